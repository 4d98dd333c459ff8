"""One pass: level, hold and watch at each frequency (7.2, 7.3)."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from labemc.engine.context import Context
from labemc.engine.operator import Key, Question
from labemc.errors import Stopped
from labemc.results.schema import Row
from labemc.roles.sources import Modulation
from labemc.units import format_frequency, from_db, to_db

from .gauges import Sample, Sampler
from .ledger import OPERATOR
from .levelling import Levelled, Leveller, SensorSilent
from .passes import Pass
from .thresholds import ThresholdSearch
from .watching import POLL_S, EutLost, Watch

# Covers the rounding of time stamps, so that no dwell reads as too short.
_DWELL_MARGIN_S = 1e-4
_WITNESS_EVERY_S = 1.0
# A probe that is read during the dwell has settled by then.
_SETTLED_S = 0.2
_DRIFT_DB = 0.5
_REFLECTION_DRIFT = 0.1
_SLOWEST_AVERAGED_HZ = 100.0
_MOST_DRIFTS = 3
_PAUSE_CHOICES = {
    "go": "go on, from the start of this point",
    "back": "step back one point, then choose again",
    "stop": "stop the run; it can be resumed",
}


def _least_change_db(modulation: Modulation) -> float:
    """In the forward power, when the modulation comes on."""
    if modulation.kind == "am":
        return -_DRIFT_DB
    # A reading may fall wholly between two slow pulses.
    slow = modulation.rate_hz < _SLOWEST_AVERAGED_HZ
    return -math.inf if slow else 10 * math.log10(modulation.percent / 100) - 4


@dataclass(frozen=True)
class Timing:
    dwell_s: float
    spot_dwell_s: float

    def of(self, current: Pass, point: int) -> float:
        return self.spot_dwell_s if current.is_spot(point) else self.dwell_s


@dataclass
class _Hold:
    started_s: float
    dwell_s: float = 0.0
    interrupted_by: Key | None = None
    drifted: bool = False
    # Whether a reading at its end showed that the field was still there.
    witnessed: bool = False
    columns: Row | None = None


@dataclass(frozen=True)
class Habits:
    """How one kind of test differs from another during a dwell."""

    # Whether each dwell ends with a reading of the field. None: unless meters can tell.
    recheck: bool | None
    # If so, the next point's reading vouches for this dwell, which has none of its own.
    replayed: bool
    # Called once in each dwell, for the point's own further columns.
    columns: Callable[[Sample], Row]


class Scan:
    def __init__(
        self,
        context: Context,
        current: Pass,
        sampler: Sampler,
        leveller: Leveller,
        watch: Watch,
        timing: Timing,
        habits: Habits,
        search: ThresholdSearch | None,
    ) -> None:
        self._context = context
        self._pass = current
        self._sampler = sampler
        self._leveller = leveller
        self._watch = watch
        self._timing = timing
        self._habits = habits
        self._search = search
        self._repeated: set[int] = set()
        self._unwitnessed: int | None = None

    def run(self, points: list[int], report: Callable[[int], None]) -> None:
        """Exposes these points. `report` is told of each as it begins."""
        todo, drifts = deque(points), 0
        while todo:
            point = self._sampler.point = self._watch.point = todo[0]
            report(point)
            levelled = self._level(point)
            doubtful, self._unwitnessed = self._unwitnessed, None
            if levelled.gain_fell and doubtful is not None:
                self._withdraw(doubtful)
                self._repeated.add(doubtful)
                todo.appendleft(doubtful)
                continue
            source = self._sampler.source
            by_meters = source.forward_is_live and source.has_reverse_meter
            recheck = not by_meters if self._habits.recheck is None else self._habits.recheck
            closing = recheck or len(todo) == 1 or point in self._repeated
            hold = self._hold(point, levelled, closing=closing)
            complete = not (hold.interrupted_by or hold.drifted)
            upset = False
            try:
                if self._watch.has_ungraded_events:
                    source.mute()
                    upset = self._watch.grade_events()
            except EutLost:
                if complete:
                    self._record(point, levelled, hold)
                raise
            if self._search and upset:
                self._search.owed.add(point)
            if complete:
                self._record(point, levelled, hold)
                todo.popleft()
                drifts = 0
                if self._search and point in self._search.owed:
                    self._search.run(point, levelled, self._timing.of(self._pass, point))
                    self._unwitnessed = point
            elif hold.interrupted_by:
                todo.extendleft(
                    reversed(range(self._follow_key(hold.interrupted_by, point), point))
                )
            elif (drifts := drifts + 1) >= _MOST_DRIFTS:
                raise Stopped(f"the level at {self._frequency(point)} does not stay steady")
            else:
                self._context.say(
                    f"The level drifted at {self._frequency(point)}; repeating the point", "warning"
                )

    def _level(self, point: int) -> Levelled:
        try:
            return self._leveller.level(self._pass.frequencies_hz[point])
        except Stopped as error:
            lost = self._habits.replayed or isinstance(error, SensorSilent)
            if lost and self._unwitnessed is not None:
                self._withdraw(self._unwitnessed)
            raise

    def _withdraw(self, point: int) -> None:
        reason = "the field may have been lost during its dwell"
        self._context.record("withdrawn", pass_number=self._pass.number, point=point, reason=reason)

    def _hold(self, point: int, levelled: Levelled, *, closing: bool) -> _Hold:
        """Monitors are read in rounds, timed so that the last one ends with the dwell."""
        context, clock, source = self._context, self._context.clock, self._sampler.source
        source.modulate(True)
        hold, replayed = _Hold(clock.now()), self._habits.replayed
        end_s = hold.started_s + self._timing.of(self._pass, point) + _DWELL_MARGIN_S
        witness_at_s = hold.started_s + _WITNESS_EVERY_S * replayed
        longest_round_s, last = 0.0, False
        while True:
            began_s = clock.now()
            self._watch.observe(levelled.sample.applied)
            if began_s >= witness_at_s or (last and not replayed):
                witness_at_s = began_s + _WITNESS_EVERY_S
                with_field = last and closing and not replayed
                hold.witnessed = self._witness(levelled, hold, with_field=with_field)
            self._take_keys(levelled.sample, hold)
            round_s = clock.now() - began_s + closing * self._sampler.reading_s
            if hold.columns is None and (last or began_s >= hold.started_s + _SETTLED_S):
                hold.columns = self._habits.columns(levelled.sample)
            if last or hold.interrupted_by or hold.drifted:
                break
            longest_round_s = max(longest_round_s, round_s)
            last_begins_s = end_s - max(longest_round_s, 2 * _DWELL_MARGIN_S * replayed)
            last = max(began_s + POLL_S, clock.now()) + longest_round_s >= last_begins_s
            context.wait_until(last_begins_s if last else began_s + POLL_S)
        if not (hold.interrupted_by or hold.drifted):
            context.wait_until(end_s)
        hold.dwell_s = clock.now() - hold.started_s
        source.confirm_on()
        if replayed and closing and not hold.interrupted_by:
            source.modulate(False)
            hold.witnessed = self._witness(levelled, hold, with_field=True)
        return hold

    def _witness(self, levelled: Levelled, hold: _Hold, *, with_field: bool) -> bool:
        """Checks that the level still stands. Returns whether the field itself was read."""
        source, opening = self._sampler.source, levelled.sample
        if not (with_field or source.has_power_meter):
            return False
        now = self._sampler.take("dwell", with_field=with_field)
        replayed = self._habits.replayed
        by_meter = source.forward_is_live or replayed
        changes_db = [now.power.forward - opening.power.forward] if by_meter else []
        if source.modulation and source.modulated:
            # Sensors differ in how they weigh modulation, so only a clear fall counts.
            hold.drifted |= changes_db.pop() < _least_change_db(source.modulation)
            by_meter = source.modulation.kind == "am"
        if with_field and not levelled.shortfall:
            changes_db.append(to_db(now.field) - to_db(opening.field))
        hold.drifted |= any(abs(change) > _DRIFT_DB for change in changes_db)
        # An antenna or a cable that fails beyond the coupler shows in what comes back.
        change = from_db(now.power.reverse - now.power.forward) - from_db(
            opening.power.reverse - opening.power.forward
        )
        hold.drifted |= by_meter and abs(change) > _REFLECTION_DRIFT
        return with_field

    def _take_keys(self, exposure: Sample, hold: _Hold) -> None:
        for key in self._context.take_keys():
            if key is Key.EVENT:
                self._watch.mark(OPERATOR, exposure.applied)
            elif hold.interrupted_by is not Key.STOP:
                hold.interrupted_by = key

    def _follow_key(self, key: Key, point: int) -> int:
        """Returns the point to go on from."""
        answer = {Key.BACK: "go", Key.STOP: "stop"}.get(key)
        if key is Key.BACK:
            point = max(point - 1, 0)
        while answer not in ("go", "stop"):
            text = f"Paused before {self._frequency(point)}. RF is off."
            answer = self._context.ask(Question("pause", text, _PAUSE_CHOICES)) or "stop"
            if answer == "back":
                point = max(point - 1, 0)
        if answer == "stop":
            raise Stopped("stopped by the operator")
        return point

    def _record(self, point: int, levelled: Levelled, hold: _Hold) -> None:
        sample = levelled.sample
        own = {self._sampler.gauge.stress.column: sample.applied, **(hold.columns or {})}
        self._context.record(
            "points",
            pass_number=self._pass.number,
            point=point,
            face=self._pass.face,
            polarisation=self._pass.polarisation,
            path=self._pass.path,
            frequency_hz=sample.frequency_hz,
            drive_dbm=sample.drive_dbm,
            forward_dbm=sample.power.forward,
            reverse_dbm=sample.power.reverse,
            sample=sample.number,
            started_s=hold.started_s,
            dwell_s=hold.dwell_s,
            shortfall=levelled.shortfall,
            operator_present=self._context.attended,
            **own,
        )
        self._unwitnessed = None if hold.witnessed else point

    def _frequency(self, point: int) -> str:
        return format_frequency(self._pass.frequencies_hz[point])

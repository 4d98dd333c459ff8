"""One pass: level, hold and watch at each frequency (7.2, 7.3)."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from labemc.engine.context import Context
from labemc.engine.operator import Key, Question
from labemc.errors import Stopped
from labemc.results.schema import Row
from labemc.units import format_frequency, to_db

from .ledger import OPERATOR, withdraw
from .levelling import Levelled, Leveller, SensorSilent
from .modulation import has_fallen, is_shown
from .passes import Pass
from .sampling import Sample, Sampler
from .sensors import FORWARD
from .signs import REPEAT_DB, Bounds, gap_db
from .thresholds import ThresholdSearch
from .watching import POLL_S, EutLost, Watch
from .witness import Witness

# Covers the rounding of time stamps, so that no dwell reads as too short.
_DWELL_MARGIN_S = 1e-4
_WITNESS_EVERY_S = 0.5
_LATEST_ROUND_S = 0.25
_DRIFT_DB = 0.5
_ZERO_EVERY_S, _ZERO_DB, _MONITOR_ZERO_DB = 60.0, 1.0, 3.0
# Of the noise of one sample: four standard deviations of the difference of two.
_DRIFT_NOISE = 5.7
_MOST_DRIFTS = 3
_PAUSE_CHOICES = {
    "go": "go on, from the start of this point",
    "back": "step back one point, then choose again",
    "stop": "stop the run; it can be resumed",
}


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
    # The reading at its end, if that took in the field or the signs from beyond the coupler.
    closing: Sample | None = None
    # What the modulation did to the forward power.
    change_db: float = math.nan
    # The reflection at its first reading with the modulation on.
    reflection: Bounds | None = None


@dataclass(frozen=True)
class Habits:
    """How one kind of test differs from another during a dwell."""

    # In closed loop: whether each dwell ends with a reading of the field. None: unless a person
    # would have to give it and meters can tell.
    recheck: bool | None
    # In a replayed test, what vouches for each dwell.
    witness: Witness | None
    # The point's own further columns, from the samples that opened and closed its dwell.
    columns: Callable[[Sample, Sample], Row]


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
        self._unwitnessed: int | None = None
        self._usual_change_db = math.nan
        self._zeroed_s = context.clock.now()
        self._since_zero: list[int] = []

    def run(self, points: list[int], report: Callable[[int], None]) -> None:
        """Exposes these points. `report` is told of each as it begins."""
        todo, drifts, witness = deque(points), 0, self._habits.witness
        while todo:
            point = self._sampler.point = self._watch.point = todo[0]
            report(point)
            levelled, last = self._level(point), len(todo) == 1
            self._unwitnessed = None
            hold = self._hold(point, levelled, closes=last or self._closes_each())
            complete = not (hold.interrupted_by or hold.drifted)
            upset = self._grade(point, levelled, hold, complete=complete)
            if self._search and upset:
                self._search.owed.add(point)
            if witness and not complete:
                witness.interrupted(levelled.sample)
            if hold.interrupted_by:
                go_on_from = self._follow_key(hold.interrupted_by, point)
                todo.extendleft(reversed(range(go_on_from, point)))
            elif complete and not (again := self._confirm(point, levelled, hold, last=last)):
                self._record(point, levelled, hold)
                todo.popleft()
                drifts = 0
                if self._search and point in self._search.owed:
                    self._search.run(point, levelled, self._timing.of(self._pass, point))
                    self._unwitnessed = point
            elif (drifts := drifts + 1) >= _MOST_DRIFTS:
                raise Stopped(self._unsteady(point, hold))
            elif complete:
                todo = deque(sorted({*again, *todo}))
            else:
                self._context.say(
                    f"The level drifted at {self._frequency(point)}; repeating the point", "warning"
                )

    def _closes_each(self) -> bool:
        source, recheck = self._sampler.source, self._habits.recheck
        if self._habits.witness or recheck is not None:
            return bool(self._habits.witness or recheck)
        by_hand = not all(channel.sensor.remote for channel in self._sampler.gauge.channels)
        return not (by_hand and source.forward_is_live and source.has_reverse_meter)

    def _unsteady(self, point: int, hold: _Hold) -> str:
        text, modulation = f"the level at {self._frequency(point)}", self._sampler.source.modulation
        if modulation and has_fallen(modulation, hold.change_db):
            return (
                f"{text} does not stay steady: with the modulation on, the forward power is "
                f"{-hold.change_db:.1f} dB under the carrier's"
            )
        return f"{text} does not stay steady"

    def _level(self, point: int) -> Levelled:
        try:
            return self._leveller.level(self._pass.frequencies_hz[point])
        except SensorSilent:
            if self._unwitnessed is not None:
                reason = "the field may have been lost during its dwell"
                withdraw(self._context, self._pass.number, [self._unwitnessed], reason)
            raise

    def _grade(self, point: int, levelled: Levelled, hold: _Hold, *, complete: bool) -> bool:
        """Returns whether the EUT was upset."""
        if not self._watch.has_ungraded_events:
            return False
        self._sampler.source.mute()
        if self._habits.witness:
            self._habits.witness.upsetting.add(point)
        try:
            return self._watch.grade_events()
        except EutLost:
            if complete:
                self._record(point, levelled, hold)
            raise

    def _confirm(self, point: int, levelled: Levelled, hold: _Hold, *, last: bool) -> list[int]:
        """Returns the points that must be exposed again."""
        self._require_zeros(hold.closing or levelled.sample, last=last)
        if not (witness := self._habits.witness):
            return []
        assert hold.closing is not None
        return witness.confirm(point, levelled.sample, hold.closing, hold.change_db, last=last)

    def _require_zeros(self, sample: Sample, *, last: bool) -> None:
        """A probe's zero that has risen since it was read has been counted as field."""
        now_s, replayed = self._context.clock.now(), bool(self._habits.witness)
        if not (last or (now_s >= self._zeroed_s + _ZERO_EVERY_S and not replayed)):
            return
        name, error_db = self._sampler.check_zeros(sample)
        # A monitor probe sets no level, so it need only tell a field from none.
        if error_db > (_MONITOR_ZERO_DB if replayed else _ZERO_DB):
            reason = "the probe's zero had moved"
            withdraw(self._context, self._pass.number, self._since_zero, reason)
            raise Stopped(
                f"the zero of {name} has moved, which put its readings {error_db:.1f} dB high. Let "
                "it warm up, and zero it"
            )
        self._zeroed_s, self._since_zero = now_s, []

    def _hold(self, point: int, levelled: Levelled, *, closes: bool) -> _Hold:
        """Monitors are read in rounds, timed so that the last one ends with the dwell."""
        context, clock, sampler = self._context, self._context.clock, self._sampler
        witness, source = self._habits.witness, sampler.source
        source.modulate(True)
        hold = _Hold(clock.now())
        end_s = hold.started_s + self._timing.of(self._pass, point) + _DWELL_MARGIN_S
        # A slow or noisy sensor tells of the dwell's end only some time after it.
        quick = sampler.is_quick(beside=True) and (not witness or witness.closes_modulated)
        settled_s = hold.started_s + sampler.wait_s(with_field=False)
        meters_at_s = settled_s + _WITNESS_EVERY_S * bool(witness)
        longest_round_s, last = 0.0, False
        while True:
            began_s = clock.now()
            self._watch.observe(levelled.sample.applied)
            if last and closes and quick:
                self._check(levelled, hold, sampler.take("dwell", beside=True))
            elif source.has_power_meter and (began_s >= meters_at_s or last):
                meters_at_s = began_s + _WITNESS_EVERY_S
                if began_s >= settled_s:
                    self._check(levelled, hold, sampler.take("dwell", with_field=False))
            self._take_keys(levelled.sample, hold)
            if last or hold.interrupted_by or hold.drifted:
                break
            round_s = clock.now() - began_s + (closes and quick) * sampler.reading_s
            longest_round_s = max(longest_round_s, round_s)
            last_begins_s = end_s - longest_round_s
            last = max(began_s + POLL_S, clock.now()) + longest_round_s >= last_begins_s
            context.wait_until(last_begins_s if last else began_s + POLL_S)
        if not (hold.interrupted_by or hold.drifted):
            context.wait_until(end_s)
        hold.dwell_s = clock.now() - hold.started_s
        # One slow answer can bring the last round well forward.
        timely = quick and end_s - began_s <= _LATEST_ROUND_S + sampler.reading_s
        if closes and not (timely or hold.interrupted_by or hold.drifted):
            self._close_late(levelled, hold)
        if witness and not (hold.interrupted_by or hold.drifted):
            self._check_carrier(levelled, hold)
        source.confirm_on()
        return hold

    def _check_carrier(self, levelled: Levelled, hold: _Hold) -> None:
        """A loss of gain can hide under the rise that AM gives, so a small rise is looked into."""
        source, usual_db = self._sampler.source, self._usual_change_db
        if source.modulation and source.modulated:
            self._usual_change_db = hold.change_db
            if not (
                is_shown(source.modulation, hold.change_db)
                and hold.change_db > usual_db - _DRIFT_DB
            ):
                source.modulate(False)
                carrier = self._sampler.settled("dwell")
                self._check(levelled, hold, carrier, closing=False)

    def _close_late(self, levelled: Levelled, hold: _Hold) -> None:
        """The EUT is still exposed, and so still watched."""
        clock, sampler, witness = self._context.clock, self._sampler, self._habits.witness
        if witness and not witness.closes_modulated:
            sampler.source.modulate(False)
        settled_s = clock.now() + sampler.wait_s(beside=True)
        while clock.now() < settled_s - 1e-5:
            self._context.wait_until(min(clock.now() + POLL_S, settled_s))
            self._watch.observe(levelled.sample.applied)
        self._check(levelled, hold, sampler.take("dwell", beside=True))

    def _check(self, levelled: Levelled, hold: _Hold, now: Sample, *, closing: bool = True) -> None:
        """Whether the level still stands."""
        sampler, source, opening = self._sampler, self._sampler.source, levelled.sample
        forward_db = now.power.forward - opening.power.forward
        by_meter = source.forward_is_live or bool(self._habits.witness)
        if now.values and closing:
            hold.closing = now
        if source.modulation and source.modulated:
            hold.change_db = forward_db
            hold.drifted |= has_fallen(source.modulation, forward_db)
            # Both meters must see the same part of a pulse, and an upset EUT may be another load.
            if source.modulation.kind == "am" and not self._watch.has_ungraded_events:
                reflection = sampler.reflection_bounds(now)
                hold.reflection = hold.reflection or reflection
                hold.drifted |= gap_db(hold.reflection, reflection) > 2 * REPEAT_DB
            return
        if by_meter:
            most_db = max(_DRIFT_DB, _DRIFT_NOISE * sampler.meter_noise_db(FORWARD))
            hold.drifted |= abs(forward_db) > most_db
        if now.values and not levelled.shortfall:
            most_db = max(_DRIFT_DB, _DRIFT_NOISE * sampler.noise_db())
            hold.drifted |= abs(to_db(now.field) - to_db(opening.field)) > most_db
        elif by_meter and not self._watch.has_ungraded_events:
            # A cable that fails beyond the coupler shows in what comes back.
            reflections = map(sampler.reflection_bounds, (opening, now))
            hold.drifted |= gap_db(*reflections) > 2 * REPEAT_DB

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
        own = self._habits.columns(sample, hold.closing or sample)
        own[self._sampler.gauge.stress.column] = sample.applied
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
        self._since_zero.append(point)
        self._unwitnessed = None if hold.closing else point

    def _frequency(self, point: int) -> str:
        return format_frequency(self._pass.frequencies_hz[point])

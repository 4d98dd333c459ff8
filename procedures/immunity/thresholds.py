"""Finds the lowest level that upsets the EUT at one frequency.

RF goes off and the EUT recovers before each exposure. So each one meets a healthy EUT, and
neither hysteresis nor a latch-up can pull the result down. No exposure is over the test's level.
"""

import math

from labemc.engine.context import Context
from labemc.engine.operator import Key
from labemc.errors import Stopped
from labemc.results.schema import Row
from labemc.units import format_frequency, from_db, to_db

from .ledger import OPERATOR, PointKey, Rows, graded_events, point_key, standing_points
from .levelling import SATURATED, Levelled
from .passes import Pass
from .sampling import Sample, Sampler
from .stress import Stress
from .watching import POLL_S, Watch

# With the guesses below, eight exposures bring this within the resolution.
DEPTH_DB = 30.0
_RESOLUTION_DB = 0.75
_FIRST_GUESSES_DB = (-6.0, -14.0)
_AROUND_NEIGHBOUR_DB = 0.7
_LOST_DB = 2.0


def threshold(row: Row) -> float:
    """The middle of the bracket. NaN if every level upset the EUT, or none did."""
    return math.sqrt(row["normal_at"] * row["upset_at"])


def describe(row: Row, stress: Stress) -> str:
    if math.isnan(row["upset_at"]):
        return "the event did not recur"
    if math.isnan(row["normal_at"]):
        return f"under {stress.text(row['upset_at'])}"
    return stress.text(threshold(row))


def owed_searches(rows: Rows) -> set[PointKey]:
    """The points at which the EUT was upset, and which have no threshold yet."""
    upset = {point_key(event.row) for event in graded_events(rows) if event.grade != "a"}
    return upset - standing_points(rows, "thresholds").keys()


class ThresholdSearch:
    def __init__(
        self, context: Context, current: Pass, sampler: Sampler, watch: Watch, owed: set[int]
    ) -> None:
        self.owed = owed
        self._context = context
        self._pass = current
        self._sampler = sampler
        self._watch = watch
        # By point: the threshold, in decibels of drive relative to the test's.
        self._found_db: dict[int, float] = {}

    def run(self, point: int, levelled: Levelled, dwell_s: float) -> None:
        guesses, full = list(_FIRST_GUESSES_DB), levelled.sample
        if (near := self._found_db.get(point - 1)) is not None:
            guesses = [near - _AROUND_NEIGHBOUR_DB, near + _AROUND_NEIGHBOUR_DB, *sorted(guesses)]
        low_db, high_db = -DEPTH_DB, 0.0
        normal_at, upset_at, exposures = math.nan, math.nan, 0
        readable = full
        while high_db - low_db > _RESOLUTION_DB or (math.isnan(upset_at) and low_db < 0):
            guesses = [guess for guess in guesses if low_db < guess < high_db]
            if high_db - low_db <= _RESOLUTION_DB:
                # Nothing lower has upset it. An event marked late belongs to another point.
                trial_db = 0.0
            else:
                trial_db = guesses.pop(0) if guesses else (low_db + high_db) / 2
            sample = self._apply(full.frequency_hz, full.drive_dbm + trial_db)
            self._require_followed(levelled, sample)
            if sample.applied >= max(sample.floors):
                readable = sample
            # Under the sensors' range the chain is linear, and the drive tells the level.
            level = readable.applied * from_db(sample.drive_dbm - readable.drive_dbm)
            upset = self._expose(point, sample, level, dwell_s)
            if upset is None:
                continue
            exposures += 1
            if upset:
                high_db, upset_at = trial_db, level
            else:
                low_db, normal_at = trial_db, level
        self._found_db[point] = (low_db + high_db) / 2
        self.owed.discard(point)
        row = {"normal_at": normal_at, "upset_at": upset_at, "exposures": exposures}
        self._record("thresholds", point, row)
        found = describe(row, self._sampler.gauge.stress)
        self._context.say(f"Threshold at {format_frequency(full.frequency_hz)}: {found}")

    def _require_followed(self, levelled: Levelled, sample: Sample) -> None:
        """Or an exposure to no field would count as one that the EUT withstood."""
        full, gauge = levelled.sample, self._sampler.gauge
        step_db, floor = sample.drive_dbm - full.drive_dbm, max(sample.floors)
        change_db = to_db(sample.applied) - to_db(full.applied)
        lost = full.applied * from_db(step_db) >= floor and change_db < step_db - _LOST_DB
        stuck = step_db <= -_LOST_DB and sample.applied >= floor and change_db > 0.2 * step_db
        if lost or (stuck and levelled.shortfall != SATURATED):
            raise Stopped(
                f"{gauge.names[0]} does not follow the drive at "
                f"{format_frequency(full.frequency_hz)}. Check it, the amplifier and the cables"
            )

    def _apply(self, frequency_hz: float, drive_dbm: float) -> Sample:
        source = self._sampler.source
        source.tune(frequency_hz, drive_dbm)
        return self._sampler.move(min(drive_dbm, source.ceiling_dbm), "threshold")

    def _expose(self, point: int, sample: Sample, level: float, dwell_s: float) -> bool | None:
        """Ends at the first event. None if a pause cut it short."""
        context, watch, source = self._context, self._watch, self._sampler.source
        source.modulate(True)
        began_s, keys = context.clock.now(), []
        while True:
            last = context.clock.now() >= began_s + dwell_s - 1e-5
            watch.observe(level)
            keys += context.take_keys()
            if Key.EVENT in keys:
                watch.mark(OPERATOR, level)
            paused = Key.PAUSE in keys or Key.STOP in keys
            if last or paused or watch.has_ungraded_events:
                break
            context.wait_until(min(context.clock.now() + POLL_S, began_s + dwell_s))
        held_s = context.clock.now() - began_s
        source.confirm_on()
        source.mute()
        upset = watch.grade_events()
        context.obey(keys)
        if paused and not upset:
            return None
        row = {self._sampler.gauge.stress.column: level, "dwell_s": held_s, "upset": upset}
        self._record("threshold_exposures", point, row | {"sample": sample.number})
        return upset

    def _record(self, table: str, point: int, row: Row) -> None:
        self._context.record(
            table,
            pass_number=self._pass.number,
            point=point,
            frequency_hz=self._pass.frequencies_hz[point],
            **row,
        )

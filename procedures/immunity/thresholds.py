"""Finds the lowest level that upsets the EUT at one frequency.

RF goes off and the EUT recovers before each exposure. So each one meets a healthy EUT, and
neither hysteresis nor a latch-up can pull the result down. No exposure is over the test's level.
"""

import math

from labemc.engine.context import Context
from labemc.engine.operator import Key
from labemc.results.schema import Row
from labemc.units import format_frequency, from_db

from .gauges import Sample, Sampler
from .ledger import OPERATOR, Rows, graded_events
from .passes import Pass
from .watching import POLL_S, Watch

# Six halvings bring this within the resolution, so with two guesses eight exposures suffice.
DEPTH_DB = 30.0
_RESOLUTION_DB = 0.75
_FIRST_GUESSES_DB = (-6.0, -14.0)
_AROUND_NEIGHBOUR_DB = 0.7


def threshold(row: Row) -> float:
    """The middle of the bracket. NaN if the EUT was upset at every level tried."""
    return math.sqrt(row["normal_at"] * row["upset_at"])


def owed_searches(rows: Rows, pass_number: int) -> set[int]:
    """The points at which the EUT was upset, and which have no threshold yet."""
    upset = [event.row for event in graded_events(rows) if event.grade != "a"]
    found = [row for row in rows("thresholds") if row["pass_number"] == pass_number]
    points = {row["point"] for row in upset if row["pass_number"] == pass_number}
    return points - {row["point"] for row in found}


class ThresholdSearch:
    def __init__(self, context: Context, current: Pass, sampler: Sampler, watch: Watch) -> None:
        self.owed = owed_searches(context.rows, current.number)
        self._context = context
        self._pass = current
        self._sampler = sampler
        self._watch = watch
        # By point: the threshold, in decibels of drive relative to the test's.
        self._found_db: dict[int, float] = {}

    def run(self, point: int, full: Sample, dwell_s: float) -> None:
        guesses = list(_FIRST_GUESSES_DB)
        if (near := self._found_db.get(point - 1)) is not None:
            guesses = [near - _AROUND_NEIGHBOUR_DB, near + _AROUND_NEIGHBOUR_DB]
        low_db, high_db = -DEPTH_DB, 0.0
        normal_at, upset_at, exposures = math.nan, full.applied, 0
        readable = full
        while high_db - low_db > _RESOLUTION_DB:
            guesses = [guess for guess in guesses if low_db < guess < high_db]
            trial_db = guesses.pop(0) if guesses else (low_db + high_db) / 2
            sample = self._apply(full.frequency_hz, full.drive_dbm + trial_db)
            if sample.applied >= max(self._sampler.gauge.floors):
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
        text = self._sampler.gauge.stress.text
        found = f"under {text(upset_at)}" if math.isnan(normal_at) else text(threshold(row))
        self._context.say(f"Threshold at {format_frequency(full.frequency_hz)}: {found}")

    def _apply(self, frequency_hz: float, drive_dbm: float) -> Sample:
        source = self._sampler.source
        source.tune(frequency_hz, drive_dbm)
        source.set_drive(min(drive_dbm, source.ceiling_dbm))
        return self._sampler.settled("threshold")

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

"""Levelling on forward power: the gauge that reads it as a level, and a quick loop."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace

from labemc.config.bench_model import AnyTap
from labemc.engine.context import Context
from labemc.engine.source import Power
from labemc.units import dbm_to_volts, from_db

from ..immunity.gauges import Channel, Gauge
from ..immunity.levelling import AT_LIMIT, Levelled, Leveller
from ..immunity.sampling import Sample, Sampler
from ..immunity.sensors import FORWARD, REVERSE, Meter
from ..immunity.stress import Stress
from .table import Entry

WINDOW_DB = 0.5
NO_HEADROOM = "no headroom for the modulation"

# The drive is left alone if that lands this near the middle of the window.
_NEAR_ENOUGH_DB = 0.19
_LEAD_DB = 0.1
# A reading further than this from the prediction is not trusted without proof.
_SURPRISE_DB = 1.0
_NEIGHBOURHOOD = 1.15
# Compression is looked for below the level, so that the EUT is never given more.
_CHECK_STEP_DB = 5.0
_COMPRESSED_DB = 0.5
# It is looked for again when the gain moves this far from the calibration's, or after so many
# points if that is not known.
_GAIN_MOVED_DB = 0.3
_POINTS_BETWEEN_CHECKS = 10


def reflection(power: Power) -> float:
    return from_db(power.reverse - power.forward)


class ForwardGauge(Gauge):
    """The forward power meter first. Any other sensors must follow the drive as well."""

    def __init__(
        self,
        context: Context,
        forward: AnyTap,
        entry_at: Callable[[float], Entry],
        level: float,
        stress: Stress,
        others: Sequence[Channel] = (),
    ) -> None:
        meter = Meter(context, FORWARD, context.tap(forward))
        # A meter has no rated range in this unit, so it is held to following near the level only.
        own = Channel(
            forward.meter, meter, level / 10, lambda f: 1 / dbm_to_volts(entry_at(f).unit_dbm)
        )
        super().__init__([own, *others], stress)
        self.entry_at = entry_at

    def applied(self, values: Sequence[float]) -> float:
        return values[0]


class PowerLeveller(Leveller):
    """Goes straight to the drive that the last point's gain predicts, and reads once.

    At the first point, and on any surprise or frozen reading, the cautious loop takes over.
    """

    narrowest_db = WINDOW_DB
    least_guard_db = 0.03

    def __init__(
        self,
        sampler: Sampler,
        level: float,
        back_off_db: float,
        frequencies_hz: Sequence[float],
        *,
        predicts: bool = True,
        peak_level: float | None = None,
    ) -> None:
        """With `peak_level`, points are checked against what the calibration found."""
        super().__init__(sampler, level, back_off_db, frequencies_hz)
        assert isinstance(sampler.gauge, ForwardGauge)
        self._entry_at = sampler.gauge.entry_at
        self._predicts = predicts
        if not predicts:
            # What is levelled is then a limit too, which no step may pass on trust.
            self.unproven_rise_db = -2.0
        self._peak_level = peak_level
        self._has_crests = bool(peak_level and peak_level > level)
        self._checked_offset_db = math.nan
        self._unchecked_points = _POINTS_BETWEEN_CHECKS

    def level(self, frequency_hz: float) -> Levelled:
        levelled = super().level(frequency_hz)
        if self._peak_level is None:
            return levelled
        entry = self._entry_at(frequency_hz)
        if levelled.shortfall:
            return levelled
        if not entry.has_headroom(self._peak_level):
            return replace(levelled, shortfall=NO_HEADROOM)
        return self._check_compression(levelled, entry) if self._has_crests else levelled

    def _check_compression(self, levelled: Levelled, entry: Entry) -> Levelled:
        """An amplifier that compresses the carrier is no longer the one that was calibrated."""
        sample = levelled.sample
        offset_db = sample.power.forward - sample.drive_dbm - entry.gain_db
        self._unchecked_points += 1
        if math.isnan(entry.gain_db):
            if self._unchecked_points <= _POINTS_BETWEEN_CHECKS:
                return levelled
        elif abs(offset_db - self._checked_offset_db) <= _GAIN_MOVED_DB:
            return levelled
        lower = self._sampler.move(sample.drive_dbm - _CHECK_STEP_DB, "saturation")
        lost_db = sample.drive_dbm - lower.drive_dbm - (sample.power.forward - lower.power.forward)
        # Half as much is enough where the gain has fallen since the calibration too.
        most_db = _COMPRESSED_DB / 2 if offset_db < -_COMPRESSED_DB / 2 else _COMPRESSED_DB
        most_db += 4 * self._sampler.meter_noise_db(FORWARD)
        if lost_db > most_db + self._sampler.step_error_db:
            self._sampler.find_step_error(lower.drive_dbm, sample.drive_dbm)
        again = self._sampler.move(min(sample.drive_dbm, self._source.ceiling_dbm), "levelling")
        if not 0 <= self._error_db(again) <= self.window_db:
            again = super()._converge(sample.frequency_hz, from_here=True).sample
        self._last = self._reached[-1] = again
        levelled = replace(levelled, sample=again)
        if lost_db > most_db + self._sampler.step_error_db:
            self._checked_offset_db = math.nan
            return replace(levelled, shortfall=NO_HEADROOM)
        self._checked_offset_db, self._unchecked_points = offset_db, 0
        return levelled

    def _converge(self, frequency_hz: float, *, from_here: bool = False) -> Levelled:
        gain_db, levelled = self._expected_gain_db(frequency_hz), None
        last = self._reached[-1] if self._reached and self._reached[-1] is self._last else None
        ratio = last.frequency_hz / frequency_hz if last else math.inf
        if self._predicts and not from_here and 1 / _NEIGHBOURHOOD < ratio < _NEIGHBOURHOOD:
            levelled = self._go_straight(frequency_hz, gain_db)
        levelled = levelled or super()._converge(frequency_hz, from_here=from_here)
        # A reading can lower the ceiling, and the modulation's peaks must stay under it.
        while levelled.sample.drive_dbm > self._source.ceiling_dbm:
            sample = self._sampler.move(self._source.ceiling_dbm, "levelling")
            levelled = Levelled(sample, AT_LIMIT if self._error_db(sample) < 0 else "")
        return levelled

    def _expected_gain_db(self, frequency_hz: float) -> float:
        if (last := self._last) is None:
            return math.nan
        change = self._entry_at(frequency_hz).gain_db - self._entry_at(last.frequency_hz).gain_db
        return last.power.forward - last.drive_dbm + (0.0 if math.isnan(change) else change)

    def _go_straight(self, frequency_hz: float, gain_db: float) -> Levelled | None:
        source, before = self._source, self._last
        assert before is not None
        drive = self._entry_at(frequency_hz).unit_dbm + self._aim_db - gain_db
        stays = abs(drive - source.drive_dbm) <= _NEAR_ENOUGH_DB
        # A little further the way it is going, so that the next point may need no change.
        if source.step_db < _LEAD_DB:
            drive += math.copysign(_LEAD_DB, drive - source.drive_dbm)
        source.tune(frequency_hz, source.drive_dbm if stays else drive)
        for _ in range(3):
            sample = self._sampler.settled("levelling")
            surprise_db = sample.power.forward - sample.drive_dbm - gain_db
            if not abs(surprise_db) <= _SURPRISE_DB or not self._is_fresh(sample, before):
                return None
            outcome = self._outcome(sample, strict=True)
            drive = sample.drive_dbm + self._aim_db - self._level_db - self._error_db(sample)
            # Near a limit, only the cautious loop earns the drive that the limit really allows.
            if max(drive, sample.drive_dbm) > source.ceiling_dbm - 0.1:
                return None
            if outcome:
                return outcome
            source.set_drive(drive)
            before = sample
        return None

    @staticmethod
    def _is_fresh(sample: Sample, before: Sample) -> bool:
        """A live sensor's last digits move. One that repeats itself exactly may be stuck."""
        moved = (raw != before.raws[s] for s, raw in sample.raws.items() if s.role != REVERSE)
        return all(moved) and all(map(operator.ge, sample.values, sample.floors))

"""Closed-loop levelling that comes from below, and trusts a sensor only once it has moved.

Each point starts well under the drive that its neighbours needed, so leaving a null cannot
overshoot. The step up to the level doubles as proof that the sensors follow the drive. A sensor
that does not follow may be dead, in a null, or behind a saturated amplifier: the loop tells which
by going back to a frequency and drive at which that sensor worked.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from labemc.errors import Stopped
from labemc.units import format_frequency, to_db

from .sampling import Sample, Sampler

# The field is held from the level to this much above it.
WINDOW_DB = 1.0
# With a noisy sensor and a generator with coarse steps, it is widened as far as this.
WIDEST_WINDOW_DB = 2.2
AT_LIMIT = "drive or power limit"
SATURATED = "amplifier saturated"

_PROOF_STEP_DB = 1.5
_LEAST_SLOPE = 0.3
# A reading at this share of the rated range can be told from noise, if it is clear of the zero.
_AUDIBLE = 0.3
_BLIND_STEP_DB = 10.0
_RISKED_DB = 0.6
_NEIGHBOURHOOD = 1.15
_COMPRESSED_STEP_DB = 5.0
# Through a 55 dB amplifier this is 10 mW, which gives under 1 V/m at 1 m in free space.
_HARMLESS_DBM_AT_1_V_PER_M = -45.0
_COLLAPSE_DB = 3.0
_POINTS_TO_KNOW_A_ROOM = 12
_MOST_STEPS = 40
# Tries this close in drive, on both sides of the window, show steps that the generator hides.
_COARSEST_STEP_DB = 1.0
_STRADDLING_TRIES = 4


class SensorSilent(Stopped):
    """A sensor shows no field, or the same field whatever the drive."""


@dataclass(frozen=True)
class Levelled:
    sample: Sample
    # Why the level was not reached. Empty if it was.
    shortfall: str = ""


class Leveller:
    """Serves one pass, because what it learns holds for one set-up only."""

    narrowest_db = WINDOW_DB
    # A reading this near the edge of the window may be outside it, even from a quiet sensor.
    least_guard_db = 0.15
    # How far above a drive known to be safe an unproven step may go.
    unproven_rise_db = 2.0

    def __init__(
        self, sampler: Sampler, level: float, back_off_db: float, frequencies_hz: Sequence[float]
    ) -> None:
        self._sampler = sampler
        self._source = sampler.source
        self._rated = [channel.rated for channel in sampler.gauge.channels]
        self._sensors = set(range(len(self._rated)))
        self._level, self._level_db = level, to_db(level)
        # By how much the attenuator has been seen to lengthen one of the generator's steps.
        self._step_error_db = 0.0
        self._back_off_db = back_off_db
        self._frequencies_hz = frequencies_hz
        self._reached: deque[Sample] = deque(maxlen=200)
        self._last: Sample | None = None
        self._lowest_drive = math.inf
        # By sensor: two samples between which it followed the drive.
        self._proofs: dict[int, tuple[Sample, Sample]] = {}

    @property
    def _guard_db(self) -> float:
        return max(self.least_guard_db, min(1.5 * self._sampler.noise_db(), 0.5))

    @property
    def window_db(self) -> float:
        """Wide enough for one of the generator's steps to land in it, clear of the noise."""
        step_db = self._source.step_db + self._step_error_db
        needed_db = step_db + 2 * self._guard_db + self._sampler.noise_db() + 0.05
        return min(max(self.narrowest_db, needed_db), WIDEST_WINDOW_DB)

    @property
    def _aim_db(self) -> float:
        """The drive is rounded down to one of the generator's steps."""
        return self._level_db + (self.window_db + self._source.step_db) / 2

    def level(self, frequency_hz: float) -> Levelled:
        levelled = self._converge(frequency_hz)
        while self._error_db(levelled.sample) > -6 and self._sampler.study():
            self._proofs.clear()
            levelled = self._converge(frequency_hz, from_here=True)
        self._last = levelled.sample
        # A shortfall says nothing of the drive that is safe next door.
        if not levelled.shortfall:
            self._reached.append(levelled.sample)
            self._lowest_drive = min(self._lowest_drive, levelled.sample.drive_dbm)
        return levelled

    def _converge(self, frequency_hz: float, *, from_here: bool = False) -> Levelled:
        near = [
            past.drive_dbm
            for past in self._reached
            if 1 / _NEIGHBOURHOOD < past.frequency_hz / frequency_hz < _NEIGHBOURHOOD
        ]
        self._sampler.gauge.widen(self.window_db)
        start_dbm = self._source.drive_dbm - 3 if from_here else self._starting_drive(near)
        self._sampler.tune(frequency_hz, start_dbm, self._level)
        # The anchor is the sample that later ones are held against. Small steps add up on it.
        anchor = sample = self._sampler.settled("levelling")
        unproven_ceiling = start_dbm + 5 if from_here else self._unproven_ceiling(near, sample)
        doubted, tries = set(self._sensors), [sample]
        slope, proved_elsewhere, second_chance = 1.0, False, True
        for steps in range(_MOST_STEPS):
            self._note_straddling(tries)
            outcome = self._outcome(sample, strict=steps < _MOST_STEPS / 2)
            # A shortfall passes nothing, so for that an earlier proof at this point will do.
            if outcome and (not doubted or (outcome.shortfall and proved_elsewhere)):
                return outcome
            drive = min(sample.drive_dbm + self._step(sample, slope), self._source.ceiling_dbm)
            if doubted:
                drive = self._cautious(drive, sample, doubted, unproven_ceiling)
            if doubted and drive == sample.drive_dbm:
                self._prove_elsewhere(doubted, sample)
                anchor = sample = self._sampler.settled("levelling")
                doubted, proved_elsewhere = set(), True
                continue
            self._sampler.prepare_for_limit(drive)
            drive = min(drive, self._source.ceiling_dbm)
            before, sample = sample, self._sampler.move(drive, "levelling")
            if self._idle_sensors(anchor, sample):
                sample = self._sampler.again(sample, "levelling")
            if second_chance and self._is_narrowly_idle(anchor, sample):
                # Noise, or a step of the attenuator, can swallow a small change. Try a wide one.
                second_chance = False
                lower = self._sampler.move(sample.drive_dbm - 3 * _PROOF_STEP_DB, "levelling")
                if not self._idle_sensors(sample, lower):
                    before, anchor, sample = sample, sample, lower
            tries.append(sample)
            slope = self._slope(before, sample)
            followed = self._note_proofs(anchor, sample)
            if self._faintly_followed(anchor, sample):
                unproven_ceiling = max(unproven_ceiling, sample.drive_dbm + _BLIND_STEP_DB / 2)
            if idle := self._idle_sensors(anchor, sample):
                no_gain = self._error_db(max(anchor, sample, key=lambda s: s.drive_dbm)) < 0
                self._prove_elsewhere(
                    idle, min(anchor, sample, key=lambda s: s.drive_dbm) if no_gain else sample
                )
                sample = self._sampler.settled("levelling")
                if no_gain and idle == self._sensors and self._error_db(sample) < 0:
                    return Levelled(sample, SATURATED)
                anchor, doubted = sample, doubted - idle
            elif abs(sample.drive_dbm - anchor.drive_dbm) >= _PROOF_STEP_DB:
                # Too low to be judged, so it must be proved again before the next step up.
                anchor, doubted = sample, self._sensors - followed
                if near and any(self._shows_anything(sample, sensor) for sensor in doubted):
                    unproven_ceiling = -math.inf
        raise Stopped(
            f"the field at {format_frequency(frequency_hz)} does not settle within "
            f"{self.window_db:.2g} dB of the level. Check the sensors and the amplifier"
        )

    def _is_narrowly_idle(self, anchor: Sample, sample: Sample) -> bool:
        narrow = abs(sample.drive_dbm - anchor.drive_dbm) < 2 * _PROOF_STEP_DB
        # A reading that has collapsed is no small change, and nothing may be built on it.
        alive = all(
            to_db(now) > to_db(then) - _COLLAPSE_DB
            for then, now in zip(anchor.values, sample.values, strict=True)
        )
        return narrow and alive and bool(self._idle_sensors(anchor, sample))

    def _note_straddling(self, tries: list[Sample]) -> None:
        near = [t for t in tries if abs(t.drive_dbm - tries[-1].drive_dbm) <= _COARSEST_STEP_DB]
        errors_db = [self._error_db(one) for one in near]
        straddles = min(errors_db) < self._guard_db and max(errors_db) > self.window_db / 2
        if len(near) >= _STRADDLING_TRIES and straddles:
            if self._source.step_db < _COARSEST_STEP_DB:
                # On whole decibels, it makes the level that it is asked for.
                self._source.step_db = _COARSEST_STEP_DB
            else:
                self._step_error_db = min(self._step_error_db + 0.3, _COARSEST_STEP_DB)
            self._sampler.gauge.widen(self.window_db)
            del tries[:-1]

    def _error_db(self, sample: Sample) -> float:
        return to_db(sample.field) - self._level_db

    def _outcome(self, sample: Sample, *, strict: bool) -> Levelled | None:
        error_db = self._error_db(sample)
        exhausted = sample.drive_dbm > self._source.ceiling_dbm - 0.05
        guard_db = self._guard_db if strict and not exhausted else 0.0
        if guard_db <= error_db <= self.window_db - guard_db:
            return Levelled(sample)
        return Levelled(sample, AT_LIMIT) if error_db < 0 and exhausted else None

    def _starting_drive(self, near: list[float]) -> float:
        # In a wide null all the neighbours are high, so the rest of the pass counts too.
        by_pass = self._lowest_drive
        # The first few points may all lie in one null.
        if near and len(self._reached) < _POINTS_TO_KNOW_A_ROOM:
            by_pass -= (2 + (len(self._reached) < _POINTS_TO_KNOW_A_ROOM / 2)) * self._back_off_db
        return min(min(near) - self._back_off_db if near else self._source.start_dbm, by_pass)

    def _unproven_ceiling(self, near: list[float], first: Sample) -> float:
        """The highest drive allowed until every sensor has followed a step."""
        if not near or self._last is None:
            return self._blind_ceiling()
        fresh = all(
            self._shows_anything(first, sensor)
            and abs(to_db(first.values[sensor]) - to_db(then)) > 1
            for sensor, then in enumerate(self._last.values)
        )
        if fresh:
            return min(self._last.drive_dbm, max(near)) + self.unproven_rise_db
        return min(near) - self._back_off_db

    def _blind_ceiling(self) -> float:
        """For a ramp with nothing known. Sensors that show nothing here would not get there."""
        limit = self._source.drive_limit_dbm
        needed_db = self._level_db - to_db(_AUDIBLE * min(self._rated))
        # A limit set very low must read as a weak bench, and not as a dead sensor.
        harmless = min(_HARMLESS_DBM_AT_1_V_PER_M + self._level_db, limit - 6)
        return max(limit - min(max(needed_db, 10.0), 24.0), harmless)

    def _step(self, sample: Sample, slope: float) -> float:
        # A reading in the noise says only that the field is no higher than the noise.
        known = [max(value, self._audible(sample, n)) for n, value in enumerate(sample.values)]
        gap_db = self._aim_db - to_db(self._sampler.gauge.combine(known))
        if abs(gap_db) < _PROOF_STEP_DB:
            # Less than one of the generator's steps up would be rounded away.
            return max(gap_db / slope, self._source.step_db) if gap_db > 0 else gap_db / slope
        # A small error near the zero would grow with the step, so a long one goes by the worst.
        mosts = list(map(max, known, sample.mosts))
        safe_db = self._aim_db + _RISKED_DB - to_db(self._sampler.gauge.combine(mosts))
        gap_db = min(gap_db, max(safe_db, 2 * _PROOF_STEP_DB))
        compressing = slope < 0.9 and known == sample.values
        return min(gap_db, _COMPRESSED_STEP_DB) if compressing else gap_db

    def _cautious(self, drive: float, sample: Sample, doubted: set[int], ceiling: float) -> float:
        """A step that shows whether the sensors follow, or the same drive if none is safe."""
        # A dead sensor must not let the others be driven far over the level.
        by_others = (
            sample.drive_dbm + self._aim_db + self.unproven_rise_db - to_db(max(sample.values))
        )
        drive = min(drive, ceiling, by_others)
        if abs(drive - sample.drive_dbm) >= _PROOF_STEP_DB:
            wanted_down = drive < sample.drive_dbm and to_db(sample.field) > self._aim_db
            if drive > sample.drive_dbm or wanted_down:
                return drive
        if all(sample.values[sensor] >= sample.floors[sensor] for sensor in doubted):
            return sample.drive_dbm - 2 * _PROOF_STEP_DB
        return sample.drive_dbm

    def _audible(self, sample: Sample, sensor: int) -> float:
        return max(_AUDIBLE * self._rated[sensor], sample.leasts[sensor])

    def _shows_anything(self, sample: Sample, sensor: int) -> bool:
        faint = max(_AUDIBLE * self._rated[sensor] / 2, sample.leasts[sensor])
        return sample.values[sensor] >= faint

    def _is_audible(self, sample: Sample, sensor: int) -> bool:
        return sample.values[sensor] >= self._audible(sample, sensor)

    @staticmethod
    def _response(before: Sample, after: Sample, sensor: int) -> float:
        """Decibels of field for each decibel of drive. NaN if the step is too small to tell."""
        step_db = after.drive_dbm - before.drive_dbm
        change_db = to_db(after.values[sensor]) - to_db(before.values[sensor])
        return change_db / step_db if abs(step_db) >= _PROOF_STEP_DB - 0.02 else math.nan

    def _followed(self, before: Sample, after: Sample, sensor: int) -> bool:
        audible = self._is_audible(before, sensor) or self._is_audible(after, sensor)
        return audible and self._response(before, after, sensor) >= _LEAST_SLOPE

    def _faintly_followed(self, before: Sample, after: Sample) -> bool:
        """Too weak to prove anything, but enough to go a little further on a weak bench."""
        return after.drive_dbm - before.drive_dbm >= 3 and all(
            0.7 <= self._response(before, after, sensor) <= 1.3
            and after.values[sensor] >= after.leasts[sensor]
            for sensor in self._sensors
        )

    def _note_proofs(self, before: Sample, after: Sample) -> set[int]:
        followed = {sensor for sensor in self._sensors if self._followed(before, after, sensor)}
        low, high = sorted((before, after), key=lambda sample: sample.drive_dbm)
        for sensor in followed:
            # A wide, clear step is one that will show the same again.
            clear = self._response(low, high, sensor) >= 0.6 and high.drive_dbm - low.drive_dbm >= 3
            kept = self._proofs[sensor][1].values[sensor] if sensor in self._proofs else 0.0
            if not kept or (clear and high.values[sensor] >= min(kept, high.floors[sensor])):
                self._proofs[sensor] = (low, high)
        return followed

    def _idle_sensors(self, before: Sample, after: Sample) -> set[int]:
        """Those that did not follow from within their range, or that collapsed."""
        expected_fall_db = max(before.drive_dbm - after.drive_dbm, 0)
        idle = set()
        for sensor, floor in enumerate(after.floors):
            then, now = before.values[sensor], after.values[sensor]
            ignored = (
                max(then, now) >= floor and self._response(before, after, sensor) < _LEAST_SLOPE
            )
            fall_db = to_db(then) - to_db(max(now, after.leasts[sensor])) - expected_fall_db
            if ignored or (self._is_audible(before, sensor) and fall_db > _COLLAPSE_DB):
                idle.add(sensor)
        return idle

    def _slope(self, before: Sample, after: Sample) -> float:
        step_db = after.drive_dbm - before.drive_dbm
        if abs(step_db) < max(0.3, 1.1 * self._source.step_db):
            return 1.0
        slope = (to_db(after.field) - to_db(before.field)) / step_db
        # No change at all is a step that the generator did not make, and no compression.
        return 1.0 if slope < _LEAST_SLOPE / 2 and abs(step_db) < 1 else min(max(slope, 0.5), 1)

    def _prove_elsewhere(self, sensors: set[int], then: Sample) -> None:
        """Shows that these sensors work, or raises. Ends at the frequency and drive of `then`."""
        left = set(sensors)
        while left:
            sensor = min(left)
            shown = self._replay(sensor) if sensor in self._proofs else self._search(sensor)
            if sensor not in shown:
                raise SensorSilent(
                    f"{self._sampler.gauge.names[sensor]} does not follow the drive at "
                    f"{format_frequency(then.frequency_hz)} or elsewhere (it shows "
                    f"{self._sampler.gauge.stress.text(then.values[sensor])} at "
                    f"{then.drive_dbm:.1f} dBm). The sensor is "
                    "dead or stuck, the amplifier is off, a cable is loose, or max_level is far "
                    "too low"
                )
            left -= shown
        self._source.tune(then.frequency_hz, then.drive_dbm)

    def _replay(self, sensor: int) -> set[int]:
        low, high = self._proofs[sensor]
        self._source.tune(low.frequency_hz, low.drive_dbm)
        before = self._sampler.settled("sensor check")
        after = self._sampler.move(min(high.drive_dbm, self._source.ceiling_dbm), "sensor check")
        shown = {other for other in self._sensors if self._followed(before, after, other)}
        # A proof that was only just audible may be just under that now.
        as_before = abs(to_db(after.values[sensor]) - to_db(high.values[sensor])) < _COLLAPSE_DB
        if as_before and self._response(before, after, sensor) >= _LEAST_SLOPE:
            shown.add(sensor)
        return shown

    def _search(self, sensor: int) -> set[int]:
        """With no proof yet, as when a pass starts in a null: a low ramp at a few frequencies."""
        frequencies = self._frequencies_hz
        for index in sorted(
            {len(frequencies) // 3, len(frequencies) * 2 // 3, len(frequencies) - 1}
        ):
            self._source.tune(frequencies[index], self._source.start_dbm)
            sample = self._sampler.settled("sensor check")
            ceiling = self._blind_ceiling()
            while True:
                room_db = self._aim_db - to_db(max(sample.values))
                drive = sample.drive_dbm + min(_BLIND_STEP_DB, room_db)
                drive = min(drive, ceiling, self._source.ceiling_dbm)
                if drive < sample.drive_dbm + _PROOF_STEP_DB:
                    break
                before, sample = sample, self._sampler.move(drive, "sensor check")
                if sensor in (followed := self._note_proofs(before, sample)):
                    return followed
                if sensor in self._idle_sensors(before, sample):
                    return set()
                if self._faintly_followed(before, sample):
                    ceiling = max(ceiling, sample.drive_dbm + _BLIND_STEP_DB / 2)
        return set()

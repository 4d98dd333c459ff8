"""A receiver with ranging. It records every reading, and returns none that was overloaded."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from labemc.engine.context import Context
from labemc.evaluation.peaks import Array
from labemc.roles import Receiver, Sweep, Trace
from labemc.units import from_db

from .intermittent import is_quick, sweep_phases
from .layout import Pose

_STEP_DB = 10.0
# Added attenuation must not raise a reading by more than this.
_COMPRESSION_DB = 0.4
# The check is repeated whenever the strongest signal is this much over the last one checked.
_RECHECK_DB = 3.0
_CLEAR_OF_NOISE_DB = 15.0
# The peak of noise: from the briefest point to the longest reading, and between two readings.
_NOISE_GROWS_DB, _NOISE_VARIES_DB = 10.0, 1.0
_QUIET_WITHIN_BANDWIDTHS = 50


class Meter:
    def __init__(self, context: Context, path_name: str, group: str, cycle_s: float) -> None:
        self._context = context
        self._path = context.bench.receive_paths[path_name]
        self.receiver: Receiver = context.instrument(self._path.receiver)
        self._group = group
        self._cycle_s = cycle_s
        self.pose = Pose()
        self.peak_hz = math.nan
        # A pause switches RF off, so a reading of our own signal must not be paused.
        self.pausable = True
        self._range = 0
        # By range: the attenuation, and the strongest reading known to be linear with it.
        self._attenuations: dict[int, float] = {}
        self._linear_up_to: dict[int, float] = {}
        self._floors: dict[int, float] = {}
        self._last_sweeps: dict[int, tuple[Array, Array]] = {}
        for name, position in self._path.switches.items():
            context.instrument(name).select(position)
        for row in context.rows("sweeps"):
            if row["group"] == group and not row["overloaded"]:
                self.use_band(row["band"])
                self._attenuations[self._range] = max(self._attenuation, row["attenuation_db"])

    def use_band(self, band: int) -> None:
        """Behind a preselector each band has its own attenuation. Without one, all share it."""
        self._range = band if self.receiver.preselected else 0

    @property
    def _attenuation(self) -> float:
        least = min(self._path.attenuation, self.receiver.most_attenuation_db)
        return self._attenuations.get(self._range, least)

    def sweep(self, sweep: Sweep, count: int = 1, **where: Any) -> Trace | None:
        """Holds the maximum over `count` sweeps. None if no attenuation cures an overload."""
        while True:
            trace = self._hold(sweep, count)
            peak = trace.levels["peak"]
            overloaded = trace.overloaded or self._beyond_preamplifier(np.fmax.reduce(peak))
            if not overloaded and not np.isnan(peak).all():
                self._floors[self._range] = float(np.nanmedian(peak))
                frequencies = np.linspace(sweep.start_hz, sweep.stop_hz, len(peak))
                self._last_sweeps[self._range] = frequencies, peak
                index = int(np.nanargmax(peak))
                overloaded = self._compressed(
                    float(frequencies[index]), sweep.bandwidth_hz, peak[index]
                )
            # The peak row goes last, since it marks the sweep as done.
            for detector in sorted(trace.levels, key=lambda name: name == "peak"):
                self._context.record(
                    "sweeps",
                    sync=detector == "peak",
                    **where,
                    **self._state(sweep.bandwidth_hz, self._attenuation, overloaded),
                    detector=detector,
                    start_hz=sweep.start_hz,
                    stop_hz=sweep.stop_hz,
                    dwell_s=sweep.dwell_s,
                    sweeps=count,
                    readings_dbuv=np.round(trace.levels[detector], 2),
                )
            if not overloaded:
                return trace
            if self._beyond_preamplifier(np.fmax.reduce(peak)) or not self._range_up():
                return None

    def measure(
        self,
        purpose: str,
        frequency_hz: float,
        bandwidth_hz: float,
        detectors: Sequence[str],
        time_s: float,
    ) -> dict[str, float]:
        """NaN for whatever is invalid."""

        def compressed(highest: float) -> bool:
            return purpose == "final" and self._compressed(frequency_hz, bandwidth_hz, highest)

        while True:
            levels, overloaded = self._read(
                purpose,
                frequency_hz,
                bandwidth_hz,
                detectors,
                time_s,
                self._attenuation,
                compressed,
            )
            if not overloaded:
                return levels
            if self._beyond_preamplifier(max(levels.values())) or not self._range_up():
                return dict.fromkeys(levels, math.nan)

    def _hold(self, sweep: Sweep, count: int) -> Trace:
        self.receiver.set_attenuation(self._attenuation)
        clock, cycle_s = self._context.clock, self._cycle_s
        quick = count > 1 and is_quick(self.receiver.sweep_time_s(sweep), cycle_s)
        start_s = clock.now()
        held = self.receiver.sweep(sweep, self._checkpoint)
        for phase in sweep_phases(count, quick=quick)[1:]:
            due_s = start_s + phase * cycle_s
            late_cycles = 0 if quick else math.ceil((clock.now() - due_s) / cycle_s)
            self._context.wait_until(due_s + late_cycles * cycle_s)
            trace = self.receiver.sweep(sweep, self._checkpoint)
            levels = {
                name: np.maximum(held.levels[name], trace.levels[name]) for name in held.levels
            }
            held = Trace(levels, held.overloaded or trace.overloaded)
        return held

    def _read(
        self,
        purpose: str,
        frequency_hz: float,
        bandwidth_hz: float,
        detectors: Sequence[str],
        time_s: float,
        attenuation_db: float,
        compressed: Callable[[float], bool] = lambda highest: False,
    ) -> tuple[dict[str, float], bool]:
        self._checkpoint()
        self.receiver.set_attenuation(attenuation_db)
        levels, overloaded = self.receiver.measure(frequency_hz, bandwidth_hz, detectors, time_s)
        highest = max(levels.values())
        overloaded = overloaded or self._beyond_preamplifier(highest) or compressed(highest)
        for detector, level in levels.items():
            self._context.record(
                "readings",
                sync=False,
                peak_hz=self.peak_hz,
                purpose=purpose,
                **self._state(bandwidth_hz, attenuation_db, overloaded),
                frequency_hz=frequency_hz,
                detector=detector,
                dwell_s=time_s,
                reading_dbuv=level,
            )
        return levels, overloaded

    def _compressed(self, frequency_hz: float, bandwidth_hz: float, level: float) -> bool:
        """The added-attenuation check, for overload that no status bit reports."""
        floor = self._floors.get(self._range, math.inf)
        known = self._linear_up_to.get(self._range, -math.inf)
        if not level >= max(known + _RECHECK_DB, floor + _CLEAR_OF_NOISE_DB):
            return False
        room = self._attenuation + _STEP_DB <= self.receiver.most_attenuation_db
        less = self._attenuation - (0 if room else _STEP_DB)

        def read(at_hz: float, attenuation_db: float) -> float:
            arguments = (at_hz, bandwidth_hz, ["peak"], self._cycle_s, attenuation_db)
            return from_db(self._read("linearity", *arguments)[0]["peak"])

        # Before and after, so that a drifting signal is not taken for compression.
        steps = (less, less + _STEP_DB, less)
        before, attenuated, after = (read(frequency_hz, decibels) for decibels in steps)
        # At the top step, compare with the one below: compression there is about ten times ours.
        allowed = from_db(_COMPRESSION_DB * (1 if room else 5))

        def rises(noise: float, more_noise: float) -> bool:
            """Without the noise, which rises with the attenuation."""
            least = max(before - noise, after - noise, from_db(floor))
            return attenuated - more_noise > least * allowed

        noises = [from_db(floor + decibels - self._attenuation) for decibels in steps[:2]]
        if rises(*noises):
            # Noise peaks higher in these long readings than in a sweep, so it is read likewise.
            quiet_hz = self._quiet_near(frequency_hz, bandwidth_hz)
            noise, more_noise = (
                min(read(quiet_hz, decibels), swept * from_db(_NOISE_GROWS_DB))
                for decibels, swept in zip(steps, noises, strict=False)
            )
            if rises(noise, more_noise * from_db(_NOISE_VARIES_DB)):
                return True
        self._linear_up_to[self._range] = level
        return False

    def _quiet_near(self, frequency_hz: float, bandwidth_hz: float) -> float:
        frequencies, levels = self._last_sweeps[self._range]
        distances = np.abs(frequencies - frequency_hz)
        near = distances <= distances.min() + _QUIET_WITHIN_BANDWIDTHS * bandwidth_hz
        return float(frequencies[near][np.argmin(np.nan_to_num(levels[near], nan=np.inf))])

    def _beyond_preamplifier(self, reading: float) -> bool:
        """Attenuation in the receiver cannot cure a preamplifier ahead of it."""
        return self._path.max_reading is not None and reading > self._path.max_reading

    def _range_up(self) -> bool:
        higher = min(self._attenuation + _STEP_DB, self.receiver.most_attenuation_db)
        if higher == self._attenuation:
            return False
        self._context.say(f"Overload on {self._group}: the attenuation goes to {higher:g} dB")
        if self._range in self._floors:
            self._floors[self._range] += higher - self._attenuation
        self._attenuations[self._range] = higher
        self._linear_up_to.pop(self._range, None)
        return True

    def _state(
        self, bandwidth_hz: float, attenuation_db: float, overloaded: bool
    ) -> dict[str, Any]:
        return self.pose.columns() | {
            "group": self._group,
            "bandwidth_hz": bandwidth_hz,
            "attenuation_db": attenuation_db,
            "overloaded": overloaded,
        }

    def _checkpoint(self) -> None:
        self._context.checkpoint()
        if self.pausable:
            self._context.obey_keys()

"""What simulated field probes share: three diode sensors, and any stored correction."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from ..device import Device
from ..physics.world import World

READING_S = 0.030
_LAG_S = 0.08
_NOISE_V_PER_M = 0.02
_RELATIVE_NOISE = 0.004


def sensitivity(frequency_hz: float) -> float:
    """What the probe shows of 1 V/m. The shipped probe.csv is this probe's certificate."""
    return 0.9 + 0.06 * math.cos(3 * math.log10(max(frequency_hz, 1e3) / 1e7))


class Probe(Device):
    own_faults: ClassVar[tuple[str, ...]] = ("stuck", "dead", "slow")
    # The frequency whose stored factor is applied, if any.
    corrects_for_hz: float | None = None

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        # A bench that gives no calibration table gets a probe that needs none.
        self._flat = not entry["has_calibration"]
        self._axes = [0.0, 0.0, 0.0]
        self.readings = 0

    def measure(self) -> list[float]:
        lagging = "slow" in self.faults and self.clock.now() - self.world.changed_at < _LAG_S
        self.clock.sleep(READING_S)
        self.readings += 1
        if "stuck" not in self.faults and not lagging:
            field = (0.0, 0.0, 0.0) if "dead" in self.faults else self.world.field_at(self.name)
            gain = self._gain() * (1 + self.random.normal(0, _RELATIVE_NOISE))
            # A diode detects power, so its noise adds to the square of the field.
            noise = self.random.normal(0, _NOISE_V_PER_M, 3)
            self._axes = [math.hypot(gain * axis, n) for axis, n in zip(field, noise, strict=True)]
        return self._axes

    def _gain(self) -> float:
        if self.corrects_for_hz is not None:
            return sensitivity(self.world.frequency_hz()) / sensitivity(self.corrects_for_hz)
        return 1.0 if self._flat else sensitivity(self.world.frequency_hz())

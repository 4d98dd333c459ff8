"""Simulated ETS-Lindgren HI-6005 and HI-6105 field probes."""

import math
from collections.abc import Mapping
from typing import Any

from ..device import SERIAL, Device
from ..physics.world import World

READING_S = 0.030
_LAG_S = 0.08
_NOISE_V_PER_M = 0.02
_RELATIVE_NOISE = 0.004


def _five_characters(value: float) -> str:
    """Four digits and a moving point."""
    for decimals in (3, 2, 1):
        if len(text := f"{value:.{decimals}f}") == 5:
            return text
    return f"{min(value, 9999):04.0f}."


def sensitivity(frequency_hz: float) -> float:
    """What the probe shows of 1 V/m. The shipped probe.csv is this probe's certificate."""
    return 0.9 + 0.06 * math.cos(3 * math.log10(max(frequency_hz, 1e3) / 1e7))


class Hi6005(Device):
    terminator = b"\r"
    own_faults = ("flat-battery", "stuck", "dead", "slow")
    model = "6005"

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        # A bench that gives no calibration table gets a probe that needs none.
        self._flat = not entry["has_calibration"]
        self._axes = [0.0, 0.0, 0.0]
        self.readings = 0

    def answer(self, line: str) -> str | None:
        flag = "F" if "flat-battery" in self.faults else "N"
        if line in ("D3", "D5"):
            axes = self._measure()
            values = [*axes, math.hypot(*axes)] if line == "D5" else axes
            return f":D{''.join(map(_five_characters, values))}{flag}"
        replies = {
            "\0": ":N",
            "I": f":I{self.model}REV 1.00  {SERIAL}01012026{flag}",
            "B": ":B03.10" if flag == "F" else ":B03.60",
            "TC": ":T0023.",
            "TF": ":T0073.",
        }
        return replies.get(line, ":E4" if line.startswith(("D", "T")) else ":E3")

    def _measure(self) -> list[float]:
        lagging = "slow" in self.faults and self.clock.now() - self.world.changed_at < _LAG_S
        self.clock.sleep(READING_S)
        self.readings += 1
        if "stuck" not in self.faults and not lagging:
            field = (0.0, 0.0, 0.0) if "dead" in self.faults else self.world.field_at(self.name)
            gain = 1.0 if self._flat else sensitivity(self.world.frequency_hz())
            gain *= 1 + self.random.normal(0, _RELATIVE_NOISE)
            # A diode detects power, so its noise adds to the square of the field.
            noise = self.random.normal(0, _NOISE_V_PER_M, 3)
            self._axes = [math.hypot(gain * axis, n) for axis, n in zip(field, noise, strict=True)]
        return self._axes


class Hi6105(Hi6005):
    """Has no power until its interface lights the laser."""

    model = "6105"
    _laser_on = False

    def answer(self, line: str) -> str | None:
        if line in ("I", "r") and not self._laser_on:
            self._laser_on = True
            self.clock.sleep(1.0)
        if line in ("r", "o"):
            self._laser_on = line == "r"
            return f":{line}"
        if line == "i":
            return f":i6113REV 1.00  {SERIAL}"
        return super().answer(line) if self._laser_on or line == "\0" else ":E7"

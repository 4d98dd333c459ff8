"""A limit on people's exposure: E in V/m, H in A/m and S in W/m², all r.m.s."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..units import format_frequency, format_range
from .confidence import MarkedRange, doubts, join_ranges, overall_mark

UNITS = {"e": "V/m", "h": "A/m", "s": "W/m2"}


@dataclass(frozen=True)
class PowerLaw:
    """factor × f^exponent, with f in MHz as the standards have it."""

    factor: float
    exponent: float
    text: str

    def at(self, frequency_hz: float) -> float:
        return self.factor * math.pow(frequency_hz / 1e6, self.exponent)


@dataclass(frozen=True)
class ExposureBand(MarkedRange):
    levels: Mapping[str, PowerLaw] = field(hash=False)


@dataclass(frozen=True)
class ExposureLimit:
    id: str
    title: str
    standard: str
    source: str
    averaging_s: float
    bands: tuple[ExposureBand, ...]
    both_up_to_hz: float | None = None
    # Up to this frequency the table is not enough, for this reason.
    incomplete: tuple[float, str] | None = None
    notes: list[str] = field(default_factory=list, hash=False)

    @property
    def confidence(self) -> str:
        return overall_mark(self.bands)

    def ranges(self) -> list[tuple[float, float]]:
        return join_ranges((band.low_hz, band.high_hz) for band in self.bands)

    def at(self, frequency_hz: float) -> dict[str, float]:
        return self._lowest(frequency_hz, frequency_hz)

    def strictest(self, low_hz: float, high_hz: float) -> dict[str, float]:
        """The lowest value of each quantity that has a limit anywhere in the range."""
        if not any(start <= low_hz <= high_hz <= stop for start, stop in self.ranges()):
            covered = ", ".join(format_range(*ends) for ends in self.ranges())
            raise ValueError(
                f"the limit {self.id} covers {covered}, not {format_range(low_hz, high_hz)}. "
                "Narrow the range, or choose another limit"
            )
        return self._lowest(low_hz, high_hz)

    def needs_both(self, low_hz: float) -> bool:
        """Whether E and H must both be measured, even in the far field."""
        return self.both_up_to_hz is not None and low_hz <= self.both_up_to_hz

    def insufficient(self, low_hz: float) -> str | None:
        if self.incomplete is None or low_hz > self.incomplete[0]:
            return None
        up_to_hz, reason = self.incomplete
        return (
            f"Up to {format_frequency(up_to_hz)} the limit {self.id} is not enough: "
            f"{reason.rstrip('.')}."
        )

    def unconfirmed(self, low_hz: float, high_hz: float) -> list[str]:
        return doubts(self.id, self.bands, low_hz, high_hz)

    def _lowest(self, low_hz: float, high_hz: float) -> dict[str, float]:
        lowest: dict[str, float] = {}
        for band in self.bands:
            start, stop = max(low_hz, band.low_hz), min(high_hz, band.high_hz)
            if start <= stop:
                # A power law is lowest at one of its ends.
                for name, law in band.levels.items():
                    lowest[name] = min(lowest.get(name, math.inf), law.at(start), law.at(stop))
        return {name: lowest[name] for name in UNITS if name in lowest}

"""An imported trace, corrected, with what its bandwidth and spacing let it show."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..evaluation.emission import DETECTOR_NAMES
from ..evaluation.peaks import Array, Criterion
from ..readers.corrections import Correction
from ..results.schema import Row

Mask = NDArray[np.bool_]

# An analyser's 10 kHz stands for 9 kHz.
_SAME_BANDWIDTH = (0.99, 1.12)
_HALF, _WHOLE = 0.56, 1.02


class CorrectedTrace:
    """Only its points within the limit's overall range."""

    def __init__(self, row: Row, method: dict[str, Any], criterion: Criterion) -> None:
        self.row = row
        self.detector: str = row["detector"]
        self.is_list: bool = row["is_list"]
        self.name = ", ".join(dict.fromkeys(filter(None, [row["file"], row["name"]])))
        self._criterion = criterion
        self._exempt = method["exempt_hz"]
        self._spans = criterion.limit.spans()
        everything: Array = row["frequencies_hz"]
        first = np.searchsorted(everything, self._spans[0][0], "left")
        end = np.searchsorted(everything, self._spans[-1][1], "right")
        self.frequencies: Array = everything[first:end]
        self.readings: Array = row["readings"][first:end]
        self.levels: Array = self.readings + row["offset_db"]
        self.terms = [Correction(**term) for term in method["terms"]]
        for term in self.terms:
            self.levels += term.along(self.frequencies)
        self._limits: dict[str, Array] = {}

    @property
    def usable(self) -> bool:
        """Whether it reads what a detector of the standard would."""
        return self.detector in DETECTOR_NAMES and not self.row["processed"]

    def limit(self, detector: str) -> Array:
        """NaN where there is none, and in a declared ISM band and its guard (8.2.1)."""
        if detector not in self._limits:
            values = self._criterion.values(detector, self.frequencies)
            for low, high in self._exempt:
                guard = max((w for a, b, w in self._spans if a <= high and low <= b), default=0)
                values[(self.frequencies >= low - guard) & (self.frequencies <= high + guard)] = (
                    np.nan
                )
            self._limits[detector] = values
        return self._limits[detector]

    @cached_property
    def parts(self) -> list[tuple[float, float, float, slice]]:
        """The limit's spans that it reaches into: ends, required bandwidth, its points there."""
        everything = self.row["frequencies_hz"]
        found = []
        for low, high, bandwidth in self._spans:
            first, last = max(low, float(everything[0])), min(high, float(everything[-1]))
            points = slice(
                int(np.searchsorted(self.frequencies, first, "left")),
                int(np.searchsorted(self.frequencies, last, "right")),
            )
            if first < last or (first == last and len(everything) == 1):
                found.append((first, last, bandwidth, points))
        return found

    def bandwidth_ratio(self, required_hz: float) -> float:
        """1 if it is the required one, or is not stated."""
        ratio: float = self.row["rbw_hz"] / required_hz
        return (
            1.0 if math.isnan(ratio) or _SAME_BANDWIDTH[0] <= ratio <= _SAME_BANDWIDTH[1] else ratio
        )

    @cached_property
    def widest_steps(self) -> list[tuple[float, float]]:
        """For each part: the widest step between points, and that in bandwidths."""
        found = []
        for low, high, bandwidth, points in self.parts:
            inside = self.frequencies[points]
            widest = high - low
            if len(inside):
                widest = max(inside[0] - low, high - inside[-1], np.diff(inside).max(initial=0))
            used = bandwidth if math.isnan(self.row["rbw_hz"]) else self.row["rbw_hz"]
            found.append((float(widest), float(widest / used)))
        return found

    @property
    def too_coarse(self) -> list[tuple[float, float, float]]:
        """The ends and the widest step of each part where a carrier could fall between points."""
        pairs = zip(self.parts, self.widest_steps, strict=True)
        return [(part[0], part[1], step) for part, (step, ratio) in pairs if ratio > _WHOLE]

    @property
    def allowance_db(self) -> float:
        """A carrier halfway between two points reads 6 (step / bandwidth)² dB low."""
        ratios = [ratio for _, ratio in self.widest_steps if _HALF < ratio <= _WHOLE]
        return 0.0 if self.is_list else 6.02 * max(ratios, default=0.0) ** 2

    def shows_compliance(self, detector: str, frequencies: Array) -> Mask:
        """Whether its points on both sides of each frequency are under that limit."""
        if not len(self.frequencies):
            return np.zeros(len(frequencies), bool)
        under = self.levels + self.allowance_db <= self.limit(detector) + 1e-6
        result: Mask = np.interp(frequencies, self.frequencies, under.astype(float), 0, 0) == 1
        return result

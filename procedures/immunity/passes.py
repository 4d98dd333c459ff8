"""A test is a list of passes: one set-up each, and the frequencies to visit in it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from labemc.evaluation.emission import listed
from labemc.units import format_range


def frequency_steps(low_hz: float, high_hz: float, step_percent: float) -> list[float]:
    """Whole hertz, with both ends. No step is larger than asked."""
    frequencies = [low_hz]
    while frequencies[-1] < high_hz:
        following = max(
            math.floor(frequencies[-1] * (100 + step_percent) / 100), frequencies[-1] + 1
        )
        frequencies.append(min(float(following), high_hz))
    return frequencies


@dataclass(frozen=True)
class Pass:
    number: int
    path: str
    # The EUT's face towards the antenna, or its orientation in a stripline.
    face: str
    polarisation: str
    scan_hz: list[float]
    spots_hz: list[float]

    @cached_property
    def frequencies_hz(self) -> list[float]:
        """A point's number is its index here."""
        return self.scan_hz + self.spots_hz

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [self.face, self.path, self.polarisation]))

    def is_spot(self, point: int) -> bool:
        return point >= len(self.scan_hz)

    def coverage(self) -> str:
        parts = []
        if self.scan_hz:
            ends = format_range(self.scan_hz[0], self.scan_hz[-1])
            parts.append(f"{ends} in {len(self.scan_hz)} points")
        if self.spots_hz:
            parts.append(f"{len(self.spots_hz)} spot(s)")
        return " and ".join(parts)


def stored_passes(method: dict[str, Any]) -> list[Pass]:
    return [Pass(**keys) for keys in method["passes"]]


@dataclass(frozen=True)
class Stretch:
    """Neighbouring points of one pass."""

    of: Pass
    points: list[int]

    @property
    def ends_hz(self) -> tuple[float, float]:
        return self.of.frequencies_hz[self.points[0]], self.of.frequencies_hz[self.points[-1]]

    def __str__(self) -> str:
        return f"{format_range(*self.ends_hz)} ({self.of.label})"


def stretches(passes: Sequence[Pass], keys: Iterable[tuple[int, int]]) -> list[Stretch]:
    found: list[Stretch] = []
    for number, point in sorted(set(keys)):
        current = passes[number - 1]
        joins = found and found[-1].of is current and found[-1].points[-1] == point - 1
        if joins and not current.is_spot(point):
            found[-1].points.append(point)
        else:
            found.append(Stretch(current, [point]))
    return found


def named_ranges(passes: Sequence[Pass], keys: Iterable[tuple[int, int]]) -> str:
    return listed(map(str, stretches(passes, keys)))

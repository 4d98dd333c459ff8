"""Does by search what GB 4824 clause D3.2 does with a set square on graph paper."""

from bisect import bisect_right
from collections.abc import Sequence
from statistics import fmean

from .physics import decibels

BAND_DB = 5.0
_STEPS = 200


def fit_turning_point(
    distances_m: Sequence[float], levels_db: Sequence[float]
) -> tuple[float, list[float]]:
    """The turning point, and the distances of the readings inside its band."""

    def band(turning_m: float) -> tuple[int, float, list[float]]:
        # With the fall taken out, the bent band is a plain interval of levels.
        points = sorted(
            (level + decibels(max(distance / turning_m, 1)), distance)
            for distance, level in zip(distances_m, levels_db, strict=True)
        )
        levels = [level for level, _ in points]
        spans = [(i, bisect_right(levels, level + BAND_DB)) for i, level in enumerate(levels)]
        most = max(end - start for start, end in spans)
        squares, start = min((_squares(levels[i:end]), i) for i, end in spans if end - i == most)
        return -most, squares, [distance for _, distance in points[start : start + most]]

    nearest, furthest = min(distances_m), max(distances_m)
    low, high = nearest, furthest
    for _ in range(2):  # the second pass refines the first one's best step
        step = (high / low) ** (1 / _STEPS)
        best = min((low * step**i for i in range(_STEPS + 1)), key=lambda r: band(r)[:2])
        low, high = max(best / step, nearest), min(best * step, furthest)
    return best, band(best)[2]


def _squares(levels: list[float]) -> float:
    mean = fmean(levels)
    return sum((level - mean) ** 2 for level in levels)

"""Ranges of frequency, as sets."""

from ..evaluation.emission import listed
from ..limits.confidence import join_ranges
from ..units import format_range

Ranges = list[tuple[float, float]]


def without(ranges: Ranges, taken: Ranges) -> Ranges:
    left: Ranges = []
    for low, high in join_ranges(ranges):
        for first, last in join_ranges(taken):
            if low < min(first, high):
                left.append((low, min(first, high)))
            low = max(low, last)
        if low < high:
            left.append((low, high))
    return left


def spelt(ranges: Ranges) -> str:
    return listed(format_range(*ends) for ends in ranges)

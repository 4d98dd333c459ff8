"""Ranges of frequency, as sets."""

from ..evaluation.emission import listed
from ..units import format_range

Ranges = list[tuple[float, float]]


def joined(ranges: Ranges) -> Ranges:
    result: Ranges = []
    for low, high in sorted(ranges):
        if result and low <= result[-1][1]:
            low, high = result[-1][0], max(high, result.pop()[1])
        result.append((low, high))
    return result


def without(ranges: Ranges, taken: Ranges) -> Ranges:
    left: Ranges = []
    for low, high in joined(ranges):
        for first, last in joined(taken):
            if low < min(first, high):
                left.append((low, min(first, high)))
            low = max(low, last)
        if low < high:
            left.append((low, high))
    return left


def spelt(ranges: Ranges) -> str:
    return listed(format_range(*ends) for ends in ranges)

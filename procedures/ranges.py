"""Shares a range of frequencies among the paths that reach it."""

from collections.abc import Iterator, Mapping, Sequence

from labemc.units import format_range

# By path: the two ends of what it reaches.
Ranges = Mapping[str, Sequence[float]]


def split_range(
    ranges: Ranges, low: float, high: float
) -> Iterator[tuple[str | None, float, float]]:
    """Each path goes as far as it reaches, and the first listed serves. A gap has no path."""
    while low < high:
        name = next((n for n, (first, last) in ranges.items() if first <= low < last), None)
        if name is None:
            end = min([first for first, _ in ranges.values() if first > low] + [high])
        else:
            end = min(high, ranges[name][1])
        yield name, low, end
        low = end


def describe_ranges(ranges: Ranges) -> str:
    return ", ".join(f"{name} {format_range(*ends)}" for name, ends in ranges.items())

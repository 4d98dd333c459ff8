"""Whether a room's frequencies can stand for its requirement: the method wants one in each band."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from labemc.limits.confidence import join_ranges
from labemc.units import format_range

from .requirement import applying

Range = tuple[float, float]

# A requirement that reaches less far into a band is served by the band beside it.
_LEAST_SHARE = 0.5
_EXTENDED_FROM_HZ = 18e9


def empty_bands(
    stretches: Sequence[dict[str, Any]],
    bands: Sequence[dict[str, Any]],
    frequencies: Iterable[float],
) -> list[Range]:
    """The parts of the requirement that lack a frequency. One on an edge serves one band."""
    spare, empty = sorted(frequencies), []
    for low, high in _needed(stretches, bands):
        # The standard's own top frequency shows nothing of the extended range above it.
        start = low * (1 + 1e-6) if low >= _EXTENDED_FROM_HZ else low
        if found := [frequency for frequency in spare if start <= frequency <= high]:
            spare.remove(found[0])
        else:
            empty.append((low, high))
    return empty


def _needed(
    stretches: Sequence[dict[str, Any]], bands: Sequence[dict[str, Any]]
) -> Iterator[Range]:
    for first, last in join_ranges(tuple(stretch["range"]) for stretch in stretches):
        for band in bands:
            (start, stop), usual = band["range"], band["usual"] or band["range"]
            low, high = max(first, start), min(last, stop)
            share = math.log(high / low) / math.log(stop / start)
            if share >= _LEAST_SHARE or (first <= usual[0] and usual[1] <= last):
                yield low, high


def shortfall(method: dict[str, Any], bands: Sequence[dict[str, Any]]) -> str:
    """A sentence, or nothing if every point has frequencies enough."""
    blocks, empty = method["blocks"], []
    for variant in {variant for block in blocks for variant in block["variants"]}:
        found = {f for b in blocks if variant in b["variants"] for f in b["frequencies_hz"]}
        for point in method["points"]:
            empty += empty_bands(applying(method["requirement"], point, variant), bands, found)
    if not empty:
        return ""
    places = "; ".join(format_range(*ends) for ends in sorted(set(empty)))
    return f"The requirement needs a frequency of its own in each of these bands: {places}."

"""Lines up the emissions of several units, whose peaks are never at quite the same frequency."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..evaluation.emission import bounds
from ..evaluation.peaks import Array, Criterion
from ..results.curves import Curve
from .matching import Points, Unit, bandwidths_hz

_BINS_IN_TOLERANCE = 8


@dataclass(frozen=True)
class Emission:
    """One emission against one detector's limit."""

    frequency_hz: float
    detector: str
    limit: float
    # By unit: the level over the limit, or NaN where the unit has no reading.
    excesses: list[float]
    # By unit: whether that is the limit's own detector, and not only a bound from a higher one.
    exact: list[bool]
    # Whether every unit shows it as a peak of its own.
    in_every_unit: bool = False
    # Whether the units' peaks can be paired in two ways here, and whether this is the less likely.
    is_ambiguous: bool = False
    is_alternative: bool = False

    @property
    def complete(self) -> bool:
        return not any(map(math.isnan, self.excesses))


def line_up(
    units: Sequence[Sequence[Curve]], criterion: Criterion, tolerance: float, within_db: float
) -> list[Emission]:
    """Each emission that comes within `within_db` of the limit, and the highest of what is left."""
    emissions: list[Emission] = []
    for detector in criterion.limit.detectors:
        sample = _Sample(units, detector, criterion, tolerance)
        distinct = list(sample.distinct(within_db))
        known = {e.frequency_hz for e in distinct if not e.is_alternative}
        emissions += distinct + [e for e in sample.highest() if e.frequency_hz not in known]
    # Each unit finds the same emission again. The surest account of it is written last.
    emissions.sort(key=lambda e: (not e.is_alternative, not e.is_ambiguous, e.in_every_unit))
    different = {(e.detector, e.frequency_hz, str(e.excesses)): e for e in emissions}
    return sorted(different.values(), key=lambda e: e.frequency_hz)


class _Sample:
    """The units against one detector's limit."""

    def __init__(
        self,
        units: Sequence[Sequence[Curve]],
        detector: str,
        criterion: Criterion,
        tolerance: float,
    ) -> None:
        self._detector, self._criterion, self._tolerance = detector, criterion, tolerance
        self._units = [
            Unit(list(_points(curves, detector, criterion)), criterion.limit, tolerance)
            for curves in units
        ]

    def distinct(self, within_db: float) -> Iterator[Emission]:
        """Every unit's peaks are looked for in the others, so that their order cannot matter."""
        for unit in self._units:
            near = [n for n, top in enumerate(unit.tops) if unit.excesses[top] > -within_db]
            if not near:
                continue
            likely = [unit.partners(other) for other in self._units]
            in_place = [unit.partners(other, in_place=True) for other in self._units]
            for peak in near:
                found = self._follow(unit, peak, likely)
                if all(a.get(peak) == b.get(peak) for a, b in zip(likely, in_place, strict=True)):
                    yield from found
                    continue
                yield from (replace(emission, is_ambiguous=True) for emission in found)
                yield replace(next(self._follow(unit, peak, in_place)), is_alternative=True)

    def _follow(self, unit: Unit, peak: int, partners: list[dict[int, int]]) -> Iterator[Emission]:
        hertz, others = unit.peaks_hz[peak], list(zip(self._units, partners, strict=True))
        points = [
            other.tops[pairs[peak]] if peak in pairs else self._absent(unit, hertz, other, pairs)
            for other, pairs in others
        ]
        emission = self._emission(points)
        yield replace(emission, in_every_unit=all(peak in pairs for pairs in partners))
        # A spare peak that lies as near as the partners do may be the true partner.
        spread = max(abs(o.peaks_hz[pairs[peak]] - hertz) for o, pairs in others if peak in pairs)
        reach = min(2 * spread, hertz * self._tolerance)
        reach = max(reach, float(bandwidths_hz(self._criterion.limit, hertz)) / 2)
        for number, (other, pairs) in enumerate(others):
            near = np.flatnonzero(np.abs(other.peaks_hz - hertz) <= reach).tolist()
            for spare in set(near) - set(pairs.values()) if peak in pairs else ():
                swapped = [*points[:number], other.tops[spare], *points[number + 1 :]]
                yield replace(self._emission(swapped), is_alternative=True)

    def _absent(self, unit: Unit, hertz: float, other: Unit, pairs: dict[int, int]) -> int | None:
        """Where the other unit would have it, had it moved as its nearest neighbour has."""
        mine, theirs = unit.peaks_hz[list(pairs)], other.peaks_hz[list(pairs.values())]
        distances = np.abs(mine / hertz - 1)
        if distances.min(initial=math.inf) <= 2 * self._tolerance:
            hertz *= (theirs / mine)[distances.argmin()]
        return other.level_without_peak(hertz, theirs)

    def highest(self) -> Iterator[Emission]:
        """At each frequency that is highest within the tolerance, every unit's highest level."""
        spans = self._criterion.limit.spans()
        low_hz, width = spans[0][0], math.log1p(self._tolerance) / _BINS_IN_TOLERANCE
        count = int(math.log(spans[-1][1] / low_hz) / width) + 1
        excess = np.full((len(self._units), count), -np.inf)
        points = np.zeros(excess.shape, dtype=int)
        for number, unit in enumerate(self._units):
            # In rising order, so that the highest point of a bin is the one written last.
            order = np.argsort(unit.excesses, kind="stable")
            bins = np.minimum(np.log(unit.frequencies_hz[order] / low_hz) / width, count - 1)
            at = (number, bins.astype(int))
            excess[at], points[at] = unit.excesses[order], order
        envelope, last = excess.max(axis=0), -_BINS_IN_TOLERANCE - 1
        centres = np.flatnonzero(np.isfinite(envelope) & (envelope == _around(envelope)))
        for centre in centres.tolist():
            if centre - last <= _BINS_IN_TOLERANCE:
                continue
            last, first = centre, max(centre - _BINS_IN_TOLERANCE, 0)
            tops = first + excess[:, first : centre + _BINS_IN_TOLERANCE + 1].argmax(axis=1)
            yield self._emission(
                [points[at] if np.isfinite(excess[at]) else None for at in enumerate(tops)]
            )

    def _emission(self, points: Sequence[int | None]) -> Emission:
        """From each unit's point, at the frequency of the highest."""
        own = list(zip(self._units, points, strict=True))
        _, hertz = max((u.excesses[at], u.frequencies_hz[at]) for u, at in own if at is not None)
        return Emission(
            float(hertz),
            self._detector,
            self._criterion.at(hertz)[self._detector],
            [math.nan if at is None else float(unit.excesses[at]) for unit, at in own],
            [at is not None and bool(unit.exact[at]) for unit, at in own],
        )


def _around(values: Array) -> Array:
    padded = np.pad(values, _BINS_IN_TOLERANCE, constant_values=-np.inf)
    result: Array = sliding_window_view(padded, 2 * _BINS_IN_TOLERANCE + 1).max(axis=1)
    return result


def _points(curves: Sequence[Curve], detector: str, criterion: Criterion) -> Iterator[Points]:
    fitting = [c for c in curves if c.detector and bounds(c.detector, detector)]
    for curve in fitting:
        over = curve.values - criterion.values(detector, curve.frequencies_hz)
        hertz, over = curve.frequencies_hz[~np.isnan(over)], over[~np.isnan(over)]
        counts = np.ones(len(over), dtype=bool)
        for low, high in _superseded(curve, fitting):
            counts[(hertz >= low) & (hertz <= high)] = False
        if counts.any():
            yield Points(hertz, over, counts, curve.detector == detector, curve.is_list)


def _superseded(curve: Curve, fitting: Sequence[Curve]) -> list[tuple[float, float]]:
    """Where the same line or antenna was measured better: as a final, or by a nearer detector."""
    ranges: list[tuple[float, float]] = []
    for other in fitting:
        if other is curve or other.group != curve.group or not len(other.frequencies_hz):
            continue
        same = other.detector == curve.detector
        if not bounds(str(curve.detector), str(other.detector)) or (
            same and (curve.is_list or not other.is_list)
        ):
            continue
        if other.is_list:
            ranges += other.reach or [(f * 0.9995, f * 1.0005) for f in other.frequencies_hz]
        elif not curve.is_list or not curve.reach:
            ranges.append((float(other.frequencies_hz[0]), float(other.frequencies_hz[-1])))
    return ranges

"""Lines up the emissions of several units, whose peaks are never at quite the same frequency."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..evaluation.emission import bounds
from ..evaluation.peaks import Array, Criterion
from ..results.curves import Curve
from .clocks import Clock, continues
from .matching import WIDE, Points, Unit, bandwidths_hz

_BINS_IN_TOLERANCE = 8
# So many peaks side by side can be paired by their order alone.
_FEW = 3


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
    # By unit: the least and the most that it could be, were another of its peaks the true partner.
    ranges: list[tuple[float, float]]
    # Whether every unit shows it as a peak of its own.
    in_every_unit: bool = False
    # Whether its highest level is a line of a comb, which is followed as an emission of its own.
    is_repeat: bool = False
    # Whether the units' peaks can be paired in two ways here, and whether this is the less likely.
    is_ambiguous: bool = False
    is_alternative: bool = False

    @property
    def complete(self) -> bool:
        return not any(map(math.isnan, self.excesses))


@dataclass(frozen=True)
class _Pairing:
    """Another unit's peaks for one unit's: by their clocks, and in three ways for the rest."""

    other: Unit
    clocks: list[Clock]
    known: dict[int, int]
    likely: dict[int, int]
    in_place: dict[int, int]
    wide: dict[int, int]

    @classmethod
    def of(cls, unit: Unit, other: Unit, tolerance: float) -> "_Pairing":
        if other is unit:
            same = {peak: peak for peak in range(len(unit.tops))}
            return cls(other, [], same, same, same, same)
        clocks = unit.clocks(other)
        known = {mine: theirs for clock in clocks for mine, theirs in clock.pairs.items()}
        return cls(
            other,
            clocks,
            known,
            unit.partners(other, known, tolerance),
            unit.partners(other, known, tolerance, in_place=True),
            unit.partners(other, known, max(tolerance, WIDE)),
        )

    def without(self, peak: int) -> "_Pairing":
        return replace(self, likely={a: b for a, b in self.likely.items() if a != peak})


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
    # Each unit finds the same emission again. The account to keep is written last.
    emissions.sort(key=lambda e: (not e.is_alternative, not e.is_ambiguous, *_rank(e)))
    different = {(e.detector, e.frequency_hz, str(e.excesses)): e for e in emissions}
    return sorted(different.values(), key=lambda e: e.frequency_hz)


def _rank(emission: Emission) -> tuple[bool, bool, float]:
    leeway = sum(high - low for low, high in emission.ranges if not math.isnan(low))
    return not emission.is_repeat, emission.in_every_unit, leeway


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
        # By unit, the tops that a clock has placed in every other unit.
        self._harmonics: dict[Unit, set[int]] = {unit: set() for unit in self._units}

    def distinct(self, within_db: float) -> Iterator[Emission]:
        """Every unit's peaks are looked for in the others, so that their order cannot matter."""
        for unit in self._units:
            near = [n for n, top in enumerate(unit.tops) if unit.excesses[top] > -within_db]
            if not near:
                continue
            pairings = [_Pairing.of(unit, other, self._tolerance) for other in self._units]
            for peak in near:
                found = self._follow(unit, peak, pairings)
                if all(p.likely.get(peak) == p.in_place.get(peak) for p in pairings):
                    yield from found
                    continue
                yield from (replace(emission, is_ambiguous=True) for emission in found)
                unmoved = [replace(p, likely=p.in_place) for p in pairings]
                yield replace(next(self._follow(unit, peak, unmoved)), is_alternative=True)

    def _follow(self, unit: Unit, peak: int, pairings: list[_Pairing]) -> Iterator[Emission]:
        hertz = float(unit.peaks_hz[peak])
        places = [self._by_clock(unit, peak, p) for p in pairings]
        pairings = [
            p if place is None or peak in p.known else p.without(peak)
            for p, place in zip(pairings, places, strict=True)
        ]
        points = [
            p.other.tops[p.likely[peak]]
            if peak in p.likely
            else self._absent(unit, hertz, p.other, p.likely)
            if place is None
            else p.other.level_without_peak(place, p.other.peaks_hz[list(p.likely.values())])
            for p, place in zip(pairings, places, strict=True)
        ]
        spares = self._spares(hertz, peak, pairings)
        moved = any(
            abs(p.other.peaks_hz[p.likely[peak]] - hertz) > self._width(hertz) / 2
            for p in pairings
            if peak in p.likely
        )
        rivals = [
            self._rivals(hertz, peak, p, moved=moved)
            + [float(p.other.levels[n]) for n in (*spare, *unit.slips(p.other, peak, p.likely))]
            for p, spare in zip(pairings, spares, strict=True)
        ]
        if moved and len({peak in p.known for p in pairings if p.other is not unit}) > 1:
            # A clock that only some units show is no proof.
            rivals = [[] if u is unit else self._elsewhere(u, hertz) for u in self._units]
        emission = self._emission(points, rivals)
        if None not in places:
            self._harmonics[unit].add(unit.tops[peak])
            emission = self._within_band(emission, [place or hertz for place in places])
        yield replace(emission, in_every_unit=all(peak in p.likely for p in pairings))
        for number, other in enumerate(self._units):
            for spare in spares[number]:
                swapped = [*points[:number], other.tops[spare], *points[number + 1 :]]
                yield replace(self._emission(swapped, rivals), is_alternative=True)

    def _width(self, hertz: float) -> float:
        return float(bandwidths_hz(self._criterion.limit, np.array(hertz)))

    def _by_clock(self, unit: Unit, peak: int, pairing: _Pairing) -> float | None:
        """Where the other unit has it, if it is a line of a comb that they share."""
        if peak in pairing.known:
            return float(pairing.other.peaks_hz[pairing.known[peak]])
        hertz = float(unit.peaks_hz[peak])
        width = self._width(hertz)
        # At the end of a sweep it may be the skirt of a line that lies beyond.
        width *= 3 if unit.ends_near(hertz, width / 2) else 1
        for clock in pairing.clocks:
            place = hertz * clock.ratio
            if peak in pairing.likely and not pairing.other.ends_near(place, width / 2):
                continue
            if continues(unit.peaks_hz[list(clock.pairs)], hertz, width):
                return place
        return None

    def _within_band(self, emission: Emission, places: list[float]) -> Emission:
        """A unit whose line has left the band shows a skirt or the floor, which is no scatter.

        It counts as the lowest of those that show the whole line.
        """
        cut = [
            unit.ends_near(place, self._width(place) / 2)
            for unit, place in zip(self._units, places, strict=True)
        ]
        own = list(zip(emission.excesses, emission.exact, cut, strict=True))
        whole = [(level, exact) for level, exact, out in own if not (out or math.isnan(level))]
        stand_in = min(whole) if whole else max(at[:2] for at in own if not math.isnan(at[0]))
        levels = [(x, exact) if not out or x >= stand_in[0] else stand_in for x, exact, out in own]
        return replace(
            emission,
            excesses=[level for level, _ in levels],
            exact=[exact for _, exact in levels],
            ranges=[
                (level, math.inf) if out else span
                for (level, _), span, out in zip(levels, emission.ranges, cut, strict=True)
            ],
        )

    def _spares(self, hertz: float, peak: int, pairings: list[_Pairing]) -> list[set[int]]:
        """By unit: a peak without a partner, as near as the partners lie, may be the true one."""
        spread = max(
            abs(p.other.peaks_hz[p.likely[peak]] / hertz - 1) for p in pairings if peak in p.likely
        )
        reach = max(min(2 * spread, self._tolerance), self._width(hertz) / hertz / 2)
        return [
            set(p.other.near(hertz, reach)) - set(p.likely.values())
            if peak in p.likely and peak not in p.known
            else set()
            for p in pairings
        ]

    def _rivals(self, hertz: float, peak: int, pairing: _Pairing, *, moved: bool) -> list[float]:
        """The levels that another pairing could give."""
        other, reach = pairing.other, 1.5 * self._width(hertz) / hertz
        # Where two combs cross, a line may belong to either.
        peaks = [n for clock in pairing.clocks for n in other.near(hertz * clock.ratio, reach)]
        if peak in pairing.known:
            # A line of a clock that was not found may fit this one by chance.
            unexplained = set(other.near(hertz, self._tolerance)) - set(pairing.known.values())
            crossing = peaks if len(pairing.clocks) > 1 else []
            return [float(other.levels[n]) for n in (*crossing, *unexplained)]
        if peak not in pairing.likely or peak not in pairing.wide:
            return self._elsewhere(other, hertz)
        # A row of peaks may have slipped by one: in a crowd, or where some have left the sweep.
        crowded = len(other.near(hertz, 2 * self._tolerance)) > _FEW
        left_over = set(other.near(hertz, self._tolerance)) - set(pairing.likely.values())
        if (crowded and moved) or (left_over and other.ends_near(hertz, hertz * self._tolerance)):
            return self._elsewhere(other, hertz)
        return [float(other.levels[n]) for n in (*peaks, pairing.wide[peak])]

    def _elsewhere(self, unit: Unit, hertz: float) -> list[float]:
        """The highest that an emission could be which is not found here. Past a sweep, any."""
        reach = max(self._tolerance, WIDE)
        if unit.ends_near(hertz, hertz * reach):
            return [math.inf]
        return [float(unit.levels[n]) for n in unit.near(hertz, reach)]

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
            own = [int(points[at]) if np.isfinite(excess[at]) else None for at in enumerate(tops)]
            leader = self._units[int(excess[:, centre].argmax())]
            top = own[self._units.index(leader)]
            hertz = float(leader.frequencies_hz[top])
            rivals = [[] if u is leader else self._elsewhere(u, hertz) for u in self._units]
            yield replace(self._emission(own, rivals), is_repeat=top in self._harmonics[leader])

    def _emission(self, points: Sequence[int | None], rivals: list[list[float]]) -> Emission:
        """From each unit's point, at the frequency of the highest."""
        own = list(zip(self._units, points, strict=True))
        _, hertz = max((u.excesses[at], u.frequencies_hz[at]) for u, at in own if at is not None)
        levels = [math.nan if at is None else float(unit.excesses[at]) for unit, at in own]
        possible = [[level, *more] for level, more in zip(levels, rivals, strict=True)]
        return Emission(
            float(hertz),
            self._detector,
            self._criterion.at(hertz)[self._detector],
            levels,
            [at is not None and bool(unit.exact[at]) for unit, at in own],
            [(min(values), max(values)) for values in possible],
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
        # A file that names no line may be of either.
        elsewhere = other.group and curve.group and other.group != curve.group
        if other is curve or elsewhere or not len(other.frequencies_hz):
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

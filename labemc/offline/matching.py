"""Tells a unit's emissions apart, and finds each of them again in another unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..evaluation.peaks import Array
from ..limits import Limit
from .clocks import Clock, find_clocks

Flags = NDArray[np.bool_]

# An emission stands over the valleys beside it by this many of the noise's standard deviations.
_SIGMAS, _LEAST_RISE_DB, _MOST_RISE_DB = 7.0, 6.0, 15.0
_MOST_PEAKS = 1000
# Carriers that share their skirts have only this valley between them, and the floor this many
# bandwidths away on both sides.
_VALLEY_DB, _CLUSTER = 2.0, 4
# The peaks on each side whose levels show whether a row of them is paired rightly.
_AROUND = 4
# Peaks that the tolerance misses are looked for this far away.
WIDE = 0.1
# A pair of peaks counts 1, less up to this for their distance. With the bonus, one emission that
# stays in place counts for more than two that move together.
_DISTANCE_COST, _COINCIDENCE_BONUS = 0.5, 1.2


@dataclass(frozen=True)
class Points:
    """One curve against one detector's limit."""

    frequencies_hz: Array
    excesses: Array
    # False where the same line was measured better.
    counts: Flags
    # Whether it is of the limit's own detector.
    exact: bool
    is_list: bool


def bandwidths_hz(limit: Limit, frequencies_hz: Array) -> Array:
    _, tops, widths = np.array(limit.bandwidths).T
    found: Array = widths[np.minimum(np.searchsorted(tops, frequencies_hz), len(tops) - 1)]
    return found


class Unit:
    """All the points of one unit that count, in the order of frequency, and its emissions."""

    def __init__(self, curves: Sequence[Points], limit: Limit, tolerance: float) -> None:
        self._limit, self._ratio = limit, 1 + tolerance
        columns = [np.empty((4, 0))]
        for curve in curves:
            exact = np.full(len(curve.counts), curve.exact)
            own = [curve.frequencies_hz, curve.excesses, exact, _is_peak(curve, limit)]
            columns.append(np.array(own)[:, curve.counts])
        table = np.concatenate(columns, axis=1)
        self.frequencies_hz, self.excesses, self.exact, peaks = table[:, np.lexsort(table[1::-1])]
        self._sweeps = [c.frequencies_hz for c in curves if not c.is_list]
        places = self._distinct(np.flatnonzero(peaks))
        self.peaks_hz: Array = self.frequencies_hz[places]
        # For each emission, the index of its highest point.
        self.tops = self._tops(places)
        self.levels: Array = self.excesses[self.tops]

    def _distinct(self, peaks: NDArray[np.intp]) -> list[int]:
        """Within a bandwidth, as on two lines or in a sweep and its final, the highest serves."""
        hertz = self.frequencies_hz[peaks]
        widths = bandwidths_hz(self._limit, hertz)
        free = np.ones(len(peaks), dtype=bool)
        found: list[int] = []
        for index in np.argsort(-self.excesses[peaks], kind="stable").tolist():
            if free[index] and len(found) < _MOST_PEAKS:
                found.append(int(peaks[index]))
                free &= np.abs(hertz - hertz[index]) >= widths[index]
        return sorted(found)

    def _tops(self, places: list[int]) -> list[int]:
        """A skirt that no final has replaced may be higher than the final at the peak."""
        valleys = [
            left + 1 + int(self.excesses[left + 1 : right].argmin()) if right > left + 1 else right
            for left, right in pairwise(places)
        ]
        tops = []
        for place, (first, end) in zip(
            places, pairwise([0, *valleys, len(self.excesses)]), strict=False
        ):
            hertz = self.frequencies_hz[place]
            start, stop = self._between(hertz / self._ratio, hertz * self._ratio)
            start, stop = max(start, first), min(stop, end)
            tops.append(start + int(self.excesses[start:stop].argmax()))
        return tops

    def _between(self, low_hz: float, high_hz: float) -> tuple[int, int]:
        find = self.frequencies_hz.searchsorted
        return int(find(low_hz, "left")), int(find(high_hz, "right"))

    def clocks(self, other: "Unit") -> list[Clock]:
        """Many lines that differ by one ratio are the same lines, even beyond the tolerance."""
        widths = bandwidths_hz(self._limit, self.peaks_hz)
        return find_clocks(self.peaks_hz, other.peaks_hz, widths, max(WIDE, self._ratio - 1))

    def partners(
        self, other: "Unit", known: dict[int, int], tolerance: float, *, in_place: bool = False
    ) -> dict[int, int]:
        """The other's emissions for this one's: each used once, in order, within the tolerance.

        Beside those `known`, as many as possible are paired, unless `in_place` prefers those that
        have not moved.
        """
        rows = sorted(set(range(len(self.tops))) - set(known))
        columns = sorted(set(range(len(other.tops))) - set(known.values()))
        mine, theirs = self.peaks_hz[rows][:, None], other.peaks_hz[columns][None, :]
        distance = np.abs(np.log(mine / theirs)) / math.log1p(tolerance)
        coincide = np.abs(mine - theirs) <= bandwidths_hz(self._limit, np.fmin(mine, theirs)) / 2
        worth = 1 - _DISTANCE_COST * distance + _COINCIDENCE_BONUS * (coincide & in_place)
        worth[(distance > 1 + 1e-9) & ~coincide] = -np.inf
        best = np.zeros(np.add(worth.shape, 1))
        for row, own in enumerate(worth):
            best[row + 1, 1:] = np.maximum.accumulate(np.fmax(best[row, 1:], best[row, :-1] + own))
        pairs, (row, column) = dict(known), worth.shape
        while row and column:
            if best[row, column] == best[row - 1, column]:
                row -= 1
            elif best[row, column] == best[row, column - 1]:
                column -= 1
            else:
                row, column = row - 1, column - 1
                pairs[rows[row]] = columns[column]
        return pairs

    def slips(self, other: "Unit", peak: int, pairs: dict[int, int]) -> list[int]:
        """The partner's neighbours, if the levels around it agree far better after such a slip."""
        around = [n for n in range(peak - _AROUND, peak + _AROUND + 1) if n in pairs]
        if peak not in pairs or len(around) <= _AROUND:
            return []
        theirs, last = np.array([pairs[n] for n in around]), len(other.tops) - 1

        def misfit(slip: int) -> float:
            apart = self.levels[around] - other.levels[np.clip(theirs + slip, 0, last)]
            return float(np.abs(apart - np.median(apart)).mean())

        usual = misfit(0)
        if usual < _VALLEY_DB:
            return []
        return [min(max(pairs[peak] + n, 0), last) for n in (-2, -1, 1, 2) if misfit(n) < usual / 2]

    def near(self, frequency_hz: float, reach: float) -> list[int]:
        """Its emissions within that fraction of the frequency."""
        distances = np.abs(np.log(self.peaks_hz / frequency_hz))
        return np.flatnonzero(distances <= math.log1p(reach)).tolist()

    def ends_near(self, frequency_hz: float, reach_hz: float) -> bool:
        """Whether it is swept, but not that far on both sides."""
        return bool(self._sweeps) and not all(
            any(_holds(sweep, hertz) for sweep in self._sweeps)
            for hertz in (frequency_hz - reach_hz, frequency_hz, frequency_hz + reach_hz)
        )

    def level_without_peak(self, frequency_hz: float, taken_hz: Array) -> int | None:
        """The highest point near an emission that this unit lacks, short of its other emissions."""
        halfway = (taken_hz + frequency_hz) / 2
        start, stop = self._between(
            halfway[halfway < frequency_hz].max(initial=frequency_hz / self._ratio),
            halfway[halfway >= frequency_hz].min(initial=frequency_hz * self._ratio),
        )
        if start < stop:
            return start + int(self.excesses[start:stop].argmax())
        if len(self.excesses) and any(s[0] <= frequency_hz <= s[-1] for s in self._sweeps):
            # A final has replaced the sweep here, and speaks for it.
            return int(np.abs(self.frequencies_hz - frequency_hz).argmin())
        return None


def _holds(sweep_hz: Array, frequency_hz: float) -> bool:
    """Not beyond its ends, nor in a gap such as an ISM band leaves."""
    at = int(sweep_hz.searchsorted(frequency_hz))
    if not 0 < at < len(sweep_hz):
        return False
    steps = np.diff(sweep_hz[max(at - 3, 0) : at + 3])
    return bool(sweep_hz[at] - sweep_hz[at - 1] <= 3 * np.median(steps))


def _is_peak(curve: Points, limit: Limit) -> Flags:
    """Every entry of a list. In a sweep, a top with a clear fall on each side that has room."""
    levels, found = curve.excesses, np.full(len(curve.excesses), curve.is_list)
    if curve.is_list or len(levels) < 3:
        return found
    # Noise is independent from one bandwidth to the next.
    steps = np.diff(curve.frequencies_hz) / bandwidths_hz(limit, curve.frequencies_hz[1:])
    lag = int(np.clip(1 / max(float(np.median(steps)), 1e-3), 1, len(levels) // 2))
    sigma = 1.05 * float(np.median(np.abs(levels[lag:] - levels[:-lag])))
    rise = min(max(_SIGMAS * sigma, _LEAST_RISE_DB), _MOST_RISE_DB)
    close = np.flatnonzero(_stands_out(levels, _VALLEY_DB))
    hertz = curve.frequencies_hz[close]
    reach = _CLUSTER * bandwidths_hz(limit, hertz)
    first, end = curve.frequencies_hz.searchsorted([hertz - reach, hertz + reach])
    lowest = np.minimum.reduceat(np.append(levels, np.inf), np.ravel([first, close, end], "F"))
    found[close] = levels[close] - rise >= np.fmax(lowest[0::3], lowest[1::3])
    found |= _stands_out(levels, rise)
    return found


def _stands_out(levels: Array, rise: float) -> Flags:
    found = np.zeros(len(levels), dtype=bool)
    slopes = np.sign(np.diff(levels))
    turns = np.flatnonzero(np.concatenate([[True], slopes[1:] != slopes[:-1], [True]]))
    top, high, low = 0, -math.inf, math.inf
    rising: bool | None = None
    for index, level in zip(turns.tolist(), levels[turns].tolist(), strict=True):
        if level > high:
            top, high = index, level
        low = min(low, level)
        if rising is not False and level <= high - rise:
            found[top], rising, low = True, False, level
        elif not rising and level >= low + rise:
            rising, top, high = True, index, level
    found[top] |= bool(rising)
    return found

"""A plot's traces at full resolution, and thinned to any stretch of frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..evaluation.peaks import Array
from ..reports.content import Series
from ..results.curves import Curve

COLUMNS = 1200
# A shorter part of a report's series was not thinned.
_LEAST_THINNED = 100


@dataclass(frozen=True)
class Line:
    frequencies_hz: Array
    values: Array
    joined: bool = True

    def view(self, low_hz: float = 0.0, high_hz: float = np.inf) -> dict[str, Any]:
        """Points for the page. None breaks the line."""
        kept = self._kept(low_hz, high_hz)
        x, y = self.frequencies_hz[kept], self.values[kept]
        return {"x": _listed(x), "y": _listed(np.round(y, 6))}

    def _kept(self, low_hz: float, high_hz: float) -> Any:
        x, y = self.frequencies_hz, self.values
        if len(x) <= 2 * COLUMNS:
            return slice(None)
        inside = (x >= low_hz) & (x <= high_hz)
        # With the points just outside, so that the line runs to the plot's edges.
        crossing = (x[:-1] <= high_hz) & (x[1:] >= low_hz)
        inside[:-1] |= crossing
        inside[1:] |= crossing
        at = np.flatnonzero(inside)
        if len(at) <= 2 * COLUMNS:
            return at
        x, y = x[at], y[at]
        position = np.log(np.fmax(x, 1.0))
        width = max(float(np.ptp(position)), 1e-15) / COLUMNS
        column = ((position - position.min()) / width).astype(np.int32)
        starts = np.flatnonzero(np.diff(column, prepend=-1))
        sizes = np.diff(starts, append=len(x))
        # Real points, so that a peak keeps its own frequency as well as its level.
        marks = [y == np.repeat(f.reduceat(y, starts), sizes) for f in (np.fmax, np.fmin)]
        kept = [np.array([0, len(x) - 1])]
        for mark in (*marks, np.isnan(y)):
            found = np.flatnonzero(mark)
            kept.append(found[np.diff(column[found], prepend=-1) != 0])
        return at[np.unique(np.concatenate(kept))]


def _listed(values: Array) -> list[float | None]:
    return [value if abs(value) < np.inf else None for value in values.tolist()]


def whole_line(series: Series, curves: Sequence[Curve]) -> Line:
    """A report's series is thinned for paper. The test's curves put the detail back."""
    x, y = np.asarray(series.frequencies_hz, float), np.asarray(series.values, float)
    if not series.joined or len(x) < _LEAST_THINNED:
        return Line(x, y, series.joined)
    # `trace_series` ends each part with a gap at the part's last frequency.
    ends = np.flatnonzero(np.isnan(y[1:]) & (x[1:] == x[:-1]) & ~np.isnan(y[:-1])) + 1
    cuts = np.unique([*ends, *(ends + 1)]).astype(int)
    parts = [
        _restored(*part, curves) for part in zip(np.split(x, cuts), np.split(y, cuts), strict=True)
    ]
    frequencies, values = (np.concatenate(axis) for axis in zip(*parts, strict=True))
    return Line(frequencies, values)


def _restored(x: Array, y: Array, curves: Sequence[Curve]) -> tuple[Array, Array]:
    """Only columns whose lowest and highest level the curve repeats exactly are replaced."""
    if len(x) < _LEAST_THINNED or not np.array_equal(x[::2], x[1::2]):
        return x, y
    best: tuple[Curve, Any, Any] | None = None
    for curve in curves:
        if curve.is_list or not len(curve.values):
            continue
        starts = np.searchsorted(curve.frequencies_hz, x[::2])
        sizes = np.diff(starts, append=len(curve.values))
        same = sizes > 0
        held = starts[same]
        if not len(held) or held[0] != 0:
            continue
        lowest, highest = (f.reduceat(curve.values, held) for f in (np.fmin, np.fmax))
        same[same] = (lowest == y[::2][same]) & (highest == y[1::2][same])
        if same.sum() > (len(held) / 2 if best is None else best[1].sum()):
            best = curve, same, sizes
    if best is None:
        return x, y
    curve, same, sizes = best
    if same.all():
        return curve.frequencies_hz, curve.values
    fine, coarse = np.repeat(same, sizes), np.repeat(~same, 2)
    x = np.concatenate([curve.frequencies_hz[fine], x[coarse]])
    order = np.argsort(x, kind="stable")
    return x[order], np.concatenate([curve.values[fine], y[coarse]])[order]

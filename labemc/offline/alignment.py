"""Lines up the emissions of several units, whose peaks are never at quite the same frequency."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..evaluation.emission import bounds
from ..evaluation.peaks import Array, Criterion
from ..results.curves import Curve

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

    @property
    def complete(self) -> bool:
        return not any(map(math.isnan, self.excesses))


def line_up(
    units: Sequence[Sequence[Curve]], criterion: Criterion, tolerance: float
) -> list[Emission]:
    """At each frequency that is highest within the tolerance, every unit's highest level there."""
    spans = criterion.limit.spans()
    width = math.log1p(tolerance) / _BINS_IN_TOLERANCE
    count = int(math.log(spans[-1][1] / spans[0][0]) / width) + 1
    emissions = []
    for detector in criterion.limit.detectors:
        binned = [_bin(curves, detector, criterion, spans[0][0], width, count) for curves in units]
        excess, frequency, exact = (np.array(part) for part in zip(*binned, strict=True))
        envelope = excess.max(axis=0)
        last = -_BINS_IN_TOLERANCE - 1
        for centre in np.flatnonzero(
            np.isfinite(envelope) & (envelope == _around(envelope))
        ).tolist():
            if centre - last <= _BINS_IN_TOLERANCE:
                continue
            last, first = centre, max(centre - _BINS_IN_TOLERANCE, 0)
            tops = first + excess[:, first : centre + _BINS_IN_TOLERANCE + 1].argmax(axis=1)
            at = (np.arange(len(units)), tops)
            hertz = float(frequency[excess[:, centre].argmax(), centre])
            values = np.where(np.isfinite(excess[at]), excess[at], np.nan).tolist()
            limit = criterion.at(hertz)[detector]
            emissions.append(
                Emission(hertz, detector, limit, values, exact[at].astype(bool).tolist())
            )
    return emissions


def _around(values: Array) -> Array:
    padded = np.pad(values, _BINS_IN_TOLERANCE, constant_values=-np.inf)
    result: Array = sliding_window_view(padded, 2 * _BINS_IN_TOLERANCE + 1).max(axis=1)
    return result


def _bin(
    curves: Sequence[Curve],
    detector: str,
    criterion: Criterion,
    low_hz: float,
    width: float,
    count: int,
) -> tuple[Array, Array, Array]:
    """One unit's highest excess in each bin, its frequency, and whether it is exact."""
    excess, frequency, exact = np.full(count, -np.inf), np.zeros(count), np.zeros(count)
    fitting = [c for c in curves if c.detector and bounds(c.detector, detector)]
    for curve in fitting:
        over = curve.values - criterion.values(detector, curve.frequencies_hz)
        for low, high in _superseded(curve, fitting):
            over[(curve.frequencies_hz >= low) & (curve.frequencies_hz <= high)] = np.nan
        # In rising order, so that the highest point of a bin is the one written last.
        points = np.flatnonzero(~np.isnan(over))
        points = points[np.argsort(over[points], kind="stable")]
        bins = np.minimum(np.log(curve.frequencies_hz[points] / low_hz) / width, count - 1).astype(
            int
        )
        higher = over[points] > excess[bins]
        points, bins = points[higher], bins[higher]
        excess[bins], frequency[bins] = over[points], curve.frequencies_hz[points]
        exact[bins] = curve.detector == detector
    return excess, frequency, exact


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

"""Traces and limits as series for a plot."""

from collections.abc import Sequence

import numpy as np

from ..evaluation.emission import DETECTOR_NAMES
from ..evaluation.peaks import Array, Criterion
from .content import Series, Style

_COLUMNS = 1500


def thin(frequencies_hz: Array, levels: Array) -> tuple[Array, Array]:
    """The highest and lowest point of each column of the picture, so that no peak is lost."""
    if len(levels) <= 2 * _COLUMNS:
        return frequencies_hz, levels
    edges = np.geomspace(max(frequencies_hz[0], 1.0), frequencies_hz[-1], _COLUMNS)[:-1]
    starts = np.unique([0, *np.searchsorted(frequencies_hz, edges)])
    extremes = [np.fmin.reduceat(levels, starts), np.fmax.reduceat(levels, starts)]
    return np.repeat(frequencies_hz[starts], 2), np.column_stack(extremes).ravel()


def trace_series(label: str, parts: Sequence[tuple[Array, Array]], style: Style) -> Series:
    """The line breaks between parts."""
    frequencies: list[float] = []
    values: list[float] = []
    for part in parts:
        thinned = thin(*part)
        frequencies += [*thinned[0].tolist(), float(thinned[0][-1])]
        values += [*thinned[1].tolist(), np.nan]
    return Series(label, frequencies, values, style)


def limit_series(criterion: Criterion, low_hz: float, high_hz: float) -> list[Series]:
    # Just beside each edge too, so that steps are upright and gaps stay open.
    edges = np.outer(criterion.limit.edges_hz(), [1 - 1e-9, 1, 1 + 1e-9]).ravel()
    frequencies = np.unique([low_hz, high_hz, *edges[(edges > low_hz) & (edges < high_hz)]])
    series = []
    for detector in criterion.limit.detectors:
        values = criterion.values(detector, frequencies)
        if not np.isnan(values).all():
            label = f"Limit, {DETECTOR_NAMES[detector]}"
            style: Style = "second limit" if detector == "av" else "limit"
            series.append(Series(label, frequencies.tolist(), values.tolist(), style))
    return series

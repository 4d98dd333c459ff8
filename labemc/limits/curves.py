"""A limit as lines to draw, and as a small plot made of characters."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..units import format_frequency
from .emission import Limit
from .exposure import UNITS, ExposureLimit

_COLUMNS, _ROWS = 64, 9
_POINTS_A_BAND = 16


@dataclass(frozen=True)
class Curve:
    name: str
    unit: str
    frequencies_hz: list[float]
    # NaN where there is no limit.
    values: list[float]
    # Not in decibels, and so to be drawn on a logarithmic axis.
    linear: bool


def _edges(limit: Limit | ExposureLimit) -> list[float]:
    return sorted({edge for band in limit.bands for edge in (band.low_hz, band.high_hz)})


def curves(limit: Limit | ExposureLimit) -> list[Curve]:
    """Sampled just inside each edge, so that steps are upright and gaps stay open."""
    frequencies = [
        float(frequency)
        for low, high in pairwise(_edges(limit))
        for frequency in np.geomspace(low * (1 + 1e-9), high * (1 - 1e-9), _POINTS_A_BAND)
    ]
    levels = [limit.at(frequency) for frequency in frequencies]
    linear = isinstance(limit, ExposureLimit)
    units = dict.fromkeys(limit.detectors, limit.unit) if isinstance(limit, Limit) else UNITS
    return [
        Curve(name, unit, frequencies, [level.get(name, math.nan) for level in levels], linear)
        for name, unit in units.items()
        if any(name in level for level in levels)
    ]


def sketch(limit: Limit | ExposureLimit) -> list[str]:
    """In ASCII, which every console can show. A line is drawn with its name's first letter."""
    lines = curves(limit)
    lines = [line for line in lines if line.unit == lines[0].unit]
    linear, frequencies = lines[0].linear, lines[0].frequencies_hz
    heights = np.array([np.log10(line.values) if linear else line.values for line in lines])
    bottom, top = float(np.nanmin(heights)), float(np.nanmax(heights))
    rows = _ROWS if top - bottom > 0.01 else 1
    axis = np.log(frequencies)
    across = np.linspace(axis[0], axis[-1], _COLUMNS)
    grid = [[" "] * _COLUMNS for _ in range(rows)]
    for line, height in zip(lines, heights, strict=True):
        # Its own points too, so that a band narrower than a column still shows.
        places = np.concatenate([across, axis])
        values = np.concatenate([np.interp(across, axis, height), height])
        for place, value in zip(places, values, strict=True):
            if not math.isnan(value):
                row = round((top - value) / (top - bottom) * (rows - 1)) if rows > 1 else 0
                grid[row][int(np.abs(across - place).argmin())] = line.name[0]
    marks = np.linspace(top, bottom, rows)
    labels = [f"{10**mark:.4g}" if linear else f"{mark:.1f}" for mark in marks]
    edges = _edges(limit)
    first, last = format_frequency(edges[0]), format_frequency(edges[-1])
    legend = ", ".join(f"{line.name[0]} = {line.name}" for line in lines)
    return [
        f"{lines[0].unit:>7}  ({legend})",
        *(f"{label:>7} |{''.join(row)}".rstrip() for label, row in zip(labels, grid, strict=True)),
        f"{'':7} +{'-' * _COLUMNS}",
        f"{'':9}{first}{last:>{_COLUMNS - len(first)}}",
    ]

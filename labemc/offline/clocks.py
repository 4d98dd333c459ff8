"""Finds the harmonics that two units share, from the one ratio by which they all differ."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..evaluation.peaks import Array

# In bandwidths. Each of two peaks may be half a step from its carrier.
_FIT = 0.55
# A clock explains this many lines more than chance does with this many standard deviations.
_LEAST_LINES, _SIGMAS = 3, 4
# And this many times as many as any other ratio does of the same lines.
_LEAD = 1.3


class Clock(NamedTuple):
    ratio: float
    # The other unit's peak for each of this one's.
    pairs: dict[int, int]


def find_clocks(mine: Array, theirs: Array, widths_hz: Array, reach: float) -> list[Clock]:
    """The peaks' frequencies, the bandwidth at each of `mine`, and how far clocks may differ."""
    shifts = np.log(theirs[None, :] / mine[:, None])
    free = np.abs(shifts) <= math.log1p(reach)
    slack, clocks = _FIT * widths_hz / mine, []
    while free.any():
        rows, columns = np.nonzero(free)
        own = shifts[rows, columns]
        fits = _most_alike(own, slack[rows])
        chance = float(slack[rows].sum()) / math.log1p(reach)
        others = np.isin(rows, rows[fits]) & ~fits
        rivals = _most_alike(own[others], slack[rows[others]]).sum() if others.any() else 0
        if fits.sum() < _LEAST_LINES + chance + _SIGMAS * math.sqrt(chance):
            break
        if fits.sum() < _LEAD * rivals:
            # This comb is too short for its spacing. Another may yet be clear.
            free[rows[fits], :] = False
            continue
        shift = float(np.average(own[fits], weights=slack[rows[fits]] ** -2))
        misfit = np.where(free, np.abs(shifts - shift) * (mine / widths_hz)[:, None], np.inf)
        nearest, back = misfit.argmin(axis=1).tolist(), misfit.argmin(axis=0)
        pairs = {a: b for a, b in enumerate(nearest) if back[b] == a and misfit[a, b] < 1}
        if not pairs:
            break
        clocks.append(Clock(math.exp(shift), pairs))
        free[list(pairs), :] = free[:, list(pairs.values())] = False
    return clocks


def _most_alike(shifts: Array, slack: Array) -> NDArray[np.bool_]:
    """The largest set that one shift explains, each within its slack."""
    starts, ends = np.sort(shifts - slack), np.sort(shifts + slack)
    shift = starts[(np.arange(len(starts)) - ends.searchsorted(starts)).argmax()]
    fits: NDArray[np.bool_] = (shifts - slack <= shift) & (shift <= shifts + slack)
    return fits


def continues(comb_hz: Array, frequency_hz: float, width_hz: float) -> bool:
    """Whether it lies in step with the lines of a comb."""
    if len(comb_hz) < 2:
        return False
    spacing = float(np.median(np.diff(comb_hz)))
    # Over the whole comb, so that the error of one peak's place does not add up.
    steps = np.concatenate([[0], np.cumsum(np.round(np.diff(comb_hz) / spacing))])
    spacing, first = np.polyfit(steps, comb_hz, 1)
    return bool(abs(math.remainder(frequency_hz - first, spacing)) <= _FIT * width_hz)

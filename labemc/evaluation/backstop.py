"""How high a detector may read at each point of a prescan, given the finals near it.

The verdict and the audit both go by this, whatever search chose the finals. So it shares no code
with `peaks.py`. A final speaks for what the prescan shows to be the same emission: the filter's own
shape around it, and lower stretches of a broad hump under it. Anything more may be a carrier, which
every detector reads in full.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .filter_shape import FILTER_DB, Array, between_points, without_spikes

# A feature that is narrower than this many bandwidths is no hump.
_HUMP_BANDWIDTHS = 3.0
_REACH_SHARE = 0.1
# Noise and ripple move one emission's trace by these factors: 1 dB, and 0.2 dB.
_RIPPLE, _AVERAGE_RIPPLE = 1.122, 1.023
# Each point stands for the frequencies up to half a step from it.
_BETWEEN, _POINT = np.linspace(-0.5, 0.5, 5), [2]
# What the filter passes at half a bandwidth from its centre.
_HALF = 0.49
_STEP_DB = 0.5


@dataclass(frozen=True)
class Prescan:
    """Corrected levels of one line or polarisation. The detector reads no more than `upper`."""

    frequencies_hz: Array
    upper: Array
    # Shows the carriers that pulses hide.
    average: Array | None = None
    ambient: Array | None = None
    # How far under its maximum an emission may have been seen.
    allowance_db: float = 0.0
    # Whether a final sees all that the prescan did. With a turning EUT it sees one side.
    one_position: bool = True


@dataclass(frozen=True)
class Reading:
    """A final, with the limit's detector or a higher-reading one."""

    frequency_hz: float
    bandwidth_hz: float
    # -inf for one that is a finding in its own right, so that its emission is not named twice.
    level: float
    # A carrier that drifts has left a trail, of which the final stands for all.
    wanders: bool = False


def highest_possible(
    prescan: Prescan, limit: Array, finals: Iterable[Reading]
) -> tuple[Array, Array]:
    """For each point, with its frequency. A point is settled unless that is over the limit."""
    hertz, highest = prescan.frequencies_hz, _without_finals(prescan)
    points, last = np.flatnonzero(highest > limit), len(hertz) - 1
    at = np.interp(points[:, None] + _BETWEEN, np.arange(last + 1), hertz)
    # Towards a step up in the limit, the next point stands for what lies between.
    sides = np.clip(points[:, None] + np.sign(_BETWEEN).astype(int), 0, last)
    levels = np.where(
        limit[sides] <= limit[points, None] + _STEP_DB, highest[points, None], -np.inf
    )
    for final in finals:
        reach = max(_REACH_SHARE * final.frequency_hz, 2 * final.bandwidth_hz)
        near = slice(
            *np.searchsorted(hertz[points], final.frequency_hz + np.array([-reach, reach]))
        )
        if np.any(levels[near] > limit[points[near], None]):
            levels[near] = np.fmin(levels[near], _beside(prescan, final, at[near]))
    # Of equal levels, the point's own.
    worst = np.arange(len(points)), np.argmax(levels - 1e-9 * np.abs(_BETWEEN), axis=1)
    places = hertz.copy()
    highest[points], places[points] = levels[worst], at[worst]
    return highest, places


def _without_finals(prescan: Prescan) -> Array:
    """The ambient's share is known, so the allowance is for the rest."""
    if prescan.ambient is None:
        return prescan.upper + prescan.allowance_db
    own_share = 1 - _linear(np.fmin(prescan.ambient - prescan.upper, 0))
    return prescan.upper + _decibels(1 + (10 ** (prescan.allowance_db / 20) - 1) * own_share)


def _beside(prescan: Prescan, final: Reading, at: Array) -> Array:
    centre, width, hertz = final.frequency_hz, final.bandwidth_hz, prescan.frequencies_hz
    ends = min(at[0, 0], centre), max(at[-1, -1], centre)
    first, end = np.searchsorted(hertz, ends + _HUMP_BANDWIDTHS * width * np.array([-1, 1]))
    near = slice(max(first - 2, 0), end + 2)
    hertz = hertz[near]
    shape = _linear(-FILTER_DB * ((at - centre) / width) ** 2)

    def split(levels: Array) -> tuple[Array, Array, Array, float, float]:
        """What is seen; what the final's emission explains, and the hump in it; both at it."""
        levels = np.nan_to_num(levels[near], nan=-400, neginf=-400)
        hump = levels if final.wanders else without_spikes(levels, hertz, _HUMP_BANDWIDTHS * width)
        top = float(_linear(between_points(centre, hertz, levels, width)))
        base = min(float(_linear(np.interp(centre, hertz, hump))), top)
        # Beyond a valley, a hump is another emission's.
        split_at = np.searchsorted(hertz, centre)
        below, above = hump[:split_at][::-1], hump[split_at:]
        lowest = np.concatenate([np.minimum.accumulate(below)[::-1], np.minimum.accumulate(above)])
        under = np.minimum(_linear(np.interp(at, hertz, lowest)), base)
        seen = _linear(between_points(at, hertz, levels, width))
        return seen, under + (top - base) * shape, under, top, base

    seen, known, under, top, base = split(prescan.upper)
    same = np.minimum(seen, known * _RIPPLE)
    other = seen - same
    if prescan.average is not None:
        seen_av, known_av, *_ = split(prescan.average)
        other = np.maximum(other, seen_av - known_av * _AVERAGE_RIPPLE)
    # At worst, all that the hump can give of the final is the hump's, which reaches furthest.
    allowance, level = 10 ** (prescan.allowance_db / 20), 10 ** (final.level / 20)
    of_hump = min(level, base * allowance)
    explained = np.minimum(of_hump * np.maximum(under / base, 1 / _RIPPLE), under * allowance)
    explained = (explained + (level - of_hump) * shape) * same / known
    explained = np.minimum(explained, level * np.maximum(same / top, 1))
    highest = explained + other * (1 if prescan.one_position else allowance)
    if prescan.one_position or not level:
        # Whatever is there, the final's filter passed this much of it.
        rise = np.maximum(seen / seen[:, _POINT], 1)
        for passed, most in ((shape, level), (shape[:, _POINT], level * rise)):
            highest = np.where(passed >= _HALF, np.minimum(highest, most / passed), highest)
    return _decibels(highest)


def _linear(decibels: Array | np.float64) -> Array:
    return np.asarray(np.power(10, np.maximum(decibels, -600) / 20))


def _decibels(linear: Array) -> Array:
    return np.asarray(20 * np.log10(np.maximum(linear, 1e-30)))

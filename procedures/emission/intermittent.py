"""Emissions that come and go within a cycle (Annex B): when to look, and what shows one."""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from labemc.evaluation.peaks import REACH, Array, Spectrum

from .layout import Pose

# The share of a cycle for which the briefest source that the defaults are made for is on.
BURST_SHARE = 0.1
# How far under its maximum such a source may stand at every position where it was seen.
ALLOWANCE_DB = 20.0
# For each group, shared among its watched positions.
WATCH_SWEEPS = 80
_OVER_FLOOR_DB = 6.0
# Between two sweeps at one position, and between a position and the two on each side of it.
_CHANGE_DB, _SPIKE_DB = 6.0, 10.0


class Watch(NamedTuple):
    """Longer looks at a few positions, to find what the prescan's short ones may have missed."""

    poses: list[int]
    sweeps: int


def watched_poses(poses: list[Pose]) -> list[int]:
    """In each polarisation, at unlike angles and heights, so that no null hides a source in all."""
    chosen, angles = [], list(dict.fromkeys(pose.angle for pose in poses))
    for number, polarisation in enumerate(dict.fromkeys(pose.polarisation for pose in poses)):
        for half in range(min(len(angles), 2)):
            angle = angles[int((0.15 + number / 4 + half / 2) * len(angles))]
            heights = [n for n, pose in enumerate(poses) if pose[:2] == (polarisation, angle)]
            chosen.append(heights[-1 if half else len(heights) // 2])
    return sorted(chosen)


def is_quick(sweep_s: float, cycle_s: float) -> bool:
    """Whether sweeps can follow each other so fast that no burst fits between two."""
    return sweep_s <= BURST_SHARE * cycle_s


def sweep_phases(count: int, *, quick: bool) -> list[float]:
    """When in the cycle each held sweep starts, as a share of it. They cover it evenly.

    Slow sweeps take their turns in random order. Evenly spaced, they would keep step with a source
    of some period, and miss it every time.
    """
    chance = random.Random(count)
    phases = [(slot + chance.random()) / count for slot in range(1, count)]
    if not quick:
        chance.shuffle(phases)
    return [0.0, *phases]


def held_time_s(count: int, sweep_s: float, cycle_s: float) -> float:
    if count > 1 and is_quick(sweep_s, cycle_s):
        return max(count * sweep_s, cycle_s)
    return count * sweep_s + max(count - 1, 0) * cycle_s / 2


def miss_percent(looks: int) -> float:
    """The chance that so many unrelated looks all miss the briefest source, rounded up."""
    return math.ceil(1000 * (1 - BURST_SHARE) ** looks - 1e-9) / 10 or 0.1


def comes_and_goes(prescan: dict[int, Array], longer: dict[int, Array]) -> NDArray[np.bool_]:
    """For each point. Both hold readings by position, `longer` those of the watch or the hold."""
    readings = np.array([prescan[pose] for pose in sorted(prescan)])
    # A steady source has sharp nulls, but no lobe as sharp as that.
    padded = np.pad(readings, ((2, 2), (0, 0)), constant_values=-np.inf)
    beside = np.maximum.reduce([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]])
    found: NDArray[np.bool_] = np.any(readings > beside + _SPIKE_DB, axis=0)
    for pose in longer.keys() & prescan.keys():
        found |= longer[pose] > prescan[pose] + _CHANGE_DB
    return found


def standing_out(spectrum: Spectrum) -> NDArray[np.bool_]:
    levels = spectrum.levels["peak"]
    floor = spectrum.ambient.get("peak")
    if floor is None:
        floor = np.full(len(levels), np.median(np.nan_to_num(levels, nan=np.inf)))
    return levels > floor + _OVER_FLOOR_DB


def tops(spectrum: Spectrum, excess: Array, points: NDArray[np.intp]) -> Iterator[int]:
    """The highest of `points` in each stretch that stands out, since pulses and drift are wide."""
    stretch, frequencies = np.cumsum(~standing_out(spectrum)), spectrum.frequencies_hz
    while len(points):
        top = int(points[np.argmax(excess[points])])
        yield top
        far = np.abs(frequencies[points] - frequencies[top]) > REACH * frequencies[top]
        points = points[far | (stretch[points] != stretch[top])]

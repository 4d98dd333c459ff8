"""What the signs from beyond the coupler show. The scan and the verdict both go by these rules.

A replayed test holds forward power, which stays the same with the cable off. Each dwell ends with
a row of `signs`: the reflection, and a probe or a current, each as the bounds that noise allows.
"""

import bisect
import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass

from labemc.results.schema import Row
from labemc.units import from_db, to_db

from .ledger import Rows, standing_points
from .passes import Pass

Bounds = tuple[float, float]

# A frequency that is read again must give each sign within this.
REPEAT_DB = 1.0
# The reasons in `repeats`. Only the last two vouch for all the points before them.
STEP, ROUTINE, END = "step", "routine", "end of the scan"
# Under the level: a probe that sees no field, and one that sees too little for any place.
DARK_DB, WEAK_DB = 15.0, 8.0
# A current that is lower still, against the e.m.f. over 150 ohms, may be leakage.
_NO_CURRENT_DB = 26.0
_COMMON_MODE_OHMS = 150.0
_AT_LEVEL_DB = 0.5
# How far an EUT may move the reflection, in the median: of an antenna where the probe reads low
# as well, of an antenna, and of a coupling device, which the EUT loads directly.
_SUSPECT_DB, _ANTENNA_DB, _COUPLING_DB = 2.0, 3.0, 4.0
# On a coupling device, a rise to under this reflection may be larger. An open end gives more.
_SMALL_REFLECTION, _SMALL_RISE_DB = 0.14, 8.0
# With nothing to compare it with, this is an open or a shorted cable: as it is, and behind the
# 6 dB pad of a coupling device.
_TOTAL_REFLECTION, _BEHIND_THE_PAD = 0.7, (0.19, 0.27)
# A step lasts if it is this large and holds for so many points, to the end of the pass.
_LASTING_STEPS = ((6.0, 2), (3.0, 5))
_POINTS_BEFORE = 10
# And it is sharp if it is this many times the usual change from one point to the next.
_SHARP = 3.0


def gap_db(one: Bounds, other: Bounds) -> float:
    """How far apart they are. 0 if they overlap, or if either is not known."""
    gaps = to_db(one[0]) - to_db(other[1]), to_db(other[0]) - to_db(one[1])
    return 0.0 if math.isnan(sum(one) + sum(other)) else max(*gaps, 0.0)


def reflection_of(row: Row) -> Bounds:
    return row["reflection_low"], row["reflection_high"]


def _transfer_of(row: Row) -> Bounds:
    forward = from_db(row["forward_dbm"])
    return row["beyond_low"] / forward, row["beyond_high"] / forward


def changes_db(one: Row, other: Row) -> tuple[float, float]:
    """Of the reflection, and of what the probe or the current gives for one forward power."""
    return (
        gap_db(reflection_of(one), reflection_of(other)),
        gap_db(_transfer_of(one), _transfer_of(other)),
    )


def signs_of(rows: Rows, current: Pass) -> list[Row]:
    signs, points = standing_points(rows, "signs"), standing_points(rows)
    return [signs[key] for key in sorted(signs.keys() & points) if key[0] == current.number]


def usual_reflections(rows: Rows, passes: Sequence[Pass], current: Pass) -> dict[float, Bounds]:
    """By frequency: the calibration's, or else those of the first pass with this antenna."""
    set_up = current.path, current.polarisation
    found = {
        row["frequency_hz"]: (row["reflection"], row["reflection"])
        for row in rows("calibration")
        if (row["path"], row["polarisation"]) == set_up and not math.isnan(row["reflection"])
    }
    first = next(other for other in passes if (other.path, other.polarisation) == set_up)
    if found or first is current:
        return found
    return {row["frequency_hz"]: reflection_of(row) for row in signs_of(rows, first)}


@dataclass(frozen=True)
class Showing:
    """What the signs of one pass add up to."""

    # The points at which the probe or the current shows next to nothing.
    dark: list[Row]
    # The monitor probe against the level, in the median. NaN without one.
    probe_db: float
    has_current: bool
    # Whether the reflection is as usual. None if there is no meter, or nothing to compare it with.
    reflection_agrees: bool | None
    reflection_db: float

    @property
    def probe_shows_level(self) -> bool:
        return self.probe_db >= -_AT_LEVEL_DB

    @property
    def contradicted(self) -> bool:
        """The reflection is not the calibration's, and no better sensor outweighs it."""
        return self.reflection_agrees is False and not (self.probe_shows_level or self.has_current)


def showing(
    signs: Sequence[Row], usual: dict[float, Bounds], level: float, *, in_field: bool
) -> Showing:
    sensed = [row for row in signs if not math.isnan(row["beyond_high"])]
    least = level * from_db(-DARK_DB)
    if not in_field:
        least = level / _COMMON_MODE_OHMS * from_db(-_NO_CURRENT_DB)
    dark = [row for row in sensed if not (row["beyond_low"] > 0 and row["beyond"] >= least)]
    probe_db = math.nan
    if sensed and in_field:
        probe_db = statistics.median(to_db(row["beyond"] / level) for row in sensed)
    most_db = _SUSPECT_DB if probe_db < -_AT_LEVEL_DB else _ANTENNA_DB if in_field else _COUPLING_DB
    agrees, reflection_db = None, math.nan
    metered = [row for row in signs if not math.isnan(row["reflection_high"])]
    middle = statistics.median([row["reflection_low"] for row in metered] or [math.nan])
    if metered and usual:
        frequencies = sorted(usual)
        reflection_db = statistics.median(
            gap_db(reflection_of(row), _around(usual, frequencies, row["frequency_hz"]))
            for row in metered
        )
        was = statistics.median(_around(usual, frequencies, r["frequency_hz"])[1] for r in metered)
        if not in_field and was < middle < _SMALL_REFLECTION:
            most_db = _SMALL_RISE_DB
        agrees = reflection_db <= most_db
    elif middle > _TOTAL_REFLECTION or (
        not in_field and _BEHIND_THE_PAD[0] < middle < _BEHIND_THE_PAD[1]
    ):
        agrees = False
    has_current = not in_field and len(dark) < len(sensed) / 2
    return Showing(dark, probe_db, has_current, agrees, reflection_db)


def _around(usual: dict[float, Bounds], frequencies: list[float], frequency_hz: float) -> Bounds:
    above = bisect.bisect_left(frequencies, frequency_hz)
    near = [frequency_hz] if frequency_hz in usual else frequencies[max(above - 1, 0) : above + 1]
    return min(usual[hertz][0] for hertz in near), max(usual[hertz][1] for hertz in near)


def lasting_step(decibels: Sequence[float], *, falls_only: bool) -> int | None:
    """Where a sharp step begins that never comes back. Nulls and ripple do."""
    for index in range(1, len(decibels)):
        size_db = abs(step_db := decibels[index] - decibels[index - 1])
        large = any(size_db > db and len(decibels) - index >= n for db, n in _LASTING_STEPS)
        if not large or (falls_only and step_db > 0):
            continue
        before, after = decibels[max(index - _POINTS_BEFORE, 0) : index], decibels[index:]
        changes = [abs(b - a) for part in (before, after) for a, b in itertools.pairwise(part)]
        apart_db = min(after) - max(before) if step_db > 0 else min(before) - max(after)
        if apart_db > size_db / 2 and size_db > _SHARP * statistics.median(changes):
            return index
    return None

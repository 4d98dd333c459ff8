"""Readings over a link that cannot be true, such as dBm under a title of dBµV."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from labemc.evaluation.emission import listed
from labemc.evaluation.plausibility import thermal_dbuv
from labemc.results.schema import Row

# Ends the deviation that tells a stated dynamic range from a measured floor, in any release.
STATED_RANGE = "is the lab's word."

UNDER_FLOOR, UNDER_THERMAL, TOO_HIGH, GAIN = "under floor", "under thermal", "too high", "gain"
_SENTENCES = {
    UNDER_FLOOR: "A reading lies far under its own noise floor at {}. Check the units, and that "
    "the floor was read with the same settings.",
    UNDER_THERMAL: "A reading or a floor lies under thermal noise at {}. Is it in dBm?",
    TOO_HIGH: "No receiver reads so high, or so far over its floor, as at {}. Check the units, "
    "and give any attenuator as 'pad'.",
    GAIN: "Far more comes through than in the reference at {}. Check the units, the sign, and "
    "which reading is the reference.",
}

# Two readings of the same noise, or a room's resonance, explain less than this.
WELL_BEYOND_DB = 10.0
# A lab may understate its dynamic range by this much.
_UNDERSTATED_DB = 40.0
# One sample of noise in a thousand lies this far under another.
_RARE_NULL_DB = 30.0
# So many readings are a sweep, whose points may be single samples.
_SWEEP_POINTS = 50
_NEIGHBOURS = 21
# 200 W, and the span from 1 W to the floor of a good analyser.
_MOST_DBUV = 160.0
_WIDEST_DB = 170.0


def level_fault(row: Row, method: dict[str, Any]) -> str:
    """Of one row. Ratios have no bandwidth, and nor have the results of earlier releases."""
    if not (bandwidth_hz := method.get("least_bandwidth_hz")):
        return ""
    reading = row["reading_dbuv"]
    floor = math.nan if _is_stated(method) else row["floor_dbuv"]
    least = thermal_dbuv(bandwidth_hz) - WELL_BEYOND_DB
    if reading < least or floor < least:
        return UNDER_THERMAL
    return TOO_HIGH if reading > _MOST_DBUV or reading - floor > _WIDEST_DB else ""


def under_floor(rows: list[Row], method: dict[str, Any]) -> list[bool]:
    """For each row of one point and variant, in the order of frequency."""
    under = np.nan_to_num([row["floor_dbuv"] - row["reading_dbuv"] for row in rows])
    are_levels = bool(method.get("least_bandwidth_hz")) or not method["from_files"]
    if _is_stated(method):
        found = (under > _UNDERSTATED_DB) & are_levels
    elif are_levels and len(rows) < _SWEEP_POINTS:
        found = under > WELL_BEYOND_DB
    else:
        # Noise has deep nulls, the deeper the more samples there are, but not side by side.
        found = under > _RARE_NULL_DB + 10 * math.log10(len(rows))
        if len(rows) >= _NEIGHBOURS:
            usual = np.median(sliding_window_view(under, _NEIGHBOURS), axis=1)
            found |= np.pad(usual, _NEIGHBOURS // 2, mode="edge") > WELL_BEYOND_DB
    return [bool(flag) for flag in found]


def _is_stated(method: dict[str, Any]) -> bool:
    return any(text.endswith(STATED_RANGE) for text in method["deviations"])


def sentences(faults: Iterable[tuple[str, str]]) -> list[str]:
    """One for each kind. `faults` are pairs of a kind, or nothing, and a place."""
    found = dict.fromkeys(faults)
    return [
        text.format(places)
        for kind, text in _SENTENCES.items()
        if (places := listed(place for fault, place in found if fault == kind))
    ]

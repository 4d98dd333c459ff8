"""The rules of field uniformity, as pure functions.

Each point is stated by the forward power that gives the calibration field there. Counting down
from the highest such power is the constant-field method. It is the constant-power method too,
since the weakest field at one power is the one that needs the most.
"""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# The bound is inclusive. This covers the rounding of numbers, and no error of measurement.
_ROUNDING_DB = 0.005

UNIFORM, ALLOWED, NOT_UNIFORM, UNKNOWN = "uniform", "allowance", "not uniform", "unknown"


@dataclass(frozen=True)
class Outcome:
    status: str
    power_dbm: float = math.nan
    # In a room, the least spread of enough points. In a waveguide, the standard deviation.
    spread_db: float = math.nan
    # Indexes of the points that lie outside the window.
    left_out: tuple[int, ...] = ()
    secondary: float = math.nan


def points_needed(count: int, share_percent: float) -> int:
    return count if count <= 4 else math.ceil(count * share_percent / 100)


def window_top(powers_dbm: Sequence[float], needed: int, window_db: float) -> float:
    """The highest power that has enough points from it down to the window's depth, or NaN."""
    known = sorted(filter(math.isfinite, powers_dbm), reverse=True)
    for top, bottom in zip(known, known[needed - 1 :], strict=False):
        if top - bottom <= window_db + _ROUNDING_DB:
            return top
    return math.nan


def judge_plane(powers_dbm: Sequence[float], frequency_hz: float, rule: dict[str, Any]) -> Outcome:
    """A point too weak for its probe has an infinite power, and is always left out."""
    needed, allowance = points_needed(len(powers_dbm), rule["share"]), rule["allowance"]
    known = sorted(filter(math.isfinite, powers_dbm))
    spreads = [high - low for low, high in zip(known, known[needed - 1 :], strict=False)]
    windows = [(UNIFORM, rule["window"])]
    windows += [(ALLOWED, allowance["window"])] if frequency_hz <= allowance["up_to"] else []
    for status, window_db in windows:
        top = window_top(powers_dbm, needed, window_db)
        if not math.isnan(top):
            bottom = top - window_db - _ROUNDING_DB
            outside = tuple(n for n, power in enumerate(powers_dbm) if not bottom <= power <= top)
            return Outcome(status, top, min(spreads), outside)
    return Outcome(NOT_UNIFORM, spread_db=min(spreads)) if spreads else Outcome(UNKNOWN)


def judge_waveguide(
    powers_dbm: Sequence[float], ratios: Sequence[float], rule: dict[str, Any]
) -> Outcome:
    """`ratios` are each point's larger secondary component over its main one."""
    if not all(map(math.isfinite, powers_dbm)):
        return Outcome(UNKNOWN)
    deviation = statistics.stdev(powers_dbm)
    secondary = rule["quantile_factor"] * math.sqrt(sum(r * r for r in ratios) / (2 * len(ratios)))
    power = statistics.fmean(powers_dbm) + rule["coverage_factor"] * deviation
    if deviation < rule["deviation"][0] and secondary < rule["secondary"][0]:
        return Outcome(UNIFORM, power, deviation, (), secondary)
    if deviation <= rule["deviation"][1] and secondary <= rule["secondary"][1]:
        return Outcome(ALLOWED, power, deviation, (), secondary)
    return Outcome(NOT_UNIFORM, math.nan, deviation, (), secondary)


def allowed_count(frequencies_hz: Sequence[float], method: dict[str, Any]) -> int:
    """How many of these frequencies may use the allowance."""
    if rule := method["waveguide"]:
        return max(int(len(frequencies_hz) * rule["allowance_share"] / 100), 1)
    allowance = method["uniformity"]["allowance"]
    count = sum(frequency <= allowance["up_to"] for frequency in frequencies_hz)
    return int(count * allowance["share"] / 100)

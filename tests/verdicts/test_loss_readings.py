"""Whether a loss has frequencies enough, and readings that can be true."""

from math import nan

import numpy as np
import pytest

from labemc.evaluation.plausibility import thermal_dbuv
from labemc.procedures.substitution import possible
from labemc.procedures.substitution.bands import empty_bands, shortfall
from labemc.procedures.substitution.possible import TOO_HIGH, UNDER_THERMAL

BANDS = [
    {"range": [1, 100], "usual": [9, 11]},
    {"range": [100, 400], "usual": None},
    {"range": [18e9, 40e9], "usual": None},
]
LEVELS = {"least_bandwidth_hz": 1.0, "from_files": True, "deviations": ["A short cable."]}
STATED = LEVELS | {"deviations": ["A short cable.", "The dynamic range is the lab's word."]}
RATIOS = LEVELS | {"least_bandwidth_hz": None}
LIVE = RATIOS | {"from_files": False}


@pytest.mark.parametrize(
    ("asked", "frequencies", "expected"),
    [
        ((1, 400), [], [(1, 100), (100, 400)]),
        ((1, 400), [1, 400], []),
        ((1, 400), [0.9, 401], [(1, 100), (100, 400)]),
        # One on an edge serves one band.
        ((1, 400), [100], [(100, 400)]),
        ((1, 400), [100, 50], []),
        # Half of a band, on a logarithmic axis, needs a frequency within that half.
        ((100, 200), [201], [(100, 200)]),
        ((100, 199), [], []),
        ((200, 400), [199], [(200, 400)]),
        # So does less, if it spans the standard's own range.
        ((9, 11), [], [(9, 11)]),
        ((9.1, 11), [], []),
        ((9, 10.9), [], []),
        ((18e9, 40e9), [18e9], [(18e9, 40e9)]),
        ((18e9, 40e9), [18.1e9], []),
    ],
)
def test_each_band_of_a_requirement_needs_a_frequency(asked, frequencies, expected):
    assert empty_bands([{"range": asked}], BANDS, frequencies) == expected


def test_each_variant_needs_frequencies_of_its_own():
    def missing(*vertical):
        blocks = [{"variants": [name], "frequencies_hz": [10, 200]} for name in ("h", "edge")]
        blocks.append({"variants": ["v"], "frequencies_hz": vertical})
        requirement = [{"range": [1, 400], "only": None}]
        return shortfall({"blocks": blocks, "points": ["door"], "requirement": requirement}, BANDS)

    assert missing(10, 200) == ""
    assert missing(10).endswith("bands: 100–400 Hz.")


@pytest.mark.parametrize(
    ("reading", "floor", "method", "expected"),
    [
        # In 1 Hz, thermal noise is -67 dBµV.
        (-76.9, -76.9, LEVELS, ""),
        (thermal_dbuv(1) - 10, thermal_dbuv(1) - 10, LEVELS, ""),
        (-77.1, 0, LEVELS, UNDER_THERMAL),
        (0, -77.1, LEVELS, UNDER_THERMAL),
        (0, -200, STATED, ""),
        (-200, -200, RATIOS, ""),
        (160, 20, LEVELS, ""),
        (160.1, 20, LEVELS, TOO_HIGH),
        (150, -20, LEVELS, ""),
        (150, -20.1, LEVELS, TOO_HIGH),
    ],
)
def test_a_level_lies_between_thermal_noise_and_what_a_receiver_reads(
    reading, floor, method, expected
):
    assert possible.level_fault({"reading_dbuv": reading, "floor_dbuv": floor}, method) == expected


def flagged(under_db, method):
    rows = [{"floor_dbuv": 20.0, "reading_dbuv": 20.0 - under} for under in under_db]
    return np.flatnonzero(possible.under_floor(rows, method)).tolist()


@pytest.mark.parametrize(
    ("method", "points", "most_db"),
    [
        (LEVELS, 49, 10),
        (LIVE, 10, 10),
        (STATED, 10, 40),
        # One sample of noise in a thousand lies 30 dB low, and one in 100,000 lies 50 dB low.
        (RATIOS, 10, 40),
        (LEVELS, 100, 50),
    ],
)
def test_how_far_one_reading_may_lie_under_its_floor(method, points, most_db):
    assert flagged([most_db, most_db + 0.1, nan, *[0] * (points - 3)], method) == [1]


def test_a_stated_range_bounds_no_ratio_and_50_points_are_a_sweep():
    assert flagged([90], STATED | {"least_bandwidth_hz": None}) == []
    assert flagged([20, *[0] * 49], LEVELS) == []


@pytest.mark.parametrize(
    ("low", "others", "under_db", "count"),
    [(11, 10, 10.1, 21), (11, 10, 10, 0), (10, 11, 20, 0), (20, 0, 20, 0)],
)
def test_most_of_21_neighbours_cannot_lie_under_their_floor(low, others, under_db, count):
    assert len(flagged([under_db] * low + [0] * others, RATIOS)) == count


def test_each_kind_of_fault_gets_one_sentence_with_its_own_places():
    faults = [(TOO_HIGH, "A"), ("", "B"), (UNDER_THERMAL, "C"), (TOO_HIGH, "D"), (TOO_HIGH, "A")]
    thermal, high = possible.sentences(faults)
    assert ("thermal noise at C." in thermal, "as at A; D." in high) == (True, True)

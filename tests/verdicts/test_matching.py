"""A unit's emissions, and their partners in another unit. The bandwidth is 9 kHz above 150 kHz."""

import numpy as np
import pytest

from labemc.limits import find_limit
from labemc.offline.matching import Points, Unit, bandwidths_hz
from support.imported import LAMPS

LIMIT = find_limit(LAMPS)


def points(hertz, excesses, is_list):
    counts = np.ones(len(hertz), bool)
    return Points(np.array(hertz, float), np.array(excesses, float), counts, True, is_list)


def listed(kilohertz, excesses=None, tolerance=0.01):
    hertz = np.array(kilohertz) * 1e3
    return Unit([points(hertz, excesses or [0] * len(hertz), True)], LIMIT, tolerance)


def swept(excesses, step_hz=9e3, low_hz=9e6, tolerance=0.01):
    hertz = low_hz + np.arange(len(excesses)) * step_hz
    return Unit([points(hertz, excesses, False)], LIMIT, tolerance)


def peaks(excesses, **keys):
    unit = swept(excesses, **keys)
    return np.searchsorted(unit.frequencies_hz, unit.peaks_hz).tolist()


def test_the_bandwidth_is_the_limits_and_beyond_its_end_the_last():
    assert bandwidths_hz(LIMIT, np.array([20e3, 1e6, 1e9])).tolist() == [200, 9e3, 9e3]


def test_within_a_bandwidth_the_highest_reading_serves():
    assert listed([1000, 1008, 1017, 2000], [1, 2, 0, 0]).peaks_hz.tolist() == [1008e3, 1017e3, 2e6]


def test_only_the_thousand_highest_emissions_are_kept():
    unit = listed(range(1000, 11010, 10), list(range(1001)))
    assert (len(unit.peaks_hz), unit.peaks_hz[0]) == (1000, 1010e3)


def test_an_emissions_top_is_on_its_own_side_of_the_valley():
    floor = [-30] * 9
    assert swept([*floor, -9, -20, -5, *floor]).tops == [9, 11]
    assert swept([*floor, -5, -12, -20, -12, -9, *floor]).tops == [9, 13]


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ([-24], [10]),
        ([-24.1], []),
        ([-10, -16, -10], [10, 12]),
        # Between two carriers, a valley of 2 dB is enough.
        ([-10, -12, -10], [10, 12]),
        ([-10, -11.9, -9], [12]),
        ([-20, -15, -10, -15, -20], [12]),
    ],
)
def test_a_peak_rises_6_db_over_the_valleys_beside_it(middle, expected):
    assert peaks([*[-30] * 10, *middle, *[-30] * 10]) == expected


def test_a_valley_counts_at_its_deepest():
    assert peaks([-31, *[-30] * 9, -10, -12, -20, -12, -10, *[-30] * 9]) == [10, 14]


def test_a_peak_at_an_end_needs_a_fall_on_one_side_and_two_points_have_none():
    assert peaks([-10, *[-30] * 9, -10]) == [0, 10]
    assert peaks([-10, -30]) == []
    assert peaks([-30, -10, -30]) == [1]


@pytest.mark.parametrize(("noise_db", "rise_db"), [(1, 7.35), (3, 15)])
@pytest.mark.parametrize("each", [1, 4])
def test_in_noise_a_peak_rises_seven_standard_deviations_or_15_db(noise_db, rise_db, each):
    """Noise changes from one bandwidth to the next, however many points that has."""
    for change, count in ((-0.1, 0), (0.1, 1)):
        levels = np.resize([-30.0, -30 + noise_db], 41)
        levels[21] = -30 + rise_db + change
        assert len(peaks(np.repeat(levels, each), step_hz=9e3 / each)) == count


@pytest.mark.parametrize(
    ("mine", "theirs", "expected"),
    [
        ([10_000], [10_100], {0: 0}),
        ([10_000], [10_101], {}),
        ([10_000, 20_000], [20_000], {1: 0}),
        ([20_000], [5000, 10_000, 20_000], {0: 2}),
        ([10_000], [9950, 10_020], {0: 1}),
        # Half a bandwidth is the same place, whatever the tolerance. At a border, the narrower.
        ([300], [304.5], {0: 0}),
        ([300], [304.6], {}),
        ([149], [151], {}),
        ([], [1000], {}),
    ],
)
def test_partners_lie_within_the_tolerance(mine, theirs, expected):
    assert listed(mine).partners(listed(theirs), {}, 0.01) == expected


def test_two_that_move_together_are_paired_unless_staying_in_place_is_preferred():
    mine, theirs = listed([10_000, 10_050]), listed([10_050, 10_100])
    assert mine.partners(theirs, {}, 0.01) == {0: 0, 1: 1}
    assert mine.partners(theirs, {}, 0.01, in_place=True) == {1: 0}


@pytest.mark.parametrize(
    ("taken", "expected"), [([], 15), ([13], 5), ([7], 15), ([7, 13], 11), ([10], 5)]
)
def test_without_a_peak_the_highest_point_short_of_other_emissions_counts(taken, expected):
    levels = np.full(21, -30.0)
    levels[[5, 11, 15]] = -28, -29, -27
    unit = swept(levels)
    assert unit.level_without_peak(unit.frequencies_hz[10], unit.frequencies_hz[taken]) == expected


@pytest.mark.parametrize(
    ("hertz", "expected"),
    [(1e6, 0), (1.4e6, 0), (1.6e6, 1), (2e6, 1), (0.9e6, None), (2.1e6, None)],
)
def test_where_finals_have_replaced_a_sweep_the_nearest_speaks_for_it(hertz, expected):
    sweep = Points(np.array([1e6, 1.5e6, 2e6]), np.zeros(3), np.zeros(3, bool), False, False)
    unit = Unit([sweep, points([1.2e6, 1.8e6], [-5, -6], True)], LIMIT, 0.01)
    assert unit.level_without_peak(hertz, np.array([])) == expected

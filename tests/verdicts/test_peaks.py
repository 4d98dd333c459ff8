"""The peak list, against a flat limit of 50. Points are 5 kHz apart, in a bandwidth of 10 kHz."""

from math import isnan, nan

import numpy as np
import pytest

from labemc.evaluation.peaks import Criterion, Spectrum, find_peaks
from labemc.limits import find_limit
from support.offline import MAINS

LIMIT, STEP_HZ = find_limit(MAINS), 5e3


def peaks(levels, ambient=None, av=None, allowance_db=0, low_hz=10e6, step_hz=STEP_HZ, **keys):
    """Each as its index, the two ends of its stretch, and itself. The margin is 10 dB."""
    hertz = low_hz + np.arange(len(levels)) * step_hz
    traces = {"peak": levels} | ({} if av is None else {"av": av})
    off = {} if ambient is None else {"peak": np.array(ambient, float)}
    spectrum = Spectrum(hertz, 10e3, {d: np.array(v, float) for d, v in traces.items()}, off)
    criterion = Criterion(LIMIT, allowance_db=allowance_db)
    found = find_peaks(spectrum, criterion, 10, limit=np.full(len(hertz), 50.0), **keys)
    return [(*np.searchsorted(hertz, [p.frequency_hz, p.low_hz, p.high_hz]), p) for p in found]


def places(*arguments, **keys):
    return [entry[:3] for entry in peaks(*arguments, **keys)]


def kind(level, ambient=None, **keys):
    found = [p for *_, p in peaks([level], ambient and [ambient], **keys)]
    return " ".join("masked" if p.masked else "decisive" if p.decisive else "near" for p in found)


@pytest.mark.parametrize(
    ("level", "ambient", "expected"),
    [
        (40, None, ""),
        (40.1, None, "near"),
        (50, None, "near"),
        (50.1, None, "decisive"),
        (nan, None, ""),
        # Within the margin, only what stands 3 dB over the ambient is worth a final.
        (45, 42, ""),
        (45, 41.9, "near"),
        (45, nan, "near"),
        (51, 50, "decisive"),
        (51, 50.1, "masked"),
        (54, 51, "masked"),
        (54.1, 51, "decisive"),
    ],
)
def test_which_points_get_a_final(level, ambient, expected):
    assert kind(level, ambient) == expected


@pytest.mark.parametrize(
    ("ambient_under", "gain_db"),
    # 10 dB on the EUT's share of the power: on all, on 0.9, on half, and on no less than a quarter.
    [(None, 10), (10, 9.59), (3.01, 7.40), (0, 5.13), (-2, 5.13)],
)
def test_the_allowance_is_for_the_euts_share(ambient_under, gain_db):
    for change, decisive in ((-0.02, False), (0.02, True)):
        level = 50 - gain_db + change
        ambient = None if ambient_under is None else level - ambient_under
        assert (kind(level, ambient, allowance_db=10) == "decisive") == decisive


def test_the_search_goes_by_the_lowest_of_the_limits():
    lowest = Criterion(LIMIT, offset_db=1).lowest(np.array([1e6, 10e6, 40e6]))
    np.testing.assert_array_equal(lowest, [47, 51, nan])


def test_the_most_urgent_come_first():
    levels, ambient = [45, 0, 70, 0, 52, 0, 48, 0, 55], [0, 0, 70, 0, 0, 0, 0, 0, 0]
    found = peaks(levels, ambient)
    assert [(at, p.excess_db) for at, *_, p in found] == [(8, 5), (4, 2), (2, 20), (6, -2), (0, -5)]
    assert places([52, 0, 55, 0, 53], most=2) == [(2, 2, 2), (4, 4, 4)]


def test_a_point_that_needs_no_final_speaks_for_none_that_does():
    """Both are the ambient's but for 3.1 dB, except the lower one, which is all the EUT's."""
    found = peaks([45, 44.5], [41.9, 0], allowance_db=6)
    assert [(at, p.decisive) for at, *_, p in found] == [(1, True), (0, False)]


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([0, 52, 55, 60, 57, 53, 51, 0], [(3, 1, 6)]),
        # A rise of 2 dB is ripple, and more is another emission, from the valley on.
        ([60, 55, 57, 54], [(0, 0, 3)]),
        ([60, 57, 55, 56, 57.1, 54], [(0, 0, 2), (4, 3, 5)]),
        ([54, 57.1, 56, 55, 57, 60], [(5, 3, 5), (1, 0, 2)]),
        ([60, 60, 60], [(0, 0, 2)]),
    ],
)
def test_a_peak_speaks_for_its_own_hump(levels, expected):
    assert places(levels) == expected


def test_a_broad_emission_is_listed_again_every_tenth_of_its_frequency():
    """From 10.001 MHz, a tenth is just over 200 points."""
    falling = 60 - np.arange(300) * 1e-3
    assert places(falling, low_hz=10.001e6) == [(0, 0, 200), (201, 201, 299)]
    # From 11.496 MHz, it is 229.9.
    assert places(falling[::-1], low_hz=10.001e6) == [(299, 70, 299), (69, 0, 69)]
    # At 21 kHz, two bandwidths are more.
    assert places(falling[:5], low_hz=21e3, step_hz=6e3) == [(0, 0, 3), (4, 4, 4)]


@pytest.mark.parametrize("length", [150, 199, 200, 201, 202, 300])
def test_a_hump_ends_where_it_ends_however_long_it_is(length):
    levels = np.where(np.arange(400) < length, 60 - np.arange(400) * 1e-3, 0)
    assert places(levels, low_hz=100e6) == [(0, 0, length - 1)]


@pytest.mark.parametrize("count", [20_000, 25_000])
def test_the_highest_of_very_many_points_comes_first(count):
    levels = 60 - np.abs(np.arange(count) - 3000) * 1e-4
    assert places(levels, low_hz=10e9) == [(3000, 0, count - 1)]


@pytest.mark.parametrize(
    ("at", "one_source", "entries"),
    [(5, True, 2), (5, False, 3), (7, True, 2), (3, True, 2), (8, True, 3), (2, True, 3)],
)
def test_a_carrier_in_the_average_trace_has_its_own_entry_beyond_0_6_bandwidths(
    at, one_source, entries
):
    levels, average = np.zeros((2, 20))
    levels[[5, 15]], average[at] = 70, 55
    found = peaks(levels, av=average, step_hz=3e3, one_source=lambda peak: one_source)
    assert [p.detector for *_, p in found] == ["peak", "peak", "av"][:entries]


@pytest.mark.parametrize(("at", "expected"), [(0, 9), (1, 9), (2, 3), (3, 7), (4, 7)])
def test_the_ambient_is_the_highest_of_three_points_and_the_loss_between_them(at, expected):
    hertz, off = np.arange(5) * STEP_HZ, np.array([9.0, 1, 2, 3, 7])
    spectrum = Spectrum(hertz, 10e3, {}, {"peak": off, "av": off - 1})
    assert spectrum.ambient_near(hertz[at] + 1, "qp") == expected + 1.5
    assert spectrum.ambient_near(hertz[at] - 1, "av") == expected + 0.5
    assert isnan(Spectrum(hertz, 10e3, {}).ambient_near(0, "qp"))

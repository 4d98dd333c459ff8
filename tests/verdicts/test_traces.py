"""What an imported trace's corrections, bandwidth, spacing and range let it show."""

from math import nan

import numpy as np
import pytest

from support.imported import LAMPS, evaluated, finals, trace
from support.records import found, said

OVER, NO_FINAL = "fail over-limit", "inconclusive no-final"
SPACING, NOT_COVERED = "inconclusive spacing", "inconclusive not-covered"


def steps(first_hz, step_hz, count):
    return first_hz + step_hz * np.arange(count, dtype=float)


@pytest.mark.parametrize(("reading", "expected"), [(-56, "pass"), (-55.9, OVER)])
def test_the_unit_and_a_sloping_correction_are_added(reading, expected):
    """107 dB and 5 dB."""
    term = {"name": "lisn", "frequencies_hz": [1e6, 2e6], "decibels": [0, 10]}
    sweep = trace("qp", {1.5: reading}, floor=-100, unit="dBm", offset_db=107)
    assert found(evaluated(sweep, trace("av"), terms=[term])) == expected


@pytest.mark.parametrize(
    ("hertz", "rbw_hz", "expected"),
    [
        # Up to 100 points, each more than a bandwidth from the next, are a table of finals.
        (steps(1e6, 10e3, 100), 9e3, NOT_COVERED),
        (steps(1e6, 10e3, 101), 9e3, SPACING),
        (np.r_[steps(1e6, 4e3, 9), 2e6], 9e3, SPACING),
        (steps(1e6, 50e3, 20), 100e3, "pass"),
        (steps(140e3, 1e3, 50), nan, SPACING),
        # A step may be 2 % over the bandwidth.
        (steps(1e6, 9180, 50), 9e3, "pass"),
        (steps(1e6, 9181, 101), 9e3, SPACING),
        # The bandwidth may be 1 % under the standard's.
        (steps(1e6, 4e3, 50), 8910, "pass"),
        (steps(1e6, 4e3, 50), 8909, "inconclusive bandwidth"),
        # It only touches the range that needs 9 kHz.
        (steps(149e3, 100, 11), 200, "pass"),
    ],
)
def test_spacing_and_bandwidth(hertz, rbw_hz, expected):
    assert found(evaluated(trace("peak", hertz=hertz, rbw_hz=rbw_hz), limit=LAMPS)) == expected


@pytest.mark.parametrize(
    ("hertz", "allowance"),
    [
        (steps(1e6, 5040, 50), 0),
        (steps(1e6, 9180, 50), 6.02 * 1.02**2),
        (np.r_[steps(147e3, 150, 20), steps(150e3, 9e3, 20)], 6.02),
    ],
)
def test_the_allowance_is_that_of_the_widest_step(hertz, allowance):
    evaluation = evaluated(trace("peak", hertz=hertz, rbw_hz=nan), limit=LAMPS)
    assert evaluation.figures["allowance_db"] == pytest.approx(allowance)


@pytest.mark.parametrize(("rbw_hz", "verdict"), [(10080, "fail"), (10081, "inconclusive")])
def test_a_bandwidth_up_to_12_percent_wider_can_show_an_excess(rbw_hz, verdict):
    assert evaluated(trace("qp", {1.5: 57}, rbw_hz=rbw_hz), trace("av")).verdict == verdict


def test_even_one_final_needs_its_bandwidth():
    narrow = finals("qp", {1.5: 40}, rbw_hz=200)
    assert found(evaluated(trace("peak"), narrow)) == "inconclusive bandwidth"


@pytest.mark.parametrize(
    ("hertz", "mhz", "keys"),
    [
        (steps(150e3, 4e3, 50), 0.15, {}),
        (steps(150e3, 4e3, 50), 0.15, {"limit": LAMPS}),
        (steps(30e6, -4e3, 50)[::-1], 30, {}),
    ],
)
def test_an_excess_at_the_very_end_of_a_range(hertz, mhz, keys):
    off = trace("qp", hertz=hertz, ambient=True)
    on = trace("qp", {mhz: 70}, hertz), trace("av", hertz=hertz)
    assert found(evaluated(*on, off, **keys)) == OVER


def test_where_two_bandwidths_meet_a_final_must_be_within_half_of_the_sweeps_own():
    sweep = trace("peak", {0.15: 70}, steps(149e3, 100, 11), rbw_hz=200)
    assert found(evaluated(sweep, finals("qp", {0.152: 40}), limit=LAMPS)) == NO_FINAL


def test_only_the_ambient_near_an_excess_counts():
    hertz = steps(140e3, 100, 300)
    off = trace("qp", {0.145: 90}, hertz, ambient=True, rbw_hz=nan)
    on = trace("qp", {0.16: 70}, hertz, rbw_hz=nan), trace("av", hertz=hertz, rbw_hz=nan)
    assert found(evaluated(*on, off, limit=LAMPS)) == OVER


@pytest.mark.parametrize(
    ("band_khz", "first_free", "last_free"),
    [
        ((13553, 13567), 13544, 13576),
        ((100, 110), 99.8, 110.2),
        ((140, 150), 131, 159),
        ((30000, 31000), 29991, 29999),
    ],
)
def test_a_declared_band_is_exempt_with_one_bandwidth_on_each_side(band_khz, first_free, last_free):
    def fails(khz):
        level = finals("qp", {1: 10}) | {
            "frequencies_hz": np.round([khz * 1e3]),
            "readings": np.array([120.0]),
        }
        exempt = [[edge * 1e3 for edge in band_khz]]
        return evaluated(level, limit=LAMPS, exempt_hz=exempt).verdict == "fail"

    places = (first_free - 0.001, first_free, last_free, last_free + 0.001)
    assert list(map(fails, places)) == [True, False, False, band_khz[0] < 30000]


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([trace("qp", {1.5: 46})], "pass"),
        ([trace("qp", {1.5: 46.1})], NO_FINAL),
        ([trace("qp", {1.5: 57}), trace("av")], OVER),
        ([trace("qp", hertz=steps(1e6, 4e3, 101))], NO_FINAL),
        ([trace("qp", hertz=np.r_[steps(1e3, 100, 101), 31e6])], f"{NO_FINAL}, {SPACING}"),
    ],
)
def test_a_nearer_detector_decides_only_where_it_was_swept(others, expected):
    assert found(evaluated(trace("peak", {1.5: 70}), *others)) == expected


def test_a_quasi_peak_sweep_that_ends_short_says_nothing_of_the_average_beyond():
    short = trace("qp", hertz=steps(1e6, 4e3, 101))
    assert found(evaluated(trace("peak", {1.5: 50}), short)) == NO_FINAL


def test_a_sweep_that_steps_over_the_whole_limit():
    leap = trace("peak", hertz=np.r_[steps(1e3, 100, 101), 31e6])
    assert said(evaluated(leap).reasons, "up to 29.85 MHz apart")


def test_the_higher_of_two_readings_at_one_frequency_counts():
    twice = finals("av", {1.2: 0, 1.3: 0, 1.5: 0})
    twice |= {"frequencies_hz": np.array([1.2e6, 1.5e6, 1.5e6]), "readings": np.array([9, 9, 47.0])}
    assert found(evaluated(trace("peak"), twice)) == OVER


def test_thinning_loses_no_peak_beside_an_invalid_point_or_in_the_narrower_bandwidth():
    dense = trace("av", {1.5: 47, 1.5001: nan}, steps(1.49e6, 100, 200))
    assert "over-limit" in found(evaluated(dense))
    peaks = dict.fromkeys([0.147, 0.148, 0.149], 90)
    dense = trace("peak", peaks, steps(146e3, 10, 1000), rbw_hz=nan)
    assert evaluated(dense, limit=LAMPS).figures["remeasure_hz"] == [147e3, 148e3, 149e3]


def test_an_unusable_trace_says_why():
    assert said(evaluated(trace("peak", processed="smoothed")).reasons, "is smoothed")

"""Peak list and decision tree, on the class B mains limit: 56 / 46 dBµV at 1 MHz."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labemc.evaluation.emission import Final, decide
from labemc.evaluation.peaks import Criterion, Spectrum, find_peaks
from labemc.limits import find_limit
from labemc.reports.spectra import thin

CRITERION = Criterion(find_limit("gb4824-1996/mains/group1-b", kind="conducted"))


def outcomes(ambient=20.0, deficit=0.0, **levels):
    finals = [Final(1e6, name, level, deficit, ambient) for name, level in levels.items()]
    return {c.limit_detector: c.outcome.name for c in decide("L1", finals, CRITERION)}


@pytest.mark.parametrize(
    ("levels", "quasi_peak", "average"),
    [
        ({"peak": 46}, "COMPLIES", "COMPLIES"),
        ({"peak": 50}, "COMPLIES", "UNDECIDED"),
        ({"peak": 90}, "UNDECIDED", "UNDECIDED"),
        ({"peak": 60, "qp": 45}, "COMPLIES", "COMPLIES"),
        ({"peak": 60, "qp": 56, "av": 46}, "COMPLIES", "COMPLIES"),
        ({"peak": 60, "qp": 56.01, "av": 30}, "EXCEEDS", "COMPLIES"),
        ({"peak": 50, "av": 46.01}, "COMPLIES", "EXCEEDS"),
        ({"av": 30}, "UNDECIDED", "COMPLIES"),
        ({"av": 57}, "EXCEEDS", "EXCEEDS"),
    ],
)
def test_the_tree(levels, quasi_peak, average):
    assert outcomes(**levels) == {"qp": quasi_peak, "av": average}


@pytest.mark.parametrize(
    ("level", "ambient", "outcome"),
    [
        (55.9, 55, "COMPLIES"),
        (56.1, 50, "EXCEEDS"),
        (56.1, 50.1, "AMBIENT"),
        (62, 56, "AMBIENT"),
        (62.1, 56, "EXCEEDS"),
        (90, math.nan, "AMBIENT"),
    ],
)
def test_the_ambient_rule_of_8_1(level, ambient, outcome):
    assert outcomes(qp=level, ambient=ambient)["qp"] == outcome


def test_a_final_that_missed_the_emission_proves_nothing():
    assert outcomes(qp=50, deficit=7)["qp"] == "UNDECIDED"
    assert outcomes(qp=math.nan) == {}


@given(st.lists(st.floats(20, 70), min_size=2, max_size=80))
def test_every_point_over_the_limit_is_under_a_peak_at_least_as_high(levels):
    frequencies = np.linspace(1e6, 1.4e6, len(levels))
    peaks = find_peaks(Spectrum(frequencies, 9e3, {"peak": np.array(levels)}), CRITERION, 6)
    for frequency, level in zip(frequencies, levels, strict=True):
        if level > 46.001:
            assert any(
                p.decisive and p.low_hz <= frequency <= p.high_hz and p.level >= level
                for p in peaks
            )


def test_thinning_a_trace_keeps_its_narrowest_peak():
    levels = np.zeros(1_000_000)
    levels[765_432] = 50
    _, thinned = thin(np.linspace(30e6, 1e9, len(levels)), levels)
    assert len(thinned) < 4000
    assert thinned.max() == 50

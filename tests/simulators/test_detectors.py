"""The simulated detectors against the pulse table of CISPR 16-1-1."""

import math

import numpy as np
import pytest

from labemc.simulators.physics import detectors
from labemc.simulators.physics.patterns import Pattern
from support.lab import decibels

# Bandwidth: the reference rate, then by rate the input for a constant reading and its tolerance.
TABLE = {
    200: (25, {100: (-4, 1), 60: (-3, 1), 10: (4, 1), 5: (7.5, 1), 2: (13, 2), 1: (17, 2)}),
    9e3: (100, {1000: (-4.5, 1), 20: (6.5, 1), 10: (10, 1.5), 2: (20.5, 2), 1: (22.5, 2)}),
    120e3: (100, {1000: (-8, 1), 20: (9, 1), 10: (14, 1.5), 2: (26, 2), 1: (28.5, 2)}),
}


@pytest.mark.parametrize("bandwidth", TABLE)
def test_quasi_peak_against_the_pulse_rate(bandwidth):
    reference, rows = TABLE[bandwidth]
    for rate, (change, tolerance) in rows.items():
        ratio = detectors.quasi_peak_of_pulses(bandwidth, reference)
        ratio /= detectors.quasi_peak_of_pulses(bandwidth, rate)
        assert decibels(ratio) == pytest.approx(change, abs=tolerance), rate


@pytest.mark.parametrize(("bandwidth", "area_uvs"), [(200, 13.5), (9e3, 0.316), (120e3, 0.044)])
def test_the_calibration_pulses_read_60_dbuv(bandwidth, area_uvs):
    peak_uv = math.sqrt(2) * area_uvs / 2 * detectors.IMPULSE_RATIO * bandwidth
    reading = peak_uv * detectors.quasi_peak_of_pulses(bandwidth, TABLE[bandwidth][0])
    assert decibels(reading) == pytest.approx(60, abs=1.5)


def test_band_b_quasi_peak_is_32_9_db_over_the_average():
    ratio = detectors.quasi_peak_of_pulses(9e3, 100) / detectors.average_of_pulses(9e3, 100)
    assert decibels(ratio) == pytest.approx(32.9, abs=0.5)


def test_over_a_ground_plane_a_horizontal_wave_has_height_lobes():
    pattern = Pattern(0, "a", 900e6, 3.0)
    gains = pattern.gain(0, np.linspace(1, 4, 301), upright=False)
    assert decibels(gains.max() / gains.min()) > 10

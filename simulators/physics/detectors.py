"""How CISPR detectors weigh pulses and bursts: a rectifier with a conduction angle, and a meter."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

# A Gaussian filter's impulse bandwidth over its 6 dB bandwidth.
IMPULSE_RATIO = 1.065


class Band(NamedTuple):
    bandwidth_hz: float
    charge_s: float
    discharge_s: float
    meter_s: float
    # Makes the rectifier rise to 63 % in the charge time.
    charge_divisor: float


BAND_A = Band(200, 45e-3, 0.5, 0.16, 2.97)
BAND_B = Band(9e3, 1e-3, 0.16, 0.16, 3.94)
BAND_C = Band(120e3, 1e-3, 0.55, 0.1, 4.07)


def band_for(bandwidth_hz: float) -> Band:
    return BAND_A if bandwidth_hz <= 1e3 else BAND_B if bandwidth_hz <= 10e3 else BAND_C


def _charging(band: Band, envelope: float, voltage: float) -> float:
    if envelope <= voltage:
        return 0.0
    angle = math.acos(voltage / envelope)
    current = envelope * (math.sin(angle) - angle * math.cos(angle))
    return current * band.charge_divisor / (math.pi * band.charge_s)


@cache
def _sine_voltage(band: Band) -> float:
    low, high = 0.0, 1.0
    for _ in range(40):
        middle = (low + high) / 2
        rising = _charging(band, 1, middle) > middle / band.discharge_s
        low, high = (middle, high) if rising else (low, middle)
    return low


def _meter(band: Band, voltage_at: Callable[[float], float], seconds: float) -> float:
    """The highest deflection of a critically damped meter."""
    tick = 1e-3
    first = second = highest = 0.0
    for count in range(int(seconds / tick)):
        first += (voltage_at((count + 0.5) * tick) - first) * tick / band.meter_s
        second += (first - second) * tick / band.meter_s
        highest = max(highest, second)
    return highest


@cache
def quasi_peak_of_pulses(bandwidth_hz: float, rate_hz: float) -> float:
    """The reading over the peak reading, as a ratio."""
    band, period = band_for(bandwidth_hz), 1 / rate_hz
    sigma = 1 / (math.sqrt(2 * math.pi) * IMPULSE_RATIO * bandwidth_hz)
    tick = 8 * sigma / 64
    voltage = 0.0
    for _ in range(min(math.ceil(3 * rate_hz), 3000)):
        voltage *= math.exp(-period / band.discharge_s)
        for count in range(64):
            envelope = math.exp(-(((count - 31.5) * tick / sigma) ** 2) / 2)
            voltage += _charging(band, envelope, voltage) * tick
    if rate_hz > 50:
        mean = band.discharge_s * rate_hz * (1 - math.exp(-period / band.discharge_s))
        return min(voltage * mean / _sine_voltage(band), 1.0)
    deflection = _meter(band, lambda t: voltage * math.exp(-(t % period) / band.discharge_s), 4)
    return deflection / _sine_voltage(band)


def average_of_pulses(bandwidth_hz: float, rate_hz: float) -> float:
    return min(rate_hz / (IMPULSE_RATIO * bandwidth_hz), 1.0)


@cache
def weight_of_bursts(detector: str, bandwidth_hz: float, on_s: float, period_s: float) -> float:
    """For a carrier that is on for a while in each period: "qp" or "cav" over the peak."""
    band = band_for(bandwidth_hz)

    def voltage_at(time_s: float) -> float:
        since_end = time_s % period_s - on_s
        if since_end < 0:
            return 1.0
        return math.exp(-since_end / band.discharge_s) if detector == "qp" else 0.0

    return _meter(band, voltage_at, max(3 * period_s, 3))

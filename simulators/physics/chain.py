"""Cables, amplifiers and antennas. Powers are in watts."""

import math

from .randomness import stream


def watts(dbm: float) -> float:
    return math.pow(10, (dbm - 30) / 10)


def dbm(power: float) -> float:
    return 10 * math.log10(max(power, 1e-23)) + 30


def through_cable(power: float, frequency_hz: float, metres: float) -> float:
    """Skin-effect loss: 0.07 dB/m at 100 MHz, rising with the root of the frequency."""
    return power * math.pow(10, -0.007 * metres * math.sqrt(frequency_hz / 1e8))


class AmplifierModel:
    """Gain ripple of about 1.5 dB, and soft compression. 0 dBm in is about full power out."""

    def __init__(self, seed: int, name: str, saturated_dbm: float) -> None:
        self._saturated = watts(saturated_dbm)
        self._phases = stream(seed, "amplifier", name).uniform(0, 2 * math.pi, 2)

    def output(self, drive: float, frequency_hz: float) -> float:
        octaves = math.log2(frequency_hz)
        ripple_db = math.sin(4 * octaves + self._phases[0])
        ripple_db += 0.5 * math.sin(13 * octaves + self._phases[1])
        linear = drive * math.pow(10, (54 + ripple_db) / 10)
        return linear / math.sqrt(1 + (linear / self._saturated) ** 2)

    def harmonic_shares(self, output: float) -> dict[int, float]:
        """Of the carrier's power, by order. They rise steeply towards saturation."""
        fullness = output / self._saturated
        return {1: 1.0, 2: 0.02 * fullness, 3: 0.1 * fullness**2}


def antenna_gain(frequency_hz: float, *, circular: bool) -> float:
    """Over isotropic. An antenna is inefficient below the frequency that its size suits."""
    corner_hz = 150e6 if circular else 55e6
    return 1.6 / (1 + (corner_hz / frequency_hz) ** 3)


def antenna_reflection(frequency_hz: float, *, circular: bool) -> float:
    """The share of the forward power that comes back."""
    corner_hz = 110e6 if circular else 30e6
    ripple = 0.015 * (1 + math.sin(frequency_hz / 9e6))
    return 0.01 + ripple + 0.85 / (1 + (frequency_hz / corner_hz) ** 3)

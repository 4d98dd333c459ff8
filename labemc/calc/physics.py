"""Constants and small steps that several calculators share."""

import math

from .answer import Caution, Value, Working

LIGHT_M_PER_S = 299_792_458.0
MU_0 = 4e-7 * math.pi
FREE_SPACE_OHMS = MU_0 * LIGHT_M_PER_S
TEXTBOOK = "textbook theory, not checked against a published source"
BOOK = "Wu Zhongzhi, EMC design of industrial and civil buildings (1993)"


def wavelength_m(frequency_hz: float) -> float:
    return LIGHT_M_PER_S / frequency_hz


def boundary_m(frequency_hz: float) -> float:
    """Where the induction and radiation fields of a small source are equal."""
    return wavelength_m(frequency_hz) / math.tau


def decibels(amplitude: complex) -> float:
    """Unlike units.to_db it has no floor, which would be a wrong answer here."""
    return 20 * math.log10(abs(amplitude))


def field_values(label: str, volts_per_m: float) -> Working:
    yield Value(label, volts_per_m, "V/m")
    yield Value(label, decibels(volts_per_m) + 120, "dBuV/m")


def check_far_field(distance_m: float, frequency_hz: float | None) -> Working:
    if frequency_hz is not None and distance_m < boundary_m(frequency_hz):
        yield Caution(
            f"{distance_m:g} m is in the near field, which reaches to λ/2π = "
            f"{boundary_m(frequency_hz):.3g} m. The formula is for the far field."
        )


def check_small(what: str, size_m: float, frequency_hz: float) -> Working:
    most_m = wavelength_m(frequency_hz) / 10
    if size_m > most_m:
        yield Caution(
            f"The {what} is over λ/10 = {most_m:.3g} m. The formula needs it to be much "
            "shorter than the wavelength."
        )

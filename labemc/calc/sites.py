"""Filters and test sites"""

import cmath
import math
from typing import Annotated

from ..errors import InputError
from ..units import from_db
from .answer import Caution, Value, Working
from .declaration import calculator
from .inputs import CAPACITANCE, INDUCTANCE, LENGTH, RESISTANCE, Frequency, choice, quantity
from .physics import decibels

_POLARISATION = choice("horizontal", "vertical")
_PATTERN = quantity("ratio", "-20 dB", least=-math.inf, most=0)
_SCANNED_HEIGHTS_M = [millimetres / 1000 for millimetres in range(1000, 4001, 5)]


@calculator(
    "IL = 20·lg|(RL + (Rs + jωL)·(1 + jωC·RL))/(Rs + RL)|",
    "circuit theory, with the insertion loss of CISPR 17",
    notes=("The parts are ideal. Above their self-resonance real ones do far less.",),
)
def filter_loss(
    frequency: Frequency,
    inductance: Annotated[float, INDUCTANCE("In series, on the source's side", default="0 uH")],
    capacitance: Annotated[float, CAPACITANCE("Across the load", default="0 pF")],
    source: Annotated[float, RESISTANCE("The source's resistance", default="50 ohm")],
    load: Annotated[float, RESISTANCE("The load's resistance", default="50 ohm")],
) -> Working:
    """The insertion loss of an inductor, a capacitor or both."""
    if not (inductance or capacitance):
        raise InputError("give an inductance, a capacitance or both")
    j_omega = 1j * math.tau * frequency
    loaded = load + (source + j_omega * inductance) * (1 + j_omega * capacitance * load)
    yield Value("insertion loss", decibels(loaded / (source + load)), "dB")


def ideal_site(
    frequency_hz: float, distance_m: float, polarisation: str, height_m: float
) -> tuple[float, float]:
    """The normalised attenuation in dB, and the receiving height at which it is least."""
    megahertz = frequency_hz / 1e6

    def ray(rise_m: float) -> complex:
        path = math.hypot(distance_m, rise_m)
        pattern = (distance_m / path) ** 2 if polarisation == "vertical" else 1
        return pattern * cmath.exp(-1j * math.tau * megahertz / 300 * path) / path

    ground = 1 if polarisation == "vertical" else -1
    most, at_m = max(
        (abs(ray(h - height_m) + ground * ray(h + height_m)), h) for h in _SCANNED_HEIGHTS_M
    )
    return 48.92 - decibels(megahertz * math.sqrt(49.2) * most), at_m


@calculator(
    "NSA = 48.92 − 20·lg f(MHz) − Emax, the largest sum of the direct and the ground ray "
    "at heights of 1 to 4 m",
    "the two-ray model of a perfect ground plane, for broadband antennas",
    unconfirmed="The model is not checked against the table printed in CISPR 16-1-4.",
)
def site_attenuation(
    frequency: Frequency,
    distance: Annotated[float, LENGTH("The distance between the antennas")],
    polarisation: Annotated[str, _POLARISATION("horizontal or vertical")],
    height: Annotated[float, LENGTH("The transmitting antenna's height", default="1 m")],
) -> Working:
    """The normalised attenuation of an ideal test site."""
    nsa_db, at_m = ideal_site(frequency, distance, polarisation, height)
    yield Value("NSA", nsa_db, "dB")
    yield Value("receiving height", at_m, "m")
    if not 30e6 <= frequency <= 1e9:
        yield Caution("Sites are validated this way from 30 to 1000 MHz only.")


@calculator(
    "reflectivity = A + 20·lg((q − 1)/(q + 1)); q = 10^(ripple/20)",
    "the free-space VSWR method",
    unconfirmed="The formula is not checked against a published source.",
)
def reflectivity(
    ripple: Annotated[float, quantity("ratio", "1 dB")("The ripple, peak to peak")],
    pattern: Annotated[float, _PATTERN("The probe's pattern level A relative to boresight")],
) -> Working:
    """The reflectivity of an anechoic room, from the ripple in its quiet zone."""
    q = from_db(ripple)
    yield Value("reflectivity", pattern + decibels((q - 1) / (q + 1)), "dB")

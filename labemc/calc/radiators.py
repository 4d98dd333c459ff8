"""Small radiators"""

import math
from typing import Annotated

from .answer import Caution, Value, Working
from .declaration import calculator
from .inputs import CURRENT, Distance, Frequency, quantity
from .physics import (
    BOOK,
    FREE_SPACE_OHMS,
    boundary_m,
    check_far_field,
    check_small,
    field_values,
    wavelength_m,
)

_SIZE = quantity("length", "0.1 m")
_ANGLE = quantity("angle", "90 deg", least=0, most=180)
_Current = Annotated[float, CURRENT("The r.m.s. current")]
_Angle = Annotated[float, _ANGLE("The angle θ from the axis", default="90 deg")]
_TEXTBOOK_FORM = ("The copy at hand has damaged signs, so this is the textbook form.",)


def _terms(distance_m: float, frequency_hz: float) -> tuple[float, float, float]:
    """The transverse, radial and circling terms, which a dipole and a loop have in common."""
    x = distance_m / boundary_m(frequency_hz)
    return (
        abs(1j / x + 1 / x**2 - 1j / x**3),
        2 * abs(1 / x**2 - 1j / x**3),
        abs(1j / x + 1 / x**2),
    )


def _components(
    scale: float, distance_m: float, frequency_hz: float, angle_deg: float
) -> tuple[float, float, float]:
    transverse, radial, circling = _terms(distance_m, frequency_hz)
    # Rounded, so that a null reads 0 and not 1e-17.
    sine, cosine = (abs(round(f(math.radians(angle_deg)), 15)) for f in (math.sin, math.cos))
    return scale * transverse * sine, scale * radial * cosine, scale * circling * sine


def _check_point_source(what: str, size_m: float, distance_m: float) -> Working:
    if size_m > distance_m / 5:
        yield Caution(f"The {what} is over a fifth of the distance: this is no point source.")


@calculator(
    "with x = βr and K = I·L·β²/4π: Eθ = Z0·K·|j/x + 1/x² − j/x³|·sin θ; "
    "Er = 2·Z0·K·|1/x² − j/x³|·cos θ; Hφ = K·|j/x + 1/x²|·sin θ",
    f"{BOOK}, equations 1-1 to 1-3",
    notes=_TEXTBOOK_FORM,
)
def element_field(
    current: _Current,
    length: Annotated[float, _SIZE("The wire's length")],
    frequency: Frequency,
    distance: Distance,
    angle: _Angle,
) -> Working:
    """The near and far fields of a short wire (a Hertzian dipole)."""
    scale = current * length / (4 * math.pi * boundary_m(frequency) ** 2)
    transverse, radial, circling = _components(scale, distance, frequency, angle)
    yield Value("E theta", FREE_SPACE_OHMS * transverse, "V/m")
    yield Value("E radial", FREE_SPACE_OHMS * radial, "V/m")
    yield Value("H phi", circling, "A/m")
    yield from check_small("length", length, frequency)
    yield from _check_point_source("length", length, distance)


@calculator(
    "with x = βr and K = I·A·β³/4π: Hθ = K·|j/x + 1/x² − j/x³|·sin θ; "
    "Hr = 2·K·|1/x² − j/x³|·cos θ; Eφ = Z0·K·|j/x + 1/x²|·sin θ",
    f"{BOOK}, equations 1-4 to 1-6",
    notes=_TEXTBOOK_FORM,
)
def loop_field(
    current: _Current,
    area: Annotated[float, quantity("area", "10 cm2")("The loop's area, times its turns")],
    frequency: Frequency,
    distance: Distance,
    angle: _Angle,
) -> Working:
    """The near and far fields of a small loop."""
    scale = current * area / (4 * math.pi * boundary_m(frequency) ** 3)
    transverse, radial, circling = _components(scale, distance, frequency, angle)
    yield Value("H theta", transverse, "A/m")
    yield Value("H radial", radial, "A/m")
    yield Value("E phi", FREE_SPACE_OHMS * circling, "V/m")
    diameter = 2 * math.sqrt(area / math.pi)
    yield from check_small("circumference", math.pi * diameter, frequency)
    yield from _check_point_source("diameter", diameter, distance)


@calculator(
    "with x = βr and q = |j/x + 1/x² − j/x³|/|j/x + 1/x²|: Z0·q for a dipole, Z0/q for a loop",
    f"{BOOK}, equations 1-1 to 1-7 and figure 1-5",
    notes=_TEXTBOOK_FORM,
)
def wave_impedance(frequency: Frequency, distance: Distance) -> Working:
    """E/H broadside to a small electric or magnetic source."""
    transverse, _, circling = _terms(distance, frequency)
    yield Value("electric source", FREE_SPACE_OHMS * transverse / circling, "ohm")
    yield Value("magnetic source", FREE_SPACE_OHMS * circling / transverse, "ohm")
    yield Value("boundary", boundary_m(frequency), "m")


@calculator(
    "R = 80π²·(L/λ)² for a uniform current, 20π²·(L/λ)² for a short dipole; P = I²·R",
    f"{BOOK}, equations 1-15 to 1-17",
)
def radiation_resistance(
    length: Annotated[float, _SIZE("The wire's whole length")],
    frequency: Frequency,
    current: Annotated[float | None, CURRENT("The r.m.s. current at its centre")] = None,
) -> Working:
    """The radiation resistance of a short wire, and the power it radiates."""
    for label, factor in (("current element", 80), ("short dipole", 20)):
        ohms = factor * (math.pi * length / wavelength_m(frequency)) ** 2
        yield Value(label, ohms, "ohm")
        if current is not None:
            yield Value(label, current**2 * ohms, "W")
    yield from check_small("length", length, frequency)


@calculator(
    "Ra = 7.59e-5·r⁴·f⁴ (m, MHz), which is 640π⁴·S²/λ⁴; P = Ra·I²; E = √(30·P·1.5)/d",
    f"{BOOK}, equations 2-1 to 2-3",
    notes=(
        "The book's resistance is twice that of a small loop in free space.",
        "The calculated rows of the book's Table 2-1 are 2.27 dB above its own equations, "
        "and its measured rows are up to 11.5 dB above those rows.",
    ),
)
def coil_leakage(
    radius: Annotated[float, _SIZE("The coil's radius")],
    current: _Current,
    frequency: Annotated[float, quantity("frequency", "230 kHz")("The frequency or a harmonic")],
    distance: Distance,
) -> Working:
    """The field that leaks from the coil of an induction heater."""
    ohms = 7.59e-5 * (radius * frequency / 1e6) ** 4
    watts = ohms * current**2
    yield from field_values("field", math.sqrt(30 * watts * 1.5) / distance)
    yield Value("radiated power", watts, "W")
    yield Value("book resistance", ohms, "ohm")
    yield Value("free space resistance", ohms / 2, "ohm")
    yield from check_far_field(distance, frequency)
    yield from check_small("circumference", math.tau * radius, frequency)
    yield from _check_point_source("diameter", 2 * radius, distance)

"""Coupling between circuits"""

import math
from typing import Annotated

from ..errors import InputError
from .answer import Caution, Value, Working
from .declaration import calculator
from .inputs import (
    CAPACITANCE,
    CURRENT,
    INDUCTANCE,
    LENGTH,
    RESISTANCE,
    SMALL_LENGTH,
    Frequency,
    quantity,
)
from .physics import BOOK, MU_0, check_small

_SPACING = quantity("length", "0.1 m")
_OHMS = quantity("resistance", "0.5 ohm", least=0)
_AMPERES = quantity("current", "1 A", least=0)


@calculator("C = 12.1 pF/m / lg(2·r/d)", f"{BOOK}, equation 1-8")
def wire_capacitance(
    spacing: Annotated[float, _SPACING("The distance r between the wires' centres")],
    diameter: Annotated[float, SMALL_LENGTH("The wires' diameter d")],
    length: Annotated[float | None, LENGTH("How far they run side by side")] = None,
) -> Working:
    """The capacitance between two parallel wires."""
    if spacing <= diameter:
        raise InputError("spacing: it must exceed the diameter, or the wires touch")
    picofarads = 12.1 / math.log10(2 * spacing / diameter)
    yield Value("capacitance", picofarads, "pF/m")
    if length is not None:
        yield Value("capacitance", picofarads * length, "pF")
    if spacing < 3 * diameter:
        yield Caution("The wires are under three diameters apart: the formula reads too low.")


@calculator(
    "Ui = Us·|jω·Z2·Cc/(1 + jω·Z2·(C2 + Cc))|, which tends to Us·Cc/(C2 + Cc)",
    f"{BOOK}, equations 1-9 to 1-11",
)
def capacitive_coupling(
    voltage: Annotated[float, quantity("voltage", "220 V")("The disturbing voltage Us")],
    frequency: Frequency,
    capacitance: Annotated[
        float, quantity("capacitance", "60 pF")("The capacitance Cc between the circuits")
    ],
    resistance: Annotated[float, RESISTANCE("Z2: the victim's source and load in parallel")],
    victim_capacitance: Annotated[float, CAPACITANCE("The victim's own, C2", default="0 pF")],
    length: Annotated[float | None, LENGTH("The wires' length, to check the formula")] = None,
) -> Working:
    """The voltage that one circuit induces in another through their capacitance."""
    total = capacitance + victim_capacitance
    corner_hz = 1 / (math.tau * resistance * total)
    most = voltage * capacitance / total
    yield Value("induced", most / math.hypot(1, corner_hz / frequency), "V")
    yield Value("high frequency limit", most, "V")
    yield Value("corner", corner_hz, "Hz")
    if length is not None:
        yield from check_small("length", length, frequency)


@calculator("U = µ0·I·f·l·ln(r1/r); H = I/(2π·r)", f"{BOOK}, equations 1-13 and 1-14")
def inductive_coupling(
    current: Annotated[float, CURRENT("The disturbing current. A peak value gives a peak value")],
    frequency: Frequency,
    length: Annotated[float, LENGTH("How far the pair runs beside it")],
    near: Annotated[float, _SPACING("The distance r to the pair's nearer wire")],
    far: Annotated[float, quantity("length", "0.11 m")("The distance r1 to its further wire")],
) -> Working:
    """The voltage that a long wire's current induces in a pair beside it."""
    if far <= near:
        raise InputError("far: it must be greater than near")
    henries = MU_0 * length * math.log(far / near) / math.tau
    yield Value("induced", math.tau * frequency * henries * current, "V")
    yield Value("mutual inductance", henries * 1e9, "nH")
    yield Value("field at nearer wire", current / (math.tau * near), "A/m")
    yield from check_small("length or distance", max(length, far), frequency)


@calculator(
    "U = I·|R + jωL|",
    f"{BOOK}, the shared terms of equations 1-18 and 1-19, for a sine",
)
def common_impedance(
    current: Annotated[float, CURRENT("The current that the other load draws")],
    frequency: Frequency,
    resistance: Annotated[float, _OHMS("The shared line's resistance at that frequency")],
    inductance: Annotated[float, INDUCTANCE("The shared line's inductance")],
    length: Annotated[float | None, LENGTH("The line's length, to check the formula")] = None,
) -> Working:
    """The disturbance that one load puts on another through a shared supply line."""
    ohms = math.hypot(resistance, math.tau * frequency * inductance)
    yield Value("disturbance", current * ohms, "V")
    yield Value("impedance", ohms, "ohm")
    if length is not None:
        yield from check_small("length", length, frequency)


@calculator(
    "U1 = I1·R1 + (I1 + I2)·R0; U2 = I2·R2 + (I1 + I2)·R0",
    f"{BOOK}, equations 1-20 and 1-21",
    notes=("The currents add in phase, and the leads' inductance is left out.",),
)
def shared_earth(
    first_current: Annotated[float, _AMPERES("The first device's earth current I1")],
    second_current: Annotated[float, _AMPERES("The second device's earth current I2")],
    electrode: Annotated[float, _OHMS("The shared electrode's resistance R0")],
    first_lead: Annotated[float, _OHMS("The first lead's resistance R1", default="0 ohm")],
    second_lead: Annotated[float, _OHMS("The second lead's resistance R2", default="0 ohm")],
) -> Working:
    """The earth potentials of two devices on one electrode."""
    shared = (first_current + second_current) * electrode
    yield Value("first potential", first_current * first_lead + shared, "V")
    yield Value("second potential", second_current * second_lead + shared, "V")

"""Radiated immunity (GB/T 13926.3)"""

import math
from typing import Annotated

from ..errors import InputError
from ..units import from_db
from .answer import Caution, Value, Working
from .declaration import calculator
from .inputs import (
    FIELD,
    FREQUENCY,
    GAIN,
    LENGTH,
    LOSS,
    POWER,
    CheckFrequency,
    Distance,
    Frequency,
    number,
    quantity,
)
from .physics import BOOK, boundary_m, check_far_field, field_values, wavelength_m

_STANDARD = "GB/T 13926.3-92"
_LEVELS_V_PER_M = {1: 1.0, 2: 3.0, 3: 10.0}
_RADIO_MEDIAN, _RADIO_LEAST, _RADIO_MOST = 1.6, 0.45, 3.35
_FASTEST_DECADES_PER_S = 1.5e-3

_Radiated = Annotated[float, POWER("The radiated power")]
_DEPTH = quantity("percentage", "80 %", least=0, most=100)
_STEP = quantity("percentage", "1 %")


@calculator("E = √(30·P)/d; S = P/(4π·d²)", f"{_STANDARD}, equations A1 to A3")
def isotropic_field(
    power: _Radiated, distance: Distance, frequency: CheckFrequency = None
) -> Working:
    """The far field of an isotropic radiator."""
    yield from field_values("field", math.sqrt(30 * power) / distance)
    yield Value("power density", power / (4 * math.pi * distance**2), "W/m2")
    yield from check_far_field(distance, frequency)


@calculator("E = 7.01·√P/d; S = 1.64·P/(4π·d²)", f"{_STANDARD}, equations A4 and A5")
def dipole_field(power: _Radiated, distance: Distance, frequency: CheckFrequency = None) -> Working:
    """The far field of a half-wave dipole, in its strongest direction."""
    yield from field_values("field", 7.01 * math.sqrt(power) / distance)
    yield Value("power density", 1.64 * power / (4 * math.pi * distance**2), "W/m2")
    yield from check_far_field(distance, frequency)


def _check_radio(power: float, distance: float, frequency: float | None) -> Working:
    if not 0.5 <= round(power, 9) <= 12:
        yield Caution("The coefficient was measured on radios of 0.5 to 12 W only.")
    if frequency is not None and not 30e6 <= frequency <= 3e9:
        yield Caution("The coefficient was measured on VHF and UHF radios only.")
    if distance < 2:
        yield Caution("Clause A6 recommends 2 m between a radio's antenna and the equipment.")
    yield from check_far_field(distance, frequency)


@calculator(
    "E = k·√P/d, where k has a median of 1.6 and lies between 0.45 and 3.35",
    f"{_STANDARD}, clause A5 and equation A6",
)
def handheld_field(
    power: Annotated[float, POWER("The radio's rated power")],
    distance: Distance,
    frequency: CheckFrequency = None,
) -> Working:
    """The field of a hand-held radio: median, least and most."""
    unit_field = math.sqrt(power) / distance
    yield Value("field", _RADIO_MEDIAN * unit_field, "V/m")
    yield Value("least field", _RADIO_LEAST * unit_field, "V/m")
    yield Value("most field", _RADIO_MOST * unit_field, "V/m")
    yield from _check_radio(power, distance, frequency)


@calculator(
    "d = λ/2π for a small source; the larger of that and 2·D²/λ for an antenna of size D",
    f"{_STANDARD}, clause A6; {BOOK}, chapter 1",
)
def near_far_boundary(
    frequency: Frequency,
    size: Annotated[float | None, LENGTH("The antenna's largest dimension")] = None,
) -> Working:
    """The wavelength, and where the near field ends."""
    yield Value("wavelength", wavelength_m(frequency), "m")
    yield Value("boundary", boundary_m(frequency), "m")
    if size is not None:
        by_size = 2 * size**2 / wavelength_m(frequency)
        yield Value("far field from", max(by_size, boundary_m(frequency)), "m")


@calculator(
    "P = (E·d)²/(30·G); the amplifier adds the loss, and (1 + m)² at the modulation's peak",
    f"{_STANDARD}, equations A2 and A4, with the antenna's gain in place of 1.64",
    notes=("This is for free space. A room's reflections can make it much more or less.",),
)
def power_for_field(
    field: Annotated[float, FIELD("The carrier's field")],
    distance: Distance,
    gain: Annotated[float, GAIN("The antenna's gain")],
    loss: Annotated[float, LOSS("The loss between amplifier and antenna", default="0 dB")],
    modulation: Annotated[float, _DEPTH("The depth of amplitude modulation", default="0 %")],
    frequency: CheckFrequency = None,
) -> Working:
    """The power that an antenna and its amplifier need for a field."""
    antenna_w = (field * distance) ** 2 / (30 * from_db(2 * gain))
    amplifier_w = antenna_w * from_db(2 * loss) * (1 + modulation / 100) ** 2
    for label, watts in (("antenna power", antenna_w), ("amplifier peak power", amplifier_w)):
        yield Value(label, watts, "W")
        yield Value(label, 10 * math.log10(watts) + 30, "dBm")
    yield from check_far_field(distance, frequency)


@calculator(
    "the lowest of 1, 3 and 10 V/m that covers the field; for a radio E = 1.6·√P/d",
    f"{_STANDARD}, clauses 3, A5 and A9",
    notes=(
        "Clause A9 chooses by surroundings. Level 1: broadcast stations over 1 km away, and "
        "low-power radios. Level 2: portable radios no closer than 1 m. Level 3: high-power "
        "radios close by. Take the higher of that choice and this one.",
    ),
)
def severity_level(
    field: Annotated[float | None, FIELD("The field expected at the equipment")] = None,
    power: Annotated[float | None, POWER("Or the rated power of a hand-held radio")] = None,
    distance: Annotated[float | None, LENGTH("And how close that radio comes")] = None,
    frequency: CheckFrequency = None,
) -> Working:
    """The severity level that covers a field or a hand-held radio."""
    most = 0.0
    if field is None and power is not None and distance is not None:
        field, most = (k * math.sqrt(power) / distance for k in (_RADIO_MEDIAN, _RADIO_MOST))
        yield from _check_radio(power, distance, frequency)
    elif field is None or power is not None or distance is not None:
        raise InputError("give either the field, or a radio's power and distance")
    yield Value("expected field", field, "V/m")
    if frequency is not None and not 27e6 <= frequency <= 500e6:
        yield Caution("The severity levels apply from 27 to 500 MHz only.")
    for level, test_field in _LEVELS_V_PER_M.items():
        if round(field, 9) <= test_field:
            yield Value("level", level)
            yield Value("test field", test_field, "V/m")
            if most > test_field:
                yield Caution(f"The strongest radios give {most:.3g} V/m, over this level.")
            return
    yield Caution("No numbered level covers this. User and maker must agree on a level x.")


@calculator(
    "t = lg(stop/start)/rate; a step of s needs lg(1 + s)/rate",
    f"{_STANDARD}, clause 7.2",
    notes=("Pauses to set the level or to change antennas come on top.",),
)
def sweep_time(
    start: Annotated[float, FREQUENCY("The lowest frequency", default="27 MHz")],
    stop: Annotated[float, FREQUENCY("The highest frequency", default="500 MHz")],
    rate: Annotated[float, number("1.5e-3")("Decades a second", default="1.5e-3")],
    step: Annotated[float, _STEP("The frequency step", default="1 %")],
    twice_below: Annotated[
        float | None, FREQUENCY("Below this, sweep in both polarisations")
    ] = None,
) -> Working:
    """How long a sweep takes, and the least dwell of a step."""
    if stop <= start:
        raise InputError("stop: it must be above the start")
    repeated = min(max(twice_below or start, start), stop) / start
    yield Value("time", math.log10(stop / start * repeated) / rate, "s")
    yield Value("least dwell", math.log10(1 + step / 100) / rate, "s")
    if rate > _FASTEST_DECADES_PER_S:
        yield Caution("The standard allows at most 1.5e-3 decade/s.")

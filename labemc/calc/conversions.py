"""Units and antennas"""

import math
from typing import Annotated

from ..errors import InputError
from ..units import dbm_to_watts, from_db
from .answer import Value, Working
from .declaration import calculator
from .inputs import DECIBELS, GAIN, RESISTANCE, Frequency, any_of, number, quantity
from .physics import FREE_SPACE_OHMS, MU_0, decibels, field_values, wavelength_m

_Impedance = Annotated[float, RESISTANCE("The system's impedance", default="50 ohm")]
_Reading = tuple[float, str]
_LEVEL = any_of("power", "voltage", "level", "current", "current level", example="0 dBm")
_FIELD = any_of(
    "field",
    "magnetic field",
    "magnetic field level",
    "power density",
    "flux density",
    example="3 V/m",
)
_FACTOR = quantity("antenna factor", "12 dB/m", least=-math.inf)
_ANTENNA_NOTES = ("It holds in the far field. The gain includes the antenna's mismatch.",)


def _positive(amount: float) -> float:
    if amount <= 0:
        raise InputError("value: it must be greater than zero to have a level in decibels")
    return amount


@calculator("P = U²/R = I²·R, in r.m.s. values", "Ohm's law")
def convert_level(
    value: Annotated[_Reading, _LEVEL("A power, voltage or current, linear or in decibels")],
    impedance: _Impedance,
) -> Working:
    """Convert between W, dBm, V, dBuV, A and dBuA."""
    amount, kind = value
    match kind:
        case "power":
            volts = math.sqrt(dbm_to_watts(amount) * impedance)
        case "level":
            volts = from_db(amount - 120)
        case "current level":
            volts = from_db(amount - 120) * impedance
        case "current":
            volts = _positive(amount) * impedance
        case _:
            volts = _positive(amount)
    dbm = 10 * math.log10(volts**2 / impedance) + 30
    yield Value("power", dbm_to_watts(dbm), "W")
    yield Value("power", dbm, "dBm")
    yield Value("power", dbm + 90, "dBpW")
    yield Value("voltage", volts, "V")
    yield Value("voltage", decibels(volts) + 120, "dBuV")
    yield Value("current", volts / impedance, "A")
    yield Value("current", decibels(volts / impedance) + 120, "dBuA")


@calculator(
    "H = E/Z0; S = E²/Z0; B = µ0·H; Z0 = 376.73 Ω",
    "GB/T 13926.3-92, equation A2, which rounds Z0 to 120π",
    notes=("Only a plane wave ties E to H. Near a source, measure each of them.",),
)
def convert_field(
    value: Annotated[_Reading, _FIELD("An electric or magnetic field, flux or power density")],
) -> Working:
    """Convert between V/m, dBuV/m, A/m, dBuA/m, T and W/m2."""
    amount, kind = value
    match kind:
        case "magnetic field level":
            field = from_db(amount - 120) * FREE_SPACE_OHMS
        case "magnetic field":
            field = _positive(amount) * FREE_SPACE_OHMS
        case "flux density":
            field = _positive(amount) / MU_0 * FREE_SPACE_OHMS
        case "power density":
            field = math.sqrt(_positive(amount) * FREE_SPACE_OHMS)
        case _:
            field = _positive(amount)
    magnetic = field / FREE_SPACE_OHMS
    yield from field_values("field", field)
    yield Value("magnetic field", magnetic, "A/m")
    yield Value("magnetic field", decibels(magnetic) + 120, "dBuA/m")
    yield Value("flux density", MU_0 * magnetic, "T")
    yield Value("power density", field * magnetic, "W/m2")


@calculator("amplitude ratio = 10^(dB/20); power ratio = 10^(dB/10)", "the decibel's definition")
def convert_ratio(value: Annotated[float, DECIBELS("A ratio in decibels")]) -> Working:
    """Convert decibels to ratios of amplitude and power."""
    yield Value("amplitude ratio", from_db(value))
    yield Value("power ratio", from_db(2 * value))


@calculator("Γ = (VSWR − 1)/(VSWR + 1); loss = −10·lg(1 − Γ²)", "transmission-line theory")
def mismatch(vswr: Annotated[float, number("2", 1)("The standing wave ratio")]) -> Working:
    """Reflection, return loss and mismatch loss from a VSWR."""
    reflection = (vswr - 1) / (vswr + 1)
    yield Value("reflection coefficient", reflection)
    if reflection:
        yield Value("return loss", -decibels(reflection), "dB")
    yield Value("mismatch loss", -10 * math.log10(1 - reflection**2), "dB")


def _isotropic_factor_db(frequency_hz: float, impedance: float) -> float:
    per_m = math.sqrt(4 * math.pi * FREE_SPACE_OHMS / impedance) / wavelength_m(frequency_hz)
    return decibels(per_m)


@calculator("AF = √(4π·Z0/(R·G))/λ", "the effective area G·λ²/4π", notes=_ANTENNA_NOTES)
def antenna_factor(
    gain: Annotated[float, GAIN("The antenna's gain")], frequency: Frequency, impedance: _Impedance
) -> Working:
    """An antenna's factor from its gain."""
    yield Value("antenna factor", _isotropic_factor_db(frequency, impedance) - gain, "dB/m")


@calculator("G = 4π·Z0/(R·(AF·λ)²)", "the effective area G·λ²/4π", notes=_ANTENNA_NOTES)
def antenna_gain(
    factor: Annotated[float, _FACTOR("The antenna factor")],
    frequency: Frequency,
    impedance: _Impedance,
) -> Working:
    """An antenna's gain from its factor."""
    gain_dbi = _isotropic_factor_db(frequency, impedance) - factor
    yield Value("gain", gain_dbi, "dBi")
    yield Value("numeric gain", from_db(2 * gain_dbi))

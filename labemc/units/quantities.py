"""Reads quantities such as "27 MHz" into numbers in one base unit for each kind."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal

from .decibels import DBUV_ABOVE_DBM

_Convert = Callable[[float], float]


def _scaled(**exponents: int) -> dict[str, _Convert]:
    def by(exponent: int) -> _Convert:
        # In decimal, so that "1.001 MHz" and "1001 kHz" are the same number.
        return lambda value: float(Decimal(repr(value)).scaleb(exponent))

    return {unit.replace("_", "/"): by(exponent) for unit, exponent in exponents.items()}


def _linear_power(dbm_of_one: float) -> _Convert:
    return lambda value: 10 * math.log10(value) + dbm_of_one


# The first unit of each kind is its base unit.
_UNITS: dict[str, dict[str, _Convert]] = {
    "frequency": _scaled(Hz=0, kHz=3, MHz=6, GHz=9),
    "time": _scaled(s=0, ms=-3, us=-6) | {"min": lambda v: v * 60, "h": lambda v: v * 3600},
    "length": _scaled(m=0, cm=-2, mm=-3, um=-6, km=3),
    "power": {
        "dBm": float,
        "dBW": lambda v: v + 30,
        "uW": _linear_power(-30),
        "mW": _linear_power(0),
        "W": _linear_power(30),
        "kW": _linear_power(60),
    },
    "field": _scaled(V_m=0, mV_m=-3, uV_m=-6, kV_m=3)
    | {"dBuV/m": lambda v: math.pow(10, v / 20 - 6)},
    "ratio": {"dB": float},
    "percentage": {"%": float},
    "deviation": {"ppm": float, "ppb": lambda v: v / 1e3, "%": lambda v: v * 1e4},
    "angle": {"°": float, "deg": float},
    "level": {"dBuV": float, "dBm": lambda v: v + DBUV_ABOVE_DBM},
    "magnetic field": _scaled(A_m=0, mA_m=-3, uA_m=-6),
    "temperature": {"°C": float, "degC": float, "C": float},
    "pressure": _scaled(kPa=0, hPa=-1, mbar=-1, Pa=-3),
    "voltage": _scaled(V=0, mV=-3, uV=-6, kV=3),
    "current": _scaled(A=0, mA=-3, uA=-6),
    "resistance": _scaled(ohm=0, kohm=3, Mohm=6),
    "capacitance": _scaled(F=0, uF=-6, nF=-9, pF=-12),
    "inductance": _scaled(H=0, mH=-3, uH=-6, nH=-9),
    "conductivity": _scaled(S_m=0),
    "area": _scaled(m2=0, cm2=-4, mm2=-6),
    "gain": {"dBi": float, "dBd": lambda v: v + 2.15},
    "antenna factor": {"dB/m": float, "dB1/m": float},
    "current level": {"dBuA": float},
    "magnetic field level": {"dBuA/m": float},
    "power density": _scaled(W_m2=0, mW_m2=-3, mW_cm2=1, uW_cm2=-2),
    "flux density": _scaled(T=0, mT=-3, uT=-6, nT=-9, pT=-12),
}
_EXAMPLES = {
    "frequency": "80 MHz",
    "time": "3 s",
    "length": "1 m",
    "power": "-10 dBm",
    "field": "3 V/m",
    "ratio": "6 dB",
    "percentage": "1 %",
    "deviation": "1 ppm",
    "angle": "15°",
    "level": "90 dBuV",
    "magnetic field": "0.1 A/m",
    "temperature": "23 °C",
    "pressure": "101 kPa",
    "voltage": "5 V",
    "current": "12 mA",
    "resistance": "100 ohm",
    "capacitance": "100 pF",
    "inductance": "10 uH",
    "conductivity": "5.8e7 S/m",
    "area": "10 cm2",
    "gain": "6 dBi",
    "antenna factor": "12 dB/m",
    "current level": "40 dBuA",
    "magnetic field level": "20 dBuA/m",
    "power density": "1 W/m2",
    "flux density": "1 uT",
}
_QUANTITY = re.compile(r"([+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)\s*(.*)", re.S)
_RESPELT = str.maketrans({"μ": "u", "−": "-", "–": "-", "Ω": "ohm"})


def normalise(text: str) -> str:
    """One spelling for µ, μ and u, for minus signs, and for full-width characters."""
    return unicodedata.normalize("NFKC", text).translate(_RESPELT).strip()


def units_of(kind: str) -> list[str]:
    """Empty if there is no such kind."""
    return list(_UNITS.get(kind, ()))


def example_of(kind: str) -> str:
    return _EXAMPLES[kind]


def base_unit(kind: str) -> str:
    return next(iter(_UNITS[kind]))


def find_unit(text: str, kind: str) -> str | None:
    """The unit of this kind that the text spells, in any letter case."""
    spelt = re.sub(r"[\s()]", "", normalise(text))
    if kind == "resistance" and spelt.startswith("m"):
        return None  # milliohms must not be taken for megohms
    return next((unit for unit in _UNITS[kind] if unit.lower() == spelt.lower()), None)


def to_base(value: float, unit: str, kind: str) -> float:
    return _UNITS[kind][unit](value)


def parse(text: object, kind: str) -> float:
    """The value in the kind's base unit. Raises ValueError with advice for the user."""
    return parse_any(text, [kind])[0]


def parse_typed(text: str, kind: str) -> float:
    """An answer at a prompt that names the kind's base unit, so that the unit may be left out."""
    bare = re.fullmatch(r"[-+0-9.,]+", normalise(text))
    return parse(f"{text} {base_unit(kind)}" if bare else text, kind)


def parse_any(text: object, kinds: Sequence[str]) -> tuple[float, str]:
    """The value, and which of several kinds its unit belongs to."""
    example = f'such as "{_EXAMPLES[kinds[0]]}"'
    wanted = " or ".join(kinds)
    if isinstance(text, int | float) and not isinstance(text, bool):
        raise ValueError(f"{text} has no unit. Write it in quotes with its unit, {example}")
    match = _QUANTITY.fullmatch(normalise(text)) if isinstance(text, str) else None
    if match is None:
        raise ValueError(f"{text!r} is not a {wanted}. Write a number and its unit, {example}")
    number, spelt = match.groups()
    if not spelt:
        raise ValueError(f'"{text}" has no unit. Write it with its unit, {example}')
    if spelt.startswith(","):
        raise ValueError(f'"{text}" has a comma. Use a decimal point, and no thousands separator')
    for kind in kinds:
        unit = find_unit(spelt, kind)
        if unit is None:
            continue
        try:
            value = to_base(float(number), unit, kind)
        except (ValueError, ArithmeticError):
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f'"{text}" is not a possible {kind}')
        return value, kind
    units = ", ".join(unit for kind in kinds for unit in _UNITS[kind])
    raise ValueError(f"\"{text}\": '{spelt}' is not a unit of {wanted}. Use one of: {units}")

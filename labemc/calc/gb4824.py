"""Emissions of ISM equipment (GB 4824)"""

import math
from statistics import NormalDist
from typing import Annotated

from ..errors import InputError
from ..units import from_db
from .answer import Caution, Value, Working
from .declaration import calculator
from .inputs import (
    DECIBELS,
    FREQUENCY,
    LENGTH,
    LOSS,
    RESISTANCE,
    CheckFrequency,
    number,
    quantity,
    several,
)
from .physics import decibels, wavelength_m
from .turning import BAND_DB, fit_turning_point

_STANDARD = "GB 4824-1996"
_USUAL_DISTANCE_M, _LARGE_OVEN_M = 3.0, 1.0
_OPEN_COUNTRY, _CITY, _SCATTER_DB = 1.3, 2.8, 10.0
_ANNEX_D = "The formulas of Annex D are rebuilt from a damaged copy and the far-field rule."

_FIELD = quantity("field", "60 dBuV/m")
_SIZE = quantity("length", "0.3 m")
_DISTANCES = several(LENGTH, "1 m, 2 m, 4 m, 8 m, 16 m")
_LEVELS = several(
    quantity("level", "-20 dBm", least=-math.inf), "-20 dBm, -20 dBm, -20 dBm, -26 dBm, -32 dBm"
)
_SHARE = quantity("percentage", "90 %", least=50, most=99.9)
_Known = Annotated[float, _FIELD("The equipment's field at the reference distance")]
_Reference = Annotated[float, LENGTH("The distance of that field", default="30 m")]
_Exponent = Annotated[
    float, number("2.2")("n: 1.3 in open country, up to 2.8 in a city", default="2.2")
]
_Building = Annotated[float, LOSS("The attenuation of a building in between", default="0 dB")]


def far_field_distance_m(aperture_m: float, frequency_hz: float) -> float:
    """Annex D: 2 D² / λ."""
    return 2 * aperture_m**2 / wavelength_m(frequency_hz)


def without_broadcast_uv(total_uv: float, broadcast_uv: float, exponent: float) -> float:
    """Annex C: the equipment's share of a reading. Zero if the broadcast explains it all."""
    remainder = math.pow(total_uv, exponent) - math.pow(broadcast_uv, exponent)
    return math.pow(max(remainder, 0), 1 / exponent)


@calculator(
    "Eg^n = Et^n − Es^n (g: equipment, t: total, s: transmitter)",
    f"{_STANDARD}, Annex C",
    unconfirmed="The exponent 1.1 is recalled: the formula is missing from the copy at hand.",
    notes=(
        "Use it only where an AM or FM sound or television signal cannot be avoided, the "
        "equipment's frequency is stable, and the quasi-peak reading is steady within 0.5 dB.",
    ),
)
def without_broadcast(
    total: Annotated[float, _FIELD("The field with the equipment on")],
    broadcast: Annotated[float, quantity("field", "54 dBuV/m")("The field with it off")],
    exponent: Annotated[float, number("1.1")("n", default="1.1")],
) -> Working:
    """The equipment's own field under a broadcast signal."""
    if broadcast >= total:
        raise InputError("broadcast: it must be lower than the total, which includes it")
    own_uv = without_broadcast_uv(total * 1e6, broadcast * 1e6, exponent)
    yield Value("field", own_uv, "uV/m")
    yield Value("field", decibels(own_uv), "dBuV/m")
    if broadcast * 1e6 > 2 * own_uv:
        yield Caution("The broadcast is over twice the equipment's field: Annex C does not hold.")


@calculator(
    "rise = 10·lg(1 + 10^(−margin/10))",
    "the sum of uncorrelated powers",
    notes=("This is for noise. For a broadcast signal use without-broadcast.",),
)
def ambient_rise(
    margin: Annotated[float, DECIBELS("How far the ambient is below the signal")],
) -> Working:
    """How much noise-like ambient raises a reading."""
    yield Value("rise", 10 * math.log10(1 + from_db(-2 * margin)), "dB")


@calculator(
    "V = (1500 Ω/R)·U",
    f"{_STANDARD}, clause 8.2.3",
    unconfirmed="The formula is rebuilt from a damaged copy and the probe's 1500 Ω.",
)
def voltage_probe(
    impedance: Annotated[float, RESISTANCE("The receiver's input resistance", default="50 ohm")],
) -> Working:
    """The factor of the 1500 ohm voltage probe."""
    if impedance > 1500:
        raise InputError("impedance: the receiver is part of the probe's total of 1500 ohm")
    yield Value("factor", 1500 / impedance)
    yield Value("factor", decibels(1500 / impedance), "dB")


@calculator(
    "R = 3 m if D² ≤ 3λ/2, otherwise R ≥ 2·D²/λ", f"{_STANDARD}, clause D2", unconfirmed=_ANNEX_D
)
def microwave_distance(
    aperture: Annotated[float, _SIZE("The largest dimension of the horn's aperture")],
    frequency: Annotated[float, quantity("frequency", "12 GHz")("The frequency")],
    oven_size: Annotated[float | None, _SIZE("The oven's largest dimension")] = None,
) -> Working:
    """The least distance at which to measure a small microwave oven."""
    far_m = far_field_distance_m(aperture, frequency)
    yield Value("least distance", max(far_m, _USUAL_DISTANCE_M), "m")
    yield Value("far field from", far_m, "m")
    if oven_size is not None and oven_size > _LARGE_OVEN_M:
        yield Caution("An oven over 1 m needs a measured distance (D3): use turning-point.")
    yield from _check_microwave(frequency)


def _check_microwave(frequency: float) -> Working:
    if not 1e9 <= frequency <= 18e9:
        yield Caution("The substitution method is for 1 to 18 GHz.")


@calculator(
    "a 5 dB band, level up to Rmin and then falling 20 dB a decade, that holds the most "
    "readings; D ≤ √(λ·Rmin/2)",
    f"{_STANDARD}, clause D3.2",
    unconfirmed=_ANNEX_D,
    notes=("Where several bands hold as many readings, least squares decides.",),
)
def turning_point(
    distances: Annotated[tuple[float, ...], _DISTANCES("The distances from the oven")],
    levels: Annotated[tuple[float, ...], _LEVELS("The reading at each, in dBm or dBuV")],
    frequency: Annotated[float | None, FREQUENCY("The frequency, for the largest horn")] = None,
) -> Working:
    """The least distance for a large oven, from readings at several distances."""
    if len(distances) != len(levels):
        raise InputError(f"there are {len(distances)} distances but {len(levels)} levels")
    if len(set(distances)) < 4:
        raise InputError("distances: the turning point needs at least 4 different ones")
    turning_m, held_m = fit_turning_point(distances, levels)
    yield Value("turning point", turning_m, "m")
    yield Value("readings in band", len(held_m))
    if frequency is not None:
        yield Value("largest aperture", math.sqrt(wavelength_m(frequency) * turning_m / 2), "m")
        yield from _check_microwave(frequency)
    if outside := len(distances) - len(held_m):
        yield Caution(f"Readings outside the {BAND_DB:g} dB band: {outside} of {len(distances)}.")
    beyond = {distance for distance in held_m if distance > turning_m * 1.01}
    # A fall smaller than the band could be scatter about the level part.
    if len(beyond) < 2 or decibels(max(beyond) / turning_m) < BAND_DB:
        yield Caution(
            "The readings do not show a fall of 20 dB a decade. The turning point may be "
            "further out: measure at greater distances."
        )
    elif turning_m <= min(held_m) * 1.01:
        yield Caution("The readings fall from the first one: the turning point is there or nearer.")


def _check_propagation(
    nearest_m: float, exponent: float, building_db: float, frequency: float | None
) -> Working:
    if round(nearest_m, 9) < 30:
        yield Caution("Annex E describes distances of 30 m and more only.")
    if not _OPEN_COUNTRY <= exponent <= _CITY:
        yield Caution("Annex E found exponents from 1.3 to 2.8 only.")
    if building_db > 10:
        yield Caution("Annex E advises against counting on more than 10 dB from a building.")
    if frequency is not None and not 30e6 <= frequency <= 300e6:
        yield Caution("Annex E is for 30 to 300 MHz.")


@calculator(
    "E = E0·(d0/d)^n, less the building's attenuation",
    f"{_STANDARD}, Annex E",
    notes=("This is the median, 1 to 4 m above ground. The standard deviation is up to 10 dB.",),
)
def field_at_distance(
    field: _Known,
    distance: Annotated[float, quantity("length", "100 m")("Where the field is wanted")],
    reference_distance: _Reference,
    exponent: _Exponent,
    building: _Building,
    frequency: CheckFrequency = None,
) -> Working:
    """The field of industrial equipment further away, over real ground."""
    start_dbuv = decibels(field) + 120 - building
    for label, n in (("field", exponent), ("open country", _OPEN_COUNTRY), ("city", _CITY)):
        yield Value(label, start_dbuv - n * decibels(distance / reference_distance), "dBuV/m")
    yield from _check_propagation(min(distance, reference_distance), exponent, building, frequency)


@calculator(
    "d = d0·10^((E0 − building − allowed + protection ratio + z·10 dB)/(20·n)), "
    "where z is the normal quantile of the share of places",
    f"{_STANDARD}, Annex E, solved for the distance",
    notes=("The annex gives 10 dB as the upper end of the log-normal standard deviation.",),
)
def protection_distance(
    field: _Known,
    allowed: Annotated[
        float, quantity("field", "40 dBuV/m")("The tolerable field, or the wanted signal's")
    ],
    reference_distance: _Reference,
    exponent: _Exponent,
    building: _Building,
    protection_ratio: Annotated[float, DECIBELS("How far to stay below that", default="0 dB")],
    places: Annotated[float, _SHARE("The share of places to protect", default="50 %")],
    frequency: CheckFrequency = None,
) -> Working:
    """How far from industrial equipment its field has fallen to a tolerable one."""
    scatter_db = _SCATTER_DB * NormalDist().inv_cdf(places / 100)
    fall_db = decibels(field / allowed) - building + protection_ratio + scatter_db
    for label, n in (("distance", exponent), ("open country", _OPEN_COUNTRY), ("city", _CITY)):
        yield Value(label, reference_distance * from_db(fall_db / n), "m")
    nearest_m = reference_distance * min(1, from_db(fall_db / exponent))
    yield from _check_propagation(nearest_m, exponent, building, frequency)

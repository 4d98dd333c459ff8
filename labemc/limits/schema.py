"""The keys of a limit file. A key at the top of the file holds for every limit in it."""

import math
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PlainValidator, StrictBool

from ..config.fields import Decibels, Duration, Frequency, FrequencyRange, Length, Name, Section
from ..units import normalise
from .confidence import Confidence
from .emission import KINDS, DistanceRule
from .exposure import PowerLaw

LINEAR_UNITS = {"uV": "dBuV", "uA": "dBuA", "uV/m": "dBuV/m", "uA/m": "dBuA/m"}

_NUMBER = r"(\d+(?:\.\d+)?)"
_POWER_OF_F = rf"f(?:\^{_NUMBER})?"


def _is_number(value: Any) -> bool:
    # The bound also keeps out NaN, and integers too large for a float.
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e30


def _id(text: str) -> str:
    if not re.fullmatch(r"[\w.+-]+/[\w.+-]+/[\w.+-]+", text) or text.lower().endswith(".toml"):
        raise ValueError(f'"{text}" should read standard/port/class, such as "acme/mains/b"')
    return text.lower()


def _unit(text: str) -> str:
    spelt = re.sub(r"[\s()]", "", normalise(text)).lower()
    known = [*KINDS, *LINEAR_UNITS]
    for unit in known:
        if unit.lower() == spelt:
            return unit
    raise ValueError(f"'{text}' is not a unit of a limit. Use one of: {', '.join(known)}")


def _ends(value: Any) -> tuple[float, float]:
    ends = value if isinstance(value, list) else [value, value]
    if len(ends) != 2 or not all(map(_is_number, ends)):
        raise ValueError(
            f"{value!r} is not a level. Write a number with no quotes or unit, such as 60, "
            "or the two ends of a slope, such as [66, 56]"
        )
    return float(ends[0]), float(ends[1])


def _law(value: Any) -> PowerLaw:
    text = re.sub(r"\s*([*/^])\s*", r"\1", normalise(value)) if isinstance(value, str) else ""
    factor = exponent = 0.0
    if _is_number(value):
        factor, text = float(value), f"{value:g}"
    elif found := re.fullmatch(rf"{_NUMBER}([*/]){_POWER_OF_F}", text):
        factor, exponent = float(found[1]), float(found[3] or 1) * (1 if found[2] == "*" else -1)
    elif (found := re.fullmatch(rf"{_POWER_OF_F}/{_NUMBER}", text)) and float(found[2]):
        factor, exponent = 1 / float(found[2]), float(found[1] or 1)
    if not 0 < factor < math.inf or abs(exponent) > 4:
        raise ValueError(
            f"{value!r} is not a level. Write a number above zero with no quotes or unit, or a "
            'formula with f in MHz, such as "67/f^0.5", "0.22*f^0.5" or "f/200"'
        )
    return PowerLaw(factor, exponent, text)


def _choices(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, str | int) for item in items):
        raise ValueError('give text, a whole number or a list of them, such as "A" or [1, 2]')
    return tuple(str(item) for item in items)


Id = Annotated[Name, AfterValidator(_id)]
Unit = Annotated[str, AfterValidator(_unit)]
Ends = Annotated[tuple[float, float], PlainValidator(_ends)]
Law = Annotated[PowerLaw, PlainValidator(_law)]
Choices = Annotated[tuple[str, ...], PlainValidator(_choices)]


class Marked(Section):
    confidence: Confidence | None = None
    doubt: Name | None = None


class Described(Marked):
    standard: Name | None = None
    source: Name | None = None
    notes: list[Name] = []


class BandKeys(Marked):
    range: FrequencyRange
    peak: Ends | None = None
    qp: Ends | None = None
    av: Ends | None = None
    rms: Ends | None = None


class BandwidthKeys(Section):
    range: FrequencyRange
    bandwidth: Frequency


class GapKeys(Section):
    range: FrequencyRange
    reason: Name


class SharedKeys(Described):
    aliases: list[Name] = []
    unit: Unit | None = None
    in_situ: StrictBool = False
    distance: Length | None = None
    distance_rule: DistanceRule = "fixed"
    antenna_height: Length | None = None
    bandwidths: list[BandwidthKeys] = []
    missing: list[GapKeys] = []
    ism_bands: Literal["gb4824-1996", "fcc18"] | None = None


class LimitKeys(SharedKeys):
    id: Id
    title: Name
    select: dict[str, Choices] = {}
    bands_of: Id | None = None
    add: Decibels | None = None
    bands: list[BandKeys] = []


class LimitFile(SharedKeys):
    limits: Annotated[list[LimitKeys], Field(min_length=1)]


class ExposureBandKeys(Marked):
    range: FrequencyRange
    e: Law | None = None
    h: Law | None = None
    s: Law | None = None


class IncompleteKeys(Section):
    up_to: Frequency
    reason: Name


class SharedExposureKeys(Described):
    averaging: Duration | None = None
    both_up_to: Frequency | None = None
    incomplete: IncompleteKeys | None = None


class ExposureKeys(SharedExposureKeys):
    id: Id
    title: Name
    bands: Annotated[list[ExposureBandKeys], Field(min_length=1)]


class ExposureFile(SharedExposureKeys):
    exposure: Annotated[list[ExposureKeys], Field(min_length=1)]

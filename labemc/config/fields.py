"""Building blocks for the models of users' files."""

from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)
from pydantic_core import PydanticCustomError

from .. import units
from ..errors import suggest


class Section(BaseModel):
    """A TOML table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.model_fields:
                    advice = suggest(key, cls.model_fields)
                    raise key_error(key, f"unknown key. {advice}")
        return data


def key_error(key: str, message: str) -> PydanticCustomError:
    """An error, raised by a section's validator, that points at one of its keys."""
    return PydanticCustomError("at_key", "{message}", {"key": key, "message": message})


def quantity(kind: str, *, positive: bool = False) -> BeforeValidator:
    def read(text: object) -> float:
        value = units.parse(text, kind)
        if positive and value <= 0:
            raise ValueError(f'"{text}" must be greater than zero')
        return value

    return BeforeValidator(read)


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('give the two ends in brackets, such as ["27 MHz", "200 MHz"]')
    return value


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] >= ends[1]:
        raise ValueError("the first value must be lower than the second")
    return ends


def _distinct(items: list[Any]) -> list[Any]:
    if not items:
        raise ValueError("the list is empty")
    if any(item in items[:index] for index, item in enumerate(items)):
        raise ValueError("the list has the same entry twice")
    return items


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("it must not be empty")
    return text.strip()


Distinct = AfterValidator(_distinct)
Name = Annotated[str, AfterValidator(_not_blank)]
Count = Annotated[int, Field(strict=True, ge=1)]
Frequency = Annotated[float, quantity("frequency", positive=True)]
Duration = Annotated[float, quantity("time", positive=True)]
Length = Annotated[float, quantity("length", positive=True)]
FieldStrength = Annotated[float, quantity("field", positive=True)]
Voltage = Annotated[float, quantity("voltage", positive=True)]
Current = Annotated[float, quantity("current", positive=True)]
Power = Annotated[float, quantity("power")]
Decibels = Annotated[float, quantity("ratio")]
Percentage = Annotated[float, quantity("percentage", positive=True)]
Temperature = Annotated[float, quantity("temperature")]
Pressure = Annotated[float, quantity("pressure", positive=True)]
FrequencyRange = Annotated[
    tuple[Frequency, Frequency], BeforeValidator(_pair), AfterValidator(_rising)
]
FieldRange = Annotated[
    tuple[FieldStrength, FieldStrength], BeforeValidator(_pair), AfterValidator(_rising)
]
Angle = Annotated[float, quantity("angle")]
Level = Annotated[float, quantity("level")]
LengthRange = Annotated[tuple[Length, Length], BeforeValidator(_pair), AfterValidator(_rising)]
AngleRange = Annotated[tuple[Angle, Angle], BeforeValidator(_pair), AfterValidator(_rising)]


def between(least: float, most: float, unit: str) -> AfterValidator:
    def check(value: float) -> float:
        if not least <= value <= most:
            raise ValueError(f"it must be from {least:g} to {most:g} {unit}")
        return value

    return AfterValidator(check)

"""The least loss that a customer asks for, against frequency."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from labemc.config.fields import Decibels, Distinct, FrequencyRange, Name, Section, between

_Loss = Annotated[Decibels, between(0, 200, "dB")]


class Stretch(Section):
    range: FrequencyRange
    # One level, or one for each end with a slope against log frequency between them.
    level: Annotated[
        tuple[_Loss, _Loss], BeforeValidator(lambda v: v if isinstance(v, list) else [v, v])
    ]
    # The test points or modes that it holds for.
    only: Annotated[list[Name], Distinct] | None = None


Requirement = Annotated[list[Stretch], Field(min_length=1)]


def applying(stretches: Sequence[dict[str, Any]], point: str, variant: str) -> list[dict[str, Any]]:
    return [s for s in stretches if not s["only"] or point in s["only"] or variant in s["only"]]


def required_db(
    stretches: Sequence[dict[str, Any]], frequency_hz: float, point: str, variant: str
) -> float:
    """The highest that applies, or NaN."""
    levels = []
    for stretch in applying(stretches, point, variant):
        (low, high), (first, last) = stretch["range"], stretch["level"]
        if low <= frequency_hz <= high:
            share = math.log(frequency_hz / low) / math.log(high / low)
            levels.append(first + share * (last - first))
    return max(levels, default=math.nan)

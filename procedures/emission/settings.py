"""The keys of an emission test in a plan."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from labemc.config.fields import (
    Angle,
    Count,
    Decibels,
    Distinct,
    Duration,
    Frequency,
    FrequencyRange,
    Length,
    LengthRange,
    Name,
    between,
)
from labemc.engine.procedure import Settings

Sweeps = Annotated[int, Field(strict=True, ge=0, le=10_000)]
Finals = Annotated[Count, Field(le=400)]
Margin = Annotated[Decibels, between(0, 60, "dB")]


def _id_or_table(value: Any) -> Any:
    if not isinstance(value, str | dict):
        raise ValueError(
            'give an id from "labemc limits list", a file, or a table such as '
            '{ standard = "gb4824-1996", group = 1, class = "B" }'
        )
    return value


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


# Result files, or folders of them.
CheckFiles = Annotated[list[Name], BeforeValidator(_one_or_more)]


class EmissionSettings(Settings):
    limit: Annotated[Any, BeforeValidator(_id_or_table)]
    range: FrequencyRange | None = None
    paths: Annotated[list[str], Distinct] | None = None
    ism_bands: Annotated[list[Frequency], Distinct] = []
    ambient: bool = True
    dwell: Annotated[Duration, between(1e-4, 100, "s")] | None = None
    cycle: Annotated[Duration, between(0.02, 60, "s")] = 1.0
    hold_sweeps: Sweeps = 0
    margin: Margin = 10.0
    max_finals: Finals = 40
    review_peaks: bool = False
    uncertainty: Name | None = None
    all_detectors: bool = True
    reference_checks: CheckFiles = []
    reference_within_days: Annotated[int, Field(strict=True, ge=0)] | None = None


class AntennaSettings(EmissionSettings):
    distance: Length | None = None


class HeightSettings(AntennaSettings):
    heights: LengthRange | None = None


class TurningSettings(AntennaSettings):
    angle_step: Annotated[Angle, between(1, 90, "°")] | None = None

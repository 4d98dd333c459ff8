"""The [simulation] table of a bench. A run on real instruments ignores it."""

from typing import Annotated, Literal

from pydantic import Field

from .fields import Count, Decibels, Duration, FieldStrength, Frequency, FrequencyRange, Section
from .fields import Power as PowerLevel


class SusceptibleBand(Section):
    range: FrequencyRange
    threshold: FieldStrength
    grade: Literal["a", "b", "c", "d"]
    face: str | None = None
    polarisation: Literal["vertical", "horizontal"] | None = None


class Null(Section):
    range: FrequencyRange
    depth: Decibels


class Fault(Section):
    instrument: str
    kind: str
    frequency: Frequency | None = None
    after: Count = 1
    delay: Duration = 3.0


class Simulation(Section):
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    amplifier_power: PowerLevel = 54.0
    susceptible: list[SusceptibleBand] = []
    nulls: list[Null] = []
    faults: list[Fault] = []

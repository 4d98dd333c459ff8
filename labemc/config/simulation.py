"""The [simulation] table of a bench. A run on real instruments ignores it."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..units import normalise
from .fields import (
    Count,
    Decibels,
    Duration,
    FieldStrength,
    Frequency,
    FrequencyRange,
    Percentage,
    Section,
    Voltage,
    quantity,
)
from .fields import Power as PowerLevel


def _any_level(text: object) -> float:
    match = re.fullmatch(r"(-?[0-9.]+) ?(dBuV|dBuV/m|dBpW)", normalise(str(text)))
    if match is None:
        raise ValueError('write a level such as "50 dBuV", "30 dBuV/m" or "57 dBpW"')
    return float(match.group(1))


class SusceptibleBand(Section):
    range: FrequencyRange
    threshold: FieldStrength | None = None
    # In place of a threshold, for a disturbance on a cable.
    emf: Voltage | None = None
    port: str | None = None
    # How much higher the threshold is at the band's ends, and how much lower once upset.
    rise: Decibels = 0.0
    hysteresis: Decibels = 0.0
    needs_modulation: bool = False
    grade: Literal["a", "b", "c", "d"]
    face: str | None = None
    polarisation: Literal["vertical", "horizontal"] | None = None

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if (self.threshold is None) == (self.emf is None):
            raise ValueError("give either 'threshold' or 'emf'")
        return self


class Null(Section):
    range: FrequencyRange
    depth: Decibels


class Emission(Section):
    """Its level is the peak at the worst line or position: dBµV, dBµV/m or, for "erp", dBpW."""

    kind: Literal["carrier", "pulses", "noise"] = "carrier"
    port: Literal["mains", "field", "erp"]
    frequency: Frequency
    level: Annotated[float, BeforeValidator(_any_level)]
    ambient: bool = False
    harmonics: Count = 1
    # Decibels of fall for ten times the harmonic's number.
    roll_off: Decibels = 20.0
    # Of pulses and noise: the width of their hump, as a share of its frequency.
    width: Percentage = 20.0
    rate: Frequency = 100.0
    average_below: Decibels = 0.0
    on_time: Duration | None = None
    period: Duration = 1.0
    drift: Frequency | None = None
    # How far the frequency moves under each named load.
    pulling: dict[str, Annotated[float, quantity("frequency")]] = {}


class Leak(Section):
    """A source of exposure: its field at 1 m."""

    frequency: Frequency
    field: FieldStrength


class Weakness(Section):
    """A test point of a room, or a mode of a filter, that attenuates only this much."""

    at: str
    range: FrequencyRange
    loss: Decibels


class Echo(Section):
    """A reflection at one position of a test site, relative to the direct wave."""

    at: str
    range: FrequencyRange
    level: Decibels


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
    emissions: list[Emission] = []
    leak: Leak | None = None
    # How strongly a microwave site reflects, relative to the direct wave.
    site_reflection: Decibels = -40.0
    weaknesses: list[Weakness] = []
    echoes: list[Echo] = []
    # How much a link's gain changes in an hour.
    link_drift: Decibels = 0.0
    faults: list[Fault] = []

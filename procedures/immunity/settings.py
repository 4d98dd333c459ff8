"""The keys of an immunity test in a plan."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from labemc.config.fields import (
    Decibels,
    Distinct,
    Duration,
    FieldStrength,
    Frequency,
    FrequencyRange,
    Length,
    Name,
    Percentage,
    between,
    key_error,
)
from labemc.engine.procedure import Settings

from .monitor_settings import MonitorSettings
from .standard import DEFAULT_STANDARD, ModulationSetting

USUAL_BACK_OFF_DB = 8.0


def _level_name(value: Any) -> str:
    return str(value).lower()


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class LevelledSettings(Settings):
    """Keys of any test that levels a field at each frequency."""

    standard: str = DEFAULT_STANDARD
    range: FrequencyRange | None = None
    step: Annotated[Percentage, between(0.01, 10, "%")] = 1.0
    back_off: Annotated[Decibels, between(3, 40, "dB")] = USUAL_BACK_OFF_DB
    distances: dict[str, Length] = {}


class ExposureSettings(LevelledSettings):
    """Keys of any test that exposes an EUT."""

    level: Annotated[Literal["1", "2", "3", "4", "x"], BeforeValidator(_level_name)] | None = None
    modulation: ModulationSetting | None = None
    threshold_search: bool = False
    required_grade: Annotated[Literal["a", "b", "c", "d"], BeforeValidator(_level_name)] = "a"
    dwell: Duration | None = None
    scan: bool = True
    spot_frequencies: Annotated[list[Frequency], Distinct] = []
    spot_dwell: Duration = 10.0
    recovery_time: Duration = 5.0
    monitors: Annotated[list[MonitorSettings], Distinct] = [MonitorSettings(type="operator")]
    # Results that hold an amplifier check.
    harmonic_check: Annotated[list[Name], BeforeValidator(_one_or_more)] = []

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.scan and not self.spot_frequencies:
            raise key_error("scan", "without the scan, spot_frequencies is required")
        return self


class ImmunitySettings(ExposureSettings):
    field: FieldStrength | None = None

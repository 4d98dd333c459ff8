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
    Percentage,
    Section,
    between,
    key_error,
)
from labemc.engine.procedure import Settings

from .standard import DEFAULT_STANDARD

_MONITOR_KEYS = {
    "operator": set(),
    "meter": {"instrument", "nominal", "tolerance", "window", "coupling"},
    "python": {"function"},
}


def _level_name(value: Any) -> str:
    return str(value).lower()


class MonitorSettings(Section):
    type: Literal["operator", "meter", "python"]
    name: str = ""
    instrument: str | None = None
    # These quantities are read once the kind of the first is known.
    nominal: Any = None
    tolerance: Any = None
    window: Any = None
    coupling: Literal["dc", "ac"] = "dc"
    function: str | None = None

    @model_validator(mode="after")
    def _fits_type(self) -> Self:
        given = self.model_fields_set - {"type", "name"}
        for key in sorted(given - _MONITOR_KEYS[self.type]):
            raise key_error(key, f"a monitor of the type '{self.type}' has no such key")
        needed = {"meter": "instrument", "python": "function"}.get(self.type)
        if needed and needed not in given:
            raise key_error(needed, "this key is required")
        limits = given & {"nominal", "tolerance", "window"}
        if self.type == "meter" and limits not in ({"nominal", "tolerance"}, {"window"}):
            raise ValueError("give either 'nominal' and 'tolerance', or 'window'")
        return self


class LevelledSettings(Settings):
    """Keys of any test that levels a field at each frequency."""

    standard: str = DEFAULT_STANDARD
    range: FrequencyRange | None = None
    step: Annotated[Percentage, between(0.01, 10, "%")] = 1.0
    back_off: Annotated[Decibels, between(3, 40, "dB")] = 8.0
    distances: dict[str, Length] = {}


class ImmunitySettings(LevelledSettings):
    level: Annotated[Literal["1", "2", "3", "x"], BeforeValidator(_level_name)] | None = None
    field: FieldStrength | None = None
    required_grade: Annotated[Literal["a", "b", "c", "d"], BeforeValidator(_level_name)] = "a"
    dwell: Duration | None = None
    scan: bool = True
    spot_frequencies: Annotated[list[Frequency], Distinct] = []
    spot_dwell: Duration = 10.0
    recovery_time: Duration = 5.0
    monitors: Annotated[list[MonitorSettings], Distinct] = [MonitorSettings(type="operator")]

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.field is None and self.level in (None, "x"):
            raise key_error("level", 'give level = 1, 2 or 3, or a field such as field = "20 V/m"')
        if not self.scan and not self.spot_frequencies:
            raise key_error("scan", "without the scan, spot_frequencies is required")
        return self

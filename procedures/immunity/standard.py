"""An immunity standard's figures, read from the data that ships with labemc."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from labemc import units
from labemc.config.document import Document
from labemc.config.fields import (
    Decibels,
    Duration,
    Frequency,
    FrequencyRange,
    Length,
    Percentage,
    Section,
    between,
    key_error,
)
from labemc.errors import suggest
from labemc.plugins import shipped
from labemc.roles.sources import Modulation

from ..conditions import Requirement

DEFAULT_STANDARD = "gbt13926.3-1992"
GRADES = "abcd"
# How the level is known: by sensors at every point, or by replaying one of three calibrations.
Method = Literal["closed-loop", "room", "waveguide", "conducted"]


class ModulationKeys(Section):
    kind: Literal["none", "am", "pulse"]
    rate: Frequency | None = None
    depth: Annotated[Percentage, between(1, 100, "%")] = 80.0
    duty: Annotated[Percentage, between(1, 99, "%")] = 50.0

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        own = {"none": set(), "am": {"rate", "depth"}, "pulse": {"rate", "duty"}}[self.kind]
        for key in sorted(self.model_fields_set - own - {"kind"}):
            raise key_error(key, f"the modulation '{self.kind}' has no such key")
        if self.kind == "pulse" and self.rate is None:
            raise ValueError('give their rate, as { kind = "pulse", rate = "200 Hz" }')
        return self

    def chosen(self) -> Modulation | None:
        if self.kind == "none":
            return None
        percent = self.depth if self.kind == "am" else self.duty
        return Modulation(self.kind, self.rate or 1e3, percent)


def _bare_kind(value: Any) -> Any:
    return {"kind": value.lower()} if isinstance(value, str) else value


ModulationSetting = Annotated[ModulationKeys, BeforeValidator(_bare_kind)]


class Saturation(Section):
    """The forward power must fall by `least` to `most` when the drive falls by `step`."""

    step: Decibels
    least: Decibels
    most: Decibels


class Allowance(Section):
    window: Decibels
    share: Percentage
    up_to: Frequency


class Uniformity(Section):
    area: tuple[Length, Length]
    grid: Length
    lower_edge: Length
    share: Percentage
    window: Decibels
    allowance: Allowance
    least_harmonic_distance: Decibels


class Waveguide(Section):
    coverage_factor: float
    deviation: tuple[Decibels, Decibels]
    secondary: tuple[float, float]
    quantile_factor: float
    allowance_share: Percentage
    orientations: int
    # The septum's height over the EUT's, at least.
    height_ratio: float


class LevelSetting(Section):
    divider: float
    tolerance: Decibels
    ohms: float


def _level(text: object) -> float:
    return units.parse_any(text, ["field", "voltage"])[0]


class Standard(Section):
    title: str
    aliases: list[str] = []
    method: Method = "closed-loop"
    range: FrequencyRange
    levels: list[Annotated[float, BeforeValidator(_level)]]
    largest_step: Percentage
    decades_per_second: float | None = None
    least_dwell: Duration = 0.0
    modulation: ModulationKeys = ModulationKeys(kind="none")
    # The calibrated field over the test's, at least.
    headroom: float = 1.0
    both_polarisations_up_to: Frequency = math.inf
    stripline_largest_side: Length = math.inf
    stripline_spacing_ratio: float = 1.0
    stripline_orientations: int = 3
    saturation: Saturation | None = None
    uniformity: Uniformity | None = None
    waveguide: Waveguide | None = None
    level_setting: LevelSetting | None = None
    grades: dict[str, str]
    climate: dict[str, Requirement]
    distances: dict[str, dict[str, Requirement]] = {}
    # By topic: what no source confirms.
    unconfirmed: dict[str, str] = {}

    def least_dwell_s(self, step_percent: float) -> float:
        """The stated dwell, or a step's share of a sweep: lg(1 + step) / rate."""
        if self.decades_per_second is None:
            return self.least_dwell
        return math.log10(1 + step_percent / 100) / self.decades_per_second

    def doubts(self, *topics: str) -> list[str]:
        return [self.unconfirmed[topic] for topic in topics if topic in self.unconfirmed]


def load_standard(name: str, methods: tuple[Method, ...]) -> Standard:
    """Raises ValueError unless the standard exists, and works by one of these methods."""
    known: dict[str, Standard] = {}
    for path in sorted(shipped("standards", "immunity").glob("*.toml")):
        document = Document(path)
        standard = document.validate(Standard, document.data)
        known |= dict.fromkeys([path.stem, *standard.aliases], standard)
    fitting = [key for key, standard in known.items() if standard.method in methods]
    if name not in known:
        raise ValueError(f"there is no immunity standard '{name}'. {suggest(name, fitting)}")
    if name not in fitting:
        raise ValueError(f"this procedure is not part of '{name}'. {suggest('', fitting)}")
    return known[name]

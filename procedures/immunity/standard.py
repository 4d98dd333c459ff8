"""An immunity standard's figures, read from the data that ships with labemc."""

import math

from labemc.config.document import Document
from labemc.config.fields import (
    FieldStrength,
    Frequency,
    FrequencyRange,
    Length,
    Percentage,
    Section,
)
from labemc.errors import suggest
from labemc.plugins import shipped

from ..conditions import Requirement

DEFAULT_STANDARD = "gbt13926.3-1992"
GRADES = "abcd"


class Standard(Section):
    title: str
    range: FrequencyRange
    levels: list[FieldStrength]
    decades_per_second: float
    largest_step: Percentage
    both_polarisations_up_to: Frequency
    stripline_largest_side: Length
    stripline_spacing_ratio: float
    stripline_orientations: int
    grades: dict[str, str]
    climate: dict[str, Requirement]
    distances: dict[str, dict[str, Requirement]]

    def least_dwell_s(self, step_percent: float) -> float:
        """A step's share of the sweep: lg(1 + step) / rate."""
        return math.log10(1 + step_percent / 100) / self.decades_per_second


def load_standard(name: str) -> Standard:
    files = {path.stem: path for path in shipped("standards", "immunity").glob("*.toml")}
    if name not in files:
        raise ValueError(f"there is no immunity standard '{name}'. {suggest(name, files)}")
    document = Document(files[name])
    return document.validate(Standard, document.data)

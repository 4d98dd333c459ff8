"""What an immunity test applies: a field, or a voltage on a cable."""

from typing import Any, NamedTuple


class Stress(NamedTuple):
    name: str
    # Its key in a plan, and its column in tables and in the stored method.
    key: str
    column: str
    unit: str

    def text(self, level: float) -> str:
        return f"{level:.3g} {self.unit}"


FIELD = Stress("Field", "field", "field_v_per_m", "V/m")
EMF = Stress("E.m.f.", "voltage", "emf_v", "V")


def stress_of(method: dict[str, Any]) -> Stress:
    return EMF if EMF.column in method else FIELD


def level_of(method: dict[str, Any]) -> float:
    return float(method[stress_of(method).column])

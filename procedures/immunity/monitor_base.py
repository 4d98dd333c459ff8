"""What every automatic monitor offers, and the window that a plain number is judged against."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from labemc import units
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation

from .monitor_settings import MonitorSettings

# A run of digits can match in only one way, or a long one would hold up a dwell.
NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"


class Observation(NamedTuple):
    normal: bool
    value: float = math.nan
    detail: str = ""


class Monitor(Protocol):
    name: str

    @property
    def instrument(self) -> str | None: ...

    def normal_readings(self) -> dict[str, Any]:
        """Tells a simulated instrument what a healthy EUT shows."""

    def observe(self, context: Context, frequency_hz: float, field: float) -> Observation: ...

    def describe(self) -> dict[str, Any]: ...


def unanswered(error: Exception) -> Observation:
    return Observation(False, detail=f"gave no reading: {error}")


def tidy(value: float) -> float:
    """So that 3 × 0.1 lies on the edge of a window that ends at 0.3, and not beyond it."""
    return float(f"{value:.14g}")


@dataclass(frozen=True)
class Window:
    """Its unit is only a label: nothing is converted."""

    low: float
    high: float
    unit: str

    def judge(self, value: float) -> Observation:
        shown = f"read {value:.10g} {self.unit}".strip()
        value = value if math.isfinite(value) else math.nan
        return Observation(self.low <= value <= self.high, value, shown)

    def describe(self, name: str, source: str) -> dict[str, Any]:
        return {
            "name": name,
            "text": f"{name}: {source}, {self.low:.10g} to {self.high:.10g} {self.unit}".strip(),
            "window": [self.low, self.high],
            "unit": self.unit,
        }


def read_window(settings: MonitorSettings, preparation: Preparation, index: int) -> Window | None:
    if not settings.has_window:
        return None
    unit = settings.unit.strip()
    if settings.window is not None:
        with preparation.at("monitors", index, "window"):
            if not isinstance(settings.window, list) or len(settings.window) != 2:
                raise ValueError("give the two ends in brackets, such as [49.5, 50.5]")
            low, unit = _labelled(settings.window[0], unit)
            high, unit = _labelled(settings.window[1], unit)
            if low >= high:
                raise ValueError("the first value must be lower than the second")
        return Window(low, high, unit)
    with preparation.at("monitors", index, "nominal"):
        nominal, unit = _labelled(settings.nominal, unit)
    with preparation.at("monitors", index, "tolerance"):
        given = settings.tolerance
        if isinstance(given, str) and units.normalise(given).endswith("%"):
            if units.normalise(unit).startswith("%"):
                raise ValueError(
                    f'"{given}" could be a share of the nominal value or not. Write a plain '
                    f"number, which is then in {unit}"
                )
            tolerance = _labelled(given, "%")[0] * abs(nominal) / 100
        else:
            tolerance, unit = _labelled(given, unit)
        low, high = tidy(nominal - tolerance), tidy(nominal + tolerance)
        if not 0 < high - low < math.inf:
            raise ValueError("the tolerance must come to more than zero")
    return Window(low, high, unit)


def _labelled(given: object, unit: str) -> tuple[float, str]:
    """A number, or a text such as "50 kPa" whose unit agrees with those before it."""
    found = re.fullmatch(rf"({NUMBER})\s*(.*)", units.normalise(str(given)))
    if found is None or not math.isfinite(float(found[1])):
        raise ValueError(f'{given!r} is not a number. Write one such as 50 or "50 kPa"')
    label = found[2]
    if re.match(r"[,.0-9]", label) and not label.startswith("1/"):
        raise ValueError(f'"{given}": use one decimal point, and no thousands separator')
    if label and unit and label != units.normalise(unit):
        raise ValueError(f'"{given}" is not in {unit}. Units are not converted, so use only one')
    # As the user spelt it, if possible: normalising turns m³ into m3.
    spelt = re.sub(rf"^\s*{NUMBER}\s*", "", str(given)).strip()
    return float(found[1]), unit or (spelt if units.normalise(spelt) == label else label)

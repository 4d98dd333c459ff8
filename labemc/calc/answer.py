"""What a calculator gives back, and the pieces from which it is put together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

_PREFIXES = {-4: "p", -3: "n", -2: "u", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_PREFIXED = {"V", "A", "W", "T", "Hz", "ohm", "V/m", "A/m", "W/m2"}


@dataclass(frozen=True)
class Value:
    label: str
    number: float
    unit: str = ""

    @property
    def name(self) -> str:
        """The label and the unit, such as field_v_per_m: a script cannot mistake the unit."""
        words = f"{self.label} {self.unit.replace('/', ' per ')}"
        return "_".join(words.lower().split())

    def __str__(self) -> str:
        if self.unit.startswith("dB"):
            return f"{self.number:z.2f} {self.unit}"
        step = 0
        if self.unit in _PREFIXED and self.number:
            step = min(max(math.floor(math.log10(abs(self.number)) / 3), -4), 3)
        return f"{self.number / 1000.0**step:.5g} {_PREFIXES[step]}{self.unit}".strip()


@dataclass(frozen=True)
class Caution:
    """The inputs are outside the range in which the formula holds."""

    text: str


Working = Iterator[Value | Caution]


@dataclass(frozen=True)
class Answer:
    calculator: str
    arguments: dict[str, str]
    results: tuple[Value, ...]
    formula: str
    source: str
    warnings: tuple[str, ...]
    unconfirmed: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def values(self) -> dict[str, float]:
        return {value.name: float(value.number) for value in self.results}

    @property
    def units(self) -> dict[str, str]:
        return {value.name: value.unit for value in self.results}

    def __getitem__(self, name: str) -> float:
        return self.values[name]

    def as_dict(self) -> dict[str, Any]:
        return {
            "calculator": self.calculator,
            "arguments": self.arguments,
            "values": self.values,
            "units": self.units,
            "formula": self.formula,
            "source": self.source,
            "warnings": list(self.warnings),
            "unconfirmed": list(self.unconfirmed),
            "notes": list(self.notes),
        }

    def __str__(self) -> str:
        width = max(len(value.label) for value in self.results)
        lines = [f"{value.label:<{width}}  {value}" for value in self.results]
        given = ", ".join(f"{name} {text}" for name, text in self.arguments.items())
        lines += ["", *(f"Warning: {text}" for text in self.warnings)]
        lines += [f"Unconfirmed: {text}" for text in self.unconfirmed]
        lines += [f"For: {given}", f"Formula: {self.formula}", f"Source: {self.source}"]
        return "\n".join(lines + [f"Note: {text}" for text in self.notes])

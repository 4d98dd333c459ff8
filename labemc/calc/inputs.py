"""The kinds of input that calculators take, and how each is read from the user's text."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

from ..errors import suggest
from ..units import dbm_to_watts, normalise, parse_any


@dataclass(frozen=True)
class Input:
    """One argument. `read` raises ValueError with advice for the user."""

    read: Callable[[object], Any]
    example: str
    help: str = ""
    default: str | None = None

    def __call__(self, help: str, *, default: str | None = None) -> "Input":
        return replace(self, help=help, default=default)


def _parse(text: object, kinds: tuple[str, ...]) -> tuple[float, str]:
    # Units are read in any letter case, which would turn a megawatt into a milliwatt.
    if re.search(r"[\d.]\s*M[WVA]", normalise(str(text))):
        raise ValueError(f'"{text}" could mean mega or milli. Write k for kilo or m for milli')
    return parse_any(text, kinds)


def _bounded(value: float, text: object, least: float | None, most: float) -> float:
    if least is None and value <= 0:
        raise ValueError(f'"{text}" must be greater than zero')
    if least is not None and value < least:
        raise ValueError(f'"{text}" must be at least {least:g}')
    if value > most:
        raise ValueError(f'"{text}" must be at most {most:g}')
    return value


def quantity(kind: str, example: str, least: float | None = None, most: float = math.inf) -> Input:
    """A number in the kind's base unit. Without `least`, it must be greater than zero."""
    return Input(lambda text: _bounded(_parse(text, (kind,))[0], text, least, most), example)


def any_of(*kinds: str, example: str) -> Input:
    """A number, and the kind that its unit belongs to."""
    return Input(lambda text: _parse(text, kinds), example)


def number(example: str, least: float | None = None, most: float = math.inf) -> Input:
    def read(text: object) -> float:
        try:
            value = float(normalise(str(text)))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise ValueError(f'"{text}" is not a plain number, such as {example}')
        return _bounded(value, text, least, most)

    return Input(read, example)


def whole(example: str, most: float = math.inf) -> Input:
    def read(text: object) -> int:
        value = number(example, 1, most).read(text)
        if not value.is_integer():
            raise ValueError(f'"{text}" must be a whole number')
        return int(value)

    return Input(read, example)


def choice(*words: str) -> Input:
    def read(text: object) -> str:
        word = str(text).strip().lower()
        if word not in words:
            raise ValueError(f"'{text}' is not known. {suggest(word, words)}")
        return word

    return Input(read, words[0])


def several(item: Input, example: str) -> Input:
    """A list, or text in which commas, semicolons or the x of a size part the items."""

    def read(text: object) -> tuple[Any, ...]:
        parts = text if isinstance(text, list | tuple) else re.split("[,;x×，]", str(text))
        return tuple(item.read(part) for part in parts)

    return Input(read, example)


def _watts(text: object) -> float:
    return dbm_to_watts(_parse(text, ("power",))[0])


POWER = Input(_watts, "10 W")
FREQUENCY = quantity("frequency", "100 MHz")
LENGTH = quantity("length", "3 m")
SMALL_LENGTH = quantity("length", "2 mm")
FIELD = quantity("field", "3 V/m")
CURRENT = quantity("current", "1 A")
RESISTANCE = quantity("resistance", "50 ohm")
CAPACITANCE = quantity("capacitance", "100 pF", least=0)
INDUCTANCE = quantity("inductance", "10 uH", least=0)
GAIN = quantity("gain", "6 dBi", least=-math.inf)
DECIBELS = quantity("ratio", "6 dB", least=-math.inf)
LOSS = quantity("ratio", "3 dB", least=0)

Frequency = Annotated[float, FREQUENCY("The frequency")]
Distance = Annotated[float, LENGTH("The distance from the source")]
CheckFrequency = Annotated[
    float | None, FREQUENCY("The frequency, to check that the formula holds")
]

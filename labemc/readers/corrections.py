"""Correction tables: decibels against frequency, never extrapolated."""

import bisect
import math
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..units import find_unit, format_frequency, format_range, to_base, to_db
from .model import NO_OPTIONS, ReadOptions
from .tables import TextTable, read_table
from .text import decode

ValueUnit = Literal["dB", "linear"]

_FREQUENCY_TITLE = re.compile(r"freq|频率|^f\b|(?<![a-z])[kmg]?hz\b", re.I)
_FREQUENCY_UNIT = re.compile(r"(?<![a-z])[kmg]?hz(?![a-z])", re.I)
_DECIBELS = re.compile(r"(?<![a-z])db", re.I)
_LINEAR = re.compile(r"linear|线性|multiplier", re.I)


@dataclass(frozen=True)
class Correction:
    """Interpolated as decibels against linear frequency."""

    name: str
    frequencies_hz: tuple[float, ...]
    decibels: tuple[float, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def constant(cls, decibels: float) -> "Correction":
        return cls(f"{decibels:g} dB", (0.0, 1e15), (decibels, decibels))

    def at(self, frequency_hz: float) -> float:
        self.require(frequency_hz, frequency_hz)
        above = bisect.bisect_left(self.frequencies_hz, frequency_hz)
        if self.frequencies_hz[above] == frequency_hz:
            return self.decibels[above]
        low, high = self.frequencies_hz[above - 1 : above + 1]
        share = (frequency_hz - low) / (high - low)
        return self.decibels[above - 1] * (1 - share) + self.decibels[above] * share

    def along(self, frequencies_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """NaN outside the table."""
        return np.interp(frequencies_hz, self.frequencies_hz, self.decibels, np.nan, np.nan)

    def require(self, low_hz: float, high_hz: float) -> None:
        first, last = self.frequencies_hz[0], self.frequencies_hz[-1]
        if low_hz < first or high_hz > last:
            raise InputError(
                f"{self.name} covers {format_range(first, last)}, but the test needs "
                f"{format_range(low_hz, high_hz)}. Calibrations are never extrapolated"
            )


@dataclass(frozen=True)
class TableOptions:
    """What the bench says about a table whose titles leave it open."""

    frequency_unit: str | None = None
    unit: ValueUnit | None = None
    column: int | None = None


def read_correction(
    content: bytes,
    name: str,
    role: Literal["factor", "loss", "gain"],
    options: ReadOptions = NO_OPTIONS,
) -> Correction:
    column = options.column if isinstance(options.column, int) else None
    given = TableOptions(options.frequency_unit, None, column)
    return read_corrections(decode(content, name), name, given)[0]


def read_corrections(
    text: str, name: str, options: TableOptions, *, by_axis: bool = False
) -> list[Correction]:
    """One correction, or with `by_axis` three if the table has X, Y and Z columns."""
    table = read_table(text, name)
    frequency_column = next(
        (index for index, title in enumerate(table.titles) if _FREQUENCY_TITLE.search(title)),
        _filled_columns(table)[0],
    )
    frequencies = _frequencies(table, frequency_column, options)
    columns = _value_columns(table, frequency_column, options, by_axis)
    return [Correction(name, frequencies, _decibels(table, column, options)) for column in columns]


def _filled_columns(table: TextTable) -> list[int]:
    width = max(len(row) for row in table.rows)
    return [
        column
        for column in range(width)
        if any(re.match(r"[-+.,]*[0-9]", "".join(row[column : column + 1])) for row in table.rows)
    ]


def _title(table: TextTable, column: int) -> str:
    return "".join(table.titles[column : column + 1])


def _frequencies(table: TextTable, column: int, options: TableOptions) -> tuple[float, ...]:
    stated = _FREQUENCY_UNIT.search(_title(table, column))
    unit = _settle(
        table,
        find_unit(stated.group(), "frequency") if stated else None,
        options.frequency_unit,
        'the frequency unit. Title the column "Frequency (MHz)", or give frequency_unit = "MHz"',
    )
    frequencies = [to_base(value, unit, "frequency") for value in table.numbers(column)]
    for line, before, after in zip(table.lines, [-1.0, *frequencies], frequencies, strict=False):
        if after <= before or after < 0 or not math.isfinite(after):
            raise InputError(
                f"{table.name}, line {line}: {format_frequency(after)} is out of order. "
                "Frequencies must rise from row to row"
            )
    return tuple(frequencies)


def _value_columns(
    table: TextTable, frequency_column: int, options: TableOptions, by_axis: bool
) -> list[int]:
    columns = [column for column in _filled_columns(table) if column != frequency_column]
    if options.column is not None:
        if options.column - 1 not in columns:
            raise InputError(f"{table.name}: column {options.column} holds no correction values")
        return [options.column - 1]
    if len(columns) == 1:
        return columns
    axes = [
        [c for c in columns if re.search(rf"(?<![a-z]){axis}(?![a-z])", _title(table, c), re.I)]
        for axis in "xyz"
    ]
    if by_axis and all(len(found) == 1 for found in axes):
        return [found[0] for found in axes]
    listed = ", ".join(f"{column + 1} '{_title(table, column)}'" for column in columns)
    raise InputError(
        f"{table.name} has several columns of values ({listed}). "
        'Name one in the bench, as { file = "...", column = 2 }'
    )


def _decibels(table: TextTable, column: int, options: TableOptions) -> tuple[float, ...]:
    title = _title(table, column)
    unit = _settle(
        table,
        "dB" if _DECIBELS.search(title) else "linear" if _LINEAR.search(title) else None,
        options.unit,
        'whether its values are dB or linear factors. Put "(dB)" or "(linear)" in the column\'s '
        'title, or give unit = "dB" or unit = "linear"',
    )
    values = table.numbers(column)
    for line, value in zip(table.lines, values, strict=True):
        if abs(value) > 1000 or (unit == "linear" and value <= 0):
            raise InputError(f"{table.name}, line {line}: {value:g} is not a possible correction")
    return tuple(values if unit == "dB" else map(to_db, values))


def _settle(table: TextTable, in_file: str | None, given: str | None, advice: str) -> str:
    if in_file and given and in_file != given:
        raise InputError(f"{table.name} says {in_file}, but the bench says {given}")
    unit = in_file or given
    if unit is None:
        raise InputError(f"{table.name} does not state {advice} beside the file's name")
    return unit

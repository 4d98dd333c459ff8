"""Correction tables: decibels against frequency, never extrapolated."""

import bisect
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from .. import units
from ..errors import InputError
from ..units import format_frequency, format_range
from . import correction_titles, vocabulary
from .correction_kinds import (
    BY_ROLE,
    CURRENT_PROBE,
    Column,
    Kind,
    convert,
    rank,
    require_heading_to_fit,
    wrong_kind,
)
from .correction_titles import Quantity, linear_unit_in, quantity_of
from .makers import AMPLITUDE_CORRECTION
from .model import NO_OPTIONS, Floats, ReadOptions, Trace, TraceFile
from .tables import LOG_INTERPOLATION
from .text import decode
from .traces import read_traces
from .workbook import is_workbook, read_sheets

Role = Literal["factor", "loss", "gain"]

_LARGEST_DB = 300.0
# A linear factor is near 1. Beyond this, numbers without a unit are decibels.
_LARGEST_LINEAR = 5.0
# Columns that differ by less are one table, rounded twice.
_SAME_DB = 0.05
# A probe's factor may serve a limit or a test level, so neither of two values is the safe one.
_MOST_PROBE_SPREAD_DB = 0.5
_HEADING_CHARACTERS = 2000
# Where a constant gain in dBi gives a factor.
_ANY_ANTENNA_HZ = (1e6, 1e11)
_UNKNOWN_UNIT = re.compile("The unit '(.*)' is not known")
_CONSTANT = re.compile(r"([-+]?[0-9.,]+(?:e[-+]?[0-9]+)?)\s*((?:db|ohm)[a-z1/() ]{0,8})?", re.I)


@dataclass(frozen=True)
class Correction:
    """Interpolated as decibels against linear frequency."""

    name: str
    frequencies_hz: tuple[float, ...]
    decibels: tuple[float, ...]
    # What was inferred or converted in reading it.
    notes: tuple[str, ...] = ()

    @classmethod
    def constant(cls, decibels: float) -> "Correction":
        if abs(decibels) > _LARGEST_DB:
            raise InputError(f"{decibels:g} dB is not a possible correction")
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


def read_correction(
    content: bytes,
    name: str,
    role: Role | Kind,
    options: ReadOptions = NO_OPTIONS,
    *,
    declared: bool = False,
) -> Correction:
    """In the kind's own unit and sign: a factor is added, and a loss and a gain are positive.

    `declared` means that the user has said which field an antenna's bare decibels give.
    """
    kind = role if isinstance(role, Kind) else BY_ROLE[role]
    file = _read(content, name, options)
    columns = {trace: _column(trace, file) for trace in file.traces}
    if all(c.quantity is Quantity.UNNAMED and not c.to_add for c in columns.values()):
        _heed_heading(list(columns.values()), _top_of(content, name), kind)
    trace = _serving(columns, kind, declared=declared)
    column = columns[trace]
    _require_values(trace, column)
    if column.quantity is Quantity.ANTENNA_GAIN:
        column.frequencies_hz, column.decibels = _dense(column.frequencies_hz, column.decibels)
    column.decibels = convert(column, kind, declared=declared)
    return _correction(column, file, kind.sign)


def _top_of(content: bytes, name: str) -> str:
    """Empty for a workbook of several sheets, whose headings may be of other tables."""
    if not is_workbook(content, name):
        return decode(content, name)[:_HEADING_CHARACTERS]
    sheets = [text for text in read_sheets(content, name).values() if text.strip()]
    return sheets[0].decode()[:_HEADING_CHARACTERS] if len(sheets) == 1 else ""


def _heed_heading(untitled: list[Column], top: str, kind: Kind) -> None:
    first = untitled[0]
    one_probe = kind is CURRENT_PROBE and len(untitled) == 1
    if one_probe and correction_titles.heading_names_transfer_impedance(top):
        first.quantity = Quantity.TRANSFER_IMPEDANCE
        return
    require_heading_to_fit(first, correction_titles.quantities_in_heading(top, first.title), kind)


def is_constant(text: str) -> bool:
    """Whether it is a number, with or without a unit, and so no file's name."""
    return bool(_CONSTANT.fullmatch(units.normalise(text)))


def read_constant(
    text: str, kind: Kind, span_hz: tuple[float, float] | None = None, *, declared: bool = False
) -> Correction:
    """As a table with this one value would be read, but its sign is never guessed.

    What an antenna can have depends on the frequency, and is checked only over a given span.
    """
    unit, decibels = parse_constant(text)
    # A constant in ohms can only be meant as a transfer impedance.
    quantity = quantity_of("Zt" if unit.endswith("Ohm") else "", unit)

    def converted(frequencies: Floats, *, in_use: bool) -> Column:
        values = np.full(len(frequencies), decibels)
        column = Column(f'"{text}"', "", quantity, unit, frequencies, values, is_constant=True)
        column.in_use = in_use
        column.decibels = convert(column, kind, declared=declared)
        return column

    column = converted(np.array(span_hz or _ANY_ANTENNA_HZ, float), in_use=bool(span_hz))
    notes = tuple(f"{column.source}: {note}" for note in column.notes)
    if quantity is not Quantity.ANTENNA_GAIN:
        return replace(Correction.constant(float(column.decibels[0])), notes=notes)
    frequencies, _ = _dense(np.array(_ANY_ANTENNA_HZ), np.zeros(2))
    factors = converted(frequencies, in_use=False).decibels
    return Correction(text, tuple(frequencies.tolist()), tuple(factors.tolist()), notes)


def parse_constant(text: str) -> tuple[str, float]:
    """Its unit, and its value in decibels."""
    found = _CONSTANT.fullmatch(units.normalise(text))
    spelt = found[2] or "" if found else ""
    unit = correction_titles.decibel_unit(spelt) or vocabulary.level_unit(spelt)
    try:
        if not found or unit not in correction_titles.UNITS:
            units.parse(text, "ratio")
            raise ValueError(f'"{text}" is not a possible correction')
        value = units.parse(f"{found[1]} dB", "ratio")
    except ValueError as error:
        raise InputError(str(error)) from error
    decibels = float(_to_decibels(np.array(value), unit))
    if not abs(decibels) <= _LARGEST_DB:
        raise InputError(f"{text} is not a possible correction")
    return unit, decibels


def read_probe_calibration(
    content: bytes, name: str, options: ReadOptions = NO_OPTIONS
) -> list[Correction]:
    """True field over reading: one table, or three if the file has X, Y and Z columns."""
    file = _read(content, name, options)
    axes = [
        [t for t in file.traces if re.search(rf"(?<![a-z]){axis}(?![a-z])", t.name, re.I)]
        for axis in "xyz"
    ]
    columns = {trace: _column(trace, file) for trace in file.traces}
    by_axis = all(len(found) == 1 for found in axes)
    if by_axis:
        traces = [found[0] for found in axes]
    else:
        traces = [t for t in columns if columns[t].quantity is not Quantity.REFLECTION]
        traces = [_only(traces or file.traces, lambda trace: columns[trace].decibels)]
    tables = []
    for trace in traces:
        column = columns[trace]
        if trace.unit is None:
            raise _no_unit(trace)
        if column.unit not in ("dB", "linear"):
            raise InputError(f"{name} is in {column.unit}, but a calibration is in dB or linear")
        _require_values(trace, column)
        tables.append(_correction(column, file, 1, _MOST_PROBE_SPREAD_DB))
    return tables


def _read(content: bytes, name: str, options: ReadOptions) -> TraceFile:
    file = read_traces(content, name, options, purpose="correction")
    if file.damage:
        raise InputError(f"{name}{',' if file.damage[0][:4] == 'line' else ':'} {file.damage[0]}")
    for trace in file.traces:
        trace.require(unit=False)
        if trace.stops_hz is not None or trace.is_list:
            raise InputError(f"{name} lists bands or signals, and is not a correction table")
    return file


def _column(trace: Trace, file: TraceFile) -> Column:
    """Its unit is empty if the values could be decibels or linear factors."""
    to_add = file.format.startswith(AMPLITUDE_CORRECTION)
    notes = [text for text in file.warnings if not text.startswith("Left out unless")]
    others = [note for note in notes if not note.startswith("The unit is not stated")]
    unit = trace.unit or ""
    guessed = not trace.unit_stated and not to_add and others != notes
    if not unit and (unknown := _unknown_units(file)):
        # Decibels of an unknown kind must not pass for plain ones.
        alone = len(unknown) == 1 and sum(other.unit is None for other in file.traces) == 1
        unit = (alone and correction_titles.decibel_unit(unknown[0])) or unknown[0]
        notes = [note for note in notes if not _UNKNOWN_UNIT.match(note)]
    elif not trace.unit_stated and (guessed or not unit) and (linear := linear_unit_in(trace.name)):
        unit, notes = linear, others
    elif guessed and unit == "dB/m":
        # The title "AF" does not say of which field.
        unit, notes = "dB", [*others, "The unit is not stated. It is taken as dB"]
    quantity = quantity_of(trace.name, unit)
    if trace.transmission and unit in ("", "dB", "linear") and quantity is not Quantity.REFLECTION:
        quantity = Quantity.TRANSMISSION
    # 10 ohms are as likely as 10 dB over an ohm.
    largest = np.inf if quantity is Quantity.TRANSFER_IMPEDANCE else _LARGEST_LINEAR
    if not unit and (trace.values.min() <= 0 or trace.values.max() > largest):
        unit = "dB"
        notes = [*others, "The unit is not stated. It is taken as dB, which the values fit"]
    decibels = _to_decibels(trace.values, unit or "dB")
    return Column(
        trace.file, trace.name, quantity, unit, trace.frequencies_hz, decibels, to_add, notes=notes
    )


def _unknown_units(file: TraceFile) -> list[str]:
    return [found[1] for text in file.warnings if (found := _UNKNOWN_UNIT.match(text))]


def _to_decibels(values: Floats, unit: str) -> Floats:
    with np.errstate(all="ignore"):
        return values if unit.startswith("dB") else 20 * np.log10(values)


def _serving(columns: dict[Trace, Column], kind: Kind, *, declared: bool) -> Trace:
    """The column of the right kind, or else one that can be converted to it."""
    ranks = {t: place for t, c in columns.items() if (place := rank(c, kind)) is not None}
    if not ranks:
        raise wrong_kind(next(iter(columns.values())), kind)
    unnamed = [trace for trace in ranks if columns[trace].quantity is Quantity.UNNAMED]
    named = [trace for trace in ranks if trace not in unnamed]
    best = [trace for trace in named if ranks[trace] == min(ranks[other] for other in named)]
    # A column whose title says nothing, such as "L1 (dB)", may be the equal of a named one.
    if not best:
        best = unnamed
    elif not all(ranks[t] <= 0 and columns[t].unit not in ("dB", "linear", "") for t in best):
        best = [t for t in ranks if t in best or (t in unnamed and t.unit)]
    # Beside an impedance it is as likely a tolerance.
    foreign = [c for t, c in columns.items() if t not in ranks]
    if not named and any(column.quantity is not Quantity.REFLECTION for column in foreign):
        raise _several(list(columns))

    def added(trace: Trace) -> Floats | None:
        try:
            return kind.sign * convert(replace(columns[trace], notes=[]), kind, declared=declared)
        except InputError:
            return None

    trace = _only(best, added)
    if len(columns) > 1:
        columns[trace].notes.append(f"Of its columns, '{trace.name}' is used")
    return trace


def _only(traces: list[Trace], added: Callable[[Trace], Floats | None]) -> Trace:
    """Of several that agree, the one that adds most to a reading."""
    if len({trace.name for trace in traces}) == 1:
        # A certificate may give one quantity both in decibels and as a ratio.
        traces = [trace for trace in traces if (trace.unit or "").startswith("dB")] or traces
    if len(traces) == 1:
        return traces[0]
    values = {trace: found for trace in traces if (found := added(trace)) is not None}
    first = traces[0]
    if len(values) < len(traces) or not all(
        np.array_equal(first.frequencies_hz, trace.frequencies_hz)
        and np.allclose(values[first], values[trace], rtol=0, atol=_SAME_DB)
        for trace in traces
    ):
        raise _several(traces)
    return max(traces, key=lambda trace: float(values[trace].mean()))


def _several(traces: list[Trace]) -> InputError:
    # Sections of one file have the same column numbers.
    numbered = len({trace.column for trace in traces}) == len(traces)
    listed = ", ".join(f"{t.column} '{t.name}'" if numbered else f"'{t.name}'" for t in traces)
    example = traces[0].column if numbered else f'"{traces[0].name}"'
    return InputError(
        f"{traces[0].file} has several columns of values ({listed}). "
        f"Name one, as in --column {example}"
    )


def _no_unit(trace: Trace) -> InputError:
    return InputError(
        f"{trace.file} does not state whether its values are dB or linear factors. Put "
        '"(dB)" or "(linear)" in the column\'s title, or give --unit dB or --unit linear'
    )


def _require_values(trace: Trace, column: Column) -> None:
    if not column.unit:
        raise _no_unit(trace)
    if (wrong := ~(np.abs(column.decibels) <= _LARGEST_DB)).any():
        row = int(wrong.argmax())
        frequency = format_frequency(float(trace.frequencies_hz[row]))
        raise InputError(
            f"{trace.file}: {trace.values[row]:g} at {frequency} is not a possible correction"
        )


def _dense(frequencies: Floats, decibels: Floats, *, log: bool = False) -> tuple[Floats, Floats]:
    """Adds points at steps of 1 %, where straight lines against either axis are the same."""
    if frequencies[0] <= 0 or len(frequencies) < 2:
        return frequencies, decibels
    steps = int((np.log(frequencies[-1]) - np.log(frequencies[0])) * 100) + 2
    more = np.setdiff1d(np.geomspace(frequencies[0], frequencies[-1], steps), frequencies)
    axis = np.log if log else np.positive
    values = np.append(decibels, np.interp(axis(more), axis(frequencies), decibels))
    dense = np.append(frequencies, more)
    order = np.argsort(dense, kind="stable")
    return dense[order], values[order]


def _correction(
    column: Column, file: TraceFile, sign: int, most_spread_db: float = np.inf
) -> Correction:
    frequencies, starts = np.unique(column.frequencies_hz, return_index=True)
    highest, lowest = (f.reduceat(column.decibels, starts) for f in (np.maximum, np.minimum))
    decibels, spread = highest if sign > 0 else lowest, highest - lowest
    if spread.any():
        at = format_frequency(float(frequencies[spread.argmax()]))
        repeat = f"Rows with the same frequency differ by up to {spread.max():.3g} dB, at {at}"
        if spread.max() > most_spread_db:
            raise InputError(f"{column.source}: {repeat}")
        column.notes.append(f"{repeat}. The value that gives the higher level is used")
    if LOG_INTERPOLATION in file.warnings:
        frequencies, decibels = _dense(frequencies, decibels, log=True)
    return Correction(
        column.source,
        tuple(frequencies.tolist()),
        tuple(decibels.tolist()),
        tuple(f"{column.source}: {note}" for note in column.notes),
    )

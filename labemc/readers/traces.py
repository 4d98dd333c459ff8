"""Reads any supported file into traces."""

from collections import Counter

import numpy as np

from ..errors import InputError
from ..units import normalise
from . import vocabulary
from .blocks import NoRows
from .checks import Purpose, is_filler, make_trace
from .model import NO_OPTIONS, ReadOptions, Report, Series, TraceFile
from .sheet import Sheet
from .tables import read_table
from .text import encoding_doubts, require_size
from .titles import LIMIT
from .touchstone import is_touchstone, read_touchstone
from .workbook import is_workbook, read_sheets


def read_traces(
    content: bytes, name: str, options: ReadOptions = NO_OPTIONS, *, purpose: Purpose = "trace"
) -> TraceFile:
    """`name` is for messages. The format is found from the content."""
    require_size(len(content), name)
    report = Report()
    # Absurd numbers overflow, and the checks then report them.
    with np.errstate(all="ignore"):
        form, found = _read(content, name, report)
        for series in found:
            series.name = series.name or _default_name(series, len(found))
        chosen = _choose(found, name, options, purpose, report)
        traces = [make_trace(series, name, options, purpose, report) for series in chosen]
    return TraceFile(
        form, report.warnings, report.damage, traces, report.empty_traces, report.kinds
    )


def _read(content: bytes, name: str, report: Report) -> tuple[str, list[Series]]:
    if not is_workbook(content, name):
        sheet = Sheet(content, name)
        report.warnings += encoding_doubts(content)
        return (read_touchstone if is_touchstone(sheet) else read_table)(sheet, report)
    tables = {}
    for title, text in read_sheets(content, name).items():
        try:
            tables[title] = read_table(Sheet(text, f"{name}, sheet '{title}'"), report)
        except NoRows:
            continue
    if not tables:
        raise InputError(f"{name}: found no rows with a frequency and a value on any sheet")
    if len(tables) > 1:
        for title, (_, found) in tables.items():
            for series in found:
                series.name = f"{title} {series.name or _default_name(series, len(found))}"
    form = next(iter(tables.values()))[0]
    return f"{form} (xlsx)", [series for _, found in tables.values() for series in found]


def _default_name(series: Series, count: int) -> str:
    return "Trace" if count == 1 else f"Column {series.column}"


def _choose(
    found: list[Series], name: str, options: ReadOptions, purpose: Purpose, report: Report
) -> list[Series]:
    _tell_apart(found)
    if options.column is not None:
        chosen = _named(found, name, options.column, purpose)
        if any(map(is_filler, chosen)):
            raise InputError(f"{name}: '{chosen[0].name}' holds filler, not a measurement")
        return chosen
    chosen = [series for series in found if not series.auxiliary]
    # A report may print its limit beside its levels. Each reader wants just one of the two.
    wanted = [s for s in chosen if bool(LIMIT.search(s.name)) == (purpose == "limit")]
    chosen = wanted or chosen
    if others := [series.name for series in found if series not in chosen]:
        report.warn(f"Left out unless --column names one: {', '.join(others)}", "omission")
    if filler := [series for series in chosen if is_filler(series)]:
        report.empty_traces += len(filler)
        report.warn(
            f"Left out as filler: {', '.join(series.name for series in filler)}", "omission"
        )
    chosen = [series for series in chosen if series not in filler]
    if not chosen:
        raise InputError(f"{name} holds no trace. {'. '.join(report.warnings[-2:])}".strip())
    return chosen


def _tell_apart(found: list[Series]) -> None:
    """One quantity in two units keeps its name. Other twins are numbered."""
    seen: Counter[tuple[str, str | None]] = Counter()
    for series in found:
        key = (series.name, series.unit)
        seen[key] += 1
        if seen[key] > 1:
            series.name += f" ({seen[key]})"


def _named(found: list[Series], name: str, column: str | int, purpose: Purpose) -> list[Series]:
    if isinstance(column, int):
        chosen = [series for series in found if series.column == column]
    else:
        label, unit = vocabulary.split_unit(normalise(column)[:200])
        chosen = [series for series in found if _key(series.name) == _key(column)] or [
            s for s in found if unit and s.unit == unit and _key(label) in ("", _key(s.name))
        ]
        if not chosen and purpose == "limit":
            # A class names the columns of all its detectors.
            return _group(found, column) or _named(found, name, column, "trace")
    if len(chosen) != 1:
        problem = "several columns" if chosen else "no column of values"
        listed = ", ".join(f"{series.column} '{series.name}'" for series in chosen or found)
        raise InputError(f"{name} has {problem} '{column}'. Give --column one of: {listed}")
    return chosen


def _group(found: list[Series], group: str) -> list[Series]:
    return [s for s in found if _key(vocabulary.without_detector(s.name)) == _key(group)]


def _key(name: str) -> str:
    return "".join(normalise(name).lower().split())

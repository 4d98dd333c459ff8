"""Reads any supported file into traces."""

from collections import Counter
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..units import normalise
from . import lines, own, vocabulary
from .blocks import NoRows
from .checks import Contradiction, in_decibels, is_filler, make_trace
from .coverage import check_bands
from .inference import RATIO
from .model import NO_OPTIONS, Purpose, ReadOptions, Report, Series, TraceFile
from .sheet import Sheet
from .tables import read_table
from .text import encoding_doubts, require_size
from .titles import CORRECTION, LIMIT, is_ambient
from .touchstone import is_touchstone, read_touchstone
from .workbook import is_workbook, read_sheets


def read_traces(
    content: bytes,
    name: str,
    options: ReadOptions = NO_OPTIONS,
    *,
    purpose: Purpose = "trace",
    with_floor: bool = False,
) -> TraceFile:
    """`name` is for messages. The format is found from the content."""
    require_size(len(content), name)
    report = Report()
    # Absurd numbers overflow, and the checks then report them.
    with np.errstate(all="ignore"):
        form, found = _read(content, name, purpose, report)
        for series in found:
            series.name = series.name or _default_name(series, len(found))
        chosen = _choose(found, name, options, purpose, report, with_floor=with_floor)
        check_bands(chosen, found, options, report)
        choices = _choices(chosen) if len(chosen) > 1 else ""
        traces = []
        for series in chosen:
            given = _options_for(series, chosen, options)
            try:
                trace = make_trace(series, name, given, purpose, report)
            except Contradiction as error:
                pick = choices and f". Give --column one of: {choices}"
                raise InputError(f"{error}{pick}") from error
            traces.append(replace(trace, choices=choices))
        if purpose == "trace" and not any(vocabulary.is_level(trace.unit) for trace in traces):
            traces = [in_decibels(trace, report) for trace in traces]
    return TraceFile(
        form, report.warnings, report.damage, traces, report.empty_traces, report.kinds
    )


def _read(content: bytes, name: str, purpose: Purpose, report: Report) -> tuple[str, list[Series]]:
    if not is_workbook(content, name):
        sheet = Sheet(content, name)
        report.warnings += encoding_doubts(content)
        if is_touchstone(sheet):
            return read_touchstone(sheet, report)
        if purpose == "trace" and own.table_of(sheet) is not None:
            return own.OWN, own.read_own(sheet, report)
        return read_table(sheet, purpose, report)
    sheets = {
        title: Sheet(text, f"{name}, sheet '{title}'")
        for title, text in read_sheets(content, name).items()
    }
    if purpose == "trace" and (exported := own.read_own_workbook(sheets, name, report)):
        return f"{own.OWN} (xlsx)", exported
    tables = {}
    for title, sheet in sheets.items():
        try:
            tables[title] = read_table(sheet, purpose, report)
        except NoRows:
            continue
    if not tables:
        raise InputError(f"{name}: found no rows with a frequency and a value on any sheet")
    for title, (_, found) in tables.items():
        for series in found:
            series.line = series.line or lines.line_in(title)
            if len(tables) > 1:
                series.aliases = (title,)
                series.name = f"{title} {series.name or _default_name(series, len(found))}"
    form = next(iter(tables.values()))[0]
    return f"{form} (xlsx)", [series for _, found in tables.values() for series in found]


def _options_for(series: Series, chosen: list[Series], options: ReadOptions) -> ReadOptions:
    """A bare "dB" leaves its reference open, unless the column is plainly a ratio."""
    if series.unit != "dB" or not (options.unit or "").startswith("dB"):
        return options
    ratio = series.transmission or RATIO.search(series.name) or CORRECTION.search(series.name)
    beside_levels = not series.detector and any(vocabulary.is_level(s.unit) for s in chosen)
    if vocabulary.is_level(options.unit) and (ratio or beside_levels):
        return replace(options, unit=None) if len(chosen) > 1 else options
    if not series.transmission and options.unit != "dB":
        series.unit = None
    return options


def _default_name(series: Series, count: int) -> str:
    return "Trace" if count == 1 else f"Column {series.column}"


def _choose(
    found: list[Series],
    name: str,
    options: ReadOptions,
    purpose: Purpose,
    report: Report,
    *,
    with_floor: bool,
) -> list[Series]:
    _tell_apart(found)
    if options.column is not None:
        chosen = _named(found, name, options.column, purpose)
        if any(map(is_filler, chosen)):
            raise InputError(f"{name}: '{chosen[0].name}' holds filler, not a measurement")
        return chosen
    if len(tests := dict.fromkeys(series.test for series in found)) > 1:
        # They have their own limits, and one's finals say nothing of another's peaks.
        listed = ", ".join(f"'{test}'" for test in tests)
        raise InputError(f"{name} holds several tests. Give --column one of: {listed}")
    chosen = [series for series in found if not series.auxiliary]
    # A report may print its limit beside its levels. Each reader wants just one of the two.
    wanted = [s for s in chosen if bool(LIMIT.search(s.name)) == (purpose == "limit")]
    if purpose == "trace":
        if bare := [series for series in found if series.is_bare]:
            raise InputError(
                f"{name}: '{bare[0].name}' is a bare reading, without the correction beside it. "
                "Add a column of their sum, or give --column and the correction tables"
            )
        # Alone, it may be the scan for --ambient.
        if not with_floor and any(s.is_emission and not is_ambient(s.name) for s in wanted):
            wanted = [series for series in wanted if not is_ambient(series.name)]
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
    """One quantity in two units keeps its name. Other twins get their place, or a number."""
    twins = Counter(key for key, _ in {((s.name, s.unit), s.source) for s in found})
    numbers: dict[tuple[str, str | None], dict[object, int]] = {}
    for series in found:
        key = (series.name, series.unit)
        sources = numbers.setdefault(key, {})
        number = sources.setdefault(series.source, len(sources) + 1)
        numbered = series.name + (f" ({number})" if number > 1 else "")
        series.aliases += (numbered, series.section, series.line or "")
        place = (series.line or series.section) if twins[key] > 1 else ""
        place = "" if place in series.name.split() or "trace" in place.lower() else place
        label = series.part or place
        series.name = f"{series.name} {label}" if label else numbered
    seen: Counter[tuple[str, str | None]] = Counter()
    for series in found:
        seen[key := (series.name, series.unit)] += 1
        if seen[key] > 1:
            series.name += f" ({seen[key]})"


def _named(found: list[Series], name: str, column: str | int, purpose: Purpose) -> list[Series]:
    """A column's number or title gives all its lines and detectors, and a sheet all its columns."""
    chosen = [series for series in found if series.column == column]
    if not chosen:
        text = str(column)
        label, unit = vocabulary.split_unit(normalise(text)[:200])
        chosen = [series for series in found if _key(series.name) == _key(text)] or [
            s for s in found if unit and s.unit == unit and _key(label) in ("", _key(s.name))
        ]
        if not chosen and purpose == "limit" and (group := _group(found, text)):
            # A class names the columns of all its detectors.
            return group
        keys = {_key(text), _key(label)} - {""}
        if not chosen and (group := [s for s in found if keys & set(map(_key, s.aliases))]):
            return [series for series in group if not series.auxiliary] or group
    if len({series.source for series in chosen}) != 1:
        problem = "several columns" if chosen else "no column of values"
        raise InputError(
            f"{name} has {problem} '{column}'. Give --column one of: {_choices(chosen or found)}"
        )
    return chosen


def _choices(found: list[Series]) -> str:
    """A number is given only where it picks one column, and a unit where the name does not."""
    names = Counter(series.name for series in found)
    numbers = Counter(column for column, _ in {(s.column, s.source) for s in found})
    return ", ".join(
        f"{s.column} " * (numbers[s.column] == 1)
        + (f"'{s.name} ({s.unit})'" if names[s.name] > 1 and s.unit else f"'{s.name}'")
        for s in found
    )


def _group(found: list[Series], group: str) -> list[Series]:
    return [s for s in found if _key(vocabulary.without_detector(s.name)) == _key(group)]


def _key(name: str) -> str:
    return "".join(normalise(name).lower().split())

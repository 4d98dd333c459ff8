"""labemc's own exports of an emission test: its curves, its finals and its raw readings."""

import csv
import io
import math
import re
from dataclasses import dataclass, field

import numpy as np

from ..errors import InputError
from . import cells, lines, vocabulary
from .completeness import check_zeros
from .model import Report, Series
from .sheet import Sheet

OWN = "labemc export"

# Each table by its titles and its column of levels, the most complete first.
_TABLES = {
    "curves": ({"curve", "frequency_hz", "unit"}, "value"),
    "finals": ({"group", "peak_hz", "frequency_hz", "detector", "margin_db"}, "level"),
    "readings": ({"group", "purpose", "frequency_hz", "detector", "overloaded"}, "reading_dbuv"),
}
_MOST_TRACES = 2000
_MOST_HEADING_LINES = 30
_DETECTOR_IN_CURVE = re.compile(r"(?:^|, )(final )?(peak|quasi-peak|average|rms)(?:$|, )", re.I)
# What sets one trace's rows apart from another's.
_KEYS = ("curve", "group", "detector", "unit", "bandwidth_hz", "kind", "verdict", "simulated")


@dataclass
class _Rows:
    lines: list[int] = field(default_factory=list)
    frequencies: list[float] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


def _titles(sheet: Sheet) -> tuple[int, list[str]]:
    """And their line. A user may have typed above them, and must not lose the verdict by it."""
    for line in range(min(len(sheet), _MOST_HEADING_LINES)):
        titles = [cell.lower().replace(" ", "_") for cell in sheet.cells(line)]
        if "frequency_hz" in titles or "time_s" in titles:
            return line, titles
    return 0, []


def table_of(sheet: Sheet) -> str | None:
    """Empty for a table of an emission test that holds no levels, and None for any other file."""
    line, listed = _titles(sheet)
    titles = set(listed) | ({"curve"} if {"kind", "verdict"} <= set(listed) else set())
    for table, (marks, level) in _TABLES.items():
        if marks | {level} <= titles:
            # Other procedures have curves too, such as a loss. They are plain tables.
            row = sheet.cells(line + 1) if len(sheet) > line + 1 else []
            named = bool(row and _DETECTOR_IN_CURVE.search(row[0]))
            level_units = any(vocabulary.is_level(cell) for cell in row)
            of_emission = table != "curves" or "verdict" in titles or (named and level_units)
            return table if of_emission else None
    if {"time_s", "group"} <= titles and titles & {"peak_hz", "stage"}:
        return ""
    return None


def read_own(sheet: Sheet, report: Report) -> list[Series]:
    table = table_of(sheet)
    found = _read(sheet, table, report) if table else []
    if not found:
        raise InputError(f"{sheet.name} holds no levels. Export the table 'curves'")
    return found


def read_own_workbook(sheets: dict[str, Sheet], name: str, report: Report) -> list[Series] | None:
    """Of each test, the one table that holds the most. None if it is another's workbook."""
    tables = {title: table_of(sheet) for title, sheet in sheets.items()}
    if all(table is None for table in tables.values()):
        return None
    tests: dict[str, list[str]] = {}
    for title, table in tables.items():
        if table:
            number = re.match("[0-9]+(?= )", title)
            tests.setdefault(number.group() if number else title, []).append(title)
    found = []
    for test, titles in tests.items():
        best = next(table for table in _TABLES if table in map(tables.get, titles))
        for title in (title for title in titles if tables[title] == best):
            for series in _read(sheets[title], best, report):
                series.test = f"test {test}"
                series.aliases += (title, series.test)
                series.name = f"{series.test}, " * (len(tests) > 1) + series.name
                found.append(series)
    if not found:
        raise InputError(f"{name} holds no levels. Export the table 'curves'")
    return found


def _read(sheet: Sheet, table: str, report: Report) -> list[Series]:
    top, titles = _titles(sheet)
    axis, level = titles.index("frequency_hz"), titles.index(_TABLES[table][1])
    keys = {title: titles.index(title) for title in _KEYS if title in titles}
    traces: dict[tuple[str, ...], _Rows] = {}
    text = io.StringIO(sheet.data[sheet.starts[top] :].decode(errors="replace"), newline="")
    reader = csv.reader(text, delimiter=sheet.separator)
    damaged = []
    try:
        next(reader)
        for row in reader:
            if not "".join(row).strip():
                continue
            if len(row) < len(titles) or any(row[len(titles) :]):
                damaged.append(top + reader.line_num)
                continue
            if table == "readings" and not _is_final(dict(zip(titles, row, strict=False))):
                continue
            rows = traces.setdefault(tuple([row[n].strip() for n in keys.values()]), _Rows())
            rows.lines.append(top + reader.line_num)
            rows.frequencies.append(_number(row[axis]))
            rows.values.append(_number(row[level]))
            if len(traces) > _MOST_TRACES:
                raise InputError(f"{sheet.name} has more than the limit of {_MOST_TRACES} traces")
    except csv.Error:
        damaged.append(top + reader.line_num)
    if damaged:
        report.harm(f"line {damaged[0]}: the row is cut off or damaged")
    check_zeros(sheet, 0, len(sheet), report)
    if table == "readings":
        report.warn("These are the receiver's readings, without any correction")
    source = object()
    return [
        _series(dict(zip(keys, key, strict=True)), rows, table, level + 1, source, report)
        for key, rows in traces.items()
    ]


def _is_final(row: dict[str, str]) -> bool:
    """The others are off tune, off the maximum, or not of the EUT at all."""
    return row["purpose"] == "final" and row["overloaded"].lower() != "true"


def _number(cell: str) -> float:
    return cells.to_float(cell) if cells.NUMBER.fullmatch(cell.strip()) else math.nan


def _series(
    key: dict[str, str], rows: _Rows, table: str, column: int, source: object, report: Report
) -> Series:
    # An apostrophe keeps a text such as "+" from becoming a formula.
    key = {title: text.removeprefix("'")[:200] for title, text in key.items()}
    name = key.get("curve") or ", ".join(filter(None, [key.get("group"), key.get("detector")]))
    # Older exports give the group and the detector only in the curve's name.
    named = _DETECTOR_IN_CURVE.search(name)
    group = key.get("group", name[: named.start()] if named else "")
    detector = key.get("detector", named[2] if named else "")
    kind = key.get("kind", "list" if table != "curves" or (named and named[1]) else "sweep")
    unit = "dBuV" if table == "readings" else key.get("unit", "")
    bandwidth_hz = _number(key.get("bandwidth_hz", ""))
    series = Series(
        name,
        column,
        np.array(rows.lines),
        np.array(rows.frequencies),
        np.array(rows.values),
        frequency_unit="Hz",
        unit=vocabulary.level_unit(unit) or unit or None,
        detector=vocabulary.detector(detector) or detector or None,
        rbw_hz=bandwidth_hz if 0 < bandwidth_hz < math.inf else None,
        is_list=kind != "sweep",
        corrected=table != "readings",
        processed=None if kind in ("sweep", "list") else kind or "unusable",
        line=lines.line_named(group),
        source=source,
    )
    if key.get("simulated", "").lower() == "true":
        report.warn("The levels come from a simulated run")
    # The levels do not show an overload, a test that was stopped, or a limit that was moved.
    if (verdict := key.get("verdict")) != "pass":
        series.faults.append(
            f"The test that this was exported from has the verdict '{verdict}'"
            if verdict
            else "The export does not give its test's verdict. Export the result again"
        )
    return series

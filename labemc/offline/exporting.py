"""A result as CSV or xlsx, in which text never becomes a formula."""

import csv
import errno
import io
import math
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InputError, cannot_write, suggest
from ..results.curves import Curve
from ..results.files import write_atomically
from ..results.result import Result, TestResult
from ..results.schema import ARRAY, TableKey
from .imported import Imported

_SHEET_ROWS = 1_048_575
_HOW = ("group", "detector", "bandwidth_hz", "kind")
_FORMULA_START = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


@dataclass(frozen=True)
class Sheet:
    name: str
    titles: list[str]
    rows: Iterable[list[Any]]


def _summary(result: Result) -> Sheet:
    rows: list[list[Any]] = [
        ["run", "EUT", result.eut["name"]],
        ["run", "verdict", str(result.verdict)],
    ]
    rows += [["run", "id", result.record.header["id"]]]
    for test in result.tests:
        evaluation, where = test.evaluation, f"test {test.number}"
        rows += [
            [where, "name", test.name],
            [where, "verdict", str(test.verdict)],
            [where, "scope", evaluation.scope],
        ]
        for kind in ("reasons", "not_shown", "unconfirmed", "deviations", "notes"):
            rows += [[where, kind, text] for text in getattr(evaluation, kind)]
    return Sheet("summary", ["of", "item", "value"], rows)


def _is_emission(test: TestResult) -> bool:
    return test.judge is Imported or {"sweeps", "finals"} <= set(test.table_names)


def _curves(test: TestResult) -> Iterator[list[Any]]:
    curves = test.judge.curves(test)
    for number, curve in enumerate(curves):
        rest = [curve.unit, *(_measured_how(test, curve, number) if _is_emission(test) else [])]
        for point in zip(curve.frequencies_hz.tolist(), curve.values.tolist(), strict=True):
            yield [curve.title, *point, *rest]


def _measured_how(test: TestResult, curve: Curve, number: int) -> list[Any]:
    """The cells under `_HOW`. A kind other than a sweep or a list says why it cannot be used."""
    kind = "list" if curve.is_list else "sweep"
    if test.judge is Imported:
        row = [row for row in test.rows("traces") if not row["ambient"]][number]
        return [row.get("line", ""), row["detector"], row["rbw_hz"], row["processed"] or kind]
    rows = [
        row
        for row in test.rows("finals" if curve.is_list else "sweeps")
        if row["group"] == curve.group
    ]
    if curve.is_list:
        rows = [row for row in rows if row["frequency_hz"] in curve.frequencies_hz]
    elif len(curve.frequencies_hz):
        middle = curve.frequencies_hz[len(curve.frequencies_hz) // 2]
        rows = [row for row in rows if row["start_hz"] <= middle <= row["stop_hz"]]
    widths = {row["bandwidth_hz"] for row in rows}
    return [curve.group, curve.detector, widths.pop() if len(widths) == 1 else None, kind]


def _with(sheet: Sheet, **cells: Any) -> Sheet:
    """Further columns, the same in every row."""
    return Sheet(sheet.name, [*sheet.titles, *cells], ([*r, *cells.values()] for r in sheet.rows))


def _test_sheets(result: Result, test: TestResult) -> list[Sheet]:
    tables = {n: _table(result, (test.number, n), f"{test.number} {n}") for n in test.table_names}
    titles = ["curve", "frequency_hz", "value", "unit", *_HOW * _is_emission(test)]
    tables["curves"] = Sheet(f"{test.number} curves", titles, _curves(test))
    if _is_emission(test):
        if "finals" in tables:
            unit = result.record.columns((test.number, "finals"))["level"]
            tables["finals"] = _with(tables["finals"], unit=unit)
        # Levels alone do not show all that stood against a pass, so `evaluate` needs the verdict.
        verdict = str((result if len(result.tests) == 1 else test).verdict)
        verdict = "altered" if result.altered else "damaged" if result.damaged else verdict
        for name in {"curves", "finals", "readings"} & set(tables):
            tables[name] = _with(tables[name], verdict=verdict)
    return list(tables.values())


def _table(result: Result, key: TableKey, name: str) -> Sheet:
    """Without its whole traces, which would not fit. Their maximum is in the curves."""
    titles = [c for c, kind in result.record.columns(key).items() if not kind.endswith(ARRAY)]
    return Sheet(name, titles, ([row[c] for c in titles] for row in result.record.rows(key)))


def sheets(result: Result) -> dict[str, Sheet]:
    found = [_summary(result)]
    for test in result.tests:
        found += _test_sheets(result, test)
    found += [_table(result, (0, name), name) for name in ("instruments", "answers", "log")]
    if result.simulated:
        found = [_with(sheet, simulated=True) for sheet in found]
    return {sheet.name: sheet for sheet in found}


def export(result: Result, out: Path, table: str | None = None) -> list[Path]:
    """To one workbook, one CSV file, or a folder of CSV files."""
    everything = sheets(result)
    if table is None and out.suffix.lower() == ".csv":
        if len(result.tests) > 1:
            raise InputError(
                "a CSV file holds one table. Give --table, a folder or an .xlsx file. "
                f"The tables: {', '.join(everything)}"
            )
        table = result.tests[0].judge.main_table
    if table is not None:
        name = table if table in everything else f"1 {table}"
        if name not in everything:
            raise InputError(f"there is no table '{table}'. {suggest(table, everything)}")
        everything = {name: everything[name]}
    if out.suffix.lower() == ".xlsx":
        contents = {out: _workbook(everything.values())}
    elif out.suffix.lower() == ".csv":
        contents = {out: _csv(*everything.values())}
    elif out.suffix and not out.is_dir():
        raise InputError(f"{out}: name an .xlsx file, a .csv file or a folder")
    else:
        contents = {out / f"{n.replace(' ', '-')}.csv": _csv(s) for n, s in everything.items()}
    sources = {Path(name).name.rstrip("+").lower() for name in result.files}
    for path in contents:
        if path.name.lower() in sources and path.exists():
            raise InputError(
                f"{path} is a file that this result was made from. Choose another --out"
            )
    for path, content in contents.items():
        write_atomically(path, [content])
    return list(contents)


def _blank_if_invalid(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv(sheet: Sheet) -> bytes:
    def cell(value: Any) -> Any:
        risky = isinstance(value, str) and _FORMULA_START.match(value)
        return f"'{value}" if risky else _blank_if_invalid(value)

    text = io.StringIO()
    # Text is always quoted, so that a semicolon in it cannot start a cell in another locale.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(cell, sheet.titles))
    writer.writerows(map(cell, row) for row in sheet.rows)
    # With a byte-order mark, without which Excel misreads Chinese.
    return text.getvalue().encode("utf-8-sig")


def _workbook(all_sheets: Iterable[Sheet]) -> bytes:
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    try:
        return _filled(book, all_sheets)
    except Exception as error:
        # Sheets go through temporary files. Left open, each would print a traceback later.
        for page in book.worksheets:
            with suppress(Exception):
                page.close()
            with suppress(Exception):
                page._writer.close()  # type: ignore[attr-defined]
        # Where lxml writes them, it gives the system's error as a text such as IO_ENOSPC.
        if number := getattr(errno, str(error).removeprefix("IO_"), 0):
            raise cannot_write(
                tempfile.gettempdir(), OSError(number, os.strerror(number))
            ) from error
        raise


def _filled(book: Any, all_sheets: Iterable[Sheet]) -> bytes:
    from openpyxl.cell import WriteOnlyCell

    def cell(page: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return _blank_if_invalid(value)
        text = WriteOnlyCell(page, _NOT_IN_XML.sub("\ufffd", value))
        text.data_type = "s"
        return text

    for sheet in all_sheets:
        rows, part = iter(sheet.rows), 1
        while chunk := list(islice(rows, _SHEET_ROWS)):
            page = book.create_sheet(sheet.name[:27] + (f" {part}" if part > 1 else ""))
            page.freeze_panes = "A2"
            for row in (sheet.titles, *chunk):
                page.append([cell(page, value) for value in row])
            part += 1
    image = io.BytesIO()
    book.save(image)
    return image.getvalue()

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
from ..results.files import write_atomically
from ..results.result import Result, TestResult
from ..results.schema import ARRAY, TableKey

_SHEET_ROWS = 1_048_575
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


def _curves(test: TestResult) -> Iterator[list[Any]]:
    for curve in test.judge.curves(test):
        for point in zip(curve.frequencies_hz.tolist(), curve.values.tolist(), strict=True):
            yield [curve.title, *point, curve.unit]


def _table(result: Result, key: TableKey, name: str) -> Sheet:
    """Without its whole traces, which would not fit. Their maximum is in the curves."""
    titles = [c for c, kind in result.record.columns(key).items() if not kind.endswith(ARRAY)]
    return Sheet(name, titles, ([row[c] for c in titles] for row in result.record.rows(key)))


def sheets(result: Result) -> dict[str, Sheet]:
    found = [_summary(result)]
    for test in result.tests:
        found += [_table(result, (test.number, n), f"{test.number} {n}") for n in test.table_names]
        found.append(
            Sheet(
                f"{test.number} curves", ["curve", "frequency_hz", "value", "unit"], _curves(test)
            )
        )
    found += [_table(result, (0, name), name) for name in ("instruments", "answers", "log")]
    if result.simulated:
        found = [
            Sheet(s.name, [*s.titles, "simulated"], ([*r, True] for r in s.rows)) for s in found
        ]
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

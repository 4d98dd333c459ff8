"""Splits a CSV or TSV file into column titles and rows of numbers."""

import csv
import math
import re
from dataclasses import dataclass

from ..errors import InputError
from ..units import normalise

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMMENT_SIGNS = ("#", "!")


@dataclass(frozen=True)
class TextTable:
    """Cells stay text until a column is asked for, so a column of remarks does no harm."""

    name: str
    titles: list[str]
    lines: list[int]
    rows: list[list[str]]
    separator: str

    def numbers(self, column: int) -> list[float]:
        cells = [row[column] if column < len(row) else "" for row in self.rows]
        values = []
        for line, cell in zip(self.lines, cells, strict=True):
            value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
            if not math.isfinite(value):
                raise InputError(
                    f"{self.name}, line {line}: column {column + 1} should hold a number, "
                    f"but holds '{cell}'"
                )
            if _GROUPED.fullmatch(cell) and self._may_group_thousands(cell[-4]):
                raise InputError(
                    f"{self.name}, line {line}: '{cell}' may have a decimal sign or a thousands "
                    "separator. Write numbers without thousands separators"
                )
            values.append(value)
        return values

    def _may_group_thousands(self, sign: str) -> bool:
        numbers = [cell for row in self.rows for cell in row if _NUMBER.fullmatch(cell)]
        other = "." if sign == "," else ","
        return any(other in cell for cell in numbers) or sign == self.separator


def read_table(text: str, name: str) -> TextTable:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;"')
    ]
    candidates = [_split(lines, separator, name) for separator in ("\t", ";", "|", ",", " ")]
    counts = [sum(_is_data(cells) for _, cells in rows) for rows, _ in candidates]
    if not max(counts):
        raise InputError(f"{name}: found no rows with a frequency and a value")
    rows, separator = candidates[counts.index(max(counts))]
    data = [index for index, (_, cells) in enumerate(rows) if _is_data(cells)]
    last = data[-1]
    # A row with one number is damaged data, not a title or a footer: keep it, to be reported.
    while last + 1 < len(rows) and _starts_with_number(rows[last + 1][1]):
        last += 1
    first = data[0]
    while first and _starts_with_number(rows[first - 1][1]) and len(rows[first - 1][1]) > 1:
        first -= 1
    body = [row for row in rows[first : last + 1] if not row[1][0].startswith(_COMMENT_SIGNS)]
    titles = _titles([cells for _, cells in rows[:first]])
    widest = max(len(titles), min(len(_trimmed(cells)) for _, cells in body))
    for line, cells in body:
        if titles and separator == "," and len(_trimmed(cells)) > len(titles):
            raise InputError(
                f"{name}, line {line}: {len(_trimmed(cells))} cells under {len(titles)} titles. "
                "Use decimal points, or semicolons between the columns"
            )
    titles += [""] * (widest - len(titles))
    return TextTable(name, titles, [line for line, _ in body], [c for _, c in body], separator)


def _split(
    lines: list[tuple[int, str]], separator: str, name: str
) -> tuple[list[tuple[int, list[str]]], str]:
    rows = []
    for number, line in lines:
        if separator == " ":
            cells = re.split(r"\s+(?![\s(\[])", line.strip())
        else:
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"{name}, line {number}: {error}") from error
        rows.append((number, [normalise(cell) for cell in cells] or [""]))
    return rows, separator


def _is_data(cells: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers >= 2 and not cells[0].startswith(_COMMENT_SIGNS)


def _starts_with_number(cells: list[str]) -> bool:
    return bool(re.fullmatch(r"[-+]?[0-9][-+0-9eE.,' ]*", next(filter(None, cells), "")))


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells = cells[:-1]
    return cells


def _titles(above: list[list[str]]) -> list[str]:
    """The last row with two cells or more, joined with the one above if it holds only units."""
    wide = [_trimmed(cells) for cells in above if sum(map(bool, cells)) >= 2]
    if not wide:
        return []
    titles = wide[-1]
    only_units = any(re.fullmatch(r"[(\[]?[kmg]?hz[)\]]?", cell, re.I) for cell in titles)
    only_units |= set(titles) == {"-"}
    if only_units and len(wide) > 1 and len(wide[-2]) == len(titles):
        titles = [f"{name} {unit}" for name, unit in zip(wide[-2], titles, strict=True)]
    return [title.lstrip("#! ") for title in titles]

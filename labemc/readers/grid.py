"""Turns a block's rows into numbers: by pandas where they are clean, else cell by cell."""

import io
import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import cells, vocabulary
from .sheet import Sheet

MAX_CELLS = 40_000_000

# The first rows are read cell by cell, and show what the columns hold.
_SAMPLE_ROWS = 50
# For fewer rows, importing pandas takes longer than it saves.
_MANY_ROWS = 20_000
_CHUNK_ROWS = 131_072
_MOST_WORDS = 20
# Beyond this, cells that the rows leave out must not cost far more than the file holds.
_FEW_CELLS = 200_000


def usual_width(sheet: Sheet, lines: NDArray[np.intp]) -> int:
    widths = Counter(len(sheet.cells(int(line))) for line in lines[:_SAMPLE_ROWS])
    return max(widths, key=lambda width: (widths[width], width))


class Grid:
    """`columns` has NaN where a cell holds no number, and infinity where it says "overload"."""

    def __init__(
        self, sheet: Sheet, lines: NDArray[np.intp], width: int, worded: Sequence[int] = ()
    ) -> None:
        """`worded` are the columns whose titles promise text."""
        if len(lines) * width > MAX_CELLS:
            raise InputError(f"{sheet.name} has more than the limit of {MAX_CELLS:,} cells")
        size = int(sheet.starts[lines[-1] + 1] - sheet.starts[lines[0]])
        if len(lines) * width > max(_FEW_CELLS, 10 * size):
            raise InputError(f"{sheet.name} is not a table: its rows lack most of {width} columns")
        self._sheet = sheet
        self._lines = lines
        self._worded = worded
        self.columns = np.empty((width, len(lines)))
        # By column: the unit that its cells carry, and the text in it.
        self.units: dict[int, str] = {}
        self.words: dict[int, set[str]] = defaultdict(set)
        self.word_counts: Counter[int] = Counter()
        self.first_word: dict[int, tuple[int, str]] = {}
        # Lines count from 1 here.
        self.too_wide: list[tuple[int, int]] = []
        self.overloads: list[int] = []
        self.doubt = ""
        self._with_unit: Counter[int] = Counter()
        self._decimal_signs: set[str] = set()
        self._maybe_grouped: dict[str, tuple[int, str]] = {}

        self._read_slowly(0, min(_SAMPLE_ROWS, len(lines)))
        for start in range(_SAMPLE_ROWS, len(lines), _CHUNK_ROWS):
            stop = min(start + _CHUNK_ROWS, len(lines))
            if len(lines) < _MANY_ROWS or not self._read_quickly(start, stop):
                self._read_slowly(start, stop)
        self._check_grouping()
        for column, count in self._with_unit.items():
            in_hertz = self.units[column] == "Hz"
            if in_hertz and count < np.isfinite(self.columns[column]).sum() - 1:
                raise InputError(f"{sheet.name}: only some rows of column {column + 1} have a unit")

    def texts(self, column: int) -> list[str]:
        return ["".join(self._sheet.cells(n)[column : column + 1]) for n in self._lines.tolist()]

    def _read_quickly(self, start: int, stop: int) -> bool:
        if self.units:
            return False
        import pandas as pd

        sheet, width = self._sheet, len(self.columns)
        numeric = [not np.isnan(column[:_SAMPLE_ROWS]).all() for column in self.columns]
        begin, end = sheet.starts[self._lines[start]], sheet.starts[self._lines[stop - 1] + 1]
        quoted = sheet.data.find(b'"', begin, end) >= 0
        # Where each line is one row, pandas can count them off, and nothing need be copied.
        countable = not quoted and self._lines[stop - 1] - self._lines[start] < stop - start
        source = io.BytesIO(sheet.data if countable else sheet.data[begin:end])
        source.seek(begin if countable else 0)
        types = {n: "float64" if numeric[n] else "category" for n in range(width)}
        # An empty cell or a remark may follow the last column.
        types[width] = "category"
        try:
            frame = pd.read_csv(
                source,
                nrows=stop - start if countable else None,
                sep=r"\s+" if sheet.separator == " " else sheet.separator,
                decimal="," if self._decimal_signs == {","} and sheet.separator != "," else ".",
                header=None,
                dtype=types,
                na_filter=False,
                skipinitialspace=quoted,
            )
        except (ValueError, TypeError, OverflowError):
            return False
        if len(frame) != stop - start or frame.shape[1] < width:
            return False
        for column in range(frame.shape[1]):
            if column < width and numeric[column]:
                self.columns[column, start:stop] = frame[column].to_numpy()
                continue
            words = {str(word).strip() for word in frame[column].unique()}
            if any(cells.is_number(word) or cells.OVERLOAD.fullmatch(word) for word in words):
                return False
            if column < width:
                self.columns[column, start:stop] = math.nan
                self.words[column] |= {word.lower() for word in sorted(words)[:_MOST_WORDS]}
        if not self._decimal_signs and sheet.data.find(b".", begin, end) >= 0:
            self._decimal_signs.add(".")
        return True

    def _read_slowly(self, start: int, stop: int) -> None:
        width = len(self.columns)
        for index, line in enumerate(self._lines[start:stop].tolist(), start):
            row = self._sheet.cells(line)
            if len(row) > width:
                # Half of a number may have pushed a word past the last title.
                pushed = any(row[column].isdigit() for column in self._worded)
                if pushed or any(map(cells.is_number, row[width:])):
                    self.too_wide.append((line + 1, len(row)))
                if any(map(cells.OVERLOAD.fullmatch, row[width:])):
                    self.overloads.append(line + 1)
            row += [""] * (width + 1 - len(row))
            self.columns[:, index] = [self._value(row, column, line + 1) for column in range(width)]

    def _value(self, row: list[str], column: int, line: int) -> float:
        cell, unit = row[column], None
        if cells.NUMBER.fullmatch(cell):
            if row[column + 1][:1].isalpha():
                unit = cells.unit_of(row[column + 1])
        elif found := cells.quantity(cell):
            cell, unit = found
        else:
            return self._word(cell, column, line)
        if sign := "," if "," in cell else "." if "." in cell else "":
            if cells.MAYBE_GROUPED.fullmatch(cell):
                self._maybe_grouped.setdefault(sign, (line, cell))
            else:
                self._decimal_signs.add(sign)
        if unit is None:
            return cells.to_float(cell)
        scale = vocabulary.HERTZ.get(unit)
        self._with_unit[column] += 1
        if self.units.setdefault(column, "Hz" if scale else unit) != ("Hz" if scale else unit):
            raise InputError(
                f"{self._sheet.name}, line {line}: column {column + 1} changes its unit from "
                f"{self.units[column]} to {unit}"
            )
        return round(cells.to_float(cell) * scale, 4) if scale else cells.to_float(cell)

    def _word(self, cell: str, column: int, line: int) -> float:
        if cells.MISSING.fullmatch(cell):
            return math.nan
        if cells.GROUPED.fullmatch(cell):
            raise InputError(
                f"{self._sheet.name}, line {line}: '{cell}' has a thousands separator. "
                "Write numbers without them"
            )
        if cells.OVERLOAD.fullmatch(cell):
            self.overloads.append(line)
            return math.nan
        self.first_word.setdefault(column, (line, cell[:40]))
        self.word_counts[column] += 1
        if len(self.words[column]) < _MOST_WORDS:
            self.words[column].add(cell.lower())
        return math.nan

    def _check_grouping(self) -> None:
        for sign, (line, cell) in self._maybe_grouped.items():
            if sign in self._decimal_signs:
                continue
            if self._decimal_signs or len(self._maybe_grouped) > 1 or sign == self._sheet.separator:
                raise InputError(
                    f"{self._sheet.name}, line {line}: '{cell}' may have a decimal sign or a "
                    "thousands separator. Write numbers without thousands separators"
                )
            if sign == ",":
                self.doubt = f"The comma in '{cell}' is taken as a decimal sign"

"""A text file as lines of cells. A line is split only when it is asked for."""

import csv
import re
from enum import IntEnum
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..units import normalise
from .cells import is_number
from .text import as_utf8, unify_line_ends

MAX_LINES = 10_000_000
MAX_TEXT_LINES = 50_000
MAX_LINE_BYTES = 100_000
# No number or title is longer. Cells are cut here, so that no pattern can be slow on one.
LONGEST_CELL = 300

SEPARATORS = ("\t", ";", "|", ",", " ")
_COMMENT = re.compile(r"!|%|//|#(?!N/A|[A-Z/0]+[!?]|##+$)")
_QUOTE_IN_NUMBER = re.compile(r'[0-9.]"|"[-+.]?[0-9]')
# Some instruments end each cell with one zero byte.
_ZEROS = re.compile(rb"\0[^,;\t\r\n][^\n]*")
_POINT_NUMBER = re.compile(r"P_[0-9]+", re.I)
# Within a run of lines that begin with a digit, only this many at each end are looked at.
_EDGE = 40
_MOST_BREAKS = 50
_SCAN_BYTES = 1 << 18


class Kind(IntEnum):
    BLANK = 0
    TEXT = 1
    COMMENT = 2
    # Numbers after a label: a setting, or a row of a table whose first column is text.
    LABELLED = 3
    DATA = 4


class Sheet:
    """Lines count from 0."""

    def __init__(self, content: bytes, name: str) -> None:
        self.name = name
        data = as_utf8(content, name)
        # A trace copied over the bus keeps the header of its block.
        if (block := re.match(rb"#([1-9])[0-9]+", data)) and block.end() >= 2 + int(block[1]):
            data = data[2 + int(block[1]) :]
        self._index(data)
        if b"\r" in data and self._has_lone_returns():
            self._index(unify_line_ends(data.decode(errors="replace")).encode())
        # The lines in which zero bytes stand where text should be.
        self.wiped = np.empty(0, np.intp)
        if b"\0" in self.data:
            places = np.fromiter((found.start() for found in _ZEROS.finditer(self.data)), np.intp)
            self.wiped = np.searchsorted(self.starts, places, "right") - 1
            self._index(self.data.replace(b"\0", b" "))
        self.separator = self._find_separator()
        if b'"' in self.data:
            self._join_quoted_lines()

    def __len__(self) -> int:
        return len(self.starts) - 1

    def text(self, line: int) -> str:
        if self.starts[line + 1] - self.starts[line] > MAX_LINE_BYTES:
            raise InputError(f"{self.name} is not a table: line {line + 1} is too long")
        return self.span(line, line).decode(errors="replace").rstrip("\r\n")

    def span(self, first: int, last: int) -> bytes:
        return self.data[self.starts[first] : self.starts[last + 1]]

    def cells(self, line: int) -> list[str]:
        """Without the empty cells at its end."""
        return split(self.text(line), self.separator)

    def kinds(self) -> NDArray[np.int8]:
        first = self._first_characters()
        numeric = (first >= ord("0")) & (first <= ord("9"))
        numeric |= (first == ord("-")) | (first == ord("+"))
        ends = np.flatnonzero(np.diff(numeric, prepend=False, append=False)).reshape(-1, 2)
        runs = ends[ends[:, 1] - ends[:, 0] > 2 * _EDGE] + [_EDGE, -_EDGE]
        wanted = (first != ord("\n")) & (first != ord("\r"))
        for start, stop in runs:
            wanted[start:stop] = False
        kinds = np.zeros(len(self), np.int8)
        texts = 0
        for line in np.flatnonzero(wanted):
            kinds[line] = kind = kind_of(self.cells(int(line)))
            texts += kind in (Kind.TEXT, Kind.COMMENT)
            if texts > MAX_TEXT_LINES:
                raise InputError(f"{self.name} is not a table: over {MAX_TEXT_LINES} lines of text")
        for start, stop in runs:
            kinds[start:stop] = max(kinds[start - _EDGE : start].max(), Kind.LABELLED)
        return kinds

    def _index(self, data: bytes) -> None:
        self.data = data
        self._bytes = np.frombuffer(data, np.uint8)
        pieces, count = [np.zeros(1, np.int32)], 0
        for at in range(0, len(data), _SCAN_BYTES):
            ends = np.flatnonzero(self._bytes[at : at + _SCAN_BYTES] == 10)
            pieces.append(np.add(ends, at + 1, dtype=np.int32))
            count += len(pieces[-1])
            if count > MAX_LINES:
                raise InputError(f"{self.name} has more than the limit of {MAX_LINES:,} lines")
        if not data:
            raise InputError(f"{self.name} is empty: it has no rows")
        if not data.endswith(b"\n"):
            pieces.append(np.array([len(data)], np.int32))
        self.starts = np.concatenate(pieces)

    def _join_quoted_lines(self) -> None:
        """A quoted cell may hold line breaks. They move to its row's end, so lines keep numbers."""
        quotes = np.searchsorted(self.starts, np.flatnonzero(self._bytes == ord('"')), "right") - 1
        odd = np.flatnonzero(np.bincount(quotes) % 2)[:MAX_TEXT_LINES].tolist()
        pieces, done = [], 0
        for first, last in pairwise(odd):
            if first >= done and last - first < _MOST_BREAKS and self._is_one_row(first, last):
                row = self.span(first, last)
                pieces += [self.data[self.starts[done] : self.starts[first]]]
                pieces += [re.sub(rb"\r?\n", b" ", row.rstrip(b"\r\n")), b"\n" * row.count(b"\n")]
                done = last + 1
        if pieces:
            self._index(b"".join([*pieces, self.data[self.starts[done] :]]))

    def _is_one_row(self, first: int, last: int) -> bool:
        lines = [self.text(line) + "\n" for line in range(first, last + 1)]
        # Two stray quotes, or ditto marks, must not swallow the readings between them.
        inner = [*lines[1:-1], lines[-1].partition('"')[0]]
        if any(kind_of(split(line, self.separator)) >= Kind.LABELLED for line in inner):
            return False
        try:
            rows = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)
            return len(list(rows)) == 1
        except csv.Error:
            return False

    def _has_lone_returns(self) -> bool:
        returns = sum(
            np.count_nonzero(self._bytes[at : at + _SCAN_BYTES] == 13)
            for at in range(0, len(self.data), _SCAN_BYTES)
        )
        if returns > 2 * MAX_LINES:
            raise InputError(f"{self.name} has more than the limit of {MAX_LINES:,} lines")
        ends = self.starts[1:] if self.data.endswith(b"\n") else self.starts[1:-1]
        return bool(returns != np.count_nonzero(self._bytes.take(ends - 2, mode="clip") == 13))

    def _first_characters(self) -> NDArray[np.uint8]:
        first = self._bytes.take(self.starts[:-1])
        for depth in range(1, 32):
            padded = np.flatnonzero((first == ord(" ")) | (first == ord('"')))
            if not len(padded):
                break
            first[padded] = self._bytes.take(self.starts[padded] + depth, mode="clip")
        return first

    def _find_separator(self) -> str:
        spread = np.linspace(0, len(self) - 1, min(len(self), 97)).astype(int).tolist()
        lines = [self.text(line) for line in {*spread, *range(min(len(self), 20))}]
        kinds = [[kind_of(split(line, s)) for line in lines if s in line] for s in SEPARATORS]
        # A title may split into numbers by chance, but seldom into a row that begins with one.
        scores = [4 * found.count(Kind.DATA) + found.count(Kind.LABELLED) for found in kinds]
        return next(
            sign
            for sign, score in zip(SEPARATORS, scores, strict=True)
            if score >= 0.6 * max(scores)
        )


def split(line: str, separator: str) -> list[str]:
    if not line.isascii():
        line = "\t".join(map(normalise, line.split("\t")))
    # A quote without a partner may stand where a digit was.
    quoted = '"' in line and not (line.count('"') % 2 and _QUOTE_IN_NUMBER.search(line))
    if separator == " ":
        # A unit belongs to the word or the number before it.
        cells = re.split(r"(?<!\s)\s+(?![\s(\[]|[kMG]?Hz\b|dB)", line.strip())
        cells = [cell.strip('"') for cell in cells] if quoted else cells
    elif quoted:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    if len(line) > LONGEST_CELL:
        cells = [cut(cell) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def cut(cell: str) -> str:
    """The mark keeps what is left from passing for a number."""
    return cell if len(cell) <= LONGEST_CELL else cell[:LONGEST_CELL] + "~"


def kind_of(cells: list[str]) -> Kind:
    if not cells:
        return Kind.BLANK
    if _COMMENT.match(cells[0]):
        return Kind.COMMENT
    numbers = [is_number(cell) for cell in cells if cell]
    if sum(numbers) < 2:
        return Kind.TEXT
    return Kind.DATA if numbers[0] or _POINT_NUMBER.fullmatch(cells[0]) else Kind.LABELLED

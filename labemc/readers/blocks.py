"""Finds the blocks of rows in a sheet, and the text that stands above each."""

import re
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .cells import is_number
from .model import Report
from .settings import Settings
from .sheet import MAX_TEXT_LINES, Kind, Sheet
from .titles import is_frequency

Rows = list[list[str]]

MAX_BLOCKS = 200

# The lines with which instruments begin their rows.
_OPENING = re.compile(
    r"data|begin|values|trace data|numberpoints|x ?(units?|start|stop)|# ?begin trace \w+ data",
    re.I,
)
_SPOILT = re.compile(
    r"#[A-Z/0]+[!?]?|nan|[-+]?inf(inity)?|(?!marker|trace|limit)\D+ [0-9.,]+", re.I
)
# Numbers, with a few stray characters in one place.
_BLOTTED = re.compile(r"(?![#!%])([-+0-9.,\s]*+)[^-+0-9.,\s/:]{1,4}([-+0-9.,eE\s]*+)")
_SECTION = re.compile(r"[#! ]*(\[.*\]|(trace|scan) ?\w{0,2}:?)", re.I)


class NoRows(InputError):
    """There is no table at all, as on a workbook's cover sheet."""


@dataclass
class Block:
    # The text since the block before.
    heading: Rows
    lines: NDArray[np.intp]
    # The text up to the next block.
    after: Rows

    @property
    def announced(self) -> bool:
        return bool(self.heading and _OPENING.fullmatch(self.heading[-1][0]))


def find_blocks(sheet: Sheet, report: Report) -> list[Block]:
    kinds = sheet.kinds()
    if _longest_run(kinds == Kind.LABELLED) > 2 * np.count_nonzero(kinds == Kind.DATA):
        _accept_labelled_rows(sheet, kinds)
    data = np.flatnonzero(kinds == Kind.DATA)
    if not len(data):
        raise NoRows(f"{sheet.name}: found no rows with a frequency and a value")
    others = np.flatnonzero((kinds != Kind.DATA) & (kinds != Kind.BLANK))
    if len(others) > MAX_TEXT_LINES:
        raise InputError(f"{sheet.name} is not a table: over {MAX_TEXT_LINES} lines of text")
    gaps: dict[int, list[int]] = {0: [], len(data): []} | {
        int(place): [int(line) for _, line in group]
        for place, group in groupby(
            zip(np.searchsorted(data, others), others, strict=True), lambda pair: pair[0]
        )
    }
    blocks: list[Block] = []
    heading: Rows = []
    begin = 0
    # Lines that stand among the rows, and are to be reported if they cannot be read.
    strays: list[int] = []
    for place, lines in sorted(gaps.items()):
        rows = [sheet.cells(line) for line in lines]
        if 0 < place < len(data) and not _begins_block(rows, heading):
            strays += [
                line
                for line, row in zip(lines, rows, strict=True)
                if kinds[line] != Kind.COMMENT and row not in heading[-3:]
            ]
            continue
        if place:
            count = _count_damaged(rows)
            found = data[begin:place]
            if strays := strays + lines[:count]:
                found = np.sort(np.concatenate([found, strays]))
            lines, rows = lines[count:], rows[count:]
            blocks.append(Block(heading, found, rows))
        keep = len(rows) - _count_damaged(rows[::-1], above=True)
        heading, begin, strays = rows[:keep], place, lines[keep:]
        if len(blocks) > MAX_BLOCKS:
            raise InputError(f"{sheet.name} has more than the limit of {MAX_BLOCKS} tables")
    return _without_preamble(blocks, report)


def _longest_run(flags: NDArray[np.bool_]) -> int:
    ends = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return int((ends[1::2] - ends[::2]).max(initial=0))


def _accept_labelled_rows(sheet: Sheet, kinds: NDArray[np.int8]) -> None:
    """Only under titles: the settings of an export that has lost its rows are no table."""
    for line in np.flatnonzero(kinds == Kind.TEXT):
        if _is_titles(sheet.cells(int(line))):
            below = kinds[line:]
            below[below == Kind.LABELLED] = Kind.DATA
            return


def _is_titles(row: list[str]) -> bool:
    worded = len(row) > 1 and any(map(is_frequency, row)) and not any(map(is_number, row))
    return worded and not _is_setting(row)


def _is_setting(row: list[str]) -> bool:
    return bool(Settings().updated([row]).found)


def _begins_block(rows: Rows, heading: Rows) -> bool:
    if any(_OPENING.fullmatch(row[0]) or _SECTION.fullmatch(row[0]) for row in rows):
        return True
    # A report repeats its titles on each page.
    return any(map(_is_titles, rows)) and not all(row in heading[-3:] for row in rows)


def _count_damaged(rows: Rows, *, above: bool = False) -> int:
    """How many of the rows next to a block are damaged data, not titles or a footer."""
    for count, row in enumerate(rows):
        first = row[0]
        if re.fullmatch(r"[-+]?[0-9][-+0-9eE.,' ]*|P_[0-9]*", first):
            is_date = re.match(r"[0-9]{1,4}([-.])[0-9]{1,2}\1[0-9]{2,4}(?![0-9])", first)
            damaged = not is_date and not (above and len(row) == 1 and _is_year(first))
        else:
            label = re.search(r"[^\W\d_]{3}|[^\x00-\x7f]|^[#!f]", first, re.I)
            mangled = not label or _SPOILT.fullmatch(first)
            under_titles = above and any(map(_is_titles, rows[count + 1 : count + 4]))
            damaged = bool(mangled or under_titles) and any(map(is_number, row[1:2]))
            damaged = damaged and not (is_frequency(first) or first[:2] == "# " or _is_setting(row))
        if not (damaged or _is_blotted(row)):
            return count
    return len(rows)


def _is_blotted(row: list[str]) -> bool:
    found = _BLOTTED.fullmatch(text := "\t".join(row))
    # A word that stands apart belongs to a text such as "1 of 2".
    if not found or (found[1].endswith(" ") and found[2].startswith(" ")):
        return False
    return len(re.findall(r"[0-9]+(?:[.,][0-9]*)?", text)) > 1


def _is_year(text: str) -> bool:
    return bool(re.fullmatch(r"(19|20)[0-9]{2}", text))


def _without_preamble(blocks: list[Block], report: Report) -> list[Block]:
    """Marker tables and stray numbers come before the data. Their text is kept for its settings."""
    first = next((index for index, block in enumerate(blocks) if block.announced), 0)
    if not first and len(blocks) > 1:
        lone = blocks[0]
        untitled = not any(map(_is_titles, lone.heading)) and not lone.announced
        first = int(untitled and len(lone.lines) < 3)
    for block in blocks[:first]:
        report.warn(
            f"The {len(block.lines)} row(s) of numbers from line {block.lines[0] + 1} "
            "stand before the data, and are left out",
            "omission",
        )
    blocks[first].heading = [row for block in blocks[: first + 1] for row in block.heading]
    return blocks[first:]

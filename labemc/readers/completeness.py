"""Compares a block's rows with what its file promises."""

import re

from ..units import format_frequency
from .blocks import Block
from .cells import NUMBER
from .model import Report
from .settings import Settings, is_on
from .sheet import Sheet

_ROWS_COMPARED = 10


def check_block(sheet: Sheet, block: Block, settings: Settings, report: Report) -> None:
    declared, rows = settings.number("points"), len(block.lines)
    if declared is not None and declared != rows:
        cause = ". It may be cut off" if rows < declared else ""
        report.harm(f"The file declares {declared:.0f} points, but has {rows} rows{cause}")
    opened = block.heading[-1][0].lower() if block.heading else ""
    if opened == "begin" and not any(row[0].lower() == "end" for row in block.after):
        report.harm("The file is cut off: BEGIN has no END")
    if any(map(is_on, settings.cells("overload")[:1])):
        report.harm("The file flags an overload")
    for start, stop in zip(settings.hertz("start"), settings.hertz("stop"), strict=False):
        if start > stop:
            report.harm(
                f"The band is reversed: it starts at {format_frequency(start)} and stops at "
                f"{format_frequency(stop)}"
            )
    # What follows the declared number of rows may be padding.
    last = block.lines[-1] if declared == rows else len(sheet)
    check_zeros(sheet, int(block.lines[0]) - 1, int(last), report)
    if _ends_within_a_row(sheet, block):
        report.harm(f"The file is cut off within line {len(sheet)}")


def check_zeros(sheet: Sheet, first: int, last: int, report: Report) -> None:
    """A power cut, or a drive that was pulled out, leaves zero bytes in place of rows."""
    if len(lines := sheet.wiped[(sheet.wiped >= first) & (sheet.wiped <= last)]):
        report.harm(f"line {lines[0] + 1}: zero bytes stand in place of data")


def check_ending(block: Block, report: Report) -> None:
    """A file may be cut off between its traces, or in the heading of one."""
    promised = Settings().updated(block.after)
    modes = promised.found.get("mode", [])
    if promised.number("points") or not all("blank" in "".join(mode).lower() for mode in modes):
        report.harm("The file is cut off: its last trace has a heading but no rows")


def _ends_within_a_row(sheet: Sheet, block: Block) -> bool:
    """The last line has no line end, and lacks an ending that all the rows before it have."""
    unfinished = block.lines[-1] == len(sheet) - 1 and not sheet.data.endswith(b"\n")
    if not unfinished or len(block.lines) <= _ROWS_COMPARED:
        return False
    lines = block.lines[-_ROWS_COMPARED - 1 :].tolist()
    *counts, count = [sheet.text(line).count(sheet.separator) for line in lines]
    if sheet.separator != " " and count < min(counts):
        return True
    *cells, cell = [sheet.cells(line)[-1] for line in lines]
    if not all(map(NUMBER.fullmatch, cells)):
        return False
    *lengths, length = [len(re.sub(r"^[-+]?[0-9]*", "", text)) for text in (*cells, cell)]
    # Full precision varies by a digit or two. A fixed format does not vary at all.
    return length < min(lengths) - (0 if len(set(lengths)) == 1 else 3)

"""Colours and column widths that all three formats share."""

import re
import unicodedata

from .content import Table

# Ink and tint.
COLOURS = {
    "pass": ("#1e6b30", "#edf7ef"),
    "fail": ("#b3261e", "#fdeeed"),
    "inconclusive": ("#8a5a00", "#fff6e2"),
    "stopped": ("#49525c", "#f0f2f4"),
}
# Digits across a printed page, at a table's usual type size.
_PAGE = 104
_PADDING = 2
_LONGEST_WORD = 24
_SHORT = 17
_BOLD = 1.1


def _width(text: str) -> float:
    return sum(1.8 if unicodedata.east_asian_width(c) in "WF" else 1 for c in text)


def _narrowest(text: str) -> float:
    """A short cell, such as a number with its unit, stays on one line."""
    whole = _width(text)
    longest = min(max(map(_width, re.split(r"\s", text))), _LONGEST_WORD)
    return max(longest, min(whole, _SHORT))


def columns(table: Table) -> tuple[list[float], float]:
    """Each column's share of the page, and the factor by which the type must shrink to fit."""
    least, most = [], []
    for index, header in enumerate(table.headers):
        cells = [row[index] for row in table.rows if index < len(row)]
        words = [min(_BOLD * _width(word), 13) for word in header.split()]
        least.append(_PADDING + max([1, *words, *map(_narrowest, cells)]))
        most.append(_PADDING + max([1, _BOLD * _width(header), *map(_width, cells)]))
    spare, wanted = _PAGE - sum(least), sum(most) - sum(least)
    part = min(max(spare, 0) / wanted, 1) if wanted else 0
    widths = [low + part * (high - low) for low, high in zip(least, most, strict=True)]
    return [width / sum(widths) for width in widths], max(0.7, min(1, _PAGE / sum(least)))

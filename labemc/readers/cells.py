"""What one cell holds."""

import re

from . import vocabulary

_DIGITS = r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?"
NUMBER = re.compile(_DIGITS)
# Might be 1.234 or 1234.
MAYBE_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,' ])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")
OVERLOAD = re.compile(r"\+?inf(inity)?|over( ?(load|range|flow))?|ovld?|ovr|ol|过载", re.I)
MISSING = re.compile(r"[-—_/ ]*|nan|#?n[/.]?a\.?|null|none|无|未测", re.I)

_QUANTITY = re.compile(rf"({_DIGITS}) ?((?:[kmg]?hz|db\S{{0,12}}))", re.I)


def is_number(cell: str) -> bool:
    return bool(NUMBER.fullmatch(cell) or quantity(cell) or GROUPED.fullmatch(cell))


def unit_of(text: str) -> str | None:
    """A unit as it may follow a number."""
    if len(text) < 2 or len(text) > 16:
        return None
    return vocabulary.frequency_unit(text) or vocabulary.level_unit(text)


def quantity(cell: str) -> tuple[str, str] | None:
    """The number and the unit of a cell such as "150 kHz"."""
    found = _QUANTITY.fullmatch(cell)
    unit = unit_of(found[2]) if found else None
    return (found[1], unit) if found and unit else None


def to_float(number: str) -> float:
    return float(number.replace(",", "."))

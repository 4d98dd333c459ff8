"""Rows that each hold one frequency, as text and as lines of a plot."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from labemc.evaluation.emission import listed
from labemc.reports.content import Series, Style
from labemc.results.schema import Row
from labemc.units import format_range


def label(row: Row) -> str:
    return ", ".join(filter(None, [row["path"], row.get("polarisation")]))


def ranges_of(rows: Sequence[Row], among: Iterable[Row]) -> str:
    """Where these rows lie, with neighbours joined into ranges."""
    marked, texts = set(map(id, rows)), []
    for (wanted, name), run in groupby(among, lambda row: (id(row) in marked, label(row))):
        if wanted:
            frequencies = [row["frequency_hz"] for row in run]
            texts.append(f"{format_range(frequencies[0], frequencies[-1])} ({name})")
    return listed(texts)


def trace(
    name: str, rows: Sequence[Row], column: str, style: Style = "measured", joined: bool = True
) -> Series:
    frequencies = [row["frequency_hz"] for row in rows]
    return Series(name, frequencies, [row[column] for row in rows], style, joined)

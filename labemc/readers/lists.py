"""Tables whose rows differ in their line or detector, and what tells finals from a sweep."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from . import lines, vocabulary
from .columns import Columns
from .model import Floats, Purpose, Series

# A table of final measurements is short. A sweep with a column of margins is not.
LONGEST_LIST = 200

_MOST_PARTS = 64
_DETECTOR = re.compile(r"(final )?det(ector|\.)?( type)?|检波(器|方式)?", re.I)
_OF_A_LIST = r"delta|margin|余量|裕量|^over\b|^rank|^排[名序]"


def sort_out(found: list[Series], columns: Columns, purpose: Purpose) -> list[Series]:
    """One series for each line and detector, each known as a list or as a sweep."""
    short = len(columns.lines) <= LONGEST_LIST
    headed = short and bool(columns.titled(_OF_A_LIST))
    levels = [s for s in found if not s.auxiliary and s.stops is None]
    for series in found:
        series.is_list |= headed
    if purpose == "limit" or not levels:
        return found
    emissions = [series for series in levels if series.is_emission and purpose == "trace"]
    absent = {series: _absent(series, levels, short) for series in emissions}
    labels = _labels(columns)
    parts = []
    for series in found:
        if series not in levels:
            parts.append(series)
            continue
        groups: dict[tuple[str | None, str | None], list[int]] = {}
        for row, label in enumerate(labels):
            groups.setdefault(label, []).append(row)
        given = ~absent.get(series, np.zeros(len(series.values), bool))
        series.is_list |= not given.all()
        for (line, detector), rows in groups.items() or [((None, None), [])]:
            kept = np.array(rows)[given[rows]] if rows else slice(None) if given.all() else given
            part = _part(series, kept, line, detector, several=len(groups) > 1)
            parts += [part] if len(part.values) else []
    sources = {s.source for s in levels if purpose == "trace" and (s.is_emission or not s.unit)}
    _find_unordered_lists([series for series in parts if series.source in sources])
    return parts


def _part(
    series: Series,
    rows: np.ndarray | slice,
    line: str | None,
    detector: str | None,
    *,
    several: bool,
) -> Series:
    # A column's title outranks a row's label, which outranks the heading.
    line = None if series.line else line
    detector = None if vocabulary.detector_in(series.name) else detector
    return replace(
        series,
        lines=series.lines[rows],
        frequencies=series.frequencies[rows],
        values=series.values[rows],
        line=series.line or line,
        detector=detector or series.detector,
        part=" ".join(filter(None, [line, detector])) if several else "",
    )


def _absent(series: Series, levels: list[Series], short: bool) -> np.ndarray:
    """The rows that give another reading instead of this one. In a sweep, a gap is damage."""
    missing: np.ndarray = np.isnan(series.values) & ~np.isnan(series.frequencies)
    none = np.zeros(len(missing), bool)
    if series.faults or not missing.any():
        return none
    others = [s for s in levels if s is not series and s.is_emission]
    if not (series.is_list or (short and all(np.isnan(s.values).any() for s in others))):
        if missing.mean() < 0.25 and not is_scattered(series.frequencies):
            return none
        others = [s for s in others if s.detector != series.detector and s.line == series.line]
    for other in others:
        none |= missing & ~np.isnan(other.values)
    return none


def _labels(columns: Columns) -> list[tuple[str | None, str | None]]:
    """Each row's line and detector, if columns of text give them."""
    line = _label_column(columns, lines.is_caption, _names_lines)
    detector = _label_column(
        columns,
        lambda title: bool(_DETECTOR.fullmatch(title)),
        lambda _, words: all(map(vocabulary.detector_of_row, words)),
    )
    if line is None and detector is None:
        return []
    texts = list(zip(columns.texts(line), columns.texts(detector), strict=True))
    if len(set(texts)) > _MOST_PARTS:
        raise columns.error(f"its rows name more than {_MOST_PARTS} lines and detectors")
    meanings = {
        (place, word): (
            lines.line_named(place),
            vocabulary.detector_of_row(word) or word.strip("- ").lower() or None,
        )
        for place, word in set(texts)
    }
    return [meanings[text] for text in texts]


def _names_lines(title: str, words: set[str]) -> bool:
    # Under most titles, N alone is as likely "no", and V or H a unit or a grade.
    plain = words not in ({"n"}, {"v"}, {"h"}) or re.fullmatch(lines.REMARK, title, re.I)
    return bool(plain) and all(map(lines.line_of, words))


def _label_column(
    columns: Columns, by_title: Callable[[str], bool], by_words: Callable[[str, set[str]], bool]
) -> int | None:
    for column, title in enumerate(columns.titles):
        if by_title(title) and (column not in columns.numeric or _is_numbering(columns, column)):
            return column
    for column, words in sorted(columns.grid.words.items()):
        words = words - {""}
        if words and column not in columns.numeric and by_words(columns.titles[column], words):
            return column
    return None


def _is_numbering(columns: Columns, column: int) -> bool:
    """Lines may be called 1, 2 and 3. Numbers that count the rows, or phase angles, are none."""
    values = columns.grid.columns[column]
    counting = np.array_equal(values, np.arange(1, len(values) + 1))
    if re.search("phase|相位", columns.titles[column], re.I) and not columns.grid.words[column]:
        return False
    return bool(np.isin(values[~np.isnan(values)], (1, 2, 3)).all()) and not counting


def _find_unordered_lists(levels: list[Series]) -> None:
    """Finals may stand in any order. A sweep that is out of order is damaged."""
    finals = any(series.detector in ("qp", "av") for series in levels)
    by_level = any(_is_ranked(series.values) for series in levels)
    for series in levels:
        series.may_be_list = finals and is_scattered(series.frequencies)
        unordered = (np.diff(series.frequencies) < 0).any()
        if unordered and (series.may_be_list or (by_level and is_scattered(series.frequencies))):
            series.is_list = True


def _is_ranked(values: Floats) -> bool:
    return len(values) > 2 and bool((np.diff(values) <= 0).all() and values[0] > values[-1])


def is_scattered(frequencies: Floats) -> bool:
    """Few frequencies, and no step or ratio that most of them share, as a sweep's would."""
    if len(frequencies) > LONGEST_LIST:
        return False
    hertz = np.unique(frequencies[frequencies > 0])
    return len(hertz) < 3 or not any(
        np.mean(np.isclose(steps, np.median(steps), rtol=0.01, atol=0)) > 0.6
        for steps in (np.diff(hertz), np.diff(np.log(hertz)))
    )

"""A loss test's part of the report."""

import math
from collections.abc import Callable, Iterable
from itertools import cycle
from typing import Any, TypeVar

from labemc.reports.content import Block, Facts, HeatMap, Panel, Plot, Series, Style, Table
from labemc.results.result import TestResult
from labemc.units import format_frequency

from .losses import (
    FAILS,
    IMPOSSIBLE,
    MEETS,
    NO_RANGE,
    NOT_JUDGED,
    UNDECIDED,
    Loss,
    losses,
    worst_of,
)
from .requirement import required_db

Key = TypeVar("Key")

_MOST_ROWS = 40
_STYLES: tuple[Style, ...] = ("measured", "third", "mild")
_WORDS = {NO_RANGE: "too little range", IMPOSSIBLE: "cannot be true"}
_DOUBTFUL = (NO_RANGE, UNDECIDED, IMPOSSIBLE)


def _grouped(found: Iterable[Loss], key: Callable[[Loss], Key]) -> dict[Key, list[Loss]]:
    groups: dict[Key, list[Loss]] = {}
    for loss in sorted(found, key=lambda loss: loss.frequency_hz):
        groups.setdefault(key(loss), []).append(loss)
    return groups


def _worst_by_frequency(found: Iterable[Loss]) -> list[Loss]:
    groups = _grouped(found, lambda loss: loss.frequency_hz).values()
    return [worst_of(own) or min(own, key=lambda loss: loss.value_db) for own in groups]


def _series(label: str, own: list[Loss], name: str, style: Style, *, joined: bool = True) -> Series:
    values = [getattr(loss, name) for loss in own]
    return Series(label, [loss.frequency_hz for loss in own], values, style, joined)


def present(test: TestResult) -> list[Block]:
    method = test.method
    current, replaced = losses(test.rows("transfers"), method)
    valid = [loss for loss in current if not math.isnan(loss.value_db)]
    blocks: list[Block] = [Facts("Method", [(name, text) for name, text in method["facts"]])]
    if not valid:
        return blocks
    worst = _worst_by_frequency(valid)
    blocks.append(_plot(method, valid, worst))
    if len(method["points"]) > 1:
        blocks.append(_heat_map(method["points"], valid))
    if method["requirement"]:
        nearest = sorted((x for x in worst if x.outcome != NOT_JUDGED), key=lambda x: x.margin_db)
        shown = worst if len(worst) <= _MOST_ROWS else nearest[: _MOST_ROWS // 4]
        title = "The worst case at each frequency" if shown is worst else "The least margins"
        blocks.append(_table(title, shown, method))
    if before := [loss for loss in replaced if loss.outcome not in (MEETS, NOT_JUDGED)]:
        now = {(x.point, x.variant, x.frequency_hz): x for x in current}
        rows = [[x.place, x.text, now[x.point, x.variant, x.frequency_hz].text] for x in before]
        blocks.append(Table("Retests of what fell short", ["Place", "Before", "Latest"], rows))
    return blocks


def _plot(method: dict[str, Any], valid: list[Loss], worst: list[Loss]) -> Plot:
    if len(method["points"]) > 1:
        series = [_series("Worst case", worst, "value_db", "measured")]
    else:
        by_variant = _grouped(valid, lambda loss: loss.variant).items()
        series = [
            _series(variant or "Loss", own, "value_db", style)
            for (variant, own), style in zip(by_variant, cycle(_STYLES))
        ]
    if method["requirement"]:
        groups = _grouped(valid, lambda loss: loss.frequency_hz).values()
        widest = [max(own, key=lambda loss: loss.dynamic_range_db) for own in groups]
        series += [
            _requirement(method["requirement"], worst[0].frequency_hz, worst[-1].frequency_hz),
            _series("Dynamic range", widest, "dynamic_range_db", "second"),
        ]
    marks: list[tuple[str, list[Loss], Style]] = [
        ("At least", [loss for loss in worst if loss.at_floor], "mild"),
        ("Fails", [loss for loss in worst if loss.outcome == FAILS], "severe"),
        ("Inconclusive", [x for x in worst if x.outcome in _DOUBTFUL], "doubtful"),
    ]
    series += [_series(label, own, "value_db", style, joined=False) for label, own, style in marks]
    caption, shaded = "Loss against frequency", []
    if scatter := method.get("scatter_hz"):
        low, high = max(scatter[0], worst[0].frequency_hz), min(scatter[1], worst[-1].frequency_hz)
        if low < high:
            caption += ". Shaded: the room's lowest resonances, where results scatter"
            shaded = [(low, high, _STYLES[2])]
    return Plot(caption, [Panel("dB", series, height=1.8)], shaded)


def _requirement(stretches: list[dict[str, Any]], low_hz: float, high_hz: float) -> Series:
    """Each stretch on its own, so that a step is not drawn as a slope."""
    frequencies, levels = [], []
    for stretch in stretches:
        ends = [max(stretch["range"][0], low_hz), min(stretch["range"][1], high_hz)]
        if ends[0] <= ends[1]:
            frequencies += [*ends, ends[1]]
            levels += [
                *(required_db([stretch | {"only": None}], f, "", "") for f in ends),
                math.nan,
            ]
    return Series("Requirement", frequencies, levels, "limit")


def _heat_map(points: list[str], valid: list[Loss]) -> HeatMap:
    frequencies = sorted({loss.frequency_hz for loss in valid})
    margins, texts = [], []
    for point in points:
        own = {x.frequency_hz: x for x in _worst_by_frequency(x for x in valid if x.point == point)}
        cells = [own.get(frequency) for frequency in frequencies]
        margins.append(
            [x.margin_db if x and x.outcome in (MEETS, FAILS) else math.nan for x in cells]
        )
        texts.append(
            [f"{'≥' * x.at_floor}{math.floor(round(x.value_db, 1))}" if x else "" for x in cells]
        )
    caption = "Where it leaks: dB at each point. Red fails, and grey is inconclusive or not judged"
    return HeatMap(caption, points, frequencies, margins, texts)


def _table(title: str, shown: list[Loss], method: dict[str, Any]) -> Table:
    low, high = method.get("scatter_hz") or (0, 0)
    rows = [
        [
            format_frequency(x.frequency_hz) + " (resonant)" * (low <= x.frequency_hz <= high),
            ", ".join(filter(None, [x.point, x.variant])),
            x.text,
            *("" if math.isnan(v) else f"{v:.1f}" for v in (x.required_db, x.margin_db)),
            f"{x.dynamic_range_db:.1f}",
            _WORDS.get(x.outcome, x.outcome),
        ]
        for x in shown
    ]
    headers = ["Frequency", "Where", "Loss", "Required, dB", "Margin, dB", "Range, dB", "Outcome"]
    flagged = [index for index, x in enumerate(shown) if x.outcome not in (MEETS, NOT_JUDGED)]
    return Table(title, headers, rows, flagged)

"""A reference check's part of the report, and its curves."""

import math
from itertools import groupby

import numpy as np

from labemc.reports.content import (
    Block,
    Facts,
    Heading,
    Panel,
    Paragraph,
    Plot,
    Series,
    Style,
    Table,
)
from labemc.results.curves import Curve
from labemc.results.result import TestResult
from labemc.units import format_frequency, format_range, format_unit
from labemc.units.display import format_known

from .judging import Comparison, Outcome, compare
from .records import day_of

_SOUND = (Outcome.WITHIN, Outcome.RECORDED)
# The latest earlier checks, the latest first.
_TREND_STYLES: tuple[Style, ...] = ("second", "third", "mild")


def present(test: TestResult) -> list[Block]:
    comparisons = compare(test)
    blocks: list[Block] = [_method(test)]
    for group in test.method["groups"]:
        blocks.append(_plot(test, [c for c in comparisons if c.group == group]))
    return [*blocks, *_trend(test, comparisons), _lines(test, comparisons)]


def curves(test: TestResult) -> list[Curve]:
    found = []
    for group, run in groupby(compare(test), lambda c: c.group):
        own = [c for c in run if c.outcome in (*_SOUND, Outcome.OUTSIDE)]
        for name, unit, values in (
            ("level", test.method["unit"], [c.level for c in own]),
            ("deviation", "dB", [c.deviation_db for c in own]),
        ):
            if np.isfinite(values).any():
                hertz = np.array([c.frequency_hz for c in own])
                found.append(Curve(group, name, hertz, np.array(values), unit, is_list=True))
    return found


def _method(test: TestResult) -> Block:
    method, source = test.method, test.method["source"]
    if "comb_hz" in source:
        what = f"a comb generator, with lines {format_frequency(source['comb_hz'])} apart"
    else:
        what = f"a signal generator at {source['drive_dbm']:g} dBm"
    items = [
        (f"Path '{method['path']}'", method["description"] or format_range(*method["range_hz"])),
        ("Reference source", what),
        ("Distance", format_known(source.get("distance_m", math.nan), "{:g} m")),
        ("Antenna height", format_known(source.get("height_m", math.nan), "{:g} m")),
        ("Compared with", next((row["origin"] for row in test.rows("expected")), "")),
        ("Tolerance", f"±{method['tolerance_db']:g} dB"),
    ]
    return Facts("Method", [(name, text) for name, text in items if text])


def _plot(test: TestResult, own: list[Comparison]) -> Block:
    method, group, hertz = test.method, own[0].group, [c.frequency_hz for c in own]
    if all(math.isnan(c.level) for c in own):
        return Paragraph(f"{group}: not measured.")
    expected = np.array([c.expected for c in own])
    compared = not np.isnan(expected).all()
    levels = [
        *[Series("Reference", hertz, expected.tolist(), "limit")] * compared,
        Series("Source on", hertz, [c.level for c in own], joined=False),
        Series("Source off", hertz, [c.floor for c in own], "second"),
    ]
    panels = [Panel(f"Level ({format_unit(method['unit'])})", levels)]
    if compared:
        earlier = [row for row in reversed(test.rows("trend")) if row["group"] == group]
        deviations = [
            Series(f"{row['day']}, {row['origin']}", hertz, list(row["levels"] - expected), style)
            for row, style in zip(earlier, _TREND_STYLES, strict=False)
        ]
        deviations.append(Series("This check", hertz, [c.deviation_db for c in own]))
        tolerance = method["tolerance_db"]
        panels.append(Panel("Deviation (dB)", deviations, (-tolerance, tolerance, "Tolerance")))
    return Plot(f"{group}: {format_range(*method['range_hz'])}", panels)


def _trend(test: TestResult, comparisons: list[Comparison]) -> list[Block]:
    """Each check against this one's reference, so that the rows can be compared."""
    earlier = test.rows("trend")
    if not earlier:
        return [Heading("Trend"), Paragraph("No earlier check of this path is on record.")]
    expected = {row["group"]: row["levels"] for row in test.rows("expected")}
    checks: dict[str, tuple[list[str], list[float]]] = {}
    for row in earlier:
        _, deviations = checks.setdefault(
            row["check"], ([row["day"], row["origin"], row["verdict"]], [])
        )
        deviations += list(np.asarray(row["levels"]) - expected.get(row["group"], math.nan))
    own = [c.deviation_db for c in comparisons if c.outcome in (*_SOUND, Outcome.OUTSIDE)]
    day = str(day_of(test)) if test.rows("lines") else ""
    checks[""] = ([day, "This check", str(test.verdict)], own)
    rows = [[*about, *_spread(deviations)] for about, deviations in checks.values()]
    headers = ["Date", "Check", "Verdict", "Lowest dB", "Mean dB", "Highest dB"]
    return [Table("Trend", headers, rows, [n for n, row in enumerate(rows) if row[2] == "fail"])]


def _spread(deviations: list[float]) -> list[str]:
    known = [decibels for decibels in deviations if math.isfinite(decibels)]
    figures = (min(known), sum(known) / len(known), max(known)) if known else (math.nan,) * 3
    return [_signed(decibels) for decibels in figures]


def _signed(decibels: float) -> str:
    return format_known(round(decibels, 1) + 0.0, "{:+.1f}")


def _lines(test: TestResult, comparisons: list[Comparison]) -> Block:
    unit = format_unit(test.method["unit"])
    headers = ["MHz", "Where", f"Level {unit}", f"Source off {unit}", f"Reference {unit}"]
    rows = [
        [
            f"{c.frequency_hz / 1e6:.7g}",
            c.group,
            *(format_known(value, "{:.1f}") for value in (c.level, c.floor, c.expected)),
            _signed(c.deviation_db),
            "" if c.outcome in _SOUND else c.outcome.value,
        ]
        for c in comparisons
    ]
    flagged = [n for n, c in enumerate(comparisons) if c.outcome not in _SOUND]
    return Table("Lines of the source", [*headers, "Deviation dB", "Remark"], rows, flagged)

"""Thresholds and the edges of susceptible bands, for the report."""

import math

from labemc.reports.content import Block, Panel, Series, Style, Table
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import format_frequency, format_range

from .ledger import PointKey, standing_points
from .passes import Pass, Stretch, stretches
from .stress import level_of, stress_of
from .thresholds import DEPTH_DB, describe, threshold


def _found(test: TestResult) -> dict[PointKey, Row]:
    return standing_points(test.rows, "thresholds") if "thresholds" in test.table_names else {}


def threshold_table(test: TestResult, passes: list[Pass]) -> list[Block]:
    found, points, rows = _found(test), standing_points(test.rows), []
    for stretch in stretches(passes, found):
        own = [found[stretch.of.number, point] for point in stretch.points]
        weakest = min(own, key=lambda row: (math.isnan(row["upset_at"]), row["upset_at"]))
        rows.append(
            [
                f"{stretch.of.number}: {stretch.of.label}",
                _edge(stretch, stretch.points[0], -1, points),
                _edge(stretch, stretch.points[-1], 1, points),
                describe(weakest, stress_of(test.method)),
                format_frequency(weakest["frequency_hz"]),
            ]
        )
    headers = ["Pass", "Lower edge within", "Upper edge within", "Lowest threshold", "At"]
    return [Table("Susceptible bands", headers, rows)] if rows else []


def _edge(stretch: Stretch, inner: int, side: int, points: dict[PointKey, Row]) -> str:
    """Between the last point that upset the EUT and its neighbour, if that was exposed."""
    current, outer = stretch.of, inner + side
    if current.is_spot(max(inner, outer)) or (current.number, outer) not in points:
        return "not found"
    return format_range(*sorted([current.scan_hz[inner], current.scan_hz[outer]]))


def threshold_panel(test: TestResult, current: Pass) -> list[Panel]:
    rows = [row for key, row in _found(test).items() if key[0] == current.number]
    if not rows:
        return []

    def marks(label: str, values: list[tuple[Row, float]], style: Style) -> Series:
        known = {row["frequency_hz"]: value for row, value in values if not math.isnan(value)}
        return Series(label, list(known), list(known.values()), style, joined=False)

    deeper = [(row, row["upset_at"]) for row in rows if math.isnan(row["normal_at"])]
    ends = [min(current.frequencies_hz), max(current.frequencies_hz)]
    series = [
        marks("Threshold", [(row, threshold(row)) for row in rows], "severe"),
        marks(f"{DEPTH_DB:g} dB down or more", deeper, "doubtful"),
        Series("Test level", ends, [level_of(test.method)] * 2, "second"),
    ]
    return [Panel(f"Threshold ({stress_of(test.method).unit})", series, span=(0, 0))]

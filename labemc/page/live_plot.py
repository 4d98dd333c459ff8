"""The picture of a test so far. Corrected levels and limits come from the procedure's report."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..reports.content import Panel, Plot, Series
from ..reports.spectra import thin
from ..results.result import TestResult
from ..results.schema import Row
from .board import words

# The columns worth watching, the most telling first, and their axes.
_AXES = {
    "field_v_per_m": "Field (V/m)",
    "emf_v": "EMF (V)",
    "forward_dbm": "Forward power (dBm)",
    "reading_dbuv": "Reading (dBµV)",
}
_MOST_ROWS = 2000
_MOST_PANELS = 2


def picture(test: TestResult, table: str, row: Row) -> dict[str, Any] | None:
    """`row` is the test's latest row, and `table` is its table."""
    if "spots" in test.table_names:
        return _as_data(_spots(test), by_frequency=False)
    if "points" in test.table_names and "passes" in test.method:
        return _as_data(_scan(test, row))
    plot = _reported(test, row) or _raw(test, table, row)
    return _as_data(plot) if plot else None


def _columns(test: TestResult, table: str) -> dict[str, list[Any]]:
    return test.run.record.table((test.number, table))


def _scan(test: TestResult, row: Row) -> Plot:
    """The pass that is going on. The report's own plot would take too long for every point."""
    method, points, events = test.method, _columns(test, "points"), _columns(test, "events")
    number = row.get("pass_number") or (points["pass_number"] or [1])[-1]
    current = next(own for own in method["passes"] if own["number"] == number)
    column = "emf_v" if "emf_v" in points else "field_v_per_m"
    # A repeated point replaces its earlier row.
    latest = {points["point"][i]: i for i, n in enumerate(points["pass_number"]) if n == number}
    scanned = [i for point, i in sorted(latest.items()) if point < len(current["scan_hz"])]
    spots = [i for point, i in latest.items() if point >= len(current["scan_hz"])]
    short = [i for i in latest.values() if points["shortfall"][i]]
    marked = [i for i, n in enumerate(events["pass_number"]) if n == number]

    def taken(table: dict[str, list[Any]], rows: list[int], name: str) -> list[list[float]]:
        return [[table[key][i] for i in rows] for key in ("frequency_hz", name)]

    def series(label: str, rows: list[int], name: str, style: Any, joined: bool) -> Series:
        hertz, values = taken(events if style == "severe" else points, rows, name)
        return Series(label, hertz, values, style, joined)

    planned = [*current["scan_hz"], *current["spots_hz"]]
    target = method[column]
    level = [
        Series("Test level", [min(planned), max(planned)], [target] * 2, "limit"),
        series("Applied", scanned, column, "measured", True),
        series("Spot frequencies", spots, column, "third", False),
        series("Level not reached", short, column, "doubtful", False),
        series("EUT event", marked, column, "severe", False),
    ]
    metered = any(math.isfinite(points["forward_dbm"][i]) for i in latest.values())
    power = "forward_dbm" if metered else "drive_dbm"
    lower = series("Forward" if metered else "Drive", scanned, power, "second", True)
    panels = [
        Panel(_AXES[column], level, span=(0, 1.5 * target), height=2),
        Panel("Power (dBm)", [lower]),
    ]
    return Plot(f"Pass {number} of {len(method['passes'])}", panels)


def _spots(test: TestResult) -> Plot:
    highest = _columns(test, "spots")["highest_v_per_m"]
    count, limit = len(test.method["spots"]), test.method["electric_v_per_m"]
    series = [
        Series("Limit", [0.5, count + 0.5], [limit] * 2, "limit"),
        Series("Highest", range(1, len(highest) + 1), highest, joined=False),
    ]
    return Plot("", [Panel(_AXES["field_v_per_m"], series, span=(0, 0))])


def _reported(test: TestResult, row: Row) -> Plot | None:
    # A plug-in's report may not cope with half a test.
    with suppress(Exception):
        plots = [b for b in test.judge.present(test) if isinstance(b, Plot) and _has_readings(b)]
        plots = [replace(p, panels=[own for own in p.panels if _is_drawn(own)]) for p in plots]
        if "group" in row:
            return next((p for p in plots if p.caption.startswith(f"{row['group']}:")), None)
        return plots[-1] if plots else None
    return None


def _has_readings(plot: Plot) -> bool:
    every = (series for panel in plot.panels for series in panel.series)
    return any("limit" not in s.style and np.isfinite(s.values).any() for s in every)


def _is_drawn(panel: Panel) -> bool:
    return any(len(series.values) for series in panel.series)


def _raw(test: TestResult, table: str, row: Row) -> Plot | None:
    """For the time before the report has anything to draw."""
    if "readings_dbuv" in row:
        readings = np.asarray(row["readings_dbuv"], float)
        hertz, values = thin(np.linspace(row["start_hz"], row["stop_hz"], len(readings)), readings)
        series = [Series("Latest sweep", hertz.tolist(), values.tolist())]
        if band := test.method.get("band_hz"):
            ends = [float(np.nanmin(values)), float(np.nanmax(values)), math.nan]
            series.append(Series("ISM band", np.repeat(band, 3).tolist(), ends * 2, "limit"))
        return Plot("Uncorrected readings", [Panel(_AXES["reading_dbuv"], series)])
    column = next((name for name in _AXES if math.isfinite(row.get(name, math.nan))), None)
    if column is None or "frequency_hz" not in row:
        return None
    own = _columns(test, table)
    last = dict(zip(own["frequency_hz"][-_MOST_ROWS:], own[column][-_MOST_ROWS:], strict=True))
    series = [Series("Latest readings", list(last), list(last.values()), joined=False)]
    if isinstance(target := test.method.get(column), float | int):
        ends = test.method.get("range_hz") or [min(last), max(last)]
        series.append(Series("Test level", ends, [target] * 2, "limit"))
    return Plot("", [Panel(_AXES[column], series)])


def _numbers(values: Sequence[float], digits: int) -> tuple[float | None, ...]:
    rounded = np.round(np.asarray(values, float), digits).tolist()
    return tuple(value if math.isfinite(value) else None for value in rounded)


def _as_data(plot: Plot, *, by_frequency: bool = True) -> dict[str, Any]:
    panels = [
        {
            "label": words(panel.label),
            "span": panel.span and _numbers(panel.span, 4),
            "band": panel.band and _numbers(panel.band[:2], 4),
            "height": panel.height,
            "series": [
                {
                    "label": words(series.label),
                    "x": _numbers(series.frequencies_hz, 1),
                    "y": _numbers(series.values, 4),
                    "style": series.style,
                    "joined": series.joined,
                }
                for series in panel.series
                if len(series.values)
            ],
        }
        for panel in plot.panels[:_MOST_PANELS]
    ]
    return {"caption": words(plot.caption), "panels": panels, "by_frequency": by_frequency}

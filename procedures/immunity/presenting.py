"""An immunity test's part of the report."""

import math
from collections.abc import Sequence
from typing import Any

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
from labemc.results.schema import Row
from labemc.units import format_duration, format_frequency, format_range, from_db, to_db

from ..calibration.rows import trace
from ..conditions import conditions_table
from .judging import falls_short
from .ledger import GradedEvent, graded_events, point_key, standing_points
from .levelling import WIDEST_WINDOW_DB, WINDOW_DB
from .passes import Pass, stored_passes, stretches
from .placing import placing_facts
from .sensor_report import sensors_table
from .stress import level_of, stress_of
from .threshold_report import threshold_panel, threshold_table


def present(test: TestResult) -> list[Block]:
    passes = stored_passes(test.method)
    points = standing_points(test.rows)
    events = _first_events(graded_events(test.rows))
    readings = [row for row in test.rows("monitor_readings") if row["rf_on"]]
    blocks = [_method(test, list(points.values())), *_event_table(test, passes, events)]
    blocks += threshold_table(test, passes)
    blocks += _shortfall_table(test, passes, list(points.values()))
    blocks += [
        conditions_table(test),
        *sensors_table(test),
        Heading("Level, power and EUT against frequency"),
    ]
    for current in passes:
        rows = [row for key, row in sorted(points.items()) if key[0] == current.number]
        own = [event for event in events if event.row["pass_number"] == current.number]
        caption = f"Pass {current.number}: {current.label}: {current.coverage()}"
        if not rows:
            blocks.append(Paragraph(f"{caption}: not run."))
            continue
        panels = [_field_panel(test, current, rows, own), _power_panel(test, current, rows)]
        panels += [*threshold_panel(test, current), *_current_panel(test, current, rows)]
        for monitor in test.method["monitors"]:
            if "window" in monitor:
                panels.append(_monitor_panel(monitor, current, readings))
        blocks.append(Plot(caption, panels, _highlights(test, passes, own)))
    return blocks


def _first_events(events: list[GradedEvent]) -> list[GradedEvent]:
    """A threshold search repeats an event at lower levels. Only a new grade is news."""
    first: dict[tuple[Any, ...], GradedEvent] = {}
    for event in events:
        key = (point_key(event.row), event.row["monitor"], event.grade_text, event.note)
        first.setdefault(key, event)
    return list(first.values())


def _current_panel(test: TestResult, current: Pass, rows: list[Row]) -> list[Panel]:
    if current.path not in test.method.get("current_factors", {}):
        return []
    shown = [row | {"current_ma": row["current_a"] * 1e3} for row in rows]
    series = _traces(current, "Current", shown, "current_ma", "measured")
    ends = [min(current.frequencies_hz), max(current.frequencies_hz)]
    series.append(Series("Limit", ends, [test.method["current_limit_a"] * 1e3] * 2, "limit"))
    return [Panel("Current (mA)", series, span=(0, 0))]


def curves(test: TestResult) -> list[Curve]:
    points, found, stress = standing_points(test.rows), [], stress_of(test.method)
    for current in stored_passes(test.method):
        rows = [
            row
            for key, row in sorted(points.items())
            if key[0] == current.number and not current.is_spot(key[1])
        ]
        frequencies = np.array([row["frequency_hz"] for row in rows])
        for name, column, unit in (
            (stress.key, stress.column, stress.unit),
            ("drive", "drive_dbm", "dBm"),
        ):
            values = np.array([row[column] for row in rows])
            found.append(Curve(current.label, name, frequencies, values, unit))
    return found


def _method(test: TestResult, points: list[Row]) -> Block:
    method = test.method
    watchers = [monitor["text"] for monitor in method["monitors"]]
    watchers += ["the operator"] if method["operator_watches"] else []
    antennas = [
        f"{name}: {path['antenna']}" if path["antenna"] else name
        for name, path in method["paths"].items()
    ]
    spots = sorted({spot for current in stored_passes(method) for spot in current.spots_hz})
    scan = (
        f"{format_range(*method['range_hz'])} in steps of {method['step_percent']:g} %, each held "
        f"for at least {method['dwell_s']:.3f} s"
    )
    if method["decades_per_second"]:
        scan += f" (limit: {method['decades_per_second']:g} decade/s)"
    level = f"{method['level']}: {level_of(method):g} {stress_of(method).unit}"
    required = method["required_grade"]
    items = [
        ("Standard", method["standard"]),
        ("Level", f"{level}, {method.get('modulation', 'unmodulated')}"),
        ("Order", method.get("order", "")),
        ("Scan", scan if method["scan"] else ""),
        (
            "Spot frequencies",
            spots
            and f"{', '.join(map(format_frequency, spots))}; {method['spot_dwell_s']:g} s each",
        ),
        ("Paths", "; ".join(antennas)),
        *placing_facts(method),
        ("Levelled on", method["levelled_on"]),
        ("EUT watched by", "; ".join(watchers)),
        ("Required grade", f"{required}: {method['grades'][required]}"),
        ("Time exposed", format_duration(sum(row["dwell_s"] for row in points))),
    ]
    return Facts("Method", [(name, str(text)) for name, text in items if text])


def _event_table(test: TestResult, passes: list[Pass], events: list[GradedEvent]) -> list[Block]:
    if not events:
        return [Heading("EUT events"), Paragraph("None was recorded.")]
    groups: dict[tuple[str, str, str], list[GradedEvent]] = {}
    for event in events:
        groups.setdefault((event.grade_text, event.row["monitor"], event.note), []).append(event)
    entries, stress = [], stress_of(test.method)
    for (grade, monitor, note), alike in groups.items():
        by_point = {point_key(event.row): event.row for event in alike}
        for stretch in stretches(passes, by_point):
            first = by_point[stretch.of.number, stretch.points[0]]
            cells = [
                f"{stretch.of.number}: {stretch.of.label}",
                format_range(*stretch.ends_hz),
                stress.text(first[stress.column]),
                grade,
                f"{monitor}: {'; '.join(filter(None, [first['detail'], note]))}",
            ]
            entries.append(
                (point_key(first), cells, alike[0].exceeds(test.method["required_grade"]))
            )
    entries.sort()
    return [
        Table(
            "EUT events",
            ["Pass", "Frequency", stress.name, "Grade", "Observation"],
            [cells for _, cells, _ in entries],
            [index for index, (_, _, exceeds) in enumerate(entries) if exceeds],
        )
    ]


def _shortfall_table(test: TestResult, passes: list[Pass], points: list[Row]) -> list[Block]:
    stress = stress_of(test.method)
    rows = [
        [
            f"{row['pass_number']}: {passes[row['pass_number'] - 1].label}",
            format_frequency(row["frequency_hz"]),
            stress.text(row[stress.column]),
            f"{row['drive_dbm']:.1f} dBm",
            row["shortfall"],
        ]
        for row in sorted(points, key=point_key)
        if falls_short(row, level_of(test.method))
    ]
    headers = ["Pass", "Frequency", f"{stress.name} achieved", "Drive", "Cause"]
    return [Table("Level not reached", headers, rows)] if rows else []


def _series(label: str, rows: Sequence[Row], column: str, style: Style, joined: bool) -> Series:
    valid = [row for row in rows if not math.isnan(row[column])]
    return trace(label, valid, column, style, joined)


def _traces(
    current: Pass, label: str, rows: Sequence[Row], column: str, style: Style
) -> list[Series]:
    """A line for the scan, and markers for the spot frequencies."""
    spots = [row for row in rows if current.is_spot(row["point"])]
    scan = [row for row in rows if not current.is_spot(row["point"])]
    return [
        _series(label, scan, column, style, True),
        _series("" if scan else label, spots, column, style, False),
    ]


def _event_style(test: TestResult, event: GradedEvent) -> Style:
    return "severe" if event.exceeds(test.method["required_grade"]) else "mild"


def _field_panel(
    test: TestResult, current: Pass, rows: list[Row], events: list[GradedEvent]
) -> Panel:
    stress, level = stress_of(test.method), level_of(test.method)
    series = _traces(current, stress.name, rows, stress.column, "measured")
    if "monitor_v_per_m" in rows[0]:
        series += _traces(current, "Monitor probe", rows, "monitor_v_per_m", "second")
    short = [row for row in rows if falls_short(row, level)]
    series.append(_series("Not reached", short, stress.column, "doubtful", False))
    for text in sorted({event.grade_text for event in events}):
        alike = [event for event in events if event.grade_text == text]
        marks = [event.row for event in alike]
        style = _event_style(test, alike[0])
        series.append(_series(f"Event: {text}", marks, stress.column, style, False))
    # Noise and coarse generator steps widen the window.
    reached = [row[stress.column] for row in rows if not falls_short(row, level)]
    highest_db = min(to_db(max(reached, default=level) / level), WIDEST_WINDOW_DB)
    window_db = max(test.method.get("window_db", WINDOW_DB), math.ceil(highest_db * 10) / 10)
    band = (level, level * from_db(window_db), f"Level to +{window_db:g} dB")
    return Panel(f"{stress.name} ({stress.unit})", series, band, (level * 0.85, level * 1.27))


def _power_panel(test: TestResult, current: Pass, rows: list[Row]) -> Panel:
    series = _traces(current, "Forward", rows, "forward_dbm", "measured")
    series += _traces(current, "Reverse", rows, "reverse_dbm", "second")
    series += _traces(current, "Generator", rows, "drive_dbm", "third")
    limit = test.method["paths"][current.path]["max_forward_dbm"]
    if limit is not None:
        ends = [min(current.frequencies_hz), max(current.frequencies_hz)]
        series.append(Series("Forward limit", ends, [limit, limit], "limit"))
    return Panel("Power (dBm)", series)


def _monitor_panel(monitor: dict[str, Any], current: Pass, readings: list[Row]) -> Panel:
    low, high = monitor["window"]
    scale, unit = 1.0, monitor["unit"]
    if unit in ("V", "A") and max(abs(low), abs(high)) < 1:
        scale, unit = 1e3, f"m{unit}"
    furthest: dict[int, float] = {}
    for row in readings:
        own = (row["pass_number"], row["monitor"]) == (current.number, monitor["name"])
        value: float = row["value"]
        if own and not math.isnan(value):
            furthest[row["point"]] = max(
                furthest.get(row["point"], value), value, key=lambda v: abs(v - (low + high) / 2)
            )
    frequencies = current.frequencies_hz
    rows = [
        {"point": point, "frequency_hz": frequencies[point], "value": value * scale}
        for point, value in sorted(furthest.items())
    ]
    series = _traces(current, "Worst reading", rows, "value", "measured")
    return Panel(
        f"{monitor['name'][:22]} ({unit})", series, (low * scale, high * scale, "Tolerance")
    )


def _highlights(
    test: TestResult, passes: list[Pass], events: list[GradedEvent]
) -> list[tuple[float, float, Style]]:
    half_step = 1 + test.method["step_percent"] / 200
    styles: tuple[Style, ...] = ("mild", "severe")
    return [
        (stretch.ends_hz[0] / half_step, stretch.ends_hz[1] * half_step, style)
        for style in styles
        for stretch in stretches(
            passes, (point_key(e.row) for e in events if _event_style(test, e) == style)
        )
    ]

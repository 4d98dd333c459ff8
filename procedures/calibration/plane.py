"""A uniformity calibration's verdict, audit and report, from its stored tables."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from labemc.evaluation.clauses import Clause, by_findings, consistent_unless
from labemc.evaluation.verdicts import Evaluation
from labemc.readers.corrections import Correction
from labemc.reports.content import Block, Facts, Panel, Plane, Planes, Plot, Series
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import dbm_to_watts, format_frequency, format_range, to_db

from ..conditions import condition_clauses, conditions_table, judge_conditions
from ..immunity.auditing import by_sample
from ..immunity.sensor_report import sensors_table
from ..immunity.sensors import corrected_axes, corrected_field
from ..immunity.zeros import Zeros
from .base import SetUp, stored_set_ups
from .rows import label, ranges_of, trace
from .saturation import judge_saturation, saturation_panel, wrong_drops
from .uniformity import (
    ALLOWED,
    NOT_UNIFORM,
    UNIFORM,
    UNKNOWN,
    Outcome,
    allowed_count,
    judge_plane,
    judge_waveguide,
    points_needed,
)


def components(
    axes: Sequence[float], tables: Sequence[Correction], frequency_hz: float, main_axis: str | None
) -> tuple[float, float]:
    """The field that counts, and the larger component across it."""
    if main_axis is None:
        return corrected_field(axes, tables, frequency_hz), math.nan
    corrected = corrected_axes(axes[:3], tables, frequency_hz)
    main = corrected.pop("xyz".index(main_axis))
    return main, max(corrected)


def needed_power(row: Row, level: float) -> float:
    return row["forward_dbm"] - to_db(row["field_v_per_m"] / level) if row["valid"] else math.inf


def outcomes(rows: Sequence[Row], set_up: SetUp, method: dict[str, Any]) -> list[Row]:
    """For each frequency: where it is, each point's power, and its Outcome."""
    readings: dict[float, dict[int, Row]] = {hertz: {} for hertz in set_up.frequencies_hz}
    for row in set_up.among(rows):
        readings[row["frequency_hz"]][row["position"]] = row
    found = []
    for frequency, by_position in readings.items():
        own = [row for _, row in sorted(by_position.items())]
        powers = [needed_power(row, method["field_v_per_m"]) for row in own]
        if len(own) < len(method["places"]):
            outcome = Outcome(UNKNOWN)
        elif method["waveguide"]:
            ratios = [r["secondary_v_per_m"] / max(r["field_v_per_m"], 1e-9) for r in own]
            outcome = judge_waveguide(powers, ratios, method["waveguide"])
        else:
            outcome = judge_plane(powers, frequency, method["uniformity"])
        found.append({**set_up.where, "frequency_hz": frequency, "powers": powers, **vars(outcome)})
    return found


def _all_outcomes(test: TestResult) -> list[Row]:
    rows, method = test.rows("uniformity"), test.method
    return [row for set_up in stored_set_ups(method) for row in outcomes(rows, set_up, method)]


def evaluate(test: TestResult) -> Evaluation:
    method, found, stored = test.method, _all_outcomes(test), test.rows("calibration")
    level = f"{method['field_v_per_m']:g} V/m"
    evaluation = Evaluation(
        scope=(
            f"{method['standard']}: uniformity of {len(method['places'])} points at {level}, "
            f"{format_range(*method['range_hz'])}. A pass means that it is fit for use."
        ),
        deviations=list(method["deviations"]),
        notes=list(method["notes"]),
        unconfirmed=list(method["unconfirmed"]),
    )
    by_status = {s: [row for row in found if row["status"] == s] for s in (UNKNOWN, NOT_UNIFORM)}
    if by_status[NOT_UNIFORM]:
        where = ranges_of(by_status[NOT_UNIFORM], found)
        evaluation.fail("not-uniform", f"The field is not uniform at {where}.")
    if by_status[UNKNOWN]:
        evaluation.doubt(
            "not-covered",
            f"Points were not measured, or too weak for the probe, at "
            f"{ranges_of(by_status[UNKNOWN], found)}.",
        )
    elif len(stored) < len(found):
        evaluation.doubt("not-covered", "The saturation check was not finished.")
    for polarisation in dict.fromkeys(row["polarisation"] for row in found):
        own = [row for row in found if row["polarisation"] == polarisation]
        _judge_allowance(own, method, evaluation)
    judge_saturation(stored, test, evaluation, level)
    judge_conditions(test, evaluation)
    powers = [row["power_dbm"] for row in found if not math.isnan(row["power_dbm"])]
    evaluation.figures = {
        "frequencies": dict(Counter(row["status"] for row in found)),
        "highest_forward_dbm": max(powers, default=None),
    }
    if allowed := [row for row in found if row["status"] == ALLOWED]:
        name = "the waveguide's wider criteria"
        if rule := method["uniformity"]:
            name = f"the {rule['allowance']['window']:g} dB allowance"
        evaluation.figures["allowances"] = [
            {key: row[key] for key in ("path", "polarisation", "frequency_hz")} | {"name": name}
            for row in allowed
        ]
    return evaluation


def _judge_allowance(own: list[Row], method: dict[str, Any], evaluation: Evaluation) -> None:
    using = [row for row in own if row["status"] == ALLOWED]
    most = allowed_count([row["frequency_hz"] for row in own], method)
    groups = {"the wider tolerance": using}
    if rule := method["waveguide"]:
        groups = {
            "the wider standard deviation": [
                row for row in using if row["spread_db"] >= rule["deviation"][0]
            ],
            "the larger secondary components": [
                row for row in using if row["secondary"] >= rule["secondary"][0]
            ],
        }
    for what, rows in groups.items():
        text = (
            f"{len(rows)} frequencies need {what}, and {most} may use it: {ranges_of(rows, own)}."
        )
        if len(rows) > most:
            evaluation.fail("not-uniform", text)
        elif rows:
            evaluation.deviations.append(text)
    if using:
        new = [text for text in method["allowance_doubts"] if text not in evaluation.unconfirmed]
        evaluation.unconfirmed += new


def audit(test: TestResult) -> list[Clause]:
    evaluation, measured = test.evaluation, bool(test.rows("uniformity"))
    checked = bool(test.rows("calibration"))
    return [
        by_findings(evaluation, "", "Every point at every frequency", "not-covered"),
        consistent_unless(
            "", "Fields follow from the raw readings", _wrong_fields(test), recorded=measured
        ),
        by_findings(evaluation, "", "The field is uniform", "not-uniform", recorded=measured),
        consistent_unless(
            "", "Powers follow from the fields", _wrong_powers(test), recorded=checked
        ),
        by_findings(evaluation, "", "The amplifier is not saturated", "headroom", recorded=checked),
        consistent_unless(
            "", "Drops follow from the readings", wrong_drops(test), recorded=checked
        ),
        *condition_clauses(test),
    ]


def _wrong_fields(test: TestResult) -> Iterator[str]:
    readings, samples = by_sample(test, "probe_readings"), by_sample(test, "samples")
    zeros = Zeros(test)
    tables = {
        (name, probe): [Correction(**table) for table in own]
        for name, path in test.method["paths"].items()
        for probe, own in path["probes"].items()
    }
    for row in test.rows("uniformity"):
        field, sample = math.nan, samples.get(row["sample"], [{}])[0]
        for raw in (r for r in readings.get(row["sample"], []) if r["probe"] == row["probe"]):
            axes = zeros.probe(raw)
            own = tables[row["path"], row["probe"]]
            field, _ = components(axes, own, row["frequency_hz"], test.method["main_axis"])
        same_power = sample.get("forward_dbm") == row["forward_dbm"]
        if not (same_power and math.isclose(field, row["field_v_per_m"], rel_tol=1e-6)):
            at = format_frequency(row["frequency_hz"])
            yield f"point {row['position']} at {at} differs from its reading of {field:.4g} V/m"


def _wrong_powers(test: TestResult) -> Iterator[str]:
    found = {(label(row), row["frequency_hz"]): row["power_dbm"] for row in _all_outcomes(test)}
    for row in test.rows("calibration"):
        power = found[label(row), row["frequency_hz"]]
        if not (math.isnan(row["forward_dbm"]) or abs(power - row["forward_dbm"]) < 1e-6):
            yield f"the one at {format_frequency(row['frequency_hz'])} comes to {power:.2f} dBm"


def present(test: TestResult) -> list[Block]:
    method, rows, stored = test.method, test.rows("uniformity"), test.rows("calibration")
    places, rule = method["places"], method["uniformity"]
    powers = [row["forward_dbm"] for row in stored if not math.isnan(row["forward_dbm"])]
    facts = [
        ("Standard", method["standard"]),
        (
            "Method",
            f"{method['approach'].replace('-', ' ')}, steps of {method['step_percent']:g} %",
        ),
        ("Field", f"{method['field_v_per_m']:g} V/m, unmodulated"),
        ("Area", "{:g} m × {:g} m, {} points".format(*method["area_m"], len(places))),
        ("Valid for", f"{method['valid_days']} days"),
    ]
    if rule:
        needed = points_needed(len(places), rule["share"])
        facts.append(("Rule", f"{needed} points within {rule['window']:g} dB"))
    if powers:
        facts.append(("Highest forward power", f"{dbm_to_watts(max(powers)):.3g} W"))
    blocks: list[Block] = [Facts("Method", facts), conditions_table(test), *sensors_table(test)]
    for set_up in stored_set_ups(method):
        found = [row for row in outcomes(rows, set_up, method) if row["status"] != UNKNOWN]
        if found:
            panels = [
                Panel("Forward power (dBm)", [trace("For the field", found, "power_dbm")]),
                *_criteria_panels(found, method),
                saturation_panel(set_up.among(stored), method),
            ]
            name = label(set_up.where)
            blocks += [Plot(f"Calibration of {name}", panels), _maps(found, method, name)]
    return blocks


def _criteria_panels(found: list[Row], method: dict[str, Any]) -> list[Panel]:
    rule = method["waveguide"]
    if rule:
        criteria = [
            ("Deviation (dB)", "spread_db", rule["deviation"]),
            ("Secondary over main", "secondary", rule["secondary"]),
        ]
    else:
        rule = method["uniformity"]
        criteria = [("Spread (dB)", "spread_db", (rule["window"], rule["allowance"]["window"]))]
    ends = [found[0]["frequency_hz"], found[-1]["frequency_hz"]]
    wide_hz = ends[1] if method["waveguide"] else min(ends[1], rule["allowance"]["up_to"])
    panels = []
    for name, column, (limit, wider) in criteria:
        series = [trace("Measured", found, column), Series("Limit", ends, [limit] * 2, "limit")]
        if wide_hz > ends[0]:
            series.append(Series("Allowance", [ends[0], wide_hz], [wider] * 2, "second limit"))
        panels.append(Panel(name, series, span=(0, 0)))
    return panels


def _maps(found: list[Row], method: dict[str, Any], name: str) -> Planes:
    places = method["places"]
    worst = max(found, key=lambda r: (r["status"] != UNIFORM, len(r["left_out"]), r["spread_db"]))
    reference = worst["power_dbm"]
    if math.isnan(reference):
        reference = min(worst["powers"]) + 6
    planes = [
        Plane(
            f"Least uniform: {format_frequency(worst['frequency_hz'])}",
            "Field over the reference (dB)",
            places,
            [reference - power for power in worst["powers"]],
            (-6, 10),
            worst["left_out"],
        )
    ]
    if method["waveguide"]:
        return Planes(f"The plane, {name}", planes)
    counts = Counter(index for row in found for index in row["left_out"])
    shares = [round(100 * counts[index] / len(found)) for index in range(len(places))]
    planes.append(Plane("All frequencies", "Left out (% of frequencies)", places, shares, (0, 100)))
    return Planes(f"The plane from the antenna, {name}. A ringed point is left out.", planes)

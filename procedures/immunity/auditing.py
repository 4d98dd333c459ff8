"""An immunity test's clauses, worked out again from its raw readings and time stamps."""

import bisect
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from labemc.evaluation.clauses import Clause, by_findings, consistent_unless, met_unless
from labemc.readers.corrections import Correction
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import dbm_to_volts, format_frequency, from_db

from ..calibration.table import Calibration
from ..conditions import condition_clauses
from .gauges import COMBINE, factor_table
from .ledger import point_key, standing_points
from .passes import stored_passes
from .sensors import corrected_field
from .stress import FIELD, stress_of
from .zeros import Zeros

_SAME = 1e-6
_DECIDING = {
    "harmonics": "The amplifier's harmonics",
    "eut-size": "The EUT within the calibrated field",
    "antenna-distance": "The antenna's least distance",
}


def raw_field(
    path: dict[str, Any], frequency_hz: float, readings: list[Row], zeros: Zeros
) -> float:
    """The combined field of one sample's probe readings. NaN if a probe's is missing."""
    by_probe = {row["probe"]: row for row in readings}
    if by_probe.keys() != path["probes"].keys():
        return math.nan
    fields = [
        corrected_field(
            zeros.probe(by_probe[name]),
            [Correction(**table) for table in tables],
            frequency_hz,
        )
        for name, tables in path["probes"].items()
    ]
    return COMBINE[path["combine"]](fields)


def raw_voltage(
    path: dict[str, Any], frequency_hz: float, readings: list[Row], zeros: Zeros
) -> float:
    loss = Correction(**path["voltmeter_loss"]).at(frequency_hz)
    return dbm_to_volts(zeros.voltmeter_dbm(readings[0]) + loss) if readings else math.nan


def by_sample(test: TestResult, table: str) -> dict[int, list[Row]]:
    found: dict[int, list[Row]] = {}
    for row in test.rows(table):
        found.setdefault(row["sample"], []).append(row)
    return found


def audit(test: TestResult) -> list[Clause]:
    method, evaluation = test.method, test.evaluation
    points = list(standing_points(test.rows).values())
    passes = stored_passes(method)
    in_line = "factors" in test.table_names
    replayed = "calibration" in test.table_names
    clause = "7.3" if in_line else "7.2"

    def deviation(*words: str) -> str:
        return " ".join(t for t in method["deviations"] if any(word in t for word in words))

    misplaced = (
        f"{_at(row)} is not the planned frequency"
        for row in points
        if row["frequency_hz"] != passes[row["pass_number"] - 1].frequencies_hz[row["point"]]
    )
    clauses = [
        met_unless("3", "The standard's range", deviation("scan covers", "Spot frequencies")),
        by_findings(evaluation, clause, "Every planned point exposed", "not-covered", "step"),
        consistent_unless(clause, "Points at their planned frequencies", misplaced),
        consistent_unless(
            clause,
            "Fields follow from the raw readings",
            _wrong_levels(test, points) if replayed else _wrong_fields(test, points, in_line),
            recorded=bool(points),
        ),
        by_findings(
            evaluation,
            "3",
            "The level at every point",
            "level-not-reached",
            "calibration",
            recorded=bool(points),
        ),
        consistent_unless(
            "5 c", "Scan rate, from the time stamps", _hurried(test, points), recorded=bool(points)
        ),
        met_unless("6.2", "Three orientations", deviation("orientation"))
        if in_line
        else met_unless("7.2", "Both polarisations", deviation("polaris")),
        by_findings(
            evaluation,
            "7.4",
            "The EUT watched and its events graded",
            "unwatched",
            "ungraded",
            recorded=bool(points),
        ),
        consistent_unless("7.4", "Events follow from the monitors' readings", _hidden_events(test)),
        *_threshold_clauses(test),
        *_clauses_if_found(test),
    ]
    if replayed:
        clauses += [
            met_unless("", "The standard's modulation", deviation("modulation")),
            by_findings(
                evaluation, "", "Headroom for the modulation", "headroom", recorded=bool(points)
            ),
        ]
        if stress_of(method) is FIELD:
            clauses.append(met_unless("", "Every face", deviation("face", "orientation")))
        clauses += _evidence_clauses(test, points)
        # These numbers are GB/T 13926.3's, and no source at hand gives those of the others.
        clauses = [
            replace(entry, clause="")
            for entry in clauses
            if stress_of(method) is FIELD or entry.subject != "Both polarisations"
        ]
    return [*clauses, *condition_clauses(test)]


def _clauses_if_found(test: TestResult) -> list[Clause]:
    """No clause asks for these in so many words, so they are listed only where they decide."""
    codes = {finding.code for finding in test.evaluation.findings}
    return [
        by_findings(test.evaluation, "", subject, code)
        for code, subject in _DECIDING.items()
        if code in codes
    ]


def _evidence_clauses(test: TestResult, points: list[Row]) -> list[Clause]:
    evaluation, signs = test.evaluation, test.rows_if_any("signs")
    sensed = any(
        row.get(column, math.nan) > -math.inf
        for row in points
        for column in ("monitor_v_per_m", "current_a", "reverse_dbm")
    )
    modulated = any(not math.isnan(row["modulation_db"]) for row in signs)
    return [
        by_findings(evaluation, "", "A sign from beyond the coupler", "no-field", recorded=sensed),
        by_findings(
            evaluation, "", "A reading shows the modulation", "modulation", recorded=modulated
        ),
    ][: 1 + (test.method["modulation"] != "unmodulated")]


def _threshold_clauses(test: TestResult) -> list[Clause]:
    if "thresholds" not in test.table_names:
        return []
    column = stress_of(test.method).column
    seen = {(point_key(r), r[column], r["upset"]) for r in test.rows("threshold_exposures")}
    unfounded = (
        f"the one at {_at(row)} has no such exposure"
        for row in test.rows("thresholds")
        for level, upset in ((row["normal_at"], False), (row["upset_at"], True))
        if not math.isnan(level) and (point_key(row), level, upset) not in seen
    )
    return [
        consistent_unless(
            "", "Thresholds follow from their exposures", unfounded, recorded=bool(seen)
        )
    ]


def _wrong_levels(test: TestResult, points: list[Row]) -> Iterator[str]:
    """From the meter's reading, the coupler's loss and the calibration."""
    method, stress = test.method, stress_of(test.method)
    samples, currents, zeros = by_sample(test, "samples"), {}, Zeros(test)
    if stress is not FIELD:
        currents = by_sample(test, "voltmeter_readings")
    rows = test.rows("calibration")
    set_ups = {(row["path"], row["polarisation"]) for row in points}
    calibrations = {set_up: Calibration(rows, *set_up) for set_up in set_ups}
    for row in points:
        frequency, own = row["frequency_hz"], samples.get(row["sample"], [])
        entry = calibrations[row["path"], row["polarisation"]].at(frequency)
        loss_db = Correction(**method["forward_losses"][row["path"]]).at(frequency)
        level = from_db(zeros.forward_dbm(own[0]) + loss_db - entry.unit_dbm) if own else 0.0
        if not math.isclose(level, row[stress.column], rel_tol=_SAME):
            yield f"{_at(row)} is stored as {row[stress.column]:.4g}, and reads {level:.4g}"
        if not (row["shortfall"] or entry.has_headroom(method["peak_level"])):
            yield f"{_at(row)} has no headroom in the calibration"
        if row.get("current_limited"):
            factor_db = Correction(**method["current_factors"][row["path"]]).at(frequency)
            read = [dbm_to_volts(r["reading_dbm"] + factor_db) for r in currents[row["sample"]]]
            window_db = method.get("current_window_db", method["window_db"])
            if read[0] < method["current_limit_a"] * from_db(-window_db - _SAME):
                yield f"{_at(row)} is stored as at the current limit, and reads {read[0]:.3g} A"


def _at(row: Row) -> str:
    return f"{format_frequency(row['frequency_hz'])} in pass {row['pass_number']}"


def _wrong_fields(test: TestResult, points: list[Row], in_line: bool) -> Iterator[str]:
    readings = by_sample(test, "voltmeter_readings" if in_line else "probe_readings")
    factor = factor_table("the factor", test.rows("factors") if in_line else [])
    zeros = Zeros(test)
    for row in points:
        path, frequency = test.method["paths"][row["path"]], row["frequency_hz"]
        own = readings.get(row["sample"], [])
        if in_line:
            field = raw_voltage(path, frequency, own, zeros) * from_db(factor.at(frequency))
        else:
            field = raw_field(path, frequency, own, zeros)
        if not math.isclose(field, row["field_v_per_m"], rel_tol=_SAME):
            yield f"{_at(row)} is stored as {row['field_v_per_m']:.4g} V/m, and reads {field:.4g}"


def _hurried(test: TestResult, points: list[Row]) -> Iterator[str]:
    """From the reading that showed the level, to the point's record and the next levelling."""
    method, passes = test.method, stored_passes(test.method)
    samples = test.rows("samples")
    times = {row["sample"]: row["time_s"] for row in samples}
    moves = sorted(row["time_s"] for row in samples if row["purpose"] != "dwell")
    share_s = method.get("least_dwell_s") or (
        math.log10(1 + method["step_percent"] / 100) / method["decades_per_second"]
    )
    for row in points:
        spot = passes[row["pass_number"] - 1].is_spot(row["point"])
        least_s = max(method["spot_dwell_s" if spot else "dwell_s"], share_s)
        began_s = times.get(row["sample"], math.inf)
        after = bisect.bisect_right(moves, began_s)
        following = moves[after : after + 1]
        held_s = min([row["time_s"], *following]) - max(began_s, row["started_s"])
        if not min(held_s, row["dwell_s"]) >= least_s - _SAME:
            yield f"{_at(row)} was held for {min(held_s, row['dwell_s']):.3f} s of {least_s:.3f}"


def _hidden_events(test: TestResult) -> Iterator[str]:
    windows = {monitor["name"]: monitor.get("window") for monitor in test.method["monitors"]}
    events = {(point_key(row), row["monitor"]) for row in test.rows("events")}
    for row in test.rows("monitor_readings"):
        window = windows[row["monitor"]]
        normal = window[0] <= row["value"] <= window[1] if window else row["normal"]
        if row["rf_on"] and not normal and (point_key(row), row["monitor"]) not in events:
            place = f"point {row['point']} of pass {row['pass_number']}"
            yield f"'{row['monitor']}' was not normal at {place}"

"""An exposure survey's verdict, audit and report, from its stored tables."""

import bisect
import math
from itertools import pairwise
from typing import Any

from labemc import units
from labemc.evaluation.clauses import Clause, by_findings, consistent_unless, met_unless
from labemc.evaluation.emission import listed
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Block, Facts, Table
from labemc.results.result import TestResult
from labemc.results.schema import Row

_OVER = "over the limit"


def spot_key(row: Row) -> tuple[str, str, float]:
    return row["mode"], row["position"], row["height_m"]


def _named(row: Row) -> str:
    return f"{row['position']}, {row['height_m']:g} m, {row['mode']}"


def peak(fields: list[float]) -> float:
    """NaN if any reading is invalid, which `max` alone would pass over."""
    return math.nan if any(map(math.isnan, fields)) else max(fields)


def rms(fields: list[float]) -> float:
    """Invalid readings count as zero, so that the others can still show an excess."""
    squares = [field**2 for field in fields if not math.isnan(field)]
    return math.sqrt(math.fsum(squares) / len(fields)) if squares else math.nan


def shows_life(before: float, reading: float, least: float) -> bool:
    """A dead probe reads under its range, and a stuck one repeats itself."""
    return reading >= least and reading != before


def unwitnessed(test: TestResult) -> list[Row]:
    """Spots under the limit, after which the probe showed no life in the same sitting."""
    if not test.method["probe"]:
        return []
    least = test.method["probe_range"][0]
    readings = test.rows("probe_readings")
    times = [row["time_s"] for row in readings]
    begins = [row["time_s"] for row in test.run.rows("sittings")]
    # By sitting: how many readings had been taken at the last sign of life.
    proven: dict[int, int] = {}
    for count, (before, row) in enumerate(pairwise(readings), start=2):
        sitting = bisect.bisect(begins, row["time_s"])
        if before["time_s"] >= begins[sitting - 1] and shows_life(
            before["total_v_per_m"], row["total_v_per_m"], least
        ):
            proven[sitting] = count

    def witnessed(spot: Row) -> bool:
        taken = bisect.bisect_left(times, spot["time_s"])
        return proven.get(bisect.bisect(begins, spot["time_s"]), 0) >= taken

    return [row for row, outcome in _outcomes(test) if not outcome and not witnessed(row)]


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other) or (math.isnan(one) and math.isnan(other))


def evaluate(test: TestResult) -> Evaluation:
    method, rows = test.method, test.rows("spots")
    limit = method["limit"]
    evaluation = Evaluation(
        scope=f"{limit['title']} ({limit['id']}), {units.format_range(*method['range_hz'])}.",
        notes=["The limit stands in for Figure F1 of GB 4824-1996, and is not that figure."],
        unconfirmed=list(method["unconfirmed"]),
    )
    evaluation.notes += limit["notes"]
    places: dict[str, list[str]] = {}
    for row, outcome in _outcomes(test):
        places.setdefault(outcome, []).append(_named(row))
    for outcome, where in places.items():
        if outcome == _OVER:
            evaluation.fail(
                "over-limit",
                f"Over the limit, so people need protection (12.3): {listed(where)}.",
            )
        elif outcome:
            evaluation.doubt("undecided", f"{outcome.capitalize()}: {listed(where)}.")
    if method["insufficient"]:
        evaluation.doubt("limit-insufficient", method["insufficient"])
    heights, (lowest, highest) = (
        [spot[2] for spot in method["spots"]],
        method["standard_heights_m"],
    )
    if min(heights) > lowest or max(heights) < highest:
        evaluation.deviations.append(f"The heights do not span {lowest:g}–{highest:g} m (12.2).")
        evaluation.doubt("heights", evaluation.deviations[-1])
    totals = {row["total_v_per_m"] for row in test.rows("probe_readings")}
    totals = {total for total in totals if not math.isnan(total)}
    if totals and (len(totals) == 1 or max(totals) < method["probe_range"][0]):
        evaluation.doubt(
            "probe-unproven",
            "The probe never rose into its range, or never changed, so nothing shows that it "
            "works. Add a position nearer the source.",
        )
    elif doubtful := unwitnessed(test):
        evaluation.doubt(
            "probe-unproven",
            "The probe may have failed during the survey. Nothing shows that it still worked at: "
            f"{listed([_named(row) for row in doubtful])}.",
        )
    warning = method["instrument_warning_v_per_m"]
    if strong := dict.fromkeys(r["position"] for r in rows if r["highest_v_per_m"] > warning):
        evaluation.notes.append(
            f"Over {warning:g} V/m, so protect instruments (12.4): {listed(strong)}."
        )
    valid = [row["highest_v_per_m"] for row in rows if not math.isnan(row["highest_v_per_m"])]
    evaluation.figures = {
        "highest_v_per_m": max(valid, default=None),
        "limit_v_per_m": method["electric_v_per_m"],
    }
    return evaluation


def audit(test: TestResult) -> list[Clause]:
    evaluation, readings = test.evaluation, test.rows("probe_readings")
    by_spot: dict[tuple[str, str, float], list[Row]] = {}
    for row in readings:
        by_spot.setdefault(spot_key(row), []).append(row)
    wrong = []
    for spot in test.rows("spots") if test.method["probe"] else []:
        # Only those since the prompt: a spot that was cut short is measured again.
        own = [
            row["total_v_per_m"] * test.method["probe_gain"]
            for row in by_spot.get(spot_key(spot), [])
            if spot["time_s"] >= row["time_s"] >= spot["started_s"]
        ]
        if (
            not own
            or not _same(peak(own), spot["highest_v_per_m"])
            or not _same(rms(own), spot["rms_v_per_m"])
        ):
            wrong.append(f"'{spot['position']}' at {spot['height_m']:g} m does not")
    return [
        consistent_unless(
            "12.2", "Fields follow from the raw readings", wrong, recorded=bool(readings)
        ),
        met_unless("12.2", "Heights of 0.5 to 1.8 m", " ".join(evaluation.deviations)),
        by_findings(
            evaluation, "12.2", "Every position and mode decided", "undecided", "probe-unproven"
        ),
    ]


def present(test: TestResult) -> list[Block]:
    method = test.method
    magnetic = method["magnetic_a_per_m"]
    limits = f"{method['electric_v_per_m']:.3g} V/m" + (f", {magnetic:.3g} A/m" if magnetic else "")
    facts = [
        ("Method", f"{method['standard']}, 12"),
        ("Limit", f"{limits}: the lowest over {units.format_range(*method['range_hz'])}"),
        ("Source of the limit", method["limit"]["source"]),
        (
            "Measured",
            f"by '{method['probe']}', {method['duration_s']:g} s at each spot"
            if method["probe"]
            else "by hand",
        ),
    ]
    outcomes = _outcomes(test)
    columns = ("highest_v_per_m", "rms_v_per_m", "magnetic_a_per_m")
    rows = [
        [
            row["mode"],
            row["position"],
            f"{row['height_m']:g}",
            *("" if math.isnan(row.get(c, math.nan)) else f"{row[c]:.3g}" for c in columns),
            outcome,
        ]
        for row, outcome in outcomes
    ]
    headers = ["Mode", "Position", "Height, m", "Highest, V/m", "R.m.s., V/m", "A/m", "Remark"]
    flagged = [index for index, (_, outcome) in enumerate(outcomes) if outcome]
    return [Facts("Method", facts), Table("Readings", headers, rows, flagged)]


def _outcomes(test: TestResult) -> list[tuple[Row, str]]:
    """For each planned spot, its row and what is wrong there, if anything."""
    rows = {spot_key(row): row for row in test.rows("spots")}
    outcomes = []
    for mode, position, height, needs_magnetic in test.method["spots"]:
        row = rows.get((mode, position, height))
        outcome = _outcome(row, needs_magnetic, test.method) if row else "not measured"
        outcomes.append((row or {"mode": mode, "position": position, "height_m": height}, outcome))
    return outcomes


def _outcome(row: Row, needs_magnetic: bool, method: dict[str, Any]) -> str:
    limit, highest = method["electric_v_per_m"], row["highest_v_per_m"]
    if row["rms_v_per_m"] > limit or (
        needs_magnetic and row["magnetic_a_per_m"] > method["magnetic_a_per_m"]
    ):
        return _OVER
    if math.isnan(highest):
        return "beyond the probe's range" if method["probe"] else "not measured"
    if method["probe"] and highest >= method["probe_range"][1] * method["probe_gain"]:
        return "beyond the probe's range"
    if highest > limit and method["duration_s"] < method["averaging_s"]:
        return f"over the limit at times; measure for the whole {method['averaging_s'] / 60:g} min"
    return (
        "the magnetic field was not measured"
        if needs_magnetic and math.isnan(row["magnetic_a_per_m"])
        else ""
    )

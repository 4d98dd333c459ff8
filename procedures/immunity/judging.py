"""The verdict of an immunity test, from its stored tables."""

import math

from labemc.evaluation.verdicts import Evaluation
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import format_range, to_db

from ..calibration.inherited import judge_inherited
from ..calibration.power import NO_HEADROOM
from ..calibration.sources import unfitness
from ..conditions import judge_conditions
from .evidence import judge_evidence, judge_zeros
from .harmonics import judge_harmonics
from .ledger import GradedEvent, PointKey, graded_events, point_key, standing_points
from .passes import Pass, named_ranges, stored_passes
from .placing import judge_placing
from .stress import FIELD, level_of, stress_of

OVERSHOOT_DB = 3.0


def falls_short(row: Row, level: float) -> bool:
    """Written so that an invalid reading falls short too."""
    reached = row.get("current_limited") or row[stress_of(row).column] >= level * (1 - 1e-9)
    return bool(row["shortfall"]) or not reached


def evaluate(test: TestResult) -> Evaluation:
    method = test.method
    passes = stored_passes(method)
    points = standing_points(test.rows)
    events = graded_events(test.rows)
    covered = format_range(*method["range_hz"]) if method["scan"] else "spot frequencies"
    stress, level = stress_of(method), level_of(method)
    modulation = f", {method['modulation']}" if "modulation" in method else ""
    evaluation = Evaluation(
        scope=(
            f"{method['standard']}, level {method['level']} ({level:g} {stress.unit}){modulation}, "
            f"{covered}, {len(passes)} pass(es). Required: grade {method['required_grade']}."
        ),
        deviations=list(method["deviations"]),
        notes=list(method["notes"]),
        unconfirmed=list(method.get("unconfirmed", [])),
    )
    _judge_events(test, passes, events, evaluation)
    _judge_exposure(test, passes, points, evaluation)
    _judge_watching(test, passes, points, evaluation)
    if "calibration" in test.table_names:
        _judge_replay(test, passes, points, evaluation)
        judge_inherited(test, passes, evaluation)
        if stress is FIELD:
            judge_placing(method, evaluation)
    judge_zeros(test, evaluation)
    judge_harmonics(test, passes, points.values(), evaluation)
    judge_conditions(test, evaluation)
    _note_overshoot(test, evaluation)
    evaluation.figures = {
        stress.column: level,
        "required_grade": method["required_grade"],
        "worst_grade": max((event.grade for event in events), default=None),
        "events": len(events),
        "points_planned": sum(len(current.frequencies_hz) for current in passes),
        "points_done": len(points),
        "points_short": sum(falls_short(row, level) for row in points.values()),
    }
    if "thresholds" in test.table_names:
        found = [row["upset_at"] for row in standing_points(test.rows, "thresholds").values()]
        known = [level for level in found if not math.isnan(level)]
        evaluation.figures["lowest_upset_level"] = min(known, default=None)
    return evaluation


def _judge_replay(
    test: TestResult, passes: list[Pass], points: dict[PointKey, Row], evaluation: Evaluation
) -> None:
    method = test.method
    for number in method["calibration_tests"]:
        earlier = test.run.tests[number - 1].evaluation
        evaluation.unconfirmed += [
            t for t in earlier.unconfirmed if t not in evaluation.unconfirmed
        ]
        if unfitness(earlier):
            evaluation.doubt("calibration", f"The calibration in test {number} is not fit for use.")
    for origin in method["saturation_unchecked"]:
        evaluation.doubt("headroom", f"No saturation check is on record for {origin}.")
    if flat := [key for key, row in points.items() if row["shortfall"] == NO_HEADROOM]:
        evaluation.doubt(
            "headroom",
            f"The amplifier has no headroom for the modulation at {named_ranges(passes, flat)}.",
        )
    if limited := [key for key, row in points.items() if row.get("current_limited")]:
        evaluation.notes.append(
            f"The limit of {method['current_limit_a'] * 1e3:.3g} mA held the level down at "
            f"{named_ranges(passes, limited)}."
        )
    judge_evidence(test, passes, points, evaluation)


def _judge_events(
    test: TestResult, passes: list[Pass], events: list[GradedEvent], evaluation: Evaluation
) -> None:
    required = test.method["required_grade"]
    for text in sorted({event.grade_text for event in events}, reverse=True):
        alike = [event for event in events if event.grade_text == text]
        where = named_ranges(passes, (point_key(event.row) for event in alike))
        if alike[0].exceeds(required):
            evaluation.fail("grade", f"The EUT showed grade {text} at {where}.")
        elif not alike[0].settled:
            evaluation.doubt("ungraded", f"An event has no final grade ({text}) at {where}.")
        elif text != "a":
            evaluation.notes.append(f"The EUT showed grade {text}, which is allowed, at {where}.")


def _judge_exposure(
    test: TestResult, passes: list[Pass], points: dict[PointKey, Row], evaluation: Evaluation
) -> None:
    method = test.method
    stress, level = stress_of(method), level_of(method)
    planned = [(p.number, point) for p in passes for point in range(len(p.frequencies_hz))]
    if missing := [key for key in planned if key not in points]:
        evaluation.doubt(
            "not-covered",
            f"{len(missing)} of {len(planned)} points were not exposed: "
            f"{named_ranges(passes, missing)}.",
        )
    if short := {
        key: row
        for key, row in points.items()
        if falls_short(row, level) and row["shortfall"] != NO_HEADROOM
    }:
        lowest = min(row[stress.column] for row in short.values())
        evaluation.doubt(
            "level-not-reached",
            f"{level:g} {stress.unit} was not reached at {len(short)} point(s), down to "
            f"{stress.text(lowest)}: {named_ranges(passes, short)}.",
        )
    hurried = [
        (number, point)
        for (number, point), row in points.items()
        if not row["dwell_s"]
        >= method["spot_dwell_s" if passes[number - 1].is_spot(point) else "dwell_s"]
    ]
    if hurried:
        evaluation.doubt("dwell", f"The dwell was too short at {named_ranges(passes, hurried)}.")
    if method["scan"] and method["step_percent"] > method["largest_step_percent"]:
        evaluation.doubt(
            "step",
            f"Steps of {method['step_percent']:g} % can miss a susceptible band; at most "
            f"{method['largest_step_percent']:g} % is needed for a pass.",
        )


def _judge_watching(
    test: TestResult, passes: list[Pass], points: dict[PointKey, Row], evaluation: Evaluation
) -> None:
    """Every watcher that the plan names must have covered every point."""
    readings = [row for row in test.rows("monitor_readings") if row["rf_on"]]
    for monitor in test.method["monitors"]:
        seen = {point_key(row) for row in readings if row["monitor"] == monitor["name"]}
        if unseen := points.keys() - seen:
            evaluation.doubt(
                "unwatched",
                f"'{monitor['name']}' has no reading at {named_ranges(passes, unseen)}.",
            )
    if test.method["operator_watches"]:
        vouched = {row["pass_number"] for row in test.rows("watching") if row["watched"]}
        unseen = {
            key
            for key, row in points.items()
            if not (row["operator_present"] and key[0] in vouched)
        }
        if unseen:
            evaluation.doubt(
                "unwatched",
                f"The EUT was not watched: no operator vouches for {named_ranges(passes, unseen)}.",
            )


def _note_overshoot(test: TestResult, evaluation: Evaluation) -> None:
    level_db, column = to_db(level_of(test.method)), stress_of(test.method).column
    excesses = [
        to_db(row[column]) - level_db for row in test.rows("samples") if not math.isnan(row[column])
    ]
    if over := [excess for excess in excesses if excess > OVERSHOOT_DB]:
        evaluation.notes.append(
            f"While levelling, {len(over)} reading(s) were up to {max(over):.1f} dB over the "
            "level. A larger back_off prevents that."
        )

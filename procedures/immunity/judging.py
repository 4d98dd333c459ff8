"""The verdict of an immunity test, from its stored tables."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from labemc.evaluation.verdicts import Evaluation
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import format_range, to_db

from ..conditions import judge_conditions
from .ledger import GradedEvent, PointKey, graded_events, point_key, standing_points
from .passes import Pass, stored_passes

OVERSHOOT_DB = 3.0
_MOST_LISTED = 6


@dataclass(frozen=True)
class Stretch:
    """Neighbouring points of one pass."""

    of: Pass
    points: list[int]

    @property
    def ends_hz(self) -> tuple[float, float]:
        return self.of.frequencies_hz[self.points[0]], self.of.frequencies_hz[self.points[-1]]

    def __str__(self) -> str:
        return f"{format_range(*self.ends_hz)} ({self.of.label})"


def stretches(passes: Sequence[Pass], keys: Iterable[PointKey]) -> list[Stretch]:
    found: list[Stretch] = []
    for number, point in sorted(set(keys)):
        current = passes[number - 1]
        joins = found and found[-1].of is current and found[-1].points[-1] == point - 1
        if joins and not current.is_spot(point):
            found[-1].points.append(point)
        else:
            found.append(Stretch(current, [point]))
    return found


def _listed(passes: Sequence[Pass], keys: Iterable[PointKey]) -> str:
    found = stretches(passes, keys)
    more = f"; and {len(found) - _MOST_LISTED} more" if len(found) > _MOST_LISTED else ""
    return "; ".join(map(str, found[:_MOST_LISTED])) + more


def falls_short(row: Row, level: float) -> bool:
    """Written so that an invalid reading falls short too."""
    return bool(row["shortfall"]) or not row["field_v_per_m"] >= level * (1 - 1e-9)


def evaluate(test: TestResult) -> Evaluation:
    method = test.method
    passes = stored_passes(method)
    points = standing_points(test.rows)
    events = graded_events(test.rows)
    covered = format_range(*method["range_hz"]) if method["scan"] else "spot frequencies"
    evaluation = Evaluation(
        scope=(
            f"{method['standard']}, level {method['level']} ({method['field_v_per_m']:g} V/m), "
            f"{covered}, {len(passes)} pass(es). Required: grade {method['required_grade']}."
        ),
        deviations=list(method["deviations"]),
        notes=list(method["notes"]),
    )
    _judge_events(test, passes, events, evaluation)
    _judge_exposure(test, passes, points, evaluation)
    _judge_watching(test, passes, points, evaluation)
    judge_conditions(test, evaluation)
    _note_overshoot(test, evaluation)
    evaluation.figures = {
        "field_v_per_m": method["field_v_per_m"],
        "required_grade": method["required_grade"],
        "worst_grade": max((event.grade for event in events), default=None),
        "events": len(events),
        "points_planned": sum(len(current.frequencies_hz) for current in passes),
        "points_done": len(points),
        "points_short": sum(falls_short(row, method["field_v_per_m"]) for row in points.values()),
    }
    return evaluation


def _judge_events(
    test: TestResult, passes: list[Pass], events: list[GradedEvent], evaluation: Evaluation
) -> None:
    required = test.method["required_grade"]
    for text in sorted({event.grade_text for event in events}, reverse=True):
        alike = [event for event in events if event.grade_text == text]
        where = _listed(passes, (point_key(event.row) for event in alike))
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
    level = method["field_v_per_m"]
    planned = [(p.number, point) for p in passes for point in range(len(p.frequencies_hz))]
    if missing := [key for key in planned if key not in points]:
        evaluation.doubt(
            "not-covered",
            f"{len(missing)} of {len(planned)} points were not exposed: "
            f"{_listed(passes, missing)}.",
        )
    if short := {key: row for key, row in points.items() if falls_short(row, level)}:
        lowest = min(row["field_v_per_m"] for row in short.values())
        evaluation.doubt(
            "level-not-reached",
            f"{level:g} V/m was not reached at {len(short)} point(s), down to {lowest:.3g} V/m: "
            f"{_listed(passes, short)}.",
        )
    hurried = [
        (number, point)
        for (number, point), row in points.items()
        if not row["dwell_s"]
        >= method["spot_dwell_s" if passes[number - 1].is_spot(point) else "dwell_s"]
    ]
    if hurried:
        evaluation.doubt("dwell", f"The dwell was too short at {_listed(passes, hurried)}.")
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
                "unwatched", f"'{monitor['name']}' has no reading at {_listed(passes, unseen)}."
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
                f"The EUT was not watched: no operator vouches for {_listed(passes, unseen)}.",
            )


def _note_overshoot(test: TestResult, evaluation: Evaluation) -> None:
    level_db = to_db(test.method["field_v_per_m"])
    excesses = [
        to_db(row["field_v_per_m"]) - level_db
        for row in test.rows("samples")
        if not math.isnan(row["field_v_per_m"])
    ]
    if over := [excess for excess in excesses if excess > OVERSHOOT_DB]:
        evaluation.notes.append(
            f"While levelling, {len(over)} reading(s) were up to {max(over):.1f} dB over the "
            "level. A larger back_off prevents that."
        )

"""Losses from the stored transfers, and their verdict against a requirement."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

from labemc.evaluation.emission import listed
from labemc.evaluation.verdicts import Evaluation
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import format_frequency, from_db, to_db

from . import possible
from .base import References, new_evaluation
from .link import POINT, transfer_db
from .requirement import required_db

MEETS, FAILS, NO_RANGE, UNDECIDED, NOT_JUDGED = "meets", "fails", "range", "undecided", "not judged"
IMPOSSIBLE = "impossible"

# Nearer to the floor than this, a reading is given only as a bound.
_AT_FLOOR_DB = 6.0
_EQUAL_DB = 1e-6


@dataclass(frozen=True)
class Loss:
    point: str
    variant: str
    frequency_hz: float
    # Noise only adds to a reading, so the true loss is at least this.
    value_db: float
    # And at most this, if the floor added in amplitude.
    most_db: float
    dynamic_range_db: float
    drift_db: float
    # How much too high the reference may be.
    excess_db: float
    required_db: float
    reserve_db: float
    # Why its readings cannot be true, if so.
    fault: str = ""

    @property
    def at_floor(self) -> bool:
        return self.value_db > self.dynamic_range_db - _AT_FLOOR_DB

    @property
    def margin_db(self) -> float:
        return self.value_db - self.required_db

    @property
    def outcome(self) -> str:
        if math.isnan(self.required_db):
            return NOT_JUDGED
        if self.fault:
            return IMPOSSIBLE
        drift = 0.0 if math.isnan(self.drift_db) else self.drift_db
        if self.most_db + max(drift, 0) < self.required_db - _EQUAL_DB:
            return FAILS
        if self.dynamic_range_db < self.required_db + self.reserve_db - _EQUAL_DB:
            return NO_RANGE
        least = self.margin_db + min(drift, 0) - self.excess_db
        return MEETS if least >= -_EQUAL_DB else UNDECIDED

    @property
    def text(self) -> str:
        if math.isnan(self.value_db):
            return "no valid reading"
        return f"{'at least ' * self.at_floor}{self.value_db:.1f} dB"

    @property
    def place(self) -> str:
        return ", ".join(
            filter(None, [self.point, self.variant, format_frequency(self.frequency_hz)])
        )


def _loss(row: Row, references: References, method: dict[str, Any]) -> Loss:
    opening = references.opening(row)
    reference = transfer_db(opening) if opening else math.nan
    signal, floor = transfer_db(row), transfer_db(row, "floor_dbuv")
    value = most = math.nan
    if not math.isnan(reference + signal + floor):
        value = reference - max(signal, floor)
        own = from_db(signal) - from_db(floor)
        most = reference - to_db(own) if own > 0 else math.inf
    where = (row["point"], row["variant"])
    faults = [possible.level_fault(own, method) for own in (row, opening) if own]
    faults.append(possible.GAIN * (most < -possible.WELL_BEYOND_DB))
    return Loss(
        *where,
        row["frequency_hz"],
        value,
        most,
        reference - floor,
        references.drift_db(row),
        references.excess_db(row),
        required_db(method["requirement"], row["frequency_hz"], *where),
        method["reserve_db"],
        next(filter(None, faults), ""),
    )


def losses(rows: list[Row], method: dict[str, Any]) -> tuple[list[Loss], list[Loss]]:
    """Those that count, and those that a retest has replaced."""
    references = References(rows)
    history: dict[tuple[str, str, float], list[Loss]] = {}
    latest: dict[tuple[str, str], dict[float, Row]] = {}
    for row in sorted(rows, key=lambda row: (row["round"], row["attempt"])):
        if row["stage"] == POINT:
            key = (row["point"], row["variant"], row["frequency_hz"])
            history.setdefault(key, []).append(_loss(row, references, method))
            latest.setdefault(key[:2], {})[key[2]] = row
    for where, own in latest.items():
        ordered = [own[frequency] for frequency in sorted(own)]
        for row in compress(ordered, possible.under_floor(ordered, method)):
            found = history[*where, row["frequency_hz"]]
            found[-1] = replace(found[-1], fault=found[-1].fault or possible.UNDER_FLOOR)
    return [h[-1] for h in history.values()], [old for h in history.values() for old in h[:-1]]


def worst_of(found: Iterable[Loss]) -> Loss | None:
    """A proven shortfall comes first, then a reading that cannot be true."""
    judged = [loss for loss in found if not math.isnan(loss.margin_db)]
    return min(judged, key=lambda x: (x.outcome != FAILS, not x.fault, x.margin_db), default=None)


def impossibilities(current: Iterable[Loss], method: dict[str, Any]) -> list[str]:
    """Of the losses that count: those with a requirement, or all in a test without one."""
    return possible.sentences(
        (loss.fault, loss.place)
        for loss in current
        if loss.outcome == IMPOSSIBLE or not method["requirement"]
    )


def judge_coverage(test: TestResult, current: list[Loss], evaluation: Evaluation) -> None:
    method, rows = test.method, test.rows("transfers")
    stretches = method["requirement"]
    valid = {(x.point, x.variant, x.frequency_hz) for x in current if not math.isnan(x.value_db)}
    missing = [
        ", ".join(filter(None, [point, variant, format_frequency(frequency)]))
        for point in method["points"]
        for block in method["blocks"]
        for variant in block["variants"]
        for frequency in block["frequencies_hz"]
        if (point, variant, frequency) not in valid
        and not (stretches and math.isnan(required_db(stretches, frequency, point, variant)))
    ]
    if missing:
        evaluation.doubt("not-covered", f"No valid reading or reference for: {listed(missing)}.")
    for text in impossibilities(current, method):
        evaluation.doubt("impossible", text)
    # The drift of a round no longer matters once all its points have been retested.
    latest = {row["point"]: row["round"] for row in rows if row["stage"] == POINT}
    rounds = {method["round"], *latest.values()}
    references = References(row for row in rows if row["round"] in rounds)
    references.judge_drift(evaluation, method["max_drift_db"])


def evaluate(test: TestResult) -> Evaluation:
    method = test.method
    evaluation = new_evaluation(test, method["scope"])
    current, replaced = losses(test.rows("transfers"), method)
    ranked = sorted((x for x in current if not math.isnan(x.margin_db)), key=lambda x: x.margin_db)

    def having(outcome: str) -> str:
        return listed(
            f"{x.place}: "
            + (f"a range of {x.dynamic_range_db:.1f} dB" if outcome == NO_RANGE else x.text)
            + f", {x.required_db:.1f} required"
            for x in ranked
            if x.outcome == outcome
        )

    if text := having(FAILS):
        evaluation.fail("under-requirement", f"Under the requirement at {text}.")
    if text := having(NO_RANGE):
        evaluation.doubt(
            "dynamic-range",
            f"The dynamic range is not {method['reserve_db']:g} dB beyond the requirement "
            f"at {text}.",
        )
    if text := having(UNDECIDED):
        evaluation.doubt("undecided", f"Noise, drift or the pad could decide either way at {text}.")
    if not ranked:
        evaluation.doubt("not-judged", "Nothing was measured where the requirement applies.")
    judge_coverage(test, current, evaluation)
    if method["from_files"] and not any(not math.isnan(x.drift_db) for x in current):
        evaluation.findings = [f for f in evaluation.findings if f.code != "no-closing"]
        evaluation.deviations.append("The readings hold no closing reference, so drift is unknown.")
    for text in method["doubts"]:
        evaluation.doubt("method", text)
    if replaced:
        names = ", ".join(dict.fromkeys(loss.point for loss in replaced))
        evaluation.notes.append(f"Retested, and judged by the latest readings: {names}.")
    worst = worst_of(ranked)
    evaluation.figures["worst"] = worst and {
        "point": worst.point,
        "variant": worst.variant,
        "frequency_hz": worst.frequency_hz,
        "level": round(worst.value_db, 2),
        "at_least": worst.at_floor,
        "limit": round(worst.required_db, 2),
        "margin_db": round(worst.margin_db, 2),
    }
    if worst and worst.outcome == MEETS:
        evaluation.notes.append(
            f"The least margin is {worst.margin_db:.1f} dB, at {worst.place}: {worst.text}."
        )
    return evaluation

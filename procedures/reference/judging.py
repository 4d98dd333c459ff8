"""The verdict of a reference check, from its raw readings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from itertools import groupby

import numpy as np

from labemc.evaluation.clauses import Clause, by_findings, consistent_unless
from labemc.evaluation.emission import listed
from labemc.evaluation.plausibility import Readings, impossibilities
from labemc.evaluation.verdicts import Evaluation
from labemc.readers.corrections import Correction
from labemc.results.result import TestResult
from labemc.results.schema import ARRAY, TEXT, Columns, Row
from labemc.units import exact_db, format_frequency, format_range, from_db, to_db

from ..emission.tables import RECEIVER_TABLES
from .lines import Line, too_few

SOURCE_ON, SOURCE_OFF = "source on", "source off"
FIRST, UNSEEN = "no-reference", "source-unseen"
# What is there with the source off then adds 0.14 dB if it is noise, and 1.7 dB at the worst.
CLEAR_DB = 15.0


def reference_tables(unit: str) -> dict[str, Columns]:
    place = {"time_s": "s", "group": TEXT}
    levels = {"origin": TEXT, "levels": f"{unit}{ARRAY}"}
    reading = {"frequency_hz": "Hz", "drive_dbm": "dBm", "reading_dbuv": "dBuV", "level": unit}
    return RECEIVER_TABLES | {
        "lines": place | {"stage": TEXT} | reading,
        "expected": place | levels,
        "trend": place | {"check": TEXT, "day": TEXT, "verdict": TEXT} | levels,
    }


class Outcome(StrEnum):
    WITHIN = "within the tolerance"
    RECORDED = "recorded"
    OUTSIDE = "outside the tolerance"
    LOST = "lost in the noise or the ambient"
    INVALID = "overloaded, or no valid level"
    MISSING = "not measured"


@dataclass(frozen=True)
class Comparison:
    """One line, on one of the LISN's lines or in one polarisation."""

    group: str
    frequency_hz: float
    level: float
    # With the source off.
    floor: float
    expected: float
    outcome: Outcome

    @property
    def deviation_db(self) -> float:
        return self.level - self.expected


def lines_of(test: TestResult) -> list[Line]:
    return [Line(*line) for line in test.method["lines"]]


def correction_db(method: Row, frequency_hz: float, drive_dbm: float) -> float:
    """From a reading to the level that the source would give at the planned drive."""
    short_db = 0.0 if math.isnan(drive_dbm) else method["source"]["drive_dbm"] - drive_dbm
    return sum(Correction(**term).at(frequency_hz) for term in method["terms"]) + short_db


def compare(test: TestResult) -> list[Comparison]:
    method = test.method
    rows = {(row["group"], row["stage"], row["frequency_hz"]): row for row in test.rows("lines")}
    expected = {row["group"]: row["levels"] for row in test.rows("expected")}
    comparisons = []
    for group in method["groups"]:
        for index, line in enumerate(lines_of(test)):
            hertz = line.frequency_hz
            wanted = float(expected[group][index]) if group in expected else math.nan
            on, off = (rows.get((group, stage, hertz)) for stage in (SOURCE_ON, SOURCE_OFF))
            added_db = correction_db(method, hertz, on["drive_dbm"]) if on else math.nan
            level, floor = (
                row["reading_dbuv"] + added_db if row else math.nan for row in (on, off)
            )
            outcome = _outcome(level, floor, wanted, method["tolerance_db"])
            outcome = outcome if on and off else Outcome.MISSING
            comparisons.append(Comparison(group, hertz, level, floor, wanted, outcome))
    return comparisons


def _outcome(level: float, floor: float, expected: float, tolerance_db: float) -> Outcome:
    if not math.isfinite(level + floor):
        return Outcome.INVALID
    if exact_db(level - floor) < CLEAR_DB:
        # Whatever the floor hides, the source cannot be stronger than both together.
        most = to_db(from_db(level - floor) + 1) + floor
        return Outcome.OUTSIDE if most < expected - tolerance_db else Outcome.LOST
    if math.isnan(expected):
        return Outcome.RECORDED
    return Outcome.WITHIN if exact_db(abs(level - expected)) <= tolerance_db else Outcome.OUTSIDE


def evaluate(test: TestResult) -> Evaluation:
    method, comparisons = test.method, compare(test)
    evaluation = Evaluation(
        f"The receive path '{method['path']}', {format_range(*method['range_hz'])}. "
        "It says nothing of an EUT.",
        deviations=list(method["deviations"]),
    )
    if outside := [c for c in comparisons if c.outcome is Outcome.OUTSIDE]:
        outside.sort(key=lambda c: -abs(c.deviation_db))
        places = listed(
            f"{format_frequency(c.frequency_hz)} ({c.group}), {c.deviation_db:+.1f} dB"
            for c in outside
        )
        evaluation.fail(
            "deviation", f"More than {method['tolerance_db']:g} dB from the reference at {places}."
        )
    if impossible := next(_impossibilities(test), ""):
        evaluation.fail("impossible", impossible)
    for group in method["groups"]:
        own = [c for c in comparisons if c.group == group]
        # With a reference, a line that should stand clear and does not is a deviation.
        if all(c.outcome is Outcome.LOST and math.isnan(c.expected) for c in own):
            evaluation.doubt(
                UNSEEN,
                f"No line stands clear ({group}). The source is off or weak, or a cable is off.",
            )
    if places := _stretches(comparisons, Outcome.LOST):
        evaluation.doubt(
            "lost",
            f"The source is less than {CLEAR_DB:g} dB over the noise or ambient at {places}.",
        )
    if places := _stretches(comparisons, Outcome.INVALID):
        evaluation.doubt("invalid", f"There is an overload, or no valid level, at {places}.")
    if places := _stretches(comparisons, Outcome.MISSING):
        evaluation.doubt("not-covered", f"The check is not complete at {places}.")
    if sparse := too_few([line.frequency_hz for line in lines_of(test)], *method["range_hz"]):
        evaluation.doubt("too-few", sparse)
    if test.rows("lines") and any(math.isnan(c.expected) for c in comparisons):
        evaluation.doubt(
            FIRST,
            "There is no reference to compare with. If nothing else is wrong, this check is the "
            "reference for later ones.",
        )
    _note_deviations(comparisons, evaluation)
    return evaluation


def serves_as_reference(evaluation: Evaluation) -> bool:
    return all(finding.code == FIRST for finding in evaluation.findings)


def _impossibilities(test: TestResult) -> Iterator[str]:
    for row in test.rows("sweeps"):
        levels = np.asarray(row["readings_dbuv"], float)
        hertz = np.linspace(row["start_hz"], row["stop_hz"], len(levels))
        settings = {key: row[key] for key in ("bandwidth_hz", "attenuation_db")}
        yield from impossibilities(Readings(hertz, {"peak": levels}, **settings))
    for row in test.rows("readings"):
        hertz, levels = np.array([row["frequency_hz"]]), np.array([row["reading_dbuv"]])
        settings = {key: row[key] for key in ("bandwidth_hz", "attenuation_db")}
        yield from impossibilities(Readings(hertz, {"peak": levels}, is_sweep=False, **settings))


def _stretches(comparisons: list[Comparison], outcome: Outcome) -> str:
    """Where lines have this outcome, with neighbours joined."""
    texts = []
    for (group, own), run in groupby(comparisons, lambda c: (c.group, c.outcome)):
        if own is outcome:
            hertz = [c.frequency_hz for c in run]
            texts.append(f"{format_range(hertz[0], hertz[-1])} ({group})")
    return listed(texts)


def _note_deviations(comparisons: list[Comparison], evaluation: Evaluation) -> None:
    judged = [c for c in comparisons if c.outcome in (Outcome.WITHIN, Outcome.OUTSIDE)]
    if not judged:
        return
    worst = max(judged, key=lambda c: abs(c.deviation_db))
    evaluation.figures["largest_deviation"] = {
        "deviation_db": worst.deviation_db,
        "frequency_hz": worst.frequency_hz,
        "group": worst.group,
    }
    evaluation.notes.append(
        f"The largest deviation is {worst.deviation_db:+.1f} dB, at "
        f"{format_frequency(worst.frequency_hz)} ({worst.group})."
    )
    deviations = [c.deviation_db for c in judged]
    middle = float(np.median(deviations))
    alike = max(deviations) - min(deviations) < abs(middle) / 2
    if alike and all(c.outcome is Outcome.OUTSIDE for c in comparisons):
        evaluation.notes.append(
            f"Every line is off by about {middle:+.0f} dB. Look for an offset or a gain left in "
            "the receiver, a wrong unit, a pad, a preamplifier or a loose cable."
        )


def audit(test: TestResult) -> list[Clause]:
    evaluation = test.evaluation
    compared = bool(test.rows("expected"))
    return [
        by_findings(evaluation, "", "There is a reference", FIRST, recorded=compared),
        by_findings(evaluation, "", "Enough lines were read", "too-few", "not-covered"),
        by_findings(evaluation, "", "The source stands clear of the noise", "lost", UNSEEN),
        by_findings(evaluation, "", "The readings are valid", "invalid", "impossible"),
        by_findings(
            evaluation, "", "The levels are within the tolerance", "deviation", recorded=compared
        ),
        consistent_unless("", "Levels follow from the readings", _inconsistencies(test)),
    ]


def _inconsistencies(test: TestResult) -> Iterator[str]:
    lines = lines_of(test)
    raw: dict[tuple[str, str, float], float] = {}
    for row in test.rows("sweeps"):
        line = lines[row["pose"]]
        top = math.nan if row["overloaded"] else line.top_of(row["readings_dbuv"])
        raw[row["group"], row["stage"], line.frequency_hz] = top
    for row in test.rows("readings"):
        reading = math.nan if row["overloaded"] else row["reading_dbuv"]
        raw[row["group"], row["purpose"], row["frequency_hz"]] = reading
    for row in test.rows("lines"):
        hertz = row["frequency_hz"]
        reading = raw.get((row["group"], row["stage"], hertz), math.inf)
        level = reading + correction_db(test.method, hertz, row["drive_dbm"])
        stored = [row["reading_dbuv"], row["level"]]
        if not np.allclose([reading, level], stored, rtol=0, atol=0.011, equal_nan=True):
            yield f"the one at {format_frequency(hertz)} does not"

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
from labemc.results.schema import ARRAY, INTEGER, TEXT, Columns, Row
from labemc.units import exact_db, format_frequency, format_range, format_unit, from_db, to_db

from ..emission.tables import RECEIVER_TABLES
from .lines import Line, too_few

SOURCE_ON, SOURCE_OFF = "source on", "source off"
FIRST, UNSEEN, WEAK = "no-reference", "source-unseen", "source-weak"
DEVIATION, FAR_FROM_ROUGH, UNREPAIRED = "deviation", "rough-level", "unrepaired"
USUAL_TOLERANCE_DB = 3.0
# Between a data sheet's figure and the median line.
ROUGH_DB = 10.0
# A source is built to reach the limits, and these are under them. A loose cable takes tens of dB.
_WEAKEST = {"dBuV": 40.0, "dBuV/m": 30.0}
HOW_TO_LIFT = (
    "Repair the path, and repeat the check that failed. If the path or the source was changed on "
    "purpose, say how in the check's path_changed."
)
# What is there with the source off then adds 0.14 dB if it is noise, and 1.7 dB at the worst.
CLEAR_DB = 15.0


def reference_tables(unit: str) -> dict[str, Columns]:
    place = {"time_s": "s", "group": TEXT}
    levels = {"origin": TEXT, "levels": f"{unit}{ARRAY}"}
    reading = {"frequency_hz": "Hz", "drive_dbm": "dBm", "reading_dbuv": "dBuV", "level": unit}
    return RECEIVER_TABLES | {
        "lines": place | {"stage": TEXT} | reading,
        "expected": place | levels | {"basis": TEXT, "taken_s": "s", "taken_in_test": INTEGER},
        "failures": {"time_s": "s", "path": TEXT, "origin": TEXT, "day": TEXT},
        "trend": place | {"check": TEXT, "day": TEXT, "verdict": TEXT} | levels,
    }


class Basis(StrEnum):
    """What a check's levels were held against, at first hand or through its reference."""

    KNOWN = "a known level"
    ROUGH = "a rough level"
    NONE = "no level"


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
            DEVIATION, f"More than {method['tolerance_db']:g} dB from the reference at {places}."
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
        _judge_level(method, own, evaluation)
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
    for text in dict.fromkeys(map(fault_found, test.rows_if_any("failures"))):
        evaluation.doubt(UNREPAIRED, f"{text} A reference taken since may hold it. {HOW_TO_LIFT}")
    if test.rows("lines") and any(math.isnan(c.expected) for c in comparisons):
        evaluation.doubt(
            FIRST,
            "There is no reference to compare with. If nothing else is wrong, this check is the "
            "reference for later ones.",
        )
    if words := method.get("path_changed"):
        evaluation.notes.append(change_stated(method["path"], words))
    evaluation.not_shown += left_open(method["path"], basis_of(test))
    _note_deviations(comparisons, evaluation)
    return evaluation


def _judge_level(method: Row, own: list[Comparison], evaluation: Evaluation) -> None:
    """Of one group. Two checks agree just as well if the cable was off in both."""
    clear = (Outcome.WITHIN, Outcome.RECORDED, Outcome.OUTSIDE)
    if not (levels := [c.level for c in own if c.outcome in clear]):
        return
    group, unit, rough = own[0].group, format_unit(method["unit"]), method.get("rough_level")
    median, first = float(np.median(levels)), math.isnan(own[0].expected)
    reads = f"{group}: the median line reads {median:.1f} {unit}."
    if first:
        evaluation.notes.append(
            f"{group}: the lines read {min(levels):.0f} to {max(levels):.0f} {unit}. "
            "Compare that with the source's data sheet."
        )
    if rough is not None and exact_db(abs(median - rough)) > ROUGH_DB:
        evaluation.fail(
            FAR_FROM_ROUGH,
            f"{reads} That is more than {ROUGH_DB:g} dB from the rough level, {rough:.1f} {unit}.",
        )
    if rough is None and first and median < _WEAKEST.get(method["unit"], -math.inf):
        evaluation.doubt(
            WEAK,
            f"{reads} A source reads so low when a cable is off. "
            "If its data sheet gives so little, state that as rough_level.",
        )


def basis_of(test: TestResult) -> Basis:
    for row in test.rows("expected")[-1:]:
        if (basis := Basis(row.get("basis", Basis.NONE))) is not Basis.NONE:
            return basis
    return Basis.NONE if test.method.get("rough_level") is None else Basis.ROUGH


def left_open(path: str, basis: str) -> list[str]:
    held = {
        Basis.NONE.value: "was never held against a known level",
        Basis.ROUGH.value: f"was held only against a rough level, within {ROUGH_DB:g} dB",
    }.get(basis)
    hidden = "A fault that was there at the first check may be in it."
    return [f"The reference of the path '{path}' {held}. {hidden}"] if held else []


def fault_found(check: Row) -> str:
    return (
        f"The reference check of {check['day']} ({check['origin']}) found a fault on the path "
        f"'{check['path']}'."
    )


def change_stated(path: str, words: str) -> str:
    return f"The lab set aside earlier checks of the path '{path}', because of a change: '{words}'."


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
        by_findings(evaluation, "", "There is a reference", FIRST, UNREPAIRED, recorded=compared),
        by_findings(evaluation, "", "Enough lines were read", "too-few", "not-covered"),
        by_findings(evaluation, "", "The source stands clear of the noise", "lost", UNSEEN, WEAK),
        by_findings(evaluation, "", "The readings are valid", "invalid", "impossible"),
        by_findings(
            evaluation,
            "",
            "The levels are within the tolerance",
            DEVIATION,
            FAR_FROM_ROUGH,
            recorded=compared,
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

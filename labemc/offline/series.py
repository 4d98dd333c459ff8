"""Series production: the 80 %/80 % rule over a sample of units (GB 4824, 7.3)."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ..config.document import Document
from ..config.fields import Decibels, Section
from ..errors import InputError
from ..evaluation.emission import DETECTOR_NAMES, listed
from ..evaluation.peaks import Criterion
from ..evaluation.verdicts import Evaluation, Verdict
from ..limits import Limit
from ..plugins import shipped
from ..results.result import Result, TestResult
from ..units import format_frequency, format_unit
from .alignment import Emission, line_up

Rule = Literal["t", "binomial", "margin"]

# A unit without a reading matters only where another is this near the limit.
_RELEVANT_DB = 20.0
_EQUAL_DB = 1e-6
# These say only how one unit compares with the limit, or that its data are separate readings.
_OWN_VERDICT = ("over-limit", "no-final", "undecided")
_SPARSE = ("spacing", "not-covered")


class Factors(Section):
    usual_least: int
    k: dict[int, float]
    allowed_over: dict[int, int]
    margin_k: dict[int, float]
    margin_sigma: Decibels


def factors() -> Factors:
    document = Document(shipped("standards", "emission", "series.toml"))
    return document.validate(Factors, document.data)


def upper_bound(levels: Sequence[float], k: float) -> float:
    """mean + k s, with n - 1 in s."""
    return statistics.fmean(levels) + k * statistics.stdev(levels)


@dataclass(frozen=True)
class Row:
    emission: Emission
    # The figure that must not be over the limit, relative to the limit.
    excess_db: float

    def data(self) -> dict[str, Any]:
        emission = self.emission
        return {
            "frequency_hz": emission.frequency_hz,
            "level": round(emission.limit + self.excess_db, 3),
            "limit": round(emission.limit, 3),
            "margin_db": round(-self.excess_db, 3),
            "detector": emission.detector,
            "mean": round(emission.limit + statistics.fmean(emission.excesses), 3),
            "deviation_db": round(statistics.stdev(emission.excesses), 3),
            "levels": [round(emission.limit + value, 3) for value in emission.excesses],
        }


def judge_series(units: Sequence[Result], limit: Limit, rule: Rule, tolerance: float) -> Evaluation:
    if limit.in_situ:
        raise InputError("data from the place of use cannot be judged as a series (7.2.1)")
    tests = [_tests_of(unit, limit) for unit in units]
    if len({unit.record.header["id"] for unit in units}) < len(units):
        raise InputError("the same result is given twice. Each unit counts once")
    offsets = {test.method["limit_offset_db"] for own in tests for test in own}
    if len(offsets) > 1:
        raise InputError("the units were not all measured at the same distance")
    evaluation = Evaluation()
    for unit, own in zip(units, tests, strict=True):
        _carry_over(unit, own, evaluation)
    criterion = Criterion(limit, offsets.pop())
    curves = [[curve for test in own for curve in test.judge.curves(test)] for own in tests]
    emissions = line_up(curves, criterion, tolerance)
    complete = [e for e in emissions if not any(map(math.isnan, e.excesses))]
    partial = [
        e for e in emissions if any(map(math.isnan, e.excesses)) and _highest(e) > -_RELEVANT_DB
    ]
    if partial or not complete:
        places = listed(format_frequency(e.frequency_hz) for e in partial) or "any frequency"
        evaluation.doubt("unmatched", f"Not every unit has a reading at {places}. See --tolerance.")
    apply = {"t": _by_t, "binomial": _by_count, "margin": _by_margin}[rule]
    rows, words = apply(len(units), complete, limit, evaluation)
    rows.sort(key=lambda row: -row.excess_db)
    evaluation.scope = f"{limit.standard}, {limit.title} ({limit.id}): {len(units)} units, {words}."
    evaluation.figures |= {
        "units": len(units),
        "worst": rows[0].data() if rows else None,
        "frequencies": [row.data() for row in rows[:20]],
    }
    if not all(all(row.emission.exact) for row in rows[:1]):
        evaluation.notes.append(
            "At the worst frequency, a higher-reading detector stands in for the limit's."
        )
    return evaluation


def _highest(emission: Emission) -> float:
    return max(value for value in emission.excesses if not math.isnan(value))


def _tests_of(unit: Result, limit: Limit) -> list[TestResult]:
    emissions = [test for test in unit.tests if "limit_offset_db" in test.method]
    tests = [test for test in emissions if test.method["limit"]["id"] == limit.id]
    if not tests and any(test.method["in_situ"] for test in emissions):
        raise InputError(
            f"{unit.path} was measured in situ, and cannot be part of a series (7.2.1)"
        )
    if not tests:
        raise InputError(f"{unit.path} holds no emission test against {limit.id}")
    return tests


def _carry_over(unit: Result, tests: list[TestResult], evaluation: Evaluation) -> None:
    for test in tests:
        own = test.evaluation
        for finding in own.findings:
            text = f"{unit.path.name}: {finding.text}"
            if finding.code in _SPARSE and test.procedure == "imported":
                sentence = (
                    "Some data are not full sweeps; the verdict covers only their frequencies."
                )
                evaluation.deviations += [sentence] * (sentence not in evaluation.deviations)
            elif finding.code not in _OWN_VERDICT or (
                test.procedure != "imported" and finding.verdict is not Verdict.FAIL
            ):
                evaluation.doubt("unit", text)
        if missing := [text for text in own.deviations if "cover" in text]:
            evaluation.deviations += [text for text in missing if text not in evaluation.deviations]
        evaluation.unconfirmed += [t for t in own.unconfirmed if t not in evaluation.unconfirmed]


def _judge_rows(rows: list[Row], what: str, limit: Limit, evaluation: Evaluation) -> None:
    over = sorted(
        (row for row in rows if row.excess_db > _EQUAL_DB), key=lambda row: -row.excess_db
    )
    for exact in (True, False):
        places = listed(
            f"{format_frequency(row.emission.frequency_hz)}: "
            f"{row.emission.limit + row.excess_db:.2f} {format_unit(limit.unit)}, "
            f"{DETECTOR_NAMES[row.emission.detector]} limit {row.emission.limit:.2f}"
            for row in over
            if all(row.emission.exact) == exact
        )
        if places and exact:
            evaluation.fail("over-limit", f"{what} is over the limit at {places}.")
        elif places:
            evaluation.doubt(
                "detector", f"Measure every unit with the limit's own detector at {places}."
            )


def _require_size(count: int, sizes: Sequence[int], rule: str) -> None:
    if not min(sizes) <= count <= max(sizes):
        raise InputError(f"the {rule} test takes {min(sizes)} to {max(sizes)} units, not {count}")


def _by_t(
    count: int, emissions: list[Emission], limit: Limit, evaluation: Evaluation
) -> tuple[list[Row], str]:
    table = factors()
    _require_size(count, list(table.k), "t")
    if count < table.usual_least:
        evaluation.deviations.append(
            f"{count} units are the exception, for when {table.usual_least} cannot be had (7.3)."
        )
    evaluation.figures["k"] = k = table.k[count]
    rows = [Row(emission, upper_bound(emission.excesses, k)) for emission in emissions]
    _judge_rows(rows, "mean + k·s", limit, evaluation)
    return rows, f"mean + {k:g}·s (7.3)"


def _by_margin(
    count: int, emissions: list[Emission], limit: Limit, evaluation: Evaluation
) -> tuple[list[Row], str]:
    table = factors()
    _require_size(count, list(table.margin_k), "extra-margin")
    if limit.kind == "radiated":
        raise InputError(
            "the extra-margin test has a standard deviation only for voltage and power"
        )
    margin = table.margin_k[count] * table.margin_sigma
    evaluation.unconfirmed.append("The factors of the extra-margin test are unconfirmed.")
    rows = [Row(emission, _highest(emission) + margin) for emission in emissions]
    _judge_rows(rows, f"The highest unit + {margin:.2f} dB", limit, evaluation)
    return rows, f"each at least {margin:.2f} dB under the limit"


def _by_count(
    count: int, emissions: list[Emission], limit: Limit, evaluation: Evaluation
) -> tuple[list[Row], str]:
    table = factors().allowed_over
    _require_size(count, list(table), "binomial")
    allowed = table[max(size for size in table if size <= count)]
    evaluation.unconfirmed.append("The table of the binomial test is unconfirmed.")
    over = [
        (unit, e.exact[unit])
        for e in emissions
        for unit in range(count)
        if e.excesses[unit] > _EQUAL_DB
    ]
    proven, possible = len({unit for unit, exact in over if exact}), len({unit for unit, _ in over})
    evaluation.figures |= {"units_over": proven, "allowed_over": allowed}
    if proven > allowed:
        evaluation.fail(
            "over-limit", f"{proven} of {count} units are over the limit; {allowed} may be."
        )
    elif possible > allowed:
        evaluation.doubt(
            "detector",
            f"Up to {possible} units may be over. Measure them with the limit's own detector.",
        )
    return [
        Row(emission, _highest(emission)) for emission in emissions
    ], f"at most {allowed} over the limit"

"""Whether the units of a series are different units, each soundly measured."""

import hashlib
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..evaluation.judge import IMPORTED
from ..evaluation.uncertainty import decision_rule
from ..evaluation.verdicts import Evaluation
from ..results.curves import Curve
from ..results.result import Result, TestResult

# Two measurements never share this many different values by chance. Two typed tables may.
_NEVER_BY_CHANCE = 30
_ONLY_FINALS = "Some data are not full sweeps; the verdict covers only their frequencies."


def require_different(
    units: Sequence[Result], curves: Sequence[Sequence[Curve]], evaluation: Evaluation
) -> None:
    seen: dict[object, Result] = {}
    for unit, own in zip(units, curves, strict=True):
        values = np.concatenate([np.empty(0), *(curve.values for curve in own)])
        places = np.concatenate([np.empty(0), *(curve.frequencies_hz for curve in own)])
        data = hashlib.sha256(values.tobytes() + places.tobytes()).digest()
        same_id, same_data = (seen.setdefault(k, unit) for k in (unit.record.header["id"], data))
        if same_id is not unit or (
            same_data is not unit and len(np.unique(values)) > _NEVER_BY_CHANCE
        ):
            first = same_data if same_id is unit else same_id
            raise InputError(f"{unit.path} is a copy of {first.path}. Each unit counts once")
        if same_data is not unit and len(values):
            evaluation.deviations.append(
                f"{unit.path.name} has the same levels as {same_data.path.name}. "
                "Make sure that it is not a copy."
            )
        serial = unit.eut.get("serial")
        if serial and (first := seen.setdefault(("serial", serial), unit)) is not unit:
            evaluation.doubt(
                "same-unit",
                f"{unit.path.name} and {first.path.name} have the same serial number, {serial}.",
            )


def carry_over(unit: Result, tests: Sequence[TestResult], evaluation: Evaluation) -> None:
    """All that is wrong with one unit's data, but not how it compares with the limit."""
    for test in tests:
        own, ignored, sparse = test.evaluation, ["over-limit"], []
        if test.procedure == IMPORTED:
            ignored += ["no-final", "undecided"]
            if any(curve.is_list and curve.detector for curve in test.judge.curves(test)):
                sparse = ["not-covered"]
        deviations = list(own.deviations)
        for finding in own.findings:
            if finding.code in sparse:
                deviations.append(_ONLY_FINALS)
            elif finding.code not in ignored:
                evaluation.doubt("unit", f"{unit.path.name}: {finding.text}")
        evaluation.deviations = list(dict.fromkeys(evaluation.deviations + deviations))
        rule = decision_rule(test.method["uncertainty"])
        evaluation.notes = list(dict.fromkeys([*evaluation.notes, rule]))
        evaluation.unconfirmed = list(dict.fromkeys(evaluation.unconfirmed + own.unconfirmed))

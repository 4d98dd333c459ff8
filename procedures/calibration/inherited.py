"""What a test inherits from its calibration: the allowances used, and what a table cannot show."""

import bisect
from collections.abc import Sequence

from labemc.evaluation.verdicts import Evaluation
from labemc.results.result import TestResult
from labemc.results.schema import Row

from ..immunity.passes import Pass
from .rows import ranges_of

MADE_ELSEWHERE = (
    "The calibration is a table made elsewhere. Nothing shows that it met the standard's "
    "tolerances, that the amplifier was not saturated, or that it was made with this bench."
)


def judge_inherited(test: TestResult, passes: Sequence[Pass], evaluation: Evaluation) -> None:
    method = test.method
    uses = list(method.get("allowances", []))
    for number in method["calibration_tests"]:
        uses += allowances_used(test.run.tests[number - 1].evaluation)
    rows = test.rows("calibration")
    for name in dict.fromkeys(use["name"] for use in uses):
        marked = {_place(use) for use in uses if use["name"] == name}
        if touched := [row for row in _replayed(rows, passes) if _place(row) in marked]:
            evaluation.deviations.append(
                f"The calibration uses {name} at {ranges_of(touched, rows)}."
            )
    # The first release said so only in the origin.
    if "allowances" not in method and " the table " in method.get("levelled_on", ""):
        evaluation.not_shown.append(MADE_ELSEWHERE)


def allowances_used(calibration: Evaluation) -> list[Row]:
    return list(calibration.figures.get("allowances", []))


def _place(row: Row) -> tuple[str, str, float]:
    return row["path"], row["polarisation"], row["frequency_hz"]


def _replayed(rows: Sequence[Row], passes: Sequence[Pass]) -> list[Row]:
    """The calibration's rows at the test's frequencies, or next to one that lies between two."""
    used = set()
    for current in passes:
        set_up = current.path, current.polarisation
        own = sorted(row["frequency_hz"] for row in rows if _place(row)[:2] == set_up)
        for hertz in current.frequencies_hz:
            first, last = bisect.bisect_right(own, hertz) - 1, bisect.bisect_left(own, hertz)
            used |= {(*set_up, near) for near in own[max(first, 0) : last + 1]}
    return [row for row in rows if _place(row) in used]

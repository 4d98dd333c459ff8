"""A path's checks in their order: which of them decides, and what lifts a failure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from labemc.evaluation.verdicts import Verdict
from labemc.limits.confidence import join_ranges
from labemc.results.result import TestResult
from labemc.results.schema import Row

from .judging import (
    DEVIATION,
    FAR_FROM_ROUGH,
    UNSEEN,
    USUAL_TOLERANCE_DB,
    WEAK,
    Basis,
    Outcome,
    basis_of,
    compare,
)
from .records import began_s, day_of

Ranges = Sequence[Sequence[float]]
# With their origins, the latest last.
Checks = Sequence[tuple[str, TestResult]]
# When a check began, and its number in its plan.
Moment = tuple[float, int]

NOW: Moment = (math.inf, 0)


@dataclass
class Standing:
    """Of one path. The checks are as `row_of` gives them, the latest first."""

    # The latest check, and the earlier ones that decide where it does not.
    named: list[Row] = field(default_factory=list)
    faulty: list[Row] = field(default_factory=list)
    # What no check decides.
    gaps: list[tuple[float, float]] = field(default_factory=list)


def standing(checks: Sequence[Row], ranges: Ranges) -> Standing:
    """At each frequency the latest check that passed or failed decides. The latest comes last."""
    found = Standing(gaps=join_ranges((low, high) for low, high in ranges))
    for check in reversed(checks):
        low, high = check["low_hz"], check["high_hz"]
        if not any(first < high and low < last for first, last in found.gaps):
            continue
        passed = check["verdict"] == Verdict.PASS and not check.get("objection")
        decides = check["faulty"] or passed
        found.named += [check] if decides or not found.named else []
        found.faulty += [check] if check["faulty"] else []
        if decides:
            parts = (p for a, b in found.gaps for p in ((a, min(b, low)), (max(a, high), b)))
            found.gaps = [(first, last) for first, last in parts if first < last]
    return found


def row_of(origin: str, check: TestResult) -> Row:
    evaluation = check.evaluation
    return {
        "path": check.method["path"],
        "origin": origin,
        "day": str(day_of(check)),
        "verdict": str(check.verdict),
        "faulty": any(
            f.verdict is Verdict.FAIL or f.code in (UNSEEN, WEAK) for f in evaluation.findings
        ),
        "low_hz": check.method["range_hz"][0],
        "high_hz": check.method["range_hz"][1],
        "tolerance_db": check.method["tolerance_db"],
        "deviation_db": _largest_deviation_db(check),
        "basis": str(basis_of(check)),
    }


def reference_taken(check: TestResult) -> Moment:
    """When the first of the checks was made by which this one knows its source's level."""
    for row in check.rows("expected")[-1:]:
        return row.get("taken_s", 0.0), row.get("taken_in_test", 0)
    return began_s(check), check.number


class History:
    """Of one path, since the lab last said that it was changed."""

    def __init__(self, checks: Checks, path: str, changed: str = "") -> None:
        """`changed` is what the next check will say. The same words count only the first time."""
        own = [made for made in checks if made[1].method["path"] == path]
        said = [*(check.method.get("path_changed", "") for _, check in own), changed]
        start = max((said.index(words) for words in said if words), default=0)
        self.changed: str = said[start]
        self.checks = own[start:]
        self.rows: list[Row] = []
        for origin, check in self.checks:
            more = {"objection": self._objection(check), "changed": self.changed}
            self.rows.append(row_of(origin, check) | more | {"check": check})

    def failures(self, method: Row, *, simulated: bool, at: Moment = NOW) -> list[Row]:
        """Those that stood then, and that a check by this method cannot find by itself."""
        hidden = {DEVIATION, FAR_FROM_ROUGH} if method.get("rough_level") is None else {DEVIATION}
        rows = [
            row | {"faulty": any(f.code in hidden for f in check.evaluation.findings)}
            for row in self.rows
            if (check := row["check"]).run.simulated == simulated
            and (began_s(check), check.number) < at
        ]
        return standing(rows, [method["range_hz"]]).faulty

    def failures_in_reference(self, check: TestResult) -> list[Row]:
        """Those that stood when its reference was taken, so that their fault may be in it."""
        if basis_of(check) is Basis.KNOWN:
            return []
        taken = reference_taken(check)
        return self.failures(check.method, simulated=check.run.simulated, at=taken)

    def _objection(self, check: TestResult) -> str:
        """Why a pass shows no repair. Empty if nothing speaks against it."""
        if check.verdict is not Verdict.PASS or not any(row["faulty"] for row in self.rows):
            return ""
        if self.failures_in_reference(check):
            return "A later check passed only against a reference taken after the fault."
        for failure in self.failures(check.method, simulated=check.run.simulated):
            allowed_db = max(failure["tolerance_db"], USUAL_TOLERANCE_DB)
            if abs(_largest_deviation_db(check)) > allowed_db:
                tolerance_db = check.method["tolerance_db"]
                return f"A later check passed only by its tolerance of {tolerance_db:g} dB."
            if not _reads_what_failed(check, failure["check"]):
                return "A later check passed, but read no line where the fault was."
        return ""


def _largest_deviation_db(check: TestResult) -> float:
    largest = check.evaluation.figures.get("largest_deviation")
    return float(largest["deviation_db"]) if largest else math.nan


def _reads_what_failed(check: TestResult, failed: TestResult) -> bool:
    """Whether it has a line between the sound neighbours of each stretch that failed."""
    low, high = check.method["range_hz"]
    outside = {c.frequency_hz for c in compare(failed) if c.outcome is Outcome.OUTSIDE}
    lines = [line[0] for line in failed.method["lines"]]
    for fails, run in groupby(lines, outside.__contains__):
        stretch = list(run)
        below = max((hertz for hertz in lines if hertz < stretch[0]), default=0.0)
        above = min((hertz for hertz in lines if hertz > stretch[-1]), default=math.inf)
        read = any(below < line[0] < above for line in check.method["lines"])
        if fails and not read and any(low <= hertz <= high for hertz in stretch):
            return False
    return True

"""Audits a result: its integrity, and each test's method clause by clause."""

from dataclasses import dataclass
from itertools import pairwise

from ..results.result import Result, TestResult
from .clauses import NOT_RECORDED, Clause, by_findings, consistent_unless, met_unless
from .verdicts import Verdict, weightiest


@dataclass(frozen=True)
class Audit:
    result: Result
    of_file: list[Clause]
    of_tests: list[list[Clause]]

    def test_verdict(self, test: TestResult) -> Verdict:
        discredited = any(c.discredits for c in (*self.of_file, *self.of_tests[test.number - 1]))
        return Verdict.INCONCLUSIVE if discredited and test.finished else test.verdict

    @property
    def verdict(self) -> Verdict:
        if self.result.verdict is Verdict.STOPPED:
            return Verdict.STOPPED
        return weightiest(map(self.test_verdict, self.result.tests))


def audit(result: Result) -> Audit:
    record = result.record
    altered = ["the content does not match it"] if result.altered else []
    verdicts = {"/": result.verdict} | {f"tests/{t.number}": t.verdict for t in result.tests}
    differing = [
        f"{'the run' if place == '/' else place} is stored as {stored}, but is {verdicts[place]}"
        for place, stored in record.stored_verdicts.items()
        if stored != verdicts[place]
    ]
    backwards = [
        f"the table '{name}' goes back in time"
        for test, name in record.table_keys()
        if name != "factors"  # a calibration's rows are copied with their own times
        and any(b < a for a, b in pairwise(record.table((test, name))["time_s"]))
    ]
    of_file = [
        consistent_unless("", "The digest", altered, recorded=record.stored_digest is not None),
        # A later labemc may judge better, so another verdict alone discredits nothing.
        met_unless(
            "", "The stored verdicts", "; ".join(differing), recorded=bool(record.stored_verdicts)
        ),
        consistent_unless("", "Time stamps in order", backwards),
    ]
    return Audit(result, of_file, [_audit_test(test) for test in result.tests])


def _audit_test(test: TestResult) -> list[Clause]:
    try:
        clauses = test.judge.audit(test)
    except (LookupError, ValueError) as error:
        clauses = [consistent_unless("", "The tables fit together", [f"they do not: {error!r}"])]
    used = [row for row in test.run.rows("instruments") if row["name"] in test.instruments]
    dates = by_findings(
        test.evaluation, "", "Calibration dates", "calibration-overdue", recorded=bool(used)
    )
    # An interface is the EUT's own, and not the lab's to calibrate.
    ours = [row for row in used if not row["role"].endswith("interface")]
    undated = dict.fromkeys(row["name"] for row in ours if not row["calibration_due"])
    if undated and not dates.detail:
        dates = Clause("", dates.subject, NOT_RECORDED, f"No date for: {', '.join(undated)}.")
    finished = by_findings(
        test.evaluation,
        "",
        "Run to its end, as set up",
        "unfinished",
        "change-unconfirmed",
        "damaged",
    )
    return [*clauses, dates, finished]

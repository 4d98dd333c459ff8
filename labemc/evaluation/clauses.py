"""The clauses of a method, one by one."""

from collections.abc import Iterable
from dataclasses import dataclass

from .verdicts import Evaluation

MET, NOT_MET, NOT_RECORDED = "met", "not met", "not recorded"


@dataclass(frozen=True)
class Clause:
    # The standard's clause, or empty for a check of the record itself.
    clause: str
    subject: str
    status: str
    detail: str = ""
    # Whether the record contradicts itself here, so that its verdict cannot be trusted.
    discredits: bool = False


def met_unless(clause: str, subject: str, problem: str, *, recorded: bool = True) -> Clause:
    return Clause(
        clause, subject, NOT_MET if problem else MET if recorded else NOT_RECORDED, problem
    )


def consistent_unless(
    clause: str, subject: str, problems: Iterable[str], *, recorded: bool = True
) -> Clause:
    """For something worked out again from the raw readings."""
    found = list(problems)
    if not found:
        return Clause(clause, subject, MET if recorded else NOT_RECORDED)
    more = f", and {len(found) - 1} more" if len(found) > 1 else ""
    return Clause(clause, subject, NOT_MET, found[0] + more, discredits=True)


def by_findings(
    evaluation: Evaluation, clause: str, subject: str, *codes: str, recorded: bool = True
) -> Clause:
    texts = [finding.text for finding in evaluation.findings if finding.code in codes]
    return met_unless(clause, subject, " ".join(texts), recorded=recorded)

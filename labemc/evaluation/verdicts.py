"""Verdicts, and the findings that lead to them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any


class Verdict(StrEnum):
    """In rising order of weight: a run's verdict is the weightiest of its tests'."""

    PASS = "pass"
    INCONCLUSIVE = "inconclusive"
    FAIL = "fail"
    STOPPED = "stopped"

    @property
    def exit_code(self) -> int:
        return {"pass": 0, "fail": 1, "inconclusive": 3, "stopped": 4}[self]


def weightiest(verdicts: Iterable[Verdict]) -> Verdict:
    return max(verdicts, key=list(Verdict).index, default=Verdict.PASS)


@dataclass(frozen=True)
class Finding:
    """A reason why the verdict is not a pass."""

    verdict: Verdict
    code: str
    text: str


@dataclass
class Evaluation:
    # What the verdict covers, in one line.
    scope: str = ""
    findings: list[Finding] = field(default_factory=list)
    # Where the test is narrower than its standard, or departs from it.
    deviations: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Limits and formulas behind the verdict that no source confirms.
    unconfirmed: list[str] = field(default_factory=list)
    # The procedure's own figures, for --json.
    figures: dict[str, Any] = field(default_factory=dict)
    # What nothing in the record shows, such as the amplifier's harmonics. It changes no verdict.
    not_shown: list[str] = field(default_factory=list)

    @property
    def verdict(self) -> Verdict:
        return weightiest(finding.verdict for finding in self.findings)

    @property
    def reasons(self) -> list[str]:
        """Weightiest first."""
        order = list(Verdict)
        ranked = sorted(self.findings, key=lambda finding: -order.index(finding.verdict))
        return [finding.text for finding in ranked]

    def fail(self, code: str, text: str) -> None:
        self.findings.append(Finding(Verdict.FAIL, code, text))

    def doubt(self, code: str, text: str) -> None:
        self.findings.append(Finding(Verdict.INCONCLUSIVE, code, text))

    def stop(self, code: str, text: str) -> None:
        self.findings.append(Finding(Verdict.STOPPED, code, text))

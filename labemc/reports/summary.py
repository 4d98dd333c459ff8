"""The first page: the verdict, what it covers, and the signatures."""

from ..evaluation.verdicts import Verdict, weightiest
from ..language import Verbatim
from ..results.result import TestResult
from .content import Facts, Paragraph
from .model import Banner, Line, Overview, Part, Signatures, SmallPrint
from .particulars import Results, dates, engineers, given, optional, section
from .verdict_basis import name_of
from .wording import Joined, stated

# As many as fit on the page.
_MOST_LINES = 8
_MOST_NOT_SHOWN = 3
_ALTERED = "The file has been altered since labemc saved it."
_MUST_AGREE = (
    ("eut", ("name", "manufacturer", "model", "serial"), "are not all for the same EUT"),
    ("customer", ("name",), "do not all name the same customer"),
    ("lab", ("name",), "do not all name the same laboratory"),
)


def numbered_tests(results: Results) -> list[tuple[int, TestResult]]:
    return list(enumerate((test for result in results for test in result.tests), start=1))


def verdict_of(results: Results) -> Verdict:
    # Also for a file whose tests have all been taken out, so that none of them can object.
    doubts = [Verdict.INCONCLUSIVE for result in results if result.altered]
    return weightiest([*doubts, *(result.verdict for result in results)])


def verdict_line(results: Results) -> str:
    """The verdict with all that qualifies it, for places that have room for one line."""
    marks = dict.fromkeys(mark for _, test in numbered_tests(results) for mark in _marks(test))
    line = Joined(", ", verdict_of(results).upper(), _simulated(results), *marks)
    altered = _ALTERED if any(result.altered for result in results) else ""
    warnings = Joined(" ", altered, *conflicts(results))
    return Joined("; ", line, warnings)


def _simulated(results: Results) -> str:
    return "SIMULATED" if any(result.simulated for result in results) else ""


def conflicts(results: Results) -> list[str]:
    found = [
        f"The results {complaint}."
        for name, keys, complaint in _MUST_AGREE
        if len({tuple(section(r, name).get(key, "").strip() for key in keys) for r in results}) > 1
    ]
    if len({section(result, "report").get("number", "") for result in results} - {""}) > 1:
        found.append("The results have different report numbers.")
    return found


def summary(results: Results) -> list[Part]:
    def listed(name: str, *keys: str) -> str:
        each = [[section(result, name).get(key, "").strip() for key in keys] for result in results]
        return stated(*(", ".join(filter(None, parts)) for parts in each), joint="\n")

    facts = [
        ("Equipment under test", listed("eut", "name", "manufacturer", "model", "serial")),
        ("Customer", listed("customer", "name", "address")),
        ("Laboratory", listed("lab", "name", "address")),
        ("Dates of test", dates(results)),
        ("Report number", given(results, "report", "number")),
        ("Date of issue", given(results, "report", "issued")),
    ]
    signers = [
        ("Tested by", engineers(results)),
        ("Reviewed by", given(results, "report", "reviewer")),
        ("Approved by", given(results, "report", "approver")),
    ]
    return [
        _banner(results),
        Facts("", facts),
        *_overview(results),
        Signatures(signers),
        SmallPrint(
            "The results apply only to the item tested. Each test states its method, deviations, "
            "uncertainty and decision rule. Do not reproduce this report except in full without "
            "the laboratory's approval."
        ),
    ]


def _banner(results: Results) -> Banner:
    verdict, lines = verdict_of(results), list[str]()
    evaluations = [test.evaluation for _, test in numbered_tests(results)]
    if any(evaluation.unconfirmed for evaluation in evaluations):
        lines.append(
            "This verdict rests on unconfirmed figures, listed with each test. "
            "Check them against your copy of the standard."
        )
    gaps = list(dict.fromkeys(text for result in results for text in result.not_shown))
    lines += [Joined(": ", "Not shown", text) for text in gaps[:_MOST_NOT_SHOWN]]
    if gaps[_MOST_NOT_SHOWN:]:
        lines.append("More that is not shown is listed with each test.")
    lines += [Joined(": ", "Warning", conflict) for conflict in conflicts(results)]
    for result in results:
        file = Verbatim(result.path.name if len(results) > 1 else "")
        texts = [_ALTERED] if result.altered else []
        texts += [finding.text for finding in result.evaluation.findings if finding.code != "test"]
        lines += [Joined(": ", file, text) for text in dict.fromkeys(texts)]
    deviates = any(evaluation.deviations for evaluation in evaluations)
    deviates |= bool(optional(given(results, "report", "deviations")))
    qualifier = "with the deviations below" if deviates and verdict is Verdict.PASS else ""
    return Banner(verdict, verdict.upper(), Joined(", ", _simulated(results), qualifier), lines)


def _marks(test: TestResult) -> list[str]:
    marks = ["rests on unconfirmed figures"] if test.evaluation.unconfirmed else []
    if test.evaluation.not_shown:
        marks.append("not everything is shown")
    if test.evaluation.deviations or optional(given([test.run], "report", "deviations")):
        marks.append("with deviations")
    return marks


def _overview(results: Results) -> list[Part]:
    tests = numbered_tests(results)
    ranked = sorted(tests, key=lambda entry: -list(Verdict).index(entry[1].verdict))
    mixed = len({result.simulated for result in results}) > 1
    several_euts = len({result.eut["name"] for result in results}) > 1
    lines = [
        Line(
            str(number),
            Joined(": ", Verbatim(test.run.eut["name"] if several_euts else ""), name_of(test)),
            test.evaluation.scope,
            next(iter(test.evaluation.reasons), ""),
            test.verdict,
            test.verdict.upper(),
            ["SIMULATED"] * (mixed and test.run.simulated) + _marks(test),
        )
        for number, test in sorted(ranked[:_MOST_LINES], key=lambda entry: entry[0])
    ]
    parts: list[Part] = [Overview(["#", "Test and main finding", "Verdict"], lines)]
    for verdict in reversed(Verdict):
        if rest := [str(n) for n, test in ranked[_MOST_LINES:] if test.verdict is verdict]:
            text = Joined(": ", "Further tests", verdict.upper(), Verbatim(", ".join(rest)))
            parts.append(Paragraph(text))
    return parts

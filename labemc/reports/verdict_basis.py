"""How each test's chapter opens: its verdict, uncertainty and decision rule."""

from functools import lru_cache
from typing import Any

from ..config.document import parse_toml
from ..errors import InputError
from ..evaluation.judge import IMPORTED
from ..evaluation.uncertainty import decision_rule
from ..language import Verbatim
from ..readers.text import decode
from ..results.result import TestResult
from .content import Facts, Paragraph
from .model import Outcome, Part
from .particulars import given, optional, section
from .wording import CLIMATE_UNITS, NOT_STATED, Joined, climate_texts, stated


@lru_cache(maxsize=8)
def _planned_tests(plan: bytes) -> Any:
    return parse_toml(decode(plan, "plan"), "plan")["tests"]


def name_of(test: TestResult) -> str:
    """Verbatim if the user chose it."""
    try:
        own = bool(_planned_tests(test.run.files["plan"])[test.number - 1].get("name"))
    except (LookupError, InputError):
        own = test.procedure == IMPORTED
    return Verbatim(test.name) if own else test.name


def parts_of(test: TestResult, *, name_the_file: bool) -> list[Part]:
    evaluation, rule = test.evaluation, _decision_rule(test)
    deviations = [*evaluation.deviations, optional(given([test.run], "report", "deviations"))]
    lists = [
        ("Reasons", evaluation.reasons),
        ("Not shown", evaluation.not_shown),
        ("Unconfirmed", evaluation.unconfirmed),
        ("Deviations from the standard", list(filter(None, deviations)) or ["None."]),
        ("Notes", [note for note in evaluation.notes if note != rule]),
    ]
    facts = [
        ("Equipment under test", Verbatim(test.run.eut["name"] if name_the_file else "")),
        ("Result file", Verbatim(test.run.path.name if name_the_file else "")),
        ("Measurement uncertainty", _uncertainty(test)),
        ("Decision rule", rule),
        ("Climate", _climate(test)),
    ]
    return [
        Outcome(test.verdict, test.verdict.upper(), evaluation.scope, [x for x in lists if x[1]]),
        Facts("Basis of the verdict", [fact for fact in facts if fact[1]]),
        *(block for block in test.judge.present(test) if block != Paragraph(rule)),
    ]


def _uncertainty(test: TestResult) -> str:
    if budget := test.method.get("uncertainty"):
        figure = Verbatim(f"U = {budget['u_lab_db']:.1f} dB (k = 2)")
        example = "The uncertainty budget is an example, and not this lab's."
        return Joined("; ", figure, example if budget["example"] else "")
    return stated(section(test.run, "lab").get("uncertainty", {}).get(test.procedure))


def _decision_rule(test: TestResult) -> str:
    """Always the rule that the evaluation applied, which is why a plan cannot word it."""
    if own := getattr(test.judge, "decision_rule", ""):
        return str(own)
    return decision_rule(test.method["uncertainty"]) if "uncertainty" in test.method else NOT_STATED


def _climate(test: TestResult) -> str:
    """Empty where the procedure shows the climate itself."""
    asked = any(each["name"] in CLIMATE_UNITS for each in test.method.get("conditions", []))
    if asked or any(value is not None for value in test.method.get("climate", {}).values()):
        return ""
    return stated(*climate_texts(section(test.run, "climate")), joint=", ")

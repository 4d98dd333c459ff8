"""Climate and set-up distances: taken from the plan or asked for, recorded, and checked."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from labemc import units
from labemc.config.fields import Section
from labemc.engine.context import Context
from labemc.engine.operator import Question
from labemc.errors import suggest
from labemc.evaluation.clauses import Clause, met_unless
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Table
from labemc.results.result import TestResult
from labemc.results.schema import TEXT
from labemc.units.quantities import parse_typed

CONDITIONS_TABLE = {"time_s": "s", "name": TEXT, "value": "see unit", "unit": TEXT, "source": TEXT}


class Requirement(Section):
    """What a standard asks of one condition, in the base unit of its kind."""

    label: str
    clause: str = ""
    kind: str = "length"
    least: float | None = None
    most: float | None = None
    optional: bool = False


class Condition(Requirement):
    name: str
    planned: float | None = None
    # The agreement with the customer that allows a value outside the standard's.
    agreement: str = ""

    @property
    def unit(self) -> str:
        return units.base_unit(self.kind)

    def allows(self, value: float) -> bool:
        over_least = self.least is None or self.least <= value
        return over_least and (self.most is None or value <= self.most)

    def wanted(self) -> str:
        if self.least is None:
            return "no limit known"
        if self.most is None:
            return f"at least {self.least:g} {self.unit}"
        span = f"{self.least:g}" if self.least == self.most else f"{self.least:g}–{self.most:g}"
        return f"{span} {self.unit}"

    def complaint(self, value: float) -> str:
        return (
            f"{self.label} is {value:g} {self.unit}; the standard asks for {self.wanted()} "
            f"({self.clause})."
        )


def plan_conditions(
    required: Mapping[str, Requirement], given: Mapping[str, float | None], agreement: str = ""
) -> list[Condition]:
    for name in given:
        if name not in required:
            raise ValueError(f"unknown key '{name}'. {suggest(name, required)}")
    return [
        Condition(**rule.model_dump(), name=name, planned=given.get(name), agreement=agreement)
        for name, rule in required.items()
    ]


def condition_warnings(conditions: Sequence[Condition]) -> list[str]:
    warnings = [
        f"{condition.complaint(condition.planned)} The test cannot pass."
        for condition in conditions
        if condition.planned is not None
        and not (condition.allows(condition.planned) or condition.optional or condition.agreement)
    ]
    if missing := [c.name for c in conditions if c.planned is None and not c.optional]:
        warnings.append(
            f"The plan does not give {', '.join(missing)}. The operator will be asked; without "
            "them the test cannot pass."
        )
    return warnings


def record_conditions(context: Context, conditions: Sequence[Condition]) -> None:
    for condition in conditions:
        value, source = condition.planned, "plan"
        if value is None and not condition.optional:
            value, source = _ask(context, condition), "operator"
        if value is not None:
            context.record(
                "conditions", name=condition.name, value=value, unit=condition.unit, source=source
            )


def _typed(condition: Condition, answer: str) -> float | None:
    return parse_typed(answer, condition.kind) if answer else None


def _ask(context: Context, condition: Condition) -> float | None:
    text = f"{condition.label}, in {condition.unit}? The standard asks for {condition.wanted()}."
    question = Question(condition.name, text, validate=partial(_typed, condition))
    # The climate is the same for all tests of a sitting; distances are not.
    once = condition.kind != "length"
    value = _typed(condition, context.ask(question, once=once) or "")
    if value is not None and not condition.allows(value) and not condition.agreement:
        # Once more, so that a slip of the finger does not cost a whole scan.
        again = f"{condition.complaint(value)} Type it again to keep it, or type the right value."
        question = Question(condition.name, again, validate=question.validate)
        retyped = _typed(condition, context.ask(question) or "")
        return value if retyped is None else retyped
    return value


def _recorded(test: TestResult) -> list[tuple[Condition, list[float]]]:
    rows = test.rows("conditions")
    stored: list[dict[str, Any]] = test.method["conditions"]
    return [
        (
            Condition(**keys),
            list(dict.fromkeys(row["value"] for row in rows if row["name"] == keys["name"])),
        )
        for keys in stored
    ]


def judge_conditions(test: TestResult, evaluation: Evaluation) -> None:
    missing = []
    for condition, values in _recorded(test):
        if not values and not condition.optional:
            missing.append(condition.label[0].lower() + condition.label[1:])
        for value in (value for value in values if not condition.allows(value)):
            agreed = f" Agreed: {condition.agreement}" if condition.agreement else ""
            evaluation.deviations.append(condition.complaint(value) + agreed)
            if not (condition.optional or condition.agreement):
                evaluation.doubt("condition-not-met", condition.complaint(value))
    if missing:
        evaluation.doubt("condition-not-recorded", f"Not recorded: {', '.join(missing)}.")


def condition_clauses(test: TestResult) -> list[Clause]:
    return [
        met_unless(
            condition.clause,
            condition.label,
            " ".join(condition.complaint(v) for v in values if not condition.allows(v)),
            recorded=bool(values),
        )
        for condition, values in _recorded(test)
    ]


def conditions_table(test: TestResult) -> Table:
    shown = [(c, values) for c, values in _recorded(test) if values or not c.optional]
    return Table(
        "Climate and set-up",
        ["Condition", "Recorded", "Standard", "Clause"],
        [
            [
                condition.label,
                ", ".join(f"{value:g} {condition.unit}" for value in values) or "not recorded",
                condition.wanted(),
                condition.clause,
            ]
            for condition, values in shown
        ],
        [n for n, (c, values) in enumerate(shown) if not values or not all(map(c.allows, values))],
    )

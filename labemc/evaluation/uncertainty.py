"""Uncertainty budgets, and the decision rule of CISPR 16-4-2."""

import math
import statistics
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from .. import units
from ..config.document import Document
from ..config.fields import Decibels, FrequencyRange, Length, Name, Section, key_error
from ..errors import InputError, suggest
from ..limits import Limit
from ..limits.confidence import join_ranges
from ..plugins import shipped
from ..reports.content import Block, Paragraph, Table
from .verdicts import Evaluation

# A budget as a result stores it.
Uncertainty = dict[str, Any]

_DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}
_COVERAGE_FACTOR = 2
_LARGEST_U_CISPR_DB = 10
_LARGEST_COMBINED_DB = 100
# A sweep's last step may end this share beyond a band.
_OVERRUN = 1e-3

_Reading = Annotated[float, Field(ge=-1000, le=1000)]


def _half_width(value: Any) -> float:
    """Of one bound, or of an unequal pair."""
    if isinstance(value, list) and len(value) == 2:
        first, second = (units.parse(bound, "ratio") for bound in value)
        return (abs(first) + abs(second)) / 2
    return abs(units.parse(value.removeprefix("±") if isinstance(value, str) else value, "ratio"))


class Mismatch(Section):
    source_reflection: Annotated[float, Field(ge=0, le=1)]
    receiver_reflection: Annotated[float, Field(ge=0, lt=1)]
    transmission: Annotated[float, Field(gt=0, le=1)] = 1.0


class Input(Section):
    name: Name
    bound: Annotated[float, BeforeValidator(_half_width)] | None = None
    distribution: Literal["normal", "rectangular", "triangular", "u-shaped"] | None = None
    k: Annotated[float, Field(gt=0)] | None = None
    mismatch: Mismatch | None = None
    # Repeated readings in dB, of which the result is one.
    readings: Annotated[list[_Reading], Field(min_length=2)] | None = None
    sensitivity: float = 1.0

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.bound, self.mismatch, self.readings)) != 1:
            raise ValueError("give one of 'bound', 'mismatch' and 'readings'")
        if (self.bound is None) != (self.distribution is None):
            raise key_error("distribution", "this key goes with 'bound', and is required there")
        if (self.distribution == "normal") != (self.k is not None):
            raise key_error(
                "k", "the coverage factor goes with a normal distribution, which needs it"
            )
        return self

    def row(self) -> dict[str, Any]:
        bound, shape = self.bound or 0.0, str(self.distribution)
        divisor = self.k or _DIVISORS.get(shape, 1.0)
        if self.mismatch:
            product = self.mismatch.source_reflection * self.mismatch.receiver_reflection
            product *= self.mismatch.transmission**2
            bound = (units.to_db(1 + product) - units.to_db(1 - product)) / 2
            shape, divisor = "u-shaped", _DIVISORS["u-shaped"]
        elif self.readings:
            bound, shape = statistics.stdev(self.readings), "normal"
        return {
            "name": self.name,
            "bound_db": bound,
            "distribution": shape,
            "divisor": divisor,
            "sensitivity": self.sensitivity,
            "standard_db": abs(self.sensitivity) * bound / divisor,
        }


class Budget(Section):
    title: Name
    range: FrequencyRange
    inputs: Annotated[list[Input], Field(min_length=1)]
    measurement: str | None = None
    edition: Annotated[str, BeforeValidator(str)]
    u_cispr: Decibels | None = None
    example: bool = False


class _Measurement(Section):
    """What one U_cispr is stated for."""

    units: list[str]
    range: FrequencyRange
    family: str | None = None
    not_for_ports: list[str] = []
    # Of a measurement on a test site.
    least_distance: Length | None = None


@cache
def _measurements() -> dict[str, _Measurement]:
    data = Document(shipped("uncertainty", "measurements.toml")).data
    return {name: _Measurement.model_validate(keys) for name, keys in data.items()}


@cache
def _editions() -> dict[str, Any]:
    return Document(shipped("uncertainty", "u-cispr.toml")).data


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("uncertainty", "examples").glob("*.toml"))}


def load_uncertainty(name: str, parent: Document | None = None) -> Uncertainty:
    """`name` is a file, relative to `parent` if given, or the name of a shipped example."""
    if name.lower().endswith(".toml"):
        path = parent.resolve(name) if parent else Path(name)
        if parent:
            parent.attach(name)
    elif name in examples():
        path = examples()[name]
    else:
        raise InputError(
            f"'{name}' is no .toml file or example budget. {suggest(name, examples())}"
        )
    document = Document(path)
    budget = document.validate(Budget, document.data)
    u_cispr, confirmed = _u_cispr(budget, document)
    inputs = [entry.row() for entry in budget.inputs]
    combined = math.hypot(*(row["standard_db"] for row in inputs))
    if not combined <= _LARGEST_COMBINED_DB:
        raise document.error(
            ["inputs"], f"they come to more than {_LARGEST_COMBINED_DB} dB. Check their values"
        )
    # To 0.1 dB, as U_cispr is stated.
    expanded = round(_COVERAGE_FACTOR * combined, 1)
    return {
        "title": budget.title,
        "range_hz": list(budget.range),
        "edition": budget.edition,
        "measurement": budget.measurement,
        "example": budget.example,
        "inputs": inputs,
        "combined_db": combined,
        "u_lab_db": expanded,
        "u_cispr_db": u_cispr,
        "u_cispr_confirmed": confirmed,
        "added_db": round(max(expanded - u_cispr, 0.0), 6),
    }


def _u_cispr(budget: Budget, document: Document) -> tuple[float, bool]:
    if budget.u_cispr is not None:
        # Too large a value would switch the decision rule off.
        if not 0 <= budget.u_cispr <= _LARGEST_U_CISPR_DB:
            raise document.error(["u_cispr"], f"it must be from 0 to {_LARGEST_U_CISPR_DB} dB")
        return budget.u_cispr, True
    editions = _editions()
    if budget.edition not in editions:
        advice = f"{suggest(budget.edition, editions)} For another, give u_cispr."
        raise document.error(["edition"], f"no U_cispr is shipped for that. {advice}")
    table = editions[budget.edition]
    if budget.measurement not in table:
        advice = suggest(budget.measurement or "", table)
        raise document.error(["measurement"], f"name the measurement, or give u_cispr. {advice}")
    entry = table[budget.measurement]
    return units.parse(entry["value"], "ratio"), entry["confirmed"]


def require_range(uncertainty: Uncertainty, low_hz: float, high_hz: float) -> None:
    first, last = uncertainty["range_hz"]
    if low_hz < first or high_hz > last:
        raise InputError(
            f"the budget is for {units.format_range(first, last)}, but the test covers "
            f"{units.format_range(low_hz, high_hz)}"
        )


def require_suited(uncertainty: Uncertainty, limit: Limit, low_hz: float, high_hz: float) -> None:
    """Another kind of measurement has another U_cispr, which could switch the decision rule off."""
    require_range(uncertainty, low_hz, high_hz)
    name = uncertainty.get("measurement")
    if name not in _measurements():
        return  # the lab gave a u_cispr of its own, and answers for it
    kind = _measurements()[name]
    if limit.unit not in kind.units:
        problem = f"is not for a limit in {units.format_unit(limit.unit)}"
    elif limit.port in kind.not_for_ports:
        problem = f"is not for the port of {limit.id}"
    elif kind.least_distance and limit.in_situ:
        problem = "is not for the place of use"
    elif kind.least_distance and (limit.distance_m or math.inf) < kind.least_distance:
        problem = f"is not for a distance of {limit.distance_m:g} m"
    elif not any(
        first * (1 - _OVERRUN) <= low_hz and high_hz <= last * (1 + _OVERRUN)
        for first, last in _bands_served(kind, uncertainty)
    ):
        problem = f"is not for all of {units.format_range(low_hz, high_hz)}"
    else:
        return
    raise InputError(
        f"the budget '{uncertainty['title']}' has measurement = '{name}', whose U_cispr {problem}. "
        "Name this test's measurement, or give u_cispr in its place"
    )


def _bands_served(kind: _Measurement, uncertainty: Uncertainty) -> list[tuple[float, float]]:
    """A test has one budget, so it may reach on into bands whose own U_cispr is no stricter."""
    first, last = uncertainty["range_hz"]
    if last <= kind.range[0] or first >= kind.range[1]:
        return []
    beside = [
        other.range
        for name, entry in _editions().get(uncertainty["edition"], {}).items()
        if kind.family
        and (other := _measurements()[name]).family == kind.family
        and units.parse(entry["value"], "ratio") >= uncertainty["u_cispr_db"]
    ]
    return join_ranges([kind.range, *beside])


def decision_rule(uncertainty: Uncertainty | None) -> str:
    if uncertainty is None:
        return "No uncertainty budget was given, so levels are compared as they were measured."
    effect = "levels are compared as they were measured"
    if uncertainty["added_db"]:
        effect = f"{uncertainty['added_db']:.1f} dB is added to every level"
    return (
        f"By CISPR 16-4-2 ({uncertainty['edition']}), U_lab is {uncertainty['u_lab_db']:.1f} dB "
        f"and U_cispr {uncertainty['u_cispr_db']:.1f} dB, so {effect}."
    )


def note_uncertainty(uncertainty: Uncertainty | None, evaluation: Evaluation) -> None:
    evaluation.notes.append(decision_rule(uncertainty))
    if uncertainty is None:
        return
    keys = ("u_lab_db", "u_cispr_db", "added_db")
    evaluation.figures["uncertainty"] = {key: uncertainty[key] for key in keys}
    if not uncertainty["u_cispr_confirmed"]:
        evaluation.unconfirmed.append(
            f"U_cispr of {uncertainty['u_cispr_db']:g} dB is unconfirmed."
        )
    if uncertainty["example"]:
        evaluation.unconfirmed.append("The uncertainty budget is an example, and not this lab's.")


def budget_table(uncertainty: Uncertainty) -> Table:
    rows = [
        [
            row["name"],
            f"±{row['bound_db']:.2f}",
            row["distribution"],
            f"{row['divisor']:.2f}",
            f"{row['sensitivity']:g}",
            f"{row['standard_db']:.3f}",
        ]
        for row in uncertainty["inputs"]
    ]
    rows.append(["Combined", "", "", "", "", f"{uncertainty['combined_db']:.3f}"])
    headers = ["Input", "Bound, dB", "Distribution", "Divisor", "Sensitivity", "u, dB"]
    return Table(f"Uncertainty: {uncertainty['title']}", headers, rows)


def uncertainty_blocks(uncertainty: Uncertainty | None) -> list[Block]:
    return [budget_table(uncertainty), Paragraph(decision_rule(uncertainty))] if uncertainty else []

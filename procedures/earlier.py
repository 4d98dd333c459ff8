"""The tests that a test can build on: earlier ones of its plan, or those of a result file."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from labemc.engine.procedure import Preparation
from labemc.results.hdf5 import from_hdf5
from labemc.results.result import Result, TestResult


@dataclass(frozen=True)
class Earlier:
    # Its number in this plan or its file's name, in words.
    origin: str
    method: dict[str, Any]
    # One or the other: a test of this plan has no readings yet.
    number: int | None = None
    stored: TestResult | None = None


def attached_result(preparation: Preparation, name: str) -> Result:
    """Read from the copy that the new result keeps, so that the two cannot differ."""
    document = preparation.plan.document
    return Result(document.resolve(name), from_hdf5(document.attach(name), name))


def earlier_tests(
    preparation: Preparation, file: str | None, procedures: Collection[str]
) -> list[Earlier]:
    """Those in the file, or without one those of this plan. The latest comes first."""
    if file is None:
        return [
            Earlier(f"test {test.number}", test.method(), number=test.number)
            for test in reversed(preparation.earlier)
            if test.settings.procedure in procedures
        ]
    return [
        Earlier(file, test.method, stored=test)
        for test in reversed(attached_result(preparation, file).tests)
        if test.procedure in procedures
    ]


def identities(result: Result) -> dict[str, str]:
    """By instrument, as it last answered."""
    return {row["name"]: row["identity"] for row in result.rows("instruments")}

"""What can be done with a stored test, be it measured by a procedure or read from a file."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from .. import plugins
from ..reports.content import Block
from ..results.curves import Curve
from .clauses import Clause
from .verdicts import Evaluation

if TYPE_CHECKING:
    from ..results.result import TestResult

IMPORTED = "imported"


class Judge(ABC):
    """Pure functions of the stored test."""

    # The table that an export to one CSV file gives.
    main_table: ClassVar[str]

    @staticmethod
    @abstractmethod
    def evaluate(test: "TestResult") -> Evaluation: ...

    @staticmethod
    @abstractmethod
    def present(test: "TestResult") -> list[Block]:
        """This test's part of the report."""

    @staticmethod
    @abstractmethod
    def audit(test: "TestResult") -> list[Clause]:
        """The method's clauses, with its levels worked out again from the raw readings."""

    @staticmethod
    def curves(test: "TestResult") -> list[Curve]:
        return []


def judge_for(procedure: str) -> type[Judge]:
    if procedure == IMPORTED:
        from ..offline.imported import Imported

        return Imported
    found: type[Judge] = plugins.load("procedure", procedure)
    return found

"""A result as users read it: verdicts, and tables as pandas frames."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import __version__
from ..errors import InputError, NewerFile, suggest
from ..evaluation.general import evaluate_run, evaluate_test
from ..evaluation.judge import Judge, judge_for
from ..evaluation.verdicts import Evaluation, Verdict
from .digest import digest
from .record import Record
from .schema import ARRAY, BOOLEAN, DAMAGE, INTEGER, RUN_TABLES, TEXT, Row, TableKey

if TYPE_CHECKING:
    import pandas as pd

_DTYPES = {TEXT: "object", INTEGER: "int64", BOOLEAN: "bool"}


def _dtype(kind: str) -> str:
    return "object" if kind.endswith(ARRAY) else _DTYPES.get(kind, "float64")


def _frame(record: Record, key: TableKey) -> "pd.DataFrame":
    import pandas as pd

    kinds = record.columns(key)
    frame = pd.DataFrame(
        {
            name: pd.Series(values, dtype=_dtype(kinds[name]))
            for name, values in record.table(key).items()
        }
    )
    frame.attrs["units"] = {name: kind for name, kind in kinds.items() if kind not in _DTYPES}
    return frame


def _require_table(name: str, names: list[str]) -> None:
    if name not in names:
        raise InputError(f"there is no table '{name}'. {suggest(name, names)}")


def _release(software: str) -> list[int]:
    return [int(number) for number in re.findall(r"[0-9]{1,9}", software)[:3]]


class TestResult:
    """One test of a run."""

    __test__ = False  # pytest would otherwise collect it from a lab's own test files

    def __init__(self, run: "Result", number: int) -> None:
        entry = run.record.header["tests"][number - 1]
        self.run = run
        self.number = number
        self.procedure: str = entry["procedure"]
        self.name: str = entry["name"]
        self.method: dict[str, Any] = entry["method"]
        self.instruments: list[str] = entry["instruments"]
        self.table_names = list(entry["tables"])

    def table(self, name: str) -> "pd.DataFrame":
        _require_table(name, self.table_names)
        return _frame(self.run.record, (self.number, name))

    def rows(self, name: str) -> list[Row]:
        return list(self.run.record.rows((self.number, name)))

    def rows_if_any(self, name: str) -> list[Row]:
        """For a table that an earlier release, or a kindred procedure, does not have."""
        return self.rows(name) if name in self.table_names else []

    @property
    def judge(self) -> type[Judge]:
        try:
            return judge_for(self.procedure)
        except InputError as error:
            raise InputError(
                f"{self.run.path}, test {self.number}: {str(error).partition('. ')[0]}. "
                "Install the labemc or the plug-in that made it"
            ) from error

    @property
    def finished(self) -> bool:
        return any(row["test"] == self.number for row in self.run.rows("finished"))

    @cached_property
    def evaluation(self) -> Evaluation:
        with self.run.blaming_the_file():
            return evaluate_test(self)

    @property
    def verdict(self) -> Verdict:
        return self.evaluation.verdict


class Result:
    """A run. Verdicts are worked out from the stored readings each time a result is opened."""

    def __init__(self, path: Path, record: Record) -> None:
        self.path = path
        self.record = record
        self.eut: dict[str, Any] = record.header["eut"]
        self.files = record.files
        self.table_names = list(RUN_TABLES)
        self.tests = [TestResult(self, n + 1) for n in range(len(record.header["tests"]))]

    def table(self, name: str) -> "pd.DataFrame":
        _require_table(name, self.table_names)
        return _frame(self.record, (0, name))

    def rows(self, name: str) -> list[Row]:
        return list(self.record.rows((0, name)))

    @property
    def simulated(self) -> bool:
        # The header too, because a damaged journal may have lost its sittings.
        asked = bool(self.record.header.get("simulate"))
        return asked or any(row["simulated"] for row in self.rows("sittings"))

    @cached_property
    def altered(self) -> bool:
        """Whether the content no longer matches the digest stored with it."""
        stored = self.record.stored_digest
        return stored is not None and stored != digest(self.record)

    @property
    def damaged(self) -> bool:
        """Whether rows were lost from its journal."""
        return any(row["kind"] == DAMAGE for row in self.rows("log"))

    @contextmanager
    def blaming_the_file(self) -> Iterator[None]:
        """Code that reads the tables relies on them. If it fails, this names the likely cause."""
        try:
            yield
        except (LookupError, ValueError, TypeError, ArithmeticError, AttributeError) as error:
            if self.altered or self.damaged:
                raise InputError(
                    f"{self.path} is damaged, and its tables no longer fit together. "
                    "Use another copy of it"
                ) from error
            newest = max(self.record.table((0, "sittings"))["software"], key=_release, default="")
            if _release(newest) > _release(__version__):
                raise NewerFile(
                    f"{self.path} is from {newest}, and this is labemc {__version__}. "
                    "Install a newer labemc"
                ) from error
            raise

    @property
    def ending(self) -> Row | None:
        """How the latest sitting ended. None if it was killed or is still going."""
        sittings, endings = self.rows("sittings"), self.rows("endings")
        ended = endings and sittings and endings[-1]["time_s"] >= sittings[-1]["time_s"]
        return endings[-1] if ended else None

    @cached_property
    def evaluation(self) -> Evaluation:
        with self.blaming_the_file():
            return evaluate_run(self)

    @property
    def not_shown(self) -> list[str]:
        """What the bench could not show in any of the tests, each statement once."""
        return list(dict.fromkeys(text for t in self.tests for text in t.evaluation.not_shown))

    @property
    def verdict(self) -> Verdict:
        return self.evaluation.verdict


@contextmanager
def blaming_the_files(results: Sequence[Result]) -> Iterator[None]:
    with ExitStack() as stack:
        for result in results:
            stack.enter_context(result.blaming_the_file())
        yield

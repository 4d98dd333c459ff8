"""A result as users read it: verdicts, and tables as pandas frames."""

from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, suggest
from ..evaluation.general import evaluate_run, evaluate_test
from ..evaluation.judge import Judge, judge_for
from ..evaluation.verdicts import Evaluation, Verdict
from .digest import digest
from .record import Record
from .schema import ARRAY, BOOLEAN, INTEGER, RUN_TABLES, TEXT, Row, TableKey

_DTYPES = {TEXT: "object", INTEGER: "int64", BOOLEAN: "bool"}


def _dtype(kind: str) -> str:
    return "object" if kind.endswith(ARRAY) else _DTYPES.get(kind, "float64")


def _frame(record: Record, key: TableKey) -> pd.DataFrame:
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

    def table(self, name: str) -> pd.DataFrame:
        _require_table(name, self.table_names)
        return _frame(self.run.record, (self.number, name))

    def rows(self, name: str) -> list[Row]:
        return list(self.run.record.rows((self.number, name)))

    @property
    def judge(self) -> type[Judge]:
        return judge_for(self.procedure)

    @property
    def finished(self) -> bool:
        return any(row["test"] == self.number for row in self.run.rows("finished"))

    @cached_property
    def evaluation(self) -> Evaluation:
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

    def table(self, name: str) -> pd.DataFrame:
        _require_table(name, self.table_names)
        return _frame(self.record, (0, name))

    def rows(self, name: str) -> list[Row]:
        return list(self.record.rows((0, name)))

    @property
    def simulated(self) -> bool:
        return any(row["simulated"] for row in self.rows("sittings"))

    @cached_property
    def altered(self) -> bool:
        """Whether the content no longer matches the digest stored with it."""
        stored = self.record.stored_digest
        return stored is not None and stored != digest(self.record)

    @property
    def ending(self) -> Row | None:
        """How the latest sitting ended. None if it was killed or is still going."""
        sittings, endings = self.rows("sittings"), self.rows("endings")
        return endings[-1] if endings and endings[-1]["time_s"] >= sittings[-1]["time_s"] else None

    @cached_property
    def evaluation(self) -> Evaluation:
        return evaluate_run(self)

    @property
    def verdict(self) -> Verdict:
        return self.evaluation.verdict

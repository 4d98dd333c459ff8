"""Everything that a result holds, whichever file it came from."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ..errors import NewerFile
from .schema import FORMAT_VERSION, RUN_TABLES, Columns, Row, TableKey


@dataclass
class Record:
    header: dict[str, Any]
    # Copies of the plan, the bench and the files that they name, such as "bench/probe.csv".
    files: dict[str, bytes]
    # Column by column, which takes a fraction of the memory of rows.
    tables: dict[TableKey, dict[str, list[Any]]] = field(default_factory=dict)

    # As found in an HDF5 file.
    stored_digest: str | None = None
    stored_verdicts: dict[str, str] = field(default_factory=dict)

    def columns(self, key: TableKey) -> Columns:
        test, name = key
        declared = self.header["tests"][test - 1]["tables"] if test else RUN_TABLES
        columns: Columns = declared[name]
        return columns

    def table_keys(self) -> Iterator[TableKey]:
        yield from ((0, name) for name in RUN_TABLES)
        for number, test in enumerate(self.header["tests"], start=1):
            yield from ((number, name) for name in test["tables"])

    def table(self, key: TableKey) -> dict[str, list[Any]]:
        if key not in self.tables:
            self.tables[key] = {column: [] for column in self.columns(key)}
        return self.tables[key]

    def append(self, key: TableKey, row: Row) -> None:
        table = self.table(key)
        values = [row[column] for column in table]
        # One call into C, so that Ctrl-C cannot leave the columns at different lengths.
        list(map(list.append, table.values(), values))

    def latest_time_s(self) -> float:
        return max((max(t["time_s"], default=0.0) for t in self.tables.values()), default=0.0)

    def rows(self, key: TableKey) -> Iterator[Row]:
        table = self.table(key)
        for values in zip(*table.values(), strict=True):
            yield dict(zip(table, values, strict=True))


def require_known_version(version: int, name: object) -> None:
    if version > FORMAT_VERSION:
        raise NewerFile(
            f"{name} has format version {version}, and this labemc reads up to "
            f"{FORMAT_VERSION}. Install a newer labemc"
        )

"""Everything that a result holds, whichever file it came from."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from ..errors import NewerFile
from .schema import FORMAT_VERSION, RUN_TABLES, Columns, Row, TableKey
from .shelf import Shelf, Table

# In values, of which a trace has many. A smaller test is not worth a file.
_LEAST_SHELVED = 20_000


@dataclass
class Record:
    header: dict[str, Any]
    # Copies of the plan, the bench and the files that they name, such as "bench/probe.csv".
    files: dict[str, bytes]
    # Column by column, which takes a fraction of the memory of rows.
    tables: dict[TableKey, Table] = field(default_factory=dict)

    # As found in an HDF5 file.
    stored_digest: str | None = None
    stored_verdicts: dict[str, str] = field(default_factory=dict)
    # For tests that have been moved out of `tables`.
    shelf: Shelf | None = None

    def columns(self, key: TableKey) -> Columns:
        test, name = key
        declared = self.header["tests"][test - 1]["tables"] if test else RUN_TABLES
        columns: Columns = declared[name]
        return columns

    def table_keys(self) -> Iterator[TableKey]:
        yield from ((0, name) for name in RUN_TABLES)
        for number, test in enumerate(self.header["tests"], start=1):
            yield from ((number, name) for name in test["tables"])

    def table(self, key: TableKey) -> Table:
        if key not in self.tables:
            if self.shelf and key[0] in self.shelf:
                return self.shelf.get(key[0])[key[1]]
            self.tables[key] = {column: [] for column in self.columns(key)}
        return self.tables[key]

    def append(self, key: TableKey, row: Row) -> None:
        table = self.table(key)
        values = [row[column] for column in table]
        # One call into C, so that Ctrl-C cannot leave the columns at different lengths.
        list(map(list.append, table.values(), values))

    def shelve(self, test: int) -> None:
        """Frees the memory of a finished test, if it is large and there is room on the disk."""
        tables = {key[1]: self.table(key) for key in self.table_keys() if key[0] == test}
        columns = (column for table in tables.values() for column in table.values() if column)
        if sum(len(column) * getattr(column[0], "size", 1) for column in columns) < _LEAST_SHELVED:
            return
        with suppress(OSError):
            self.shelf = self.shelf or Shelf()
            self.shelf.put(test, tables)
            for name in tables:
                del self.tables[test, name]

    def latest_time_s(self) -> float:
        return max(max(self.table(key)["time_s"], default=0.0) for key in self.table_keys())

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

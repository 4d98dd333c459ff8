"""Keeps the tables of finished tests in a temporary file, so that a long run's memory stays flat.

The journal has every row too, so nothing is lost with this file.
"""

import pickle
import tempfile
import threading
import weakref
from typing import Any

Table = dict[str, list[Any]]


class Shelf:
    def __init__(self) -> None:
        # It has no name, and only this process ever reads it. So pickle is safe here.
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: dict[int, int] = {}
        self._end = 0
        self._latest: tuple[int, dict[str, Table]] | None = None
        self._lock = threading.Lock()

    def __contains__(self, test: int) -> bool:
        return test in self._places

    def put(self, test: int, tables: dict[str, Table]) -> None:
        """Raises OSError if there is no room."""
        with self._lock:
            self._latest = None
            # Through a file object of its own, so that a failed write leaves nothing buffered.
            with open(self._file.fileno(), "r+b", closefd=False) as file:
                file.seek(self._end)
                pickle.dump(tables, file, pickle.HIGHEST_PROTOCOL)
                end = file.tell()
            self._places[test], self._end = self._end, end

    def get(self, test: int) -> dict[str, Table]:
        """Only the latest test that was asked for stays in memory."""
        with self._lock:
            if self._latest is None or self._latest[0] != test:
                self._latest = None
                with open(self._file.fileno(), "rb", closefd=False) as file:
                    file.seek(self._places[test])
                    self._latest = test, pickle.load(file)
            return self._latest[1]

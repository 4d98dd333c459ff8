"""The live record: one checksummed JSON line for each row, only ever appended to."""

import base64
import json
import os
import threading
import time
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, StorageError, describe_os_error
from .files import write_atomically
from .record import Record, require_known_version
from .schema import ARRAY, BOOLEAN, DAMAGE, FORMAT_VERSION, INTEGER, TEXT, Row, TableKey


def journal_path(result: Path) -> Path:
    return result.with_name(result.name + ".journal")


def _storable(text: object) -> str:
    """HDF5 strings can hold neither NUL nor half a surrogate pair."""
    return str(text).encode("utf-8", "replace").decode().replace("\0", "\ufffd")


_PACKED = "float32 in base64"
_CONVERSIONS: dict[str, Any] = {TEXT: _storable, INTEGER: int, BOOLEAN: bool}


def _converted(value: Any, kind: str) -> Any:
    return np.array(value, "<f4") if kind.endswith(ARRAY) else _CONVERSIONS.get(kind, float)(value)


def _pack(trace: NDArray[np.float32]) -> dict[str, str]:
    return {_PACKED: base64.b64encode(trace.tobytes()).decode()}


def _unpack(entry: dict[str, Any]) -> Any:
    packed = entry.keys() == {_PACKED}
    return np.frombuffer(base64.b64decode(entry[_PACKED]), "<f4") if packed else entry


def _line(entry: object) -> bytes:
    body = json.dumps(entry, separators=(",", ":"), default=_pack).encode()
    return b"%08x %s\n" % (zlib.crc32(body), body)


def _entry(line: bytes) -> Any:
    """None for a line that fails its checksum."""
    checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
    return (
        json.loads(body, object_hook=_unpack)
        if body and checksum == b"%08x" % zlib.crc32(body)
        else None
    )


class Journal:
    """Starts as a copy of the record so far, so that it alone is enough after a kill."""

    def __init__(self, path: Path, record: Record) -> None:
        self.record = record
        self.path = path
        self._lock = threading.RLock()
        self._failure = ""
        write_atomically(path, self._lines_so_far())
        try:
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise StorageError(f"cannot write {path}: {describe_os_error(error)}") from error

    def _lines_so_far(self) -> Iterator[bytes]:
        files = {name: base64.b64encode(data).decode() for name, data in self.record.files.items()}
        yield _line({"version": FORMAT_VERSION, "header": self.record.header, "files": files})
        for key in self.record.table_keys():
            yield from (_line([*key, row]) for row in self.record.rows(key))

    def append(self, key: TableKey, row: Row, *, sync: bool = True) -> None:
        """Without `sync`, a row survives a kill, and a power cut once a later row is synced."""
        columns = self.record.columns(key)
        if row.keys() != columns.keys():
            raise TypeError(f"the table {key} has the columns {list(columns)}, not {list(row)}")
        row = {name: _converted(row[name], kind) for name, kind in columns.items()}
        with self._lock:
            self.record.append(key, row)
            # After a failed write, more lines would turn a torn end into damage in the middle.
            if self._failure:
                raise StorageError(self._failure)
            self._write(_line([*key, row]), sync)

    def _write(self, line: bytes, sync: bool) -> None:
        try:
            while line:
                line = line[self._file.write(line) :]
            if sync:
                os.fsync(self._file.fileno())
        except OSError as error:
            self._failure = f"cannot write {self.path}: {describe_os_error(error)}"
            raise StorageError(self._failure) from error

    def close(self) -> None:
        with self._lock:
            self._failure = f"{self.path} is closed"
            self._file.close()


def read_journal(path: Path) -> Record:
    """A torn last line is what a kill leaves. Any other bad line is logged as damage."""
    try:
        with path.open("rb") as file:
            record = _start_record(_entry(file.readline()), path)
            bad_lines = []
            for number, line in enumerate(file, start=2):
                if entry := _entry(line):
                    record.append((entry[0], entry[1]), entry[2])
                elif line.endswith(b"\n"):
                    bad_lines.append(number)
    except OSError as error:
        raise InputError(f"cannot read {path}: {describe_os_error(error)}") from error
    if bad_lines:
        text = f"The journal was damaged at line {bad_lines[0]} ({len(bad_lines)} in all)"
        record.append((0, "log"), {"time_s": time.time(), "kind": DAMAGE, "text": text})
    return record


def _start_record(first: Any, path: Path) -> Record:
    if not isinstance(first, dict):
        raise InputError(f"{path} is not a labemc journal, or its first line is damaged")
    require_known_version(first["version"], path)
    files = {name: base64.b64decode(text) for name, text in first["files"].items()}
    return Record(first["header"], files)

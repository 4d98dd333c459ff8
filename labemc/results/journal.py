"""The live record: one checksummed JSON line for each row, only ever appended to."""

import base64
import json
import os
import threading
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError, NewerFile, StorageError, cannot_read, cannot_write
from .files import write_atomically
from .names import journal_path as journal_path
from .record import Record, require_known_version
from .schema import ARRAY, BOOLEAN, DAMAGE, FORMAT_VERSION, INTEGER, TEXT, Row, TableKey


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


_encode = json.JSONEncoder(separators=(",", ":"), default=_pack).encode


def _line(entry: object) -> bytes:
    body = _encode(entry).encode()
    return b"%08x %s\n" % (zlib.crc32(body), body)


def _body(line: bytes) -> bytes:
    """Empty for a line that fails its checksum."""
    checksum, _, body = line.rstrip(b"\r\n").partition(b" ")
    return body if checksum == b"%08x" % zlib.crc32(body) else b""


def _row_lines(record: Record) -> Iterator[bytes]:
    for key in record.table_keys():
        yield from (_line([*key, row]) for row in record.rows(key))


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
            raise cannot_write(path, error) from error

    def _lines_so_far(self) -> Iterator[bytes]:
        files = {name: base64.b64encode(data).decode() for name, data in self.record.files.items()}
        # These rows go table by table. Cut short, they could show a test without its events.
        copied = sum(len(self.record.table(key)["time_s"]) for key in self.record.table_keys())
        header = self.record.header
        yield _line({"version": FORMAT_VERSION, "header": header, "files": files, "copied": copied})
        yield from _row_lines(self.record)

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
            self._failure = str(cannot_write(self.path, error))
            raise StorageError(self._failure) from error

    def is_whole(self) -> bool:
        """Whether it took every row, and is still where it was."""
        with suppress(OSError):
            return not self._failure and self.path.stat().st_size == self._file.tell()
        return False

    def close(self) -> None:
        with self._lock, suppress(OSError):
            self._failure = f"{self.path} is closed"
            self._file.close()


def journal_lines(path: Path) -> list[bytes] | None:
    """None only if there is no journal, and never because it cannot be reached."""
    try:
        with path.open("rb") as file:
            return file.readlines()
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise cannot_read(path, error) from error


def read_journal(lines: list[bytes], path: Path, saved: Record | None) -> Record:
    """A torn last line is what a kill leaves. Any other bad line is logged as damage.

    `saved` is the result beside it, which makes up for what it can.
    """
    first, *bodies = map(_body, lines or [b""])
    bad_lines = [
        number
        for number, (body, line) in enumerate(zip(bodies, lines[1:], strict=True), start=2)
        if not body and line.endswith(b"\n")
    ]
    bodies = list(filter(None, bodies))
    if first.startswith(b"{"):
        head = json.loads(first)
        record = _start_record(head, path, saved)
        # Every journal is made with a sitting.
        if not bad_lines and len(bodies) < head.get("copied", 1):
            bad_lines = [max(len(lines), 2)]
    elif saved:
        record, bad_lines = Record(saved.header, saved.files), [1, *bad_lines]
    else:
        raise InputError(
            f"{path} is not a labemc journal, or its first line is damaged. Use another copy of it"
        )
    if bad_lines and saved:
        bodies = _with_saved_rows(bodies, saved)
    try:
        for body in bodies:
            test, table, row = json.loads(body, object_hook=_unpack)
            record.append((test, table), row)
    except (LookupError, TypeError, ValueError) as error:
        raise NewerFile(
            f"{path} holds rows that this labemc does not know. Install a newer labemc"
        ) from error
    if bad_lines:
        text = f"The journal was damaged at line {bad_lines[0]} ({len(bad_lines)} in all)"
        record.append((0, "log"), {"time_s": record.latest_time_s(), "kind": DAMAGE, "text": text})
    return record


def _start_record(first: dict[str, Any], path: Path, saved: Record | None) -> Record:
    require_known_version(first["version"], path)
    if saved and saved.header.get("id") != first["header"]["id"]:
        raise InputError(f"{path} is of another run than the result beside it. Rename one of them")
    files = {name: base64.b64decode(text) for name, text in first["files"].items()}
    return Record(first["header"], files)


def _with_saved_rows(bodies: list[bytes], saved: Record) -> list[bytes]:
    merged = list(map(_body, _row_lines(saved)))
    unmatched = Counter(merged)
    for body in bodies:
        unmatched[body] -= 1
        if unmatched[body] < 0:
            merged.append(body)
    return merged

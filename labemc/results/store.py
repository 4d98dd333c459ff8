"""Opens and saves results. Of a result and the journal beside it, the newer one counts."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError, NewerFile, StorageError, cannot_write, cause_and_remedy
from .files import discard, is_there, require_possible_name, take_lock, write_atomically
from .hdf5 import read_hdf5, to_hdf5
from .journal import journal_lines, journal_path, read_journal
from .names import is_result as is_result
from .names import result_path as result_path
from .record import Record
from .result import Result


def require_free_name(out: Path) -> None:
    if out.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{out}: the name of a result must end in .h5")
    require_possible_name(out)
    try:
        taken = is_there(out) or is_there(journal_path(out))
    except OSError as error:
        raise cannot_write(out, error) from error
    if taken:
        raise InputError(
            f"{out} exists already, and a result is never overwritten. Choose another name, "
            f'or go on with a stopped run: labemc resume "{out}"'
        )


def save_new(path: Path, record: Record) -> Result:
    require_free_name(path)
    return save(path, record)


def open_result(path: str | Path) -> Result:
    """Reads a result: finished, stopped, killed or still running."""
    path = result_path(Path(path))
    # The journal first, because a run that ends just now removes it after saving.
    lines = journal_lines(journal_path(path)) if path.name else None
    if lines is None:
        return Result(path, read_hdf5(path))
    saved = _sound_result(path)
    live = Result(path, read_journal(lines, journal_path(path), saved.record if saved else None))
    # A sitting saves its result before it measures. So one that has an end has outlived the
    # journal, which could not be removed, or else is an old copy with fewer sittings.
    if saved and saved.ending and len(saved.rows("sittings")) >= len(live.rows("sittings")):
        return saved
    return live


def _sound_result(path: Path) -> Result | None:
    """None if it is missing or damaged, which the journal alone makes up for."""
    try:
        result = Result(path, read_hdf5(path))
    except NewerFile:
        raise
    except InputError:
        return None
    return None if result.altered else result


def save(path: Path, record: Record) -> Result:
    result = Result(path, record)
    summary: dict[str, dict[str, Any]] = {"/": {"simulated": result.simulated}}
    # The readings are saved even if judging them fails; opening the result then says why.
    with suppress(Exception):
        summary["/"]["verdict"] = str(result.verdict)
        for test in result.tests:
            summary[f"tests/{test.number}"] = {
                "procedure": test.procedure,
                "verdict": str(test.verdict),
            }
    write_atomically(path, [to_hdf5(record, summary)])
    return result


def save_spare(path: Path, record: Record) -> Path | None:
    """A copy on this PC's own disk, for a run that can write neither its journal nor its result."""
    with suppress(OSError, StorageError):
        places = ("plan_path", "bench_path")
        header = record.header | {
            key: os.path.realpath(path.parent / record.header[key]) for key in places
        }
        spare = Path(tempfile.mkdtemp(prefix="labemc-spare-"), path.name)
        return save(spare, replace(record, header=header)).path
    return None


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Keeps a second labemc from writing to this result. A kill releases it."""
    require_possible_name(path)
    lock_file = path.with_name(path.name + ".lock")
    lock = FileLock(lock_file, timeout=0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        take_lock(lock)
    except Timeout as error:
        raise InputError(f"{path} is in use by a run that is still going") from error
    except OSError as error:
        raise InputError(f"cannot write to {path.parent}: {cause_and_remedy(error)}") from error
    try:
        yield
    finally:
        with suppress(OSError):
            lock.release()
        discard(lock_file)

"""Opens and saves results. While a journal lies beside a result, it is the newer of the two."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError, describe_os_error
from .files import write_atomically
from .hdf5 import read_hdf5, to_hdf5
from .journal import journal_path, read_journal
from .record import Record
from .result import Result


def result_path(name: Path) -> Path:
    """The result that a name stands for, be it the journal's name."""
    return name.with_suffix("") if name.suffix == ".journal" else name


def is_result(path: Path) -> bool:
    return path.suffix.lower() in (".h5", ".hdf5", ".journal")


def require_free_name(out: Path) -> None:
    if out.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{out}: the name of a result must end in .h5")
    if out.exists() or journal_path(out).exists():
        raise InputError(
            f"{out} exists already, and a result is never overwritten. Choose another name, "
            f"or go on with a stopped run: labemc resume {out}"
        )


def save_new(path: Path, record: Record) -> Result:
    require_free_name(path)
    return save(path, record)


def open_result(path: str | Path) -> Result:
    """Reads a result: finished, stopped, killed or still running."""
    path = result_path(Path(path))
    journal = journal_path(path) if path.name else path
    return Result(path, read_journal(journal) if journal.is_file() else read_hdf5(path))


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


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Keeps a second labemc from writing to this result. A kill releases it."""
    lock_file = path.with_name(path.name + ".lock")
    lock = FileLock(lock_file, timeout=0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout as error:
        raise InputError(f"{path} is in use by a run that is still going") from error
    except OSError as error:
        raise InputError(f"cannot write to {path.parent}: {describe_os_error(error)}") from error
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            lock_file.unlink()

"""What the list of results shows. A file is read again only when it has changed."""

from functools import lru_cache
from pathlib import Path
from typing import Any

from ..errors import LabemcError
from ..results.hdf5 import read_hdf5_head
from ..results.journal import journal_path
from ..results.result import Result
from ..results.store import open_result

Stamp = tuple[tuple[int, int, int] | None, ...]
Entry = dict[str, Any]

_REMEMBERED = 8192


def stamp(path: Path) -> Stamp:
    def of(file: Path) -> tuple[int, int, int] | None:
        try:
            status = file.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_ctime_ns, status.st_size

    return of(path), of(journal_path(path))


def heading(path: Path) -> Entry:
    """Quick, and so without a verdict: the one stored in a file may no longer be true."""
    state = stamp(path)
    changed_s = max((part[0] for part in state if part), default=0) / 1e9
    try:
        return {"time_s": changed_s} | _heading(path, state)
    except Exception:  # Opening it says what is wrong. The list goes on.
        blank = dict.fromkeys(("eut", "title", "engineer", "serial"), "")
        return blank | {"tests": [], "time_s": changed_s, "simulated": False}


def judged(path: Path) -> Entry:
    try:
        return _judged(path, stamp(path))
    except Exception as error:
        return {"verdict": "unreadable", "problem": explain(error, path)}


# Failures are not remembered: another program may have had the file open.
@lru_cache(maxsize=_REMEMBERED)
def _heading(path: Path, state: Stamp) -> Entry:
    result = open_result(path) if state[1] else Result(path, read_hdf5_head(path))
    header, eut = result.record.header, result.eut
    started_s = next((float(row["time_s"]) for row in result.rows("sittings")), 0.0)
    return {
        "eut": str(eut["name"]),
        "title": str(header["title"]),
        "engineer": str(header["engineer"]),
        "serial": " ".join(str(eut.get(key, "")) for key in ("model", "serial")),
        "tests": [str(test.name) for test in result.tests],
        "simulated": result.simulated,
    } | ({"time_s": started_s} if 0 < started_s < 1e11 else {})


@lru_cache(maxsize=_REMEMBERED)
def _judged(path: Path, state: Stamp) -> Entry:
    result = open_result(path)
    return {"verdict": str(result.verdict), "simulated": result.simulated}


def explain(error: Exception, path: Path) -> str:
    if isinstance(error, LabemcError):
        return str(error).replace(str(path), path.name)
    return f"{path.name} is not a labemc result, or is damaged: {error!r}"

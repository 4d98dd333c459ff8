"""What the list of results shows. A file is read again only when it has changed."""

import json
from functools import lru_cache
from pathlib import Path
from typing import Any

import h5py

from ..errors import LabemcError
from ..results.journal import journal_path
from ..results.schema import FORMAT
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
    return _heading(path, stamp(path))


def judged(path: Path) -> Entry:
    return _judged(path, stamp(path))


@lru_cache(maxsize=_REMEMBERED)
def _heading(path: Path, state: Stamp) -> Entry:
    changed_s = max((part[0] for part in state if part), default=0) / 1e9
    try:
        header, started_s, simulated = _journal_head(path) if state[1] else _file_head(path)
        return {
            "eut": str(header["eut"]["name"]),
            "title": str(header["title"]),
            "engineer": str(header["engineer"]),
            "serial": " ".join(str(header["eut"].get(key, "")) for key in ("model", "serial")),
            "tests": [str(test["name"]) for test in header["tests"]],
            "time_s": started_s or changed_s,
            "simulated": simulated,
        }
    except Exception:  # Opening it says what is wrong. The list goes on.
        blank = dict.fromkeys(("eut", "title", "engineer", "serial"), "")
        return blank | {"tests": [], "time_s": changed_s, "simulated": False}


def _file_head(path: Path) -> tuple[Entry, float, bool]:
    with path.open("rb") as source, h5py.File(source, "r") as file:
        if file.attrs["format"] != FORMAT:
            raise ValueError("not a result")
        sittings = file["run/sittings"]
        header = json.loads(file["header"].asstr()[()])
        started_s = float(sittings["time_s"][0])
        return (
            header,
            started_s if 0 < started_s < 1e11 else 0,
            bool(sittings["simulated"][()].any()),
        )


def _journal_head(path: Path) -> tuple[Entry, float, bool]:
    with journal_path(path).open("rb") as file:
        header = json.loads(file.readline().partition(b" ")[2])["header"]
    return header, 0.0, bool(header.get("simulate"))


@lru_cache(maxsize=_REMEMBERED)
def _judged(path: Path, state: Stamp) -> Entry:
    try:
        result = open_result(path)
        return {"verdict": str(result.verdict), "simulated": result.simulated}
    except Exception as error:
        return {"verdict": "unreadable", "problem": explain(error, path)}


def explain(error: Exception, path: Path) -> str:
    if isinstance(error, LabemcError):
        return str(error).replace(str(path), path.name)
    return f"{path.name} is not a labemc result, or is damaged: {error!r}"

"""What the folder offers to run, and the orders for a new, a manual or a resumed run."""

import itertools
import json
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..config.document import parse_toml
from ..engine.job import Job
from ..errors import InputError
from ..readers.text import decode, read_bytes
from ..results.files import write_atomically
from ..results.journal import journal_path
from ..results.store import open_result, result_path
from ..units import format_duration
from .board import words
from .folder import Folder
from .messages import Order
from .session import name_of_test
from .vetting import vet

_RESULTS = "results"
# By its text, so that a file with a mistake in it is listed too, and the check can name it.
_KINDS = {
    "plans": re.compile(r"^\s*(\[\[\s*tests\s*\]\]|tests\s*=)", re.M),
    "benches": re.compile(r"^\s*(\[\s*instruments\b|instruments\s*[=.])", re.M),
}


def offers(folder: Folder) -> dict[str, list[dict[str, Any]]]:
    found: dict[str, list[dict[str, Any]]] = {kind: [] for kind in _KINDS}
    for path in folder.files(".toml"):
        text, data = "", {}
        with suppress(InputError):
            text = decode(read_bytes(path), path.name)
            data = parse_toml(text, path.name)
        paths = data["paths"] if isinstance(data.get("paths"), dict) else {}
        entry = {
            "file": folder.name(path),
            "title": str(data.get("title") or data.get("name") or ""),
            "sources": [n for n, p in paths.items() if isinstance(p, dict) and "generator" in p],
        }
        for kind in (kind for kind, mark in _KINDS.items() if mark.search(text)):
            found[kind].append(entry)
    return found


def checked_job(folder: Folder, plan: Path, bench: Path) -> Job:
    vet(folder, plan)
    vet(folder, bench)
    return Job(plan, bench)


def describe(folder: Folder, job: Job) -> dict[str, Any]:
    entries = job.bench.instruments
    return {
        "title": job.plan.title,
        "eut": job.plan.eut.name,
        "duration": words(format_duration(job.duration_s)),
        "tests": [
            {
                "name": name_of_test(test.settings.procedure, test.name),
                "duration": words(format_duration(test.duration_s)),
                "outline": [words(line) for line in test.outline()],
            }
            for test in job.tests
        ],
        "warnings": [words(folder.shorten(text)) for text in job.warnings],
        "instruments": [
            {
                "name": name,
                "role": words(job.bench.role(name)),
                "driver": entries[name].driver,
                "due": str(entries[name].calibration_due or ""),
                "unconfirmed": [words(text) for text in job.unconfirmed.get(name, [])],
            }
            for name in job.instruments
        ],
    }


def new_order(folder: Folder, plan: Path, bench: Path, simulated: bool, speed: float) -> Order:
    checked_job(folder, plan, bench)
    simulated |= folder.demo
    stem = f"{plan.stem[:60]}-{time.strftime('%Y%m%d-%H%M%S')}{'-SIMULATED' * simulated}"
    stems = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    names = (folder.path(f"{_RESULTS}/{stem}.h5") for stem in stems)
    out = next(out for out in names if not (out.exists() or journal_path(out).exists()))
    return Order(folder, plan, bench, out, simulated, speed)


def manual_plan(folder: Folder, eut: str, keys: dict[str, str]) -> Path:
    """Hidden from the list of plans. The result keeps a copy."""

    def line(key: str, value: str) -> str:
        return f"{key} = {json.dumps(value, ensure_ascii=False)}\n"

    text = f"[eut]\n{line('name', eut)}\n[[tests]]\n{line('procedure', 'manual-mode')}"
    text += "".join(line(key, value) for key, value in keys.items() if value)
    path = folder.path(".labemc/manual-mode.toml")
    vet(folder, path, text)
    write_atomically(path, [text.encode()])
    return path


def resuming_order(folder: Folder, file: str, speed: float) -> Order:
    out = folder.path(folder.name(result_path(folder.path(file))))
    header = open_result(out).record.header
    if not header.get("plan_path"):
        raise InputError(f"{file} was not measured by labemc, so it cannot be resumed")
    if folder.demo and not header["simulate"]:
        raise InputError(f"{file} was measured with real instruments, and --demo only simulates")
    paths = []
    for role in ("plan", "bench"):
        name = str(header[f"{role}_path"])
        if not folder.holds(out.parent, name):
            raise InputError(
                f"the {role} of this run, {name}, is outside the folder that is served"
            )
        paths.append((out.parent / name).resolve())
    plan, bench = paths
    checked_job(folder, plan, bench)
    return Order(folder, plan, bench, out, bool(header["simulate"]), speed, resume=True)

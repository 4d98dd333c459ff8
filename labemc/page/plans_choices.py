"""What the forms offer to choose from: the folder's files, a bench's names, and the libraries."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from .. import plugins
from ..config.bench import Bench
from ..config.document import Document
from ..errors import InputError
from ..evaluation.uncertainty import examples
from ..language import Language, translate
from ..limits import all_exposure_limits, all_limits
from ..units import format_range
from .folder import Folder

Choice = dict[str, str]

# The key that marks each kind of TOML file.
_MARKS = {"tests": "plan", "eut": "plan", "instruments": "bench", "inputs": "budget"}
_MARKS |= {"limits": "limit", "exposure": "limit"}
_DATA = (".h5", ".csv", ".txt", ".dat", ".xlsx", ".s2p")
_PICTURES = (".jpg", ".jpeg", ".png")


def kind_of(data: dict[str, Any]) -> str:
    return next((kind for key, kind in _MARKS.items() if key in data), "other")


def toml_files(folder: Folder) -> Iterator[tuple[Path, str, dict[str, Any]]]:
    for path in folder.files(".toml"):
        try:
            data = Document(path).data
        except InputError:
            yield path, "damaged", {}
        else:
            yield path, kind_of(data), data


def limit_choices(language: Language) -> list[Choice]:
    found: list[tuple[str, str, str]]
    found = [(x.id, x.title, "in-situ" if x.in_situ else x.kind) for x in all_limits()]
    found += [(x.id, x.title, "exposure") for x in all_exposure_limits()]
    return [
        {"value": name, "label": translate(title, language), "kind": kind}
        for name, title, kind in found
    ]


def library_choices(language: Language) -> dict[str, list[Choice]]:
    standards = _immunity_standards()
    distances = {
        key: rule.get("label", "")
        for standard in standards.values()
        for site in standard.get("distances", {}).values()
        for key, rule in site.items()
    }
    return {
        "limit": limit_choices(language),
        "uncertainty": [{"value": name, "label": ""} for name in examples()],
        "standard": [{"value": name, "label": data["title"]} for name, data in standards.items()],
        "distances": [{"value": k, "label": translate(v, language)} for k, v in distances.items()],
    }


@cache
def _immunity_standards() -> dict[str, dict[str, Any]]:
    paths = sorted(plugins.shipped("standards", "immunity").glob("*.toml"))
    return {path.stem: Document(path).data for path in paths}


def bench_choices(bench: Bench, language: Language) -> dict[str, list[Choice]]:
    sides: dict[str, Any] = {"send": bench.paths, "receive": bench.receive_paths}
    paths = [
        {"value": name, "label": format_range(*path.range), "kind": side}
        for side, entries in sides.items()
        for name, path in entries.items()
    ]
    instruments = [
        {"value": name, "label": translate(bench.role(name), language), "kind": bench.role(name)}
        for name in bench.instruments
    ]
    return {"path": paths, "instrument": instruments}


def file_choices(folder: Folder, plan: str) -> list[Choice]:
    """As a plan of this name would refer to them."""
    found = []
    with suppress(InputError):
        base = folder.name(folder.path(plan)).split("/")[:-1]
        for path in folder.files(*_DATA, *_PICTURES):
            parts, up = folder.name(path).split("/"), base[:]
            while up and up[0] == parts[0]:
                del up[0], parts[0]
            kind = "picture" if path.suffix.lower() in _PICTURES else "data"
            found.append({"value": "/".join([".."] * len(up) + parts), "label": "", "kind": kind})
    return found

"""The Plans tab's requests: list, open, check and save."""

import hashlib
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel

from .. import plugins
from ..config.bench import Bench
from ..config.document import Document, parse_toml
from ..config.particulars import Lab
from ..config.plan import PlanFile
from ..errors import InputError
from ..language import Language, translate
from ..readers.text import read_bytes
from ..results.files import write_atomically
from . import plans_checks, plans_choices
from .asking import Served, Spoken
from .folder import Folder
from .plans_form import Node, describe_model
from .plans_toml import rewrite, to_form
from .vetting import vet

router = APIRouter(prefix="/api/plans")
Answer = dict[str, Any]

# Two pages must not both find a file unchanged, and both write it.
_saving = threading.Lock()


class Draft(BaseModel):
    file: str
    data: dict[str, Any]
    # The plan as it was opened, for its comments.
    text: str = ""
    # Of the file that is to be replaced. Without one, the name must be free.
    version: str = ""
    bench: str = ""

    def written(self) -> str:
        # With these two keys, the file cannot pass for a bench or for anything else.
        return rewrite(self.text, {"eut": {}, "tests": []} | self.data)


@router.get("")
def listing(folder: Served) -> Answer:
    plans, benches = [], []
    for path, kind, data in plans_choices.toml_files(folder):
        if kind == "bench":
            benches.append(folder.name(path))
        elif kind in ("plan", "damaged"):
            title = str(data.get("title", ""))
            plans.append({"file": folder.name(path), "title": title, "damaged": kind != "plan"})
    return {"plans": plans, "benches": benches}


@router.get("/form")
def form(language: Spoken) -> Answer:
    procedures = {}
    for name in plugins.names("procedure"):
        # A plug-in that does not load is reported when a plan names it.
        with suppress(InputError):
            procedure = plugins.load("procedure", name)
            node = _labelled(describe_model(procedure.settings_model), language)
            procedures[name] = node | {"title": translate(procedure.title, language)}
    plan = describe_model(PlanFile)
    for field in plan["fields"]:
        if field["key"] == "lab":
            field |= describe_model(Lab) | {"or_file": True}
    return {
        "plan": _labelled(plan, language),
        "procedures": procedures,
        "choices": plans_choices.library_choices(language),
    }


def _labelled(node: Node, language: Language) -> Node:
    for field in node.get("fields", ()):
        label = field["title"] or field["key"].replace("_", " ").capitalize()
        field |= {"label": translate(label, language), "help": translate(field["help"], language)}
    for inner in (*node.get("fields", ()), *node.get("items", ()), node.get("item")):
        if inner:
            _labelled(inner, language)
    return node


@router.get("/choices")
def choices(folder: Served, language: Spoken, bench: str = "", file: str = "") -> Answer:
    found = {"file": plans_choices.file_choices(folder, file)}
    # The check says what is wrong with a bench.
    with suppress(InputError):
        vet(folder, folder.path(bench))
        found |= plans_choices.bench_choices(Bench(folder.path(bench)), language)
    return found


@router.get("/open")
def open_plan(folder: Served, file: str) -> Answer:
    document = Document(_plan_path(folder, file))
    if plans_choices.kind_of(document.data) != "plan":
        raise InputError(f"{file} is not a plan.")
    return _opened(file, document.content, document.text)


@router.post("/check")
def check(folder: Served, language: Spoken, draft: Draft) -> Answer:
    path, text = _plan_path(folder, draft.file), draft.written()
    return plans_checks.check(folder, path, text, draft.bench, language) | {"text": text}


@router.post("/save")
def save(folder: Served, draft: Draft) -> Answer:
    """Also with errors, so that unfinished work is not lost."""
    path, text = _plan_path(folder, draft.file), draft.written()
    vet(folder, path, text)
    content = text.encode()
    with _saving:
        if path.exists():
            present = read_bytes(path)
            if not draft.version:
                raise HTTPException(409, f"{draft.file} exists already. Choose another name.")
            if _version(present) != draft.version:
                advice = "Nothing was written. Save under another name, or open it again."
                raise HTTPException(409, f"{draft.file} has changed since it was opened. {advice}")
            if plans_choices.kind_of(Document(path).data) != "plan":
                raise InputError(f"{draft.file} is not a plan.")
            if b"\r\n" in present:
                content = content.replace(b"\n", b"\r\n")
        write_atomically(path, [content])
    return _opened(draft.file, content, text)


def _plan_path(folder: Folder, name: str) -> Path:
    path = folder.path(name)
    if path.suffix.lower() != ".toml" or path.name.startswith("."):
        raise InputError(f"{name}: the name of a plan must end in .toml")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder '{folder.name(path.parent)}'.")
    return path


def _opened(name: str, content: bytes, text: str) -> Answer:
    data = to_form(parse_toml(text, name))
    return {"file": name, "text": text, "data": data, "version": _version(content)}


def _version(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()

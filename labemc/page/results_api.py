"""The Results tab's requests: list, open, zoom, overlay, audit, report, and judge an upload."""

import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field

from .. import reports
from ..errors import InputError
from ..evaluation.uncertainty import examples
from ..language import Language, translate, untranslated
from ..reports.content import Picture
from ..reports.model import Words
from ..reports.wording import in_words
from ..results.result import Result, blaming_the_files
from ..results.store import is_result, open_result, result_path, save_new
from . import results_index
from .asking import Served, Spoken
from .folder import Folder
from .plans_choices import limit_choices, toml_files
from .results_uploads import Question, Uploads
from .results_view import Section, View, Views

router = APIRouter(prefix="/api/results")
Answer = dict[str, Any]

# A request for verdicts answers with those it has after this long.
_JUDGING_S = 0.3
# Each has its own colour.
_MOST_OVERLAID = 6
# A drawing's colours are inline styles. It still runs no script and loads nothing.
_PICTURE_POLICY = {
    "content-security-policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
}
_TYPES = {
    "html": "text/html",
    "pdf": "application/pdf",
    "docx": "application/vnd.openxmlformats-officedocument.wordprocessingml.document",
}


@dataclass
class Desk:
    views: Views = field(default_factory=Views)
    uploads: Uploads = field(default_factory=Uploads)


async def _desk_of(request: Request) -> Desk:
    if not hasattr(request.app.state, "results"):
        request.app.state.results = Desk()
    desk: Desk = request.app.state.results
    return desk


Held = Annotated[Desk, Depends(_desk_of)]


class Files(BaseModel):
    files: Annotated[list[str], Field(min_length=1)]


class Report(BaseModel):
    # Either what is open, or files of the folder.
    view: str = ""
    files: list[str] = []
    format: Literal["html", "pdf", "docx"]
    language: Literal["en", "zh"]


class Keeping(BaseModel):
    view: str
    file: str


@router.get("")
def listing(folder: Served, language: Spoken) -> Response:
    entries = []
    for path in dict.fromkeys(map(result_path, folder.files(".h5", ".hdf5", ".h5.journal"))):
        # A result is read from its journal, and that too must be inside.
        if all(folder.holds(path.parent, path.name + end) for end in ("", ".journal")):
            entry = results_index.heading(path)
            tests = [_test_name(name, language) for name in entry["tests"]]
            state = str(results_index.stamp(path))
            entries.append(entry | {"file": folder.name(path), "tests": tests, "stamp": state})
    return JSONResponse(sorted(entries, key=lambda entry: -entry["time_s"]))


def _test_name(name: str, language: Language) -> str:
    """A name that the catalogue does not know as a whole is the user's own."""
    return name if language == "en" or untranslated(name) else translate(name, language)


@router.post("/verdicts")
def verdicts(folder: Served, asked: Files) -> Answer:
    found, deadline = {}, time.monotonic() + _JUDGING_S
    for name in asked.files:
        try:
            found[name] = results_index.judged(folder.path(name))
        except InputError:
            found[name] = {"verdict": "unreadable"}
        if time.monotonic() > deadline:
            break
    return found


@router.post("/open")
def open_results(folder: Served, language: Spoken, desk: Held, asked: Files) -> Response:
    """Several are laid over one another."""
    if len(asked.files) > _MOST_OVERLAID:
        raise InputError(f"At most {_MOST_OVERLAID} runs can be overlaid.")
    view = View([_read(folder, name) for name in asked.files], asked.files)
    with blaming_the_files(view.results):
        return JSONResponse(desk.views.add(view).describe(language))


def _read(folder: Folder, name: str) -> Result:
    path = folder.path(name)
    if not is_result(path):
        raise InputError(f"{name} is not a result.")
    try:
        result = open_result(folder.path(folder.name(result_path(path))))
        _ = result.verdict
    except Exception as error:
        raise InputError(results_index.explain(error, path)) from error
    return result


@router.get("/view")
def again(language: Spoken, desk: Held, view: str) -> Response:
    return JSONResponse(desk.views.get(view).describe(language))


def _section(desk: Desk, view: str, section: int, block: int) -> Section:
    sections = desk.views.get(view).sections
    if 0 <= section < len(sections) and 0 <= block < len(sections[section].blocks):
        return sections[section]
    raise InputError("There is no such plot.")


@router.get("/detail")
def detail(desk: Held, view: str, section: int, block: int, low: float, high: float) -> Response:
    lines = _section(desk, view, section, block).lines(block)
    return JSONResponse([line.view(low, high) for line in lines])


@router.get("/picture")
def picture(language: Spoken, desk: Held, view: str, section: int, block: int) -> Response:
    from ..reports.plots import draw

    shown = _section(desk, view, section, block).blocks[block]
    if not isinstance(shown, Picture):
        raise InputError("There is no such plot.")
    drawn = draw(in_words(shown, language), in_words(Words(), language), "svg")
    return Response(drawn, headers=_PICTURE_POLICY, media_type="image/svg+xml")


@router.get("/audit")
def audit(language: Spoken, desk: Held, view: str) -> Answer:
    shown = desk.views.get(view)
    with blaming_the_files(shown.results):
        return shown.audit(language)


@router.get("/record")
def record(language: Spoken, desk: Held, view: str) -> Answer:
    return {"blocks": desk.views.get(view).record(language)}


@router.post("/report")
def report(folder: Served, desk: Held, asked: Report) -> Response:
    results = [_read(folder, name) for name in asked.files] or desk.views.get(asked.view).results
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        blaming_the_files(results),
    ):
        out = Path(scratch, f"report.{asked.format}")
        written = reports.write(results, out, format=asked.format, language=asked.language)
        headers = {"content-disposition": f'attachment; filename="{out.name}"'}
        return Response(written.read_bytes(), headers=headers, media_type=_TYPES[asked.format])


@router.get("/choices")
def choices(folder: Served, language: Spoken) -> Answer:
    limits = [limit for limit in limit_choices(language) if limit["kind"] != "exposure"]
    budgets = list(examples())
    for path, kind, data in toml_files(folder):
        name = folder.name(path)
        if kind == "budget":
            budgets.append(name)
        elif kind == "limit" and isinstance(data.get("limits"), list):
            limits += [
                {"value": f"{name}#{own['id']}", "label": str(own.get("title", "")), "kind": "own"}
                for own in data["limits"]
                if isinstance(own, dict) and "id" in own
            ]
    return {"limits": limits, "budgets": budgets}


@router.post("/upload")
async def upload(request: Request, desk: Held, name: str) -> Answer:
    return {"upload": await run_in_threadpool(desk.uploads.add, name, await request.body())}


@router.post("/evaluate")
def evaluate(folder: Served, language: Spoken, desk: Held, question: Question) -> Response:
    view = View([desk.uploads.evaluate(folder, question)], [""])
    return JSONResponse(desk.views.add(view).describe(language))


@router.post("/keep")
def keep(folder: Served, desk: Held, asked: Keeping) -> Answer:
    view, path = desk.views.get(asked.view), folder.path(asked.file)
    if any(view.names):
        raise InputError("This result is in the folder already.")
    if path.exists():
        raise InputError(f"{asked.file} exists already. Choose another name.")
    save_new(path, view.results[0].record)
    return {"file": folder.name(path)}

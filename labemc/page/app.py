"""Puts the server together. Every error reaches the page as {"error": text}."""

from collections.abc import Collection
from importlib import import_module, util
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from starlette.exceptions import HTTPException

from ..errors import InputError, LabemcError, explain, is_foreseen
from ..language import translate
from .asking import Served, language_of
from .folder import Folder
from .guards import LOOPBACK_NAMES, Guards
from .session import Session
from .stream import Audience

_STATIC = Path(__file__).with_name("static")
# Not from `mimetypes`: the Windows registry often calls a script plain text.
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_ROUTERS = ("run_api", "plans_api", "results_api")
# Versions of FastAPI that have no telemetry ignore the key.
_NO_TELEMETRY: dict[str, Any] = {
    "telemetry": dict.fromkeys(("tracing", "metrics", "logs", "auto_configure"), False)
}


def create_app(folder: Folder, token: str, hosts: Collection[str] = LOOPBACK_NAMES) -> FastAPI:
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None, **_NO_TELEMETRY)
    app.state.folder = folder
    app.state.session = Session(folder)
    app.state.audience = Audience(app.state.session)
    app.add_middleware(Guards, token=token, hosts=hosts)
    for kind in (LabemcError, OSError, HTTPException, RequestValidationError, Exception):
        app.add_exception_handler(kind, _explain)
    files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
    chart_library = _chart_library()

    @app.get("/")
    async def page() -> FileResponse:
        return await static("index.html")

    @app.get("/static/{name}")
    async def static(name: str) -> FileResponse:
        if name not in files:
            raise HTTPException(404)
        return FileResponse(files[name], media_type=_TYPES[files[name].suffix])

    @app.get("/plotly.js")
    async def charts() -> FileResponse:
        kept = {"cache-control": "private, max-age=86400"}
        return FileResponse(chart_library, media_type=_TYPES[".js"], headers=kept)

    @app.get("/api/about")
    async def about(folder: Served) -> dict[str, object]:
        return {"folder": folder.root.name, "demo": folder.demo, "files": sorted(files)}

    for name in _ROUTERS:
        if util.find_spec(f"{__package__}.{name}"):
            app.include_router(import_module(f"{__package__}.{name}").router)
    return app


def _chart_library() -> Path:
    package = util.find_spec("plotly")
    if package is None or package.origin is None:
        raise InputError("the page needs the package plotly. Install it: pip install plotly")
    return Path(package.origin).with_name("package_data") / "plotly.min.js"


async def _explain(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, HTTPException):
        status, text = error.status_code, str(error.detail)
    elif isinstance(error, RequestValidationError):
        found = (f"{'.'.join(map(str, e['loc'][1:]))}: {e['msg']}" for e in error.errors())
        status, text = 400, "\n".join(found)
    else:
        status, text = 400 if is_foreseen(error) else 500, explain(error)
    text = request.app.state.folder.shorten(text)
    return JSONResponse({"error": translate(text, await language_of(request))}, status)

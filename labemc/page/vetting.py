"""Refuses a plan or a bench that names code to run, or a file outside the folder."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..config.document import Document, parse_toml
from ..errors import InputError
from ..readers.text import decode
from .folder import Folder

Place = tuple[str | int, ...]

_SAFE_VISA = re.compile(r"@py|@ivi|PRLGX-(TCPIP|ASRL)\d*::[^@]*::INTFC")
# Any other text may be a file's name, since a plug-in can add keys of its own.
_PROSE = re.compile(
    r"title|engineer|name|climate\.agreement"
    r"|eut\.(name|manufacturer|model|serial|description|condition|mode|arrangement)"
    r"|(lab|customer)\.(name|address|contact|accreditation|uncertainty\.[^.]+)"
    r"|report\.(number|place|reviewer|approver|sampling|external_results|replaces|deviations"
    r"|opinions|photos\.#\.caption)"
    r"|tests\.#\.(name|monitors\.#\.(name|query|prefix|pattern|example|expect|unit|ignore\.#))"
    r"|instruments\.[^.]+\.(description|identity|serial|commands\.[^.]+)"
)


def vet(folder: Folder, path: Path, content: str | bytes | None = None) -> None:
    """Raises InputError. Call it before `Job`, `Plan` or `Bench` sees the file.

    `content` is what a page wants to put at `path`, and may never name code. Without it the file
    is read, and may name code if the server was started with --allow-python.
    """
    name = folder.name(path)
    path = folder.path(name)
    if content is None:
        data = Document(path).data
    else:
        data = parse_toml(content if isinstance(content, str) else decode(content, name), name)
    for place, text in _texts(data, ()):
        key = "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in place).lstrip(".")
        if _is_prose(place):
            continue
        if code := _code_named(place, text):
            if content is not None:
                raise InputError(f"{name}: {key}: {code} cannot be entered through the page")
            if not folder.allow_python:
                raise InputError(
                    f"{name}: {key}: {code} could do anything on this PC. If you trust the file, "
                    "start the page with: labemc serve --allow-python"
                )
        elif not _stays_inside(folder, path.parent, text):
            raise InputError(
                f"{name}: {key}: '{text}' is outside the folder that is served. Copy the file "
                "into the folder, and name it relative to this one"
            )


def _texts(data: Any, place: Place) -> Iterator[tuple[Place, str]]:
    if isinstance(data, str):
        yield place, data
    elif isinstance(data, dict | list):
        for key, value in data.items() if isinstance(data, dict) else enumerate(data):
            yield from _texts(value, (*place, key))


def _code_named(place: Place, text: str) -> str | None:
    if place[-1] == "type" and text.strip().lower() == "python":
        return "a Python monitor"
    if place[-1] == "visa" and not _SAFE_VISA.fullmatch(text):
        return "a VISA library"
    # pyserial takes a URL for a port, and some of its handlers load classes or write files.
    if place[-1] in ("visa", "address") and "://" in text:
        return "a serial port's URL"
    return None


def _is_prose(place: Place) -> bool:
    # A dot in an instrument's name must not make its keys read as others.
    parts = ("#" if isinstance(part, int) else part.replace(".", "_") for part in place)
    return bool(_PROSE.fullmatch(".".join(parts)))


def _stays_inside(folder: Folder, base: Path, text: str) -> bool:
    # A limit is named as "file#choice", and a Python monitor as "file:function".
    names = {text, *(text[: mark.start()] for mark in re.finditer("[#:]", text))}
    names |= {name.strip() for name in names}
    return all(folder.holds(base, name + end) for name in names for end in ("", ".journal") if name)

"""Lays out a recording's plan, bench and tables in a folder, and nowhere outside it."""

import json
import re
from collections.abc import Iterator, Mapping
from datetime import date, time
from pathlib import Path
from typing import Any

from ..config.document import parse_toml
from ..errors import InputError, cause_and_remedy
from ..readers.text import decode
from ..results.files import windows_allows


def unpack_files(files: Mapping[str, bytes], folder: Path, *, allow_python: bool) -> list[Path]:
    """Returns the plan and the bench."""
    documents = []
    for role in ("plan", "bench"):
        content = files[role]
        data = parse_toml(decode(content, role), role)
        if (function := next(_functions(data), None)) and not allow_python:
            raise InputError(
                f"its {role} calls the Python function {function}, which could do anything on "
                "this PC. If you trust the recording, add --allow-python"
            )
        moved: dict[str, str] = {}
        for key, attachment in files.items():
            if key.startswith(f"{role}/"):
                name = key.removeprefix(f"{role}/")
                if not _is_plain(name):
                    ending = re.sub(r"[^\w.]", "_", re.split(r"[/\\]", name)[-1]).rstrip(".")
                    moved[name] = f"moved-{len(moved) + 1}-{ending}"
                _write(folder / role / moved.get(name, name).replace("\\", "/"), attachment)
        if moved:
            lines = (f"{_toml(key, {})} = {_toml(value, moved)}\n" for key, value in data.items())
            content = "".join(lines).encode()
        # Last, so that no attachment can take the place of what was checked.
        documents.append(folder / role / f"recorded-{role}.toml")
        _write(documents[-1], content)
    return documents


def _is_plain(name: str) -> bool:
    """Whether it stays inside the folder, on any system."""
    return all(map(windows_allows, re.split(r"[/\\]", name)))


def _functions(data: Any) -> Iterator[str]:
    if isinstance(data, dict):
        if data.get("type") == "python":
            yield str(data.get("function", "of a monitor"))
        data = list(data.values())
    if isinstance(data, list):
        for item in data:
            yield from _functions(item)


def _toml(value: Any, moved: Mapping[str, str]) -> str:
    if isinstance(value, dict):
        pairs = (f"{_toml(key, {})} = {_toml(item, moved)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_toml(item, moved) for item in value) + "]"
    if isinstance(value, str):
        file, _, function = value.rpartition(":")
        value = f"{moved[file]}:{function}" if file in moved else moved.get(value, value)
    if isinstance(value, date | time | float):
        return str(value)
    return json.dumps(value, ensure_ascii=False)


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot unpack {path.name}: {cause_and_remedy(error)}") from error

"""Dropped files, and their verdict. They lie outside the served folder, where no plan can reach."""

import os
import re
import secrets
import shutil
import tempfile
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from .. import units
from ..cli.data_options import read_request
from ..errors import InputError, cannot_write
from ..evaluation.uncertainty import examples
from ..limits import all_limits
from ..offline.importing import Importer
from ..readers.corrections import parse_constant
from ..results.result import Result
from ..results.store import is_result
from .folder import Folder
from .vetting import vet

_MOST_FILES = 64
_MOST_BYTES = 500_000_000
_NOT_DATA = (".toml", ".py", ".pyw", ".pyc", ".pyd", ".dll", ".exe", ".bat", ".cmd", ".ps1")
_NAME_A_COLUMN = "Enter one as the column beside the table"
_Source = tuple[str, str | None]
_CORRECTIONS = ("antenna_factor", "lisn", "current_probe", "cable", "preamplifier")


class Correction(BaseModel):
    """An uploaded table, or else a constant."""

    option: str
    upload: str = ""
    constant: str = ""
    # Of a table that has several: a name, or a number from 1.
    column: str = ""


class Question(BaseModel):
    """The options of `labemc evaluate`. Files are named by the ids of their uploads."""

    model_config = ConfigDict(extra="forbid")

    files: list[str]
    limit: str
    corrections: list[Correction] = []
    ambient: str | None = None
    together: bool = False
    eut: str = ""
    unit: str | None = None
    frequency_unit: str | None = None
    column: str | None = None
    detector: str | None = None
    rbw: str | None = None
    distance: str | None = None
    table_frequency_unit: str | None = None
    uncertainty: str | None = None
    ism_band: list[str] = []


class Uploads:
    def __init__(self) -> None:
        self._directory = tempfile.TemporaryDirectory(prefix="labemc-", ignore_cleanup_errors=True)
        self._root = Path(self._directory.name).resolve()
        self._files: dict[str, tuple[Path, int]] = {}

    def add(self, name: str, content: bytes | bytearray) -> str:
        key = secrets.token_hex(8)
        path = Folder(self._root / key).path(re.split(r"[/\\]", name)[-1])
        if is_result(path):
            raise InputError(f"{path.name} is a result. Copy it into the folder to open it.")
        if path.suffix.lower() in _NOT_DATA:
            raise InputError(f"{path.name} is not exported data. Plans and code are not taken.")
        try:
            path.parent.mkdir(parents=True)
            path.write_bytes(content)
        except OSError as error:
            shutil.rmtree(path.parent, ignore_errors=True)
            raise cannot_write(Path(tempfile.gettempdir(), path.name), error) from error
        self._files[key] = path, len(content)
        self._forget_oldest()
        return key

    def _forget_oldest(self) -> None:
        kept = list(self._files.items())
        while len(kept) > _MOST_FILES or sum(size for _, (_, size) in kept) > _MOST_BYTES:
            key, (path, _) = kept.pop(0)
            self._files.pop(key, None)
            shutil.rmtree(path.parent, ignore_errors=True)

    def _path(self, key: str) -> Path:
        if key not in self._files:
            raise InputError("An uploaded file is no longer held. Remove it, and add it again.")
        return self._files[key][0]

    def evaluate(self, folder: Folder, question: Question) -> Result:
        if not question.files:
            raise InputError("Add a file to judge.")
        files = [self._path(key) for key in question.files]
        given = question.model_dump() | dict.fromkeys(
            ("limit_unit", "limit_column", "limit_detector")
        )
        given["ambient"] = self._path(question.ambient) if question.ambient else None
        given["limit"] = _named(folder, question.limit, [limit.id for limit in all_limits()])
        if question.uncertainty:
            given["uncertainty"] = _named(folder, question.uncertainty, list(examples()))
        given |= self._corrections(question.corrections)
        try:
            sets = [files] if question.together else [[path] for path in files]
            result = Importer(read_request(given)).result(sets, Path())
        except InputError as error:
            message = re.sub(r'Name one, as in ".*#.*"$', _NAME_A_COLUMN, self.shorten(str(error)))
            raise InputError(message) from error
        for test in result.record.header["tests"]:
            for key in ("warnings", "damage"):
                test["method"][key][:] = map(self.shorten, test["method"][key])
        return result

    def _corrections(self, corrections: list[Correction]) -> dict[str, list[_Source]]:
        sources: dict[str, list[_Source]] = {option: [] for option in _CORRECTIONS}
        for entry in corrections:
            if entry.option not in sources:
                raise InputError(f"There is no correction '{entry.option}'.")
            source = str(self._path(entry.upload)) if entry.upload else _constant(entry)
            sources[entry.option].append((source, entry.column.strip() or None))
        if any(len(sources[option]) > 1 for option in _CORRECTIONS[:3]):
            raise InputError("A transducer's factor is given twice.")
        return sources

    def shorten(self, message: str) -> str:
        return re.sub(re.escape(f"{self._root}{os.sep}") + r"[0-9a-f]{16}.", "", message)


def _constant(entry: Correction) -> str:
    """The importer takes any other text for a file's name."""
    text = units.normalise(entry.constant)
    try:
        parse_constant(text)
    except InputError as error:
        raise InputError(f"--{entry.option.replace('_', '-')}: {error}") from error
    return text


def _named(folder: Folder, name: str, shipped: list[str]) -> str:
    """One that ships with labemc, or a TOML file in the folder."""
    if name in shipped:
        return name
    file, mark, choice = name.partition("#")
    # What follows the mark must not read as part of a longer file name.
    if not file.lower().endswith(".toml") or ".." in choice or ".toml" in choice.lower():
        raise InputError(f"'{name}' is not in the list.")
    path = folder.path(file)
    vet(folder, path)
    return f"{path}{mark}{choice}"

"""Checks a plan that is not saved yet, as `labemc check` would, and finds each error's field."""

import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .. import plugins
from ..config.document import Document
from ..config.plan import Plan
from ..engine.job import Job
from ..errors import InputError, describe_os_error
from ..language import Language, translate
from ..units import format_duration
from .folder import Folder
from .vetting import vet

_AT_KEY = re.compile(r"([a-z_]\w*(?:\[\d+\]|\.[^.:\[\n]+)*): (.*)", re.S)


def check(folder: Folder, path: Path, text: str, bench: str, language: Language) -> dict[str, Any]:
    """Without a bench only the keys are checked, and there is no summary."""
    name = folder.name(path)
    try:
        vet(folder, path, text)
    except InputError as error:
        return {"problems": problems(str(error), name, language), "summary": None}
    with _draft(path, text) as draft:
        errors, summary = list(_key_errors(draft)), None
        if bench and not errors:
            try:
                vet(folder, folder.path(bench))
                summary = _summary(Job(draft, folder.path(bench)), language)
            except InputError as error:
                errors.append(str(error))
    message = folder.shorten("\n".join(errors).replace(str(draft), name))
    return {"problems": problems(message, name, language), "summary": summary}


@contextmanager
def _draft(path: Path, text: str) -> Iterator[Path]:
    """Hidden beside the plan, so that the files which it names are found."""
    draft = path.with_name(f".draft-{secrets.token_hex(6)}")
    try:
        try:
            draft.write_bytes(text.encode())
        except OSError as error:
            cause = describe_os_error(error)
            raise InputError(f"cannot write to {path.parent}: {cause}") from error
        yield draft
    finally:
        with suppress(OSError):
            draft.unlink()


def _key_errors(draft: Path) -> Iterator[str]:
    """Of every test, where a job would stop at the first."""
    try:
        Plan(draft)
    except InputError as error:
        yield str(error)
    document = Document(draft)
    tests = document.data.get("tests")
    for index, keys in enumerate(tests if isinstance(tests, list) else []):
        if not isinstance(keys, dict):
            continue
        try:
            with document.at("tests", index, "procedure"):
                procedure = plugins.load("procedure", str(keys.get("procedure", "")))
            document.validate(procedure.settings_model, keys, ["tests", index])
        except InputError as error:
            yield str(error)


def problems(message: str, name: str, language: Language) -> list[dict[str, str]]:
    """`place` reads like tests[1].range, and is empty for an error in another file."""
    found = []
    for line in dict.fromkeys(filter(None, message.split("\n"))):
        place, text = "", line
        if ours := re.match(rf"{re.escape(name)}(, line \d+)?: ", line):
            text = line[ours.end() :]
            if at_key := _AT_KEY.fullmatch(text):
                place, text = at_key.groups()
        if place == "tests" and text.startswith("List should have at least"):
            text = "Add at least one test."
        found.append({"place": place, "text": translate(text, language)})
    return found


def _summary(job: Job, language: Language) -> dict[str, Any]:
    return {
        "duration": format_duration(job.duration_s),
        "warnings": [translate(text, language) for text in job.warnings],
        "unconfirmed": list(job.unconfirmed),
        "tests": [
            {
                "name": test.settings.name or translate(test.name, language),
                "duration": format_duration(test.duration_s),
                "outline": [translate(line, language) for line in test.outline()],
            }
            for test in job.tests
        ],
    }

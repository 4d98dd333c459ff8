"""Finds a limit by its id, by a file's name, or by standard, group and class."""

import difflib
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path

from ..config.document import Document, parse_toml
from ..errors import InputError
from ..plugins import shipped
from ..readers import ReadOptions
from ..readers.text import decode, read_bytes
from ..units import normalise
from .emission import Limit
from .exposure import ExposureLimit
from .files import read_exposure_limits, read_limits
from .selection import select, spelling
from .tables import read_limit_table

AnyLimit = Limit | ExposureLimit

_FILE_NAME = re.compile(r"(.*\.toml)(?:#(.+))?", re.I | re.S)
_TABLE_NAME = re.compile(r"(.*\.(?:csv|tsv|txt|dat|xlsx))(?:#(.*))?", re.I | re.S)


class _Attachment(Document):
    """Read from the copy that the result keeps, so that the two cannot differ."""

    def __init__(self, parent: Document, name: str) -> None:
        self.path = parent.resolve(name)
        self.content = parent.attach(name)
        self.text = decode(self.content, str(self.path))
        self.data = parse_toml(self.text, str(self.path))
        self.attachments = {}


@cache
def _emission() -> dict[str, Limit]:
    limits: dict[str, Limit] = {}
    for path in sorted(shipped("limits").glob("*.toml")):
        limits |= read_limits(Document(path), {})
    return limits


@cache
def _exposure() -> dict[str, ExposureLimit]:
    limits: dict[str, ExposureLimit] = {}
    for path in sorted(shipped("exposure").glob("*.toml")):
        limits |= read_exposure_limits(Document(path))
    return limits


def all_limits() -> list[Limit]:
    return list(_emission().values())


def all_exposure_limits() -> list[ExposureLimit]:
    return list(_exposure().values())


def find_limit(
    name: str | Mapping[str, object],
    document: Document | None = None,
    *,
    kind: str | None = None,
    in_situ: bool = False,
    options: ReadOptions | None = None,
) -> Limit:
    """`in_situ` only narrows a choice by standard, group and class. `options` are for tables."""
    if isinstance(name, Mapping):
        return select(all_limits(), name, kind, in_situ)
    limit = find_any(name, document, options)
    if not isinstance(limit, Limit):
        raise ValueError(f"{limit.id} is an exposure limit, but an emission limit is needed")
    if kind is not None and limit.kind != kind:
        raise ValueError(
            f"{limit.id} is a {limit.kind} limit, in {limit.unit}, but a {kind} limit is needed. "
            f"To see them: labemc limits list {kind}"
        )
    return limit


def find_exposure_limit(name: str, document: Document | None = None) -> ExposureLimit:
    limit = find_any(name, document)
    if not isinstance(limit, ExposureLimit):
        raise ValueError(
            f"{limit.id} is an emission limit, but an exposure limit is needed. "
            "To see them: labemc limits list exposure"
        )
    return limit


def find_any(
    name: str, document: Document | None = None, options: ReadOptions | None = None
) -> AnyLimit:
    """By id, or by the name of a file, which is relative to the document if there is one."""
    if not isinstance(name, str):
        raise ValueError(f"{name!r} names no limit. Give an id or a file's name, in quotes")
    if found := _FILE_NAME.fullmatch(name.strip()):
        return _from_file(found[1], found[2], document)
    if found := _TABLE_NAME.fullmatch(name.strip()):
        return _from_table(found[1], found[2] or "", document, options)
    wanted = normalise(name).lower()
    known: dict[str, AnyLimit] = {**_emission(), **_exposure()}
    if wanted in known:
        return known[wanted]
    standard, _, rest = wanted.partition("/")
    for limit in all_limits():
        aliases = map(spelling, limit.selectors["standard"])
        if limit.id.partition("/")[2] == rest and spelling(standard) in aliases:
            return limit
    nearest = difflib.get_close_matches(wanted, known, n=3)
    advice = f" Did you mean {' or '.join(map(repr, nearest))}?" if nearest else ""
    raise ValueError(f"there is no limit '{name}'.{advice} To see them all: labemc limits list")


def _from_table(
    name: str, choices: str, plan: Document | None, options: ReadOptions | None
) -> Limit:
    content = plan.attach(name) if plan else read_bytes(Path(name))
    limit = read_limit_table(content, name, choices, options)
    # A run places the antenna, so it must know the distance.
    if plan and limit.kind == "radiated" and limit.distance_m is None:
        raise InputError(f'{name} states no distance. Name the limit as "{name}#3 m"')
    return limit


def _from_file(name: str, wanted: str | None, parent: Document | None) -> AnyLimit:
    document = _Attachment(parent, name) if parent else Document(Path(name))
    limits: Mapping[str, AnyLimit]
    if "exposure" in document.data:
        limits = read_exposure_limits(document)
    else:
        limits = read_limits(document, _emission())
    if wanted is None and len(limits) == 1:
        [wanted] = limits
    if wanted is not None and wanted.strip().lower() in limits:
        return limits[wanted.strip().lower()]
    problem = f"has no limit '{wanted}'" if wanted else "holds several limits"
    choices = ", ".join(f'"{name}#{known}"' for known in limits)
    raise ValueError(f"{name} {problem}. Choose from: {choices}")

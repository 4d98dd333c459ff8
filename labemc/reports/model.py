"""A whole report: the one model behind HTML, PDF and Word. Procedures' parts are in content.py."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..evaluation.verdicts import Verdict
from ..language import Language
from .content import Block


@dataclass(frozen=True)
class Words:
    """What the page's frame and the plots' axes say."""

    simulated: str = "SIMULATED: made with simulated instruments. This is not a measurement."
    # The writers put their own counters in place of the two figures.
    page: str = "Page 1 of 2"
    signature: str = "Signature"
    date: str = "Date"
    frequency: str = "Frequency (MHz)"
    height: str = "Height (m)"
    margin: str = "Margin (dB)"
    across: str = "Across (m)"
    up: str = "Up (m)"


@dataclass(frozen=True)
class Chapter:
    text: str
    new_page: bool = False


@dataclass(frozen=True)
class Banner:
    """The verdict of the whole report, with all that qualifies it."""

    verdict: Verdict
    word: str
    qualifier: str
    lines: Sequence[str]


@dataclass(frozen=True)
class Line:
    """One test in the summary."""

    number: str
    name: str
    scope: str
    reason: str
    verdict: Verdict
    word: str
    marks: Sequence[str]


@dataclass(frozen=True)
class Overview:
    headers: Sequence[str]
    lines: Sequence[Line]


@dataclass(frozen=True)
class Outcome:
    """One test's verdict, with titled lists of remarks."""

    verdict: Verdict
    word: str
    scope: str
    lists: Sequence[tuple[str, Sequence[str]]]


@dataclass(frozen=True)
class Photo:
    caption: str
    jpeg: bytes


@dataclass(frozen=True)
class Photos:
    title: str
    photos: Sequence[Photo]


@dataclass(frozen=True)
class Signatures:
    # Role and name.
    signers: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class SmallPrint:
    text: str


Part = Block | Chapter | Banner | Overview | Outcome | Photos | Signatures | SmallPrint


@dataclass(frozen=True)
class Report:
    title: str
    details: Sequence[Part]
    simulated: bool
    # For a browser's tab and a file's properties.
    name: str
    subtitle: str = ""
    # On every page.
    lab: str = ""
    identifier: str = ""
    logo: bytes = b""
    summary: Sequence[Part] = ()
    end: str = ""
    # What a Word template may name.
    fields: Mapping[str, Any] = field(default_factory=dict)
    words: Words = Words()
    language: Language = "en"

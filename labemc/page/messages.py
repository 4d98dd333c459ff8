"""What the server and the process of a run send each other, besides the engine's events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..engine.operator import Key, Nudge
from ..results.record import Record
from .folder import Folder


@dataclass(frozen=True)
class Order:
    folder: Folder
    plan: Path
    bench: Path
    out: Path
    simulated: bool
    # Of simulated time against real time. 0 is as fast as it goes.
    speed: float
    resume: bool = False


@dataclass(frozen=True)
class Stop:
    reason: str


@dataclass(frozen=True)
class Answer:
    prompt: str
    text: str


@dataclass(frozen=True)
class Presence:
    away: bool


@dataclass(frozen=True)
class Speed:
    factor: float


Command = Stop | Answer | Presence | Speed | Key | Nudge


@dataclass(frozen=True)
class Began:
    # With the rows of earlier sittings, and without the copies of files.
    record: Record
    # Name, role and driver.
    instruments: Sequence[tuple[str, str, str]]
    duration_s: float


@dataclass(frozen=True)
class Connected:
    pass


@dataclass(frozen=True)
class Prompt:
    id: str
    topic: str
    text: str
    choices: Mapping[str, str] = field(default_factory=dict)
    table: Sequence[Sequence[str]] = ()
    # Why the last answer would not do.
    advice: str = ""


@dataclass(frozen=True)
class Answered:
    pass


@dataclass(frozen=True)
class Ended:
    # "refused" if nothing was run.
    verdict: str
    reasons: Sequence[str]
    rf_is_off: bool
    saved: bool = False
    simulated: bool = False
    unconfirmed: Sequence[str] = ()
    not_shown: Sequence[str] = ()

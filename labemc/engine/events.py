"""What a run tells its displays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ..results.schema import Row


@dataclass(frozen=True)
class Progress:
    """In seconds of expected running time, over the whole plan."""

    done_s: float
    total_s: float
    label: str


@dataclass(frozen=True)
class Notice:
    kind: Literal["info", "warning", "alarm"]
    text: str


@dataclass(frozen=True)
class Recorded:
    test: int
    table: str
    row: Row


@dataclass(frozen=True)
class Outputs:
    """The generators and amplifiers that are on, or may be. Sent on every change."""

    on: tuple[str, ...]


@dataclass(frozen=True)
class Readout:
    """A running display, as in manual mode or a hunt for leaks: label and text, in order."""

    title: str
    values: tuple[tuple[str, str], ...]
    takes_nudges: bool = False


Event = Progress | Notice | Recorded | Outputs | Readout
Listener = Callable[[Event], None]

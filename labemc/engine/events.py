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


Event = Progress | Notice | Recorded
Listener = Callable[[Event], None]

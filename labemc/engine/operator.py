"""The person at the bench, as a run sees them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum


class Key(Enum):
    EVENT = "mark an event"
    PAUSE = "pause"
    BACK = "step back"
    STOP = "stop"


@dataclass(frozen=True)
class Nudge:
    """A step that the operator asks for in manual mode."""

    frequency_percent: float = 0.0
    level_db: float = 0.0


@dataclass(frozen=True)
class Question:
    topic: str
    text: str
    # Answer to its meaning. Without choices, the answer is free text.
    choices: Mapping[str, str] = field(default_factory=dict)
    # Raises ValueError, with advice, for an answer that will not do.
    validate: Callable[[str], object] | None = None
    # A list to show with it. Its first row holds the headers.
    table: Sequence[Sequence[str]] = ()


class Operator:
    """Nobody: the base of every operator, and the one in an unattended run."""

    # Whether a person is there to watch the EUT and press keys.
    present = False

    def is_away(self) -> bool:
        """Whether that person cannot see the run just now. A test that they watch then pauses."""
        return False

    def attach(self, stop: Callable[[str], None]) -> None:
        """Called as a sitting begins. `stop(reason)` cuts RF at once, from any thread."""

    def take_nudges(self) -> list[Nudge]:
        """Those since the last call. Never waits."""
        return []

    def confirm(self, instruction: str) -> bool:
        """Waits until the instruction has been carried out. False if nobody is there."""
        return False

    def ask(self, question: Question) -> str | None:
        """None if nobody is there."""
        return None

    def take_keys(self) -> list[Key]:
        """The keys pressed since the last call. Never waits."""
        return []

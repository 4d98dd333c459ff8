"""What a test method gives the engine. docs/extending.md shows how to write one."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from ..config.bench import Bench
from ..config.fields import Section
from ..config.plan import Plan
from ..errors import InputError
from ..evaluation.judge import Judge
from ..results.schema import Columns

if TYPE_CHECKING:
    from .context import Context


class Settings(Section):
    """Keys that every test has."""

    procedure: str
    name: str = ""


@dataclass(frozen=True)
class Preparation:
    """What a procedure may look at before any instrument is touched."""

    plan: Plan
    bench: Bench
    number: int
    earlier: Sequence["Procedure"]

    def error(self, key: str | None, message: str) -> InputError:
        place: list[str | int] = ["tests", self.number - 1]
        return self.plan.document.error([*place, key] if key else place, message)

    def at(self, *place: str | int) -> AbstractContextManager[None]:
        return self.plan.document.at("tests", self.number - 1, *place)


class Procedure(Judge):
    """One test of a plan. Making one checks it, and raises InputError if it cannot be run."""

    title: ClassVar[str]
    settings_model: ClassVar[type[Settings]]
    tables: Mapping[str, Columns]

    def __init__(self, settings: Any, preparation: Preparation) -> None:
        self.settings = settings
        self.number = preparation.number
        self.name: str = settings.name or self.title
        self.bench = preparation.bench
        self.instruments: list[str] = []
        # By instrument: the identity that it must have, and what asks for that.
        self.required_identities: dict[str, tuple[str, str]] = {}
        self.warnings: list[str] = []
        # Whether it builds on a result that came from simulators.
        self.uses_simulated_data = False
        # Whether it pauses while the operator is away.
        self.needs_watcher = False
        # Expected running time, prompts apart.
        self.duration_s = 0.0

    @abstractmethod
    def method(self) -> dict[str, Any]:
        """Everything that `evaluate` needs besides the tables, as JSON data."""

    @abstractmethod
    def outline(self) -> list[str]:
        """What will be done, for `labemc check`."""

    @abstractmethod
    def run(self, context: "Context") -> None:
        """Measures whatever `context.rows` shows to be missing, so that it also resumes."""

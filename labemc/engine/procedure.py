"""What a test method gives the engine. docs/extending.md shows how to write one."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from ..config.bench import Bench
from ..config.fields import Section
from ..config.plan import Plan
from ..errors import InputError, suggest
from ..evaluation.judge import Judge
from ..results.schema import Columns
from ..units import format_range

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
    tables: Mapping[str, Columns] = {}
    # For the report. Without one, a test that takes an uncertainty budget has the budget's rule.
    decision_rule: ClassVar[str] = ""

    def __init__(self, settings: Any, preparation: Preparation) -> None:
        self.settings = settings
        self.number = preparation.number
        self.name: str = settings.name or self.title
        self.bench = preparation.bench
        # The engine stamps every row, so a procedure need not declare that column.
        self.tables = {name: {"time_s": "s", **own} for name, own in self.tables.items()}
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

    def need_instrument(self, name: str, role: str) -> None:
        """Has the run connect to it. Raises ValueError unless it is of this role."""
        self.bench.require_role(name, role)
        self.add_instruments([name])

    def need_path(self, name: str, frequencies_hz: Sequence[float]) -> None:
        """Has the run connect to an RF path, less its probes. Raises ValueError if it is unfit."""
        if not frequencies_hz:
            raise ValueError("the test has no frequency to measure on this path")
        paths, low, high = self.bench.paths, min(frequencies_hz), max(frequencies_hz)
        if name not in paths:
            raise ValueError(f"the bench has no path '{name}'. {suggest(name, paths)}")
        if low < paths[name].range[0] or high > paths[name].range[1]:
            raise ValueError(
                f"the path '{name}' covers {format_range(*paths[name].range)}, but the test needs "
                f"{format_range(low, high)}"
            )
        self.bench.require_coverage(name, low, high, with_probes=False)
        self.add_instruments(paths[name].instruments(with_probes=False))

    def add_instruments(self, names: Iterable[str]) -> None:
        self.instruments = list(dict.fromkeys([*self.instruments, *names]))

    @abstractmethod
    def method(self) -> dict[str, Any]:
        """Everything that `evaluate` needs besides the tables, as JSON data."""

    @abstractmethod
    def outline(self) -> list[str]:
        """What will be done, for `labemc check`."""

    @abstractmethod
    def run(self, context: "Context") -> None:
        """Measures whatever `context.rows` shows to be missing, so that it also resumes."""

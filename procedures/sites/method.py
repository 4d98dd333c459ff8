"""What the methods of site validation share."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from labemc.config.fields import (
    Angle,
    Decibels,
    Distinct,
    Duration,
    Frequency,
    FrequencyRange,
    Length,
    Section,
    between,
)
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.results.result import TestResult
from labemc.results.schema import Row

from ..substitution.base import CLEAR_DB, LinkSettings, LinkTest
from ..substitution.link import POINT, Link, Signal

POLARISATIONS = ("horizontal", "vertical")


class Aspect(Section):
    """One angle of the probe, and its pattern there relative to boresight."""

    angle: Annotated[Angle, between(1, 359, "°")]
    level: Annotated[Decibels, between(-60, 0, "dB")]


class SiteSettings(LinkSettings):
    method: Literal["nsa", "site-vswr", "free-space-vswr"] = "nsa"
    frequencies: Annotated[list[Frequency], Distinct] | None = None
    range: FrequencyRange | None = None
    distance: Annotated[Length, between(1, 100, "m")] | None = None
    # The test volume's diameter.
    volume: Annotated[Length, between(0.1, 20, "m")] | None = None
    site: Literal["room", "open"] = "room"
    reflectivity: Annotated[Decibels, between(-80, -3, "dB")] | None = None
    pattern: Annotated[list[Aspect], Distinct] | None = None
    traverse_time: Annotated[Duration, between(2, 600, "s")] = 20.0


@dataclass(frozen=True)
class Value:
    """One figure of a site, and the interval in which it must lie."""

    place: str
    frequency_hz: float
    value_db: float
    least_db: float
    most_db: float
    # How far noise and drift may have moved it. NaN makes it invalid.
    error_db: float

    @property
    def margin_db(self) -> float:
        return min(self.value_db - self.least_db, self.most_db - self.value_db)


class SiteMethod(ABC):
    title: str
    # The settings that it needs, and those that it also takes.
    required: tuple[str, ...]
    optional: tuple[str, ...]
    seconds_per_frequency: float

    def __init__(self, test: LinkTest, settings: SiteSettings, preparation: Preparation) -> None:
        self.test = test
        self.settings = settings
        self.frequencies = self.choose_frequencies()
        if not self.frequencies:
            raise preparation.error("range", "it holds none of the method's frequencies")
        self.shares = test.share(preparation, "antennas", self.frequencies)

    def usual_frequencies(self) -> list[float]:
        return []

    def choose_frequencies(self) -> list[float]:
        usual, (low, high) = self.usual_frequencies(), self.settings.range or (0, math.inf)
        chosen = sorted(f for f in self.settings.frequencies or usual if low <= f <= high)
        if not set(usual) <= set(chosen):
            count = len(set(usual) & set(chosen))
            self.test.deviations.append(
                f"{count} of the method's {len(usual)} frequencies are measured."
            )
        return chosen

    @abstractmethod
    def data(self) -> dict[str, Any]:
        """What `values` needs, as JSON data."""

    @abstractmethod
    def reference_steps(self, link: Link) -> list[Step]: ...

    @abstractmethod
    def measure(self, link: Link, references: dict[float, Row]) -> Iterator[float]:
        """Yields the share that is done."""

    @staticmethod
    @abstractmethod
    def values(test: TestResult) -> Iterator[Value]:
        """One for everything that was planned, measured or not."""

    def missing(self, link: Link, point: str, frequencies: Sequence[float]) -> list[float]:
        done = self.test.taken(link, POINT, point)
        return [frequency for frequency in frequencies if frequency not in done]

    @staticmethod
    def keep(link: Link, signal: Signal, reference: Row) -> None:
        """The reference's floor serves, unless the signal comes near it."""
        frequency, floor = reference["frequency_hz"], reference["floor_dbuv"]
        if not signal.reading_dbuv >= floor + 2 * CLEAR_DB:
            floor = link.floor(frequency, signal)
        link.keep(frequency, signal, floor)


def rows_by_place(test: TestResult) -> dict[tuple[str, float], Row]:
    return {
        (r["point"], r["frequency_hz"]): r for r in test.rows("transfers") if r["stage"] == POINT
    }

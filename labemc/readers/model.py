"""What a file gives, and what a user may say about a file that leaves something open."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from . import vocabulary

Floats = NDArray[np.float64]
Purpose = Literal["trace", "correction", "limit"]

# As `processed`: the levels have no known reference, whatever unit is given for them.
UNCALIBRATED = "uncalibrated"


@dataclass(frozen=True)
class ReadOptions:
    """Holds each value in its usual spelling. A column is a trace's name, or a number from 1."""

    unit: str | None = None
    frequency_unit: str | None = None
    column: str | int | None = None
    detector: str | None = None

    def __post_init__(self) -> None:
        for key, spell, choices in (
            ("unit", vocabulary.level_unit, vocabulary.UNITS),
            ("frequency_unit", vocabulary.frequency_unit, tuple(vocabulary.HERTZ)),
            ("detector", vocabulary.detector, vocabulary.DETECTORS),
        ):
            if (given := getattr(self, key)) is None:
                continue
            if (spelt := spell(given)) not in choices:
                raise InputError(
                    f"--{key.replace('_', '-')}: '{given}' is not one of {', '.join(choices)}"
                )
            object.__setattr__(self, key, spelt)
        column = self.column
        if isinstance(column, str):
            column = column.strip()
            column = int(column) if column.isdecimal() and len(column) < 9 else column
        if column == "" or (isinstance(column, int) and column < 1):
            raise InputError("--column: give a trace's name, or a column's number from 1")
        object.__setattr__(self, "column", column)


NO_OPTIONS = ReadOptions()


@dataclass(frozen=True, eq=False)
class Trace:
    name: str
    # Sorted by frequency. A value is NaN where it is missing or an overload code.
    frequencies_hz: Floats
    values: Floats
    unit: str | None = None
    unit_stated: bool = False
    # If not, the frequencies are the numbers as written.
    frequency_known: bool = True
    detector: str | None = None
    rbw_hz: float | None = None
    # Final measurements at chosen frequencies, which say nothing of those between them.
    is_list: bool = False
    corrected: bool = False
    processed: str | None = None
    file: str = ""
    column: int = 0
    # In a table of bands, where each one ends. `frequencies_hz` then holds their starts.
    stops_hz: Floats | None = None
    # (low_hz, high_hz, rbw_hz) of each range of a scan. `rbw_hz` is None if they differ.
    bandwidths: tuple[tuple[float, float, float], ...] = ()
    # A network analyser's S21, in which a loss is negative.
    transmission: bool = False
    # The line or polarisation, such as "L1", "N", "horizontal" or "vertical".
    line: str | None = None
    vbw_hz: float | None = None
    # How long the detector had for each point: the dwell, or the sweep time over the points.
    point_time_s: float | None = None
    attenuation_db: float | None = None
    # The file's traces as `--column` takes them, if it has several.
    choices: str = ""

    def require(self, *, unit: bool = True, detector: bool = False) -> None:
        """Refuses a trace that leaves open something that the caller needs."""
        for missing, what, option in (
            (not self.frequency_known, "the frequency unit", "--frequency-unit MHz"),
            (unit and self.unit is None, f"the unit of '{self.name}'", "--unit dBuV"),
            (
                detector and self.detector is None,
                f"the detector of '{self.name}'",
                "--detector peak",
            ),
        ):
            if missing:
                pick = self.choices if self.frequency_known else ""
                raise InputError(
                    f"{self.file} does not state {what}. Give it, as in {option}"
                    + (pick and f". Or give --column one of: {pick}")
                )


WarningKind = Literal["guess", "omission", "uncalibrated"]


@dataclass(frozen=True)
class TraceFile:
    format: str
    warnings: list[str]
    # The warnings which mean that data may be missing or misplaced.
    damage: list[str]
    traces: list[Trace]
    # Blank and filler traces, which `traces` leaves out.
    empty_traces: int = 0
    # By warning, for those that a caller may have to act on.
    kinds: dict[str, WarningKind] = field(default_factory=dict)


@dataclass
class Report:
    kinds: dict[str, WarningKind] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    empty_traces: int = 0

    def warn(self, text: str, kind: WarningKind | None = None) -> None:
        if kind:
            self.kinds[text] = kind
        if text not in self.warnings:
            self.warnings.append(text)

    def harm(self, text: str) -> None:
        self.warn(text)
        if text not in self.damage:
            self.damage.append(text)


class Declared(NamedTuple):
    """The band that a heading promises. An end that it does not give is NaN."""

    low_hz: float
    high_hz: float
    # Those of a scan, which may have gaps between them.
    ranges: tuple[tuple[float, float], ...]
    # If not, they were written without a unit.
    in_hertz: bool
    # The heading also gives the number of rows, and it is right.
    counted: bool


@dataclass(eq=False)
class Series:
    """A column as the file has it, before options and checks make it a trace."""

    name: str
    column: int
    lines: NDArray[np.intp]
    frequencies: Floats
    values: Floats
    stops: Floats | None = None
    frequency_unit: str | None = None
    unit: str | None = None
    # A unit that the file does not state, and the reason to believe it.
    likely_frequency_unit: tuple[str, str] | None = None
    likely_unit: tuple[str, str] | None = None
    detector: str | None = None
    rbw_hz: float | None = None
    bandwidths: tuple[tuple[float, float, float], ...] = ()
    is_list: bool = False
    corrected: bool = False
    processed: str | None = None
    transmission: bool = False
    line: str | None = None
    vbw_hz: float | None = None
    point_time_s: float | None = None
    attenuation_db: float | None = None
    # The line and detector of its rows, where a column gives several traces.
    part: str = ""
    # What those traces share.
    source: object = field(default_factory=object)
    declared: Declared | None = None
    # In a workbook that labemc exported, the test that it belongs to.
    test: str = ""
    # The heading of its section, such as [Rx].
    section: str = ""
    # Further names by which `--column` finds it.
    aliases: tuple[str, ...] = ()
    # Few and scattered, as finals are, though nothing says that they are finals.
    may_be_list: bool = False
    # Its title says so. For a limit or a certificate, that names no detector.
    is_minimum: bool = False
    # A reading that lacks the correction beside it, in a table that does not give their sum.
    is_bare: bool = False
    # A phase, a margin or the like, which is read only when it is asked for.
    auxiliary: bool = False
    # What is wrong with this column alone, and matters only if it is used.
    faults: list[str] = field(default_factory=list)

    @property
    def is_emission(self) -> bool:
        return bool(self.detector) or vocabulary.is_level(self.unit)

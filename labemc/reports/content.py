"""What a report says, apart from how it is drawn. All text here is plain text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

# What a series means. The renderer chooses colours and markers from it.
Style = Literal[
    "measured", "second", "third", "limit", "second limit", "mild", "severe", "doubtful"
]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str


@dataclass(frozen=True)
class Facts:
    title: str
    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    # Indexes of the rows that need the reader's attention.
    flagged: Sequence[int] = ()


@dataclass(frozen=True)
class Series:
    label: str
    frequencies_hz: Sequence[float]
    values: Sequence[float]
    style: Style = "measured"
    joined: bool = True


@dataclass(frozen=True)
class Panel:
    label: str
    series: Sequence[Series]
    # A shaded band of values, and its name.
    band: tuple[float, float, str] | None = None
    # The value axis shows at least this much.
    span: tuple[float, float] | None = None
    # Relative to the usual.
    height: float = 1.0


@dataclass(frozen=True)
class Plot:
    """Panels above one another, on one logarithmic frequency axis."""

    caption: str
    panels: Sequence[Panel]
    # Ranges of frequency to shade through all panels.
    highlights: Sequence[tuple[float, float, Style]] = field(default_factory=tuple)


@dataclass(frozen=True)
class Patterns:
    """One emission's level against angle in degrees and height in metres, by polarisation."""

    caption: str
    label: str
    by_angle: Mapping[str, Mapping[float, float]]
    by_height: Mapping[str, Mapping[float, float]]


@dataclass(frozen=True)
class HeatMap:
    """Margins in dB, each with the text for its cell. NaN leaves a cell grey."""

    caption: str
    row_names: Sequence[str]
    frequencies_hz: Sequence[float]
    margins_db: Sequence[Sequence[float]]
    texts: Sequence[Sequence[str]]
    # The margin, either way, that takes the deepest colour.
    deepest_db: float = 30.0


@dataclass(frozen=True)
class Plane:
    """A value at each of some points, given in metres across and up."""

    title: str
    label: str
    places: Sequence[Sequence[float]]
    values: Sequence[float]
    # The ends of the colour scale.
    span: tuple[float, float]
    # Indexes of the points to ring.
    flagged: Sequence[int] = ()


@dataclass(frozen=True)
class Planes:
    caption: str
    planes: Sequence[Plane]


Picture = Plot | Patterns | HeatMap | Planes
Block = Picture | Heading | Paragraph | Facts | Table

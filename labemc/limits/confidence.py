"""How far a table can be trusted, and the sentences that say so."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from ..units import format_range

# From the weakest to the strongest.
Confidence = Literal["unconfirmed", "one source", "two sources", "standard text"]


@dataclass(frozen=True)
class MarkedRange:
    low_hz: float
    high_hz: float
    confidence: Confidence
    # What is unconfirmed here. It may be the detector or a condition, while the levels are sourced.
    doubt: str

    @property
    def doubtful(self) -> bool:
        return bool(self.doubt) or self.confidence == "unconfirmed"


def weakest(marks: Iterable[Confidence]) -> Confidence:
    return min(marks, key=get_args(Confidence).index)


def overall_mark(bands: Sequence[MarkedRange]) -> str:
    sourced = [band.confidence for band in bands if band.confidence != "unconfirmed"]
    if not sourced:
        return "unconfirmed"
    partly = ", partly unconfirmed" if any(band.doubtful for band in bands) else ""
    return weakest(sourced) + partly


def join_ranges(ranges: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """Sorted, with those that touch or overlap made one."""
    joined: list[tuple[float, float]] = []
    for low, high in sorted(ranges):
        if joined and low <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(high, joined[-1][1]))
        else:
            joined.append((low, high))
    return joined


def doubts(name: str, bands: Sequence[MarkedRange], low_hz: float, high_hz: float) -> list[str]:
    """A band that only touches the range counts, since its value may hold at the edge."""
    ranges: dict[str, list[tuple[float, float]]] = {}
    for band in bands:
        if band.doubtful and band.low_hz <= high_hz and band.high_hz >= low_hz:
            reason = band.doubt or "the values have not been checked against any source"
            inside = (max(band.low_hz, low_hz), min(band.high_hz, high_hz))
            ranges.setdefault(reason.rstrip("."), []).append(inside)
    return [
        f"The limit {name} is unconfirmed at "
        f"{', '.join(format_range(*ends) for ends in join_ranges(found))}: {reason}."
        for reason, found in ranges.items()
    ]

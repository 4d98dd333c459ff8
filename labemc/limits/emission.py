"""An emission limit: a line for each detector, and how it is to be measured."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..units import format_range
from .confidence import MarkedRange, doubts, join_ranges, overall_mark

Kind = Literal["conducted", "radiated", "power"]
DistanceRule = Literal["fixed", "closer-unchanged", "closer-inverse", "inverse"]

DETECTORS = ("peak", "qp", "av", "rms")
KINDS: dict[str, Kind] = {
    "dBuV": "conducted",
    "dBuA": "conducted",
    "dBuV/m": "radiated",
    "dBuA/m": "radiated",
    "dBpW": "power",
}
DISTANCE_RULES: dict[DistanceRule, str] = {
    "fixed": "no other distance is allowed",
    "closer-unchanged": "closer is allowed, with the limit unchanged",
    "closer-inverse": "closer is allowed, with the limit scaled by 1/distance",
    "inverse": "at any other distance the limit is scaled by 1/distance",
}
_PLAIN_FIELDS = (
    "id",
    "title",
    "standard",
    "source",
    "unit",
    "in_situ",
    "distance_m",
    "distance_rule",
    "antenna_height_m",
)
# A sweep's last step may end this share beyond the band that it is meant for.
_OVERRUN = 1e-3


@dataclass(frozen=True)
class Gap:
    """Where the standard asks for something that the table is known to lack."""

    low_hz: float
    high_hz: float
    reason: str

    def is_entered(self, low_hz: float, high_hz: float) -> bool:
        """A range that ends where the gap begins is not in it."""
        overrun = min(_OVERRUN, (self.high_hz / self.low_hz - 1) / 10)
        return low_hz < self.high_hz * (1 - overrun) and high_hz > self.low_hz * (1 + overrun)


@dataclass(frozen=True)
class Band(MarkedRange):
    # For each detector, the level at the low and at the high end.
    levels: Mapping[str, tuple[float, float]] = field(hash=False)


@dataclass(frozen=True)
class Limit:
    id: str
    title: str
    standard: str
    source: str
    unit: str
    bands: tuple[Band, ...]
    # (low_hz, high_hz, bandwidth_hz), sorted, covering at least the bands.
    bandwidths: tuple[tuple[float, float, float], ...]
    in_situ: bool = False
    distance_m: float | None = None
    distance_rule: DistanceRule = "fixed"
    antenna_height_m: float | None = None
    notes: list[str] = field(default_factory=list, hash=False)
    # The values of standard, group, class and variant that choose this limit in a plan.
    selectors: Mapping[str, tuple[str, ...]] = field(default_factory=dict, compare=False)
    gaps: tuple[Gap, ...] = ()
    # Names the table of ISM bands that equipment may declare under this limit.
    ism_bands: str | None = None

    @property
    def port(self) -> str:
        return self.id.split("/")[1]

    @property
    def kind(self) -> Kind:
        return KINDS[self.unit]

    @property
    def detectors(self) -> tuple[str, ...]:
        """Every one of them must be met."""
        return tuple(name for name in DETECTORS if any(name in band.levels for band in self.bands))

    @property
    def confidence(self) -> str:
        return overall_mark(self.bands)

    def values(self, detector: str, frequencies_hz: ArrayLike) -> NDArray[np.float64]:
        """NaN where the detector has no limit; the lower value where bands meet or overlap."""
        if detector not in DETECTORS:
            raise ValueError(f"'{detector}' is not a detector. Use one of: {', '.join(DETECTORS)}")
        frequencies = np.asarray(frequencies_hz, dtype=np.float64)
        values = np.full(frequencies.shape, np.nan)
        for band in self.bands:
            if (ends := band.levels.get(detector)) is None:
                continue
            inside = (frequencies >= band.low_hz) & (frequencies <= band.high_hz)
            level: ArrayLike = ends[0]
            if ends[0] != ends[1]:
                edges = np.log([band.low_hz, band.high_hz])
                level = np.interp(np.log(frequencies[inside]), edges, ends)
            values[inside] = np.fmin(values[inside], level)
        return values

    def at(self, frequency_hz: float) -> dict[str, float]:
        found = {name: float(self.values(name, [frequency_hz])[0]) for name in self.detectors}
        return {name: value for name, value in found.items() if not math.isnan(value)}

    def spans(self) -> list[tuple[float, float, float]]:
        """(low_hz, high_hz, bandwidth_hz) wherever any detector has a limit."""
        return [
            (max(low, start), min(high, stop), bandwidth)
            for low, high in join_ranges((band.low_hz, band.high_hz) for band in self.bands)
            for start, stop, bandwidth in self.bandwidths
            if start < high and stop > low
        ]

    def edges_hz(self) -> list[float]:
        return sorted({edge for band in self.bands for edge in (band.low_hz, band.high_hz)})

    def distance_offset_db(self, distance_m: float) -> float:
        """What to add to the limit when measuring at this distance."""
        stated, rule = self.distance_m, self.distance_rule
        if not (math.isfinite(distance_m) and distance_m > 0):
            raise ValueError("the distance must be greater than zero")
        if stated is None:
            if self.kind == "power":
                return 0.0  # a radiated power is the same from any distance
            raise ValueError(f"the limit {self.id} is {self.kind} and has no measuring distance")
        if math.isclose(distance_m, stated, rel_tol=1e-6):
            return 0.0
        if rule == "fixed":
            raise ValueError(
                f"the limit {self.id} holds only at {stated:g} m, not at {distance_m:g} m. "
                f"Measure at {stated:g} m, or choose a limit for your distance: labemc limits list"
            )
        if distance_m > stated and rule != "inverse":
            raise ValueError(
                f"the limit {self.id} may not be measured from {distance_m:g} m. "
                f"Measure at {stated:g} m or closer"
            )
        return 0.0 if rule == "closer-unchanged" else 20 * math.log10(stated / distance_m)

    def unconfirmed(self, low_hz: float, high_hz: float) -> list[str]:
        return doubts(self.id, self.bands, low_hz, high_hz)

    def missing(self, low_hz: float, high_hz: float) -> list[str]:
        """A sentence for each gap that the range enters. No plain pass can be given there.

        A gap may lie outside `spans`, so give the range that was measured or asked for.
        """
        return [
            f"The limit {self.id} is incomplete at {format_range(gap.low_hz, gap.high_hz)}: "
            f"{gap.reason.rstrip('.')}."
            for gap in self.gaps
            if gap.is_entered(low_hz, high_hz)
        ]

    def to_data(self) -> dict[str, Any]:
        """Result files keep this, so keys may be added but never changed."""
        return {name: getattr(self, name) for name in _PLAIN_FIELDS} | {
            "notes": list(self.notes),
            "gaps": [asdict(gap) for gap in self.gaps],
            "ism_bands": self.ism_bands,
            "bandwidths": [
                {"low_hz": low, "high_hz": high, "bandwidth_hz": bandwidth}
                for low, high, bandwidth in self.bandwidths
            ],
            "bands": [
                {
                    "low_hz": band.low_hz,
                    "high_hz": band.high_hz,
                    "levels": {name: list(ends) for name, ends in band.levels.items()},
                    "confidence": band.confidence,
                    "doubt": band.doubt,
                }
                for band in self.bands
            ],
        }

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Limit":
        return cls(
            **{name: data[name] for name in _PLAIN_FIELDS},
            notes=list(data["notes"]),
            gaps=tuple(Gap(**row) for row in data.get("gaps", [])),
            ism_bands=data.get("ism_bands"),
            bandwidths=tuple(
                (row["low_hz"], row["high_hz"], row["bandwidth_hz"]) for row in data["bandwidths"]
            ),
            bands=tuple(
                Band(
                    row["low_hz"],
                    row["high_hz"],
                    row["confidence"],
                    row["doubt"],
                    {name: (start, end) for name, (start, end) in row["levels"].items()},
                )
                for row in data["bands"]
            ),
        )


def in_situ_distance_m(boundary_m: float, frequency_hz: float) -> float:
    """How far from the wall the current CISPR 11 measures group 2 class A (one source).

    `boundary_m` is the distance from the wall to the boundary of the premises.
    """
    distance_m = min(30 + boundary_m / (2.5 if frequency_hz < 1e6 else 4.5), 100.0)
    return distance_m if distance_m <= boundary_m else max(boundary_m, 30.0)

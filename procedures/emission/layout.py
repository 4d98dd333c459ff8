"""What a test measures: groups, each with its bands, positions and corrections."""

import math
import re
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from labemc.config.bench import Bench
from labemc.engine.steps import Step
from labemc.readers.corrections import Correction
from labemc.units import FREE_SPACE_DB, format_range, to_db

from .standard import gb4824

_RECEIVER_OHMS = 50.0
VOLTAGE_PROBE_TERM = "voltage_probe"
UNCERTAINTY_TERM = "uncertainty"


class Pose(NamedTuple):
    """Where the EUT and the antenna stand. What does not apply is empty or None."""

    polarisation: str = ""
    angle: float | None = None
    height: float | None = None

    @classmethod
    def from_columns(cls, row: dict[str, Any]) -> "Pose":
        axes = (None if math.isnan(row[key]) else row[key] for key in ("angle_deg", "height_m"))
        return cls(row["polarisation"], *axes)

    def columns(self) -> dict[str, Any]:
        return {
            "polarisation": self.polarisation,
            "angle_deg": math.nan if self.angle is None else self.angle,
            "height_m": math.nan if self.height is None else self.height,
        }


@dataclass(frozen=True)
class Band:
    low_hz: float
    high_hz: float
    bandwidth_hz: float
    dwell_s: float
    # Of the prescan.
    detectors: list[str]
    # False for a declared ISM band, which is only listed.
    judged: bool = True

    def __str__(self) -> str:
        return format_range(self.low_hz, self.high_hz)


@dataclass(frozen=True)
class Group:
    """Has a peak list of its own: a line, an antenna, or an antenna in one direction."""

    name: str
    path: str
    bands: list[Band]
    # Added to a reading, each with its sign already in it.
    terms: list[Correction]
    poses: list[Pose]
    ambient_poses: list[Pose]
    # The LISN's line, or the direction's name.
    place: str = ""

    def band_of(self, frequency_hz: float, bandwidth_hz: float) -> int:
        """The index of the band in which a reading was taken."""
        return min(
            range(len(self.bands)),
            key=lambda index: (
                self.bands[index].bandwidth_hz != bandwidth_hz,
                max(
                    self.bands[index].low_hz - frequency_hz,
                    frequency_hz - self.bands[index].high_hz,
                ),
            ),
        )

    def to_data(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Group":
        return cls(
            data["name"],
            data["path"],
            [Band(**band) for band in data["bands"]],
            [Correction(**term) for term in data["terms"]],
            [Pose(*pose) for pose in data["poses"]],
            [Pose(*pose) for pose in data["ambient_poses"]],
            data["place"],
        )


def correction_terms(bench: Bench, path_name: str, limit_unit: str) -> list[Correction]:
    """A factor and a loss are added, and a gain is taken away."""
    path = bench.receive_paths[path_name]
    terms: list[Correction] = []
    for place, source in path.tables().items():
        table = bench.table(source)
        sign = -1 if place[0] == "gains" else 1
        # The name becomes a column of the result.
        name = re.sub(r"\W+", "_", place[-1])
        while name in (term.name for term in terms) or name in _RESERVED_NAMES:
            name += "_"
        terms.append(
            Correction(name, table.frequencies_hz, tuple(sign * v for v in table.decibels))
        )
    constants = {}
    if path.transducer == "voltage-probe" and not path.factor:
        constants[VOLTAGE_PROBE_TERM] = to_db(gb4824().voltage_probe_ohms / _RECEIVER_OHMS)
    if {path.unit, limit_unit} == {"dBuV/m", "dBuA/m"}:
        constants["free_space"] = FREE_SPACE_DB if limit_unit == "dBuV/m" else -FREE_SPACE_DB
    return terms + [replace(Correction.constant(v), name=name) for name, v in constants.items()]


_RESERVED_NAMES = (
    "margin",
    "deficit",
    "attenuation",
    "substitution",
    "free_space",
    UNCERTAINTY_TERM,
    VOLTAGE_PROBE_TERM,
)


def wiring_step(bench: Bench, path_name: str) -> Step:
    path = bench.receive_paths[path_name]
    aspect = f"input of {path.receiver}"
    if path.switches:
        names = ", ".join(sorted(path.switches))
        return Step(aspect, f"switch {names}", f"Connect the RF switch '{names}'.")
    what = path.description or f"the path '{path_name}'"
    return Step(aspect, path_name, f"Connect {what} to '{path.receiver}'.")


def cut_out_ism_bands(band: Band, declared: list[tuple[float, float]]) -> list[Band]:
    """A declared band stands alone, and no judged point lies within a bandwidth of it (8.2.1)."""
    bands: list[Band] = []
    low = band.low_hz
    for first, last in sorted(declared):
        if max(first, band.low_hz) < min(last, band.high_hz):
            inside = replace(band, low_hz=max(first, band.low_hz), high_hz=min(last, band.high_hz))
            # First, so that its strong carrier sets the attenuation before the rest is scanned.
            bands.insert(0, replace(inside, judged=False, detectors=["peak"]))
        below, above = first - band.bandwidth_hz - 1, last + band.bandwidth_hz + 1
        if low < min(below, band.high_hz):
            bands.append(replace(band, low_hz=low, high_hz=min(below, band.high_hz)))
        low = max(low, above)
    if low < band.high_hz:
        bands.append(replace(band, low_hz=low))
    return bands

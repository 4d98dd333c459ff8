"""Shares a range among the paths that reach it, and sets their antennas up."""

from collections.abc import Sequence
from typing import Literal

from labemc.config.bench_model import PathEntry
from labemc.engine.steps import Step
from labemc.units import format_frequency, format_range

from ..ranges import Ranges, describe_ranges, split_range
from .passes import frequency_steps

Polarisation = Literal["vertical", "horizontal"]
CIRCULAR = "circular"


def share_range(
    ranges: Ranges, span_hz: Sequence[float], step_percent: float
) -> dict[str, list[float]]:
    scans = {}
    for name, low, high in split_range(ranges, *span_hz):
        if name is None:
            raise ValueError(f"no path covers {format_range(low, high)}. {_offer(ranges)}")
        scans[name] = frequency_steps(low, high, step_percent)
    return scans


def share_spots(
    ranges: Ranges, spots_hz: Sequence[float], preferred: Sequence[str]
) -> dict[str, list[float]]:
    spots: dict[str, list[float]] = {}
    for spot in sorted(spots_hz):
        for name in [*preferred, *ranges]:
            if ranges[name][0] <= spot <= ranges[name][1]:
                spots.setdefault(name, []).append(spot)
                break
        else:
            raise ValueError(f"no path covers {format_frequency(spot)}. {_offer(ranges)}")
    return spots


def _offer(ranges: Ranges) -> str:
    return f"The paths are: {describe_ranges(ranges)}"


def polarisations_of(path: PathEntry, wanted: Sequence[str]) -> list[str]:
    if path.stripline or path.site == "tem-waveguide":
        return [""]
    return [CIRCULAR] if path.polarisation == CIRCULAR else list(wanted)


def polarisation_steps(path_name: str, polarisation: str) -> list[Step]:
    if polarisation in ("", CIRCULAR):
        return []
    instruction = f"Set the antenna '{path_name}' {polarisation}."
    return [Step(f"polarisation {path_name}", polarisation, instruction)]

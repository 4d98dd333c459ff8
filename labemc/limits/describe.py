"""A limit in words, as a table and as JSON."""

from typing import Any

from ..units import format_duration, format_frequency, format_range
from .confidence import overall_mark
from .emission import DISTANCE_RULES, Limit
from .exposure import UNITS, ExposureLimit
from .ism import table_of


def extent_hz(limit: Limit | ExposureLimit) -> tuple[float, float]:
    return limit.bands[0].low_hz, max(band.high_hz for band in limit.bands)


def summary(limit: Limit | ExposureLimit) -> dict[str, Any]:
    low_hz, high_hz = extent_hz(limit)
    data: dict[str, Any] = {
        "id": limit.id,
        "title": limit.title,
        "standard": limit.standard,
        "confidence": limit.confidence,
        "low_hz": low_hz,
        "high_hz": high_hz,
    }
    if isinstance(limit, ExposureLimit):
        return data | {"kind": "exposure", "unit": ", ".join(UNITS.values()), "units": UNITS}
    return data | {
        "kind": limit.kind,
        "unit": limit.unit,
        "detectors": list(limit.detectors),
        "distance_m": limit.distance_m,
        "in_situ": limit.in_situ,
    }


def details(limit: Limit | ExposureLimit) -> dict[str, Any]:
    if isinstance(limit, Limit):
        return summary(limit) | limit.to_data()
    bands = [
        {
            "low_hz": band.low_hz,
            "high_hz": band.high_hz,
            "levels": {name: law.text for name, law in band.levels.items()},
            "confidence": band.confidence,
            "doubt": band.doubt,
        }
        for band in limit.bands
    ]
    more = {"source": limit.source, "averaging_s": limit.averaging_s, "notes": limit.notes}
    return summary(limit) | more | {"bands": bands}


def facts(limit: Limit | ExposureLimit) -> list[tuple[str, str]]:
    found = [
        ("Standard", limit.standard),
        ("Source", limit.source),
        ("Confidence", limit.confidence),
    ]
    if isinstance(limit, ExposureLimit):
        found.append(("Averaging", format_duration(limit.averaging_s).removesuffix(" 0 s")))
        if limit.both_up_to_hz:
            found.append(("Both E and H", f"up to {format_frequency(limit.both_up_to_hz)}"))
        return found
    widths = [f"{format_frequency(row[2])} at {format_range(*row[:2])}" for row in limit.bandwidths]
    found.append(("Bandwidth", ", ".join(widths)))
    if limit.distance_m:
        found.append(("Distance", f"{limit.distance_m:g} m; {DISTANCE_RULES[limit.distance_rule]}"))
    if limit.antenna_height_m:
        found.append(("Antenna height", f"{limit.antenna_height_m:g} m"))
    if limit.ism_bands and (ism := table_of(limit)):
        found.append(("ISM bands", ism.title))
    return found


def table(limit: Limit | ExposureLimit) -> list[list[str]]:
    """The headings, then a row for each band."""
    if isinstance(limit, Limit):
        headings = [f"{name}, {limit.unit}" for name in limit.detectors]
        levels = [
            [_ends(band.levels.get(name)) for name in limit.detectors] for band in limit.bands
        ]
    else:
        headings = [f"{name}, {unit}" for name, unit in UNITS.items()]
        levels = [
            [band.levels[name].text if name in band.levels else "none" for name in UNITS]
            for band in limit.bands
        ]
    return [
        ["Band" if isinstance(limit, Limit) else "Band (f in MHz)", *headings, "Confidence"],
        *(
            [format_range(band.low_hz, band.high_hz), *row, overall_mark([band])]
            for band, row in zip(limit.bands, levels, strict=True)
        ),
    ]


def _ends(ends: tuple[float, float] | None) -> str:
    if ends is None:
        return "none"
    return " to ".join(dict.fromkeys(f"{round(level, 2):g}" for level in ends))

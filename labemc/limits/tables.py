"""Turns a table of corner points or of bands into a limit."""

import math
import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from pathlib import PurePosixPath

from ..errors import InputError
from ..readers import ReadOptions, Trace, read_traces, vocabulary
from ..units import format_frequency
from .emission import DETECTORS, KINDS, Band, Limit
from .files import CISPR_BANDWIDTHS, HIGHEST_DB
from .schema import LINEAR_UNITS

_DISTANCE = re.compile(r"(?<![\w.])([0-9]{1,4}(?:\.[0-9]+)?) ?m\b")
_MOST_COPIES = 20
_NO_DETECTOR = (
    "the table names no detector, so it is taken as a peak limit, the strictest reading. "
    'Name one in the title, or after the file, as in "limit.csv#qp"'
)


def read_limit_table(content: bytes, name: str, choices: str, options: ReadOptions | None) -> Limit:
    """`choices` is what follows "#" in the limit's name, such as "class5,dBuA"."""
    options, distance_m = _options(choices, options or ReadOptions())
    file = read_traces(content, name, options, purpose="limit")
    if file.damage:
        raise InputError(f"{name}: {file.damage[0]}")
    traces = file.traces
    _require_one_limit(traces, name)
    written = traces[0].unit or ""
    unit = LINEAR_UNITS.get(written, written)
    if unit not in KINDS:
        raise InputError(f"{name} is in {unit}, but a limit is in one of: {', '.join(KINDS)}")
    doubts = [w[0].lower() + w[1:] for w in file.warnings if "It is taken as" in w]
    unit_doubt = [doubt for doubt in doubts if doubt.startswith("the unit")]
    levels: dict[tuple[float, float, int], dict[str, tuple[float, float]]] = {}
    # Rows may repeat a band with another level.
    copies: Counter[tuple[float, float, str]] = Counter()
    for trace in traces:
        detector = trace.detector or "peak"
        for low, high, ends in dict.fromkeys(_segments(trace)):
            if copies[low, high, detector] == _MOST_COPIES:
                raise InputError(f"{name}: over {_MOST_COPIES} rows give a level for the same band")
            levels.setdefault((low, high, copies[low, high, detector]), {})[detector] = ends
            copies[low, high, detector] += 1
    if not levels:
        raise InputError(f"{name}: a limit needs levels at two frequencies or more")
    doubt = "; ".join(unit_doubt + ([] if traces[0].detector else [_NO_DETECTOR]))
    bands = tuple(
        Band(low, high, "one source", doubt, found)
        for (low, high, _), found in sorted(levels.items())
    )
    if KINDS[unit] != "radiated":
        if distance_m is not None:
            raise InputError(f"{name}: a limit in {unit} has no distance")
    elif distance_m is None and (titled := _DISTANCE.search(traces[0].name)):
        distance_m = float(titled[1]) or None
    stem = PurePosixPath(name.replace("\\", "/")).name
    group = vocabulary.without_detector(traces[0].name) if options.column else ""
    lowest, highest = bands[0].low_hz, max(band.high_hz for band in bands)
    return Limit(
        id=f"own/{KINDS[unit]}/{stem}" + (f"#{group}" if group else ""),
        title=f"Your own limit, from {stem} {group}".strip(),
        standard="the user's own table",
        source=name,
        unit=unit,
        bands=bands,
        bandwidths=tuple(
            (max(low, lowest), min(high, highest), width)
            for low, high, width in ((0.0, *CISPR_BANDWIDTHS[0][1:]), *CISPR_BANDWIDTHS[1:])
            if low < highest and high > lowest
        ),
        distance_m=distance_m,
        notes=[
            "The table is the user's own, and was not checked against a standard.",
            "A table states no bandwidths, so CISPR's are assumed.",
            *(f"{warning}." for warning in file.warnings),
        ],
        selectors={"standard": ("own",)},
    )


def _options(choices: str, options: ReadOptions) -> tuple[ReadOptions, float | None]:
    distance_m = None
    for word in filter(None, map(str.strip, choices.split(","))):
        if found := _DISTANCE.fullmatch(word):
            distance_m = float(found[1]) or None
        elif vocabulary.frequency_unit(word):
            options = replace(options, frequency_unit=word)
        elif vocabulary.level_unit(word):
            options = replace(options, unit=word)
        elif vocabulary.detector(word) in DETECTORS:
            options = replace(options, detector=word)
        else:
            options = replace(options, column=word)
    return options, distance_m


def _require_one_limit(traces: list[Trace], name: str) -> None:
    detectors = [trace.detector for trace in traces]
    groups = dict.fromkeys(vocabulary.without_detector(trace.name) for trace in traces)
    if len(traces) > 1 and (None in detectors or len(set(detectors)) < len(traces)):
        names = groups if len(groups) > 1 and "" not in groups else [t.name for t in traces]
        listed = ", ".join(f'"{name}#{group}"' for group in names)
        raise InputError(f"{name} holds several limits. Choose from: {listed}")
    for trace in traces:
        for missing, what, example in (
            (not trace.frequency_known, "frequency unit", "MHz"),
            (trace.unit is None, "unit", "dBuV"),
        ):
            if missing:
                raise InputError(
                    f"{name} does not state its {what}. Put it in the column's title, or name the "
                    f'limit as "{name}#{example}"'
                )
        if trace.unit != traces[0].unit:
            raise InputError(f"{name} has limits in both {traces[0].unit} and {trace.unit}")
        if trace.detector not in (None, *DETECTORS):
            raise InputError(f"{name}: no limit is set for the {trace.detector} detector")


def _segments(trace: Trace) -> list[tuple[float, float, tuple[float, float]]]:
    frequencies, levels = trace.frequencies_hz.tolist(), trace.values.tolist()
    if frequencies[0] <= 0:
        raise InputError(f"{trace.file}: a limit cannot begin at 0 Hz")
    for row, level in enumerate(levels):
        linear = trace.unit in LINEAR_UNITS
        if level <= 0 if linear else abs(level) >= HIGHEST_DB:
            raise InputError(
                f"{trace.file}: {level:g} {trace.unit} at {format_frequency(frequencies[row])} "
                "is not a possible limit. Check the unit"
            )
        levels[row] = 20 * math.log10(level) if linear else level
    if trace.stops_hz is not None:
        rows = zip(frequencies, trace.stops_hz.tolist(), levels, strict=True)
        return [(low, high, (level, level)) for low, high, level in rows]
    # A frequency given twice is a step, and a row without a level opens a gap.
    return [
        (low, high, (start, end))
        for (low, start), (high, end) in pairwise(zip(frequencies, levels, strict=True))
        if high > low and not math.isnan(start + end)
    ]

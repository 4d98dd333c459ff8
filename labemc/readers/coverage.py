"""Compares a trace's frequencies with the band that its file declares."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..units import format_frequency, format_range
from . import vocabulary
from .model import Declared, Floats, Purpose, ReadOptions, Report, Series
from .settings import Settings

# A gap of this many steps, in a sweep whose other steps are all alike, is rows that were lost.
_HOLE_STEPS = 2.5


def declared_band(settings: Settings, rows: int, purpose: Purpose) -> Declared | None:
    starts, stops = settings.hertz("start"), settings.hertz("stop")
    keys = ["start", "stop"]
    if not (starts and stops):
        # On a certificate, the range is the device's, and need not be the table's.
        described = settings.described_range() if purpose == "trace" else None
        if band := settings.band() or described:
            starts, stops = [max(band[0], 0)], [band[1]]
            keys += ["centre", "span", "range"]
    if not starts and not stops:
        return None
    low, high = min(starts, default=np.nan), max(stops, default=np.nan)
    ranges = list(zip(starts, stops, strict=False)) if len(starts) == len(stops) else []
    # A receiver gives the whole scan's ends first, and runs its ranges only between them.
    if len(ranges) > 1 and ranges[1][0] < ranges[0][1] and ranges[1][0] <= ranges[0][0]:
        (low, high), *ranges = ranges
        ranges = [(max(a, low), min(b, high)) for a, b in ranges if a < high and b > low]
    return Declared(
        low,
        high,
        tuple(ranges) if len(ranges) > 1 else (),
        in_hertz=any(map(settings.states_unit, keys)) or settings.scale != 1,
        counted=settings.number("points") == rows,
    )


def check_bands(
    chosen: list[Series], found: list[Series], options: ReadOptions, report: Report
) -> None:
    """Finals need not fill the band. Blocks that follow on from each other fill it together."""
    alike: dict[object, dict[tuple[float, float], Series]] = defaultdict(dict)
    for series in found:
        if series.declared and not (series.is_list or series.auxiliary):
            alike[_kind(series)][_ends(series)] = series
    for series in chosen:
        likely = series.likely_frequency_unit and series.likely_frequency_unit[0]
        unit = series.frequency_unit or options.frequency_unit or likely
        if not series.declared or series.is_list or series.stops is not None:
            continue
        low, high = _ends(series)
        apart = [s for (a, b), s in alike[_kind(series)].items() if b <= low or a >= high]
        frequencies = np.concatenate([s.frequencies for s in (series, *apart)])
        frequencies = np.unique(frequencies[np.isfinite(frequencies)])
        # What has no unit may be in any, and ends without one are in hertz or in the rows' unit.
        readings = [
            list(_shortfalls(frequencies * scale, series.declared, of_ends))
            for scale in ([vocabulary.HERTZ[unit]] if unit else vocabulary.HERTZ.values())
            for of_ends in ([1.0] if series.declared.in_hertz else [1.0, scale])
        ]
        if all(readings) and series.may_be_list:
            series.is_list = True
        elif all(readings):
            for fault in readings[-1 if unit and series.declared.high_hz < 9e3 else 0]:
                report.harm(fault)


def _kind(series: Series) -> object:
    declared = series.declared
    return repr(declared and declared[:3]), series.detector, series.line, series.frequency_unit


def _ends(series: Series) -> tuple[float, float]:
    return float(np.fmin.reduce(series.frequencies)), float(np.fmax.reduce(series.frequencies))


def _shortfalls(hertz: Floats, declared: Declared, scale: float) -> Iterator[str]:
    if not len(hertz):
        return
    steps = np.diff(hertz)
    # Rows may be the centres of bins, and a scan may end short of a whole step. Where the count
    # is right no row is lost, and the last bin may end a whole step after its row.
    slack = 1.02 if declared.counted else 0.98
    low, high = declared.low_hz * scale, declared.high_hz * scale
    if high - hertz[-1] > slack * steps[-2:].max(initial=1e-3):
        yield (
            f"The file is cut off: its rows end at {format_frequency(hertz[-1])}, but it declares "
            f"{format_frequency(high)}"
        )
    if hertz[0] - low > slack * steps[:2].max(initial=1e-3):
        yield (
            f"The rows begin at {format_frequency(hertz[0])}, but the file declares "
            f"{format_frequency(low)}"
        )
    for at in _holes(steps, alike_only=not declared.ranges):
        ends = hertz[at], hertz[at + 1]
        step = _HOLE_STEPS * max(
            steps[max(at - 1, 0) : at].max(initial=0), *steps[at + 1 : at + 2], 0
        )
        ranges = [(a * scale, b * scale) for a, b in declared.ranges] or [(low, high)]
        if any(min(b, ends[1]) - max(a, ends[0]) > step for a, b in ranges):
            yield f"The file has no rows in {format_range(*ends)}, though it declares that band"
            return


def _holes(steps: Floats, *, alike_only: bool) -> list[int]:
    """Steps far wider than those on both sides. A table of chosen frequencies has none."""
    if len(steps) < 3:
        return []
    beside = np.maximum(np.r_[0, steps[:-1]], np.r_[steps[1:], 0])
    wide = steps > _HOLE_STEPS * beside
    rest = steps[~wide]
    even = len(rest) > 2 * np.count_nonzero(wide) and np.ptp(rest) < 0.05 * rest.max()
    return np.flatnonzero(wide)[:100].tolist() if even or not alike_only else []

"""Gives each column the receiver's settings from the heading above it."""

import re

import numpy as np

from ..units import format_frequency
from . import lines, vocabulary
from .model import Report, Series
from .settings import Settings, is_on

_AT_ONCE = re.compile(r"fft|time.?domain|\btds?\b|时域", re.I)


def apply_receiver(found: list[Series], settings: Settings, report: Report) -> None:
    _apply_bandwidths(found, settings, report)
    vbw_hz, attenuation_db = _video_bandwidth(settings), _attenuation(settings)
    for index, series in enumerate(found):
        stated = lines.line_named(settings.text("line", index, len(found)))
        series.line = series.line or stated or settings.text("remarked line") or None
        series.vbw_hz = series.vbw_hz or vbw_hz
        series.point_time_s = series.point_time_s or _point_time(series, settings)
        if series.attenuation_db is None:
            series.attenuation_db = attenuation_db


def find_minima(found: list[Series], settings: Settings, *, paired: bool) -> None:
    """An auto-peak detector gives two columns. `paired` says that only it gives two."""
    levels = [series for series in found if not series.auxiliary]
    for index, series in enumerate(found):
        stated = vocabulary.detector(settings.text("detector", index, len(found)))
        if stated == "minimum" and series.detector in (None, "peak"):
            series.detector = stated
    automatic = re.search(
        r"auto|自动|min.?max|max.?min", " ".join(settings.cells("detector")), re.I
    )
    if not (automatic or paired) or len(list(filter(None, settings.cells("detector")))) > 1:
        return
    for first, second in zip(levels[::2], levels[1::2], strict=False):
        alike = (first.detector, first.line, first.unit) == (
            second.detector,
            second.line,
            second.unit,
        )
        if alike and not first.is_list and len(first.values) == len(second.values):
            swapped = np.mean(first.values < second.values) > 0.5
            (first if swapped else second).detector = "minimum"


def _apply_bandwidths(found: list[Series], settings: Settings, report: Report) -> None:
    widths = [width for width in settings.hertz("rbw") if width > 0]
    if len(set(widths)) == 1:
        # Without a unit, 9 and 120 are as likely kHz, unless an instrument wrote them.
        if widths[0] >= 200 or settings.states_unit("rbw") or settings.band():
            for series in found:
                series.rbw_hz = series.rbw_hz or (None if series.bandwidths else widths[0])
    elif widths:
        # The first band may be the whole scan's, before those of its ranges.
        starts, stops = (settings.hertz(key)[-len(widths) :] for key in ("start", "stop"))
        if len(starts) == len(stops) == len(widths):
            ranges = tuple(zip(starts, stops, widths, strict=True))
            for series in found:
                series.bandwidths = ranges
        listed = ", ".join(format_frequency(width) for width in np.unique(widths).tolist())
        report.warn(f"The scan has several bandwidths ({listed}), so it has no one RBW")


def _video_bandwidth(settings: Settings) -> float | None:
    widths, resolutions = [w for w in settings.hertz("vbw") if w > 0], settings.hertz("rbw")
    switch = next(filter(None, settings.cells("video filter")), "on")
    if not widths or not is_on(switch):
        return None
    in_hertz = settings.band() or (
        not settings.states_unit("rbw") and min(resolutions, default=0) >= 200
    )
    if not (settings.states_unit("vbw") or in_hertz or min(widths) >= 10_000):
        return None
    # Of a scan's ranges, one whose filter is too narrow speaks for all.
    narrow = [v for v, r in zip(widths, resolutions, strict=False) if v < r]
    return min(narrow) if narrow else max(widths) if len(resolutions) > 1 else min(widths)


def _attenuation(settings: Settings) -> float | None:
    """The least of a scan's ranges. With auto ranging, the setting is not what was used."""
    values = settings.numbers("attenuation")
    if not values or any(is_on("".join(row[:1])) for row in settings.found.get("ranging", [])):
        return None
    total = min(values) + min(settings.numbers("second attenuation"), default=0)
    return total if 0 <= total <= 150 else None


def _point_time(series: Series, settings: Settings) -> float | None:
    if dwells := settings.seconds("dwell"):
        return min(dwells)
    kinds = " ".join(cell for row in settings.found.get("sweep type", []) for cell in row)
    sweeps = settings.seconds("sweep time")
    if not sweeps or series.is_list or _AT_ONCE.search(kinds):
        return None
    return sum(sweeps) / max(settings.number("points") or 0, len(series.values))

"""Makes a column into a trace: settles its units, sorts it, and reports what is wrong with it."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..units import format_frequency
from . import vocabulary
from .model import UNCALIBRATED, Floats, Purpose, ReadOptions, Report, Series, Trace

# SCPI writes 9.9e37 for an overload and 9.91e37 for no value.
_OVERLOAD = 1e30
# No level in decibels is this low. Instruments fill unused traces with such numbers.
_FILLER = -300.0
_HIGHEST_HZ = 1e15
_FIELD_UNITS = ("V/m", "A/m", "dBpT")
# Not V, which in a title is as likely a polarisation, nor V/m, in which probes read.
_LINEAR = {
    "uV": ("dBuV", 0),
    "mV": ("dBuV", 60),
    "uV/m": ("dBuV/m", 0),
    "mV/m": ("dBuV/m", 60),
    "uA": ("dBuA", 0),
    "uA/m": ("dBuA/m", 0),
}


class Contradiction(InputError):
    """An option against what a column states."""


def is_filler(series: Series) -> bool:
    highest = np.fmax.reduce(series.values)
    return bool(highest <= _FILLER or (highest <= -200 and _is_constant(series.values)))


def make_trace(
    series: Series, name: str, options: ReadOptions, purpose: Purpose, report: Report
) -> Trace:
    hertz = _settle(
        name, "frequency-unit", series.frequency_unit, options.frequency_unit
    ) or _inferred("frequency unit", "frequency-unit", series.likely_frequency_unit, report)
    unit = _settle(name, "unit", series.unit, options.unit) or _inferred(
        "unit", "unit", series.likely_unit, report
    )
    lowest = purpose == "trace" and series.is_minimum and (not unit or vocabulary.is_level(unit))
    if lowest or series.detector == "minimum":
        detector: str | None = "minimum"
        report.warn(f"'{series.name}' holds the lowest level of each point, and is no peak trace")
    else:
        detector = _settle(name, "detector", series.detector, options.detector)
    if unit and unit not in vocabulary.UNITS:
        report.warn(f"The unit '{unit}' is not known. If it is misspelt, give --unit")
        unit = None
    if purpose == "trace":
        if not detector and (unit is None or unit.startswith(("dBu", "dBm", "dBp"))):
            report.warn("The detector is not stated. Give it with --detector")
        if re.fullmatch(r"db ?(fs|r|rel)", series.unit or "", re.I):
            series.processed = UNCALIBRATED
        if series.processed == UNCALIBRATED:
            report.warn(f"'{series.name}' is uncalibrated, and cannot show a limit to be met")
        elif series.processed:
            report.warn(f"'{series.name}' is {series.processed}, and may read lower than one sweep")
    for fault in series.faults:
        report.harm(fault)

    scale = vocabulary.HERTZ[hertz or "Hz"]
    frequencies, values, lines = _scaled(series.frequencies, scale), series.values, series.lines
    stops = None if series.stops is None else _scaled(series.stops, scale)
    keep = _usable_rows(frequencies, stops, series, report)
    if not keep.all():
        frequencies, values, lines = frequencies[keep], values[keep], lines[keep]
        stops = None if stops is None else stops[keep]
    if not len(frequencies):
        raise InputError(f"{name}: found no rows with a frequency and a value")
    if len(frequencies) > 2 and _is_constant(frequencies) and not series.is_list and stops is None:
        raise InputError(f"{name} has one frequency only (zero span), which is not a spectrum")
    values = _without_codes(values, lines, series, purpose, report)
    if not (frequencies[1:] > frequencies[:-1]).all():
        if stops is None and not series.is_list:
            _report_order(frequencies, lines, hertz is not None, purpose, report)
        order = np.argsort(frequencies, kind="stable")
        frequencies, values = frequencies[order], values[order]
        stops = None if stops is None else stops[order]
    return Trace(
        series.name,
        frequencies,
        values,
        unit,
        unit_stated=series.unit in vocabulary.UNITS,
        frequency_known=hertz is not None,
        detector=detector,
        rbw_hz=series.rbw_hz,
        is_list=series.is_list,
        corrected=series.corrected or (unit or "").endswith(_FIELD_UNITS),
        processed=series.processed,
        file=name,
        column=series.column,
        stops_hz=stops,
        bandwidths=series.bandwidths,
        transmission=series.transmission,
        line=series.line,
        vbw_hz=series.vbw_hz,
        point_time_s=series.point_time_s,
        attenuation_db=series.attenuation_db,
    )


def in_decibels(trace: Trace, report: Report) -> Trace:
    if trace.unit not in _LINEAR:
        return trace
    unit, offset_db = _LINEAR[trace.unit]
    report.warn(f"'{trace.name}' is converted from {trace.unit} to {unit}")
    if (trace.values <= 0).any():
        report.harm(f"'{trace.name}' holds a level of zero or less, which has no value in decibels")
    values = 20 * np.log10(np.where(trace.values > 0, trace.values, np.nan)) + offset_db
    return replace(trace, values=values, unit=unit)


def _settle(name: str, option: str, stated: str | None, given: str | None) -> str | None:
    # A garbled unit may be put right, but a density such as dBm/Hz is no level.
    garbled = (
        option == "unit" and stated not in vocabulary.UNITS and "hz" not in f"{stated}".lower()
    )
    if stated and given and stated != given and not garbled:
        raise Contradiction(f"{name} says {stated}, which contradicts --{option} {given}")
    return given or stated


def _inferred(what: str, option: str, likely: tuple[str, str] | None, report: Report) -> str | None:
    if likely is None:
        report.warn(f"The {what} is not stated. Give it with --{option}")
        return None
    unit, reason = likely
    report.warn(
        f"The {what} is not stated. It is taken as {unit}, since {reason} (see --{option})", "guess"
    )
    return unit


def _scaled(frequencies: Floats, scale: float) -> Floats:
    if scale == 1:
        return frequencies
    # Rounded, so that 1.001 MHz and 1001 kHz are the same number.
    scaled = frequencies * scale
    return np.round(scaled, 4, out=scaled)


def _is_constant(values: Floats) -> bool:
    return bool(values[0] == values[-1] and (values == values[0]).all())


def _usable_rows(
    frequencies: Floats, stops: Floats | None, series: Series, report: Report
) -> NDArray[np.bool_]:
    keep = (frequencies >= 0) & (frequencies < _HIGHEST_HZ)
    if stops is not None:
        keep &= (stops >= 0) & (stops < _HIGHEST_HZ)
    if not keep.all():
        # Of tables side by side, one may be the shorter.
        lost = ~keep & ~(np.isnan(frequencies) & np.isnan(series.values))
        if lost.any():
            report.harm(f"{_where(series.lines, lost)}: the frequency is missing or impossible")
    if stops is not None:
        if (reverse := keep & (stops <= frequencies)).any():
            report.harm(f"{_where(series.lines, reverse)}: the band is reversed or has no width")
        keep &= ~reverse & ~np.isnan(series.values)
    return keep


def _without_codes(
    values: Floats, lines: NDArray[np.intp], series: Series, purpose: Purpose, report: Report
) -> Floats:
    valid = (values > _FILLER) & (values < _OVERLOAD)
    if valid.all():
        if purpose == "trace" and len(values) >= 50 and _is_constant(values):
            report.warn(f"'{series.name}' is {values[0]:g} throughout, and may be filler")
        return values
    if (codes := np.abs(values) >= _OVERLOAD).any():
        report.harm(f"{_where(lines, codes)}: '{series.name}' holds an overload code")
    if (filler := (values <= _FILLER) & ~codes).any():
        report.harm(f"{_where(lines, filler)}: '{series.name}' holds filler, not a reading")
    # A list may lack a detector's reading, and a limit may have a gap.
    if (missing := np.isnan(values)).any() and not series.is_list and purpose != "limit":
        report.harm(f"{_where(lines, missing)}: column {series.column} should hold a number")
    return np.where(valid, values, np.nan)


def _report_order(
    frequencies: Floats, lines: NDArray[np.intp], known: bool, purpose: Purpose, report: Report
) -> None:
    steps = np.diff(frequencies)
    wrong = steps < 0
    if wrong.any():
        frequency = float(frequencies[1:][wrong][0])
        shown = format_frequency(frequency) if known else f"{frequency:g}"
        cause = "The band is reversed" if (steps < 0).all() else "Frequencies must rise"
        report.harm(f"line {lines[1:][wrong][0]}: {shown} is out of order. {cause}")
    elif purpose != "limit":
        report.warn(f"{_where(lines[1:], steps == 0)}: a frequency is repeated")


def _where(lines: NDArray[np.intp], flags: NDArray[np.bool_]) -> str:
    more = np.count_nonzero(flags) - 1
    return f"line {lines[flags.argmax()]}" + (f" and {more} more" if more else "")

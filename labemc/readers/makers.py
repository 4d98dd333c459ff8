"""What is peculiar to each maker's files. A family is known by its labels."""

import re
from dataclasses import replace

import numpy as np

from . import vocabulary
from .blocks import Block, Rows
from .columns import Columns
from .model import Report, Series
from .settings import Settings

PLAIN = "plain table"
AMPLITUDE_CORRECTION = "Keysight amplitude correction CSV"
FIELD_CALIBRATION = "field calibration table"
FIELDFOX = "Keysight FieldFox CSV"
ANRITSU = "Anritsu Spectrum Master CSV"
TEKTRONIX = "Tektronix RSA / SignalVu CSV"
BANDS = "limit table by band"
_SIGNAL_LIST = "Keysight EMI receiver signal list CSV"
_ENA = "Keysight ENA trace CSV"
_VNA = "R&S network analyser trace CSV"
_MODULE = '"Machine Module" CSV (Siglent SSA, Keysight N934xC)'
_RIGOL = "Rigol DSA800 CSV"
ROHDE = "R&S ASCII trace export"

# Each family's marks must all be found, in the heading with "|" between its cells.
_FAMILIES = (
    (AMPLITUDE_CORRECTION, r"^amplitude correction$", r"^data$"),
    (ANRITSU, r"^# ?begin trace \w+ data"),
    (TEKTRONIX, r"^\[traces?\]", r"^numberpoints"),
    (FIELDFOX, r"^! ?data ", r"^begin$"),
    (ROHDE, r"^values\|", r"^(type|x-unit|y-unit)\|"),
    ("R&S handheld CSV", r"^instrument( mode)?\|", r"^(trace detector|meas mode)\|"),
    (_MODULE, r"^machine module"),
    ("Keysight X-series trace CSV", r"^(all)?trace$|^x axis units", r"^data$"),
    (_SIGNAL_LIST, r"(^|\|)(sig|trc)\|", r"(^|\|)freq(\||$)", r" ampl(\||$)"),
    ("Agilent N9340B CSV", r"^trace data: ?\(unit"),
    ("Agilent ESA CSV", r"^num points:", r"^resolution bandwidth:"),
    ("Aim-TTi PSA CSV", r"^model type: *psa"),
    (_RIGOL, r"^freq\|\|amp"),
    (_ENA, r"\|formatted data"),
    (_VNA, r"^freq\[", r"\|(db|re|mag):"),
    ("receiver text report (PMM style)", r"end of header|^rel\. sw"),
)
_FACTOR_FOR = {"dBuV/m": "dB/m", "dBuA/m": "dBS/m", "dBuA": "dBS"}


def family(heading: Rows) -> str:
    text = "\n".join("|".join(row) for row in heading)
    for name, *marks in _FAMILIES:
        if all(re.search(mark, text, re.I | re.M) for mark in marks):
            return name
    return PLAIN


def own_settings(form: str, block: Block, top: Rows, settings: Settings) -> Settings:
    """Adds the trace's name, and the settings that the file keeps apart for it."""
    name, rows = None, block.heading
    if form == ANRITSU:
        name = f"Trace {''.join(rows[-1][0].split()[-2:-1]).upper()}"
        own = _section(top, rf"# ?begin {re.escape(name)} setup", r"#.*")
        first = _section(top, r"# ?begin trace \w+ setup", r"#.*")
        settings = Settings(scale=1e6).updated(first).updated(own)
    elif form == TEKTRONIX and (own := _section(rows, r"\[trace\]", r"\[.*")):
        name = own[0][0]
        parameters = _section(top, re.escape(name), r"\[.*|emission type", alone=True)
        found = Settings().updated(_section(top, r"\[parameters\]", r"\[.*")).updated(own).found
        whole = Settings().updated(top).found
        found |= {key: whole[key] for key in ("attenuation", "dwell") if key in whole}
        settings = Settings(found).updated(parameters)
        settings.found["unit"] = [own[0][2:3]]
        described = [" ".join(r[1:]) for r in parameters if r[0].lower() == "trace description"]
        if "detector" not in settings.found and described:
            lowest = "minimum" if vocabulary.is_minimum(described[0]) else None
            settings.found["detector"] = [[lowest or vocabulary.detector_in(described[0]) or ""]]
    elif form == FIELDFOX:
        for row in rows:
            if len(row) > 1 and re.match(r"! ?data (?!unit)", row[0], re.I):
                settings.found["names"] = [row[1:]]
    else:
        for row in rows:
            if label := re.fullmatch(r"trace ?([0-9]{1,2}|[a-f]):?", " ".join(row), re.I):
                name = f"Trace {label[1]}" if form == ROHDE else " ".join(row).rstrip(":")
    if form == _MODULE:
        # It has no unit, and is not in seconds.
        settings.found.pop("sweep time", None)
    if name and "names" not in settings.found:
        settings.found["names"] = [[name]]
    return settings


def _section(rows: Rows, opening: str, closing: str, *, alone: bool = False) -> Rows:
    found: Rows | None = None
    for row in rows:
        if found is None:
            if re.fullmatch(opening, row[0], re.I) and not (alone and len(row) > 1):
                found = []
        elif re.fullmatch(closing, row[0], re.I):
            break
        else:
            found.append(row)
    return found or []


def interpret(
    form: str, found: list[Series], columns: Columns, settings: Settings, block: Block
) -> list[Series]:
    """Applies what a family's files mean but do not say."""
    if form == _VNA:
        return _network_traces(found)
    for series in found:
        if form == _SIGNAL_LIST:
            series.is_list = True
            series.likely_frequency_unit = ("Hz", "signal lists are saved in it")
            if any(map(columns.flags, columns.titled("use antenna unit"))):
                series.corrected = True
            else:
                series.likely_unit = ("dBuV", "it is the receiver's usual unit")
        elif form == ANRITSU and settings.number("unit") == 0:
            series.likely_unit = ("dBm", "the unit's code is 0")
        elif form == AMPLITUDE_CORRECTION:
            result = vocabulary.level_unit(settings.text("antenna unit")) or ""
            series.likely_unit = (_FACTOR_FOR.get(result, "dB"), "a correction is decibels to add")
            series.corrected = False
        elif form == _RIGOL:
            names = [c for row in block.heading[-2:-1] for c in row if c.lower()[:5] == "trace"]
            series.name = dict(zip(found, names, strict=False)).get(series, series.name)
        elif form == FIELDFOX:
            series.processed = series.processed or vocabulary.processing(series.name)
        elif form == ROHDE:
            series.is_list |= any(re.search(r"\bfinal", row[0], re.I) for row in block.heading)
            # An untitled column that is lower than the finals beside it is not the same reading.
            if series.is_list and not series.name and series is not found[0]:
                series.auxiliary = bool((series.values < found[0].values).all())
        elif form == _ENA:
            series.likely_frequency_unit = ("Hz", "the analyser saves in it")
            # A second value other than zero means a polar or a Smith chart.
            if not any(np.nan_to_num(other.values).any() for other in found[1:]):
                series.auxiliary = series is not found[0]
                if np.fmin.reduce(found[0].values) < 0 or np.fmax.reduce(found[0].values) > 3:
                    series.likely_unit = ("dB", "the values look like a logarithmic magnitude")
                    series.transmission = True
    return found


def _network_traces(found: list[Series]) -> list[Series]:
    parts = {series.name.lower(): series for series in found}
    traces = []
    for series in found:
        part, _, name = series.name.rpartition(":")
        if part.lower() == "re" and (imaginary := parts.get(f"im:{name.lower()}")):
            values = 20 * np.log10(np.hypot(series.values, imaginary.values))
            series = replace(series, name=name, values=values, unit="dB")
            series.faults += imaginary.faults
        elif part.lower() == "mag":
            series = replace(series, name=name, unit="linear")
        elif part:
            series.auxiliary = True
        traces.append(series)
    return traces


def field_calibration(found: list[Series], report: Report) -> list[Series] | None:
    """Groups of frequency, forward power, reverse power, a further level and the field."""
    positions = (len(found) + 1) // 4
    expected = [5 * position + n for position in range(positions) for n in (2, 3, 4, 5)]
    if positions < 2 or [series.column for series in found][: len(expected)] != expected:
        return None
    reason = "the columns are laid out as a field calibration's"
    chosen = []
    for offset, what, unit in ((3, "field", "V/m"), (0, "forward power", "dBm")):
        for position in range(positions):
            series = found[4 * position + offset]
            series.name, series.likely_unit = f"position {position + 1} {what}", (unit, reason)
            chosen.append(series)
    for series in found:
        series.likely_frequency_unit = ("MHz", reason)
        series.auxiliary = series not in chosen
    report.warn("The columns have no titles. Their meanings are inferred from their layout")
    return chosen + [series for series in found if series.auxiliary]

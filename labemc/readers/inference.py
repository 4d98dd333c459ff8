"""Units that a file does not state, where its other content leaves little doubt."""

import re

import numpy as np

from . import vocabulary
from .blocks import Rows
from .model import Series
from .settings import Settings

# Below this, kHz is as likely: 30 MHz to 1 GHz is 30000 to 1000000.
_SURELY_HERTZ = 1e7
# As kHz or GHz, no limit has bands that begin here.
_BAND_STARTS_MHZ = (0.009, 0.01, 0.1, 0.15, 0.53)
_ANTENNA_FACTOR = re.compile(
    r"(?<![a-z])(af|acf)(?![a-z])|antenn\w*[ _]?fa[ck]tor|天线(系数|因子)", re.I
)
RATIO = re.compile(r"loss|gain|attenuation|(?<![a-z])s[12]{2}\b|损耗|插损|增益|衰减", re.I)


def infer_units(found: list[Series], settings: Settings, heading: Rows) -> None:
    # A limit below 0 dBµV, in the classes of CISPR 25, is one for the current probe.
    currents = any(re.search(r"class ?5", series.name, re.I) for series in found) and any(
        series.stops is not None and np.fmin.reduce(series.values) < 0 for series in found
    )
    for series in found:
        if not series.frequency_unit and not series.likely_frequency_unit:
            series.likely_frequency_unit = _frequency_unit(series, settings)
        if series.unit or series.likely_unit:
            continue
        if currents:
            series.likely_unit = ("dBuA", "only CISPR 25's current-probe limits are this low")
        else:
            series.likely_unit = _unit(series, settings, heading, alone=len(found) == 1)


def _frequency_unit(series: Series, settings: Settings) -> tuple[str, str] | None:
    lowest, highest = np.fmin.reduce(series.frequencies), np.fmax.reduce(series.frequencies)
    if band := settings.band():
        stated = settings.states_unit("start") or settings.states_unit("span")
        slack = abs(band[1] - band[0]) / 100
        fitting = [
            unit
            for unit, scale in vocabulary.HERTZ.items()
            if abs(lowest * scale - band[0]) <= slack and slack < highest * scale <= band[1] + slack
        ]
        if len(fitting) == 1 and (stated or settings.number("points")):
            return fitting[0], "that fits the band in the heading"
    if highest >= _SURELY_HERTZ:
        return "Hz", "the numbers are too large for another unit"
    end = 0 if series.stops is None else np.fmax.reduce(series.stops)
    if lowest in _BAND_STARTS_MHZ and 30 <= end <= 6000:
        return "MHz", "the bands begin where the standards' do"
    return None


def _unit(
    series: Series, settings: Settings, heading: Rows, *, alone: bool
) -> tuple[str, str] | None:
    reference = re.search(r"db\S*", " ".join(settings.cells("reference")), re.I)
    if reference and (unit := vocabulary.level_unit(reference.group())):
        return unit, "the reference level is in it"
    if _ANTENNA_FACTOR.search(series.name):
        return "dB/m", "the column is an antenna factor"
    lowest, highest = np.fmin.reduce(series.values), np.fmax.reduce(series.values)
    if RATIO.search(series.name) and (not series.transmission or lowest < 0):
        return "dB", "the column is a loss or a gain"
    if alone and not heading and lowest > -20 and highest < 0.5 and lowest < -abs(highest):
        return "dB", "the values look like a cable's transmission"
    return None

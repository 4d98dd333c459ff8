"""The figures of GB 4824's measuring method."""

from functools import cache

from labemc.config.document import Document
from labemc.config.fields import (
    Decibels,
    Duration,
    FieldStrength,
    Frequency,
    Length,
    LengthRange,
    Section,
)
from labemc.plugins import shipped

LEAST_FINAL_S = 1.0


class ScanBand(Section):
    up_to: Frequency
    seconds_per_mhz: float
    dwell: Duration


class Method(Section):
    title: str
    ambient_margin: Decibels
    microwave_ambient_margin: Decibels
    heights: LengthRange
    ground_clearance: Length
    loop_below: Frequency
    voltage_probe_ohms: float
    site_check_offset: Length
    site_check_tolerance: Decibels
    large_oven: Length
    microwave_distance: Length
    directions: int
    broadcast_exponent: float
    broadcast_steady_within: Decibels
    broadcast_most_ratio: float
    frequency_error_share: float
    survey_heights: LengthRange
    instrument_warning: FieldStrength
    long_watch: Duration
    bands: list[ScanBand]

    def scan_band(self, high_hz: float) -> ScanBand:
        return next((band for band in self.bands if high_hz <= band.up_to), self.bands[-1])


@cache
def gb4824() -> Method:
    document = Document(shipped("standards", "emission", "gb4824-1996.toml"))
    return document.validate(Method, document.data)

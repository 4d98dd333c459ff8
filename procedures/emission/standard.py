"""The figures of GB 4824's measuring method."""

from functools import cache

from labemc.config.document import Document
from labemc.config.fields import (
    Decibels,
    Duration,
    FieldStrength,
    Frequency,
    FrequencyRange,
    Length,
    LengthRange,
    Section,
)
from labemc.plugins import shipped
from labemc.units import format_frequency


class IsmBand(Section):
    centre: Frequency
    range: FrequencyRange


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
    ism_bands: list[IsmBand]
    bands: list[ScanBand]

    def ism_band(self, centre_hz: float) -> IsmBand:
        for band in self.ism_bands:
            if band.centre == centre_hz:
                return band
        centres = ", ".join(format_frequency(band.centre) for band in self.ism_bands)
        raise ValueError(f"{format_frequency(centre_hz)} is not in Table 1. It has: {centres}")

    def scan_band(self, high_hz: float) -> ScanBand:
        return next((band for band in self.bands if high_hz <= band.up_to), self.bands[-1])


@cache
def gb4824() -> Method:
    document = Document(shipped("standards", "emission", "gb4824-1996.toml"))
    return document.validate(Method, document.data)

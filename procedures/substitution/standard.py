"""The figures of the shielding and site methods."""

from functools import cache

from labemc.config.document import Document
from labemc.config.fields import Decibels, Frequency, FrequencyRange, Length, LengthRange, Section
from labemc.plugins import shipped


class Band(Section):
    range: FrequencyRange
    usual: FrequencyRange | None = None


class Shielding(Section):
    title: str
    least_side: Length
    frequencies: list[Frequency]
    bands: list[Band]
    magnetic_below: Frequency
    plane_wave_from: Frequency
    loop_to_wall: Length
    transmitter_to_wall: Length
    receiver_to_wall: Length
    reserve: Decibels
    scatter: tuple[float, float]


class Nsa(Section):
    tolerance: Decibels
    frequencies_mhz: list[float]
    scan: LengthRange
    positions: list[str]
    heights: dict[str, list[Length]]


class SiteVswr(Section):
    range: FrequencyRange
    limit: Decibels
    distance: Length
    step: Frequency
    offsets_m: list[float]


class Methods(Section):
    shielding: Shielding
    nsa: Nsa
    site_vswr: SiteVswr


@cache
def methods() -> Methods:
    document = Document(shipped("standards", "shielding", "methods.toml"))
    return document.validate(Methods, document.data)

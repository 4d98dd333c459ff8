"""The ISM bands of GB 4824-1996, Table 1."""

from functools import cache

from ..config.document import Document
from ..config.fields import Frequency, FrequencyRange, Section
from ..plugins import shipped
from ..units import format_frequency


class _Band(Section):
    centre: Frequency
    range: FrequencyRange


class _Table(Section):
    bands: list[_Band]


@cache
def _bands() -> dict[float, tuple[float, float]]:
    document = Document(shipped("standards", "emission", "ism-bands.toml"))
    return {band.centre: band.range for band in document.validate(_Table, document.data).bands}


def ism_band(centre_hz: float) -> tuple[float, float]:
    if centre_hz not in _bands():
        centres = ", ".join(map(format_frequency, _bands()))
        raise ValueError(f"{format_frequency(centre_hz)} is not in Table 1. It has: {centres}")
    return _bands()[centre_hz]

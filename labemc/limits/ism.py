"""The ISM bands of GB 4824-1996, Table 1."""

from collections.abc import Sequence
from functools import cache

from ..config.document import Document
from ..config.fields import Frequency, FrequencyRange, Section
from ..plugins import shipped
from ..units import format_frequency, format_range
from .emission import Limit


class _Band(Section):
    centre: Frequency
    range: FrequencyRange
    unrestricted: bool = True


class _Table(Section):
    exempting: list[str]
    bands: list[_Band]


@cache
def _table() -> _Table:
    document = Document(shipped("standards", "emission", "ism-bands.toml"))
    return document.validate(_Table, document.data)


def ism_band(centre_hz: float) -> tuple[float, float]:
    bands = {band.centre: band.range for band in _table().bands}
    if centre_hz not in bands:
        centres = ", ".join(map(format_frequency, bands))
        raise ValueError(f"{format_frequency(centre_hz)} is not in Table 1. It has: {centres}")
    return bands[centre_hz]


def exempt_band(centre_hz: float, limit: Limit) -> tuple[float, float]:
    """A lab's own limit may exempt a band. Of those shipped, only the ISM standards do."""
    band, source = ism_band(centre_hz), limit.id.partition("/")[0]
    if source not in _table().exempting and shipped("limits", f"{source}.toml").is_file():
        raise ValueError(
            f"{limit.standard} is not a standard for ISM equipment, and exempts no band"
        )
    return band


def reservations(declared: Sequence[tuple[float, float]]) -> list[str]:
    return [
        f"Table 1 does not make {format_range(*band.range)} unrestricted. Its limit is under "
        "consideration, and its use must be agreed with the radio services (note 3)."
        for band in _table().bands
        if band.range in declared and not band.unrestricted
    ]

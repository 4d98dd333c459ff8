"""The bands in which ISM equipment may radiate freely. Each limit names its own table of them."""

from collections.abc import Sequence
from functools import cache

from ..config.document import Document
from ..config.fields import Frequency, FrequencyRange, Section
from ..plugins import shipped
from ..units import format_frequency, format_range
from .emission import Limit
from .library import all_limits

_USUAL = "gb4824-1996"


class _Band(Section):
    centre: Frequency
    range: FrequencyRange
    unrestricted: bool = True


class _Table(Section):
    title: str
    bands: list[_Band]


@cache
def _tables() -> dict[str, _Table]:
    data = Document(shipped("standards", "emission", "ism-bands.toml")).data
    return {name: _Table.model_validate(keys) for name, keys in data.items()}


def table_of(limit: Limit) -> _Table | None:
    """One that names none follows the shipped limits of its standard, or else GB 4824-1996."""
    standard = limit.id.partition("/")[0]
    alike = (other.ism_bands for other in all_limits() if other.id.startswith(f"{standard}/"))
    name = limit.ism_bands or next(alike, _USUAL)
    return _tables().get(name or "")


def _band(centre_hz: float, table: _Table) -> tuple[float, float]:
    bands = {band.centre: band.range for band in table.bands}
    if centre_hz not in bands:
        centres = ", ".join(map(format_frequency, bands))
        raise ValueError(
            f"{format_frequency(centre_hz)} is not in Table 1 of {table.title}. It has: {centres}"
        )
    return bands[centre_hz]


def ism_band(centre_hz: float) -> tuple[float, float]:
    """By GB 4824-1996."""
    return _band(centre_hz, _tables()[_USUAL])


def exempt_band(centre_hz: float, limit: Limit) -> tuple[float, float]:
    """A lab's own limit may exempt a band. Of those shipped, only the ISM standards do."""
    if (table := table_of(limit)) is None:
        raise ValueError(
            f"{limit.standard} is not a standard for ISM equipment, and exempts no band"
        )
    return _band(centre_hz, table)


def reservations(declared: Sequence[tuple[float, float]], limit: Limit | None = None) -> list[str]:
    """Without a limit, by GB 4824-1996."""
    table = table_of(limit) if limit and declared else _tables()[_USUAL]
    return [
        f"Table 1 does not make {format_range(*band.range)} unrestricted. Its limit is under "
        "consideration, and its use must be agreed with the radio services (note 3)."
        for band in (table.bands if table else [])
        if band.range in declared and not band.unrestricted
    ]

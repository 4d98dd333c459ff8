"""Roles that measure. An invalid reading, such as an overload, is NaN."""

from typing import ClassVar, NamedTuple, Protocol

from .instrument import Instrument


class FieldReading(NamedTuple):
    """V/m, uncorrected."""

    x: float
    y: float
    z: float
    total: float


class FieldProbe(Instrument, Protocol):
    field_range: ClassVar[tuple[float, float]]

    def read_field(self) -> FieldReading: ...


class PowerMeter(Instrument, Protocol):
    """Measures in two steps, so that other instruments can be read meanwhile."""

    channels: ClassVar[int]

    def start(self, channel: int, frequency_hz: float) -> None: ...

    def fetch_dbm(self, channel: int) -> float: ...


class Multimeter(Instrument, Protocol):
    def read(self, function: str) -> float:
        """Reads "dc-voltage", "ac-voltage", "dc-current", "ac-current" or "resistance"."""

"""Roles that make and route RF. Procedures reach them only through the engine's RfSource."""

from typing import Protocol

from .instrument import Hazard, Instrument


class RfOutput(Hazard, Protocol):
    """Each method confirms by reading back, and raises InstrumentError if it cannot."""

    def rf_on(self) -> None: ...

    def rf_off(self) -> None: ...

    def check_on(self) -> None:
        """Raises if the output has gone off or reports a fault."""


class Generator(RfOutput, Protocol):
    def set_limit(self, dbm: float) -> None:
        """Sets the instrument's own cap on its level."""

    def set_frequency(self, hertz: float) -> float:
        """Returns the frequency read back, once settled."""

    def set_level(self, dbm: float) -> float:
        """Returns the level read back, once settled."""


class Amplifier(RfOutput, Protocol):
    pass


class Switch(Instrument, Protocol):
    def check_position(self, position: str) -> None:
        """Raises ValueError if this switch has no such position. Talks to nothing."""

    def select(self, position: str) -> None: ...

"""Instruments with no remote control. The engine asks the operator to work them."""

from collections.abc import Callable
from typing import ClassVar

from labemc.roles import Clock, Connection, Identity


class ManualAmplifier:
    """Listed in the result as equipment. RF is switched at the generator."""

    role: ClassVar[str] = "amplifier"
    remote: ClassVar[bool] = False

    def __init__(self, connection: Connection, clock: Clock, log: Callable[[str], None]) -> None:
        if connection.address or connection.commands:
            raise ValueError("an amplifier with no remote control has no address or commands")

    def unconfirmed(self) -> list[str]:
        return []

    def connect(self) -> Identity:
        return Identity(model="no remote control")

    def initialise(self) -> None:
        """There is nothing to set."""

    def close(self) -> None:
        """There is nothing to close."""

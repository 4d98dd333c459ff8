"""A simulated Rohde & Schwarz NRP sensor, and a base unit with four of them."""

from collections.abc import Mapping
from typing import Any

from ..device import SERIAL
from ..physics.world import World
from ..scpi import Call
from .power_meter import PowerMeter


class _Nrp(PowerMeter):
    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.serve_choice("[SENSe#]:FUNCtion", '"POW:AVG"', '"POWER:AVG"')
        self.serve_choice("[SENSe#]:CORRection:OFFSet:STATe", "OFF", "0")
        self.serve_choice("[SENSe#]:AVERage:COUNt:AUTO", "OFF", "0")

    def overloaded(self) -> str | None:
        """No source says what it does, so too much power gets the worst: a silent, low reading."""
        return "9.9E+37" if "overload" in self.faults else None

    def measuring(self) -> list[int]:
        return [n for n, channel in self.channels.items() if self.clock.now() < channel.ready_at]


class NrpSensor(_Nrp):
    identity = f"ROHDE&SCHWARZ,NRP18SN,{SERIAL},03.20.24090501"
    preset_unit = "W"

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.on("STATus:OPERation:CONDition?", lambda call: "16" if self.measuring() else "0")


class NrpBase(_Nrp):
    identity = f"Rohde&Schwarz,NRP2,{SERIAL},1.0"
    channel_count = 4

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.on("STATus:OPERation:MEASuring[:SUMMary]:CONDition?", self._summary)

    def _summary(self, call: Call) -> str:
        return str(sum(1 << number for number in self.measuring()))

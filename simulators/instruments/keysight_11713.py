"""A simulated Keysight 11713C switch driver, with two banks."""

import re
from collections.abc import Mapping
from typing import Any

from ..device import SERIAL
from ..physics.world import World
from ..scpi import Call, ScpiDevice, ScpiError
from .switch import Relays


class Keysight11713(ScpiDevice, Relays):
    identity = f"Agilent Technologies,11713C,{SERIAL},1.0"
    at_power_on = {f"{bank}{channel:02}": "open" for bank in "12" for channel in range(1, 11)}

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.on("ROUTe:CLOSe", lambda call: self.move(dict.fromkeys(self._listed(call), "closed")))
        self.on("ROUTe:OPEN", lambda call: self.move(dict.fromkeys(self._listed(call), "open")))
        self.on("ROUTe:OPEN:ALL", lambda call: self.move(self.at_power_on))
        self.on("ROUTe:CLOSe?", lambda call: self._are(call, "closed"))
        self.on("ROUTe:OPEN?", lambda call: self._are(call, "open"))

    def power_up(self) -> None:
        ScpiDevice.power_up(self)
        Relays.power_up(self)

    def _are(self, call: Call, state: str) -> str:
        return ",".join(str(int(self.relays[channel] == state)) for channel in self._listed(call))

    def _listed(self, call: Call) -> list[str]:
        match = re.fullmatch(r"\(@(.*)\)", call.text())
        channels = [part.strip() for part in (match[1] if match else "").split(",")]
        if not self.relays.keys() >= set(channels):
            raise ScpiError(-224)
        return channels

"""Simulated Keysight E4418B and E4419B meters, and a U2000 X-series sensor."""

from collections.abc import Mapping
from typing import Any

from ..device import SERIAL
from ..physics.world import World
from .power_meter import PowerMeter


class E4418b(PowerMeter):
    identity = f"Agilent Technologies,E4418B,{SERIAL},A1.09.01"
    plus = "+"


class E4419b(E4418b):
    identity = f"Agilent Technologies,E4419B,{SERIAL},A2.09.01"
    channel_count = 2


class U2000x(PowerMeter):
    identity = f"Keysight Technologies,U2044XA,{SERIAL},A.02.10"
    plus = "+"
    range_hz = (10e6, 18e9)

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.on("SYSTem:PRESet", lambda call: self.preset(continuous=True))
        self.on("[SENSe#]:MRATe", self.set_rate)
        self.serve_choice("[SENSe#]:DETector:FUNCtion", "AVERage")

"""What simulated switches share whose positions are lists such as "A=1,B=2"."""

from collections.abc import Mapping
from typing import Any, ClassVar

from ..device import Device
from ..physics.world import World

_SWITCHING_S = 0.020


class Relays(Device):
    own_faults = ("stuck",)
    at_power_on: ClassVar[Mapping[str, str]]

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.relays = dict(self.at_power_on)
        # Switching under power wears a relay out, so tests look at this.
        self.hot_switches = 0
        world.switch_is_at[name] = self._is_at

    def move(self, wanted: Mapping[str, str]) -> None:
        self.hot_switches += bool(self.world.frequency_hz())
        self.clock.sleep(_SWITCHING_S)
        if "stuck" not in self.faults:
            with self.world.changing():
                self.relays |= wanted

    def power_up(self) -> None:
        with self.world.changing():
            self.relays = dict(self.at_power_on)

    def _is_at(self, position: str) -> bool:
        settings = (part.strip().split("=") for part in position.split(","))
        return all(self.relays.get(relay) == state for relay, state in settings)

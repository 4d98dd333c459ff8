"""A simulated Rohde & Schwarz OSP switch platform."""

import re
from collections.abc import Mapping
from typing import Any

from ..device import SERIAL
from ..physics.world import World
from ..scpi import Call, ScpiDevice, ScpiError

_SWITCHING_S = 0.020

Relay = tuple[int, int, int]


def _states(position: str) -> dict[Relay, int]:
    match = re.fullmatch(r"F([0-9]{2})([MA])([0-9]{2})\(([0-9]{3,5}(?:,[0-9]{3,5})*)\)", position)
    if match is None:
        raise ScpiError(-224)
    frame, form, module, elements = match.groups()
    # The older form counts modules from 11.
    slot = int(module) - (10 if form == "A" else 0)
    return {(int(frame), slot, int(e[-2:])): int(e[:-2]) for e in elements.split(",")}


def _listed(call: Call) -> dict[Relay, int]:
    match = re.fullmatch(r"\(@(.*)\)", call.text().upper())
    return _states(match.group(1) if match else "")


class Osp(ScpiDevice):
    identity = f"Rohde&Schwarz,OSP320,{SERIAL},2.10.17.0075"
    own_faults = ("stuck",)

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.relays: dict[Relay, int] = {}
        # Switching under power wears a relay out, so tests look at this.
        self.hot_switches = 0
        world.switch_is_at[name] = lambda position: all(self._agree(_states(position)))
        self.on("ROUTe:CLOSe", self._close)
        self.on("ROUTe:CLOSe?", lambda c: ",".join(str(int(a)) for a in self._agree(_listed(c))))

    def reset(self) -> None:
        with self.world.changing():
            self.relays.clear()

    def _agree(self, wanted: dict[Relay, int]) -> list[bool]:
        return [self.relays.get(relay, 0) == state for relay, state in wanted.items()]

    def _close(self, call: Call) -> None:
        wanted = _listed(call)
        self.hot_switches += bool(self.world.frequency_hz())
        self.clock.sleep(_SWITCHING_S)
        if "stuck" not in self.faults:
            with self.world.changing():
                self.relays |= wanted

"""A simulated Innco CO3000 with one mast and one turntable. It answers every command."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..device import SERIAL, Device
from ..physics.world import World

_STARTING_S = 0.2
_TURNING_OVER_S = 4.0


@dataclass
class Axis:
    address: int
    unit: str
    low: float
    high: float
    speed: float
    origin: float
    target: float
    loaded: float = 0.0
    started_s: float = -math.inf

    def position(self, now: float) -> float:
        travelled = max(now - self.started_s - _STARTING_S, 0) * self.speed
        gap = self.target - self.origin
        return self.target if travelled >= abs(gap) else self.origin + math.copysign(travelled, gap)

    def head_for(self, target: float, now: float) -> None:
        self.origin, self.target, self.started_s = self.position(now), target, now


class Co3000(Device):
    own_faults = ("stall", "stuck-on")

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.mast = Axis(0, "CM", 100, 400, 30, 100, 100)
        self.table = Axis(1, "DG", -200, 400, 9, 0, 0)
        self.vertical = False
        self._turned_at = -math.inf
        self._selected: Axis | None = None

    @property
    def moving(self) -> bool:
        return any(
            axis.position(self.clock.now()) != axis.target for axis in (self.mast, self.table)
        )

    def fault_began(self, kind: str) -> None:
        if kind == "stall":
            self.mast.head_for(self.mast.target, self.clock.now())
            self.mast.speed = 0

    def answer(self, line: str) -> str:
        reply = self._obey(" ".join(line.upper().split()), self.clock.now())
        return reply if isinstance(reply, str) else f"{reply:g}"

    def _obey(self, line: str, now: float) -> str | float:
        if line == "*IDN?":
            return f"inncoCO3000/{SERIAL}/1.02.62"
        if line == "*OPT?":
            return "MA1,DT1" + ",0" * 14
        if line in ("ST", "ES"):
            for axis in (self.mast, self.table) if "stuck-on" not in self.faults else ():
                axis.head_for(axis.position(now), now)
            return 1
        if match := re.fullmatch(r"LD (\w+) DV", line):
            devices = {"MA1": self.mast, "0": self.mast, "DT1": self.table, "1": self.table}
            self._selected = devices.get(match.group(1))
            return self._selected.address if self._selected else "E - D"
        return self._obey_axis(self._selected, line, now) if self._selected else "E - D"

    def _obey_axis(self, axis: Axis, line: str, now: float) -> str | float:
        is_mast = axis is self.mast
        turning = is_mast and now < self._turned_at
        position = axis.position(now)
        if line in ("CP", "BU", "P?"):
            self._tell_world(axis, position, turning)
        if match := re.fullmatch(r"LD (-?[0-9]+\.?[0-9]*) (CM|DG) NP( GO)?", line):
            if match.group(2) != axis.unit or not axis.low <= float(match.group(1)) <= axis.high:
                return "E - V"
            axis.loaded = float(match.group(1))
            return self._obey_axis(axis, "GO", now) if match.group(3) else 1
        if line == "GO":
            axis.head_for(axis.loaded, now)
            return 1
        if is_mast and line in ("PV", "PH"):
            if self.vertical != (line == "PV"):
                self.vertical, self._turned_at = line == "PV", now + _TURNING_OVER_S
            return 1
        replies = {"CP": round(position, 1), "BU": int(position != axis.target or turning)}
        if is_mast:
            replies |= {"LL": axis.low, "UL": axis.high, "P?": int(self.vertical != turning)}
        else:
            replies |= {"CL": axis.low, "WL": axis.high}
        return replies.get(line, "E - S")

    def _tell_world(self, axis: Axis, position: float, turning: bool) -> None:
        """Only when asked, so a measurement made without waiting gets the old place."""
        moved = self.world.reception.moved
        if axis is self.table:
            moved["angle"] = position
        else:
            moved["height"] = position / 100
            moved["polarisation"] = "vertical" if self.vertical != turning else "horizontal"

"""What simulated positioners share: a mast and a turntable that take time to move."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..device import Device
from ..physics.world import World

STARTING_S = 0.2
_TURNING_OVER_S = 4.0
_MAST_CM_PER_S = 30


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
    # When it was last told to move, for controllers whose busy flag depends on that.
    ordered_s: float = -math.inf

    def position(self, now: float) -> float:
        travelled = max(now - self.started_s - STARTING_S, 0) * self.speed
        gap = self.target - self.origin
        return self.target if travelled >= abs(gap) else self.origin + math.copysign(travelled, gap)

    def head_for(self, target: float, now: float) -> None:
        self.origin, self.target, self.started_s = self.position(now), target, now


class Motors(Device):
    own_faults = ("stall", "stuck-on")

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.mast = Axis(0, "CM", 100, 400, _MAST_CM_PER_S, 100, 100)
        self.table = Axis(1, "DG", -200, 400, 9, 0, 0)
        self.vertical = False
        self._turned_at = -math.inf
        self._told_angle = 0.0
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

    def mend(self) -> None:
        super().mend()
        self.mast.head_for(self.mast.position(self.clock.now()), self.clock.now())
        self.mast.speed = _MAST_CM_PER_S

    def power_up(self) -> None:
        self._selected = None
        for axis in (self.mast, self.table):
            self.stop(axis)
            axis.loaded = axis.target

    def stop(self, axis: Axis) -> None:
        if "stuck-on" not in self.faults:
            axis.head_for(axis.position(self.clock.now()), self.clock.now())

    def polarise(self, *, vertical: bool) -> None:
        if self.vertical != vertical:
            self.vertical, self._turned_at = vertical, self.clock.now() + _TURNING_OVER_S

    def is_turning(self, axis: Axis) -> bool:
        return axis is self.mast and self.clock.now() < self._turned_at

    def tell_world(self, axis: Axis) -> None:
        """Only when asked, so a measurement made without waiting gets the old place."""
        position, turning = axis.position(self.clock.now()), self.is_turning(axis)
        moved = self.world.reception.moved
        if axis is self.table:
            # A table at rest says nothing of an antenna that is carried around the EUT.
            if position != self._told_angle:
                moved["angle"] = self._told_angle = position
        else:
            moved["height"] = position / 100
            moved["polarisation"] = "vertical" if self.vertical != turning else "horizontal"

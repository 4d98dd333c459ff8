"""A path's turntable and mast: the only way a procedure can move them."""

from typing import TYPE_CHECKING

from ..errors import Stopped
from ..roles import Positioner
from .rack import Rack
from .steps import Step

if TYPE_CHECKING:
    from .context import Context

_TOLERANCES = {"angle": 0.6, "height": 0.011, "polarisation": 0.1}
_UNITS = {"angle": "°", "height": " m", "polarisation": ""}
_STALL_S = 5.0
_TURNING_OVER_S = 30.0
_LEAST_POLL_S, _MOST_POLL_S = 0.05, 0.5


class Mover:
    """An axis without a motor is moved by asking the operator."""

    def __init__(
        self, context: "Context", rack: Rack, turntable: str | None, mast: str | None
    ) -> None:
        self._context = context
        names = {"angle": turntable, "height": mast, "polarisation": mast}
        self._names = {
            axis: name for axis, name in names.items() if name and rack.instruments[name].remote
        }
        self._by_hand = {
            axis: context.bench.travel(name, axis)
            for axis, name in (("angle", turntable), ("height", mast))
            if name and axis not in self._names
        }
        self._motors: dict[str, Positioner] = {
            axis: rack.instruments[name] for axis, name in self._names.items()
        }
        self._limits = {}
        for axis in sorted(self._motors.keys() - {"polarisation"}):
            ours = context.bench.travel(self._names[axis], axis)
            theirs = self._motors[axis].limits(axis)
            self._limits[axis] = (max(ours[0], theirs[0]), min(ours[1], theirs[1]))
        self._at: dict[str, float] = {}

    def go(self, angle: float | None, height: float | None, polarisation: str) -> None:
        targets: dict[str, float] = {}
        steps = []
        if polarisation in ("vertical", "horizontal") and "polarisation" in self._motors:
            targets["polarisation"] = float(polarisation == "vertical")
        elif polarisation:
            steps.append(Step("polarisation", polarisation, f"Set the antenna {polarisation}."))
        for axis, value, instruction in (
            ("angle", angle, "Turn the EUT to {:g}°."),
            ("height", height, "Set the antenna's centre {:.2f} m high."),
        ):
            if value is not None and axis in self._motors:
                targets[axis] = value
            elif value is not None:
                low, high = self._by_hand.get(axis, (value, value))
                if not low - 1e-9 <= value <= high + 1e-9:
                    raise Stopped(
                        f"the {axis} {value:g}{_UNITS[axis]} is outside its travel limits"
                    )
                steps.append(Step(axis, value, instruction.format(value)))
        self._context.arrange(steps)
        targets = {axis: value for axis, value in targets.items() if self._at.get(axis) != value}
        # Near the ground, an antenna must rise before it turns upright, and turn before it sinks.
        if targets.get("polarisation") == 1.0:
            others = sorted(targets.keys() - {"polarisation"})
            self._move({axis: targets.pop(axis) for axis in others})
        if "polarisation" in targets:
            self._move({"polarisation": targets.pop("polarisation")})
        self._move(targets)

    def _move(self, targets: dict[str, float]) -> None:
        for axis, target in targets.items():
            low, high = self._limits.get(axis, (0.0, 1.0))
            if not low - 1e-9 <= target <= high + 1e-9:
                raise Stopped(
                    f"the {axis} {target:g}{_UNITS[axis]} is outside the travel limits of "
                    f"{self._names[axis]}, {low:g} to {high:g}{_UNITS[axis]}"
                )
        self._context.checkpoint()
        for axis, target in targets.items():
            self._at.pop(axis, None)
            self._motors[axis].start(axis, target)
        for axis, target in targets.items():
            self._await(axis, target)
            self._at[axis] = target

    def _await(self, axis: str, target: float) -> None:
        clock = self._context.clock
        patience_s = _TURNING_OVER_S if axis == "polarisation" else _STALL_S
        nearest, nearest_at = float("inf"), clock.now()
        pause_s = _LEAST_POLL_S
        while True:
            position, moving = self._motors[axis].state(axis)
            left, now = abs(target - position), clock.now()
            if not moving and left <= _TOLERANCES[axis]:
                return
            if left < nearest:
                # Ask again about when it should arrive, and not many times on the way.
                pause_s = min(max(left / (nearest - left) * (now - nearest_at), 0), _MOST_POLL_S)
                nearest, nearest_at = left, now
            elif now - nearest_at > patience_s:
                raise Stopped(
                    f"{self._names[axis]} has stalled: its {axis} is {position:g}{_UNITS[axis]}, "
                    f"and should be {target:g}{_UNITS[axis]}"
                )
            self._context.wait_until(now + max(pause_s, _LEAST_POLL_S))

"""Finds the polarisation, angle and height at which one emission is strongest (9.1.3)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from labemc.calc.physics import LIGHT_M_PER_S

from .layout import Pose

# How far under the best a prescan may show a lobe, or a polarisation, that could yet win.
_RIVAL_POLARISATION_DB = 5.0
_RIVAL_ANGLE_DB = 3.5
_RIVAL_HEIGHT_DB = 1.5
_MOST_RIVALS = 3
_TALLEST_EUT_M = 1.0
# In degrees clockwise. The prescan has only these two.
LOOP_BEARINGS = {0.0: "facing the EUT", 90.0: "edge-on to the EUT"}
_FINEST_BEARING = 22.5


@dataclass(frozen=True)
class Freedom:
    """What may move, and how finely. None for an axis that does not."""

    angles: list[float] | None
    angle_limits: tuple[float, float]
    # By polarisation, since an upright antenna cannot come as near the ground.
    heights: Mapping[str, tuple[float, float]] | None
    distance_m: float
    finest_angle: float
    finest_height: float


class Search:
    def __init__(
        self, freedom: Freedom, frequency_hz: float, level_at: Callable[[Pose], float]
    ) -> None:
        self._freedom = freedom
        self._level_at = level_at
        self.seen: dict[Pose, float] = {}
        self._last = Pose()
        # The direct and the reflected ray agree again every λ d / 2 h of height.
        lobe_m = LIGHT_M_PER_S / frequency_hz * freedom.distance_m / (2 * _TALLEST_EUT_M)
        self._height_step = min(max(lobe_m / 4, 2 * freedom.finest_height, 0.1), 0.5)

    def best(self, prescan: Mapping[Pose, float], *, trust_prescan: bool) -> tuple[Pose, float]:
        """`trust_prescan` is false for a source that may have been off at some positions."""
        starts: dict[str, Pose] = {}
        for pose in sorted(prescan, key=lambda pose: -prescan[pose]):
            starts.setdefault(pose.polarisation, pose)
        top = max(prescan.values())
        for start in starts.values():
            if not trust_prescan or prescan[start] >= top - _RIVAL_POLARISATION_DB:
                self._explore(start, prescan if trust_prescan else None)
        pose = max(self.seen, key=lambda pose: self.seen[pose])
        return pose, self.seen[pose]

    def best_between_bearings(self) -> tuple[Pose, float]:
        """For a loop, after `best`. The bearing that is left untried gains 0.2 dB at most."""
        pose = max(self.seen, key=self._level)
        for bearing in (45.0, 135.0):
            self._explore(pose._replace(polarisation=_loop_at(bearing)), None)
        pose = max(self.seen, key=self._level)
        bearing = next(b for b in (0.0, 45.0, 90.0, 135.0) if _loop_at(b) == pose.polarisation)
        for turn in (-_FINEST_BEARING, _FINEST_BEARING):
            beside = pose._replace(polarisation=_loop_at((bearing + turn) % 180))
            if self._level(beside) > self._level(pose) and self._freedom.angles:
                self._climb(beside, "angle", 360 / len(self._freedom.angles) / 2)
        pose = max(self.seen, key=self._level)
        return pose, self.seen[pose]

    def _explore(self, pose: Pose, prescan: Mapping[Pose, float] | None) -> None:
        angles = self._freedom.angles
        pose = self._scan_heights(pose)
        if not angles:
            return
        if prescan is None:
            turn = [self._level(pose._replace(angle=angle)) for angle in angles]
        else:
            turn = [
                max(v for p, v in prescan.items() if p[:2] == (pose.polarisation, angle))
                for angle in angles
            ]
        lobes = [angles[index] for index in _lobes(turn, _RIVAL_ANGLE_DB, circular=True)]
        step, tops, first = 360 / len(angles) / 2, [], pose
        while lobes:
            nearest = min(lobes, key=lambda angle: abs(angle - (self._last.angle or 0)))
            lobes.remove(nearest)
            tops.append(self._climb(pose._replace(angle=nearest), "angle", step))
        pose = max(tops, key=self._level)
        # The height was chosen at another angle, and may not be the best at this one.
        if self._level(pose) > self._level(first) + _RIVAL_ANGLE_DB:
            self._scan_heights(pose)
        elif self._freedom.heights:
            self._climb(pose, "height", self._height_step / 2)

    def _scan_heights(self, pose: Pose) -> Pose:
        if not self._freedom.heights:
            self._level(pose)
            return pose
        low, high = self._freedom.heights[pose.polarisation]
        count = math.ceil((high - low) / self._height_step - 1e-9) + 1
        poses = [pose._replace(height=round(float(h), 2)) for h in np.linspace(low, high, count)]
        if (self._last.height or low) > (low + high) / 2:
            poses.reverse()
        levels = [self._level(pose) for pose in poses]
        lobes = sorted(_lobes(levels, _RIVAL_HEIGHT_DB, circular=False), reverse=True)
        tops = [self._climb(poses[index], "height", self._height_step / 2) for index in lobes]
        return max(tops, key=self._level)

    def _climb(self, pose: Pose, axis: str, step: float) -> Pose:
        finest = self._freedom.finest_angle if axis == "angle" else self._freedom.finest_height
        while step >= finest:
            for sign in (1, -1):
                moved = False
                while self._level(beside := self._shift(pose, axis, sign * step)) > self._level(
                    pose
                ):
                    pose, moved = beside, True
                if moved:
                    break
            step /= 2
        return pose

    def _shift(self, pose: Pose, axis: str, amount: float) -> Pose:
        if axis == "height":
            assert self._freedom.heights and pose.height is not None
            low, high = self._freedom.heights[pose.polarisation]
            return pose._replace(height=min(max(round(pose.height + amount, 2), low), high))
        assert pose.angle is not None
        low, high = self._freedom.angle_limits
        ways = (round(pose.angle + amount + turn, 1) for turn in (0, 360, -360))
        return pose._replace(angle=next((a for a in ways if low <= a <= high), pose.angle))

    def _level(self, pose: Pose) -> float:
        if pose not in self.seen:
            level = self._level_at(pose)
            # An overload that no attenuation cures is as high as can be.
            self.seen[pose], self._last = (math.inf if math.isnan(level) else level), pose
        return self.seen[pose]


def _loop_at(bearing: float) -> str:
    return LOOP_BEARINGS.get(bearing, f"at {bearing:g}° clockwise from facing the EUT")


def _lobes(levels: list[float], within_db: float, *, circular: bool) -> list[int]:
    """The indexes of the highest local maxima."""
    outside = [levels[-1], levels[0]] if circular else [-math.inf, -math.inf]
    padded = [outside[0], *levels, outside[1]]
    tops = [
        index
        for index, level in enumerate(levels)
        if level >= max(padded[index], padded[index + 2], max(levels) - within_db)
    ]
    return sorted(tops, key=lambda index: -levels[index])[:_MOST_RIVALS]

"""How strongly an emission arrives at each angle, height and polarisation."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .randomness import stream

_EUT_RADIUS_M = 0.3
# Only a part of a large EUT radiates at any one microwave frequency.
_MOST_RADIANS = 6.0
# Above this, the floor is covered with absorbers.
_GROUND_PLANE_UP_TO_HZ = 1e9
_LOOP_BELOW_HZ = 30e6


class Pattern:
    """Three radiators on a turning EUT, and their images in the ground plane. Its top is 1."""

    def __init__(self, seed: int, name: object, frequency_hz: float, distance_m: float) -> None:
        random = stream(seed, "pattern", name)
        self._wavenumber = 2 * math.pi * frequency_hz / 299_792_458
        self._frequency_hz = frequency_hz
        self._distance_m = distance_m
        reach = min(self._wavenumber * _EUT_RADIUS_M, _MOST_RADIANS)
        self._radii = reach * random.uniform(0.3, 1, 3)
        self._bearings = random.uniform(0, 2 * math.pi, 3)
        self._heights = random.uniform(0.8, 1.0) + random.uniform(-0.04, 0.04, 3)
        self._facing = random.uniform(0, 2 * math.pi)
        self._weights = {
            upright: random.uniform(0.3, 1, 3) * np.exp(2j * math.pi * random.random(3))
            for upright in (False, True)
        }
        self._top = 1.0
        self._top = self.highest(np.linspace(1, 4, 151))

    def gain(
        self, degrees: ArrayLike, metres: ArrayLike, upright: bool, turned_deg: float = 0.0
    ) -> NDArray[np.float64]:
        """A loop that is turned from facing the EUT, or from edge-on, takes a share of both."""
        turned = math.radians(turned_deg)
        weights = self._weights[upright] * math.cos(turned)
        weights = weights + self._weights[not upright] * math.sin(turned)
        angle = np.radians(np.asarray(degrees, float))[..., None]
        height = np.asarray(metres, float)[..., None]
        waves = weights * np.exp(1j * self._radii * np.cos(angle - self._bearings))
        if self._frequency_hz >= _LOOP_BELOW_HZ:
            direct = np.hypot(self._distance_m, height - self._heights)
            image = np.hypot(self._distance_m, height + self._heights)
            rays = 1 / direct + 0j
            if self._frequency_hz <= _GROUND_PLANE_UP_TO_HZ:
                turn = np.exp(-1j * self._wavenumber * (image - direct))
                rays = rays + (1 if upright else -1) * turn / image
            waves = waves * rays
        # The cables make one side louder than the other, at any frequency.
        lopsided = 1 + 0.4 * np.cos(angle[..., 0] - self._facing)
        result: NDArray[np.float64] = np.abs(waves.sum(axis=-1)) * lopsided / self._top
        return result

    def highest(self, heights_m: ArrayLike) -> float:
        angles = np.arange(0, 360, 1.5)[:, None]
        if self._frequency_hz < _LOOP_BELOW_HZ:
            return max(float(self.gain(angles, 1.0, True, b).max()) for b in range(0, 180, 5))
        return max(float(self.gain(angles, heights_m, upright).max()) for upright in (False, True))

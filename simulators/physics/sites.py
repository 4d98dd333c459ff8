"""The places where a field is made. Each gives r.m.s. V/m along three axes for one net watt."""

import itertools
import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from .randomness import stream

Vector = tuple[float, float, float]

_ROOM_METRES = (7.0, 5.0, 3.5)
_QUALITY = 70.0
_ANTENNA_DISTANCE_M = 1.0
_LIGHT_M_PER_S = 299_792_458.0


@cache
def _resonances_hz() -> NDArray[np.float64]:
    """The room's modes, thinned to two in a bandwidth where they crowd beyond telling apart."""
    exact = sorted(
        _LIGHT_M_PER_S
        / 2
        * math.hypot(*(n / side for n, side in zip(orders, _ROOM_METRES, strict=True)))
        for orders in itertools.product(range(11), repeat=3)
        if orders.count(0) < 2
    )
    spacing = 1 + 1 / (2 * _QUALITY)
    kept = [exact[0]]
    for frequency in (frequency for frequency in exact if frequency < 200e6):
        if frequency > kept[-1] * spacing:
            kept.append(frequency)
    while kept[-1] < 20e9:
        kept.append(kept[-1] * spacing)
    return np.array(kept)


class Room:
    """The direct wave plus standing waves, whose sum swings by 20 dB and more."""

    def __init__(self, seed: int, set_up: tuple[str, ...], *, anechoic: bool) -> None:
        self._seed = seed
        self._set_up = set_up
        self._strength = 0.05 if anechoic else 1.0
        self._couplings: dict[str | None, NDArray[np.float64]] = {}

    def field(self, frequency_hz: float, gain: float, probe: str | None) -> Vector:
        """At the EUT, or at one of several probes that stand around it."""
        modes = _resonances_hz()
        response = 1 / (1 + 1j * _QUALITY * (frequency_hz / modes - modes / frequency_hz))
        waves = self._coupling(probe) @ response * self._strength
        waves[0] += np.exp(-2j * math.pi * frequency_hz * _ANTENNA_DISTANCE_M / _LIGHT_M_PER_S)
        x, y, z = np.abs(waves) * math.sqrt(30 * gain) / _ANTENNA_DISTANCE_M
        return float(x), float(y), float(z)

    def _coupling(self, probe: str | None) -> NDArray[np.float64]:
        if probe not in self._couplings:
            random = stream(self._seed, "room", self._set_up, probe)
            shape = (3, len(_resonances_hz()))
            sizes = random.choice([-1, 1], shape) * random.uniform(0.3, 1.7, shape)
            own = sizes * np.array([[1.0], [0.08], [0.08]])
            self._couplings[probe] = own if probe is None else self._coupling(None) + 0.25 * own
        return self._couplings[probe]


def plane_gain(
    seed: int, set_up: tuple[str, ...], frequency_hz: float, across_m: float, up_m: float
) -> float:
    """Over the field at the centre: the beam's taper, and a weak wave from floor and wall."""
    taper = 1 / (1 + 0.22 * (across_m**2 + up_m**2))
    phases = _plane_phases(seed, set_up)
    turns = 2 * math.pi * frequency_hz / _LIGHT_M_PER_S
    floor = 0.08 * math.cos(turns * (1.1 + 0.7 * up_m) + phases[0])
    wall = 0.04 * math.cos(turns * (1.9 + 0.9 * across_m) + phases[1])
    return taper * (1 + floor + wall)


@cache
def _plane_phases(seed: int, set_up: tuple[str, ...]) -> NDArray[np.float64]:
    return stream(seed, "plane", set_up).uniform(0, 2 * math.pi, 2)


def waveguide_field(frequency_hz: float) -> Vector:
    """Under a 50 ohm septum 75 cm high, with a higher mode across it near 125 MHz."""
    main = math.sqrt(50) / 0.75 * (1 + 0.1 * math.sin(frequency_hz / 40e6))
    mode = 0.3 / (1 + ((frequency_hz - 125e6) / 3e6) ** 2)
    return 0.05 * main, (0.04 + mode) * main, main


class Stripline:
    """Parallel plates behind a resistive match, with a ripple that grows with frequency."""

    OHMS = 50.0

    def __init__(self, seed: int, name: str, plate_spacing_m: float) -> None:
        self._spacing_m = plate_spacing_m
        self._phase = stream(seed, "stripline", name).uniform(0, 2 * math.pi)

    def factor_per_m(self, frequency_hz: float) -> float:
        depth = 0.05 + 0.3 * min(frequency_hz / 500e6, 1)
        ripple = 1 + depth * math.sin(frequency_hz / 15e6 + self._phase)
        return 0.75 * ripple / self._spacing_m

    def field(self, frequency_hz: float) -> Vector:
        main = math.sqrt(self.OHMS) * self.factor_per_m(frequency_hz)
        return 0.06 * main, 0.0, math.sqrt(1 - 0.06**2) * main

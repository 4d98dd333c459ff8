"""EUTs whose one emission is over the limit, and on for 0.1 s at a time."""

import random

import numpy as np

from labemc.simulators.physics import detectors
from labemc.simulators.physics.patterns import Pattern
from labemc.units import to_db

from .emission import CONDUCTED, HORN, MICROWAVE, RADIATED, emission, write

ON_S, EXCESS_DB = 0.1, 2.0
_BEARINGS = (0, 90, 180, 270)
_IN_SITU = {
    "procedure": "in-situ-emission",
    "limit": "gb4824-1996/in-situ/group1-a",
    "directions": [{"name": f"side {b}", "bearing": f"{b}°"} for b in _BEARINGS],
}
# The test, its range in MHz, the port, and the limit that decides, with its detector and bandwidth.
KINDS = {
    "conducted": (CONDUCTED, (5.5, 30), "mains", 50, "cav", 9e3),
    "radiated": (RADIATED, (600, 610), "field", 37, "qp", 120e3),
    "in-situ": (_IN_SITU, (240, 440), "field", 37, "qp", 120e3),
    "microwave": (MICROWAVE, (12000, 12200), "erp", 57, "qp", 120e3),
}


def bursts(lab, kind, receiver, seed, period_s=1.0, **keys):
    test, (low, high), port, limit, detector, bandwidth_hz = KINDS[kind]
    level = limit + EXCESS_DB
    level -= to_db(detectors.weight_of_bursts(detector, bandwidth_hz, ON_S, period_s))
    mhz = low + (high - low) * random.Random(seed).uniform(0.05, 0.95)
    if kind == "in-situ":
        # Only what goes in the four directions counts.
        pattern, places = Pattern(seed, (0, 1), mhz * 1e6, 30.0), np.array(_BEARINGS)[:, None]
        heights = np.linspace(1, 4, 31)
        level -= to_db(max(pattern.gain(places, heights, up).max() for up in (False, True)))
    source = emission(port, mhz, level, on_time=f"{ON_S} s", period=f"{period_s} s")
    test = test | {"range": [f"{low} MHz", f"{high} MHz"]} | keys
    return write(lab, test, [source], receiver, HORN if kind == "microwave" else None, seed=seed)

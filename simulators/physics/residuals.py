"""What a receiver shows with nothing at its input: noise, and spurs of its own."""

import math

import numpy as np

from .emissions import NOISE_DB, Array, Look, cispr_bandwidth_hz, filter_response

# kT at 290 K, in 50 ohms.
THERMAL_DBUV_IN_1_HZ = -67.0
_SPUR_RANGES_HZ = ((150e3, 30e6), (30e6, 1e9))


def noise_dbuv(over_thermal_db: float | Array, detector: str, bandwidth_hz: float) -> float | Array:
    thermal_dbuv = THERMAL_DBUV_IN_1_HZ + 10 * math.log10(bandwidth_hz)
    return thermal_dbuv + over_thermal_db + NOISE_DB[detector]


def draw_spurs(random: np.random.Generator) -> tuple[float, ...]:
    """One to three in the conducted range, and as many in the radiated one."""
    return tuple(
        float(hertz)
        for low, high in _SPUR_RANGES_HZ
        for hertz in low * (high / low) ** random.random(int(random.integers(1, 4)))
    )


def spurs_uv(spurs_hz: tuple[float, ...], over_thermal_db: float | Array, look: Look) -> Array:
    """Each is a carrier, as strong as that noise reads with peak in the CISPR bandwidth."""
    total = np.zeros(len(look.frequencies_hz))
    for hertz in spurs_hz:
        level_dbuv = noise_dbuv(over_thermal_db, "peak", cispr_bandwidth_hz(hertz))
        response = filter_response(look.frequencies_hz - hertz, look.bandwidth_hz)
        total += np.power(10, level_dbuv / 20) * response
    return total

"""Coupling networks and clamps, each behind its 6 dB attenuator."""

import math


def emf(kind: str, watts: float, frequency_hz: float) -> float:
    """The open-circuit voltage at the EUT's port. Both kinds lose more at their lowest."""
    loss_db, corner_hz = (0.5, 100e3) if kind == "cdn" else (5.0, 250e3)
    loss_db += 6 + 0.4 * math.sin(frequency_hz / 7e6)
    through = math.pow(10, -loss_db / 20) / math.hypot(1, corner_hz / frequency_hz)
    return 2 * math.sqrt(50 * watts) * through


def loop_ohms(kind: str, port: str, frequency_hz: float) -> float:
    """Source and load in series. A clamp does not set them, so its cable resonates at 20 MHz."""
    if kind == "cdn" or port == "adapter":
        return 300.0
    return min(math.hypot(70, 150 * (frequency_hz / 20e6 - 20e6 / frequency_hz)), 600.0)

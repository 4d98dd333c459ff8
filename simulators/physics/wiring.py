"""What lies behind a path's coupler: pads, cable, the load, and what can go wrong there."""

import cmath
import math

from .randomness import stream
from .roughness import Roughness

WIRING_FAULTS = ("cable-off", "wrong-port", "other-antenna", "dead-modulator", "carrier-drop")
# With "carrier-drop", while the modulation is on.
CARRIER_DROP = 0.5
_COUPLING_PAD_DB = 6.0
_OPEN_END, _DUMMY_LOAD = 0.95, 0.001


def _share(loss_db: float) -> float:
    return math.pow(10, -loss_db / 10)


class Line:
    """Shares are of power."""

    def __init__(self, seed: int, name: str, rough: Roughness, *, coupled: bool) -> None:
        random = stream(seed, "line", name)
        self.faults: set[str] = set()
        self._rough = rough
        # A coupling device's own pad is part of its model on the way there.
        self._own_pad_db = _COUPLING_PAD_DB * coupled
        self._loss_db = rough.cable_loss + rough.pad * (not coupled)
        self._round_trip_s = random.uniform(20e-9, 80e-9)
        self._phase = random.uniform(0, math.tau)
        self._leak_db = random.uniform(40, 60)
        self._other_loss_db = random.uniform(3, 12)
        self._other_reflection = random.uniform(0.005, 0.2)
        self._other_ripple_hz = random.uniform(5e6, 20e6)
        self._network_reflection = random.uniform(0.02, 0.2)

    @property
    def through(self) -> float:
        """What reaches the right load."""
        loss_db = self._loss_db + self._other_loss_db * ("other-antenna" in self.faults)
        return _share(loss_db + self._leak_db * bool(self.faults & {"cable-off", "wrong-port"}))

    def returned(self, sound: float, frequency_hz: float) -> float:
        """What the reverse port shows, if the right load would send back the share `sound`."""
        own_pad = _share(2 * self._own_pad_db)
        if "cable-off" in self.faults:
            load = _OPEN_END * own_pad
        elif "wrong-port" in self.faults:
            load = _DUMMY_LOAD * own_pad
        elif "other-antenna" in self.faults:
            ripple = 1 + 0.5 * math.sin(frequency_hz / self._other_ripple_hz)
            load = self._other_reflection * ripple * own_pad
        elif self._own_pad_db and math.isfinite(self._rough.directivity):
            load = self._network_reflection * own_pad
        else:
            load = sound
        turn = cmath.exp(1j * (self._phase + math.tau * frequency_hz * self._round_trip_s))
        wave = math.sqrt(load * _share(2 * self._loss_db)) * turn
        return abs(wave + math.sqrt(_share(self._rough.directivity))) ** 2

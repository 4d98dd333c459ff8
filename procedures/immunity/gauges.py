"""Ways to read the level: which sensors, in what unit, and how their values combine."""

import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from labemc.config.bench_model import AnyTap, PathEntry
from labemc.engine.context import Context
from labemc.readers.corrections import Correction
from labemc.results.schema import Row
from labemc.units import from_db, to_db

from .sensors import VOLTMETER, Meter, Probe, Sensor
from .stress import FIELD, Stress

COMBINE: dict[str, Callable[[Sequence[float]], float]] = {
    "minimum": min,
    "maximum": max,
    "mean": statistics.fmean,
    "rms": lambda values: math.hypot(*values) / math.sqrt(len(values)),
}


@dataclass(frozen=True)
class Channel:
    name: str
    sensor: Sensor
    # The low end of the range in which it must follow the drive, in the gauge's unit.
    rated: float
    # By frequency: the gauge's unit for each of the sensor's.
    factor: Callable[[float], float] = lambda _: 1.0


class Gauge:
    """With no channels, only the coupler's meters are read."""

    def __init__(self, channels: Sequence[Channel] = (), stress: Stress = FIELD) -> None:
        self.channels = list(channels)
        self.stress = stress

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    def combine(self, values: Sequence[float]) -> float:
        """What is levelled."""
        return values[0] if values else math.nan

    def applied(self, values: Sequence[float]) -> float:
        """What is recorded. It is less than what is levelled where another limit binds."""
        return self.combine(values)

    def check(self, values: Sequence[float], frequency_hz: float, modulated: bool) -> None:
        """Raises Stopped if a limit of this gauge has been passed."""

    def widen(self, window_db: float) -> None:
        """For a gauge that holds a limit at the top of the levelling window."""


class ProbeGauge(Gauge):
    def __init__(self, context: Context, path: PathEntry, probes: Sequence[str] = ()) -> None:
        sensors = [Probe(context, name) for name in probes or path.probes]
        super().__init__([Channel(probe.instrument, probe, probe.rated) for probe in sensors])
        self._combine = COMBINE[path.combine or "minimum"]

    def combine(self, values: Sequence[float]) -> float:
        return self._combine(values)


def factor_table(name: str, factors: Sequence[Row]) -> Correction:
    """From the rows of a stripline's calibration."""
    frequencies = tuple(row["frequency_hz"] for row in factors)
    return Correction(name, frequencies, tuple(to_db(row["factor_per_m"]) for row in factors))


def voltmeter_gauge(
    context: Context, tap: AnyTap, factor: Correction, level: float, stress: Stress = FIELD
) -> Gauge:
    """A voltage times a factor, such as the field in a stripline (7.3)."""
    meter = Meter(context, VOLTMETER, context.tap(tap))
    # A meter has no rated range in this unit, so it is held to following near the level only.
    channel = Channel(tap.meter, meter, level / 10, lambda hertz: from_db(factor.at(hertz)))
    return Gauge([channel], stress)

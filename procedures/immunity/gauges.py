"""Ways to read the field, and the sampler that records every reading."""

import math
import statistics
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from labemc.config.bench_model import PathEntry
from labemc.engine.context import Context
from labemc.engine.power import Tap
from labemc.engine.source import Power, RfSource
from labemc.errors import Stopped
from labemc.readers.corrections import Correction
from labemc.results.schema import Row
from labemc.roles import FieldProbe, FieldReading
from labemc.units import dbm_to_volts, format_frequency, from_db, to_db

from .stress import FIELD

_LAG_CHECKS = 3
_SLOW_SENSOR_S = 0.25
COMBINE: dict[str, Callable[[Sequence[float]], float]] = {
    "minimum": min,
    "maximum": max,
    "mean": statistics.fmean,
    "rms": lambda values: math.hypot(*values) / math.sqrt(len(values)),
}


def corrected_field(
    reading: Sequence[float], tables: Sequence[Correction], frequency_hz: float
) -> float:
    """From x, y, z and the total, with a table for each axis, for the total, or with none."""
    *axes, total = reading
    factors = [from_db(table.at(frequency_hz)) for table in tables]
    if len(factors) == 3:
        return math.hypot(*(axis * factor for axis, factor in zip(axes, factors, strict=True)))
    return total * math.prod(factors)


def corrected_axes(
    axes: Sequence[float], tables: Sequence[Correction], frequency_hz: float
) -> list[float]:
    factors = [from_db(table.at(frequency_hz)) for table in tables] or [1.0]
    return [axis * factors[index % len(factors)] for index, axis in enumerate(axes)]


def read_probe(context: Context, name: str, frequency_hz: float) -> FieldReading:
    """Before the bench's tables. Stops the run rather than give a reading that is not valid."""
    probe: FieldProbe = context.instrument(name)
    if context.bench.corrects_itself(name):
        # Every time, so that a probe that has restarted is not left at another frequency.
        context.instrument(name).correct_for(frequency_hz)
    reading, highest = probe.read_field(), context.bench.probe_range(name)[1]
    # A person may type the total alone, which serves unless each axis has its own table.
    total_serves = not probe.remote and len(context.bench.probe_calibration(name)) < 3
    if not all(value <= highest for value in ([reading.total] if total_serves else reading)):
        raise Stopped(
            f"at {format_frequency(frequency_hz)} the probe {name} gives no valid reading, or one "
            f"beyond its field_range, which ends at {highest:g} V/m"
        )
    return reading


class Gauge(ABC):
    stress = FIELD
    names: list[str]
    # V/m, by sensor. Below this a working sensor may show only noise.
    floors: list[float]

    @abstractmethod
    def read(self, frequency_hz: float, sample: int) -> list[float]:
        """The corrected field in V/m, by sensor."""

    def with_power(self, values: list[float], power: Power, frequency_hz: float) -> list[float]:
        """For a gauge that counts the forward power meter among its sensors."""
        return values

    def is_fresh(self) -> bool:
        """Whether every raw value of the last reading differs from the one before it."""
        return False

    def combine(self, values: Sequence[float]) -> float:
        """What is levelled."""
        return values[0]

    def applied(self, values: Sequence[float]) -> float:
        """What is recorded. It is less than what is levelled where another limit binds."""
        return self.combine(values)


class ProbeGauge(Gauge):
    def __init__(self, context: Context, path: PathEntry, probes: Sequence[str] = ()) -> None:
        self.names = list(probes or path.probes)
        self.floors = [context.bench.probe_range(name)[0] for name in self.names]
        self._context = context
        self._combine = COMBINE[path.combine or "minimum"]
        # By probe: its last reading, uncorrected.
        self.readings: dict[str, tuple[float, ...]] = {}
        self._earlier = dict(self.readings)

    def read(self, frequency_hz: float, sample: int) -> list[float]:
        self._earlier = dict(self.readings)
        return [self._read_probe(name, frequency_hz, sample) for name in self.names]

    def is_fresh(self) -> bool:
        return all(axes != self._earlier.get(name) for name, axes in self.readings.items())

    def combine(self, values: Sequence[float]) -> float:
        return self._combine(values)

    def _read_probe(self, name: str, frequency_hz: float, sample: int) -> float:
        x, y, z, total = read_probe(self._context, name, frequency_hz)
        self.readings[name] = (x, y, z, total)
        tables = self._context.bench.probe_calibration(name)
        corrected = corrected_field((x, y, z, total), tables, frequency_hz)
        self._context.record(
            "probe_readings",
            sync=False,
            sample=sample,
            probe=name,
            x_v_per_m=x,
            y_v_per_m=y,
            z_v_per_m=z,
            total_v_per_m=total,
            corrected_v_per_m=corrected,
        )
        return corrected


def read_voltage(context: Context, voltmeter: Tap, frequency_hz: float, sample: int) -> float:
    voltmeter.start(frequency_hz)
    reading, line_dbm = voltmeter.fetch(frequency_hz)
    voltage = dbm_to_volts(line_dbm)
    context.record(
        "voltmeter_readings", sync=False, sample=sample, reading_dbm=reading, voltage_v=voltage
    )
    return voltage


def factor_table(name: str, factors: Sequence[Row]) -> Correction:
    """From the rows of a stripline's calibration."""
    frequencies = tuple(row["frequency_hz"] for row in factors)
    return Correction(name, frequencies, tuple(to_db(row["factor_per_m"]) for row in factors))


class VoltmeterGauge(Gauge):
    """The field in a stripline: its input voltage times the calibrated factor (7.3)."""

    def __init__(self, context: Context, voltmeter: Tap, factor: Correction, level: float) -> None:
        self.names = [voltmeter.name]
        # The sensor's own floor is not known, so judge it only on readings near the level.
        self.floors = [level / 10]
        self._context = context
        self._voltmeter = voltmeter
        self._factor = factor

    def read(self, frequency_hz: float, sample: int) -> list[float]:
        voltage = read_voltage(self._context, self._voltmeter, frequency_hz, sample)
        return [voltage * from_db(self._factor.at(frequency_hz))]


@dataclass(frozen=True)
class Sample:
    number: int
    frequency_hz: float
    drive_dbm: float
    values: list[float]
    field: float
    applied: float
    power: Power


class Lag:
    """How long sensors need after a change. If the bench does not say, the first steps show it."""

    def __init__(self, stated_s: float | None) -> None:
        self.wait_s = stated_s or 0.0
        self.checks_left = _LAG_CHECKS if stated_s is None else 0


class Sampler:
    """Reads the gauge and the power meters together."""

    def __init__(
        self, context: Context, source: RfSource, gauge: Gauge, pass_number: int, lag: Lag
    ) -> None:
        self.source = source
        self.gauge = gauge
        self.point = 0
        # How long the last reading of the field took.
        self.reading_s = 0.0
        self._lag = lag
        self._last: list[float] = []
        self._context = context
        self._pass_number = pass_number
        self._count = context.row_count("samples")

    def settled(self, purpose: str) -> Sample:
        """A reading after a change of drive or frequency."""
        context, lag = self._context, self._lag
        context.wait_until(context.clock.now() + lag.wait_s)
        sample = self.take(purpose)
        if lag.checks_left:
            context.wait_until(context.clock.now() + _SLOW_SENSOR_S)
            early, sample = sample, self.take(purpose)
            if self._differs(early.values, sample, 1.5):
                lag.wait_s, lag.checks_left = _SLOW_SENSOR_S, 0
                context.say(
                    f"A probe lags behind the field, so each reading now waits {_SLOW_SENSOR_S:g} "
                    "s. Its true settling_time in the bench may save time.",
                    "warning",
                )
            elif self._last and self._differs(self._last, sample, 3):
                lag.checks_left -= 1
        self._last = sample.values
        return sample

    def _differs(self, values: list[float], sample: Sample, decibels: float) -> bool:
        return any(
            max(then, now) >= floor and abs(to_db(now) - to_db(then)) > decibels
            for then, now, floor in zip(values, sample.values, self.gauge.floors, strict=True)
        )

    def take(self, purpose: str, *, with_field: bool = True) -> Sample:
        number = self._count = self._count + 1
        frequency = self.source.frequency_hz

        def record(values: list[float], power: Power) -> Sample:
            field = applied = math.nan
            if with_field:
                values = self.gauge.with_power(values, power, frequency)
                field, applied = self.gauge.combine(values), self.gauge.applied(values)
            level: Row = {self.gauge.stress.column: applied}
            self._context.record(
                "samples",
                sync=False,
                pass_number=self._pass_number,
                point=self.point,
                sample=number,
                purpose=purpose,
                frequency_hz=frequency,
                drive_dbm=self.source.drive_dbm,
                **level,
                forward_reading_dbm=power.forward_reading,
                forward_dbm=power.forward,
                reverse_reading_dbm=power.reverse_reading,
                reverse_dbm=power.reverse,
            )
            return Sample(number, frequency, self.source.drive_dbm, values, field, applied, power)

        def read() -> list[float]:
            began_s = self._context.clock.now()
            values = self.gauge.read(frequency, number)
            self.reading_s = self._context.clock.now() - began_s
            return values

        return self.source.measure(read if with_field else list, record)

"""Probes and meters as a test knows them: each reading counts only as far as it is over zero."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from labemc.engine.context import Context
from labemc.engine.power import Tap
from labemc.errors import Stopped
from labemc.readers.corrections import Correction
from labemc.roles import FieldProbe, FieldReading
from labemc.units import dbm_to_volts, format_frequency, from_db, to_db

PROBE, FORWARD, REVERSE, VOLTMETER = "probe", "forward", "reverse", "voltmeter"
# A probe's x, y, z and total in V/m, or the root of a meter's milliwatts. The last is its size.
Raw = tuple[float, ...]

# A reading is clear of its zero when it is so many standard deviations over it.
CLEAR = 4.0
# Taking off the zero leaves at least this share, so that noise never reads as nothing at all.
_LEAST_SHARE = {1: 0.1, 4: 0.01}
_AXES_AGREE = 0.02
# Standard deviations.
_LIKELY = 2.0
# Of the low end of a probe's range: a zero under this is no zero at all.
_NOTHING = 0.01
# A zero that holds the amplifier's noise may differ by this share at another frequency.
_ZERO_DOUBT = 0.1


def less_zero(reading: float, zero: float, in_phase: float) -> float:
    """Solves reading² = true² + 2·in_phase·true·zero + zero²: 1 adds them, 0 their squares."""
    lean = in_phase * zero
    return math.sqrt(max(reading**2 - zero**2 + lean**2, lean**2)) - lean


def net(raw: Raw, zero: Raw, in_phase: float) -> Raw:
    *axes, size = raw
    if not (zero[-1] and size):
        return raw
    least = _LEAST_SHARE[len(raw)] * size
    # An offset belongs to each axis, where the probe's total is made from them.
    if axes and abs(math.hypot(*axes) - size) <= _AXES_AGREE * size and not math.isnan(sum(zero)):
        axes = [less_zero(*pair, in_phase) for pair in zip(axes, zero, strict=False)]
        return *axes, max(size * math.hypot(*axes) / math.hypot(*raw[:3]), least)
    left = max(less_zero(size, zero[-1], in_phase), least)
    return *(axis * left / size for axis in axes), left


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


@dataclass
class Traits:
    """What has been found out about one sensor. They last as long as the sitting."""

    zero: Raw = (0.0,)
    # The standard deviation of one reading with RF off, and how many made the zero.
    zero_noise: float = 0.0
    zero_readings: int = 1
    # None until it has been measured, if the zero is large enough for it to matter.
    in_phase: float | None = None
    # The offset of a probe that shows 0 with RF off, once it is known. It may be negative.
    hidden_zero: float | None = None
    # None until the sensor has shown a step.
    settling_s: float | None = None
    # How many readings are averaged, and the standard deviation of their mean at the level.
    readings: int = 1
    noise_db: float = 0.0
    # The routing of the path for which it was zeroed, and the test at whose level it was studied.
    zeroed_for: object = None
    studied_for: object = None


_TRAITS: WeakKeyDictionary[Context, dict[tuple[str, int], Traits]] = WeakKeyDictionary()


class Sensor(ABC):
    # The share of its zero by which that may wander during a pass.
    drift: float
    # The longest that it is waited for while its speed is not known.
    patience_s: float
    # The noise that averaging aims for.
    quiet_db: float
    stated_s = 0.0

    def __init__(self, context: Context, role: str, instrument: str, channel: int) -> None:
        self.role, self.instrument, self.channel = role, instrument, channel
        self.remote: bool = context.instrument(instrument).remote
        self.traits = _TRAITS.setdefault(context, {}).setdefault((instrument, channel), Traits())
        self._context = context

    @abstractmethod
    def read(self, frequency_hz: float) -> Raw: ...

    @abstractmethod
    def value(self, reading: Raw, frequency_hz: float) -> float:
        """With the bench's tables: V/m, or the volts on the line."""

    @abstractmethod
    def record(self, sample: int, raw: Raw, frequency_hz: float) -> None: ...

    @property
    def in_phase(self) -> float:
        """While unknown, it is the law that gives the higher field, so as not to overshoot."""
        return self.traits.in_phase or 0.0

    @property
    def hides_its_zero(self) -> bool:
        return False

    def net(self, raw: Raw) -> Raw:
        return net(raw, self.traits.zero, self.in_phase)

    def margin(self, readings: int, deviations: float = CLEAR) -> float:
        """How far over its zero the mean of so many readings may lie with no RF at all."""
        traits = self.traits
        noise = traits.zero_noise * math.sqrt(1 / readings + 1 / traits.zero_readings)
        return deviations * noise + self.drift * traits.zero[-1]

    def is_clear(self, raw: Raw) -> bool:
        return raw[-1] - self.traits.zero[-1] > self.margin(self.traits.readings)

    def bounds(self, raw: Raw, frequency_hz: float) -> tuple[float, float]:
        """The lowest and the highest value that this reading can stand for."""
        traits, size = self.traits, raw[-1]
        if not size:
            return 0.0, self.least(frequency_hz)
        margin = self.margin(traits.readings, _LIKELY)
        scatter = from_db(_LIKELY * traits.noise_db) if traits.readings > 1 else 1.0
        low, high = (
            self.value(self.net(tuple(part * end / size for part in raw)), frequency_hz)
            for end in (max(size - margin, 0.0), size + margin)
        )
        return low / scatter * self.is_clear(raw), max(high * scatter, self.least(frequency_hz))

    def most(self, raw: Raw, frequency_hz: float) -> float:
        """The highest value that is likely, whichever way the zero adds."""
        doubt = self.margin(self.traits.readings, 1.0) + _ZERO_DOUBT * self.traits.zero[-1]
        scale = 1 + doubt / raw[-1] if raw[-1] else 1.0
        raised = tuple(part * scale for part in raw)
        return self.value(net(raised, self.traits.zero, 0.0), frequency_hz)

    def least(self, frequency_hz: float) -> float:
        """The lowest value that is clear of the zero."""
        zero = self.traits.zero[-1]
        size = less_zero(zero + self.margin(self.traits.readings), zero, self.in_phase)
        return self.value((*[size / math.sqrt(3)] * 3, size), frequency_hz)


class Probe(Sensor):
    drift, patience_s, quiet_db = 0.02, 2.5, 0.1

    def __init__(self, context: Context, name: str) -> None:
        super().__init__(context, PROBE, name, 0)
        self.stated_s = context.bench.probe(name).settling_time or 0.0
        self.rated = context.bench.probe_range(name)[0]
        self._tables = context.bench.probe_calibration(name)

    def read(self, frequency_hz: float) -> Raw:
        return tuple(read_probe(self._context, self.instrument, frequency_hz))

    @property
    def hides_its_zero(self) -> bool:
        """One that blanks small readings, or cuts them off at 0, shows no offset with RF off."""
        return self.traits.hidden_zero is None and self.traits.zero[-1] < _NOTHING * self.rated

    def most(self, raw: Raw, frequency_hz: float) -> float:
        lacking = self.rated if self.hides_its_zero else max(-(self.traits.hidden_zero or 0), 0)
        return super().most(raw, frequency_hz) + lacking

    def value(self, reading: Raw, frequency_hz: float) -> float:
        return corrected_field(reading, self._tables, frequency_hz)

    def record(self, sample: int, raw: Raw, frequency_hz: float) -> None:
        x, y, z, total = raw
        self._context.record(
            "probe_readings",
            sync=False,
            sample=sample,
            probe=self.instrument,
            x_v_per_m=x,
            y_v_per_m=y,
            z_v_per_m=z,
            total_v_per_m=total,
            corrected_v_per_m=self.value(self.net(raw), frequency_hz),
        )


class Meter(Sensor):
    """A channel of a power meter. Its zero holds the amplifier's noise, and powers add."""

    drift, patience_s, quiet_db = 0.1, 1.0, 0.03

    def __init__(self, context: Context, role: str, tap: Tap) -> None:
        super().__init__(context, role, tap.name, tap.channel)
        self.traits.in_phase = 0.0
        self._tap = tap

    def read(self, frequency_hz: float) -> Raw:
        self._tap.start(frequency_hz)
        return (from_db(self._tap.fetch(frequency_hz)[0]),)

    def most(self, raw: Raw, frequency_hz: float) -> float:
        """The amplifier's noise in its zero falls with any new loss on the way."""
        return self.value(raw, frequency_hz)

    def line_dbm(self, reading: Raw, frequency_hz: float) -> float:
        return to_db(reading[-1]) + self._tap.loss.at(frequency_hz)

    def value(self, reading: Raw, frequency_hz: float) -> float:
        return dbm_to_volts(self.line_dbm(reading, frequency_hz))

    def record(self, sample: int, raw: Raw, frequency_hz: float) -> None:
        # The coupler's readings are columns of the sample itself.
        if self.role == VOLTMETER:
            self._context.record(
                "voltmeter_readings",
                sync=False,
                sample=sample,
                reading_dbm=to_db(raw[-1]),
                voltage_v=self.value(self.net(raw), frequency_hz),
            )

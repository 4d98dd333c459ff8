"""The sampler: it waits for the sensors, reads them together, and records every sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from labemc.engine.context import Context
from labemc.engine.source import Power, RfSource
from labemc.errors import Stopped
from labemc.results.schema import Row
from labemc.units import dbm_to_volts, from_db, to_db

from .gauges import Channel, Gauge
from .ledger import PointKey
from .sensors import FORWARD, PROBE, REVERSE, Meter, Sensor
from .survey import Readings, Survey, mean

# The role of the row of `sensors` that tells how far the generator's steps are out.
GENERATOR = "generator"
# Another step of the generator may be this many times as far out as the one that was measured.
WORST_STEP = 1.5
# A sensor must follow the drive from this many times its least reading on.
_FLOOR_OVER_LEAST = 1.5
# In V/m. More than this with RF off, and over half the level too, is no offset.
_LARGEST_OFFSET = 2.0
_SECOND_LOOK_S = 0.3
_CHANGED_DB = 1.0
# A hidden step and an attenuator's error stay under the first; the second spans an attenuator step.
_NEAR_LIMIT_DB, _STAIRS_DB = 1.6, 6.0
_STAIR_DB, _STAIR_READINGS, _LEAST_JUMP_DB = 0.25, 4, 0.08
# Standard deviations over its zero, at which a sensor that was too faint is studied after all.
_WORTH_A_TRY = 9.0


@dataclass(frozen=True)
class Sample:
    number: int
    frequency_hz: float
    drive_dbm: float
    # By channel of the gauge, with the zero taken off; and the lowest that is clear of it.
    values: list[float]
    leasts: list[float]
    # By channel: the highest that its reading is likely to stand for.
    mosts: list[float]
    # By channel: from here on, it must follow the drive.
    floors: list[float]
    field: float
    applied: float
    power: Power
    raws: Readings
    # The values of the sensors beside the gauge. 0 for one that is not clear of its zero.
    beside: list[float]


class Sampler:
    def __init__(
        self,
        context: Context,
        source: RfSource,
        gauge: Gauge,
        pass_number: int,
        beside: Gauge | None = None,
    ) -> None:
        """Nothing is levelled on the sensors of `beside`, and they are read only on request."""
        self.source = source
        self.gauge = gauge
        self.point = 0
        # How long the last reading of the gauge or the sensors beside it took.
        self.reading_s = 0.0
        # How far a step of the generator has been seen to be out.
        self.step_error_db = 0.0
        self._context = context
        self._pass_number = pass_number
        self._count = context.row_count("samples")
        self._beside = beside.channels if beside else []
        own = {channel.sensor.role: channel.sensor for channel in gauge.channels}
        self._coupler: dict[str, Meter] = {}
        for role, tap in zip((FORWARD, REVERSE), source.taps, strict=True):
            if tap:
                meter = own.get(role)
                self._coupler[role] = (
                    meter if isinstance(meter, Meter) else Meter(context, role, tap)
                )
        everything = self._sensors(with_field=True, beside=True)
        self._survey = Survey(context, source, everything, self._look, self._record_traits)
        # Sensors that showed too little to be studied. Each is tried again once it shows more.
        self._faint: set[Sensor] = set()
        self._unrefined: list[Sensor] = []
        self._knows_steps = False

    def _sensors(self, *, with_field: bool, beside: bool) -> list[Sensor]:
        channels = self.gauge.channels * with_field + self._beside * beside
        return list(dict.fromkeys([*self._coupler.values(), *(c.sensor for c in channels)]))

    def tune(self, frequency_hz: float, at_most_dbm: float, level: float = math.inf) -> None:
        """As the source's, but the first time each sensor is zeroed before RF goes on."""
        for channel in [c for c in self._beside if c.sensor.role == PROBE] + self.gauge.channels:
            unit = channel.sensor.value((*[3**-0.5] * 3, 1.0), frequency_hz)
            self._survey.expected[channel.sensor] = level / unit / channel.factor(frequency_hz)
        self._survey.zero(frequency_hz)
        for channel in self.gauge.channels + self._beside:
            sensor = channel.sensor
            least = self._least(channel, frequency_hz) * (channel in self.gauge.channels)
            zero = sensor.value(sensor.traits.zero, frequency_hz) * channel.factor(frequency_hz)
            is_stuck = sensor.role == PROBE and zero > max(level / 2, _LARGEST_OFFSET)
            if least * _FLOOR_OVER_LEAST > level or is_stuck:
                text = self.gauge.stress.text
                raise Stopped(
                    f"{channel.name} shows {text(zero)} with RF off, so it cannot show "
                    f"{text(level)}. It is stuck or needs zeroing, or the amplifier is too noisy"
                )
        self.source.tune(frequency_hz, at_most_dbm)

    def study(self) -> bool:
        """Call it with RF on at the level. If it returns True, level again and call it again."""
        if self._unrefined:
            # The first fit was made well under the level, where the noise is greater.
            for probe in self._unrefined:
                self._survey.fit(probe)
                self._record_traits(probe)
            self._unrefined = []
            return True
        if not (due := [s for s in self._survey.unstudied() if s not in self._faint]):
            return False
        beside = [channel.sensor for channel in self._beside if channel.sensor in due]
        self._survey.settle(beside, beside)
        offset = [sensor for sensor in due if sensor.traits.in_phase is None]
        changed = self._survey.study(due)
        for probe in (c.sensor for c in self.gauge.channels if c.sensor in due):
            if probe.hides_its_zero and probe not in self._survey.unstudied():
                changed |= self._survey.find_hidden_zero(probe)
        self._faint |= set(due) & set(self._survey.unstudied())
        self._unrefined = [sensor for sensor in offset if (sensor.traits.in_phase or 0) > 0.1]
        return changed

    def check_zeros(self, sample: Sample) -> tuple[str, float]:
        """Switches RF off. Returns the probe whose zero has moved this sample most, and by what."""
        probes = [s for s in sample.raws if s.role == PROBE and s.remote and self.source.is_remote]
        # A probe that shows nothing has not been taken for field.
        before = {s: s.net(sample.raws[s])[-1] for s in probes if s.is_clear(sample.raws[s])}
        moved = self._survey.zero_again(before)
        errors = [
            (s.instrument, to_db(before[s]) - to_db(s.net(sample.raws[s])[-1])) for s in moved
        ]
        return max(errors, key=lambda error: error[1], default=("", 0.0))

    def noise_db(self) -> float:
        """The standard deviation of the noisiest value of the gauge, at the level."""
        return max((c.sensor.traits.noise_db for c in self.gauge.channels), default=0.0)

    def meter_noise_db(self, role: str) -> float:
        return self._coupler[role].traits.noise_db if role in self._coupler else 0.0

    def reflection_bounds(self, sample: Sample) -> tuple[float, float]:
        """As far as the reverse meter's noise allows. NaN without both meters."""
        if len(self._coupler) < 2:
            return math.nan, math.nan
        meter, forward = self._coupler[REVERSE], dbm_to_volts(sample.power.forward)
        low, high = meter.bounds(sample.raws[meter], sample.frequency_hz)
        return low / forward, high / forward

    def beside_bounds(self, sample: Sample) -> tuple[float, float]:
        """Of the strongest sensor beside the gauge. NaN without one."""
        found = [c.sensor.bounds(sample.raws[c.sensor], sample.frequency_hz) for c in self._beside]
        lows, highs = zip(*found or [(math.nan, math.nan)], strict=True)
        return max(lows), max(highs)

    def wait_s(self, *, with_field: bool = True, beside: bool = False) -> float:
        return self._survey.wait_s(self._sensors(with_field=with_field, beside=beside))

    def is_quick(self, *, with_field: bool = True, beside: bool = False) -> bool:
        """Whether one reading tells how things stand at that moment."""
        sensors = self._sensors(with_field=with_field, beside=beside)
        return not self._survey.wait_s(sensors) and all(s.traits.readings == 1 for s in sensors)

    def settled(self, purpose: str, *, beside: bool = False, readings: int = 1) -> Sample:
        """A reading after a change of drive, frequency or modulation."""
        sensors = self._sensors(with_field=True, beside=beside)
        leading = [channel.sensor for channel in self.gauge.channels] or sensors[:1]
        self._survey.settle([s for s in sensors if s.role != REVERSE], leading)
        return self.take(purpose, beside=beside, readings=readings)

    def move(self, drive_dbm: float, purpose: str, *, readings: int = 1) -> Sample:
        self.source.set_drive(drive_dbm)
        return self.settled(purpose, readings=readings)

    def again(self, sample: Sample, purpose: str) -> Sample:
        """For a sensor that seems not to follow: it may be slower here than where it was timed."""
        sensors = [channel.sensor for channel in self.gauge.channels]
        if not all(sensor.remote for sensor in sensors):
            return sample
        longer_s = max(self.wait_s(), _SECOND_LOOK_S)
        self._context.wait_until(self._context.clock.now() + longer_s)
        later = self.take(purpose)
        rows = zip(sensors, sample.values, later.values, later.floors, strict=True)
        for sensor, then, now, floor in rows:
            moved_db = abs(to_db(now) - to_db(then)) - 6 * sensor.traits.noise_db
            if now >= floor and moved_db > _CHANGED_DB and longer_s <= sensor.patience_s:
                sensor.traits.settling_s = (sensor.traits.settling_s or 0.0) + longer_s
                self._record_traits(sensor)
        return later

    def prepare_for_limit(self, drive_dbm: float) -> None:
        """Before the first drive near the forward limit, finds how far a step can be out."""
        source = self.source
        safe_dbm = source.ceiling_dbm - _NEAR_LIMIT_DB
        if self._knows_steps or drive_dbm <= safe_dbm or not source.is_power_limited:
            return
        self._knows_steps = True
        if source.is_remote and all(s.remote for s in self._sensors(with_field=True, beside=False)):
            self.find_step_error(safe_dbm - _STAIRS_DB, safe_dbm)

    def find_step_error(self, low_dbm: float, high_dbm: float) -> None:
        """Walks up in small steps. An amplifier bends smoothly; a generator's attenuator jumps."""
        before = self.move(low_dbm, "generator steps", readings=_STAIR_READINGS)
        # The noise may have been understated, and it is what a jump is held against.
        self._survey.measure_noise([m for m in [self._coupler[FORWARD]] if m.remote])
        count = math.ceil((high_dbm - low_dbm) / max(_STAIR_DB, self.source.step_db))
        errors_db = []
        for number in range(1, count + 1):
            drive = min(low_dbm + (high_dbm - low_dbm) * number / count, self.source.ceiling_dbm)
            sample = self.move(drive, "generator steps", readings=_STAIR_READINGS)
            rise_db = sample.power.forward - before.power.forward
            errors_db.append(rise_db - (sample.drive_dbm - before.drive_dbm))
            before = sample
        # Compression loses a little more with each step, so a jump stands out from both sides.
        padded = [errors_db[1], *errors_db, errors_db[-2]]
        triples = zip(padded, errors_db, padded[2:], strict=False)
        jump_db = max(abs(own - (lower + upper) / 2) for lower, own, upper in triples)
        if jump_db > max(self.step_error_db, _LEAST_JUMP_DB + 4 * self.meter_noise_db(FORWARD)):
            self.step_error_db = jump_db
            self.source.step_margin_db = WORST_STEP * jump_db
            self._record_row(GENERATOR, self.source.generator, 0, {"noise_db": jump_db})

    def take(
        self, purpose: str, *, with_field: bool = True, beside: bool = False, readings: int = 1
    ) -> Sample:
        """The mean of as many readings as the noisiest sensor needs."""
        sensors, clock = self._sensors(with_field=with_field, beside=beside), self._context.clock
        began_s, series = clock.now(), [self._glance(sensors)]
        for _ in range(max([readings, *(sensor.traits.readings for sensor in sensors)]) - 1):
            if self.source.is_over_limit(self._power(series[-1], less_zero=False)):
                series = series[-1:]
                break
            series.append(self._glance([sensor for sensor in sensors if sensor.remote]))
            self._context.checkpoint()
        if with_field and (beside or not self._beside or not self.reading_s):
            self.reading_s = clock.now() - began_s
        raws = {s: mean([one[s] for one in series if s in one]) for s in series[0]}
        sample = self._sample(raws, self.gauge.channels * with_field, self._beside * beside)
        self._record(sample, purpose)
        self._faint -= {
            s
            for s in self._faint & raws.keys()
            if self._survey.is_visible(s, raws[s], _WORTH_A_TRY)
        }
        whole, meter = self._power(raws, less_zero=False), self._coupler.get(FORWARD)
        # Noise less its zero swings so widely that it could pass for a gain.
        is_clear = meter is not None and meter.is_clear(raws[meter])
        self.source.account(whole, (sample.power if is_clear else whole).forward, is_clear=is_clear)
        if with_field:
            self.gauge.check(sample.values, sample.frequency_hz, self.source.modulated)
        return sample

    def record_repeat(
        self, key: PointKey, sample: Sample, earlier_sample: int, reason: str, *, agrees: bool
    ) -> None:
        """An earlier sample was read again. That counts only if RF was really on for it."""
        self.source.confirm_on()
        self._context.record(
            "repeats",
            pass_number=key[0],
            point=key[1],
            frequency_hz=sample.frequency_hz,
            sample=sample.number,
            earlier_sample=earlier_sample,
            reason=reason,
            agrees=agrees,
        )

    def _glance(self, sensors: Sequence[Sensor]) -> Readings:
        """The coupler's meters measure while the other sensors are read."""
        hertz, coupler = self.source.frequency_hz, self._coupler
        others = [sensor for sensor in sensors if sensor not in coupler.values()]

        def read() -> Readings:
            return {sensor: sensor.read(hertz) for sensor in others}

        if len(others) == len(sensors):
            return read()
        readings, power = self.source.glance(read)
        dbm = {FORWARD: power.forward_reading, REVERSE: power.reverse_reading}
        return {meter: (from_db(dbm[role]),) for role, meter in coupler.items()} | readings

    def _look(self, sensors: Sequence[Sensor]) -> Readings:
        """For the survey, which keeps only what it concludes."""
        readings = self._glance(sensors)
        power = self._power(readings, less_zero=False)
        if self.source.is_over_limit(power):
            self._record(self._sample(readings, [], []), "sensor check")
        self.source.account(power, math.nan)
        return {sensor: readings[sensor] for sensor in sensors}

    def _power(self, raws: Readings, *, less_zero: bool) -> Power:
        figures: list[float] = []
        for role in (FORWARD, REVERSE):
            if (meter := self._coupler.get(role)) is None or meter not in raws:
                figures += [math.nan, math.nan]
                continue
            reading = meter.net(raws[meter]) if less_zero else raws[meter]
            figures += [to_db(raws[meter][0]), meter.line_dbm(reading, self.source.frequency_hz)]
        return Power(*figures)

    @staticmethod
    def _least(channel: Channel, frequency_hz: float) -> float:
        return channel.sensor.least(frequency_hz) * channel.factor(frequency_hz)

    def _sample(self, raws: Readings, channels: list[Channel], beside: list[Channel]) -> Sample:
        hertz = self.source.frequency_hz

        def value(channel: Channel) -> float:
            sensor = channel.sensor
            return sensor.value(sensor.net(raws[sensor]), hertz) * channel.factor(hertz)

        values, leasts = list(map(value, channels)), [self._least(c, hertz) for c in channels]
        self._count += 1
        return Sample(
            self._count,
            hertz,
            self.source.drive_dbm,
            values,
            leasts,
            [c.sensor.most(raws[c.sensor], hertz) * c.factor(hertz) for c in channels],
            [max(c.rated, _FLOOR_OVER_LEAST * x) for c, x in zip(channels, leasts, strict=True)],
            self.gauge.combine(values) if values else math.nan,
            self.gauge.applied(values) if values else math.nan,
            self._power(raws, less_zero=True),
            raws,
            [value(c) if value(c) >= self._least(c, hertz) else 0.0 for c in beside],
        )

    def _record(self, sample: Sample, purpose: str) -> None:
        for sensor, raw in sample.raws.items():
            sensor.record(sample.number, raw, sample.frequency_hz)
        level: Row = {self.gauge.stress.column: sample.applied}
        self._context.record(
            "samples",
            sync=False,
            pass_number=self._pass_number,
            point=self.point,
            sample=sample.number,
            purpose=purpose,
            frequency_hz=sample.frequency_hz,
            drive_dbm=sample.drive_dbm,
            **level,
            forward_reading_dbm=sample.power.forward_reading,
            forward_dbm=sample.power.forward,
            reverse_reading_dbm=sample.power.reverse_reading,
            reverse_dbm=sample.power.reverse,
        )

    def _record_traits(self, sensor: Sensor) -> None:
        traits = sensor.traits
        axes = dict(zip(("zero_x", "zero_y", "zero_z"), traits.zero[:-1], strict=False))
        found = {
            "zero": traits.zero[-1],
            "zero_noise": traits.zero_noise,
            "in_phase": sensor.in_phase,
            "least": sensor.least(self.source.frequency_hz),
            "settling_s": math.nan if traits.settling_s is None else traits.settling_s,
            "noise_db": traits.noise_db,
            "readings": traits.readings,
        }
        self._record_row(sensor.role, sensor.instrument, sensor.channel, axes | found)

    def _record_row(self, role: str, instrument: str, channel: int, found: Row) -> None:
        unknown = ["zero_x", "zero_y", "zero_z", "zero", "zero_noise", "in_phase", "least"]
        self._context.record(
            "sensors",
            sync=False,
            pass_number=self._pass_number,
            after_sample=self._count,
            role=role,
            instrument=instrument,
            channel=channel,
            **dict.fromkeys([*unknown, "settling_s"], math.nan) | {"readings": 0} | found,
        )

"""Gets to know each sensor before it is trusted: its zero, its noise and its speed.

Every step here goes down from a drive that was already reached, or switches RF off.
"""

import math
import operator
import statistics
from collections.abc import Callable, Sequence

from labemc.engine.context import Context
from labemc.engine.source import RfSource
from labemc.units import from_db, to_db

from .sensors import FORWARD, PROBE, REVERSE, Raw, Sensor, net
from .settling import Step

Readings = dict[Sensor, Raw]

_FIRST_READINGS, _NOISE_READINGS, _MOST_READINGS = 6, 24, 120
_MOST_AVERAGED = 25
# The zero is known to this share of the level, if that many readings can do it.
_ZERO_SHARE = 0.008
# An offset under this share of the level is simply subtracted, which errs high by under 0.2 dB.
# A zero that is mostly noise may be larger, since no law could be found for it.
_SMALL_OFFSET, _SMALL_NOISE = 0.02, 0.06
# A meter whose zero is over this share of the level is averaged from the start.
_NEAR_FLOOR = 0.1
# In V/m: low enough for a hidden offset to bend the readings.
_LOW_FIELD = 1.5
# A step can be timed on a reading this many standard deviations over the zero.
_VISIBLE = 6.0
# Under this many, noise may pass for a prompt answer or for a slow one.
_STRONG = 20.0
_PROMPT_S = 0.06
_POLL_S = 0.01
_LONGEST_S = 20.0
# How well a ratio of two levels is known: by the forward meter, and by the drive alone.
_RATIO_BY_METER_DB, _RATIO_BY_DRIVE_DB = 0.15, 0.6


def mean(readings: Sequence[Raw]) -> Raw:
    if len(readings) == 1:
        return readings[0]
    return tuple(map(statistics.fmean, zip(*readings, strict=True)))


def _averaged(sensor: Sensor, noise_db: float) -> int:
    return min(max(math.ceil((noise_db / sensor.quiet_db) ** 2), 1), _MOST_AVERAGED)


class Survey:
    def __init__(
        self,
        context: Context,
        source: RfSource,
        sensors: Sequence[Sensor],
        look: Callable[[Sequence[Sensor]], Readings],
        record: Callable[[Sensor], None],
    ) -> None:
        self._context, self._clock, self._source = context, context.clock, source
        self._sensors = sensors
        self._look = look
        self._record = record
        self._held_readings = 2
        # By sensor: the reading that the level would give, where that is known.
        self.expected: dict[Sensor, float] = {}

    def wait_s(self, sensors: Sequence[Sensor]) -> float:
        """From a change until all of these have settled."""
        return max(map(self._wait_s, sensors), default=0.0)

    def _wait_s(self, sensor: Sensor) -> float:
        settling_s = sensor.traits.settling_s
        if settling_s is None:
            # The coupler's meters are not waited for before they have shown anything.
            timed = self._can_time(sensor) and sensor.role not in (FORWARD, REVERSE)
            settling_s = sensor.patience_s * timed
        return max(settling_s, sensor.stated_s)

    def _can_time(self, sensor: Sensor) -> bool:
        return sensor.remote and self._source.is_remote

    def is_visible(self, sensor: Sensor, raw: Raw, deviations: float = _VISIBLE) -> bool:
        return raw[-1] - sensor.traits.zero[-1] > sensor.margin(1, deviations)

    def zero(self, frequency_hz: float) -> None:
        """Once for each routing of the path. The amplifier is on, so its noise is in the zero."""
        due = [s for s in self._sensors if s.traits.zeroed_for is not self._source]
        if due:
            self._source.stand_ready(frequency_hz)
            self._read_zeros(due)
        for sensor in due:
            traits, level = sensor.traits, self.expected.get(sensor, math.inf)
            traits.zeroed_for = self._source
            if traits.studied_for != self._test(sensor):
                self._guess(sensor, level)
            self._record(sensor)

    def _test(self, sensor: Sensor) -> object:
        return self._context.test_number, sensor.role

    def _guess(self, sensor: Sensor, level: float) -> None:
        """What the zero alone says of a reading at the level."""
        traits, zero = sensor.traits, sensor.traits.zero[-1]
        traits.readings, traits.noise_db = 1, 0.0
        steady = traits.zero_noise < zero / 8
        if len(traits.zero) > 1 and zero <= (_SMALL_OFFSET if steady else _SMALL_NOISE) * level:
            traits.in_phase = 1.0
        elif len(traits.zero) > 1:
            # A person cannot be asked for the many readings that would show the law.
            traits.in_phase = None if self._can_time(sensor) else 1.0
            noise_db = to_db(1 + traits.zero_noise * (1 / level + steady / zero))
            traits.readings = _averaged(sensor, noise_db / 2)
            traits.noise_db = noise_db / math.sqrt(traits.readings)
        elif sensor.remote and zero > _NEAR_FLOOR * level:
            traits.readings = _MOST_AVERAGED // 2

    def _read_zeros(self, sensors: Sequence[Sensor], least: int = _FIRST_READINGS) -> None:
        # Twice the settling time, since what is left must be small beside the zero.
        self._pause(2 * max(s.traits.settling_s or s.stated_s for s in sensors))
        series = self._series(sensors, least)
        if falling := [sensor for sensor in sensors if _is_falling(series[sensor])]:
            # Its speed is not known yet, and it still showed the RF of the last pass.
            self._pause(2 * max(sensor.patience_s for sensor in falling))
            series |= self._series(falling, least)
        wanted = max(
            (_spread(series[s]) / _ZERO_SHARE / self.expected.get(s, math.inf)) ** 2
            for s in sensors
        )
        more = math.ceil(min(wanted, _MOST_READINGS / 2)) - least
        for sensor, readings in self._series([s for s in sensors if s.remote], more).items():
            series[sensor] += readings
        for sensor, readings in series.items():
            traits = sensor.traits
            traits.zero, traits.zero_noise = mean(readings), _spread(readings)
            traits.zero_readings = len(readings)
            if (traits.hidden_zero or 0) > traits.zero[-1]:
                traits.zero = (math.nan, math.nan, math.nan, traits.hidden_zero or 0)

    def zero_again(self, sizes: dict[Sensor, float]) -> list[Sensor]:
        """Returns those whose zero had moved by a telling share of their reading. RF stays off."""
        if not sizes:
            return []
        self._source.mute()
        self._pause(2 * self.wait_s(list(sizes)))
        moved = [
            sensor
            for sensor, raw in self._look(list(sizes)).items()
            if not sensor.traits.hidden_zero
            and abs(raw[-1] - sensor.traits.zero[-1])
            > max(sensor.margin(1, 2.5), _SMALL_OFFSET * sizes[sensor])
        ]
        if moved:
            self._read_zeros(moved, _NOISE_READINGS)
        for sensor in moved:
            self._record(sensor)
        return moved

    def _series(self, sensors: Sequence[Sensor], count: int) -> dict[Sensor, list[Raw]]:
        """A person is asked only once."""
        series: dict[Sensor, list[Raw]] = {sensor: [] for sensor in sensors}
        for number in range(count):
            for sensor, raw in self._look([s for s in sensors if s.remote or not number]).items():
                series[sensor].append(raw)
        return series

    def _pause(self, seconds: float) -> None:
        self._context.wait_until(self._clock.now() + seconds)

    def settle(self, sensors: Sequence[Sensor], leading: Sequence[Sensor]) -> None:
        """Waits after a change. A leading sensor of unknown speed is watched until it shows."""
        began_s, seen = self._clock.now(), set[Sensor]()
        unknown = [s for s in sensors if s.traits.settling_s is None and self._can_time(s)]
        while unknown:
            asked_s, readings = self._clock.now(), self._look(unknown)
            # Twice running, since the zero's few readings may understate its noise.
            before, seen = seen, {s for s, raw in readings.items() if self.is_visible(s, raw)}
            if shown := {sensor: readings[sensor] for sensor in unknown if sensor in before & seen}:
                self._tell_slow_from_prompt(shown)
                unknown = [sensor for sensor in unknown if sensor not in shown]
                began_s = self._clock.now()
            waited = [max(s.patience_s, s.stated_s) for s in unknown if s in leading]
            if seen <= before and self._clock.now() - began_s >= max(waited, default=0.0):
                break
            self._context.wait_until(asked_s + _POLL_S)
        self._context.wait_until(began_s + self.wait_s(sensors))

    def _tell_slow_from_prompt(self, shown: Readings) -> None:
        """A slow sensor is still on its way, so it is timed properly only at the level."""
        faint = [s for s, raw in shown.items() if not self.is_visible(s, raw, _STRONG)]
        found = self._blink(shown, rise_s=2 * _PROMPT_S)
        # A meter measures when it is told to, but a probe may give an old or a chance reading.
        doubted = {s: raw for s, raw in shown.items() if s.role == PROBE or s in faint}
        if prompt := {s: raw for s, raw in doubted.items() if found[s] <= _PROMPT_S}:
            wait_s = max(found[sensor] for sensor in prompt)
            found |= {sensor: sensor.patience_s for sensor in self._strays(prompt, wait_s)}
        for sensor, seconds in found.items():
            if seconds <= _PROMPT_S:
                sensor.traits.settling_s = seconds
            # Noise can pass for a slow answer too, so a faint one is tried again when stronger.
            elif sensor not in faint or seconds > sensor.patience_s or sensor.role == FORWARD:
                sensor.traits.settling_s = max(seconds, sensor.patience_s)

    def _strays(self, tops: Readings, wait_s: float) -> set[Sensor]:
        """Those that do not stay down with RF off, and up with it on.

        Each time is longer than the last, or a delayed probe could answer with the echo of that.
        """
        strays: set[Sensor] = set()
        self._held_readings += 1
        for switch, on in ((self._source.mute, False), (self._source.unmute, True)):
            switch()
            self._pause(wait_s)
            for sensor, readings in self._series(list(tops), self._held_readings).items():
                middle = (tops[sensor][-1] + sensor.traits.zero[-1]) / 2
                strays |= {sensor for raw in readings if (raw[-1] > middle) != on}
        return strays

    def _blink(self, tops: Readings, rise_s: float = _LONGEST_S) -> dict[Sensor, float]:
        """Switches RF off and on again. Returns how long each sensor needed."""
        self._source.mute()
        falls = self._time({s: Step(s, top[-1], s.traits.zero[-1]) for s, top in tops.items()})
        if stale := [sensor for sensor, seconds in falls.items() if seconds is None]:
            # What it showed was not the RF.
            self._read_zeros(stale)
            for sensor in stale:
                self._record(sensor)
        self._source.unmute()
        rises = self._time(
            {s: Step(s, s.traits.zero[-1], top[-1]) for s, top in tops.items() if s not in stale},
            rise_s,
        )
        found = {s: (falls[s], rises.get(s)) for s in tops}
        return {s: max(s.patience_s if t is None else t for t in found[s]) for s in tops}

    def _time(
        self, steps: dict[Sensor, Step], longest_s: float = _LONGEST_S
    ) -> dict[Sensor, float | None]:
        """None for a sensor that never gets there."""
        began_s, first = self._clock.now(), True
        while (asked_s := self._clock.now() - began_s) < longest_s:
            if not (pending := [s for s, step in steps.items() if step.settling_s is None]):
                break
            readings = self._look(pending)
            self._context.wait_until(began_s + asked_s + _POLL_S * (not first))
            for sensor, raw in readings.items():
                steps[sensor].note(
                    asked_s, self._clock.now() - began_s - asked_s, raw[-1], first=first
                )
            first = False
        return {sensor: step.settling_s for sensor, step in steps.items()}

    def unstudied(self) -> list[Sensor]:
        return [
            s for s in self._sensors if self._can_time(s) and s.traits.studied_for != self._test(s)
        ]

    def study(self, sensors: Sequence[Sensor]) -> bool:
        """With RF on near the level, unmodulated. Returns whether to level again."""
        series = self._series(sensors, _FIRST_READINGS)
        if not (sensors := [s for s in sensors if self.is_visible(s, mean(series[s]))]):
            return False
        self._measure_noise({sensor: series[sensor] for sensor in sensors})
        found = self._blink({sensor: mean(series[sensor]) for sensor in sensors})
        slow = any(found.values())
        if slow:
            found = self._time_slow(sensors, found)
        for sensor in sensors:
            sensor.traits.settling_s, sensor.traits.studied_for = found[sensor], self._test(sensor)
        offset = [sensor for sensor in sensors if sensor.traits.in_phase is None]
        if slow or offset:
            # A slow sensor had not yet shown all of the amplifier's noise.
            self._source.mute()
            self._read_zeros(self._sensors, max([_NOISE_READINGS, *map(_for_a_fit, offset)]))
            self._source.unmute()
        for sensor in offset:
            self.fit(sensor)
        self._pause(self.wait_s(self._sensors))
        for sensor in self._sensors if slow or offset else sensors:
            self._record(sensor)
        return slow or bool(offset) or any(sensor.traits.readings > 1 for sensor in sensors)

    def _time_slow(
        self, sensors: Sequence[Sensor], found: dict[Sensor, float]
    ) -> dict[Sensor, float]:
        """From a top that has surely settled, and twice, as a probe may sample at intervals."""
        trials = []
        for _ in range(2):
            self._pause(max(found.values()))
            series = self._series(sensors, _NOISE_READINGS)
            self._measure_noise(series)
            tops = {s: mean(series[s]) for s in sensors if self.is_visible(s, mean(series[s]))}
            trials.append(found | self._blink(tops))
        return {sensor: max(trial[sensor] for trial in trials) for sensor in sensors}

    def measure_noise(self, sensors: Sequence[Sensor]) -> None:
        """Anew and from many readings, where a verdict turns on it."""
        for sensor in sensors:
            self._measure_noise(self._series([sensor], _NOISE_READINGS))
            self._record(sensor)

    def _measure_noise(self, series: dict[Sensor, list[Raw]]) -> None:
        def noise_db(sensor: Sensor) -> float:
            return statistics.stdev(to_db(sensor.net(raw)[-1]) for raw in series[sensor])

        noisy = [s for s in series if noise_db(s) > s.quiet_db / 2 and s.role != REVERSE]
        more = _NOISE_READINGS - min(map(len, series.values()))
        for sensor, readings in self._series(noisy, more * bool(noisy)).items():
            series[sensor] += readings
        for sensor in series:
            # The reverse meter is often near its floor, and nothing is levelled on it.
            count = 1 if sensor.role == REVERSE else _averaged(sensor, noise_db(sensor))
            sensor.traits.readings = count
            sensor.traits.noise_db = noise_db(sensor) / math.sqrt(count)

    def fit(self, probe: Sensor) -> None:
        """Finds how a probe's offset adds to the field, from two levels of a known ratio."""
        self._pause(self.wait_s([probe]))
        field = probe.net(mean(self._series([probe], _FIRST_READINGS)[probe]))[-1]
        over_db = to_db(field / probe.traits.zero[-1])
        # Far over the offset the laws are alike, and an amplifier may compress.
        below_db, apart_db = max(over_db - 15, 0), min(max(over_db + 3, 10), 18)
        high, low, ratio_db, error_db = self._two_levels(
            probe, below_db, apart_db, _for_a_fit(probe)
        )
        probe.traits.in_phase = _law(probe, high, low, ratio_db + error_db)

    def find_hidden_zero(self, probe: Sensor) -> bool:
        """From the line through two low levels. Returns whether readings now count for less."""
        over_db = to_db(self._look([probe])[probe][-1] / _LOW_FIELD)
        count = max(2 * probe.traits.readings, 3)
        high, low, ratio_db, error_db = self._two_levels(probe, max(over_db, 0), 8, count)
        top, bottom, ratio = mean(high)[-1], mean(low)[-1], from_db(ratio_db)
        zero = (ratio * bottom - top) / (ratio - 1)
        clear = abs(to_db(top) - to_db(bottom) - ratio_db) > error_db + 3 * probe.traits.noise_db
        probe.traits.hidden_zero = zero * clear
        if counts := probe.traits.hidden_zero > 0:
            probe.traits.zero = (math.nan, math.nan, math.nan, zero)
            probe.traits.in_phase = 1.0
            self._record(probe)
        self._pause(self.wait_s([probe]))
        return counts

    def _two_levels(
        self, probe: Sensor, below_db: float, apart_db: float, count: int
    ) -> tuple[list[Raw], list[Raw], float, float]:
        """The readings at each, their true ratio and its error. Ends at the drive it began with."""
        source, drive = self._source, self._source.drive_dbm
        forward = [s for s in self._sensors if s.role == FORWARD and s.remote]
        ends = []
        for dbm in (drive - below_db, drive - below_db - apart_db):
            source.set_drive(min(dbm, source.ceiling_dbm))
            self._pause(2 * self.wait_s([probe, *forward]))
            ends.append((source.drive_dbm, self._series([probe, *forward], count)))
        source.set_drive(min(drive, source.ceiling_dbm))
        (high_dbm, high), (low_dbm, low) = ends
        ratio_db, error_db = high_dbm - low_dbm, _RATIO_BY_DRIVE_DB
        for meter in forward:
            by_meter = to_db(meter.net(mean(high[meter]))[-1] / meter.net(mean(low[meter]))[-1])
            # Unless it is in its noise, dead or stuck.
            if self.is_visible(meter, mean(low[meter])) and abs(by_meter - ratio_db) < 2:
                ratio_db, error_db = by_meter, _RATIO_BY_METER_DB
        return high[probe], low[probe], ratio_db, error_db


def _for_a_fit(probe: Sensor) -> int:
    """How many readings give their mean to 0.3 % of the zero."""
    count = math.ceil((probe.traits.zero_noise / probe.traits.zero[-1] / 0.003) ** 2)
    return min(max(count, _FIRST_READINGS), _MOST_READINGS)


def _is_falling(readings: Sequence[Raw]) -> bool:
    sizes = [raw[-1] for raw in readings[:_FIRST_READINGS]]
    return len(sizes) > 1 and all(map(operator.gt, sizes, sizes[1:])) and sizes[0] > 1.2 * sizes[-1]


def _spread(readings: Sequence[Raw]) -> float:
    return statistics.stdev(raw[-1] for raw in readings) if len(readings) > 1 else 0.0


def _law(probe: Sensor, high: list[Raw], low: list[Raw], ratio_db: float) -> float:
    """The most in-phase law that the readings allow, as that gives the lowest field."""
    traits, top, bottom = probe.traits, mean(high), mean(low)
    error = math.hypot(
        _spread(low) / math.sqrt(len(low)), traits.zero_noise / math.sqrt(traits.zero_readings)
    )
    bottom = tuple(value * (1 + 2 * error / bottom[-1]) for value in bottom)
    for hundredths in range(100, 0, -1):
        sizes = [net(raw, traits.zero, hundredths / 100)[-1] for raw in (top, bottom)]
        if to_db(sizes[0]) - to_db(sizes[1]) <= ratio_db:
            return hundredths / 100
    return 0.0

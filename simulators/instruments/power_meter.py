"""What simulated power meters share: diode sensors that are triggered and then fetched."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from ..physics.chain import dbm, watts
from ..physics.response import Response
from ..physics.world import World
from ..scpi import HERTZ, Call, ScpiDevice, ScpiError

OVERLOAD_DBM = 23.0
_READING_S = {"NORM": 0.050, "DOUB": 0.025, "FAST": 0.0025}
_AUTO_AVERAGES = 4
_RELATIVE_NOISE = 0.002


@dataclass
class Channel:
    unit: str
    frequency_hz: float = 50e6
    rate: str = "NORM"
    averaging: bool = True
    continuous: bool = True
    result_dbm: float | None = None
    ready_at: float = 0.0


class PowerMeter(ScpiDevice):
    own_faults = ("stuck", "dead", "overload")
    channel_count: ClassVar[int] = 1
    preset_unit: ClassVar[str] = "DBM"
    range_hz: ClassVar[tuple[float, float]] = (1e3, 1e12)

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.preset(continuous=True)
        self._last_dbm = dict.fromkeys(self.channels, self.rough.meter_floor)
        self._response = None
        if constant_s := self.rough.meter_time_constant:
            response = self._response = Response(self.channel_count, 0.0, constant_s, 0.0)
            world.followers.append(lambda time_s: response.note(time_s, self._sensed()))
        self.on("[SENSe#]:FREQuency[:CW|FIXed]", self._set_frequency)
        self.on("[SENSe#]:FREQuency[:CW|FIXed]?", lambda c: f"{self.channel(c).frequency_hz:+.8E}")
        self.on("[SENSe#]:AVERage[:STATe]", self._set_averaging)
        self.on("UNIT#:POWer", self._set_unit)
        self.on("UNIT#:POWer?", lambda call: self.channel(call).unit)
        self.serve_choice("TRIGger#:SOURce", "IMMediate")
        self.serve_choice("FORMat", "ASCii")
        self.on("INITiate#:CONTinuous", self._set_continuous)
        self.on("INITiate#[:IMMediate]", self._initiate)
        self.on("FETCh#?", self._fetch)
        self.on("READ#?", self._read)

    def overloaded(self) -> str | None:
        """Does what the model does on an overload. Returns a reply in place of the reading."""
        self.report(-231)
        return None

    def serve_choice(self, header: str, *keywords: str) -> None:
        """A setting of which only one meaning is simulated. Any other is refused."""

        def accept(call: Call) -> None:
            self.channel(call)
            call.keyword(*keywords)

        self.on(header, accept)

    def reset(self) -> None:
        self.preset(continuous=False)

    def power_up(self) -> None:
        super().power_up()
        self.preset(continuous=True)

    def preset(self, *, continuous: bool) -> None:
        numbers = range(1, self.channel_count + 1)
        self.channels = {n: Channel(self.preset_unit, continuous=continuous) for n in numbers}

    def channel(self, call: Call) -> Channel:
        if call.suffix not in self.channels:
            raise ScpiError(-114)
        return self.channels[call.suffix]

    def set_rate(self, call: Call) -> None:
        self._altered(call).rate = call.keyword("NORMal", "DOUBle", "FAST")

    def _altered(self, call: Call) -> Channel:
        """Any change of a setting makes the last result stale."""
        channel = self.channel(call)
        channel.result_dbm = None
        return channel

    def _set_frequency(self, call: Call) -> None:
        self._altered(call).frequency_hz = call.number(*self.range_hz, HERTZ)

    def _set_averaging(self, call: Call) -> None:
        self._altered(call).averaging = call.boolean()

    def _set_unit(self, call: Call) -> None:
        self.channel(call).unit = call.keyword("DBM", "W")

    def _set_continuous(self, call: Call) -> None:
        self.channel(call).continuous = call.boolean()

    def _initiate(self, call: Call) -> None:
        if self.channel(call).continuous:
            raise ScpiError(-213)
        self._measure(call)

    def _measure(self, call: Call) -> None:
        channel = self.channel(call)
        if "stuck" not in self.faults:
            if "dead" in self.faults:
                power = 0.0
            elif self._response:
                power = self._response.at(self.clock.now())[call.suffix - 1]
            else:
                power = self.world.power_at(self.name, call.suffix)
            spread = math.hypot(_RELATIVE_NOISE, math.pow(10, self.rough.meter_noise / 10) - 1)
            power *= 1 + self.random.normal(0, spread)
            floor = watts(self.rough.meter_floor) * self.random.uniform(0.5, 1.5)
            self._last_dbm[call.suffix] = dbm(power + floor)
        channel.result_dbm = self._last_dbm[call.suffix]
        readings = _AUTO_AVERAGES if channel.averaging else 1
        channel.ready_at = self.clock.now() + readings * _READING_S[channel.rate]

    def _sensed(self) -> list[float]:
        return [self.world.power_at(self.name, number) for number in self.channels]

    def _fetch(self, call: Call) -> str:
        channel = self.channel(call)
        if channel.continuous:
            self._measure(call)
        if channel.result_dbm is None:
            raise ScpiError(-230)
        self.clock.sleep(channel.ready_at - self.clock.now())
        too_much = channel.result_dbm > OVERLOAD_DBM or "overload" in self.faults
        if too_much and (reply := self.overloaded()):
            return reply
        shown = min(channel.result_dbm, OVERLOAD_DBM)
        return f"{watts(shown) if channel.unit == 'W' else shown:+.8E}"

    def _read(self, call: Call) -> str:
        self._initiate(call)
        return self._fetch(call)

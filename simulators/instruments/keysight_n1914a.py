"""A simulated Keysight N1914A with two diode sensors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..device import SERIAL
from ..physics.chain import dbm, watts
from ..physics.world import World
from ..scpi import HERTZ, Call, ScpiDevice, ScpiError

_READING_S = {"NORM": 0.050, "DOUB": 0.025, "FAST": 0.0025}
_AUTO_AVERAGES = 4
_FLOOR_W = watts(-65)
_OVERLOAD_DBM = 23.0


@dataclass
class _Channel:
    frequency_hz: float = 50e6
    rate: str = "NORM"
    averaging: bool = True
    continuous: bool = True
    result_dbm: float | None = None
    ready_at: float = 0.0


class N1914a(ScpiDevice):
    identity = f"Agilent Technologies,N1914A,{SERIAL},A2.01.06"
    plus = "+"
    own_faults = ("stuck", "dead", "overload")

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.channels = {1: _Channel(), 2: _Channel()}
        self._last_dbm = dict.fromkeys(self.channels, dbm(_FLOOR_W))
        self.on("[SENSe#]:FREQuency[:CW|FIXed]", self._set_frequency)
        self.on("[SENSe#]:FREQuency[:CW|FIXed]?", lambda c: f"{self._channel(c).frequency_hz:+.8E}")
        self.on("[SENSe#]:MRATe", self._set_rate)
        self.on("[SENSe#]:AVERage[:STATe]", self._set_averaging)
        self.on("TRIGger#:SOURce", self._set_trigger)
        self.on("INITiate#:CONTinuous", self._set_continuous)
        self.on("INITiate#[:IMMediate]", self._initiate)
        self.on("FETCh#?", self._fetch)
        self.on("READ#?", self._read)

    def reset(self) -> None:
        self.channels = {number: _Channel(continuous=False) for number in self.channels}

    def _channel(self, call: Call) -> _Channel:
        if call.suffix not in self.channels:
            raise ScpiError(-114)
        return self.channels[call.suffix]

    def _altered(self, call: Call) -> _Channel:
        """Any change of a setting makes the last result stale."""
        channel = self._channel(call)
        channel.result_dbm = None
        return channel

    def _set_frequency(self, call: Call) -> None:
        self._altered(call).frequency_hz = call.number(1e3, 1e12, HERTZ)

    def _set_rate(self, call: Call) -> None:
        self._altered(call).rate = call.keyword("NORMal", "DOUBle", "FAST")

    def _set_averaging(self, call: Call) -> None:
        self._altered(call).averaging = call.boolean()

    def _set_continuous(self, call: Call) -> None:
        self._channel(call).continuous = call.boolean()

    def _set_trigger(self, call: Call) -> None:
        self._channel(call)
        call.keyword("IMMediate")

    def _initiate(self, call: Call) -> None:
        if self._channel(call).continuous:
            raise ScpiError(-213)
        self._measure(call)

    def _measure(self, call: Call) -> None:
        channel = self._channel(call)
        if "stuck" not in self.faults:
            power = 0.0 if "dead" in self.faults else self.world.power_at(self.name, call.suffix)
            power *= 1 + self.random.normal(0, 0.002)
            self._last_dbm[call.suffix] = dbm(power + _FLOOR_W * self.random.uniform(0.5, 1.5))
        channel.result_dbm = self._last_dbm[call.suffix]
        readings = _AUTO_AVERAGES if channel.averaging else 1
        channel.ready_at = self.clock.now() + readings * _READING_S[channel.rate]

    def _fetch(self, call: Call) -> str:
        channel = self._channel(call)
        if channel.continuous:
            self._measure(call)
        if channel.result_dbm is None:
            raise ScpiError(-230)
        self.clock.sleep(channel.ready_at - self.clock.now())
        if channel.result_dbm > _OVERLOAD_DBM or "overload" in self.faults:
            self.report(-231)
        return f"{min(channel.result_dbm, _OVERLOAD_DBM):+.8E}"

    def _read(self, call: Call) -> str:
        self._initiate(call)
        return self._fetch(call)

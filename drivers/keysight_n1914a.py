"""Keysight N1914A two-channel power meter."""

import math
from collections.abc import Callable

from labemc.errors import InstrumentError
from labemc.roles import Clock, Connection

from .base import ScpiDriver
from .link import Dialect, parse_number

_OVERLOAD_ERROR = "-231"


class N1914a(ScpiDriver):
    role = "power meter"
    channels = 2
    dialect = Dialect("a Keysight N1914A", r"^(Agilent|Keysight)[^,]*,\s*N1914A")
    commands = {
        "reset": "*RST",
        "clear": "*CLS",
        "errors": "SYST:ERR?",
        "single": "INIT{channel}:CONT OFF",
        "trigger": "TRIG{channel}:SOUR IMM",
        "rate": "SENS{channel}:MRAT DOUB",
        "averaging": "SENS{channel}:AVER:STAT OFF",
        "frequency": "SENS{channel}:FREQ {value}",
        "start": "INIT{channel}:IMM",
        "fetch?": "FETC{channel}?",
    }
    assumptions = ("that *RST selects dBm and shows channels A and B in windows 1 and 2",)

    def __init__(self, connection: Connection, clock: Clock, log: Callable[[str], None]) -> None:
        super().__init__(connection, clock, log)
        self._tuned_hz: dict[int, float] = {}

    def initialise(self) -> None:
        self._tuned_hz.clear()
        self.send(self.command("reset"), self.command("clear"))

    def start(self, channel: int, frequency_hz: float) -> None:
        # A channel is set up on first use, because one without a sensor refuses its settings.
        first_use = channel not in self._tuned_hz
        keys = ["single", "trigger", "rate", "averaging"] if first_use else []
        if self._tuned_hz.get(channel) != frequency_hz:
            keys.append("frequency")
        keys.append("start")
        self.send(*(self.command(key, channel=channel, value=frequency_hz) for key in keys))
        self._tuned_hz[channel] = frequency_hz

    def fetch_dbm(self, channel: int) -> float:
        command = self.command("fetch?", channel=channel)
        dbm = self.link.query_as(parse_number, command)
        errors = self.take_errors()
        if any(not error.startswith(_OVERLOAD_ERROR) for error in errors):
            raise InstrumentError(f"{self.name}, '{command}': {', '.join(errors)}")
        return math.nan if errors else dbm

"""Keysight N1914A two-channel power meter."""

from labemc.roles import Datasheet

from .link import Dialect
from .power_meter import ScpiPowerMeter


class N1914a(ScpiPowerMeter):
    datasheet = Datasheet("Keysight", "N1914A", "", ("socket", "GPIB"), "driver")
    channels = 2
    dialect = Dialect("a Keysight N1914A", r"^(Agilent|Keysight)[^,]*,\s*N1914A")
    commands = {
        "reset": "*RST",
        "clear": "*CLS",
        "restarted?": "*ESR?",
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

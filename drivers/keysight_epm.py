"""Keysight E4418B and E4419B power meters."""

from labemc.roles import Datasheet

from .link import Dialect
from .power_meter import ScpiPowerMeter

_MAKER = r"^(Agilent|Keysight|Hewlett)[^,]*,\s*"
_SENSORS = "that the sensor holds its own calibration factors, or its table is switched on"


class E4418b(ScpiPowerMeter):
    datasheet = Datasheet("Keysight", "E4418B", "", ("GPIB", "serial"), "driver")
    dialect = Dialect("a Keysight E4418B", _MAKER + "E4418B")
    commands = {
        "reset": "*RST",
        "clear": "*CLS",
        "restarted?": "*ESR?",
        "errors": "SYST:ERR?",
        "single": "INIT{channel}:CONT OFF",
        "trigger": "TRIG{channel}:SOUR IMM",
        "unit": "UNIT{channel}:POW DBM",
        "averaging": "SENS{channel}:AVER:STAT OFF",
        "frequency": "SENS{channel}:FREQ {value}",
        "start": "INIT{channel}:IMM",
        "fetch?": "FETC{channel}?",
    }
    assumptions = (_SENSORS,)


class E4419b(ScpiPowerMeter):
    datasheet = Datasheet("Keysight", "E4419B", "", ("GPIB", "serial"), "driver")
    dialect = Dialect("a Keysight E4419B", _MAKER + "E4419B")
    channels = 2
    commands = E4418b.commands
    assumptions = (_SENSORS, "that *RST shows channels A and B in windows 1 and 2")

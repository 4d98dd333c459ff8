"""Rohde & Schwarz NRP power sensors, on their own or on a base unit."""

from labemc.roles import Datasheet

from .base import Unconfirmed
from .link import Dialect
from .power_meter import ScpiPowerMeter

_MAKER = r"^Rohde\s*&\s*Schwarz,\s*"
_OVERLOAD = "that an overload is reported at all, unless the bench gives max_reading"


class NrpSensor(ScpiPowerMeter):
    datasheet = Datasheet(
        "Rohde & Schwarz", "NRP sensors, not NRP-Z", "", ("VXI-11", "HiSLIP", "socket"), "manual"
    )
    dialect = Dialect("an R&S NRP sensor", _MAKER + r"NRP[0-9]+[A-Z]")
    # Noise can be negative, which has no value in dBm.
    reading_unit = "W"
    commands = {
        "reset": "*RST",
        "clear": "*CLS",
        "restarted?": Unconfirmed("*ESR?"),
        "errors": "SYST:ERR?",
        "single": "INIT:CONT OFF",
        "function": 'SENS:FUNC "POW:AVG"',
        "unit": Unconfirmed("UNIT:POW W"),
        "format": "FORM ASCII",
        "no_offset": "SENS:CORR:OFFS:STAT OFF",
        "fixed_averaging": "SENS:AVER:COUN:AUTO OFF",
        "averaging": "SENS:AVER:STAT OFF",
        "frequency": "SENS:FREQ {value}",
        "start": "INIT:IMM",
        "measuring?": "STAT:OPER:COND?",
        "fetch?": "FETCH?",
    }
    assumptions = (_OVERLOAD,)


class NrpBase(ScpiPowerMeter):
    datasheet = Datasheet("Rohde & Schwarz", "NRP, NRP2 base units", "", ("GPIB",), "driver")
    dialect = Dialect("an R&S NRP base unit", _MAKER + r"NRP2?\s*,")
    channels = 4
    commands = {
        "reset": "*RST",
        "clear": "*CLS",
        "restarted?": Unconfirmed("*ESR?"),
        "errors": Unconfirmed("SYST:ERR?"),
        "single": "INIT{channel}:CONT OFF",
        "unit": "UNIT{channel}:POW DBM",
        "averaging": "SENS{channel}:AVER:STAT OFF",
        "frequency": "SENS{channel}:FREQ:CW {value}",
        "start": "INIT{channel}:IMM",
        "measuring?": "STAT:OPER:MEAS:SUMM:COND?",
        "fetch?": "FETCH{channel}?",
    }
    assumptions = (_OVERLOAD, "the form of the identity reply")

    def busy_mask(self, channel: int) -> int:
        return 1 << channel

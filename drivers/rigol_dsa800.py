"""Rigol DSA815, DSA832 and DSA875 analysers, with the EMI option."""

import math
from collections.abc import Sequence

import numpy as np

from labemc.errors import InstrumentError
from labemc.roles import Reading

from .analyser import Analyser
from .base import Unconfirmed
from .link import Dialect, parse_number
from .receiver import Levels

_SWEEPING = 8
_SETTLING_TIME_CONSTANTS = 5


class Dsa800(Analyser):
    dialect = Dialect("a Rigol DSA800", r"^Rigol Technologies,\s*DSA8")
    most_attenuation_db = 30.0
    bandwidths_hz = (200, 9e3, 120e3)
    detectors = {"peak": "POS", "qp": "QPE", "av": "VAV", "rms": "RMS"}
    plain_average = "VAV"
    least_points, most_points, traces_at_once = 601, 601, 1
    commands = {
        "reset": "*RST",
        "clear": "*CLS",
        "errors": ":SYST:ERR?",
        "done?": "*OPC?",
        "single": ":INIT:CONT OFF",
        "unit": ":UNIT:POW DBUV",
        "binary": ":FORM:TRAC:DATA REAL,32",
        "little_endian": ":FORM:BORD SWAP",
        "emi_filter": ":SENS:BAND:EMIF:STAT ON",
        "no_preamplifier": ":SENS:POW:RF:GAIN:STAT OFF",
        "fixed_attenuation": ":SENS:POW:RF:ATT:AUTO OFF",
        "attenuation": ":SENS:POW:RF:ATT {value}",
        "attenuation?": ":SENS:POW:RF:ATT?",
        "bandwidth": ":SENS:BAND:RES {value}",
        "bandwidth?": ":SENS:BAND:RES?",
        "widest_video": ":SENS:BAND:VID 3000000",
        "start": ":SENS:FREQ:STAR {value}",
        "start?": ":SENS:FREQ:STAR?",
        "stop": ":SENS:FREQ:STOP {value}",
        "stop?": ":SENS:FREQ:STOP?",
        "time": Unconfirmed(":SENS:SWE:TIME {value}"),
        "time?": ":SENS:SWE:TIME?",
        "detector": ":SENS:DET:FUNC {value}",
        "detector?": ":SENS:DET:FUNC?",
        "sweep": ":INIT:IMM",
        "state?": ":STAT:OPER:COND?",
        "trace?": ":TRAC:DATA? TRACE{trace}",
    }
    assumptions = ("the EMI bandwidths", "no overload flag: only added attenuation shows overload")

    def initialise(self) -> None:
        self.settings.clear()
        self.link.write(self.command("reset"))
        self.finish(self.command("clear"), 10)
        fixed = ["single", "unit", "binary", "little_endian", "emi_filter", "no_preamplifier"]
        for key in (*fixed, "fixed_attenuation"):
            self.send(self.command(key))

    def set_detectors(self, keywords: list[str]) -> None:
        # Read back, because it ignores quasi-peak silently when the option is missing.
        self.set_keyword("detector", keywords[0])

    def start_sweep(self, expected_s: float) -> None:
        # Some firmware answers at once with "sweeping", and some only when the sweep is over.
        after, patience_s = [self.command("sweep")], 1.5 * expected_s + 2
        deadline = self.clock.now() + patience_s
        while self._sweeping(after, patience_s):
            if self.clock.now() > deadline:
                raise InstrumentError(f"{self.name} did not finish a sweep of {expected_s:g} s")
            self.clock.sleep(expected_s if after else 0.02)
            after = []

    def _sweeping(self, after: list[str], patience_s: float) -> bool:
        state = self.link.query_as(
            lambda reply: int(parse_number(reply)),
            self.command("state?"),
            after=after,
            extra_s=patience_s,
        )
        return bool(state & _SWEEPING)

    def measure(
        self, frequency_hz: float, bandwidth_hz: float, detectors: Sequence[str], time_s: float
    ) -> Reading:
        """The meter of the average starts from zero, so it gets time to settle first."""
        levels: dict[str, float] = {}
        overloaded = False
        for detector in detectors:
            lead_s = _SETTLING_TIME_CONSTANTS * _meter_s(frequency_hz) * (detector == "av")
            reading = super().measure(frequency_hz, bandwidth_hz, [detector], time_s + lead_s)
            levels |= reading.levels
            overloaded |= reading.overloaded
        return Reading(levels, overloaded)

    def final_level(
        self, detector: str, levels: Levels, frequency_hz: float, time_s: float
    ) -> float:
        """It has no CISPR average, so the meter's two lags are applied to the voltage here."""
        if detector != "av" or np.isnan(levels).any():
            return super().final_level(detector, levels, frequency_hz, time_s)
        share = 1 - math.exp(-time_s / len(levels) / _meter_s(frequency_hz))
        first = second = highest = 0.0
        for volts in np.power(10, levels / 20):
            first += (volts - first) * share
            second += (first - second) * share
            highest = max(highest, second)
        return 20 * math.log10(highest)


def _meter_s(frequency_hz: float) -> float:
    return 0.16 if frequency_hz <= 30e6 else 0.1

"""Rigol DSA815, DSA832 and DSA875 analysers, with the EMI option."""

from labemc.errors import InstrumentError
from labemc.roles import Datasheet

from .analyser import PlainAnalyser
from .base import Unconfirmed
from .link import Dialect, parse_number
from .receiver import NO_OVERLOAD_FLAG

_SWEEPING = 8


class Dsa800(PlainAnalyser):
    datasheet = Datasheet(
        "Rigol",
        "DSA815, DSA832, DSA875, with the EMI option",
        "to 1.5 GHz (DSA815)",
        ("socket", "VXI-11", "USB"),
        "driver",
    )
    dialect = Dialect("a Rigol DSA800", r"^Rigol Technologies,\s*DSA8")
    most_attenuation_db = 30.0
    bandwidths_hz = (200, 9e3, 120e3)
    detectors = {"peak": "POS", "qp": "QPE", "av": "VAV", "rms": "RMS"}
    plain_average = "VAV"
    least_points, most_points, traces_at_once = 601, 601, 1
    commands = {
        "reset": "*RST",
        "clear": "*CLS",
        "restarted?": Unconfirmed("*ESR?"),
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
    assumptions = ("the EMI bandwidths", NO_OVERLOAD_FLAG)

    def initialise(self) -> None:
        self.settings.clear()
        self.link.write(self.command("reset"))
        self.finish(self.command("clear"), 10)
        fixed = ["single", "unit", "binary", "little_endian", "emi_filter", "no_preamplifier"]
        for key in (*fixed, "fixed_attenuation"):
            self.send(self.command(key))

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

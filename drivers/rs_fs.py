"""Rohde & Schwarz FSW, FSV and FSL analysers. The FSW needs option K54."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from labemc.errors import InstrumentError
from labemc.roles import Datasheet

from .analyser import Analyser
from .base import Unconfirmed
from .link import Dialect, parse_number
from .receiver import unconfirmed

# RF, IF, and the input disconnected for its protection.
_OVERLOAD_BITS = 0b1101
_TRANSPORTS = ("socket", "VXI-11")


class Fsw(Analyser):
    datasheet = Datasheet("Rohde & Schwarz", "FSW, with option K54", "", _TRANSPORTS, "driver")
    dialect = Dialect("an R&S FSW", r"Rohde\s*&\s*Schwarz,\s*FSW-?[0-9]")
    most_attenuation_db = 50.0
    bandwidths_hz = (200, 9e3, 120e3, 1e6)
    detectors = {"peak": "POS", "qp": "QPE", "av": "CAV", "rms": "RMS"}
    plain_average = "AVER"
    least_points, most_points, traces_at_once = 101, 20001, 1
    commands: ClassVar[Mapping[str, str | Unconfirmed]] = {
        "reset": "*RST",
        "clear": "*CLS",
        "restarted?": Unconfirmed("*ESR?"),
        "errors": Unconfirmed("SYST:ERR?"),
        "done?": "*OPC?",
        "single": "INIT:CONT OFF",
        "unit": Unconfirmed("CALC:UNIT:POW {value}"),
        "unit?": Unconfirmed("CALC:UNIT:POW?"),
        "binary": "FORM REAL,32",
        "emi_filter": "BWID:TYPE CISP",
        "filter?": "BWID:TYPE?",
        "reference": Unconfirmed("DISP:WIND:TRAC:Y:RLEV {value} DBM"),
        "attenuation": "INP:ATT {value}",
        "attenuation?": "INP:ATT?",
        "bandwidth": "BAND:RES {value}",
        "bandwidth?": "BAND:RES?",
        "widest_video": "BAND:VID 3000000",
        "start": "FREQ:STAR {value}",
        "start?": "FREQ:STAR?",
        "stop": "FREQ:STOP {value}",
        "stop?": "FREQ:STOP?",
        "points": "SWE:POIN {value}",
        "points?": "SWE:POIN?",
        "time": "SWE:TIME {value}",
        "time?": "SWE:TIME?",
        "detector": "DET1 {value}",
        "detector?": "DET1?",
        "sweep": "INIT:IMM",
        "trace?": "TRAC:DATA? TRACE{trace}",
        "overload?": "STAT:QUES:POW:COND?",
        "past_overload?": Unconfirmed("STAT:QUES:POW?"),
    }
    assumptions: ClassVar[Sequence[str]] = (
        "the identity reply and the attenuator's range",
        "that a CISPR detector keeps its charge through a sweep of 100 Hz",
    )

    def initialise(self) -> None:
        self.settings.clear()
        self.link.write(self.command("reset"))
        self.finish(self.command("clear"), 10)
        for key in ("single", "binary", "emi_filter"):
            self.send(self.command(key))
        if (kind := self.link.query(self.command("filter?"))) != "PULS":
            raise InstrumentError(f"{self.name} has no EMI filter: its filter reads {kind}")
        self.set_keyword("unit", "DBUV")

    def set_points(self, points: int) -> None:
        self.keep_number("points", points, 0)

    def set_bandwidth(self, bandwidth_hz: float) -> None:
        # Quasi-peak, left from before, rules out some bandwidths.
        if self.is_new("detectors", ["POS"]):
            self.set_detectors(["POS"])
        super().set_bandwidth(bandwidth_hz)

    def start_sweep(self, expected_s: float) -> None:
        # A CISPR detector may have brought its own bandwidth.
        actual = self.link.query_as(parse_number, self.command("bandwidth?"))
        if actual != self.settings["bandwidth"]:
            raise InstrumentError(f"{self.name} changed its bandwidth to {actual:g} Hz")
        # Reading the event register clears it.
        self.status_bits("past_overload?")
        super().start_sweep(expected_s)

    def overloaded(self) -> bool:
        repeats = self.link.repeats
        bits = self.status_bits("past_overload?") | self.status_bits("overload?")
        # If a reply was lost, so were the bits.
        return bool(bits & _OVERLOAD_BITS) or self.link.repeats != repeats


class Fsv(Fsw):
    datasheet = Datasheet("Rohde & Schwarz", "FSV", "", _TRANSPORTS, "unconfirmed")
    dialect = Dialect("an R&S FSV", r"Rohde\s*&\s*Schwarz,\s*FSV-?[0-9]")
    commands = {
        **unconfirmed(
            Fsw.commands,
            *("binary", "filter?", "points", "points?", "detector", "detector?", "overload?"),
        ),
        "emi_filter": Unconfirmed("BWID:TYPE PULS"),
    }
    assumptions = (*Fsw.assumptions, "the FSW's EMI bandwidths and detectors")


class Fsl(Fsv):
    datasheet = Datasheet("Rohde & Schwarz", "FSL", "", _TRANSPORTS, "unconfirmed")
    dialect = Dialect("an R&S FSL", r"Rohde\s*&\s*Schwarz,\s*FSL-?[0-9]")
    most_attenuation_db = 30.0
    commands = {**Fsv.commands, "trace?": "TRAC1? TRACE{trace}"}

"""Keysight X-series analysers, and the MXE and PXE in analyser mode. They need the EMC option."""

from labemc.roles import Datasheet

from .analyser import Analyser
from .base import Unconfirmed
from .link import Dialect

_ADC_OVER_RANGE = 16


class XSeries(Analyser):
    datasheet = Datasheet(
        "Keysight",
        "N9000 to N9048, with the EMC option",
        "",
        ("socket", "VXI-11", "HiSLIP", "GPIB"),
        "unconfirmed",
    )
    dialect = Dialect("a Keysight X-series analyser", r"^(Agilent|Keysight)[^,]*,\s*N90[0-4][0-9]")
    most_attenuation_db = 50.0
    bandwidths_hz = (200, 1e3, 9e3, 10e3, 100e3, 120e3, 1e6)
    detectors = {"peak": "POS", "qp": "QPE", "av": "EAV"}
    plain_average = "AVER"
    least_points, most_points, traces_at_once = 101, 20001, 2
    commands = {
        "reset": "*RST",
        "clear": "*CLS",
        "restarted?": Unconfirmed("*ESR?"),
        "errors": "SYST:ERR?",
        "done?": "*OPC?",
        "mode": ":INSTrument:SELect SA",
        "measurement": ":CONF:SAN",
        "single": ":INITiate:CONTinuous OFF",
        "swept": ":SENSe:SWEep:TYPE SWE",
        "unit": "UNIT:POW {value}",
        "unit?": "UNIT:POW?",
        "binary": "FORM REAL,32",
        "little_endian": "FORM:BORD SWAP",
        "six_db": Unconfirmed(":SENS:BAND:TYPE DB6"),
        "gaussian": Unconfirmed("BAND:SHAP GAUS"),
        "voltage_average": ":SENS:AVER:TYPE SCAL",
        "no_preamplifier": ":SENS:POW:GAIN:STAT OFF",
        "attenuation": ":SENS:POW:ATT {value}",
        "attenuation?": ":SENS:POW:ATT?",
        "bandwidth": ":SENS:BAND:RES {value}",
        "bandwidth?": ":SENS:BAND:RES?",
        "widest_video": ":SENS:BAND:VID 8000000",
        "start": ":SENSe:FREQuency:STARt {value}",
        "start?": ":SENSe:FREQuency:STARt?",
        "stop": ":SENSe:FREQuency:STOP {value}",
        "stop?": ":SENSe:FREQuency:STOP?",
        "points": ":SENSe:SWEep:POINts {value}",
        "points?": ":SENSe:SWEep:POINts?",
        "time": ":SENSe:SWEep:TIME {value}",
        "time?": ":SENSe:SWEep:TIME?",
        "trace_mode": "TRAC{trace}:TYPE WRIT",
        "detector": ":DET:TRAC{trace} {value}",
        "detector?": ":DET:TRAC{trace}?",
        "sweep": Unconfirmed(":INIT:IMM"),
        "trace?": "TRAC? TRACE{trace}",
        "overload?": Unconfirmed(":STAT:QUES:INT:COND?"),
    }

    def initialise(self) -> None:
        self.settings.clear()
        self.link.write(self.command("reset"), self.command("clear"))
        self.finish(self.command("mode"), 10)
        fixed = ["measurement", "single", "swept", "binary", "little_endian", "six_db", "gaussian"]
        for key in (*fixed, "voltage_average", "no_preamplifier"):
            self.send(self.command(key))
        self.set_keyword("unit", "DBUV")

    def set_points(self, points: int) -> None:
        self.keep_number("points", points, 0)

    def set_detectors(self, keywords: list[str]) -> None:
        # Every trace in use is set, so that none keeps a slow detector from before.
        for trace in range(1, self.traces_at_once + 1):
            self.send(self.command("trace_mode", trace=trace))
            self.set_keyword("detector", keywords[min(trace, len(keywords)) - 1], trace=trace)

    def overloaded(self) -> bool:
        return bool(self.status_bits("overload?") & _ADC_OVER_RANGE)

"""Simulated Keysight X-series and Rigol DSA800 analysers. Neither has a preselector."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..device import SERIAL
from ..physics.emissions import Look
from ..physics.world import World
from ..scpi import HERTZ, SECONDS, Call, ScpiError
from .front_end import FrontEnd

_RETRACE_S = 0.03
COMMON = {"unit": "DBM", "format": "ASC", "bits": 32, "start": 1e7, "stop": 1.5e9, "time": 0.05}


class SweptAnalyser(FrontEnd):
    highest_hz: ClassVar[float]
    unit_header: ClassVar[str] = "UNIT:POWer"

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.setting(self.unit_header, "unit", lambda call: call.keyword("DBUV", "DBM"))
        self.setting("INITiate:CONTinuous", "continuous", Call.boolean)
        self.setting("[SENSe]:FREQuency:STARt", "start", self._start)
        self.setting("[SENSe]:FREQuency:STOP", "stop", self._stop)
        self.setting("[SENSe]:BANDwidth|BWIDth:VIDeo", "video", lambda c: c.number(1, 8e6, HERTZ))
        self.setting("[SENSe]:SWEep:TIME", "time", lambda call: call.number(1e-3, 1500, SECONDS))
        self.on("FORMat[:TRACe][:DATA]", self.set_format)
        self.on("INITiate[:IMMediate]", self._sweep)

    def _start(self, call: Call) -> float:
        start = call.number(0, self.highest_hz - 100, HERTZ)
        self.values["stop"] = max(self.values["stop"], start + 100)
        return start

    def _stop(self, call: Call) -> float:
        stop = call.number(100, self.highest_hz, HERTZ)
        self.values["start"] = min(self.values["start"], stop - 100)
        return stop

    def settled_s(self, in_filter_s: float) -> float:
        """How long a slow detector has had a signal that stays this long in the filter."""
        return in_filter_s

    def _sweep(self, call: Call) -> None:
        values, points = self.values, int(self.values["points"])
        time_s, bandwidth = values["time"], values["bandwidth"]
        span = values["stop"] - values["start"]
        look = Look(
            np.linspace(values["start"], values["stop"], points)
            + span * self.rough.span_error / 100,
            self.clock.now() + np.arange(points) * time_s / points,
            time_s / points,
            bandwidth,
            self.settled_s(time_s * min(bandwidth / span, 1)),
        )
        self.overloaded = False
        # A sweep too fast for its filter reads a signal low, but not the noise.
        loss_db = 5 * np.log10(1 + (0.44 * span / (time_s * bandwidth**2)) ** 2)
        self.traces = {
            trace: self.detect(values[f"detector{trace}"], look, values["attenuation"], loss_db)
            for trace in range(1, 4)
            if f"detector{trace}" in values
        }
        self.busy_until = self.clock.now() + time_s + _RETRACE_S

    def _trace(self, call: Call, digits: int | None = None) -> bytes:
        levels = self.traces.get(int(call.keyword("TRACE1", "TRACE2", "TRACE3")[-1]))
        if levels is None:
            raise ScpiError(-230)
        return self.encode(levels, digits)


class XSeries(SweptAnalyser):
    identity = f"Keysight Technologies,N9030B,{SERIAL},A.33.03"
    plus = "+"
    noise_figure_db = 12.0
    highest_hz = 26.5e9
    presets = COMMON | {
        "order": "NORM",
        "points": 1001,
        "bandwidth": 3e6,
        "attenuation": 10,
        "detector1": "POS",
    }

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        setting = self.setting
        setting("FORMat:BORDer", "order", lambda call: call.keyword("NORMal", "SWAPped"))
        setting("[SENSe]:POWer[:RF]:GAIN[:STATe]", "preamplifier", Call.boolean)
        detectors = ("POSitive", "AVERage", "QPEak", "EAVerage")
        setting("INSTrument[:SELect]", "mode", lambda call: call.keyword("SA"))
        setting("[SENSe]:SWEep:POINts", "points", lambda call: round(call.number(1, 20001)))
        setting("[SENSe]:SWEep:TYPE", "type", lambda call: call.keyword("SWEep", "FFT"))
        setting(
            "[SENSe]:BANDwidth|BWIDth[:RESolution]", "bandwidth", lambda c: c.number(1, 8e6, HERTZ)
        )
        setting("[SENSe]:BANDwidth:TYPE", "filter", lambda call: call.keyword("DB3", "DB6"))
        setting(
            "[SENSe]:BANDwidth:SHAPe", "shape", lambda call: call.keyword("GAUSsian", "FLATtop")
        )
        setting(
            "[SENSe]:AVERage:TYPE", "average", lambda call: call.keyword("LOG", "RMS", "SCALar")
        )
        setting(
            "[SENSe]:POWer[:RF]:ATTenuation",
            "attenuation",
            lambda c: 2 * round(c.number(0, 70, {"DB": 1}) / 2),
        )
        setting("[SENSe]:DETector:TRACe#", "detector#", lambda call: call.keyword(*detectors))
        setting("TRACe#:TYPE", "trace#", lambda call: call.keyword("WRITe"))
        self.on("CONFigure:SANalyzer", lambda call: None)
        self.on("TRACe[:DATA]?", self._trace)
        self.on("STATus:QUEStionable:INTegrity:CONDition?", lambda call: f"+{16 * self.overloaded}")


class Dsa800(SweptAnalyser):
    identity = f"Rigol Technologies,DSA815,{SERIAL},00.01.19.00.02"
    noise_figure_db = 18.0
    compression_dbuv = 97.0
    highest_hz = 1.5e9
    presets = COMMON | {
        "order": "SWAP",
        "points": 601,
        "bandwidth": 1e6,
        "attenuation": 10,
        "detector1": "POS",
        "emi": False,
    }

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.setting("FORMat:BORDer", "order", lambda call: call.keyword("NORMal", "SWAPped"))
        self.setting("[SENSe]:POWer[:RF]:GAIN[:STATe]", "preamplifier", Call.boolean)
        self.setting("[SENSe]:BANDwidth:EMIFilter:STATe", "emi", Call.boolean)
        self.setting("[SENSe]:BANDwidth:RESolution", "bandwidth", self._bandwidth)
        self.setting("[SENSe]:DETector[:FUNCtion]", "detector1", self._detector)
        self.setting(
            "[SENSe]:POWer[:RF]:ATTenuation",
            "attenuation",
            lambda c: min(round(c.number(0, 99)), 30),
        )
        self.setting("[SENSe]:POWer[:RF]:ATTenuation:AUTO", "auto_attenuation", Call.boolean)
        self.on("TRACe[:DATA]?", lambda call: self._trace(call, digits=9))
        self.on(
            "STATus:OPERation:CONDition?", lambda c: str(8 * (self.clock.now() < self.busy_until))
        )

    def _bandwidth(self, call: Call) -> float:
        """A value between two steps is rounded down."""
        steps = (
            (200, 9e3, 120e3)
            if self.values["emi"]
            else (100, 300, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6)
        )
        wanted = call.number(10, 1e6, HERTZ)
        return max([step for step in steps if step <= wanted], default=steps[0])

    def _detector(self, call: Call) -> str:
        """Without the EMI filter, quasi-peak is ignored and no error is queued."""
        keyword = call.keyword("POSitive", "VAVerage", "RMS", "QPEak")
        return (
            str(self.values["detector1"])
            if keyword == "QPE" and not self.values["emi"]
            else keyword
        )

"""Simulated Rohde & Schwarz SMB100A and SMA100B."""

from collections.abc import Mapping
from typing import Any

from ..device import SERIAL
from ..physics.world import World
from ..scpi import Call
from .generator import DBM, LEVEL, Generator

_DBUV_ABOVE_DBM = 106.99


class Smb100a(Generator):
    identity = f"Rohde&Schwarz,SMB100A,1406.6000k02/{SERIAL},3.1.19.15-3.20.390.24"
    am_source = "INTernal"

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.on("SYSTem:ERRor:ALL?", self._all_errors)
        self.on(f"{LEVEL}[:AMPLitude]", self._set_level)
        self.on(f"{LEVEL}[:AMPLitude]?", lambda call: f"{self._shown_level():g}")
        self.on(f"{LEVEL}:OFFSet", self._set_offset)
        self.on(f"{LEVEL}:OFFSet?", lambda call: f"{self.offset_db:g}")
        self.on("[SOURce#]:POWer:POWer", self._set_connector_level)
        self.on("[SOURce#]:POWer:POWer?", lambda call: f"{self.level_dbm:g}")
        self.on("[SOURce#]:POWer:LIMit[:AMPLitude]", self.set_limit)
        self.on("[SOURce#]:POWer:LIMit[:AMPLitude]?", lambda call: f"{self.limit_dbm:g}")
        self.on("[SOURce#]:MODulation[:ALL]:STATe", self._set_modulation)
        self.on("[SOURce#]:MODulation[:ALL]:STATe?", lambda call: str(int(self.modulation)))
        self.serve_choice("[SOURce#]:AM#:SOURce", self.am_source)
        self.serve_choice("[SOURce#]:LFOutput#:SHAPe", "SINE")
        self.serve_choice("[SOURce#]:PULM:MODE", "SINGle")
        self.serve_figure("[SOURce#]:LFOutput#:FREQuency", "am_rate_hz", 0.1, 1e6)
        self.serve_figure("[SOURce#]:PULM:PERiod", "pulse_period_s", 20e-9, 100)
        self.serve_figure("[SOURce#]:PULM:WIDTh", "pulse_width_s", 20e-9, 100)
        self.on("UNIT:POWer", self._set_unit)
        self.on("UNIT:POWer?", lambda call: self._unit)
        self.on("OUTPut#:PROTection:TRIPped?", lambda call: str(int("trip" in self.faults)))
        self.on("OUTPut#:PROTection:CLEar", lambda call: self.faults.discard("trip"))

    def preset(self) -> None:
        super().preset()
        self.offset_db = 0.0
        self._unit = "DBM"

    def _display_offset_db(self) -> float:
        return self.offset_db + (_DBUV_ABOVE_DBM if self._unit == "DBUV" else 0.0)

    def _shown_level(self) -> float:
        """The limit caps the output, while the query still gives the setting."""
        return round(self.level_dbm + self._display_offset_db(), 2)

    def _set_level(self, call: Call) -> None:
        shift = self.offset_db if call.text().upper().endswith("DBM") else self._display_offset_db()
        self.level_dbm = round(call.number(shift - 145, shift + 30, DBM) - shift, 2)
        self.settle()

    def _set_connector_level(self, call: Call) -> None:
        self.level_dbm = round(call.number(-145, 30, DBM), 2)
        self.settle()

    def _set_offset(self, call: Call) -> None:
        self.offset_db = call.number(-100, 100, {"DB": 1.0})

    def _set_modulation(self, call: Call) -> None:
        self.modulation = call.boolean()
        if not self.modulation:
            self.switched = dict.fromkeys(self.switched, False)
            self.apply_modulation()

    def _set_unit(self, call: Call) -> None:
        self._unit = call.keyword("DBM", "DBUV")

    def _all_errors(self, call: Call) -> str:
        return ",".join(self.next_error() for _ in range(len(self.errors) or 1))


class Sma100b(Smb100a):
    identity = f"Rohde&Schwarz,SMA100B,1419.8888K02/{SERIAL},5.40.102.30"
    am_source = "LF1"

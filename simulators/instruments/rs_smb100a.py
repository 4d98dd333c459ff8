"""A simulated Rohde & Schwarz SMB100A."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from ..device import SERIAL
from ..physics.world import GeneratorState, World
from ..scpi import HERTZ, Call, ScpiDevice

SETTLING_S = 0.010
# Neither the synthesiser nor the attenuator moves for this.
MODULATION_S = 0.002
_DBUV_ABOVE_DBM = 106.99
_LEVEL = "[SOURce#]:POWer[:LEVel][:IMMediate]"
_DBM = {"DBM": 1.0}


class Smb100a(ScpiDevice):
    identity = f"Rohde&Schwarz,SMB100A,1406.6000k02/{SERIAL},3.1.19.15-3.20.390.24"
    own_faults = ("trip", "stuck-on", "no-modulation")

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.state = world.generators[name] = GeneratorState()
        # As on the instrument, *RST leaves the limit alone.
        self.limit_dbm = 30.0
        self._preset()
        self.on("SYSTem:ERRor:ALL?", self._all_errors)
        self.on("[SOURce#]:FREQuency[:CW|FIXed]", self._set_frequency)
        self.on("[SOURce#]:FREQuency[:CW|FIXed]?", lambda call: f"{self.state.frequency_hz:.13g}")
        self.on("[SOURce#]:FREQuency:MODE", self._set_mode)
        self.on("[SOURce#]:FREQuency:MODE?", lambda call: "CW")
        self.on(f"{_LEVEL}[:AMPLitude]", self._set_level)
        self.on(f"{_LEVEL}[:AMPLitude]?", lambda call: f"{self._shown_level():g}")
        self.on(f"{_LEVEL}:OFFSet", self._set_offset)
        self.on(f"{_LEVEL}:OFFSet?", lambda call: f"{self.offset_db:g}")
        self.on("[SOURce#]:POWer:POWer", self._set_connector_level)
        self.on("[SOURce#]:POWer:POWer?", lambda call: f"{self._level_dbm:g}")
        self.on("[SOURce#]:POWer:LIMit[:AMPLitude]", self._set_limit)
        self.on("[SOURce#]:POWer:LIMit[:AMPLitude]?", lambda call: f"{self.limit_dbm:g}")
        self.on("[SOURce#]:MODulation[:ALL]:STATe", self._set_modulation)
        self.on("[SOURce#]:MODulation[:ALL]:STATe?", lambda call: str(int(self.modulation)))
        self._serve_modulation()
        self.on("UNIT:POWer", self._set_unit)
        self.on("UNIT:POWer?", lambda call: self._unit)
        self.on("OUTPut#[:STATe]", lambda call: self._switch(call.boolean()))
        self.on("OUTPut#[:STATe]?", lambda call: str(int(self.state.on)))
        self.on("OUTPut#:PROTection:TRIPped?", lambda call: str(int("trip" in self.faults)))
        self.on("OUTPut#:PROTection:CLEar", lambda call: self.faults.discard("trip"))

    def _serve_modulation(self) -> None:
        for header, keyword in (
            ("AM:SOURce", "INTernal"),
            ("LFOutput:SHAPe", "SINE"),
            ("PULM:SOURce", "INTernal"),
            ("PULM:MODE", "SINGle"),
        ):
            self.on(f"[SOURce#]:{header}", partial(self._accept, keyword))
        for header, name, low, high in (
            ("LFOutput:FREQuency", "am_rate_hz", 0.1, 1e6),
            ("AM[:DEPTh]", "am_percent", 0, 100),
            ("PULM:PERiod", "pulse_period_s", 20e-9, 100),
            ("PULM:WIDTh", "pulse_width_s", 20e-9, 100),
        ):
            self.on(f"[SOURce#]:{header}", partial(self._set_number, name, low, high))
        for header, name in (("AM", "am"), ("PULM", "pulsed")):
            self.on(f"[SOURce#]:{header}:STATe", partial(self._switch_modulation, name))
            self.on(f"[SOURce#]:{header}:STATe?", partial(self._is_modulating, name))

    @staticmethod
    def _accept(keyword: str, call: Call) -> None:
        call.keyword(keyword)

    def _set_number(self, name: str, low: float, high: float, call: Call) -> None:
        setattr(self.state, name, call.number(low, high, HERTZ if name.endswith("hz") else {}))

    def _switch_modulation(self, name: str, call: Call) -> None:
        with self.world.changing():
            setattr(self.state, name, call.boolean() and "no-modulation" not in self.faults)
        self.busy_until = max(self.busy_until, self.clock.now()) + MODULATION_S

    def _is_modulating(self, name: str, call: Call) -> str:
        return str(int(getattr(self.state, name)))

    def reset(self) -> None:
        self._switch(False)
        self._preset()

    def fault_began(self, kind: str) -> None:
        if kind == "trip":
            self._switch(False)

    def _preset(self) -> None:
        self.state.frequency_hz = 1e9
        self._level_dbm = self.state.connector_dbm = -30.0
        self.offset_db = 0.0
        self.modulation = self.state.am = self.state.pulsed = False
        self._unit = "DBM"

    def _settle(self) -> None:
        with self.world.changing():
            # The limit caps the output, while the query still gives the setting.
            self.state.connector_dbm = min(self._level_dbm, self.limit_dbm)
        self.busy_until = max(self.busy_until, self.clock.now()) + SETTLING_S

    def _switch(self, on: bool) -> None:
        if "stuck-on" not in self.faults:
            self.state.on = on and "trip" not in self.faults
        self._settle()

    def _display_offset_db(self) -> float:
        return self.offset_db + (_DBUV_ABOVE_DBM if self._unit == "DBUV" else 0.0)

    def _shown_level(self) -> float:
        return round(self._level_dbm + self._display_offset_db(), 2)

    def _set_frequency(self, call: Call) -> None:
        self.state.frequency_hz = call.number(9e3, 20e9, HERTZ)
        self._settle()

    def _set_level(self, call: Call) -> None:
        shift = self.offset_db if call.text().upper().endswith("DBM") else self._display_offset_db()
        self._level_dbm = round(call.number(shift - 145, shift + 30, _DBM) - shift, 2)
        self._settle()

    def _set_connector_level(self, call: Call) -> None:
        self._level_dbm = round(call.number(-145, 30, _DBM), 2)
        self._settle()

    def _set_limit(self, call: Call) -> None:
        self.limit_dbm = call.number(-145, 30, _DBM)
        self._settle()

    def _set_offset(self, call: Call) -> None:
        self.offset_db = call.number(-100, 100, {"DB": 1.0})

    def _set_mode(self, call: Call) -> None:
        call.keyword("CW", "FIXed")

    def _set_modulation(self, call: Call) -> None:
        self.modulation = call.boolean()
        if not self.modulation:
            self.state.am = self.state.pulsed = False

    def _set_unit(self, call: Call) -> None:
        self._unit = call.keyword("DBM", "DBUV")

    def _all_errors(self, call: Call) -> str:
        return ",".join(self.next_error() for _ in range(len(self.errors) or 1))

"""Rohde & Schwarz SMB100A signal generator."""

from labemc.errors import InstrumentError
from labemc.roles.sources import Modulation

from .base import ScpiDriver, Unconfirmed, parse_boolean
from .link import Dialect


class Smb100a(ScpiDriver):
    role = "generator"
    dialect = Dialect("an R&S SMB100A", r"Rohde\s*&\s*Schwarz,\s*SMB100A")
    commands = {
        "reset": "*RST",
        "clear": "*CLS",
        "errors": "SYST:ERR:ALL?",
        "settled?": Unconfirmed("*OPC?"),
        "unit": "UNIT:POW DBM",
        "no_offset": "SOUR:POW:LEV:IMM:OFFS 0",
        "fixed_frequency": "SOUR:FREQ:MODE CW",
        "modulation_off": "SOUR:MOD:STAT OFF",
        "limit": "SOUR:POW:LIM:AMPL {value}",
        "frequency": "SOUR:FREQ:CW {value}",
        "frequency?": Unconfirmed("FREQ?"),
        "level": "SOUR:POW {value}",
        "level?": "POW?",
        "rf_on": "OUTP:STAT ON",
        "rf_off": "OUTP:STAT OFF",
        "rf?": Unconfirmed("OUTP?"),
        "modulation_on": "SOUR:MOD:STAT ON",
        "am_source": "SOUR:AM:SOUR INT",
        "am_shape": "SOUR:LFO:SHAP SINE",
        "am_rate": "SOUR:LFO:FREQ {value}",
        "am_depth": "SOUR:AM:DEPT {value}",
        "am": "SOUR:AM:STAT {value}",
        "am?": Unconfirmed("SOUR:AM:STAT?"),
        "pulse_source": "SOUR:PULM:SOUR INT",
        "pulse_mode": "SOUR:PULM:MODE SING",
        "pulse_period": "SOUR:PULM:PER {value}",
        "pulse_width": "SOUR:PULM:WIDT {value}",
        "pulse": "SOUR:PULM:STAT {value}",
        "pulse?": Unconfirmed("SOUR:PULM:STAT?"),
    }
    _modulation = ""

    def initialise(self) -> None:
        self.rf_off()
        self.link.query_as(
            parse_boolean,
            self.command("settled?"),
            after=[self.command("reset"), self.command("clear")],
            extra_s=5,
        )
        # An offset or another unit would put more on the connector than the number sent.
        for key in ("unit", "no_offset", "fixed_frequency", "modulation_off"):
            self.send(self.command(key))
        self.rf_off()

    def set_limit(self, dbm: float) -> None:
        self.send(self.command("limit", value=dbm))

    def set_frequency(self, hertz: float) -> float:
        return self._settled(self.set_number("frequency", hertz, tolerance=max(1, hertz * 1e-7)))

    def set_level(self, dbm: float) -> float:
        return self._settled(self.set_number("level", dbm, tolerance=0.051))

    def prepare_modulation(self, modulation: Modulation) -> None:
        self.send(self.command("modulation_on"))
        self.modulate(False)
        self._modulation = modulation.kind
        if modulation.kind == "am":
            values = {"am_rate": modulation.rate_hz, "am_depth": modulation.percent}
            keys = ["am_source", "am_shape", *values]
        else:
            period_s = 1 / modulation.rate_hz
            values = {"pulse_period": period_s, "pulse_width": period_s * modulation.percent / 100}
            keys = ["pulse_source", "pulse_mode", *values]
        self.send(*(self.command(key, value=values.get(key, 0)) for key in keys))
        self.modulate(False)

    def modulate(self, on: bool) -> None:
        if not (self._modulation or on):
            return
        command = self.command(self._modulation, value="ON" if on else "OFF")
        query = self.command(f"{self._modulation}?")
        if self.link.query_as(parse_boolean, query, after=[command]) != on:
            raise InstrumentError(f"{self.name} did not follow '{command}'")
        self._settled(0)

    def rf_on(self) -> None:
        if not self._is_on(after=self.command("rf_on")):
            raise InstrumentError(f"{self.name} did not switch RF on")
        self._settled(0)

    def rf_off(self) -> None:
        self.link.write_if_stuck(self.command("rf_off"))
        if self._is_on(after=self.command("rf_off")):
            raise InstrumentError(f"{self.name} still reports RF on")

    def make_safe(self) -> None:
        self.rf_off()

    def check_on(self) -> None:
        if not self.link.query_as(parse_boolean, self.command("rf?")):
            raise InstrumentError(f"{self.name} switched its RF off by itself")

    def _is_on(self, after: str) -> bool:
        return self.link.query_as(parse_boolean, self.command("rf?"), after=[after])

    def _settled(self, value: float) -> float:
        self.link.query_as(parse_boolean, self.command("settled?"))
        return value

"""What simulated signal generators share: the carrier, its cap, AM and pulses."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

from ..physics.roughness import attenuator_error_db, stepped_dbm
from ..physics.world import GeneratorState, World
from ..scpi import HERTZ, SECONDS, Call, ScpiDevice, ScpiError

SETTLING_S = 0.010
# Neither the synthesiser nor the attenuator moves for this.
MODULATION_S = 0.002
LEVEL = "[SOURce#]:POWer[:LEVel][:IMMediate]"
DBM = {"DBM": 1.0}
_UNITS = {"hz": HERTZ, "s": SECONDS, "percent": {}}


class Generator(ScpiDevice):
    own_faults = ("trip", "stuck-on", "no-modulation")
    options: ClassVar[str] = "0"
    number_format: ClassVar[str] = ".13g"
    level_dbm: float

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.state = world.generators[name] = GeneratorState()
        # As on the instrument, *RST leaves the limit alone.
        self.limit_dbm = 30.0
        self.preset()
        self.on("*OPT?", lambda call: self.options)
        self.on("[SOURce#]:FREQuency[:CW|FIXed]", self._set_frequency)
        self.on("[SOURce#]:FREQuency[:CW|FIXed]?", partial(self._figure, "frequency_hz"))
        self.serve_choice("[SOURce#]:FREQuency:MODE", "CW", "FIXed")
        self.on("OUTPut#[:STATe]", lambda call: self._switch(call.boolean()))
        self.on("OUTPut#[:STATe]?", lambda call: str(int(self.state.on)))
        self.serve_figure("[SOURce#]:AM#[:DEPTh]", "am_percent", 0, 100)
        self.serve_choice("[SOURce#]:PULM:SOURce", "INTernal")
        for header, kind in (("AM#", "am"), ("PULM", "pulse")):
            self.on(f"[SOURce#]:{header}:STATe", partial(self._switch_modulation, kind))
            self.on(f"[SOURce#]:{header}:STATe?", partial(self._is_switched, kind))

    def serve_choice(self, header: str, *keywords: str) -> None:
        """A setting of which only one meaning is simulated. Any other is refused."""

        def accept(call: Call) -> None:
            call.keyword(*keywords)

        self.on(header, accept)
        self.on(f"{header}?", lambda call: Call(1, [keywords[0]]).keyword(*keywords))

    def serve_figure(self, header: str, name: str, low: float, high: float) -> None:
        """A figure of the modulation, by its name in the state."""
        self.on(header, partial(self.set_figure, name, low, high))
        self.on(f"{header}?", partial(self._figure, name))

    def set_figure(self, name: str, low: float, high: float, call: Call) -> None:
        value = call.number(low, high, _UNITS[name.rpartition("_")[2]])
        trial = replace(self.state)
        setattr(trial, name, value)
        if trial.pulse_width_s >= trial.pulse_period_s:
            raise ScpiError(-221)
        setattr(self.state, name, value)

    def set_limit(self, call: Call) -> None:
        self.limit_dbm = call.number(-145, 30, DBM)
        self.settle()

    def cap_dbm(self) -> float:
        return self.limit_dbm

    def lets_modulation_out(self) -> bool:
        return True

    def apply_modulation(self) -> None:
        with self.world.changing():
            self.state.am = self.switched["am"] and self.lets_modulation_out()
            self.state.pulsed = self.switched["pulse"] and self.lets_modulation_out()

    def settle(self) -> None:
        level_dbm = stepped_dbm(self.level_dbm, self.rough)
        if self.rough.reads_back_step:
            self.level_dbm = level_dbm
        level_dbm += attenuator_error_db(self.world.seed, self.name, level_dbm, self.rough)
        with self.world.changing():
            self.state.connector_dbm = min(level_dbm, self.cap_dbm())
        self.busy_until = max(self.busy_until, self.clock.now()) + SETTLING_S

    def reset(self) -> None:
        self._switch(False)
        self.preset()

    def power_up(self) -> None:
        super().power_up()
        self.limit_dbm = 30.0

    def preset(self) -> None:
        vars(self.state).update(vars(GeneratorState(on=self.state.on)))
        self.level_dbm = self.state.connector_dbm
        # The master switch, and those of each kind.
        self.modulation = False
        self.switched = {"am": False, "pulse": False}

    def fault_began(self, kind: str) -> None:
        if kind == "trip":
            self._switch(False)

    def _figure(self, name: str, call: Call) -> str:
        return format(getattr(self.state, name), self.number_format)

    def _set_frequency(self, call: Call) -> None:
        self.state.frequency_hz = call.number(9e3, 20e9, HERTZ)
        self.settle()

    def _switch(self, on: bool) -> None:
        if "stuck-on" not in self.faults:
            self.state.on = on and "trip" not in self.faults
        self.settle()

    def _switch_modulation(self, kind: str, call: Call) -> None:
        self.switched[kind] = call.boolean() and "no-modulation" not in self.faults
        self.apply_modulation()
        self.busy_until = max(self.busy_until, self.clock.now()) + MODULATION_S

    def _is_switched(self, kind: str, call: Call) -> str:
        return str(int(self.switched[kind]))

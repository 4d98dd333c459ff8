"""AR (Amplifier Research) amplifiers that answer STATE?."""

import re
from enum import IntFlag

from labemc.errors import InstrumentError, NotReady
from labemc.roles import Datasheet

from .amplifier import PolledAmplifier
from .base import Unconfirmed
from .link import Dialect
from .port import SerialFormat

# These have no standby: they amplify whenever they are powered.
_SMALL_MODELS = re.compile(r"\b(30S1G6|125A250|25A250B)")


class State(IntFlag):
    REMOTE = 0x8000
    FAULT = 0x0800
    RF_ON = 0x0400
    STANDBY = 0x0200
    POWER = 0x0100
    INHIBITED = 0x0010


def _parse_state(reply: str) -> State:
    match = re.fullmatch(r"STATE=\s*([0-9A-Fa-f]{4})", reply)
    if match is None:
        raise ValueError(reply)
    return State(int(match.group(1), 16))


class ArAmplifier(PolledAmplifier):
    datasheet = Datasheet(
        "AR",
        "solid-state models that answer STATE?, such as 350S1G6A and 125A250",
        "",
        ("GPIB", "USB", "serial", "socket"),
        "unconfirmed",
    )
    dialect = Dialect("an AR amplifier", r"^AR-RF/MICROWAVE-INST,", serial=SerialFormat(19200))
    commands = {
        "state?": "STATE?",
        "power_on": Unconfirmed("POWER:ON"),
        "power_off": Unconfirmed("POWER:OFF"),
        "operate": Unconfirmed("RF:ON"),
        "standby": Unconfirmed("RF:OFF"),
    }

    def rf_on(self) -> None:
        state = self._state([])
        if problem := self._problem(state):
            raise NotReady(problem)
        if self._is_small():
            if not self.switch(self.command("power_on"), to_operating=True):
                raise NotReady(f"{self.name} did not power on")
            return
        if State.POWER not in state:
            self._state([self.command("power_on")])
        try:
            super().rf_on()
        except NotReady:
            # It may be a model without standby that is not listed, and so be amplifying now.
            if State.STANDBY not in self._state([]):
                self.poll(
                    lambda after: State.POWER not in self._state(after), self.command("power_off")
                )
            raise

    def standby_command(self) -> str:
        return self.command("power_off" if self._is_small() else "standby")

    def is_operating(self, after: list[str]) -> bool:
        return self._operating(self._state(after))

    def check_on(self) -> None:
        state = self._state([])
        if problem := self._problem(state):
            raise InstrumentError(problem)
        if not self._operating(state):
            raise InstrumentError(f"{self.name} left operate: an open interlock or a fault")

    def _is_small(self) -> bool:
        return bool(_SMALL_MODELS.search(self.identity.reply))

    def _operating(self, state: State) -> bool:
        return State.POWER in state and (self._is_small() or State.RF_ON in state)

    def _state(self, after: list[str]) -> State:
        return self.link.query_as(_parse_state, self.command("state?"), after=after)

    def _problem(self, state: State) -> str | None:
        if State.FAULT in state:
            return f"{self.name} reports a fault or an open interlock. Clear it at the amplifier"
        if State.REMOTE not in state or (State.INHIBITED in state and not self._is_small()):
            return f"{self.name} is not under remote control. Turn its key to REMOTE"
        return None

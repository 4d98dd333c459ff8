"""AR travelling-wave-tube amplifiers, which have an older language than the solid-state ones.

From the 500T8G18 manual, revision B, pages 26 and 27. The manuals of the 500T2G8, 250T6G18 and
40T18G26A give the same syntax, switching commands and *STB?; reply.
"""

from collections.abc import Callable

from labemc.errors import NotReady
from labemc.roles import Clock, Connection, Datasheet, Identity

from .amplifier import PolledAmplifier
from .link import Dialect

# In each of these, as in STANDBY, the high voltage is off.
_NOT_READY = {
    "SLEEP": "is asleep, with its heater off. Wake it at the amplifier",
    "WARM-UP": "is warming up. Wait until it shows standby",
    "FAULT": "reports a fault or an open interlock. Clear it at the amplifier",
}


def _parse_state(reply: str) -> str:
    if reply not in ("OPERATE", "STANDBY", *_NOT_READY):
        raise ValueError(reply)
    return reply


class ArTwt(PolledAmplifier):
    datasheet = Datasheet("AR", "TWT models, such as 500T8G18", "", ("GPIB",), "manual")
    # No identity query is sourced, but the form of this status reply tells the family.
    dialect = Dialect(
        "an AR TWT amplifier", r"^STATUS:\s*[0-9A-F]{2}$", identity_query="*STB?;", terminator="\r"
    )
    commands = {"state?": "*STA?;", "operate": "OPERATE;", "standby": "STANDBY;"}
    assumptions = ("that replies end in CR", "that it changes state within 3 s")

    def __init__(self, connection: Connection, clock: Clock, log: Callable[[str], None]) -> None:
        super().__init__(connection, clock, log)
        self._simulated = connection.simulated

    def parse_identity(self, reply: str) -> Identity:
        """The same in every state, so that a run can resume."""
        return Identity(self.link.query("SIMULATOR?") if self._simulated else "", "AR TWT")

    def is_operating(self, after: list[str]) -> bool:
        return self._state(after) == "OPERATE"

    def rf_on(self) -> None:
        if problem := _NOT_READY.get(self._state([])):
            raise NotReady(f"{self.name} {problem}")
        super().rf_on()

    def _state(self, after: list[str]) -> str:
        return self.link.query_as(_parse_state, self.command("state?"), after=after)

"""Rohde & Schwarz OSP switch platform."""

import re

from labemc.roles import Datasheet

from .link import Dialect
from .switch import ScpiSwitch

_POSITION = re.compile(r"F[0-9]{2}[MA][0-9]{2}\([0-9]{4,5}(,[0-9]{4,5})*\)")


class Osp(ScpiSwitch):
    datasheet = Datasheet("Rohde & Schwarz", "OSP", "", ("VXI-11", "socket"), "manual")
    dialect = Dialect("an R&S OSP", r"Rohde\s*&\s*Schwarz,\s*OSP")
    commands = {
        "clear": "*CLS",
        "errors": "SYST:ERR?",
        "select": "ROUT:CLOS (@{position})",
        "selected?": "ROUT:CLOS? (@{position})",
    }

    def initialise(self) -> None:
        # No reset: it would move relays that belong to other set-ups.
        self.send(self.command("clear"))

    def check_position(self, position: str) -> None:
        if not _POSITION.fullmatch(position):
            raise ValueError(
                f"'{position}' is not an OSP position. Write frame, module, then state and relay, "
                'such as "F01M01(0201)" for relay 1 in state 2'
            )

    def is_at(self, position: str) -> bool:
        return self.agreeing(position) == [True] * len(position.split(","))

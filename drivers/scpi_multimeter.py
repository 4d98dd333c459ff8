"""Any multimeter with the CONFigure and READ? commands of the Keysight 34401A family."""

from labemc.roles import Datasheet

from .base import ScpiDriver
from .link import Dialect, parse_number


class ScpiMultimeter(ScpiDriver):
    role = "multimeter"
    # No fact sheet covers multimeters.
    datasheet = Datasheet(
        "any",
        "multimeter with the commands of the Keysight 34401A",
        "",
        ("socket", "VXI-11", "GPIB", "USB", "serial"),
        "unconfirmed",
    )
    dialect = Dialect("an instrument with a four-part identity", r"^[^,]+(,[^,]*){3}")
    commands = {
        "reset": "*RST",
        "clear": "*CLS",
        "errors": "SYST:ERR?",
        "dc-voltage": "CONF:VOLT:DC",
        "ac-voltage": "CONF:VOLT:AC",
        "dc-current": "CONF:CURR:DC",
        "ac-current": "CONF:CURR:AC",
        "resistance": "CONF:RES",
        "read?": "READ?",
    }
    _function: str | None = None

    def initialise(self) -> None:
        # Any maker's identity is accepted, so see that this is a multimeter before resetting it.
        self.send(self.command("clear"), self.command("dc-voltage"))
        self.send(self.command("reset"))
        self._function = None

    def read(self, function: str) -> float:
        if function != self._function:
            self.send(self.command(function))
            self._function = function
        return self.link.query_as(parse_number, self.command("read?"), extra_s=2)

"""BONN Elektronik BLWA and BLMA amplifiers, on the band that their front panel selects."""

from .amplifier import PolledAmplifier
from .link import Dialect

_WARM_UP_S = 2.0


def _parse_state(reply: str) -> bool:
    if reply not in ("AMP_ON", "AMP_OFF"):
        raise ValueError(reply)
    return reply == "AMP_ON"


class BonnAmplifier(PolledAmplifier):
    dialect = Dialect("a BONN amplifier", r"BONN|BL[WM]A")
    commands = {"state?": "AMP?", "operate": "AMP_ON", "standby": "AMP_OFF"}
    assumptions = ("the form of the identity reply", "the reply AMP_OFF in standby")

    def is_operating(self, after: list[str]) -> bool:
        return self.link.query_as(_parse_state, self.command("state?"), after=after)

    def rf_on(self) -> None:
        super().rf_on()
        self.clock.sleep(_WARM_UP_S)

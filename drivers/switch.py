"""What switches share whose positions are lists such as "A=1,B=2"."""

import re
from typing import ClassVar

from labemc.errors import InstrumentError

from .base import Driver

_SETTLING_S = 0.05
SETTLING = "that a relay settles within 50 ms"


class ListedSwitch(Driver):
    """Relays that a position does not name stay as they are."""

    role = "switch"
    # With a group for the relay, and one for its state.
    setting_pattern: ClassVar[str]
    position_advice: ClassVar[str]

    def check_position(self, position: str) -> None:
        self._settings(position)

    def select(self, position: str) -> None:
        wanted = self._settings(position)
        self._set(wanted)
        self.clock.sleep(_SETTLING_S)
        if self._read(list(wanted)) != list(wanted.values()):
            raise InstrumentError(f"{self.name} did not switch to {position}")

    def _settings(self, position: str) -> dict[str, str]:
        found = [re.fullmatch(self.setting_pattern, part.strip()) for part in position.split(",")]
        settings = {match[1]: match[2] for match in found if match}
        if len(settings) < len(found):
            raise ValueError(f"'{position}' is no position of this switch. {self.position_advice}")
        return settings

    def _set(self, wanted: dict[str, str]) -> None:
        raise NotImplementedError

    def _read(self, relays: list[str]) -> list[str]:
        raise NotImplementedError

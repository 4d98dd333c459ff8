"""A simulated Narda EP-600 field probe. Its replies are partly binary, with no terminator."""

import re
import struct
from collections.abc import Mapping
from typing import Any

from ..device import SERIAL
from ..physics.world import World
from .probe import Probe

_AWAKE_S = 180


class Ep600(Probe):
    terminator = b""

    def __init__(self, name: str, world: World, entry: Mapping[str, Any]) -> None:
        super().__init__(name, world, entry)
        self.power_up()

    def power_up(self) -> None:
        # No source says how it wakes, so this is the worst case.
        self.corrects_for_hz = 1e9
        self._awake_s = _AWAKE_S
        # Someone switches it on just before the first command.
        self._heard_at: float | None = None

    def split_frames(self, data: bytes) -> list[bytes]:
        *whole, rest = data.split(b"*")
        return [*(frame + b"*" for frame in whole), rest]

    def answer(self, line: str) -> str | bytes | None:
        now = self.clock.now()
        match = re.search(r"#00([^#]*)\*$", bytes.fromhex(line).decode("latin-1"))
        if match is None or (self._heard_at is not None and now - self._heard_at > self._awake_s):
            return None
        self._heard_at = now
        return self._obey(match[1])

    def _obey(self, command: str) -> str | bytes | None:
        if command == "?A":
            return struct.pack("<c3f", b"A", *self.measure())
        if command == "?T":
            return struct.pack("<cf", b"T", sum(axis**2 for axis in self.measure()))
        if match := re.fullmatch(r"k ([0-9]{1,9})", command):
            # No source gives its range, or the unit of the echo.
            self.corrects_for_hz = int(match[1]) * 1e4 or None
            return struct.pack("<cf", b"k", int(match[1]) / 100)
        if match := re.fullmatch(r"e ([0-9]{1,9})", command):
            granted = int(match[1]) < 10800
            self._awake_s = int(match[1]) if granted else _AWAKE_S
            return "e" if granted else "x"
        return {"?v": f"vEP600:{SERIAL} 10/05;", "?p": "10/05;", "?s": f"s{SERIAL}"}.get(command)

"""Simulated Mini-Circuits RC switch boxes. They answer every command, with CR LF."""

import re
from typing import ClassVar

from ..device import SERIAL
from .switch import Relays


class _Rc(Relays):
    model: ClassVar[str]

    def answer(self, line: str) -> str:
        replies = {
            "MN?": f"MN={self.model}-{SERIAL}",
            "SN?": f"SN={SERIAL}",
            "SWPORT?": str(self._state()),
        }
        if line not in replies and (wanted := self._wanted(line)):
            self.move(wanted)
            return "1\r"
        return replies.get(line, "0") + "\r"

    def _state(self) -> int:
        raise NotImplementedError

    def _wanted(self, line: str) -> dict[str, str]:
        raise NotImplementedError


class RcSpdt(_Rc):
    model = "RC-8SPDT"
    at_power_on = dict.fromkeys("ABCDEFGH", "1")

    def _state(self) -> int:
        return sum(1 << bit for bit, port in enumerate(self.relays.values()) if port == "2")

    def _wanted(self, line: str) -> dict[str, str]:
        match = re.fullmatch(r"SET([A-H])=([01])", line)
        return {match[1]: "12"[int(match[2])]} if match else {}


class RcSp4t(_Rc):
    model = "RC-2SP4T"
    at_power_on = {"A": "0", "B": "0"}

    def _state(self) -> int:
        a, b = ((0, 1, 2, 4, 8)[int(port)] for port in self.relays.values())
        return a + 16 * b

    def _wanted(self, line: str) -> dict[str, str]:
        match = re.fullmatch(r"SETP=([0-9]{1,3})", line)
        if match is None:
            return {}
        b, a = divmod(int(match[1]), 16)
        if not {a, b} <= {0, 1, 2, 4, 8}:
            return {}
        return {"A": str(a.bit_length()), "B": str(b.bit_length())}

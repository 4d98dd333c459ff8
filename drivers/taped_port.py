"""A port whose reads pass through a recording."""

from collections.abc import Callable
from typing import Protocol

from labemc.roles.instrument import Tape


class Reader(Protocol):
    def read_line(self, timeout_s: float) -> bytes: ...

    def read_exactly(self, count: int, timeout_s: float) -> bytes: ...


class TapedPort:
    """A replay never asks for the port itself."""

    def __init__(self, tape: Tape, name: str, port: Callable[[], Reader]) -> None:
        self._tape, self._name, self._port = tape, name, port

    def read_line(self, timeout_s: float) -> bytes:
        return self._tape.take(
            self._name, "read", "line", lambda: self._port().read_line(timeout_s)
        )

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        return self._tape.take(
            self._name, "read", count, lambda: self._port().read_exactly(count, timeout_s)
        )

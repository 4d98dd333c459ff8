"""Narda PMM EP-600 to EP-604 field probes, whose replies are binary and have no terminator."""

import math
import struct
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

from labemc.errors import InstrumentError
from labemc.roles import Clock, Connection, Datasheet, FieldReading, Identity, Silence

from .link import AnyPort, Dialect, Link
from .port import Port
from .probe import STAND_IN_RANGE, UnratedProbe, reading_of
from .taped_port import Reader

_STEP_HZ = 1e4
_LONGEST_IDENTITY = 80


class _UnterminatedLink(Link):
    """A command carries its own end mark, and a reply is known by its letter and length."""

    def query_floats(self, command: str, letter: bytes, count: int) -> tuple[float, ...]:
        def receive(port: Reader) -> tuple[float, ...]:
            if (first := port.read_exactly(1, self._timeout_s)) != letter:
                raise OSError(f"the reply begins with {first!r}, not {letter!r}")
            data = port.read_exactly(4 * count, self._timeout_s) if count else b""
            return struct.unpack(f"<{count}f", data)

        return self._exchange([command], receive)

    def _frame(self, command: str) -> bytes:
        return super()._frame(command).removesuffix(self._dialect.terminator.encode())

    def _drain(self, port: AnyPort) -> None:
        for _ in range(200):
            if not isinstance(port, Port) or not port.read_waiting(0.03):
                return
        raise OSError("it keeps sending data that nobody asked for")

    def _read_line(self, port: Reader, timeout_s: float) -> str:
        """Only the identity is text. A late binary reply may come before it."""
        data = b""
        while not data.endswith(b";") and len(data) < _LONGEST_IDENTITY:
            data += port.read_exactly(1, timeout_s)
        return data[max(data.rfind(b"vEP"), 0) :].decode("latin-1")

    def _failure(self, command: str, error: OSError) -> InstrumentError:
        if isinstance(error, TimeoutError):
            return Silence(
                f"{self.name} ({self._connection.address}), '{command}': no whole reply came "
                f"within {self._timeout_s:g} s. The probe may have switched itself off"
            )
        return super()._failure(command, error)


class Ep600(UnratedProbe):
    datasheet = Datasheet("Narda", "PMM EP-600 to EP-604", "", ("serial",), "manual")
    dialect = Dialect("a Narda EP-600 probe", r"^vEP60[0-4]")
    commands = {
        "identity": "#00?v*",
        "stay_on": "#00e 10799*",
        "frequency": "#00k {value}*",
        "total?": "#00?T*",
        "axes?": "#00?A*",
    }
    assumptions = (
        STAND_IN_RANGE,
        "that the frequency 0 is out of range, and so switches its own correction off",
        "that it echoes a frequency only if it corrects for it, in Hz, 10 kHz or MHz",
    )
    correction_is_optional: ClassVar[bool] = True
    link: _UnterminatedLink

    def __init__(self, connection: Connection, clock: Clock, log: Callable[[str], None]) -> None:
        super().__init__(connection, clock, log)
        dialect = replace(self.dialect, identity_query=self.command("identity"))
        self.link = _UnterminatedLink(connection, dialect, log)

    def parse_identity(self, reply: str) -> Identity:
        return Identity(reply, f"Narda EP-{reply[3:6]}")

    def initialise(self) -> None:
        # Otherwise it switches itself off after 180 s at a prompt, and only a hand can wake it.
        self.link.query_floats(self.command("stay_on"), b"e", 0)
        self.correct_for(None)

    def correct_for(self, frequency_hz: float | None) -> None:
        if frequency_hz is None:
            self.link.query_floats(self.command("frequency", value=0), b"k", 1)
            return
        steps = round(frequency_hz / _STEP_HZ)
        command = self.command("frequency", value=steps)
        (echo,) = self.link.query_floats(command, b"k", 1)
        units = (1, _STEP_HZ, 1e6)
        if not (
            steps and any(math.isclose(echo * u, steps * _STEP_HZ, rel_tol=1e-5) for u in units)
        ):
            raise InstrumentError(
                f"{self.name} did not follow '{command}': it reads {echo:g}. "
                "The frequency may be outside its range"
            )

    def read_field(self) -> FieldReading:
        axes = self.link.query_floats(self.command("axes?"), b"A", 3)
        (square,) = self.link.query_floats(self.command("total?"), b"T", 1)
        return reading_of([*axes, math.sqrt(square) if square >= 0 else math.nan])

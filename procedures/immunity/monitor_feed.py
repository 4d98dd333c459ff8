"""Reads one instrument for all the monitors on it, and bounds the time that RF waits for it."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from labemc.engine.context import Context
from labemc.errors import InstrumentError
from labemc.roles import Silence

Value = TypeVar("Value")

# Short of the guard's stall limit, whatever timeout the bench gives a meter.
LONGEST_READ_S = 45.0
_SAME_ROUND_S = 0.2


class Look(NamedTuple):
    """Who looks, by their place in the plan's list, and under what exposure."""

    monitor: int
    frequency_hz: float
    field: float


@dataclass
class _Shared:
    look: Look
    at_s: float
    outcome: Any

    def serves(self, look: Look, now_s: float) -> bool:
        """Only the monitors that follow in the same round, and each of them once."""
        follows = look.monitor > self.look.monitor and look[1:] == self.look[1:]
        self.look = look if follows else self.look
        return follows and now_s - self.at_s < _SAME_ROUND_S


class Feed:
    def __init__(self, instrument: str) -> None:
        self.has_failed = False
        self._instrument = instrument
        self._replies: dict[Hashable, _Shared] = {}
        self._silences: dict[Hashable, _Shared] = {}
        self._reader: threading.Thread | None = None

    def take(
        self,
        context: Context,
        look: Look,
        read: Callable[[], Value],
        *,
        request: Hashable = None,
        device: Hashable = None,
    ) -> Value:
        """Raises InstrumentError if there is no reading.

        In one round, monitors with the same `request` share a reply, and a silent `device` is
        waited for only once.
        """
        # Before the reading: a stop after it would lose the event.
        context.checkpoint()
        for shared in (self._silences.get(device), self._replies.get(request)):
            if shared and shared.serves(look, context.clock.now()):
                if isinstance(shared.outcome, InstrumentError):
                    raise shared.outcome
                value: Value = shared.outcome
                return value
        self._silences.pop(device, None)
        self._replies.pop(request, None)
        try:
            value = self._read(context, read, again=look.field == 0)
        except Silence as error:
            self._silences[device] = _Shared(look, context.clock.now(), error)
            raise
        if request is not None:
            self._replies[request] = _Shared(look, context.clock.now(), value)
        return value

    def _read(self, context: Context, read: Callable[[], Value], *, again: bool) -> Value:
        began_s = time.monotonic()
        try:
            value = read() if context.clock.virtual else self._within_limit(read)
        except InstrumentError as error:
            still_silent = self.has_failed and isinstance(error, Silence)
            self.has_failed = True
            if context.clock.virtual:
                # Timeouts run in real time, and count towards the dwell and the recovery time.
                context.clock.sleep(round(time.monotonic() - began_s, 1))
            if still_silent or not again:
                raise
            # With RF off, an idle link may well have died, or the EUT announced its restart.
            context.checkpoint()
            return self._read(context, read, again=False)
        self.has_failed = False
        return value

    def _within_limit(self, read: Callable[[], Value]) -> Value:
        """A read that is given up runs on, and what it returns goes nowhere."""
        outcome: Future[Value] = Future()

        def work() -> None:
            try:
                outcome.set_result(read())
            except BaseException as error:
                outcome.set_exception(error)

        deadline = time.monotonic() + LONGEST_READ_S
        if self._reader_ends_by(deadline):
            self._reader = threading.Thread(target=work, daemon=True)
            self._reader.start()
            if self._reader_ends_by(deadline):
                return outcome.result()
        raise Silence(f"{self._instrument}: no reply came within {LONGEST_READ_S:g} s")

    def _reader_ends_by(self, deadline: float) -> bool:
        while self._reader and self._reader.is_alive():
            if time.monotonic() >= deadline:
                return False
            # In slices, because Ctrl-C does not interrupt a join on Windows.
            self._reader.join(0.1)
        return True

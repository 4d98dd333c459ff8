"""Turns Ctrl-C and its kin into an orderly stop."""

import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

_REASONS = {
    getattr(signal, name): reason
    for name, reason in {
        "SIGINT": "interrupted with Ctrl-C",
        "SIGBREAK": "interrupted with Ctrl-Break",
        "SIGTERM": "the program was told to end (SIGTERM)",
        "SIGHUP": "the terminal was closed",
        "SIGQUIT": "the program was told to quit",
        "SIGTSTP": "interrupted with Ctrl-Z",
    }.items()
    if hasattr(signal, name)
}


class Interrupted(BaseException):
    """Not an Exception, so that no handler in a driver or a lab's function swallows it."""


class Signals:
    """Interrupts the run once. Later signals cannot break into switching off or saving."""

    def __init__(self, trip: Callable[[str], None]) -> None:
        self._trip = trip
        self._armed = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "Signals":
        if threading.current_thread() is not threading.main_thread():
            return self
        # Python runs a handler only between bytecodes, but writes to this socket at once.
        # So RF goes off even while the run is stuck inside a vendor's VISA library.
        reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        self._previous_wakeup = signal.set_wakeup_fd(self._writer.fileno())
        for number in _REASONS:
            under_nohup = number == getattr(signal, "SIGHUP", None) and (
                signal.getsignal(number) == signal.SIG_IGN
            )
            if not under_nohup:
                self._previous[number] = signal.signal(number, self._handle)
        threading.Thread(target=self._listen, args=[reader], daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._previous:
            signal.set_wakeup_fd(self._previous_wakeup)
            for number, handler in self._previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)
            self._writer.close()

    def arm(self) -> None:
        self._armed = True

    def disarm(self) -> None:
        self._armed = False

    def _handle(self, number: int, frame: object) -> None:
        if self._armed:
            self._armed = False
            raise Interrupted(_REASONS[number])

    def _listen(self, reader: socket.socket) -> None:
        with reader, suppress(OSError):
            while numbers := reader.recv(16):
                for number in numbers:
                    if number in self._previous:
                        self._trip(_REASONS[number])

"""What Windows would do to a run: put the PC to sleep, or end the program along with its window."""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

_CONTINUOUS = 0x80000000
_SYSTEM_REQUIRED = 0x00000001
# CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT. The two keys come as signals.
_LAST_EVENTS = (2, 5, 6)
# Windows ends the program when the handler returns, or after 5 s.
_GRACE_S = 4.5


def kept_alive(trip: Callable[[str], None]) -> AbstractContextManager[None]:
    if sys.platform == "win32":
        handler_type = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)
        return kept_alive_by(ctypes.windll.kernel32, handler_type, trip)
    return nullcontext()


@contextmanager
def kept_alive_by(kernel: Any, handler_type: Any, trip: Callable[[str], None]) -> Iterator[None]:
    """Asleep, neither the run nor its watchdog could switch RF off."""
    ended = threading.Event()

    def on_event(event: int) -> bool:
        if event in _LAST_EVENTS:
            trip("the terminal was closed")
            ended.wait(_GRACE_S)
        return event in _LAST_EVENTS

    handler = handler_type(on_event)
    kernel.SetConsoleCtrlHandler(handler, True)
    kernel.SetThreadExecutionState(ctypes.c_ulong(_CONTINUOUS | _SYSTEM_REQUIRED))
    try:
        yield
    finally:
        ended.set()
        kernel.SetThreadExecutionState(ctypes.c_ulong(_CONTINUOUS))
        kernel.SetConsoleCtrlHandler(handler, False)

"""Time, injected so that simulated runs need not wait."""

import threading
import time
from typing import Protocol


class Clock(Protocol):
    virtual: bool

    def now(self) -> float:
        """Seconds since 1970 (UTC). Never jumps, whatever happens to the wall clock."""

    def sleep(self, seconds: float) -> None: ...


class RealClock:
    virtual = False

    def __init__(self, not_before: float = 0.0) -> None:
        # perf_counter, because monotonic ticks only every 16 ms on Windows.
        self._offset = max(time.time(), not_before) - time.perf_counter()

    def now(self) -> float:
        return self._offset + time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock:
    """Advances only when the run or a simulator sleeps."""

    virtual = True

    def __init__(self, not_before: float = 0.0) -> None:
        self._start = max(time.time(), not_before)
        self._elapsed = 0.0
        self._lock = threading.Lock()

    def now(self) -> float:
        return self._start + self._elapsed

    def sleep(self, seconds: float) -> None:
        with self._lock:
            self._elapsed += max(seconds, 0.0)

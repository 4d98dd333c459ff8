"""Answers a run from a recording, and notes the first place at which they part."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, cast

from ..engine.operator import Key
from ..errors import Stopped
from .format import Entry, Recording, describe_call, unpack_error
from .tape import Outcome, Tape

# Time must pass even for a run that now looks at the clock more often than it did.
_TICK_S = 1e-6


class Difference(NamedTuple):
    line: int
    recorded: str
    replayed: str


class Player(Tape):
    replaying = True

    def __init__(self, recording: Recording) -> None:
        super().__init__()
        self.virtual = recording.header.virtual
        self.difference: Difference | None = None
        self.calls = 0
        self._left = deque(recording.entries.items())
        self._readings: deque[float] = deque()
        self._now = recording.header.began_s
        self._slept = threading.local()
        self._testing = self._ended = False

    def take(self, name: str, verb: str, what: object, action: Callable[[], Outcome]) -> Outcome:
        with self._lock:
            line, entry = self._next_for(name)
            if (entry.who, entry.do, entry.what) != (name, verb, what):
                self._differ(line, entry.describe(), describe_call(name, verb, what))
            self._left.remove((line, entry))
            self.calls += 1
        if entry.error:
            raise unpack_error(entry.error)
        return cast(Outcome, entry.got)

    def aside(self, name: str, verb: str, what: object, action: Callable[[], None]) -> None:
        """Left out."""

    def now(self) -> float:
        with self._lock:
            slept: float = getattr(self._slept, "seconds", 0.0)
            if not self.in_run_thread:
                return self._now + slept
            while not self._readings and self._left and self._left[0][1].clock is not None:
                self._readings.extend(self._left.popleft()[1].clock or [])
            if self._readings:
                self._now = self._readings.popleft()
            else:
                if self._testing:
                    self._stop_if_over()
                self._now += slept + _TICK_S
            self._slept.seconds = 0.0
            return self._now

    def sleep(self, seconds: float) -> None:
        self._slept.seconds = getattr(self._slept, "seconds", 0.0) + max(seconds, 0.0)

    def keys(self, take: Callable[[], list[Key]]) -> list[Key]:
        with self._lock:
            due = not self._readings and self._left and self._left[0][1].do == "keys"
            return self.take("", "keys", None, take) if due else []

    def for_guard(self, method: Callable[[], None]) -> Callable[[], None]:
        nothing_to_say = self._ended and (self.difference or not self._left)
        return method if self.in_run_thread and not nothing_to_say else lambda: None

    def begin_tests(self, stop_reason: Callable[[], str | None]) -> None:
        self._testing = True

    def end_tests(self, failure: BaseException | None) -> None:
        with self._lock:
            self._testing, self._ended = False, True
            self._pass_over(lambda entry: entry.stop is not None)
            if self._left and self._left[0][1].ending:
                self._left.popleft()
            elif self._left and not self.difference:
                line, entry = self._left[0]
                why = f" ({failure})" if failure else ""
                self.difference = Difference(line, entry.describe(), f"the end of the run{why}")

    def finish(self, outcome: dict[str, Any], why: str = "") -> None:
        """Compares the outcomes. A recording that a crash cut short has none."""
        self._pass_over(lambda entry: False)
        if self.difference or not self._left:
            return
        line, entry = self._left[0]
        if entry.outcome is None:
            self.difference = Difference(line, entry.describe(), f"the end of the run{why}")
        elif entry.outcome != outcome:
            self.difference = Difference(line, _shown(entry.outcome), _shown(outcome) + why)

    def _next_for(self, name: str) -> tuple[int, Entry]:
        self._pass_over(lambda entry: False)
        self._stop_if_over()
        if not self.in_run_thread:
            # Outputs are switched off in parallel, so in no fixed order.
            for line, entry in self._left:
                if entry.stop is not None:
                    raise Stopped(entry.stop)
                if entry.who == name or entry.ending or entry.outcome is not None:
                    return line, entry
            raise Stopped("the recording ends here")
        return self._left[0]

    def _pass_over(self, also: Callable[[Entry], bool]) -> None:
        """Readings of the clock are there to be used, but need not be."""
        self._now = max([self._now, *self._readings])
        self._readings.clear()
        while self._left and ((entry := self._left[0][1]).clock is not None or also(entry)):
            self._now = max([self._now, *(entry.clock or [])])
            self._left.popleft()

    def _stop_if_over(self) -> None:
        if self.difference:
            raise Stopped(f"the run differs from line {self.difference.line} of the recording")
        if not self._left:
            raise Stopped("the recording ends here")
        if (reason := self._left[0][1].stop) is not None:
            raise Stopped(reason)

    def _differ(self, line: int, recorded: str, replayed: str) -> NoReturn:
        self.difference = Difference(line, recorded, replayed)
        raise Stopped(f"the run differs from line {line} of the recording")


def _shown(outcome: dict[str, Any]) -> str:
    return ", ".join(f"{key} {value}" for key, value in outcome.items())

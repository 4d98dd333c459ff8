"""What recording and replaying share: the places at which a run meets the world.

A run is decided by its instruments' replies, its operator and its clock, so all three pass
through the tape. What the guard's own threads do hangs on timing, and is set aside.
"""

import threading
from collections.abc import Callable, Mapping
from dataclasses import astuple
from functools import partial
from typing import Any, TypeVar

from ..engine.hands import NamedFile
from ..engine.operator import Key, Nudge, Operator, Question
from ..results.result import Result
from .format import pack

Outcome = TypeVar("Outcome")

# Methods that talk to nothing, or that a replay can leave to the driver.
_UNTAPED = ("unconfirmed", "preload", "close")


class Tape:
    replaying = False
    virtual: bool

    def __init__(self) -> None:
        self._run_thread = threading.current_thread()
        self._lock = threading.RLock()

    def take(self, name: str, verb: str, what: object, action: Callable[[], Outcome]) -> Outcome:
        raise NotImplementedError

    def aside(self, name: str, verb: str, what: object, action: Callable[[], None]) -> None:
        raise NotImplementedError

    def now(self) -> float:
        raise NotImplementedError

    def sleep(self, seconds: float) -> None:
        raise NotImplementedError

    def keys(self, take: Callable[[], list[Key]]) -> list[Key]:
        raise NotImplementedError

    def for_guard(self, method: Callable[[], None]) -> Callable[[], None]:
        """Called in the thread that wants the action, which may hand it to another."""
        raise NotImplementedError

    def begin_tests(self, stop_reason: Callable[[], str | None]) -> None:
        raise NotImplementedError

    def end_tests(self, failure: BaseException | None) -> None:
        raise NotImplementedError

    @property
    def in_run_thread(self) -> bool:
        return threading.current_thread() is self._run_thread

    def attach(self, name: str, instrument: Any) -> Any:
        """Tapes a driver's links or, if it has none, the calls to it."""
        links = [part for part in vars(instrument).values() if hasattr(part, "tape")]
        for link in links:
            link.tape = self
        return instrument if links or not instrument.remote else _TapedCalls(self, name, instrument)

    def guarded(self, units: Mapping[str, Any]) -> dict[str, Any]:
        return {name: _Guarded(self, unit) for name, unit in units.items()}


class _TapedCalls:
    def __init__(self, tape: Tape, name: str, instrument: Any) -> None:
        self._tape, self._name, self._instrument = tape, name, instrument

    def __getattr__(self, key: str) -> Any:
        found = getattr(self._instrument, key)
        return partial(self._call, key) if callable(found) and key not in _UNTAPED else found

    def _call(self, method: str, *arguments: Any, **keys: Any) -> Any:
        given = [value for value in (*arguments, *keys.values()) if not callable(value)]
        # How long is left to listen comes from the PC's own clock.
        what = None if method == "listen" or not given else pack(given)
        action = partial(getattr(self._instrument, method), *arguments, **keys)
        return self._tape.take(self._name, method, what, action)


class _Guarded:
    def __init__(self, tape: Tape, unit: Any) -> None:
        self._tape, self._unit = tape, unit

    def __getattr__(self, key: str) -> Any:
        found = getattr(self._unit, key)
        return self._tape.for_guard(found) if key in ("check_on", "make_safe") else found


class TapedOperator(Operator):
    """Prompts are matched by kind and topic, so that rewording one spoils no recording."""

    def __init__(self, tape: Tape, operator: Operator, present: bool) -> None:
        self.present = present
        self._tape, self._operator = tape, operator

    def confirm(self, instruction: str) -> bool:
        return self._tape.take("", "confirm", None, lambda: self._operator.confirm(instruction))

    def ask(self, question: Question) -> str | None:
        answer = self._tape.take("", "ask", question.topic, lambda: self._operator.ask(question))
        if answer is not None and isinstance(file := question.validate, NamedFile):
            read = partial(file.content_of, answer)
            file.accepted[answer] = self._tape.take("", "file", None, read)
        return answer

    def take_keys(self) -> list[Key]:
        return self._tape.keys(self._operator.take_keys)

    def is_away(self) -> bool:
        return self._tape.take("", "away", None, self._operator.is_away)

    def attach(self, stop: Callable[[str], None]) -> None:
        self._operator.attach(stop)

    def take_nudges(self) -> list[Nudge]:
        def take() -> list[list[float]]:
            return [list(astuple(nudge)) for nudge in self._operator.take_nudges()]

        return [Nudge(*values) for values in self._tape.take("", "nudges", None, take)]


def outcome_of(result: Result | None) -> dict[str, Any]:
    """None stands for a run that was refused on connecting."""
    if result is None:
        return {"verdict": "refused"}
    return {
        "verdict": str(result.verdict),
        "tests": [str(test.verdict) for test in result.tests],
        "rf_off_confirmed": bool(result.ending and result.ending["rf_off_confirmed"]),
    }

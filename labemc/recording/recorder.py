"""Writes a recording as the run goes. Trouble with it never gets in the run's way."""

import json
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..clock import Clock
from ..engine.operator import Key
from ..errors import InputError, InstrumentError, Stopped, cause_and_remedy
from .format import RECORDED_ERRORS, Header, pack, pack_error
from .tape import Outcome, Tape


class Recorder(Tape):
    def __init__(
        self, path: Path, header: Header, clock: Clock, warn: Callable[[str], None]
    ) -> None:
        super().__init__()
        self.virtual = clock.virtual
        self._path, self._clock, self._warn = path, clock, warn
        self._readings: list[float] = []
        self._stop_reason: Callable[[], str | None] = lambda: None
        self._has_calls = self._stopped = self._ended = False
        # Its `aside` settles the matter for a call that the guard makes.
        self._thread = threading.local()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            # Unbuffered, so that a kill loses nothing.
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            cause = cause_and_remedy(error)
            if path.is_file():
                cause = "it exists already, and a recording is never overwritten"
            raise InputError(f"cannot record to {path}: {cause}") from error
        self._write(header.model_dump())

    def take(self, name: str, verb: str, what: object, action: Callable[[], Outcome]) -> Outcome:
        entry: dict[str, Any] = {"who": name, "do": verb, "what": what}
        try:
            outcome = action()
        except RECORDED_ERRORS as error:
            self._note(entry | {"error": pack_error(error)})
            raise
        self._note(entry | {"got": pack(outcome)})
        return outcome

    def aside(self, name: str, verb: str, what: object, action: Callable[[], None]) -> None:
        self._as_aside(True, lambda: self.take(name, verb, what, action))

    def now(self) -> float:
        now = self._clock.now()
        if self.in_run_thread:
            with self._lock:
                self._look_for_stop()
                if not self._stopped:
                    self._readings.append(now)
        return now

    def sleep(self, seconds: float) -> None:
        self._clock.sleep(seconds)

    def keys(self, take: Callable[[], list[Key]]) -> list[Key]:
        if keys := take():
            self._note({"do": "keys", "got": pack(keys)})
        return keys

    def for_guard(self, method: Callable[[], None]) -> Callable[[], None]:
        if self.in_run_thread and not self._ended:
            return method
        aside = not self.in_run_thread
        return lambda: self._as_aside(aside, method)

    def begin_tests(self, stop_reason: Callable[[], str | None]) -> None:
        self._stop_reason = stop_reason

    def end_tests(self, failure: BaseException | None) -> None:
        with self._lock:
            self._look_for_stop()
            # A replay finds these by itself, but not a full disk, a signal or a crash.
            if failure is not None and not isinstance(failure, Stopped | InstrumentError):
                self._stop(str(failure) or type(failure).__name__)
            self._write_in_order({"ending": True})
            self._ended = self._stopped = True

    def close(self, outcome: dict[str, Any] | None) -> None:
        with self._lock:
            if outcome is not None:
                self._write_in_order({"outcome": outcome})
            with suppress(OSError, ValueError):
                os.fsync(self._file.fileno())
            with suppress(OSError):
                self._file.close()
                # As when a lock kept the run out. The same command can then be tried again.
                if not (self._has_calls or self._ended):
                    self._path.unlink()

    def _as_aside(self, aside: bool, action: Callable[[], None]) -> None:
        before = getattr(self._thread, "aside", None)
        self._thread.aside = aside
        try:
            action()
        finally:
            self._thread.aside = before

    def _note(self, entry: dict[str, Any]) -> None:
        entry = {key: value for key, value in entry.items() if value is not None}
        aside = getattr(self._thread, "aside", None)
        with self._lock:
            self._has_calls = True
            self._look_for_stop()
            if self._stopped if aside is None else aside:
                self._write(entry | {"aside": True})
            else:
                self._write_in_order(entry)

    def _look_for_stop(self) -> None:
        if self._stopped:
            return
        # Clean-up code that runs on the way out of Ctrl-C is already part of the stop.
        unwinding = sys.exception()
        if reason := self._stop_reason():
            self._stop(reason)
        elif unwinding and not isinstance(unwinding, Exception):
            self._stop(str(unwinding) or "interrupted")

    def _stop(self, reason: str) -> None:
        if not self._stopped:
            self._stopped = True
            self._write_in_order({"stop": reason})

    def _write_in_order(self, entry: dict[str, Any]) -> None:
        readings, self._readings = self._readings, []
        self._write(*([{"clock": readings}] if readings else []), entry)

    def _write(self, *entries: dict[str, Any]) -> None:
        if self._file.closed:
            return
        try:
            lines = (json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries)
            data = "".join(lines).encode()
            while data:
                data = data[self._file.write(data) :]
        except (OSError, TypeError) as error:
            with suppress(OSError):
                self._file.close()
            with suppress(Exception):
                self._warn(f"The recording {self._path} ends here ({error}). The run goes on.")

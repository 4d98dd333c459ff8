"""The watchdog itself. It reads a pipe from the run, which closes however the run dies."""

import io
import json
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from .. import plugins
from ..clock import RealClock
from ..errors import InstrumentError
from ..roles import Connection, Hazard
from .rf_off import alarm_text, switch_off

READY = b"ready"
DISMISSED = b"dismissed\n"
HEARTBEAT_S = 0.2
_SILENCE_S = 10.0
# An instrument that takes one connection may need a moment to notice that the run's is gone.
_KEEP_TRYING_S = 5.0


def _await_trouble() -> str | None:
    """Returns "dead" or "frozen", or None once the run has dismissed us."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read() -> None:
        with suppress(OSError):
            for line in sys.stdin.buffer:
                lines.put(line)
        lines.put(b"")

    threading.Thread(target=read, daemon=True).start()
    parent, heard_at = os.getppid(), time.monotonic()
    # A process that the run forked may hold the pipe open, so look at the parent as well.
    while os.getppid() == parent:
        try:
            line = lines.get(timeout=HEARTBEAT_S / 2)
        except queue.Empty:
            if time.monotonic() - heard_at > _SILENCE_S:
                return "frozen"
            continue
        if line in (DISMISSED, b""):
            return None if line else "dead"
        heard_at = time.monotonic()
    return "dead"


def _connect_and_switch_off(hazard: Hazard) -> None:
    # First without asking who is there, for an instrument that obeys but no longer answers.
    with suppress(InstrumentError):
        hazard.make_safe()
    deadline = time.monotonic() + _KEEP_TRYING_S
    while True:
        try:
            hazard.connect()
            hazard.make_safe()
            return
        except InstrumentError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)
        finally:
            hazard.close()


def _say(text: str) -> None:
    with suppress(OSError, ValueError):
        print(f"\nlabemc watchdog: {text}", file=sys.stderr, flush=True)


def _confirmed(hazards: Mapping[str, Hazard]) -> str:
    """Claims no more than was read back."""
    outputs = [name for name, unit in hazards.items() if unit.role != "positioner"]
    motors = [name for name in hazards if name not in outputs]
    return (f"RF is off, confirmed on: {', '.join(outputs)}. " if outputs else "") + (
        f"Stopped: {', '.join(motors)}. " if motors else ""
    )


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    orders = json.loads(sys.stdin.buffer.readline())
    hazards: dict[str, Hazard] = {}
    actions: dict[str, Callable[[], None]] = {}
    for keys in orders["outputs"]:
        connection = Connection(**keys)
        driver = plugins.driver_for(connection)
        hazards[connection.name] = driver(connection, RealClock(), lambda text: None)
        unit = hazards[connection.name]
        unit.preload()
        # One that is worked by hand cannot be reached, and says so.
        remote = partial(_connect_and_switch_off, unit)
        actions[connection.name] = remote if driver.remote else unit.make_safe
    with suppress(OSError):
        os.write(sys.stdout.fileno(), READY + b"\n")
    # The pipe dies with the run, and pyvisa-py may print on opening a HiSLIP session.
    sys.stdout = io.StringIO()
    trouble = _await_trouble()

    def slow(waiting: dict[str, str]) -> None:
        _say("\a" + alarm_text(waiting, hazards))
        # A frozen run may be holding an instrument's only connection. Its journal is safe.
        if trouble == "frozen":
            with suppress(OSError):
                os.kill(orders["pid"], getattr(signal, "SIGKILL", signal.SIGTERM))

    if trouble:
        problems = switch_off(actions, slow)
        if problems:
            # First, because a share that has gone can hold up a write for minutes.
            _say("\a" + alarm_text(problems, hazards))
            with suppress(OSError):
                Path(orders["alarm_file"]).write_text(
                    alarm_text(problems, hazards), encoding="utf-8"
                )
        else:
            _say(f"the run was lost. {_confirmed(hazards)}Use 'labemc resume' to go on.")
    # At once, because the reading thread still holds standard input.
    os._exit(0)


if __name__ == "__main__":
    main()

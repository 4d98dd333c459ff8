"""The watchdog itself. It reads a pipe from the run, which closes however the run dies."""

import json
import os
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

from .. import plugins
from ..clock import RealClock
from ..errors import InstrumentError
from ..roles import Connection, RfOutput
from .rf_off import alarm_text, switch_off

READY = b"ready"
DISMISSED = b"dismissed\n"
HEARTBEAT_S = 0.2
_SILENCE_S = 10.0
# An instrument that takes one connection may need a moment to notice that the run's is gone.
_KEEP_TRYING_S = 5.0


def _run_was_lost() -> bool:
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def read() -> None:
        with suppress(OSError):
            for line in sys.stdin.buffer:
                lines.put(line)
        lines.put(b"")

    threading.Thread(target=read, daemon=True).start()
    with suppress(queue.Empty):
        while line := lines.get(timeout=_SILENCE_S):
            if line == DISMISSED:
                return False
    return True


def _connect_and_switch_off(output: RfOutput) -> None:
    deadline = time.monotonic() + _KEEP_TRYING_S
    while True:
        try:
            output.connect()
            output.rf_off()
            return
        except InstrumentError:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.05)
        finally:
            output.close()


def _say(text: str) -> None:
    with suppress(OSError, ValueError):
        print(f"\nlabemc watchdog: {text}", file=sys.stderr, flush=True)


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    orders = json.loads(sys.stdin.buffer.readline())
    actions = {}
    for keys in orders["outputs"]:
        connection = Connection(**keys)
        driver = plugins.load("driver", connection.driver)
        output = driver(connection, RealClock(), lambda text: None)
        output.preload()
        actions[connection.name] = partial(_connect_and_switch_off, output)
    with suppress(OSError):
        os.write(sys.stdout.fileno(), READY + b"\n")
    if _run_was_lost():
        problems = switch_off(actions, slow=lambda waiting: _say("\a" + alarm_text(waiting)))
        if problems:
            with suppress(OSError):
                Path(orders["alarm_file"]).write_text(alarm_text(problems), encoding="utf-8")
            _say("\a" + alarm_text(problems))
        else:
            _say("the run was lost. RF is off, confirmed. Use 'labemc resume' to go on.")
    # At once, because the reading thread still holds standard input.
    os._exit(0)


if __name__ == "__main__":
    main()

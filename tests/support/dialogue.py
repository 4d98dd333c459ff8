"""A loopback instrument that follows a script, for bytes taken from the fact sheets."""

import time
from contextlib import contextmanager

from labemc import plugins
from labemc.clock import VirtualClock
from labemc.roles import Connection
from labemc.simulators.device import Reply
from labemc.simulators.transports import SocketServer


class Script:
    """Each entry is a line that must come next, and the bytes to answer with, if any."""

    def __init__(self, entries, terminator):
        self.terminator = terminator
        self.left = [entry if isinstance(entry, tuple) else (entry, b"") for entry in entries]
        self.wrong = []

    def receive(self, line):
        if not self.left or self.left[0][0] != line:
            self.wrong.append((line, self.left[:1]))
            return Reply()
        reply = self.left.pop(0)[1]
        return reply if isinstance(reply, Reply) else Reply(reply)


@contextmanager
def scripted(*entries, terminator=b"\n"):
    """Yields the address. Fails on any line that is out of turn or left over."""
    script = Script(entries, terminator)
    server = SocketServer(script)
    try:
        yield server.address
        for _ in range(200):
            if script.left:
                time.sleep(0.01)
    finally:
        server.close()
        assert script.wrong == []
    assert script.left == []


@contextmanager
def driver_at(address, driver, clock=None, log=None, **keys):
    connection = Connection("unit", driver, address, **keys)
    instrument = plugins.load("driver", driver)(
        connection, clock or VirtualClock(), (log if log is not None else []).append
    )
    try:
        instrument.connect()
        yield instrument
    finally:
        instrument.close()

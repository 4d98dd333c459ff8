"""Reading a binary trace of 1,000,001 points, against pyvisa's stock call in the same run."""

import timeit

import numpy as np
import pyvisa

from labemc.simulators.device import Reply
from labemc.simulators.instruments.front_end import block
from labemc.simulators.transports import SocketServer
from support.dialogue import driver_at

LEVELS = np.random.default_rng(0).normal(30, 5, 1_000_001).astype("<f4")


class Analyser:
    terminator = b"\n"
    _replies = {b"*IDN?": b"Keysight,N9030B,1,1\n", b"TRAC?": block(LEVELS.tobytes()) + b"\n"}

    def receive(self, line):
        return Reply(self._replies[line.strip()])


def main():
    server = SocketServer(Analyser())
    stock = pyvisa.ResourceManager("@py").open_resource(server.address, read_termination="\n")
    with stock, driver_at(server.address, "keysight-x-series") as ours:
        ways = (
            lambda: ours.read_trace("TRAC?"),
            lambda: stock.query_binary_values("TRAC?", container=np.array),
        )
        assert all(np.array_equal(way(), LEVELS) for way in ways)
        ours_s, stock_s = (min(timeit.repeat(way, number=1, repeat=7)) for way in ways)
    server.close()
    print(
        f"block of 1,000,001 points: {ours_s * 1e3:.0f} ms against {stock_s * 1e3:.0f} ms,",
        f"{ours_s / stock_s:.3f} (target 0.25)",
    )

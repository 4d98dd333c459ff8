"""Set frequency, set level, read power, save: labemc against its peers, on loopback.

Needs `pip install ".[peers]"`. Each contender runs in a fresh process, in turn, several times.
"""

import multiprocessing
import os
import statistics
import sys
import tempfile
import time
from importlib import metadata
from pathlib import Path

from contenders import clients, wire

STEPS = 2000
# Without TCP_NODELAY a step takes over 0.1 s, so fewer will do.
STOCK_STEPS = 50
ROUNDS = int(os.environ.get("LABEMC_BENCHMARK_ROUNDS", 5))
TARGETS = {"bare_socket": 1.5, "qcodes": 0.6, "bluesky": 0.25, "pymeasure": None}
_PROCESSES = multiprocessing.get_context("spawn")


def _contend(name, count, stock, ports, server, results):
    sys.stdout = sys.stderr
    laps = []

    def lap():
        ended = time.perf_counter()
        time.sleep(0.05)
        server.send(True)
        laps.append((ended, server.recv(), time.perf_counter()))

    # Not the temporary folder, which may be in memory, where a sync costs nothing.
    with tempfile.TemporaryDirectory(dir=Path.cwd()) as folder:
        getattr(clients, name)(ports, Path(folder), wire.steps(count), lap, stock)
    (_, _, began), (ended, commands, _) = laps
    results.send(((ended - began) / count, commands))


def main():
    server, far_end = _PROCESSES.Pipe()
    _PROCESSES.Process(target=wire.serve, args=[far_end], daemon=True).start()
    ports = server.recv()

    def measure(name, count=STEPS, stock=False):
        results, theirs = _PROCESSES.Pipe()
        process = _PROCESSES.Process(
            target=_contend, args=(name, count, stock, ports, server, theirs)
        )
        process.start()
        process.join()
        if process.exitcode:
            sys.exit(f'{name} failed. If it is not installed: pip install ".[peers]"')
        return results.recv()

    rounds = [{name: measure(name) for name in ("labemc", *TARGETS)} for _ in range(ROUNDS)]
    (commands,) = {commands for one in rounds for _, commands in one.values()}
    ours = statistics.median(one["labemc"][0] for one in rounds)
    print(f"{STEPS} steps, the same {commands[0] // STEPS} commands a step, median of {ROUNDS}")
    print(f"labemc: {ours * 1e3:.2f} ms a step")
    for name, target in TARGETS.items():
        theirs = statistics.median(one[name][0] for one in rounds)
        ratios = sorted(one["labemc"][0] / one[name][0] for one in rounds)
        line = (
            f"{name}: {theirs * 1e3:.2f} ms; labemc takes {statistics.median(ratios):.2f} of that, "
            f"from {ratios[0]:.2f} to {ratios[-1]:.2f} ({target or 'it does not sync'})"
        )
        if name != "bare_socket":
            stock = measure(name, STOCK_STEPS, stock=True)[0]
            line += f". Version {metadata.version(name)}; stock settings: {stock * 1e3:.0f} ms"
        print(line)

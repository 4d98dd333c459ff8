"""How long RF stays on after each way out, in real time, as the simulators see it."""

import signal
import tempfile
import time

from support.lab import Lab
from support.processes import all_off, at_level, live_bench, run_arguments, started, wait_for

WAYS_OUT = {
    "Ctrl-C": lambda process, bench: process.send_signal(signal.SIGINT),
    "SIGTERM": lambda process, bench: process.terminate(),
    "kill": lambda process, bench: process.kill(),
    "interlock": lambda process, bench: bench.devices["amp"].inject("interlock"),
    "amplifier trip": lambda process, bench: bench.devices["amp"].inject("trip"),
}


def seconds_to_off(way_out, delay_s):
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab(folder).write()
        with live_bench(lab) as bench, started(*run_arguments(lab, "--yes")) as process:
            wait_for(lambda: at_level(bench))
            time.sleep(delay_s)
            way_out(process, bench)
            seconds = wait_for(lambda: all_off(bench))
            process.communicate()
    return seconds


def main(repeats=5):
    for name, way_out in WAYS_OUT.items():
        worst = max(seconds_to_off(way_out, 0.043 * n) for n in range(repeats))
        print(f"RF off after {name}: {worst:.3f} s, the worst of {repeats} (target 1)")

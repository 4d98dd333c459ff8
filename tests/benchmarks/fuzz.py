"""Damaged input for every parser, under caps on memory and time.

LABEMC_BENCHMARK_FUZZ is the CPU-seconds for each parser, of which a driver gets a tenth.
LABEMC_BENCHMARK_FUZZ_ONLY is a pattern for the parsers' names.
"""

import importlib
import itertools
import multiprocessing
import os
import re
import signal
import sys
import tempfile
import time

from support.fuzzing import TARGETS, attempt, place_of

SECONDS = float(os.environ.get("LABEMC_BENCHMARK_FUZZ", 20))
ONLY = os.environ.get("LABEMC_BENCHMARK_FUZZ_ONLY", "")
# No input is over a few hundred kilobytes, so these are far more than any needs.
MOST_MEGABYTES = 2000
MOST_GROWTH_MEGABYTES = 200
MOST_CPU_S = 3.0
# For a child that waits for ever, and for systems that have no timer of CPU time.
DEADLINE_S = 60.0
LEAST_INPUTS = 20


class TooSlow(BaseException):
    """No parser catches it, so it shows where the time went."""


def too_slow(*signal_and_frame):
    raise TooSlow(f"over {MOST_CPU_S:g} CPU-seconds")


def cap_resources():
    """Gives functions that set the timer and tell the peak memory in MB. Both need Linux."""
    if sys.platform != "linux":
        return lambda seconds: None, lambda: 0
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (MOST_MEGABYTES << 20,) * 2)
    signal.signal(signal.SIGPROF, too_slow)
    return (
        lambda seconds: signal.setitimer(signal.ITIMER_PROF, seconds),
        lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10,
    )


def try_inputs(name, first, folder, pipe):
    """Sends whether each was taken, its fault if any, and its CPU time."""
    set_timer, peak = cap_resources()
    for seed in itertools.count(first):
        if not multiprocessing.parent_process().is_alive():
            return
        started, before, taken, fault = time.process_time(), peak(), False, None
        try:
            set_timer(MOST_CPU_S)
            taken = attempt(name, seed, folder)
        except (Exception, TooSlow) as error:
            fault = (place_of(error), ascii(str(error))[:200])
        set_timer(0)
        if (growth := peak() - before) > MOST_GROWTH_MEGABYTES:
            fault = ("memory", f"{growth} MB")
        pipe.send((taken, fault, time.process_time() - started))


def outcomes(name):
    """A child that hangs or dies is replaced, and the next goes on from the next seed."""
    seed = 0
    while True:
        ours, theirs = multiprocessing.Pipe(duplex=False)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            child = multiprocessing.Process(target=try_inputs, args=(name, seed, folder, theirs))
            child.start()
            theirs.close()
            try:
                while ours.poll(DEADLINE_S):
                    yield ours.recv()
                    seed += 1
                fault = ("hang", f"no end within {DEADLINE_S:g} s")
            except EOFError:
                fault = ("crash", "the process died")
            finally:
                child.kill()
                child.join()
        yield False, fault, MOST_CPU_S
        seed += 1


def campaign(name):
    left = SECONDS / 10 if name.startswith("driver ") else SECONDS
    # Over a socket, most of the time goes in waiting.
    latest = time.monotonic() + 10 * left
    tried, taken, faults = 0, 0, {}
    for was_taken, fault, spent in outcomes(name):
        if fault:
            faults.setdefault(fault[0], []).append(f"seed {tried}: {fault[1]}")
        tried, taken, left = tried + 1, taken + was_taken, left - spent
        if left <= 0 or (time.monotonic() > latest and tried >= LEAST_INPUTS):
            break
    count = sum(map(len, faults.values()))
    print(f"{name:30}{tried:9}{taken:9}{count:9}", flush=True)
    for place, cases in faults.items():
        print(f"    {len(cases)} of {place}", *cases[:2], sep="\n      ", flush=True)
    return tried, count


def main():
    # Where children are forked, no input is then blamed for these.
    for module in ("pandas", "skrf.io"):
        importlib.import_module(module)
    print(f"{'parser':30}{'inputs':>9}{'taken':>9}{'faults':>9}")
    counts = [campaign(name) for name in TARGETS if re.search(ONLY, name)]
    tried, faults = map(sum, zip(*counts, strict=True))
    print(f"{tried} inputs to {len(counts)} parsers: {faults} faults (0)")

"""Reading and judging a large CSV file, against pandas.read_csv alone in the same run."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd

from labemc.limits import find_limit
from labemc.offline.importing import Importer, Request, Term

LIMIT = "cispr32-2015/radiated/b-10m"
# The floor and the carriers, in dBµV before 12 dB of antenna factor, and the verdict that is due.
CASES = {
    "quiet": ("Peak", 0, 10, "pass"),
    "20 peaks over": ("Peak", 0, 40, "inconclusive"),
    "noise over everywhere": ("Quasi-peak", 30, 40, "fail"),
}
# On Linux, ru_maxrss would start from the parent's size.
WHOLE_COMMAND = """
import atexit, pathlib, sys
from labemc.cli import main
status = pathlib.Path("/proc/self/status")
peak = lambda: status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else "nan"
atexit.register(lambda: print(peak(), file=sys.stderr))
main()
"""


def write(path, points, detector, floor, carrier):
    random = np.random.default_rng(0)
    levels = random.normal(floor, 1.5, points)
    levels[random.integers(0, points, 20)] = carrier
    table = np.column_stack([np.linspace(30e6, 1e9, points), levels])
    header = f"Frequency (Hz),{detector} (dBuV)"
    np.savetxt(path, table, "%.1f,%.2f", header=header, comments="")


def judge(path):
    request = Request(find_limit(LIMIT), terms=[Term("antenna-factor", "factor", "12 dB")])
    return Importer(request).result([[path]], path).verdict


def best_seconds(path):
    """Turn about, so that other load on the machine falls on both alike."""
    times = {judge: [], pd.read_csv: []}
    for _ in range(7):
        for way, taken in times.items():
            start = time.perf_counter()
            way(path)
            taken.append(time.perf_counter() - start)
    return [min(taken) for taken in times.values()]


def allocated_mb(path):
    tracemalloc.start()
    judge(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def process_mb(path):
    arguments = ["evaluate", str(path), "--limit", LIMIT, "--antenna-factor", "12 dB"]
    command = [sys.executable, "-P", "-c", WHOLE_COMMAND, *arguments]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=False)
    return float(done.stderr) * 1024 / 1e6


def main():
    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.csv"), Path(folder, "large.csv")
        for name, (*shape, verdict) in CASES.items():
            write(small, 100_000, *shape)
            write(large, 1_000_000, *shape)
            assert judge(small) == judge(large) == verdict
            (small_s, _), (ours_s, pandas_s) = best_seconds(small), best_seconds(large)
            print(
                f"evaluate 1,000,000 points, {name}: {ours_s * 1e3:.0f} ms against "
                f"{pandas_s * 1e3:.0f} ms, {ours_s / pandas_s:.2f} (target 2); "
                f"process {process_mb(large):.0f} MB (target 500); from 100,000 points, time × "
                f"{ours_s / small_s:.1f} and memory × "
                f"{allocated_mb(large) / allocated_mb(small):.1f} (linear is 10)"
            )

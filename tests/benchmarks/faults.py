"""Runs with one instrument fault each. LABEMC_BENCHMARK_FAULTS says how many."""

import os
import tempfile
from concurrent.futures import ProcessPoolExecutor

from support.faults import one_run
from support.lab import Lab

RUNS = int(os.environ.get("LABEMC_BENCHMARK_FAULTS", 1000))


def in_own_folder(seed):
    with tempfile.TemporaryDirectory() as folder:
        return one_run(Lab(folder), seed)


def main():
    # More workers than cores, because each timeout passes in real time.
    with ProcessPoolExecutor(2 * os.cpu_count()) as pool:
        problems = [problem for problem in pool.map(in_own_folder, range(RUNS)) if problem]
    print(f"{RUNS} runs with one fault each: {len(problems)} went wrong (0)", *problems, sep="\n")

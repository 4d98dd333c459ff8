"""Runs with one instrument fault each. LABEMC_BENCHMARK_FAULTS says how many."""

import os
from collections import Counter

from support.campaign import over_seeds
from support.faults import one_run

RUNS = int(os.environ.get("LABEMC_BENCHMARK_FAULTS", 1000))


def main():
    trials = over_seeds(one_run, RUNS)
    for kind in sorted({trial.kind for trial in trials}):
        endings = Counter(trial.ending for trial in trials if trial.kind == kind)
        print(f"{kind}: {', '.join(f'{n} {ending}' for ending, n in sorted(endings.items()))}")
    wrong = sum(bool(trial.problem) for trial in trials)
    print(f"{RUNS} runs with one fault each: {wrong} went wrong (0)")

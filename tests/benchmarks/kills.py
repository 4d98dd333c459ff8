"""Runs killed at a random moment and resumed. LABEMC_BENCHMARK_KILLS says how many."""

import os
import statistics

from support.campaign import over_seeds
from support.kills import one_kill

RUNS = int(os.environ.get("LABEMC_BENCHMARK_KILLS", 580))


def main():
    trials = over_seeds(one_kill, RUNS)
    killed = sum(trial.killed for trial in trials)
    wrong = sum(bool(trial.problem) for trial in trials)
    print(f"{killed} kills in {RUNS} runs (the rest had ended): {wrong} went wrong (0)")
    if times := [trial.to_safe_s for trial in trials if trial.to_safe_s is not None]:
        print(
            f"RF was on or a motor ran in {len(times)}. Off after {max(times):.2f} s at worst (1), "
            f"and {statistics.median(times):.2f} s in the median"
        )

"""How often a source 2 dB over its limit passes because it is on for only 0.1 s in each period."""

import os
import random
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import pandas as pd

from support.emission import instrument_seconds
from support.intermittent import KINDS, bursts
from support.lab import Lab

SEEDS = int(os.environ.get("LABEMC_BENCHMARK_EUTS", "20"))


def run(case):
    kind, receiver, seed = case
    # Every other source keeps exactly to the plan's cycle.
    period_s = round(random.Random(-seed).uniform(0.6, 1), 3) if seed % 2 else 1.0
    with tempfile.TemporaryDirectory() as folder:
        outcome = bursts(Lab(folder), kind, receiver, seed, period_s).run()
    assert outcome.test.finished, outcome.stop_reason
    return {
        "kind": kind,
        "receiver": receiver,
        "false passes": outcome.result.verdict == "pass",
        "inconclusive": outcome.result.verdict == "inconclusive",
        "seconds": instrument_seconds(outcome.result),
    }


def main():
    cases = product(KINDS, ("time-domain", "stepped", "x-series"), range(SEEDS))
    with ProcessPoolExecutor() as pool:
        runs = pd.DataFrame(pool.map(run, cases))
    totals = {"false passes": "sum", "inconclusive": "sum", "seconds": "mean"}
    print(f"{SEEDS} EUTs in each row; the target is no false pass")
    print(runs.groupby(["kind", "receiver"], sort=False).agg(totals).round().to_string())

"""The demo `industrial-sequence` once, and ten times over in one plan, each in a fresh process."""

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise

from labemc.engine import runs
from labemc.engine.events import Recorded
from labemc.engine.operator import Operator
from support import makers
from support.lab import Lab


def run(repeats):
    """Processor time a row in each repeat, simulators included; peak memory; the result's size."""
    bench, plan = makers.demo_lab("industrial-sequence", 0)
    count = len(plan["tests"])
    plan["tests"] *= repeats
    rows, begins = [0] * repeats, {}

    def listen(event):
        if isinstance(event, Recorded):
            repeat = (event.test - 1) // count
            rows[repeat] += 1
            begins.setdefault(repeat, time.process_time())
            begins[repeats] = time.process_time()

    with tempfile.TemporaryDirectory() as folder:
        lab = makers.write_beside_tables(Lab(folder), bench, plan)
        result = runs.start(lab.job(), lab.out, Operator(), listen, yes=True, simulated=True)
        assert result.ending["complete"], result.ending["reason"]
        size_mb = lab.out.stat().st_size / 1e6
    spans = pairwise(sorted(begins.values()))
    each_s = [(end - begin) / n for (begin, end), n in zip(spans, rows, strict=True)]
    return each_s, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, size_mb


def main():
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        (_, usual_mb, usual_size), (each_s, long_mb, long_size) = pool.map(run, (1, 10))
    shares = ", ".join(f"{seconds / each_s[0]:.2f}" for seconds in each_s)
    print(f"time a row in each of ten repeats, over that in the first: {shares} (1)")
    print(
        f"peak memory: {long_mb:.0f} against {usual_mb:.0f} MB, or {long_mb / usual_mb:.2f} (1), "
        f"for a result of {long_size:.0f} MB against {usual_size:.0f} MB"
    )

"""Every procedure on a failing disk, and with damaged files. LABEMC_BENCHMARK_STORAGE: how many."""

import faulthandler
import os
import shutil
import tempfile
import traceback
from collections import Counter
from functools import partial
from pathlib import Path

from labemc.cli.workers import cores, in_workers
from labemc.results.store import open_result, save
from support.lab import Lab
from support.scenarios import SCENARIOS, Scenario
from support.storage import read_after_damage, run_leaving_its_journal, run_on_a_failing_disk

TRIALS = int(os.environ.get("LABEMC_BENCHMARK_STORAGE", 600))
HANG_S = 300


def make_original(originals, name):
    (originals / name).mkdir()
    lab = Lab(originals / name)
    Scenario(name, 0).write(lab)
    journal = run_leaving_its_journal(lab, lab.out)
    save(lab.folder / "whole.h5", open_result(journal).record)
    return True


def failing_disk(originals, folder, seed):
    Scenario.for_seed(seed).write(Lab(folder))
    return run_on_a_failing_disk(Lab(folder), seed)


def damaged_file(name, originals, folder, seed):
    copy = shutil.copytree(originals / Scenario.for_seed(seed).name, folder / "copy")
    return read_after_damage(copy / name, seed, thorough=seed % 3 == 0)


def trial(action, originals, seed):
    """The exit code that the fault led to, or else what went wrong."""
    faulthandler.dump_traceback_later(HANG_S, exit=True)
    with tempfile.TemporaryDirectory() as folder:
        try:
            return action(originals, Path(folder), seed)
        except Exception:
            return traceback.format_exc(-2)
        finally:
            faulthandler.cancel_dump_traceback_later()


CAMPAIGNS = {
    "runs on a failing disk": (failing_disk, TRIALS),
    "damaged results": (partial(damaged_file, "whole.h5"), TRIALS),
    "damaged journals": (partial(damaged_file, "result.h5.journal"), TRIALS // 2),
}


def main():
    with tempfile.TemporaryDirectory() as folder:
        made = in_workers(partial(make_original, Path(folder)), list(SCENARIOS), cores())
        assert all(outcome for _, outcome in made)
        for name, (action, count) in CAMPAIGNS.items():
            found = dict(in_workers(partial(trial, action, Path(folder)), range(count), cores()))
            codes = Counter(code for code in found.values() if isinstance(code, int))
            print(
                f"{count} {name}: {count - codes.total()} went wrong (0); "
                f"exit codes {dict(sorted(codes.items()))}",
                flush=True,
            )
            for seed, outcome in sorted(found.items()):
                if not isinstance(outcome, int):
                    print(f"seed {seed}: {outcome or 'it crashed or hung'}", flush=True)

"""`labemc verify` on a folder: all cores against one. LABEMC_BENCHMARK_AUDIT says how many."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

from labemc.cli.workers import cores
from support.offline import labemc
from support.processes import LABEMC

FILES = int(os.environ.get("LABEMC_BENCHMARK_AUDIT", 1000))
DEMOS = ("radiated-immunity", "conducted-emission", "path-loss", "shielding-effectiveness")


def audited(folder, *options):
    start = time.perf_counter()
    done = subprocess.run([*LABEMC, "verify", folder, "--json", *options], capture_output=True)
    return time.perf_counter() - start, json.loads(done.stdout)


def main():
    with tempfile.TemporaryDirectory() as name:
        originals = [labemc("demo", demo, "--out", name, "--json").data for demo in DEMOS]
        copies = [originals[number % len(originals)] for number in range(FILES)]
        archive = Path(name, "archive")
        archive.mkdir()
        for number, original in enumerate(copies):
            shutil.copyfile(original["file"], archive / f"{number:04}.h5")
        megabytes = sum(path.stat().st_size for path in archive.iterdir()) / 1e6
        (one_s, by_one), (all_s, by_all) = audited(archive, "--jobs", "1"), audited(archive)
    assert by_one == by_all
    assert by_all["counts"] == Counter(original["verdict"] for original in copies)
    print(
        f"verify {FILES} results, {megabytes:.0f} MB: {all_s:.1f} s on {cores()} cores against "
        f"{one_s:.1f} s on one, {one_s / all_s:.2f} × (target 1.7 on two)"
    )

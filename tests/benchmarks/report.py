"""The time for a full report of two demos, from the command's start to its end."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

DEMOS = ("radiated-immunity", "radiated-emission")
TARGET_S = 10


def labemc(*arguments):
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-P", "-m", "labemc", *arguments], check=True, capture_output=True
    )
    return time.perf_counter() - started


def main():
    with tempfile.TemporaryDirectory() as folder:
        for demo in DEMOS:
            labemc("demo", demo, "--out", folder)
        results = [Path(folder, f"{demo}.h5") for demo in DEMOS]
        for ending, language in (("pdf", "en"), ("pdf", "zh"), ("docx", "en")):
            out = Path(folder, f"{language}.{ending}")
            seconds = labemc("report", *results, "--lang", language, "--out", out)
            target = f" (target {TARGET_S})" if ending == "pdf" else ""
            size = f"{out.stat().st_size / 1e6:.1f} MB"
            print(f"report, {ending}, {language}: {seconds:.1f} s{target}, {size}")

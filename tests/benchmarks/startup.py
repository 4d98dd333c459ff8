"""`labemc --help` against an interpreter that does nothing, turn about."""

import shutil
import statistics
import subprocess
import sys
import sysconfig
import time

ROUNDS = 15


def seconds(command):
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def main():
    ours = [shutil.which("labemc", path=sysconfig.get_path("scripts")), "--help"]
    bare = [sys.executable, "-c", "pass"]
    rounds = [(seconds(ours), seconds(bare)) for _ in range(ROUNDS)]
    ours_s, bare_s = map(statistics.median, zip(*rounds, strict=True))
    print(
        f"labemc --help: {ours_s:.3f} s (target 0.3), {ours_s / bare_s:.1f} × a bare "
        f"interpreter's {bare_s:.3f} s (or target 10)"
    )

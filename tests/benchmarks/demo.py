"""The demo's running time and peak memory."""

import os
import subprocess
import sys
import tempfile
import time


def main():
    from labemc.plugins import shipped

    for plan in sorted(shipped("demo", "plans").glob("*.toml")):
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "labemc", "demo", plan.stem, "--out", folder],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            if hasattr(os, "wait4"):
                _, status, usage = os.wait4(process.pid, 0)
                memory = f"{usage.ru_maxrss / 1024:.0f} MB (300)"
            else:
                status, memory = process.wait(), "memory not measured on this system"
            assert status == 0
            print(f"demo {plan.stem}: {time.perf_counter() - started:.1f} s (target 30), {memory}")

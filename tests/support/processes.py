"""The command line as a process, and simulators in real time for it to talk to."""

import os
import subprocess
import sys
import time
import tomllib
from contextlib import contextmanager

import pytest

from labemc.clock import RealClock
from labemc.config.bench import Bench
from labemc.engine.simulation import simulate

from .lab import to_toml

LABEMC = [sys.executable, "-P", "-m", "labemc"]
ENVIRONMENT = {**os.environ, "PYTHONUTF8": "1"}
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals or a pseudo-terminal")


def cli(*arguments, cwd=None, typed="", environment=None):
    done = subprocess.run(
        [*LABEMC, *map(str, arguments)],
        input=typed,
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env=ENVIRONMENT | (environment or {}),
        timeout=200,
    )
    assert "Traceback" not in done.stderr
    return done


def run_arguments(lab, *more):
    return ["run", lab.plan, "--bench", lab.bench, "--out", lab.out, *more]


@contextmanager
def started(*arguments, **options):
    options = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, **options}
    with subprocess.Popen(
        [*LABEMC, *map(str, arguments)],
        stdout=subprocess.PIPE,
        encoding="utf-8",
        env=ENVIRONMENT,
        **options,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def live_bench(lab):
    """Serves the lab's bench in real time, and points its file at the servers."""
    with simulate(Bench(lab.bench), RealClock()) as simulated:
        simulated.world.history = []
        data = tomllib.loads(lab.bench.read_text(encoding="utf-8"))
        for name, address in simulated.addresses.items():
            data["instruments"][name]["address"] = address
        lab.bench.write_text(to_toml(data), encoding="utf-8")
        yield simulated


def wait_for(condition, seconds=40):
    """Returns how long it took. The limit only keeps a broken test from hanging."""
    began = time.perf_counter()
    while not condition():
        assert time.perf_counter() - began < seconds, "it never happened"
        time.sleep(0.002)
    return time.perf_counter() - began


def all_off(simulated):
    world = simulated.world
    return not world.frequency_hz() and not any(world.amplifying.values())


def at_level(simulated):
    return simulated.world.truth().field_v_per_m > 3

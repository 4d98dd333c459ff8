"""Commands that set up, check and simulate a bench."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, StorageError
from .options import BenchOption, JsonOption, PlanArgument


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to fill.")],
    as_json: JsonOption = False,
) -> None:
    """Write a commented bench and plans to edit."""
    from ..plugins import shipped
    from ..results.files import discard, write_atomically
    from .output import print_json, say

    originals = [path for path in sorted(shipped("starter").iterdir()) if path.is_file()]
    copies = [folder / original.name for original in originals]
    if taken := [str(copy) for copy in copies if copy.exists()]:
        raise InputError(f"nothing was written, because these exist already: {', '.join(taken)}")
    try:
        for original, copy in zip(originals, copies, strict=True):
            write_atomically(copy, [original.read_bytes()])
    except StorageError:
        # Or they would stand in the way of a second try.
        for copy in copies:
            discard(copy)
        raise
    if as_json:
        print_json({"files": [str(copy) for copy in copies]})
        return
    say("\n".join(f"Wrote {copy}" for copy in copies))
    say(f'\nTry them:\n  cd "{folder}"\n  labemc check plan.toml --bench bench.toml')
    say("  labemc run plan.toml --bench bench.toml --out first.h5 --simulate --yes")


def check(plan: PlanArgument, bench: BenchOption, as_json: JsonOption = False) -> None:
    """Check a plan against a bench, without touching an instrument."""
    from ..engine.job import Job
    from ..units import format_duration
    from .output import print_json, say

    job = Job(plan, bench)
    due = {name: job.bench.instruments[name].calibration_due for name in job.instruments}
    if as_json:
        tests = [
            {"name": test.name, "duration_s": test.duration_s, "outline": test.outline()}
            for test in job.tests
        ]
        print_json(
            {
                "duration_s": job.duration_s,
                "tests": tests,
                "warnings": job.warnings,
                "calibration_due": {name: day and str(day) for name, day in due.items()},
                "unconfirmed": job.unconfirmed,
            }
        )
        return
    for test in job.tests:
        say(f"Test {test.number}, {test.name}: {format_duration(test.duration_s)}", "bold")
        say("\n".join(f"  {line}" for line in test.outline()))
    say("Instruments", "bold")
    for name, day in due.items():
        driver = job.bench.instruments[name].driver
        say(f"  {name} ({driver}), calibration due: {day or 'not stated'}")
        if name in job.unconfirmed:
            say(f"    unconfirmed: {'; '.join(job.unconfirmed[name])}", "dim")
    for warning in job.warnings:
        say(f"Warning: {warning}", "yellow")
    say(f"The plan can run. It takes about {format_duration(job.duration_s)}, prompts apart.")


def sim(
    bench: Annotated[Path, typer.Argument(metavar="BENCH", help="The bench, a TOML file.")],
    as_json: JsonOption = False,
) -> None:
    """Serve a bench's simulators in real time, for any VISA client, until Ctrl-C."""
    import sys

    from ..clock import RealClock
    from ..config.bench import Bench
    from ..engine.simulation import simulate
    from .output import print_json, say

    wanted = Bench(bench)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        suppress(KeyboardInterrupt),
        simulate(wanted, RealClock(), at_bench_addresses=True) as simulated,
    ):
        if as_json:
            print_json({"addresses": simulated.addresses, "visas": simulated.visas})
        else:
            for name, address in simulated.addresses.items():
                moved = address != wanted.instruments[name].address
                if (visa := simulated.visas.get(name, "")).startswith("PRLGX"):
                    address += f" through {visa}"
                say(f"{name:12} {address}{'  (not its address in the bench)' if moved else ''}")
            say("Serving. Ctrl-C ends it.")
        sys.stdout.flush()
        while True:
            time.sleep(0.2)

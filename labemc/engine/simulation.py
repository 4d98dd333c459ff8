"""Starts a bench's simulators. They are told its wiring, and nothing of how labemc computes."""

import statistics
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import asdict
from typing import Any, Protocol

from .. import plugins
from ..clock import Clock
from ..config.bench import Bench


class SimulatedBench(AbstractContextManager["SimulatedBench"], Protocol):
    """Serves its instruments while entered."""

    clock: Clock
    addresses: dict[str, str]
    # The value for the key `visa`, of each instrument that is served behind an adapter.
    visas: dict[str, str]

    def arrange(self, changes: Mapping[str, Any]) -> None:
        """Does in the simulated room what a prompt asks of the operator."""


def simulate(bench: Bench, clock: Clock, *, at_bench_addresses: bool = False) -> SimulatedBench:
    instruments = {}
    for name, entry in bench.instruments.items():
        simulator, driver = None, bench.connection(name).driver
        if plugins.load("driver", driver).remote:
            with bench.document.at("instruments", name, "driver"):
                simulator = plugins.load("simulator", driver)
        instruments[name] = {
            "simulator": simulator,
            "address": entry.address if at_bench_addresses else "",
            "visa": entry.visa if at_bench_addresses else "",
            "has_calibration": bool(getattr(entry, "calibration", None)),
            "options": entry.options(),
        }
    paths: dict[str, dict[str, Any]] = {}
    for name, path in bench.paths.items():
        taps = {
            place[-1]: (tap.meter, tap.channel, statistics.fmean(bench.loss(tap).decibels))
            for place, tap in path.taps().items()
        }
        paths[name] = path.model_dump() | {"taps": taps}
        if path.substitute:
            paths[name]["substitute"] = asdict(bench.table(path.substitute.loss))
        if path.harmonics:
            losses = bench.table(path.harmonics.loss).decibels
            paths[name]["harmonics"]["loss_db"] = statistics.fmean(losses)
        if path.link:
            tables = path.link.tables().items()
            paths[name]["link"] |= {key: asdict(bench.table(table)) for key, table in tables}
    for name, receive_path in bench.receive_paths.items():
        terms = {place: asdict(bench.table(t)) for place, t in receive_path.tables().items()}
        paths[name] = receive_path.model_dump() | {"tables": terms}
    with bench.document.at("simulation"):
        simulated: SimulatedBench = plugins.load("simulated bench", "default")(
            instruments, paths, bench.simulation.model_dump(), clock
        )
    return simulated

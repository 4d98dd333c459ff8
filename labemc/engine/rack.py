"""The connected instruments of a run."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .. import plugins
from ..clock import Clock
from ..config.bench import Bench
from ..errors import InputError, InstrumentError
from ..roles import Connection, Hazard, Identity, RfOutput

_RF_ROLES = ("generator", "amplifier")


class Rack:
    def __init__(
        self,
        bench: Bench,
        names: Sequence[str],
        clock: Clock,
        log: Callable[[str], None],
        simulated_addresses: Mapping[str, str] | None = None,
    ) -> None:
        if clock.virtual and simulated_addresses is None:
            raise InputError("virtual time is only for the simulators that a run starts itself")
        self._bench = bench
        self._clock = clock
        self.connections: dict[str, Connection] = {}
        self.instruments: dict[str, Any] = {}
        self.identities: dict[str, Identity] = {}
        # RF outputs come first, so that one left on by a crash is switched off first.
        for name in sorted(names, key=lambda name: bench.role(name) not in _RF_ROLES):
            connection = bench.connection(name)
            if bench.role(name) == "multimeter":
                connection = replace(connection, watches_eut=True)
            if simulated_addresses is not None and connection.address:
                # A simulator speaks the driver's own commands, whatever the lab's unit needs.
                connection = replace(
                    connection,
                    address=simulated_addresses[name],
                    visa="@py",
                    identity=None,
                    commands={},
                    simulated=True,
                )
            self.connections[name] = connection
            driver = plugins.load("driver", connection.driver)
            self.instruments[name] = driver(connection, clock, log)

    @property
    def rf_outputs(self) -> dict[str, RfOutput]:
        return {
            name: instrument
            for name, instrument in self.instruments.items()
            if instrument.role == "generator"
            or (instrument.role == "amplifier" and instrument.remote)
        }

    @property
    def hazards(self) -> dict[str, Hazard]:
        """The RF outputs and the positioners."""
        units = self.instruments.items()
        motors = {name: unit for name, unit in units if unit.role == "positioner" and unit.remote}
        return {**self.rf_outputs, **motors}

    @property
    def simulated(self) -> bool:
        return any(identity.simulated for identity in self.identities.values())

    def connect(self) -> None:
        """Tries every instrument, and reports all that are absent or wrong at once."""
        problems = []
        for name in self.instruments:
            try:
                self._connect(name)
            except InstrumentError as error:
                problems.append(self._bench.document.error(["instruments", name], str(error)))
        if problems:
            raise InputError("\n".join(map(str, problems)))

    def _connect(self, name: str) -> None:
        instrument = self.instruments[name]
        identity = self.identities[name] = instrument.connect()
        if self._clock.virtual and instrument.remote and not identity.simulated:
            raise InstrumentError("it is not a simulator, so it cannot run in virtual time")
        expected = self._bench.instruments[name].serial
        known = {identity.serial, *identity.serial.split("/")}
        if expected and identity.serial and not identity.simulated and expected not in known:
            raise InstrumentError(f"its serial number is {identity.serial}, not {expected}")
        instrument.initialise()
        if instrument.role == "generator":
            instrument.set_limit(self._bench.generator_limit(name))

    def close(self) -> None:
        for instrument in self.instruments.values():
            with suppress(Exception):
                instrument.close()

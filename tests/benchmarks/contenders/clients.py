"""The same steps in each framework, in its own idiom. Each calls `lap` before and after them.

With `stock`, a peer keeps its own defaults for TCP_NODELAY and for saving.
"""

import json
import os
import socket
from types import SimpleNamespace

from . import wire


def _address(port):
    return f"TCPIP::127.0.0.1::{port}::SOCKET"


def _no_delay(resource, stock):
    # pyvisa-py refuses the VISA attribute for this.
    raw = resource.visalib.sessions[resource.session].interface
    raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, not stock)


def _append_synced(file, entry):
    file.write(json.dumps(entry).encode() + b"\n")
    os.fsync(file.fileno())


def bare_socket(ports, folder, steps, lap, stock):
    def connect(port):
        raw = socket.create_connection(("127.0.0.1", port))
        raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        lines = raw.makefile("rb")

        def write(command):
            raw.sendall(command.encode() + b"\n")

        def ask(command):
            write(command)
            return lines.readline().decode().strip()

        return SimpleNamespace(write=write, ask=ask)

    generator, meter = map(connect, ports)
    with (folder / "journal").open("ab", buffering=0) as journal:
        lap()
        for hertz, dbm in steps:
            wire.set_frequency(generator, hertz)
            wire.set_level(generator, dbm)
            _append_synced(journal, [hertz, dbm, wire.read_power(meter, hertz)])
        lap()


def labemc(ports, folder, steps, lap, stock):
    """A whole run, with the limits, the guard's threads, the watchdog and the journal."""
    from .stepping import run_steps

    run_steps(folder, map(_address, ports), steps, lap)


def qcodes(ports, folder, steps, lap, stock):
    from qcodes import dataset
    from qcodes.instrument import VisaInstrument

    generator, meter = (
        VisaInstrument(name, _address(port), terminator="\n", visalib="@py", device_clear=False)
        for name, port in zip(("generator", "meter"), ports, strict=True)
    )
    for unit in (generator, meter):
        _no_delay(unit.visa_handle, stock)
    frequency = generator.add_parameter(
        "frequency", set_cmd=lambda hertz: wire.set_frequency(generator, hertz)
    )
    level = generator.add_parameter("level", set_cmd=lambda dbm: wire.set_level(generator, dbm))
    power = meter.add_parameter(
        "power", get_cmd=lambda: wire.read_power(meter, frequency.cache.get())
    )
    dataset.initialise_or_create_database_at(folder / "data.db")
    measurement = dataset.Measurement(dataset.load_or_create_experiment("steps", "none"))
    measurement.register_parameter(frequency).register_parameter(level)
    measurement.register_parameter(power, setpoints=(frequency, level))
    with measurement.run() as saver:
        lap()
        for hertz, dbm in steps:
            frequency(hertz)
            level(dbm)
            saver.add_result((frequency, hertz), (level, dbm), (power, power()))
            if not stock:
                saver.flush_data_to_database()
        lap()


def bluesky(ports, folder, steps, lap, stock):
    import pyvisa
    from bluesky import RunEngine, plans
    from bluesky.callbacks.json_writer import JSONLinesWriter
    from ophyd import Signal
    from ophyd.status import Status

    def connect(port):
        resource = pyvisa.ResourceManager("@py").open_resource(
            _address(port), read_termination="\n", write_termination="\n"
        )
        _no_delay(resource, stock)
        return SimpleNamespace(write=resource.write, ask=resource.query)

    generator, meter = map(connect, ports)

    class Setting(Signal):
        # Signal.set would start a thread for each move, which these do not need.
        def set(self, value):
            getattr(wire, f"set_{self.name}")(generator, value)
            self.put(value)
            done = Status()
            done.set_finished()
            return done

    class Power(Signal):
        def trigger(self):
            self.put(wire.read_power(meter, frequency.get()))
            return super().trigger()

    frequency, level = Setting(name="frequency"), Setting(name="level")
    hertz, dbm = map(list, zip(*steps, strict=True))
    engine = RunEngine()
    with (folder / "journal").open("ab", buffering=0) as journal:
        if stock:
            engine.subscribe(JSONLinesWriter(folder))
        else:
            engine.subscribe(lambda name, event: _append_synced(journal, event), "event")
        lap()
        engine(plans.list_scan([Power(name="power")], frequency, hertz, level, dbm))
        lap()


def pymeasure(ports, folder, steps, lap, stock):
    from pymeasure.experiment import Procedure, Results, Worker
    from pymeasure.instruments import Instrument

    ends = {"read_termination": "\n", "write_termination": "\n"}
    generator, meter = (
        Instrument(_address(port), "unit", includeSCPI=False, visa_library="@py", **ends)
        for port in ports
    )
    for unit in (generator, meter):
        _no_delay(unit.adapter.connection, stock)

    class Steps(Procedure):
        DATA_COLUMNS = ["frequency", "level", "power"]

        def execute(self):
            lap()
            for hertz, dbm in steps:
                wire.set_frequency(generator, hertz)
                wire.set_level(generator, dbm)
                power = wire.read_power(meter, hertz)
                self.emit("results", {"frequency": hertz, "level": dbm, "power": power})
            lap()

    worker = Worker(Results(Steps(), str(folder / "data.csv")))
    worker.start()
    worker.join(timeout=3600)

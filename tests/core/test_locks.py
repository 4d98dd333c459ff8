"""Two runs cannot take one instrument."""

import subprocess
import sys

import pytest

from labemc import InputError
from labemc.clock import RealClock
from labemc.config.bench import Bench
from labemc.engine import locks
from labemc.engine.rack import Rack
from labemc.roles import Connection
from labemc.simulators.transports import SocketServer
from support.offline import labemc
from support.processes import live_bench, run_arguments

HOLD = """
import sys
from labemc.engine.locks import Locks
from labemc.roles import Connection
held = Locks("the run of first.h5")
held.take_address(Connection("gen", "any", sys.argv[1]))
print(flush=True)
sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LABEMC_LOCKS", str(tmp_path / "locks"))


def rack_of(lab):
    return Rack(Bench(lab.bench), ["gen"], RealClock(), print)


def test_spellings_of_one_address_share_a_lock_and_others_do_not(monkeypatch):
    hosts = {"gen.lab": "192.0.2.7", "localhost": "127.0.0.1"}
    monkeypatch.setattr(locks.socket, "gethostbyname", lambda name: hosts.get(name.lower(), name))
    groups = [
        [
            "TCPIP::192.0.2.7::5025::SOCKET",
            "tcpip0::GEN.lab::INSTR",
            "TCPIP::gen.lab",
            "TCPIP::192.0.2.7::hislip0,4880::INSTR",
        ],
        ["TCPIP::192.0.2.7::4001::SOCKET"],
        ["TCPIP::192.0.2.7::gpib0,19::INSTR"],
        ["TCPIP::127.0.0.1::5025::SOCKET", "TCPIP0::localhost::05025::SOCKET"],
        ["TCPIP::127.0.0.1::hislip0,4880::INSTR"],
        ["ASRL3::INSTR", "ASRLCOM3", "PRLGX-ASRL::3::INTFC"],
        ["GPIB::19", "GPIB0::19::INSTR"],
        ["GPIB1::19::INSTR"],
        ["USB::0x0AAD::0x54::101::INSTR", "USB0::2733::84::101::0::INSTR"],
        ["PRLGX-TCPIP::gen.lab::INTFC", "PRLGX-TCPIP1::192.0.2.7::1234::INTFC"],
    ]

    def place(text):
        keys = ("GPIB0::5::INSTR", text) if text.startswith("PRLGX") else (text,)
        return locks.place_of(Connection("unit", "any", *keys))

    places = [set(map(place, group)) for group in groups]
    assert [len(found) for found in places] == [1] * len(groups)
    assert len(set.union(*places)) == len(groups)


def test_a_second_run_is_told_who_holds_it_and_a_kill_frees_it(lab):
    with live_bench(lab.write({"range": ["100 MHz", "101 MHz"]})) as bench:
        heard = bench.devices["amp"].received = []
        address = bench.addresses["gen"].replace("TCPIP::127.0.0.1", "TCPIP0::localhost")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-P", "-c", HOLD, address], **pipes) as holder:
            holder.stdout.readline()
            recording = lab.folder / "run.jsonl"
            refused = labemc(*run_arguments(lab, "--yes", "--record", recording))
            assert refused.code == 2
            assert "in use by the run of first.h5 (process " in refused.err
            assert heard == []
            assert not recording.exists()
            assert labemc(*run_arguments(lab, "--yes", "--simulate")).code == 0
            holder.kill()
        for rack in (rack_of(lab), rack_of(lab)):
            rack.connect()
            rack.close()


def test_one_instrument_behind_two_addresses_is_not_reset(lab):
    with live_bench(lab.write()) as bench:
        device = bench.devices["gen"]
        device.identity = "Rohde&Schwarz,SMB100A,101623,3.1"
        first, other_port = rack_of(lab), SocketServer(device)
        first.connect()
        device.received = []
        second = rack_of(lab.write(bench={"instruments": {"gen": {"address": other_port.address}}}))
        with pytest.raises(InputError, match=r"101623\) is in use by labemc with .*bench.toml"):
            second.connect()
        assert device.received == ["*IDN?"]
        for opened in (first, second, other_port):
            opened.close()


def test_a_folder_that_cannot_hold_locks_is_named(lab, monkeypatch):
    monkeypatch.setenv("LABEMC_LOCKS", str(lab.write().bench))
    with pytest.raises(InputError, match=r"cannot lock gen.*LABEMC_LOCKS"):
        rack_of(lab).connect()

import pytest

from labemc.clock import VirtualClock
from labemc.config.bench import Bench
from labemc.drivers.ets_probe import Hi6005
from labemc.drivers.port import Port
from labemc.engine.simulation import simulate
from support.dialogue import driver_at
from support.processes import posix_only


@posix_only
@pytest.mark.parametrize(("driver", "baud_rate"), [("ets-hi6005", 9600), ("ets-hi6105", 115200)])
def test_probe_over_a_serial_port_survives_a_lost_reply(lab, driver, baud_rate):
    lab.write(bench={"instruments": {"probe": {"driver": driver, "address": "ASRL3::INSTR"}}})
    bench = Bench(lab.bench)
    bench.instruments = {name: bench.instruments[name] for name in ["probe"]}
    with simulate(bench, VirtualClock(), at_bench_addresses=True) as simulated:
        simulated.world.field_at = lambda name: (3.0, 0.0, 4.0)
        assert simulated.addresses["probe"].startswith("ASRL")
        with driver_at(simulated.addresses["probe"], driver, timeout_s=0.5) as probe:
            assert probe.link._port._resource.baud_rate == baud_rate
            assert probe.read_field().total == pytest.approx(5, rel=0.03)
            simulated.devices["probe"].inject("dropped-link")
            assert probe.read_field().total == pytest.approx(5, rel=0.03)


def test_the_battery_probes_port_gets_seven_bits_and_odd_parity():
    port = Port("ASRLloop://::INSTR", "@py", "\r", Hi6005.dialect.serial, 1.0)
    line = port._session.interface
    assert (line.baudrate, line.bytesize, line.parity, line.stopbits) == (9600, 7, "O", 1)
    port.close()

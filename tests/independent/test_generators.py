"""Clients that others wrote drive our simulated generators, and read what comes out."""

import math
from contextlib import closing, contextmanager

import pytest

from labemc.clock import VirtualClock
from labemc.config.bench import Bench
from labemc.engine.simulation import simulate
from support.dialogue import driver_at

# Mean power over the carrier's: 1 + m²/2 for 80 % AM, and a half for a square wave.
AM_DB = 10 * math.log10(1.32)
SQUARE_DB = -3.01


def client(module):
    return pytest.importorskip(module, reason=f"the independent client {module} is not installed")


@contextmanager
def rack(lab, generator):
    """The amplifier has no remote control, so it is always on."""
    amplifier = {"driver": "manual-amplifier", "address": None}
    lab.write(bench={"instruments": {"gen": {"driver": generator}, "amp": amplifier}})
    with simulate(Bench(lab.bench), VirtualClock()) as simulated:
        yield simulated
        assert not simulated.devices["gen"].errors


@contextmanager
def forward_meter(simulated):
    with driver_at(simulated.addresses["pm"], "keysight-n1914a", simulated.clock) as meter:
        meter.initialise()

        def read():
            meter.start(1, 150e6)
            return meter.fetch_dbm(1)

        yield read


@pytest.mark.parametrize(("model", "source"), [("rs-smb100a", "INT"), ("rs-sma100b", "LF1")])
def test_rsinstrument(lab, model, source):
    rs = client("RsInstrument")
    with rack(lab, model) as simulated, forward_meter(simulated) as forward:
        address = simulated.addresses["gen"]
        with closing(rs.RsInstrument(address, True, True, "SelectVisa='socket'")) as generator:
            assert generator.full_instrument_model_name == model.removeprefix("rs-").upper()
            generator.write_float("SOURce:FREQuency:CW", 150e6)
            generator.write_float("SOURce:POWer:POWer", -30)
            generator.write_bool("OUTPut:STATe", True)
            assert generator.query_float("SOURce:FREQuency:CW?") == 150e6
            assert simulated.world.truth()[2:4] == (150e6, -30)
            carrier = forward()
            generator.write(f"SOUR:AM:SOUR {source};DEPT 80;STAT ON;:SOUR:LFO:FREQ 1 kHz")
            assert generator.query_float("SOUR:AM:DEPT?") == 80
            assert simulated.world.truth().modulation == ("am", 1000, 80)
            assert forward() - carrier == pytest.approx(AM_DB, abs=0.06)
            with pytest.raises(rs.StatusException, match="-222"):
                generator.write("SOUR:FREQ:CW 1 Hz")
            generator.write_bool("OUTPut:STATe", False)
            assert not generator.query_bool("OUTPut:STATe?")
            assert forward() < -60


@pytest.mark.filterwarnings("ignore:It is not known whether this device")
def test_pymeasure_agilent_8257d(lab):
    agilent = client("pymeasure.instruments.agilent.agilent8257D")
    ends = {"read_termination": "\n", "write_termination": "\n"}
    with rack(lab, "keysight-mxg") as simulated, forward_meter(simulated) as forward:
        generator = agilent.Agilent8257D(simulated.addresses["gen"], visa_library="@py", **ends)
        # Not adapter.close(), which would also close the VISA session that the meter shares.
        with closing(generator.adapter.connection):
            generator.frequency, generator.power = 150e6, -30
            generator.enable()
            assert (generator.frequency, generator.power) == (150e6, -30)
            assert generator.is_enabled
            carrier = forward()
            generator.config_amplitude_modulation(frequency=1e3, depth=80)
            assert generator.has_amplitude_modulation and not generator.has_modulation
            assert simulated.world.truth().modulation is None
            generator.enable_modulation()
            assert (generator.amplitude_depth, generator.internal_shape) == (80, "sine")
            assert simulated.world.truth().modulation == ("am", 1000, 80)
            assert forward() - carrier == pytest.approx(AM_DB, abs=0.06)
            generator.disable_amplitude_modulation()
            generator.config_pulse_modulation(frequency=200, input="square")
            assert (generator.pulse_frequency, generator.pulse_input) == (200, "square")
            assert simulated.world.truth().modulation == pytest.approx(("pulse", 200, 50))
            assert forward() - carrier == pytest.approx(SQUARE_DB, abs=0.06)
            generator.shutdown()
            assert not generator.is_enabled
            assert forward() < -60


def test_qcodes_n5173b(lab):
    keysight = client("qcodes.instrument_drivers.Keysight")
    with rack(lab, "keysight-mxg") as simulated, forward_meter(simulated) as forward:
        address = simulated.addresses["gen"]
        with closing(keysight.KeysightN5173B("gen", address, visalib="@py")) as generator:
            assert generator.IDN()["serial"] == "SIMULATE"
            generator.frequency(150e6)
            generator.power(-20)
            generator.rf_output(True)
            assert (generator.frequency(), generator.power()) == (150e6, -20)
            assert simulated.world.truth()[2:4] == (150e6, -20)
            low = forward()
            generator.power(-15)
            assert generator.power() == -15
            assert forward() - low == pytest.approx(5, abs=0.06)
            generator.pulse_modulation_source("internal")
            generator.pulse_modulation(True)
            assert generator.pulse_modulation()
            generator.rf_output(False)
            assert not generator.rf_output()
            assert forward() < -60

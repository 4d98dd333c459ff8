"""Clients that we did not write drive our simulators, and our driver reads QCoDeS's."""

from contextlib import closing
from importlib import metadata

import numpy as np
import pytest

from labemc.errors import InstrumentError
from support.dialogue import driver_at
from support.receivers import served

DBM_OF_70_DBUV = -36.99


def rs_instrument(address):
    module = pytest.importorskip("RsInstrument", reason="RsInstrument is not installed")
    client = module.RsInstrument(address, id_query=True, options="SelectVisa='socket'")
    return module, closing(client)


@pytest.mark.parametrize("driver", ["rs-esr", "rs-esu"])
def test_rsinstrument_measures_and_scans_with_a_receiver(lab, driver):
    with served(lab, driver, 10, 70, average_below="6 dB") as bench:
        module, session = rs_instrument(bench.addresses["rx"])
        with session as client:
            assert client.full_instrument_model_name.strip().lower().startswith(driver[3:])
            client.reset()
            client.write("INST:SEL REC;:INIT:CONT OFF;:CALC:UNIT:POW DBUV")
            client.write("FREQ:CENT 10 MHz;:BAND 9 kHz;:DET:REC AVER,POS;:SWE:TIME 1 s")
            client.write_with_opc("INIT")
            readings = client.query_bin_or_ascii_float_list("TRAC? SINGLE")
            assert readings == pytest.approx([70, 64], abs=0.1)

            client.write("SCAN1:STAR 9 MHz;STOP 11 MHz;STEP 4 kHz")
            client.write_with_opc("INIT2")
            levels = client.query_bin_or_ascii_float_list("FORM REAL,32;:TRAC? TRACE1")
            assert (len(levels), np.argmax(levels)) == (501, 250)
            assert max(levels) == pytest.approx(70, abs=0.1)

            with pytest.raises(module.StatusException, match="Data out of range"):
                client.write("INP:ATT 200")


def test_rsinstrument_sweeps_an_fsw(lab):
    with served(lab, "rs-fsw", 100, 70) as bench:
        module, session = rs_instrument(bench.addresses["rx"])
        with session as client:
            with pytest.raises(module.StatusException, match="Settings conflict"):
                client.write("DET1 QPE")
            client.write("INIT:CONT OFF;:FREQ:STAR 99 MHz;STOP 103 MHz;:SWE:POIN 401")
            client.write("BWID:TYPE CISP;:BAND:RES 100 kHz")
            assert (client.query("BWID:TYPE?"), client.query_float("BAND:RES?")) == ("PULS", 120e3)
            client.write_with_opc("INIT:IMM")
            levels = client.query_bin_or_ascii_float_list("FORMAT REAL,32;TRACe1:DATA? TRACE1")
    assert (len(levels), np.argmax(levels)) == (401, 100)
    # At the carrier, and half a bandwidth away.
    assert [levels[100], levels[106] + 6.02] == pytest.approx([DBM_OF_70_DBUV] * 2, abs=0.1)


def test_pymeasure_finds_a_carrier_with_an_fsl(lab):
    module = pytest.importorskip(
        "pymeasure.instruments.rohdeschwarz.fsseries", reason="PyMeasure is not installed"
    )
    with served(lab, "rs-fsl", 100, 70) as bench:
        ends = {"read_termination": "\n", "write_termination": "\n"}
        client = module.FSL(bench.addresses["rx"], visa_library="@py", **ends)
        with closing(client.adapter):
            client.continuous_sweep_enabled = False
            client.freq_center, client.freq_span = "101 MHz", 10e6
            client.res_bandwidth, client.sweep_time, client.attenuation = 100e3, 0.5, 10
            assert (client.freq_start, client.freq_stop) == (96e6, 106e6)
            client.single_sweep()
            frequencies, levels = client.read_trace()
            marker = client.create_marker()
            marker.to_peak()
            assert frequencies[np.argmax(levels)] == marker.x == 100e6
            assert [max(levels), marker.y] == pytest.approx([DBM_OF_70_DBUV] * 2, abs=0.1)

            client.attenuation = 30
            client.single_sweep()
            rise = np.median(client.read_trace()[1]) - np.median(levels)
            assert rise == pytest.approx(20, abs=0.3)
            assert client.check_errors() == []


def test_our_x_series_driver_reads_qcodes_description_of_an_n9030b():
    """It lives in this process, and knows no error queue, bandwidth, detector or trace."""
    pytest.importorskip("pyvisa_sim", reason="pyvisa-sim is not installed")
    try:
        qcodes = metadata.distribution("qcodes")
    except metadata.PackageNotFoundError:
        pytest.skip("QCoDeS is not installed")
    backend = f"{qcodes.locate_file('qcodes/instrument/sims/Keysight_N9030B.yaml')}@sim"
    with driver_at("GPIB::1::INSTR", "keysight-x-series", visa=backend) as analyser:
        identity, link, command = analyser.identity, analyser.link, analyser.command
        assert (identity.model, identity.serial) == ("Keysight Technologies N9030B", "1000")
        # A command that it does not know would queue "ERROR" ahead of the next reply.
        link.write(*map(command, ("reset", "mode", "single", "swept", "little_endian")))
        assert float(link.query(command("time?"))) == 20
        for key, value in (("start", 150e3), ("stop", 30e6), ("points", 6635)):
            setting = command(key, value=value)
            assert float(link.query(command(f"{key}?"), after=[setting])) == value
        with pytest.raises(InstrumentError, match="ERR"):
            analyser.measure(1e6, 9e3, ["peak"], 0.1)

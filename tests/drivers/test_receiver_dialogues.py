"""Receivers, analysers and the positioner against literal bytes from their fact sheets."""

import math
import struct

import pytest

from labemc.errors import InstrumentError
from labemc.roles import Sweep
from support.dialogue import driver_at, scripted

ESR = (b"*IDN?", b"Rohde&Schwarz,ESR-7,1316.3003K07/101234,3.48\n")
FINE = (b"SYST:ERR?", b'0,"No error"\n')
DONE = (b"*OPC?", b"1\n")
RIGOL = (b"*IDN?", b"Rigol Technologies,DSA815,DSA8A000000000,00.01.19.00.02\n")
RIGOL_FINE = (b":SYST:ERR?", b'0,"No error"\n')
INNCO = (b"*IDN?", b"inncoCO3000/123/1.02.62\n")


def checked(*commands, fine=FINE):
    return [entry for command in commands for entry in (command, fine)]


def test_receiver_readings_come_in_the_instruments_order_and_show_overload():
    script = [
        *[b"FREQ:CENT 3500000000", FINE, (b"FREQ:CENT?", b"3.5E9\n")],
        *[b"BAND:RES 120000", FINE, (b"BAND:RES?", b"120000\n")],
        *checked(b"SWE:TIME 1", b"FORM ASC", b"DET:REC POS,QPE"),
        *[(b"STAT:QUES:POW?", b"0\n"), b"INIT", DONE, FINE, (b"STAT:QUES:POW?", b"4\n")],
        (b"TRAC? SINGLE", b"48.5,41.25\n"),
    ]
    with scripted(ESR, *script) as address, driver_at(address, "rs-esr") as receiver:
        reading = receiver.measure(3.5e9, 120e3, ["qp", "peak"], 1.0)
    assert reading == ({"peak": 48.5, "qp": 41.25}, True)


def test_a_trace_is_little_endian_and_codes_are_not_levels():
    block = b"#216" + struct.pack("<4f", 10.0, 9.91e37, -999.0, 42.5) + b"\n"
    hello = (b"*IDN?", b"Keysight Technologies,N9030B,1000,0.1\n")
    with scripted(hello, (b"TRAC? TRACE1", block)) as address:
        with driver_at(address, "keysight-x-series") as analyser:
            levels = analyser.read_trace("TRAC? TRACE1")
    assert [None if math.isnan(level) else level for level in levels] == [10, None, None, 42.5]


def test_rigol_ignoring_quasi_peak_is_noticed():
    script = [b":SENS:DET:FUNC QPE", RIGOL_FINE, (b":SENS:DET:FUNC?", b"POS\n")]
    with scripted(RIGOL, *script) as address, driver_at(address, "rigol-dsa800") as analyser:
        with pytest.raises(InstrumentError, match="did not follow"):
            analyser.set_detectors(["QPE"])


def test_rigol_sweeps_601_points_behind_a_nine_digit_header():
    script = [
        *[b":SENS:BAND:RES 9000", RIGOL_FINE, (b":SENS:BAND:RES?", b"9000\n")],
        *checked(b":SENS:BAND:VID 3000000", b":SENS:FREQ:STAR 150000", fine=RIGOL_FINE),
        *[b":SENS:FREQ:STOP 2850000", RIGOL_FINE, (b":SENS:FREQ:STOP?", b"2850000\n")],
        *[b":SENS:FREQ:STAR 150000", RIGOL_FINE, (b":SENS:FREQ:STAR?", b"150000\n")],
        *[b":SENS:DET:FUNC POS", RIGOL_FINE, (b":SENS:DET:FUNC?", b"POS\n")],
        *[b":SENS:SWE:TIME 6.01", RIGOL_FINE, (b":SENS:SWE:TIME?", b"6.010000E+00\n")],
        *[b":INIT:IMM", (b":STAT:OPER:COND?", b"8\n"), (b":STAT:OPER:COND?", b"0\n")],
        (b":TRAC:DATA? TRACE1", b"#9000002404" + struct.pack("<f", 20.0) * 601 + b"\n"),
    ]
    with scripted(RIGOL, *script) as address, driver_at(address, "rigol-dsa800") as analyser:
        trace = analyser.sweep(Sweep(150e3, 2850e3, 9e3, 4.5e3, 0.01), lambda: None)
    assert list(trace.levels["peak"]) == [20] * 601


def test_positioner_moves_reports_and_stops():
    mast = (b"LD MA1 DV", b"0\n")
    script = [
        *[mast, (b"LD 150 CM NP", b"1\n"), (b"GO", b"1\n")],
        *[mast, (b"BU", b"1\n"), (b"CP", b"123.4\n")],
        *[mast, (b"LD 500 CM NP", b"E - V\n"), INNCO],
        *[(b"ST", b"1\n"), mast, (b"BU", b"0\n")],
    ]
    with scripted(INNCO, *script) as address:
        with driver_at(address, "innco-co3000", options={"height": ""}) as positioner:
            positioner.start("height", 1.5)
            assert positioner.state("height") == (1.234, True)
            with pytest.raises(InstrumentError, match="E - V"):
                positioner.start("height", 5.0)
            positioner.connect()
            positioner.make_safe()
    assert positioner.identity.serial == "123"

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labemc.clock import VirtualClock
from labemc.config.simulation import Simulation
from labemc.simulators.instruments.keysight_n1914a import N1914a
from labemc.simulators.instruments.rs_smb100a import Smb100a
from labemc.simulators.physics.world import World


def talker(kind):
    world = World({}, Simulation().model_dump(), VirtualClock())
    device = kind("unit", world, {})

    def talk(line):
        return device.receive(line.encode("latin-1")).data.decode().strip()

    talk.device = device
    return talk


@pytest.mark.parametrize(
    "line",
    ["FREQ 1e8", "sour:freq:cw 100 MHz", ":SOURce1:FREQuency:FIXed 0.1GHZ", "Frequency 100000 khz"],
)
def test_long_and_short_forms(line):
    talk = talker(Smb100a)
    talk(line)
    assert talk("FREQ?;:SYST:ERR?") == '100000000;0,"No error"'


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("FREQU 1e8", -113),
        ("FREQ", -109),
        ("FREQ 1,2", -108),
        ("FREQ abc", -104),
        ("FREQ 1 dBm", -131),
        ("FREQ 1", -222),
        ("OUTP MAYBE", -224),
        ("SOUR:FREQ:MODE CW;POW -3", -113),
    ],
)
def test_what_the_instrument_would_refuse_is_queued_and_changes_nothing(line, code):
    talk = talker(Smb100a)
    talk(line)
    assert talk("SYST:ERR?").startswith(f"{code},")
    assert talk("FREQ?;POW?;OUTP?;SYST:ERR?") == '1000000000;-30;0;0,"No error"'


def test_the_path_carries_over_a_semicolon_and_a_common_command():
    talk = talker(Smb100a)
    assert talk("SOUR:FREQ 2e8;*WAI;POW -7;:OUTP ON;:POW?;OUTP?") == "-7;1"


def test_errors_come_oldest_first_and_the_queue_overflows():
    talk = talker(Smb100a)
    talk("FREQ 1")
    for _ in range(40):
        talk("NONSENSE")
    errors = talk("SYST:ERR:ALL?")
    assert errors.startswith("-222,")
    assert errors.endswith('-350,"Queue overflow"')


def test_the_limit_caps_the_output_but_not_the_query_and_an_offset_shifts_it():
    talk = talker(Smb100a)
    assert talk("POW:LIM:AMPL -5;:POW 3;POW?") == "3"
    assert talk.device.state.connector_dbm == -5
    talk("POW:LEV:IMM:OFFS -10;:POW -30")
    assert talk.device.state.connector_dbm == -20


def test_settling_takes_ten_milliseconds():
    talk = talker(Smb100a)
    before = talk.device.clock.now()
    talk("FREQ 1e8;*OPC?")
    assert talk.device.clock.now() - before == pytest.approx(0.010, abs=1e-5)


def test_power_meter_refuses_a_stale_result_and_a_read_while_running_free():
    talk = talker(N1914a)
    assert talk("READ1?") == ""
    assert talk("SYST:ERR?").startswith("-213")
    assert talk("*RST;INIT1;SENS1:FREQ 1e8;:FETC1?") == ""
    assert talk("SYST:ERR?").startswith("-230")
    assert talk("SYST:ERR?;*OPC?") == '+0,"No error";+1'


@given(st.text(alphabet="FREQPOW:;?*,\"'() 0159e.-#\xa0\x1c", max_size=30))
def test_no_line_breaks_the_parser(line):
    talk = talker(Smb100a)
    talk(line)
    assert "SMB100A" in talk("*IDN?")

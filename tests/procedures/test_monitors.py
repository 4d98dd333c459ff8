"""Monitors on an EUT's own interfaces, and monitors that stop answering."""

import re
import threading
import time
from types import SimpleNamespace

import pytest

from labemc.clock import RealClock, VirtualClock
from labemc.engine.rack import Rack
from labemc.errors import InputError
from labemc.procedures.immunity import monitor_feed
from labemc.procedures.immunity.monitor_base import NUMBER
from labemc.roles import Silence
from support.dialogue import scripted
from support.lab import METER, band, fault, instrument

LINE = {"type": "line", "instrument": "uart", "query": "P?", "window": [49, 51], "unit": "kPa"}
STREAM = {"type": "line", "instrument": "uart", "prefix": "T=", "window": [20, 30]}
MODBUS = {"type": "modbus", "instrument": "plc", "address": 3, "window": [490, 510]}
COIL = {"type": "modbus", "instrument": "plc", "table": "coil", "address": 0, "expect": True}
TEXT = {"type": "line", "instrument": "uart", "query": "S?", "expect": "RUN OK"}
PATTERN = {"type": "line", "instrument": "uart", "query": "N?", "pattern": r"n\d+", "example": "n7"}
FLOAT = {"data_type": "float32", "word_order": "low-first", "scale": -0.5, "offset": 4}


def write(lab, monitors, *, keys=None, test=None, **simulation):
    timeout = "0.5 s" if "faults" in simulation else "5 s"
    keys = {"timeout": timeout, **(keys or {})}
    links = {
        "uart": instrument("line-protocol", 6) | keys,
        "plc": instrument("modbus-tcp", 7, timeout=timeout),
    }
    short = {"range": ["100 MHz", "102 MHz"], "recovery_time": "1 s", "monitors": monitors}
    return lab.write(short | (test or {}), {"instruments": links}, **simulation)


def one_monitor(lab, entry):
    return write(lab, [entry]).job().tests[0].monitors[0]


def context_with(link):
    return SimpleNamespace(instrument=lambda name: link, clock=RealClock(), checkpoint=lambda: None)


@pytest.mark.parametrize(
    "monitors",
    [
        [
            METER,
            LINE | {"column": 1},
            LINE | {"column": 3, "window": ["-2 m³/h", "-1 m³/h"], "unit": ""},
            TEXT,
            PATTERN,
            MODBUS | {"data_type": "int16", "window": [-5, -4], "scale": 0.01, "unit_id": 9},
            MODBUS | FLOAT | {"table": "input"},
            COIL,
            COIL | {"table": "discrete", "expect": False},
        ],
        [STREAM, STREAM | {"prefix": "OUT=", "window": [1, 2]}],
    ],
    ids=["asked", "streamed"],
)
def test_every_channel_sees_the_upset_and_nothing_else(lab, monitors):
    outcome = write(lab, monitors, susceptible=[band(100.5, 101.5, "b")]).run()
    described = outcome.test.method["monitors"]
    events = [(row["monitor"], row["frequency_hz"]) for row in outcome.test.rows("events")]
    assert sorted(events) == sorted((monitor["name"], 101e6) for monitor in described)
    assert outcome.codes == {"grade"}
    assert outcome.test.evaluation.figures["worst_grade"] == "b"
    assert outcome.result.simulated
    readings = outcome.test.table("monitor_readings").query("rf_on and point == 1")
    for monitor in (monitor for monitor in described if "window" in monitor):
        low, high = monitor["window"]
        values = readings[readings.monitor == monitor["name"]].value
        # The simulated upset is 3 half-widths of the window.
        errors = abs(values - (low + high) / 2) / ((high - low) / 2)
        assert errors.max() == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize(
    ("monitor", "kind", "grade"),
    [
        *(
            (monitor, kind, "b")
            for monitor in (LINE, STREAM, MODBUS)
            for kind in ("late-reply", "garbage", "dropped-link")
        ),
        (MODBUS, "exception", "b"),
        (MODBUS, "hang", "c"),
        (STREAM, "silent", "d"),
    ],
)
def test_a_lost_reading_is_an_event_graded_by_recovery(lab, monitor, kind, grade):
    faults = [fault(monitor["instrument"], kind, 100.1, after=2, delay="1 s")]
    # Short dwells, because each timeout passes in real time.
    test = {"range": ["100 MHz", "100.2 MHz"], "step": "0.1 %"}
    test["recovery_time"] = "1 s" if grade == "b" else "0.1 s"
    outcome = write(lab, [monitor], test=test, faults=faults).run()
    assert [row["frequency_hz"] for row in outcome.test.rows("events")] == [100.1e6]
    assert outcome.test.evaluation.figures["worst_grade"] == grade
    assert outcome.result.verdict == "fail"
    assert len(outcome.test.rows("points")) == (2 if grade == "d" else 3)
    assert outcome.rf_is_off


def test_a_run_resumes_whether_the_eut_was_up_or_down(lab):
    write(lab, [MODBUS], faults=[fault("plc", "silent")])
    assert "not normal with RF off" in lab.run().stop_reason
    assert "no reply came within 0.5 s" in lab.resume().ending["reason"]
    assert write(lab, [MODBUS]).resume().verdict == "pass"


def test_a_real_eut_cannot_be_used_in_virtual_time(lab):
    bench = write(lab, [LINE]).job().bench
    with scripted((b"LABEMC:SIMULATOR?", b"ERR\n")) as address:
        rack = Rack(bench, ["uart"], VirtualClock(), print, {"uart": address})
        with pytest.raises(InputError, match="not a simulator"):
            rack.connect()
        rack.close()


@pytest.mark.parametrize(
    ("keys", "line", "value"),
    [
        ({}, "+5.0E1", 50),
        ({}, "50.5 kPa", 50.5),
        ({}, "50.5 psi", None),
        ({}, "ERR 50", None),
        ({}, "50,9", None),
        ({}, "nan", None),
        ({"prefix": "T="}, "OUT=7, T= 49.5kPa,X=1", 49.5),
        ({"prefix": "T="}, "T=50,9", None),
        ({"prefix": "T="}, "T=50x3", None),
        ({"prefix": "T="}, "\x00\x7f T=50", None),
        ({"column": 2}, "1, 50.25,3", 50.25),
        ({"column": 2}, "1;50,9;3", None),
        ({"column": 4}, "1 50 3", None),
        ({"prefix": "$D,", "column": 2}, "$D,7,51", 51),
    ],
)
def test_a_number_is_read_only_where_it_is_plain(lab, keys, line, value):
    link = SimpleNamespace(ask=lambda query, ignored: line)
    seen = one_monitor(lab, LINE | keys).observe(context_with(link), 1e8, 3)
    assert (seen.normal, seen.value if seen.normal else None) == (value is not None, value)


def test_a_stream_is_judged_line_by_line_and_old_lines_prove_nothing(lab):
    waiting, coming = [], []

    def listen(wait_s):
        source = waiting if waiting or not wait_s else coming
        lines, source[:] = source[:], []
        return lines

    link = SimpleNamespace(
        listen=listen, forget=waiting.clear, reconnect=lambda: None, timeout_s=0.05
    )
    monitor, context = one_monitor(lab, STREAM | {"ignore": ["log:"]}), context_with(link)

    def look(hertz, field, before, after):
        waiting[:], coming[:] = before, after
        return monitor.observe(context, hertz, field)

    assert look(1e8, 0, ["T=99"], ["T=25"]).normal
    assert look(1e8, 3, [], ["log: hello", "T=26"]).value == 26
    assert look(1e8, 3, ["T=25", "T=31", "T=25"], []).value == 31
    assert look(1e8, 3, ["T=25", "Booting"], []).detail == "sent 'Booting'"
    assert look(2e8, 3, ["T=32"], ["T=25"]).value == 32
    assert look(2e8, 2, ["T=32"], ["T=25"]).normal
    assert "sent no line" in look(3e8, 3, ["T=25"], []).detail


def test_channels_share_a_reply_and_a_silence_within_one_round_only(lab):
    replies = ["50,50", None, "50,52"]

    def ask(query, ignored):
        if reply := replies.pop(0):
            return reply
        raise Silence("nothing")

    monitors = write(lab, [LINE | {"column": n} for n in (1, 2)]).job().tests[0].monitors
    context = context_with(SimpleNamespace(ask=ask))
    rounds = [[m.observe(context, 1e8, 3).normal for m in monitors] for _ in range(3)]
    assert rounds == [[True, True], [False, False], [True, False]]


def test_a_read_that_hangs_is_given_up_and_its_answer_is_never_used(lab, monkeypatch):
    monkeypatch.setattr(monitor_feed, "LONGEST_READ_S", 0.2)
    released, values, calls = threading.Event(), [0.012, 0.5], []

    def read(function):
        released.wait(10)
        return values.pop(0)

    meter = SimpleNamespace(read=read, initialise=lambda: calls.append("initialise"))
    monitor, context = one_monitor(lab, METER), context_with(meter)
    began = time.monotonic()
    assert not monitor.observe(context, 1e8, 3).normal
    assert time.monotonic() - began < 5
    released.set()
    assert monitor.observe(context, 1e8, 3).value == 0.5
    assert calls == ["initialise"]


@pytest.mark.parametrize(
    ("upset", "detail"),
    [
        ("return 5.2", "read 5.2 bar"),
        ("return float('nan')", "read nan bar"),
        ("raise TimeoutError('bus')", "gave no reading: TimeoutError: bus (line 3)"),
        ("return True", None),
    ],
)
def test_a_function_may_return_a_number(lab, upset, detail):
    source = f"def read(hertz, field):\n if field and hertz == 101e6:\n  {upset}\n return 5\n"
    (lab.folder / "eut.py").write_text(source)
    entry = {"type": "python", "function": "eut.py:read", "nominal": "5 bar", "tolerance": "2 %"}
    outcome = write(lab, [entry]).run()
    described = outcome.test.method["monitors"][0]
    assert (described["window"], described["unit"]) == ([4.9, 5.1], "bar")
    if detail:
        assert [row["detail"] for row in outcome.test.rows("events")] == [detail]
    else:
        assert "must return a number" in outcome.stop_reason


@pytest.mark.parametrize(
    ("monitors", "message"),
    [
        ([LINE | {"instrument": "plc"}], "Modbus interface, not line interface"),
        ([LINE | {"query": "P?\nRESET"}], "query: it must be one line"),
        ([LINE | {"window": ["1 bar", "2 bar"]}], "not in kPa"),
        ([LINE | {"window": ["1,5", "2"]}], "decimal point"),
        ([LINE | {"window": [True, 2]}], "not a number"),
        ([LINE | {"expect": "OK"}], "give either"),
        ([LINE, STREAM], "to all monitors on 'uart' or to none"),
        ([TEXT | {"expect": 1}], "in quotes"),
        ([PATTERN | {"pattern": "("}], "not a regular expression"),
        ([PATTERN | {"example": "x"}], "does not match"),
        ([MODBUS | {"scale": 0}], "must not be zero"),
        ([MODBUS | {"window": [-5, -4]}], "uint16 runs from 0 to 65535"),
        ([MODBUS | {"window": [0, 65535]}], "uint16 runs from 0 to 65535"),
        ([COIL | {"expect": "on"}], "true or false"),
        ([COIL | {"scale": 2}], "no meaning beside 'expect'"),
        ([{"type": "python", "function": "a.py:f", "unit": "V"}], "give either"),
        ([{"type": "python", "function": "a.py:f", "nominal": "5 %", "tolerance": "1 %"}], "plain"),
    ],
)
def test_a_bad_monitor(lab, monitors, message):
    with pytest.raises(InputError, match=r"plan\.toml, line \d+: tests\[1\]\.monitors") as caught:
        write(lab, monitors).job()
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"timeout": "1 min"}, "at most 10 s"),
        ({"address": "GPIB0::3::INSTR"}, "a socket or a serial port"),
        ({"commands": {"terminater": "CR"}}, "Did you mean 'terminator'"),
        ({"commands": {"terminator": "enter"}}, '"CRLF"'),
        ({"commands": {"framing": "9X1"}}, '"8E1"'),
    ],
)
def test_a_bad_link(lab, keys, message):
    with pytest.raises(InputError, match=r"bench\.toml, line \d+: instruments\.uart") as caught:
        write(lab, [LINE], keys=keys).job()
    assert message in str(caught.value)


def test_a_number_is_told_from_a_long_run_of_digits():
    numbers = ["5", "-5.", "+.5", "5.25e-3"]
    others = ["", ".", "5.2.5", "1" * 200_000 + "?"]
    assert [text for text in numbers + others if re.fullmatch(NUMBER, text)] == numbers

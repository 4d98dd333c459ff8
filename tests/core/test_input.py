"""Quantities, plans and benches: what is wrong is named, with its place."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labemc import InputError, units
from labemc.config.document import Document, parse_toml
from labemc.engine.job import Job
from labemc.plugins import shipped
from support.lab import BENCH, METER, ROOM_TEST, Lab, instrument


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("27MHz", "frequency", 27e6),
        ("1.001 mhz", "frequency", 1001e3),
        ("１００　ＭＨｚ", "frequency", 100e6),
        ("−5 dBm", "power", -5),
        ("100 W", "power", 50),
        ("120 dBµV/m", "field", 1),
        ("120 dB(μV/m)", "field", 1),
        ("2 min", "time", 120),
        ("25 cm", "length", 0.25),
        ("1013 hPa", "pressure", 101.3),
        ("1.5 kΩ", "resistance", 1500),
    ],
)
def test_quantities(text, kind, value):
    assert units.parse(text, kind) == value


@given(st.one_of(st.text(), st.from_regex(r"-?[0-9.e]{1,8} ?(W|dBm|dBuV/m|GHz)", fullmatch=True)))
def test_any_text_is_a_finite_quantity_or_a_clear_error(text):
    for kind in ("power", "field", "frequency"):
        try:
            assert abs(units.parse(text, kind)) < float("inf")
        except ValueError as error:
            assert kind in str(error) or "unit" in str(error) or "comma" in str(error)


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ({"polarizations": ["vertical"]}, "unknown key. Did you mean 'polarisations'"),
        ({"procedure": "radiated-imunity"}, "Did you mean 'radiated-immunity'"),
        ({"procedure": None}, "'procedure' is required"),
        ({"standard": "gbt13926.3"}, "Did you mean 'gbt13926.3-1992'"),
        ({"field": 3}, "field: 3 has no unit"),
        ({"field": "3"}, "has no unit"),
        ({"field": "3 V"}, "'V' is not a unit of field"),
        ({"field": "3,5 V/m"}, "decimal point"),
        ({"field": "-3 V/m"}, "greater than zero"),
        ({"field": "10 V/m"}, "level 2 is 3 V/m, not 10"),
        ({"level": "x", "field": "0.1 V/m"}, "outside what the probe"),
        ({"level": None}, "give level = 1, 2 or 3"),
        ({"level": 4}, "give level = 1, 2 or 3"),
        ({"level": True}, "should be '1'"),
        ({"range": ["110 MHz", "100 MHz"]}, "must be lower"),
        ({"range": "100 MHz"}, "two ends"),
        ({"range": ["400 MHz", "1 GHz"]}, "no path covers 500 MHz–1 GHz"),
        ({"range": ["10 MHz", "30 MHz"]}, "no path covers 10–27 MHz"),
        ({"spot_frequencies": ["900 MHz"]}, "no path covers 900 MHz"),
        ({"dwell": "2.8 s"}, "at least 2.881 s"),
        ({"spot_dwell": "1 s"}, "at least 2.881 s"),
        ({"step": "0 %"}, "greater than zero"),
        ({"faces": []}, "empty"),
        ({"faces": ["a", "a"]}, "twice"),
        ({"paths": ["line"]}, "no path 'line' to an antenna"),
        ({"distances": {"antena_to_eut": "1 m"}}, "Did you mean 'antenna_to_eut'"),
        ({"monitors": []}, "empty"),
        ({"monitors": [METER | {"instrument": "pm"}]}, "power meter, not multimeter"),
        ({"monitors": [METER | {"tolerance": "1 V"}]}, "not a unit of current or percentage"),
        ({"monitors": [METER, METER | {"tolerance": "1 %"}]}, "is taken"),
        ({"monitors": [{"type": "meter", "instrument": "dmm"}]}, "either 'nominal'"),
        ({"monitors": [{"type": "operator", "nominal": "1 V"}]}, "no such key"),
        ({"monitors": [{"type": "python", "function": "gone.py:f"}]}, "cannot read"),
    ],
)
def test_a_bad_plan(lab, test, message):
    with pytest.raises(InputError, match=r"plan\.toml, line \d+: tests\[1\]") as caught:
        lab.write(test).job()
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("instruments", "path", "message"),
    [
        ({"gen": {"max_level": None}}, {}, "gen.max_level: this key is required"),
        ({"gen": {"max_level": -5}}, {}, "has no unit"),
        ({"gen": {"max_levle": "0 dBm"}}, {}, "Did you mean 'max_level'"),
        ({"gen": {"driver": "rs-smb100"}}, {}, "Did you mean 'rs-smb100a'"),
        ({"gen": {"address": None}}, {}, "'address' is required"),
        ({"gen": {"address": "192.0.2.7"}}, {}, "not a VISA address"),
        ({"gen": {"address": "TCPIP::127.0.0.1::99999::SOCKET"}}, {}, "port"),
        ({"gen": {"range": ["9 kHz", "105 MHz"]}}, {}, "the test needs 100–110 MHz"),
        ({"gen": {"commands": {"level": "POW -3"}}}, {}, "same form as"),
        ({"gen": {"commands": {"rf_off": "A\nB"}}}, {}, "one line"),
        ({"amp": {"max_level": "0 dBm"}}, {}, "amp.max_level: unknown key"),
        ({"amp": instrument("ar-amplifier", 1)}, {}, "'gen' has the same address"),
        ({"probe": {"calibration": "gone.csv"}}, {}, "gone.csv"),
        ({"probe": {"calibration": "short.csv"}}, {}, "never extrapolated"),
        ({"probe": {"calibration_due": 2027}}, {}, "write a date"),
        ({}, {"generator": "amp"}, "amplifier, not generator"),
        ({}, {"probes": ["prob"]}, "Did you mean 'probe'"),
        ({}, {"probes": None}, "'probes' is required"),
        ({"two": instrument("ets-hi6005", 9)}, {"probes": ["probe", "two"]}, "how to combine"),
        ({}, {"forward": None, "max_forward_power": "1 W"}, "cannot be held"),
        ({}, {"forward": {"loss": "-40 dB"}}, "a loss is positive"),
        ({}, {"forward": {"loss": "4000 dB"}}, "not a possible correction"),
        ({}, {"forward": {"loss": "40"}}, "has no unit"),
        ({}, {"forward": {"channel": 2}}, "already uses channel 2"),
        ({}, {"forward": {"channel": 3}}, "no channel 3"),
        ({}, {"start_level": "-3 dBm"}, "20 dB below"),
        ({"sw": instrument("rs-osp", 9)}, {"switches": {"sw": "1);*RST"}}, "not an OSP position"),
    ],
)
def test_a_bad_bench(lab, instruments, path, message):
    (lab.folder / "short.csv").write_text("MHz,dB\n10,0\n105,0\n")
    with pytest.raises(InputError, match=r"bench\.toml, line \d+") as caught:
        lab.write(bench={"instruments": instruments, "paths": {"bicon": path}}).job()
    assert message in str(caught.value)


PLAN = """[eut]
name = "{name}"
[climate]
temperature = "23 °C"
[[tests]]
procedure = "radiated-immunity"
level = 1
[[tests]]
procedure = "radiated-immunity"
{line}
"""


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ('feild = "3 V/m"', "tests[2].feild: unknown key. Did you mean 'field'?"),
        ("field = 3 V/m", "need quotes"),
        ("field = “3 V/m”", "curly"),
        ('calibration = "C:\\lab\\x.h5"', "single quotes"),
    ],
)
def test_the_line_is_named(lab, line, advice):
    lab.write().plan.write_text(PLAN.format(name="x", line=line), encoding="utf-8")
    with pytest.raises(InputError, match="line 10") as caught:
        lab.job()
    assert advice in str(caught.value)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("utf-8-sig", "压力变送器 µ"),
        ("utf-16", "压力变送器"),
        ("utf-16-be", "压力变送器"),
        ("gbk", "压力变送器"),
        ("gbk", "壓力變送器"),
        ("cp1252", "Meßgerät 5 µA"),
    ],
)
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_plan_saved_by_notepad(lab, encoding, name, line_end):
    text = PLAN.format(name=name, line="level = 2").replace("\n", line_end)
    lab.write().plan.write_bytes(text.encode(encoding))
    plan = lab.job().plan
    assert (plan.eut.name, plan.climate.temperature) == (name, 23)


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1251", "Датчик"), ("cp949", "압력계"), ("cp932", "圧力計")]
)
def test_a_guessed_code_page_is_told(lab, encoding, name):
    lab.plan.write_bytes(f'name = "{name}"'.encode(encoding))
    (warning,) = Document(lab.plan).warnings()
    assert warning.startswith("plan.toml: ") and "save it as UTF-8" in warning
    lab.plan.write_bytes(f'name = "{name}"'.encode())
    assert Document(lab.plan).warnings() == []


@pytest.mark.parametrize("line", ['level = 2\ndwell = "3 с"', 'level = 2\nname = "表表x"'])
def test_an_error_that_a_guessed_code_page_may_have_caused_says_so(lab, line):
    text = PLAN.format(name="x", line=line).replace("°", "")
    lab.write().plan.write_bytes(text.encode("cp932"))
    with pytest.raises(InputError, match="save it as UTF-8"):
        lab.job()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('["line 99"]\n["line 99"]', "twice .at line 2"),
        ("a" + ".a" * 20_000 + " = 1", "over 50 levels deep"),
        ("a = " + "[" * 60 + "]" * 60, "over 50 levels deep"),
        ("a = " + "[" * 5000, "over 50 levels deep"),
        ("a = 0x" + "f" * 5000, "too large"),
        ("a = " + "9" * 5000, "too large"),
        ("a =" + " " * 40_000 + "?", "line 1"),
    ],
    ids=range(7),
)
def test_absurd_toml_is_refused_in_a_few_words(text, message):
    with pytest.raises(InputError, match=message) as caught:
        parse_toml(text, "plan.toml")
    assert len(str(caught.value)) < 500


def test_a_description_is_like_a_driver_that_has_a_name(lab):
    (lab.folder / "acme.toml").write_text('like = ""\nmodel = "A"\nidentity = "A"')
    with pytest.raises(InputError, match="like: it must not be empty"):
        lab.write(bench={"instruments": {"gen": {"driver": "acme.toml"}}}).job()


VALUES = st.recursive(
    st.sampled_from([0, -1, 2.5, True, "", "x", "gen", "1 Hz", "1e400 W", "3 V/m", "\0"]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["file", "a"]), inner)
    ),
    max_leaves=4,
)


@given(st.data())
def test_any_value_anywhere_is_taken_or_named(tmp_path_factory, data):
    lab = Lab(tmp_path_factory.mktemp("lab"))
    value = data.draw(VALUES)
    changes = [{"test": {key: value}} for key in ROOM_TEST]
    changes += [{"test": {"monitors": [METER | {key: value}]}} for key in METER]
    changes += [{"bench": {"paths": {"bicon": {key: value}}}} for key in BENCH["paths"]["bicon"]]
    changes += [
        {"bench": {"instruments": {"probe": {key: value}}}}
        for key in ("driver", "address", "calibration", "commands")
    ]
    try:
        assert lab.write(**data.draw(st.sampled_from(changes))).job().duration_s > 0
    except InputError as error:
        assert ".toml" in str(error)


@pytest.mark.parametrize("plan", ["plan", "emission", "stripline", "stripline-calibration"])
def test_the_starter_files_fit_each_other(plan):
    assert Job(shipped("starter", f"{plan}.toml"), shipped("starter", "bench.toml")).duration_s > 0

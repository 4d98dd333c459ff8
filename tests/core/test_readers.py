import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from labemc import InputError
from labemc.cli.inspect_command import inspect
from labemc.readers import ReadOptions, read_traces, text, workbook
from support.exports import (
    FIELDFOX,
    PLAIN,
    S2P,
    S2P_2,
    SCAN,
    TEK,
    WORKBOOK,
    X_SERIES,
    unzipped,
    xlsx,
    zipped,
)


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_traces(data, "t.csv", ReadOptions(**options))


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n,,\n")),
        *(PLAIN.replace(",", sign).replace(".", ",") for sign in (";", "\t", "   ")),
        PLAIN.replace("µ", "u"),
        PLAIN.upper(),
        PLAIN.lower().rstrip(),
        "EUT 7, run 2\n2024-05-01\n\n" + PLAIN + "End of report\n",
        "序号,频率（MHz）,峰值(dBμV)\n1,0.15,40.5\n2,1.001,-2\n3,30,50\n".encode("gbk"),
        "Line,Peak,Freq,Limit\n,dB(uV),kHz,dBuV\nN,40.5,150,66\nN,−2,1001,56\nN,50,30000,60\n",
        "Freq,Peak\n150 kHz,40.5 dBuV\n1.001 MHz,-2 dBuV\n30 MHz,50 dBuV\n",
        PLAIN + "1 of 2\n",
        PLAIN + "01/05/2024 10:30\n",
        PLAIN.replace(",", "\0,").replace("\n", "\0\n"),
        "Points,3\n" + PLAIN + "\0" * 4,
        WORKBOOK,
    ],
    ids=lambda content: "",
)
def test_a_file_as_people_save_it(content):
    file = read(content)
    (trace,) = file.traces
    assert trace.frequencies_hz.tolist() == [150e3, 1001e3, 30e6]
    assert trace.values.tolist() == [40.5, -2, 50]
    assert (trace.unit, trace.unit_stated, trace.detector, file.damage) == (
        "dBuV",
        True,
        "peak",
        [],
    )


def test_what_is_open_stays_unknown_until_an_option_settles_it():
    table = "Freq,Level\n30,40\n40,50\n"
    options = {}
    for option, value in (("frequency-unit", "mhz"), ("unit", "DBµV"), ("detector", "Quasi-Peak")):
        file = read(table, **options)
        assert any(f"--{option}" in warning for warning in file.warnings)
        with pytest.raises(InputError, match=f"t.csv does not state .* --{option}"):
            file.traces[0].require(detector=True)
        options[option.replace("-", "_")] = value
    (trace,) = read(table, **options).traces
    assert (trace.frequencies_hz[0], trace.unit, trace.detector) == (30e6, "dBuV", "qp")


def test_an_option_overrides_only_what_was_inferred():
    assert read("3e7,1\n4e7,2\n", frequency_unit="kHz").traces[0].frequencies_hz[0] == 3e10
    for key, value in (("unit", "dBm"), ("frequency_unit", "Hz"), ("detector", "av")):
        with pytest.raises(InputError, match="contradicts"):
            read(PLAIN, **{key: value})


@pytest.mark.parametrize("unit", ["dBm/Hz", "dB?V", "dBuV/MHz"])
def test_a_strange_unit_is_not_taken_for_a_known_one(unit):
    assert read(f"MHz,Level ({unit})\n1,2\n3,4\n").traces[0].unit is None


@pytest.mark.parametrize("key", ["unit", "frequency_unit", "detector", "column"])
@pytest.mark.parametrize("value", ["0", "nonsense"])
def test_a_bad_option_is_named(key, value):
    with pytest.raises(InputError, match="--" + key.replace("_", "-")):
        read(PLAIN, **{key: value})


def test_a_receiver_scan_with_several_traces_and_ranges():
    file = read(SCAN.encode("cp1252"))
    first, third = file.traces
    assert (first.name, first.detector, first.values.tolist()) == ("Trace 1", "qp", [5.5, 6])
    assert (third.name, third.detector, third.processed) == ("Trace 3", "av", "min hold")
    assert first.bandwidths == ((9e3, 150e3, 200), (150e3, 300e3, 9e3))
    assert (first.rbw_hz, first.corrected, file.empty_traces, file.damage) == (None, True, 1, [])


def test_settings_follow_their_own_trace():
    found = [(t.name, t.detector, t.processed, t.rbw_hz) for t in read(X_SERIES).traces]
    assert found == [("A", "qp", None, 9000), ("B", "sample", "averaged", 9000)]
    assert [read(X_SERIES, column=column).traces[0].name for column in ("b", 3, "3")] == ["B"] * 3
    assert [(t.detector, t.values[0]) for t in read(TEK).traces] == [("peak", 5), ("av", 1)]
    both = read(FIELDFOX + FIELDFOX.replace("Average", "Max Hold")).traces
    assert [(t.detector, t.processed) for t in both] == [(None, "averaged"), (None, None)]


@pytest.mark.parametrize(
    "row", ["ri R 50\n1 0 0 .06 .08 0 0 0 0", "MA\n1 0 0 .1 9 1 0 0 0", "DB\n1 0 0 -20 9 0 0 0 0"]
)
def test_touchstone_formats(row):
    (trace,) = read(f"! a cable\n  # kHz S {row} ! remark\n").traces
    assert (trace.name, trace.frequencies_hz[0]) == ("S21", 1e3)
    assert trace.values[0] == pytest.approx(-20)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN + "20,1\n", "line 5: 20 MHz is out of order"),
        ("MHz,dBm\n3,1\n2,1\n1,1\n", "band is reversed"),
        (PLAIN + "40", "line 5"),
        (PLAIN + "40,9.9e37\n", "overload code"),
        (PLAIN + "40,OVLD\n", "overload"),
        (PLAIN + "40,-999\n", "filler"),
        (PLAIN + "oops\n40,1\n", "line 5"),
        (PLAIN.replace("0.15", "O.15"), "line 2"),
        (PLAIN.replace("0.15", "unknown"), "line 2"),
        (PLAIN + "about 40,1\n", "line 5"),
        (PLAIN.replace("0.15", "#REF!"), "line 2"),
        ("MHz,dBm,Overload\n1,1,no\n2,1,yes\n", "overload"),
        ("Overload,ON\n" + PLAIN, "overload"),
        ("Stop frequency,100 MHz\nStart frequency,150 kHz\n" + PLAIN, "cut off"),
        ("MHz,dBm\n" + "".join(f"{n},55.25\n" for n in range(20)) + "20,5", "cut off"),
        (SCAN[: SCAN.rindex("300000")], "declares 2 points"),
        (SCAN[: SCAN.rindex("9000")], "cut off"),
        (FIELDFOX.removesuffix("END\n"), "no END"),
        (PLAIN.replace("0.15", "0.1x"), "line 2"),
        (PLAIN.replace("0.15,", "0.15µ"), "line 2"),
        (PLAIN.replace("30,", "3?,"), "line 4"),
        (PLAIN.replace("30,", "30nan"), "line 4"),
        (PLAIN.replace(",50", ',"0'), "line 4"),
        (PLAIN.replace(",", " ").replace(" 50", ' "0'), "line 4"),
        (PLAIN.replace("1.001,-2\n", "\0" * 9), "line 3: zero bytes"),
        (PLAIN.replace(",50", ",\x000"), "line 4: zero bytes"),
        (PLAIN.replace("\n", "\r") + "\0" * 4, "line 5: zero bytes"),
        (PLAIN + "40," + "0" * 400 + "\n", "line 5"),
        (S2P + "\0" * 4, "line 5: zero bytes"),
        (S2P_2.replace("2 -9 0 -7 0 -7 0 -9 0\n", ""), "declares 2 points"),
        (S2P_2.replace("-7", "-inf"), "line 8"),
        (S2P + "3 0 0 0.1", "line 5"),
        (S2P + "1.5 0 0 0.1 0 0 0 0 0\n", "line 5: 1.5 MHz is out of order"),
    ],
)
def test_damage_is_reported(content, message):
    file = read(content)
    assert message in " ".join(file.damage)
    assert set(file.damage) <= set(file.warnings)
    assert not (np.abs(file.traces[0].values) > 300).any()


def test_a_list_of_finals_may_be_unsorted_and_incomplete():
    file = read("MHz,QP (dBuV),AV (dBuV),QP margin (dB)\n5,50,---,6\n1,40,30,16\n")
    assert [(t.detector, t.is_list) for t in file.traces] == [("qp", True), ("av", True)]
    assert not file.damage


def test_zero_span_is_no_spectrum():
    with pytest.raises(InputError, match="not a spectrum"):
        read(X_SERIES.replace("Units,Hz", "Units,s"))


@pytest.mark.parametrize("row", ["{},{}.5\n", "{};{},5;\r\n", " {}\t{}.5\tok\n"])
def test_a_long_file_is_read_like_a_short_one(row):
    lines = [row.format(n + 1, n % 50) for n in range(21_000)]
    title = "Hz" + next(sign for sign in ";\t," if sign in row) + "dBuV\n"
    file = read(title + "".join(lines))
    assert not file.damage
    assert np.array_equal(file.traces[0].values, np.arange(21_000) % 50 + 0.5)
    lines[15_000] = row.format(15_001, "1x")
    assert "line 15002" in read(title + "".join(lines)).damage[0]


def test_size_limits(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        read(zipped({"xl/worksheets/sheet1.xml": bytes(10**6 + 1)}))
    monkeypatch.setattr(text, "MAX_BYTES", 10**6)
    with pytest.raises(InputError, match="larger than the limit of 1 MB"):
        read(bytes(10**6 + 1))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped({"xl/styles.xml": b"<a/>" * 600_000}), "more than 100 times its size"),
        ("MHz" + ",dBuV" * 2000 + "\n1,2\n", "limit of 2000 columns"),
        ("MHz" + ";x" * 1900 + "\n" + "1;2\n" * 200, "rows lack most of 1901 columns"),
    ],
    ids=["swollen", "wide", "sparse"],
)
def test_a_small_file_cannot_ask_for_great_work(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_workbook_cannot_ask_for_endless_rows_or_text(monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 4)
    with pytest.raises(InputError, match="past row 4"):
        read(WORKBOOK)
    monkeypatch.setattr(text, "MAX_BYTES", 20_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(xlsx(Scan=[["x" * 300] * 100]))


def test_a_damaged_workbook_prints_nothing(capsys):
    parts = unzipped(WORKBOOK)
    parts["xl/styles.xml"] = parts["xl/styles.xml"].replace(b'xfId="0"', b'xfId="9"')
    with pytest.raises(InputError, match="damaged"):
        read(zipped(parts))
    assert capsys.readouterr().out == ""


def test_touchstone_is_known_after_many_comments():
    assert read("!\n" * 2001 + S2P).traces[0].values == pytest.approx([-20, -20])


@pytest.mark.parametrize(
    ("encoding", "title", "warned"),
    [("cp1251", "Пик", 1), ("cp949", "첨두", 1), ("cp1252", "Peak", 0), ("utf-8", "Пик", 0)],
)
def test_letters_that_rest_on_a_guess_are_pointed_out(encoding, title, warned):
    unit = "dBuV" if encoding == "cp949" else "dBµV"
    file = read(f"MHz,{title} ({unit})\n1,2\n3,4\n".encode(encoding))
    assert sum("save it as UTF-8" in warning for warning in file.warnings) == warned


def test_inspect(tmp_path):
    (tmp_path / "t.csv").write_text(PLAIN, encoding="utf-8")
    app = typer.Typer()
    app.command()(inspect)
    data = json.loads(CliRunner().invoke(app, [str(tmp_path / "t.csv"), "--json"]).stdout)
    expected = {"name": "Peak", "unit": "dBuV", "detector": "peak", "rbw_hz": None, "points": 3}
    expected |= {"first_hz": 150e3, "last_hz": 30e6, "max_value": 50, "max_at_hz": 30e6}
    assert (data["format"], data["warnings"]) == ("plain table", [])
    assert data["traces"][0].items() >= expected.items()
    assert "3 points from 150 kHz" in CliRunner().invoke(app, [str(tmp_path / "t.csv")]).stdout

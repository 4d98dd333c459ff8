"""The result file, the Python API and the report."""

import base64
import math
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import h5py
import pytest

import labemc
from labemc.plugins import shipped
from labemc.results.digest import digest
from support.lab import METER, band, fault

FIXTURES = Path(__file__).parents[1] / "fixtures"
NASTY = '<script>alert("µΩ 变送器")</script> $x^ [bold] {{ 7*7 }}'


def test_any_hdf5_tool_can_read_a_result(lab):
    shutil.copy(shipped("demo", "probe.csv"), lab.folder)
    probe = {"calibration": "probe.csv", "calibration_due": "2099-01-31"}
    outcome = lab.write(
        bench={"instruments": {"probe": probe}}, plan={"eut": {"name": NASTY}}
    ).run()
    with h5py.File(lab.out) as file:
        assert dict(file.attrs) == {
            "digest": digest(outcome.result.record),
            "format": "labemc result",
            "format_version": 1,
            "simulated": True,
            "verdict": "pass",
        }
        points = file["tests/1/points"]
        assert points["frequency_hz"][0] == 100e6
        assert points["field_v_per_m"].attrs["unit"] == "V/m"
        copies = {copy.attrs["name"]: copy[()].tobytes() for copy in file["files"].values()}
        assert copies["plan"] == lab.plan.read_bytes()
        assert copies["bench"] == lab.bench.read_bytes()
        assert copies["bench/probe.csv"] == (lab.folder / "probe.csv").read_bytes()
        assert b"2099-01-31" in list(file["run/instruments/calibration_due"])
        assert list(file["run/sittings/software"].asstr()) == [f"labemc {labemc.__version__}"]
        with_field = sum(
            not math.isnan(row["field_v_per_m"]) for row in outcome.test.rows("samples")
        )
        assert len(file["tests/1/probe_readings/time_s"]) == with_field > 0
    assert labemc.open_result(lab.out).eut["name"] == NASTY


def test_the_python_api(lab):
    lab.write(faults=[fault("amp", "trip", 104)])
    assert labemc.check(lab.plan, lab.bench).duration_s == pytest.approx(11 * 2.881, rel=0.05)
    assert (
        labemc.run(lab.plan, lab.bench, str(lab.out), simulate=True, yes=True).verdict == "stopped"
    )
    result = labemc.resume(lab.write().out, yes=True)
    points = result.tests[0].table("points")
    assert (result.verdict, len(points)) == (labemc.Verdict.PASS, 11)
    assert points.attrs["units"]["drive_dbm"] == "dBm"
    assert points.equals(labemc.open_result(lab.out).tests[0].table("points"))
    with pytest.raises(labemc.InputError, match="Did you mean 'points'"):
        result.tests[0].table("point")


@pytest.mark.parametrize(
    ("column", "value", "code"),
    [
        ("points/field_v_per_m", 2.99, "level-not-reached"),
        ("points/field_v_per_m", math.nan, "level-not-reached"),
        ("points/dwell_s", 2.87, "dwell"),
        ("points/point", 0, "not-covered"),
        ("conditions/value", math.nan, "condition-not-met"),
    ],
)
def test_the_verdict_comes_from_the_data_and_not_from_the_stored_one(lab, column, value, code):
    lab.write().run()
    with h5py.File(lab.out, "r+") as file:
        file[f"tests/1/{column}"][3] = value
    findings = labemc.open_result(lab.out).tests[0].evaluation.findings
    assert [finding.code for finding in findings] == [code, "altered"]


@pytest.mark.parametrize("damage", ["missing", "text", "cut", "foreign", "newer", "folder"])
def test_a_file_that_is_no_result_gets_a_clear_error(tmp_path, damage):
    path = tmp_path / "x.h5"
    if damage == "folder":
        path.mkdir()
    elif damage != "missing":
        content = (FIXTURES / "format-1.h5").read_bytes()
        path.write_bytes({"text": b"hello", "cut": content[:9000]}.get(damage, content))
    if damage in ("foreign", "newer"):
        with h5py.File(path, "r+") as file:
            file.attrs["format" if damage == "foreign" else "format_version"] = 99
    with pytest.raises(labemc.InputError, match="newer labemc" if damage == "newer" else r"x\.h5"):
        labemc.open_result(path)


def test_a_result_of_format_1_opens_whole(tmp_path):
    result = labemc.open_result(FIXTURES / "format-1.h5")
    assert [(test.procedure, test.verdict) for test in result.tests] == [
        ("radiated-immunity", "fail"),
        ("stripline-calibration", "pass"),
        ("stripline-immunity", "pass"),
    ]
    assert list(result.tests[0].table("events").frequency_hz) == [101e6]
    assert "FAIL" in labemc.write_report(result, tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_journal_of_format_1_opens_whole():
    result = labemc.open_result(FIXTURES / "killed-format-1.h5.journal")
    assert result.verdict == "stopped"
    assert list(result.tests[0].table("points").frequency_hz) == [100e6, 101e6]


def report_of(lab):
    path = labemc.write_report(labemc.open_result(lab.out), lab.folder / "report.html")
    return path.read_text(encoding="utf-8")


def test_the_report_stands_alone_with_the_verdict_first(lab):
    nulls = [{"range": ["107 MHz", "108 MHz"], "depth": "60 dB"}]
    lab.write(susceptible=[band(102, 104, "c")], nulls=nulls).run()
    page = report_of(lab)
    body = page[page.index("<body>") :]
    order = [
        "SIMULATED",
        "FAIL",
        "Deviations",
        "EUT events",
        "Level not reached",
        "<img",
        "SMB100A",
    ]
    assert [body.index(text) for text in order] == sorted(body.index(text) for text in order)
    assert "102.01–103.03 MHz" in body
    assert "RF:ON" in body
    assert not re.search(r"https?://|<script|<link", page)
    (picture,) = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    words = set(ElementTree.fromstring(base64.b64decode(picture)).itertext())
    assert {"Field (V/m)", "Power (dBm)", "Event: c", "Not reached", "Forward"} <= words


def test_users_text_stays_text_in_the_report(lab):
    test = {"name": NASTY, "faces": [NASTY], "monitors": [METER | {"name": NASTY}]}
    lab.write(test, plan={"title": NASTY, "eut": {"name": NASTY + "\0"}}).run()
    page = report_of(lab)
    assert "<script" not in page
    assert "&lt;script&gt;alert(&#34;µΩ 变送器&#34;)&lt;/script&gt; $x^ [bold] {{ 7*7 }}" in page


def test_a_run_that_stopped_before_its_first_point_has_a_report(lab):
    lab.write(faults=[fault("probe", "dead")]).run()
    assert "does not follow the drive" in report_of(lab)


def test_a_report_cannot_replace_a_result(lab):
    result = lab.write().run().result
    with pytest.raises(labemc.InputError, match=r"\.html"):
        labemc.write_report(result, lab.out)

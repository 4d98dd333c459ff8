import json
import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from labemc.cli import app
from labemc.page.results_traces import COLUMNS, Line, whole_line
from labemc.reports.spectra import trace_series
from labemc.results.curves import Curve
from labemc.results.journal import Journal, journal_path
from labemc.results.store import open_result
from support.traces import LIMIT, write_result, write_scan

MARKUP = '<img src=x onerror="window.ran=1"><b>泵</b>'


def post(server, action, **asked):
    return server.client.post(f"/api/results/{action}", json=asked)


def get(server, action, **asked):
    return server.client.get(f"/api/results/{action}", params=asked).json()


def upload(server, path):
    query = {"name": path.name}
    return server.client.post("/api/results/upload", params=query, content=path.read_bytes()).json()


def first_plot(view):
    [(block, plot), *_] = [(n, b) for n, b in enumerate(view["sections"][0]) if b["kind"] == "plot"]
    return {"view": view["view"], "section": 0, "block": block}, plot["panels"][0]["series"]


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 49_999), st.floats(0, 1), st.floats(0, 1))
def test_thinning_keeps_a_peak_of_one_point_in_any_zoom(at, below, above):
    x, y = np.linspace(1e6, 1e9, 50_000), np.sin(np.arange(50_000.0))
    y[::997], y[at] = np.nan, 9.0
    shown = Line(x, y).view(x[at] * below, x[at] + 1e9 * above)
    assert shown["x"][shown["y"].index(9.0)] == x[at]
    assert len(shown["x"]) <= 3 * COLUMNS + 5


def test_detail_comes_only_from_the_curve_that_was_thinned():
    x = np.linspace(1e6, 1e9, 20_000)
    y = np.sin(x)
    series = trace_series("", [(x, y)], "measured")
    other, own = Curve("", "", x, y - 1, "dBuV"), Curve("", "", x, y, "dBuV")
    assert np.array_equal(whole_line(series, [other, own]).values[:-1], y)
    assert np.array_equal(whole_line(series, [other]).values, series.values, equal_nan=True)


def test_the_list_goes_on_past_damage_and_trusts_no_stored_verdict(server, folder):
    write_result(folder / "good.h5")
    (folder / "torn.h5").write_bytes((folder / "good.h5").read_bytes()[:3000])
    shutil.copy(folder / "good.h5", folder / "edited.h5")
    with h5py.File(folder / "edited.h5", "r+") as file:
        file["tests/1/traces/readings"][0] = 1.0
    record = open_result(folder / "good.h5").record
    record.tables[0, "endings"] = {column: [] for column in record.columns((0, "endings"))}
    Journal(journal_path(folder / "plans/killed.h5"), record).close()
    expected = {"good.h5": "pass", "torn.h5": "unreadable", "edited.h5": "inconclusive"}
    expected["plans/killed.h5"] = "stopped"
    entries = server.client.get("/api/results").json()
    assert {entry["file"] for entry in entries} == expected.keys()
    assert [entry["file"] for entry in entries if entry["eut"] != "Pump"] == ["torn.h5"]
    for name, verdict in expected.items():
        assert post(server, "verdicts", files=[name]).json()[name]["verdict"] == verdict
    assert "torn.h5 is not a labemc result" in post(server, "open", files=["torn.h5"]).text
    assert post(server, "open", files=["plans/killed.h5"]).json()["runs"][0]["resumable"]
    view = post(server, "open", files=["edited.h5"]).json()["view"]
    assert get(server, "audit", view=view)["verdict"] == "inconclusive"
    assert "outside the folder" in post(server, "open", files=["../good.h5"]).text


def test_zoom_overlay_and_report(server, folder):
    # The report's series has the ISM band's points, which the curve leaves out.
    peak_hz = write_result(folder / "a.h5", points=60_000, exempt_hz=[(13.553e6, 13.567e6)])
    write_result(folder / "b.h5", peak=44.0)
    view = post(server, "open", files=["a.h5"]).json()
    where, [trace, *_] = first_plot(view)
    assert trace["x"][trace["y"].index(40.0)] == peak_hz
    near = get(server, "detail", **where, low=peak_hz - 1e4, high=peak_hz + 1e4)[0]
    assert np.diff(near["x"]).max() < 500
    assert get(server, "record", view=view["view"])["blocks"]
    _, traces = first_plot(post(server, "open", files=["a.h5", "b.h5"]).json())
    assert [max(filter(None, trace["y"])) for trace in traces] == [40.0, 44.0]
    report = post(server, "report", view=view["view"], format="html", language="zh")
    assert "合格" in report.text
    assert report.headers["content-disposition"].startswith("attachment")


def test_an_upload_gets_the_command_lines_verdict(server, folder, tmp_path):
    scan, table = tmp_path / "scan.csv", tmp_path / "lisn.csv"
    write_scan(scan, peak=49.0, titles="Frequency (Hz),Level")
    table.write_text("Frequency (MHz),Factor (dB)\n0.1,10\n40,10\n")
    before = set(folder.rglob("*"))
    question = {"files": [upload(server, scan)["upload"]], "limit": LIMIT}
    error = post(server, "evaluate", **question).json()["error"]
    assert error.startswith("scan.csv")
    assert "--unit" in error
    question["corrections"] = [
        {"option": "lisn", "upload": upload(server, table)["upload"]},
        {"option": "cable", "constant": "1.5 dB"},
    ]
    view = post(server, "evaluate", **question, unit="dBuV", detector="qp").json()
    options = ["--unit", "dBuV", "--detector", "qp", "--lisn", str(table), "--cable", "1.5 dB"]
    done = CliRunner().invoke(app, ["evaluate", str(scan), "--limit", LIMIT, "--json", *options])
    expected, [run] = json.loads(done.stdout), view["runs"]
    assert run["verdict"] == expected["verdict"] == "fail"
    assert run["tests"][0]["reasons"] == [f["text"] for f in expected["tests"][0]["findings"]]
    assert set(folder.rglob("*")) == before
    for name, status in (("kept.toml", 400), ("kept.h5", 200), ("kept.h5", 400)):
        assert post(server, "keep", view=view["view"], file=name).status_code == status
    assert open_result(folder / "kept.h5").verdict == "fail"


def test_an_upload_is_data_and_names_no_other_file(server, folder, tmp_path):
    assert "not exported data" in upload(server, folder / "bench.toml")["error"]
    write_scan(tmp_path / "scan.csv")
    question = {"files": [upload(server, tmp_path / "scan.csv")["upload"]], "limit": LIMIT}
    outside = str(shutil.copy(folder / "lisn.csv", tmp_path))
    for change in (
        {"files": [str(tmp_path / "scan.csv")]},
        {"ambient": outside},
        {"limit": outside},
        {"limit": "../limit.toml"},
        {"uncertainty": "../budget.toml"},
        {"corrections": [{"option": "lisn", "constant": outside}]},
    ):
        assert post(server, "evaluate", **question | change).status_code == 400
    assert post(server, "evaluate", **question).json()["runs"][0]["verdict"] == "pass"


def test_an_upload_in_the_browser(page, tmp_path):
    write_scan(tmp_path / "scan.csv", peak=70.0, titles="Frequency (Hz),Level (dBuV)")
    page.click("#tab-results")
    page.click("#upload-open")
    page.set_input_files(".drop input", tmp_path / "scan.csv")
    page.wait_for_selector(".drop .chip")
    page.select_option("[data-option=limit] select", LIMIT)
    page.click("#upload-judge")
    page.select_option(".wanted[data-option=detector] select", "qp")
    page.click("#upload-judge")
    page.wait_for_selector(".result-head .verdict.fail")
    # The verdict must not stay beside options that it was not reached with.
    page.select_option("[data-option=detector] select", "peak")
    page.wait_for_selector(".result-head", state="detached")


def test_a_tables_column_is_picked_in_the_browser(page, tmp_path):
    write_scan(tmp_path / "scan.csv", peak=40.0, titles="Frequency (Hz),QP (dBuV)")
    (tmp_path / "lisn.csv").write_text("MHz,L1 (dB),N (dB)\n0.1,0,30\n40,0,30\n")
    page.click("#tab-results")
    page.click("#upload-open")
    page.set_input_files(".drop input", tmp_path / "scan.csv")
    page.wait_for_selector(".drop .chip")
    page.select_option("[data-option=limit] select", LIMIT)
    page.select_option("[aria-label='Add a correction']", "lisn")
    page.set_input_files(".correction input[type=file]", tmp_path / "lisn.csv")
    page.wait_for_selector(".correction .chip")
    page.click("#upload-judge")
    page.wait_for_selector(".wanted .table-column")
    assert "(2 'L1', 3 'N'). Enter one" in page.inner_text(".result-upload .message")
    page.fill(".table-column", "N")
    page.click("#upload-judge")
    page.wait_for_selector(".result-head .verdict.fail")


def test_markup_in_a_name_stays_text_and_a_zoom_fetches_detail(page, folder):
    peak_mhz = write_result(folder / "a.h5", eut=MARKUP, points=30_000) / 1e6
    page.click("#tab-results")
    page.fill("#results [type=search]", "泵")
    page.click(".result-row:has(.verdict.pass) button")
    plot = page.wait_for_selector(".result-plot[data-drawn]")
    assert page.inner_text(".result-head h1") == page.inner_text(".result-row strong") == MARKUP
    assert page.evaluate("[window.ran, document.images.length]") == [None, 0]
    zoom = """async (plot, f) => {
      await Plotly.relayout(plot, { "xaxis.range": [f - 0.01, f + 0.01].map(Math.log10) });
      while (plot.data[0].x.length > 100) await new Promise(requestAnimationFrame);
      return plot.data[0].x;
    }"""
    assert np.diff(plot.evaluate(zoom, peak_mhz)) == pytest.approx(0.001, rel=0.01)

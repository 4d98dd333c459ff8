"""`labemc export`, `compare` and `selftest`."""

import csv
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from labemc.offline import series
from support.offline import MAINS_HZ, evaluate, labemc, spectrum, write_csv


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def result(name="a", level=40, eut="Oven"):
    path = write_csv(f"{name}.csv", peak=spectrum({1.5: level}, -2))
    evaluate(path, "--lisn", "10 dB", f"--eut={eut}", "--out", f"{name}.h5")
    return f"{name}.h5"


def read_csv(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


@pytest.mark.parametrize("text", ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "＝1+1"])
def test_text_never_becomes_a_formula(text):
    path = result(eut=text)
    assert labemc("export", path).code == labemc("export", path, "--out", "tables").code == 0
    assert read_csv("tables/summary.csv")[1] == ["run", "EUT", f"'{text}"]
    book = openpyxl.load_workbook("a.xlsx")
    assert (book["summary"]["C2"].value, book["summary"]["C2"].data_type) == (text, "s")


def test_numbers_stay_numbers():
    write_csv("a.csv", peak=spectrum({1.5: 40}, -2))
    evaluate("a.csv", "--out", "a.h5")
    labemc("export", "a.h5", "--out", "levels.csv")
    rows = read_csv("levels.csv")[1:]
    assert [float(row[1]) for row in rows] == MAINS_HZ.tolist()
    assert {float(row[2]) for row in rows} == {-2, 40}


def test_an_export_of_a_simulated_run_says_so(lab):
    lab.write().run()
    labemc("export", lab.out, "--out", "points.csv")
    titles, first, *_ = read_csv("points.csv")
    row = dict(zip(titles, first, strict=True))
    assert (float(row["frequency_hz"]), row["simulated"]) == (100e6, "True")
    assert "'points'" in labemc(
        "export", lab.out, "--out", "b.csv", "--table", "pionts"
    ).err.replace("1 ", "")


def test_an_export_spares_the_data_and_an_edited_workbook():
    path = result()
    before = Path("a.csv").read_bytes()
    Path("a.xlsx").write_bytes(b"mine")
    assert labemc("export", path, "--out", "a.csv").code == labemc("export", path).code == 2
    assert (Path("a.csv").read_bytes(), Path("a.xlsx").read_bytes()) == (before, b"mine")


def test_compare_results():
    files = result("a", 30), result("b", 43, "<b>New</b>")
    data = labemc("compare", *files, "--json", "--out", "both.html").data
    (curve,) = data["curves"]
    assert (curve["largest"], curve["largest_at_hz"]) == (13, 1.5e6)
    assert data["facts"]["verdict"] == ["pass", "inconclusive"]
    page = Path("both.html").read_text(encoding="utf-8")
    assert "<img" in page
    assert "<b>New" not in page


def test_compare_converts_dbm_and_keeps_a_peak_between_the_firsts_points():
    fine = np.arange(1e6, 2e6 + 1, 2e3)
    write_csv("a.csv", peak=spectrum({1.2: 18}, 17), av=spectrum({1.2: 5}))
    write_csv("b.csv", "dBm", fine, peak=spectrum({1.502: -70}, -90, fine))
    data = labemc("compare", "a.csv", "b.csv", "--json").data
    (curve,) = data["curves"]
    assert (curve["largest"], curve["largest_at_hz"]) == (pytest.approx(19.99, abs=0.01), 1.502e6)
    assert [entry["file"] for entry in data["unmatched"]] == ["a.csv"]
    assert labemc("compare", "a.csv", "b.csv").code == 0
    assert labemc("compare", "a.csv").code == 2


def test_selftest_agrees_and_leaves_a_dated_record():
    done = labemc("selftest", "--json")
    assert (done.code, done.data["differing"]) == (0, [])
    (record,) = Path().glob("labemc-validation-20??-??-??-*.html")
    assert "Approved by" in record.read_text(encoding="utf-8")


def test_selftest_notices_a_wrong_formula(monkeypatch):
    monkeypatch.setattr(
        series, "upper_bound", lambda levels, k: np.mean(levels) + k * np.std(levels)
    )
    done = labemc("selftest", "--out", "record.html")
    assert done.code == 1
    assert "DIFFERS" in Path("record.html").read_text(encoding="utf-8")

"""Whatever `export` writes of an emission test, `evaluate` reads, and judges no more leniently."""

from pathlib import Path

import pytest

from labemc.readers import read_traces
from support.emission import CONDUCTED, RADIATED, emission, write
from support.exports import CURVES
from support.offline import MAINS, evaluate, labemc, spectrum, write_csv

NARROW = {**CONDUCTED, "range": ["1 MHz", "1.3 MHz"]}
CODES = {"pass": 0, "fail": 1, "inconclusive": 3}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def exported(result, name, *table):
    assert (
        labemc("export", result, "--out", name, *(("--table", *table) if table else ())).code == 0
    )
    return name


def traces(name):
    return read_traces(Path(name).read_bytes(), name).traces


@pytest.mark.parametrize(
    ("test", "source", "verdict"),
    [
        (NARROW, emission("mains", 1.1, 43), "pass"),
        (NARROW, emission("mains", 1.1, 49), "fail"),
        ({**RADIATED, "range": ["99 MHz", "101 MHz"]}, emission("field", 100, 27), "pass"),
        ({**RADIATED, "range": ["99 MHz", "101 MHz"]}, emission("field", 100, 34), "fail"),
    ],
)
def test_a_live_result_keeps_its_verdict(lab, test, source, verdict):
    assert write(lab, test, [source]).run().result.verdict == verdict
    limit, code = test["limit"], CODES[verdict]
    curves = exported(lab.out, "curves.csv", "curves")
    for name in (curves, exported(lab.out, "all.xlsx")):
        done = evaluate(name, limit=limit)
        assert (done.code, "simulated run" in done.out) == (code, True), done.out
    finals = exported(lab.out, "finals.csv")
    # Finals alone can show an excess, but not compliance.
    for name in (finals, exported(lab.out, "finals.xlsx", "finals")):
        assert evaluate(name, limit=limit).code == (code or 3)
    assert evaluate(curves, finals, "--together", limit=limit).code == code
    if limit == MAINS:
        path = ["--lisn", "10.5 dB"]
        raw = exported(lab.out, "raw.csv", "readings")
        assert evaluate(raw, *path, limit=limit).code == (code or 3)
        assert {(t.line, t.rbw_hz) for t in traces(curves)} == {("L1", 9e3), ("N", 9e3)}
        assert "corrected already" in evaluate(curves, *path).err
    refused = evaluate(exported(lab.out, "sweeps.csv", "sweeps"), limit=limit)
    assert (refused.code, "Export the table 'curves'" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("heading", "columns", "options", "code"),
    [
        ("", {"peak_L1": 40, "peak_N": 45}, [], 0),
        ("", {"peak_L1": 50, "av_L1": 40, "peak_N": 50, "av_N": 47}, [], 1),
        ("", {"peak_L1": 50, "av_L1": 40, "peak_N": 50}, [], 3),
        ("", {"peak": 40}, ["--lisn", "10 dB"], 3),
        ("RBW,1 kHz\n", {"peak": 40}, [], 3),
        ("Overload,yes\n", {"peak": 40}, [], 3),
        ("Trace mode,Min hold\n", {"peak": 40}, [], 3),
        ("Start,150 kHz\nStop,30 MHz\n", {"peak": 40}, [], 3),
    ],
)
def test_an_imported_result_keeps_its_verdict(heading, columns, options, code):
    path = write_csv("a.csv", **{name: spectrum({1.5: level}) for name, level in columns.items()})
    path.write_text(heading + path.read_text())
    assert evaluate(path, *options, "--out", "a.h5").code == code
    for name in ("b.csv", "b.xlsx"):
        assert evaluate(exported("a.h5", name)).code == code
    assert [t.line for t in traces("b.csv")] == [t.line for t in traces("a.csv")]


def test_the_export_of_a_failure_passes_no_other_limit():
    assert evaluate(write_csv("a.csv", qp=spectrum({1.5: 57})), "--out", "a.h5").code == 1
    # Class A allows 73 and 60 dBµV.
    assert evaluate("a.csv", limit="cispr32-2015/mains/a").code == 0
    done = evaluate(exported("a.h5", "b.csv"), limit="cispr32-2015/mains/a")
    assert (done.code, "has the verdict 'fail'" in done.out) == (3, True)


def test_of_several_tests_one_is_chosen(lab):
    tests = [{**NARROW, "name": "quiet"}, {**NARROW, "name": "loud", "range": ["2 MHz", "2.3 MHz"]}]
    write(lab, NARROW, [emission("mains", 2.1, 50)])
    bench = lab.bench.read_text(encoding="utf-8")
    lab.write(plan={"tests": tests}).bench.write_text(bench, encoding="utf-8")
    lab.run()
    book = exported(lab.out, "all.xlsx")
    assert "--column one of: 'test 1', 'test 2'" in evaluate(book).err
    assert [evaluate(book, "--column", f"test {n}").code for n in (1, 2)] == [0, 1]


def test_an_edited_export_keeps_its_verdict():
    doubtful = CURVES.replace("pass", "inconclusive")
    titles, _, rows = doubtful.partition("\n")
    for text in (
        "Oven, second run\n\n" + doubtful,
        f"{titles.replace('_', ' ').title()}\n{rows}",
        "sep=;\n"
        + doubtful.replace(",", ";").replace(".", ",").replace('"', "").replace("N; ", ""),
    ):
        Path("a.csv").write_text(text)
        done = evaluate("a.csv")
        assert (done.code, "has the verdict 'inconclusive'" in done.out) == (3, True)


def test_an_export_without_a_verdict_is_read_but_cannot_pass():
    old = "".join(line.rsplit(",", 5)[0] + "\n" for line in CURVES.splitlines())
    for text, code in ((CURVES, 0), (old, 3)):
        Path("a.csv").write_text(text)
        found = [(t.line, t.detector, t.is_list) for t in traces("a.csv")]
        assert found == [("N", "peak", False), ("N", "av", True)]
        assert evaluate("a.csv").code == code

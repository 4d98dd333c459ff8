"""A result whose stored correction contradicts its own copy of the table."""

from pathlib import Path

import pytest

from labemc import open_result
from labemc.language import untranslated
from labemc.offline.stored_tables import misread_tables
from support import emission
from support.offline import evaluate, spectrum, write_csv

CURRENT = "cispr32-2015/network/b-current"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stored(option, title, value, *options, **limit):
    """As the first release stored it: the table's values are added as they stand."""
    Path("t.csv").write_text(f"{title}\n0.1,{value}\n30,{value}\n")
    scan = write_csv("scan.csv", qp=spectrum({}))
    evaluate(scan, option, "t.csv", *options, "--out", "r.h5", **limit)
    test = open_result("r.h5").tests[0]
    assert misread_tables(test) == []
    del test.method["corrections_have_kinds"]
    test.method["terms"][0]["decibels"] = [value, value]
    return test


def test_a_sound_table_without_a_frequency_unit_is_no_fault():
    test = stored("--lisn", "Frequency,Loss (dB)", 10, "--table-frequency-unit", "MHz")
    assert misread_tables(test) == []


@pytest.mark.parametrize(("value", "words"), [(-20, "40.0 dB too low"), (14, "28.0 dB too high")])
def test_a_transfer_impedance_that_was_added(value, words):
    [text] = misread_tables(stored("--current-probe", "MHz,Zt (dB)", value, limit=CURRENT))
    assert words in text
    assert not untranslated(text)


def test_a_table_or_a_constant_that_is_refused_today():
    test = stored("--lisn", "MHz,Loss (dB)", 10)
    test.run.files["tables/t.csv"] = b"MHz,Isolation (dB)\n0.1,10\n30,10\n"
    assert "cannot serve" in misread_tables(test)[0]
    test.method["terms"][0]["name"] = "lisn -10 dB"
    assert "is positive" in misread_tables(test)[0]


def test_a_benchs_table(lab):
    (lab.folder / "t.csv").write_text("MHz,Insertion loss (dB)\n0.009,-10\n30,-10\n")
    plan = emission.CONDUCTED | {"range": ["1 MHz", "2 MHz"]}
    test = emission.write(lab, plan, bench={"paths": {"lisn": {"factor": "t.csv"}}}).run().test
    assert misread_tables(test) == []
    for group in test.method["groups"]:
        group["terms"][0]["decibels"] = [-10, -10]
    assert misread_tables(test) == [
        "The correction 't.csv' was misread, so levels are up to 20.0 dB too low."
    ]

"""`labemc verify` on untouched results, and on ones that were tampered with."""

import h5py
import pytest

from labemc import Result, open_result
from labemc.results.hdf5 import read_hdf5
from labemc.results.store import save
from support.emission import CONDUCTED, emission, write
from support.lab import Lab
from support.offline import evaluate, labemc, spectrum, write_csv

NARROW = CONDUCTED | {"range": ["1 MHz", "2 MHz"]}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """Three results that pass."""
    room, mains, files = (Lab(tmp_path_factory.mktemp(name)) for name in ("room", "mains", "files"))
    room.write().run()
    write(mains, NARROW, [emission("mains", 1.5, 45)]).run()
    trace = write_csv(files.folder / "a.csv", peak=spectrum({1.5: 45}), av=spectrum({1.5: 40}))
    evaluate(trace, "--out", files.out)
    return {"immunity": room.out, "emission": mains.out, "imported": files.out}


def unmet(data):
    clauses = [*data["clauses"], *(c for test in data["tests"] for c in test["clauses"])]
    return [c["subject"] for c in clauses if c["status"] == "not met"]


@pytest.mark.parametrize("kind", ["immunity", "emission", "imported"])
def test_an_untouched_result_keeps_its_verdict(originals, kind):
    done = labemc("verify", originals[kind], "--json")
    assert (done.code, done.data["verdict"], done.data["digest"]["matches"]) == (0, "pass", True)
    assert all("range" in subject or "polarisations" in subject for subject in unmet(done.data))
    assert "not a signature" in labemc("verify", originals[kind]).out


def change(table, column, how, where=lambda row: True):
    def apply(record):
        index = next(n for n, row in enumerate(record.rows((1, table))) if where(row))
        values = record.table((1, table))[column]
        values[index] = how(values[index])

    return apply


def drop(table, where):
    def apply(record):
        kept = [row for row in record.rows((1, table)) if not where(row)]
        assert len(kept) < len(list(record.rows((1, table))))
        del record.tables[1, table]
        for row in kept:
            record.append((1, table), row)

    return apply


def hurry(record):
    """The time stamps of a run made ten times as fast, whose rows claim the full dwell."""
    start = record.table((0, "sittings"))["time_s"][0]
    for key in record.table_keys():
        for name in {"time_s", "started_s"} & set(record.table(key)):
            record.table(key)[name] = [start + (t - start) / 10 for t in record.table(key)[name]]


def is_final(row):
    return row["purpose"] == "final"


TAMPERINGS = {
    "a field": ("immunity", change("points", "field_v_per_m", lambda v: v * 1.02), "Fields follow"),
    "a segment of a scan": (
        "immunity",
        drop("points", lambda r: 3 <= r["point"] <= 5),
        "Every planned",
    ),
    "a dwell": ("immunity", change("points", "dwell_s", lambda v: v / 2), "Scan rate"),
    "a scan's pace": ("immunity", hurry, "Scan rate"),
    "a final": ("emission", change("finals", "reading_dbuv", lambda v: v - 3), "Finals follow"),
    "a raw reading": (
        "emission",
        change("readings", "reading_dbuv", lambda v: v - 3, is_final),
        "Finals follow",
    ),
    "a dropped final": ("emission", drop("finals", lambda r: r["group"] == "L1"), "Finals follow"),
    "a sweep": ("emission", drop("sweeps", lambda r: r["group"] == "N"), "Every planned"),
    "a final's dwell": (
        "emission",
        change("readings", "dwell_s", lambda v: 0.1, is_final),
        "Measuring time",
    ),
    "the finals' pace": ("emission", hurry, "Measuring time"),
    "a trace": ("imported", change("traces", "readings", lambda v: v - 3), "Readings follow"),
    "a dropped trace": (
        "imported",
        drop("traces", lambda r: r["detector"] == "av"),
        "Readings follow",
    ),
}


@pytest.mark.parametrize("stale", [True, False], ids=["stale digest", "new digest"])
@pytest.mark.parametrize("name", TAMPERINGS)
def test_tampering_is_caught(originals, tmp_path, name, stale):
    kind, tamper, subject = TAMPERINGS[name]
    record, path = read_hdf5(originals[kind]), tmp_path / "altered.h5"
    digest, record.stored_digest = record.stored_digest, None
    tamper(record)
    save(path, record)
    if stale:
        with h5py.File(path, "r+") as file:
            file.attrs["digest"] = digest
    done = labemc("verify", path, "--json")
    assert (done.code, done.data["digest"]["matches"]) == (3, not stale)
    assert any(found.startswith(subject) for found in unmet(done.data))
    assert ("The digest" in unmet(done.data)) == stale


def test_removing_the_digest_does_not_hide_anything(originals, tmp_path):
    path = tmp_path / "altered.h5"
    path.write_bytes(originals["immunity"].read_bytes())
    with h5py.File(path, "r+") as file:
        del file.attrs["digest"]
    assert labemc("verify", path).code == 3


@pytest.mark.parametrize(
    ("kind", "table"), [("immunity", "points"), ("emission", "sweeps"), ("emission", "finals")]
)
def test_a_resumed_run_keeps_its_verdict(lab, kind, table):
    lab.write() if kind == "immunity" else write(lab, NARROW, [emission("mains", 1.5, 45)])
    seen = []

    def interrupt(event):
        if getattr(event, "table", "") == table:
            seen.append(event)
            if len(seen) == 2:
                raise KeyboardInterrupt

    lab.run(listener=interrupt)
    assert labemc("verify", lab.out).code == 4
    lab.resume()
    assert (
        open_result(lab.out).verdict
        == labemc("verify", lab.out, "--json").data["verdict"]
        == "pass"
    )


def test_a_result_stripped_of_its_tests_does_not_pass(originals):
    record = open_result(originals["immunity"]).record
    record.header["tests"] = []
    assert Result(originals["immunity"], record).verdict == "inconclusive"

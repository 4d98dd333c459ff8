"""A step's work must not grow with what is recorded. Rows read back are counted, not time."""

import pytest

from labemc import plugins
from labemc.engine import runs
from labemc.engine.context import Context
from labemc.engine.job import Job
from labemc.engine.operator import Operator


def names(count):
    return [f"number {number}" for number in range(count)]


# Each gives a test of about so many like parts.
TESTS = {
    "radiated-immunity": lambda count: {
        "level": 2,
        "range": ["100 MHz", "102 MHz"],
        "polarisations": ["vertical"],
        "faces": names(count),
    },
    "field-uniformity": lambda count: {
        "field": "6 V/m",
        "range": ["100 MHz", "101 MHz"],
        "polarisations": ["vertical"],
        "area": ["0.5 m", f"{count / 2} m"],
    },
    "shielding-effectiveness": lambda count: {
        "points": names(count),
        "frequencies": ["400 MHz"],
        "requirement": [{"range": ["15 MHz", "1 GHz"], "level": "40 dB"}],
    },
    "ism-frequency": lambda count: {"band": "27.12 MHz", "readings": count},
}


@pytest.mark.parametrize("procedure", TESTS)
def test_a_longer_test_reads_no_more_rows_for_each_that_it_records(lab, monkeypatch, procedure):
    read, rows = [], Context.rows

    def counted(context, table, *more):
        found = rows(context, table, *more)
        read.append(len(found))
        return found

    monkeypatch.setattr(Context, "rows", counted)
    shares = []
    for count in (2, 6):
        read.clear()
        eut = {"name": "Room", "size": ["6 m", "4 m", "3 m"]}
        lab.write(plan={"eut": eut, "tests": [{"procedure": procedure, **TESTS[procedure](count)}]})
        job = Job(lab.plan, plugins.shipped("demo", "bench.toml"))
        out = lab.folder / f"{count}.h5"
        result = runs.start(job, out, Operator(), lambda event: None, yes=True, simulated=True)
        (test,) = result.tests
        assert test.finished
        recorded = sum(len(test.rows(name)) for name in test.table_names)
        shares.append(sum(read) / recorded)
    short, long = shares
    assert long <= short + 0.05

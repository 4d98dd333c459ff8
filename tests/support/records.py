"""Results built by hand, so that a reading can sit exactly on a boundary."""

from pathlib import Path

from labemc.results.record import Record
from labemc.results.result import Result

REMARKS = {"standard": "A standard", "deviations": [], "notes": [], "unconfirmed": []}


def entry(procedure, method, **tables):
    """One test. Each table is a list of rows, which get times in order unless they have some."""
    return procedure, {**REMARKS, "conditions": [], **method}, tables


def result(*entries, instruments=(), utc_offset_s=0, **run_tables):
    """A finished run, unless `run_tables` replace its rows."""
    header = {"id": "1", "eut": {"name": "EUT"}, "utc_offset_s": utc_offset_s, "tests": []}
    record = Record(header, {})
    run = {
        "sittings": [{"simulated": False}],
        "endings": [{"complete": True, "rf_off_confirmed": True, "reason": ""}],
        "finished": [{"test": number + 1} for number in range(len(entries))],
        "instruments": instruments,
    }
    everything = [run | run_tables]
    for procedure, method, tables in entries:
        everything.append({"conditions": [], **tables})
        columns = {
            name: {"time_s": "s"} | {column: "" for row in rows for column in row}
            for name, rows in everything[-1].items()
        }
        names = {"procedure": procedure, "name": procedure, "instruments": ["meter"]}
        header["tests"].append(names | {"method": method, "tables": columns})
    for number, tables in enumerate(everything):
        for name, rows in tables.items():
            blank = dict.fromkeys(record.columns((number, name)), "")
            for index, row in enumerate(rows):
                record.append((number, name), blank | {"time_s": float(index)} | row)
    return Result(Path("result.h5"), record)


def judged(procedure, method, **tables):
    return result(entry(procedure, method, **tables)).tests[0].evaluation


def found(evaluation):
    """Every kind of finding, as in "fail over-limit, inconclusive heights", or "pass"."""
    kinds = {f"{finding.verdict} {finding.code}" for finding in evaluation.findings}
    return ", ".join(sorted(kinds)) or "pass"


def said(texts, words):
    return any(words in text for text in texts)

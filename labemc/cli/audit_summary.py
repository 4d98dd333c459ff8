"""`labemc verify` on many results: one line for each. Only the workers load numpy and HDF5."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from ..errors import InputError
from ..evaluation.verdicts import Verdict
from ..results.names import is_result, result_path
from .batch import Entry, judge_each, listing, verdict_of
from .output import print_json, say, say_all, style_of


def _entry(path: Path) -> Entry:
    from ..evaluation.audit import audit
    from ..results.store import open_result

    result = open_result(path)
    with result.blaming_the_file():
        found = audit(result)
    clauses = [clause for own in (found.of_file, *found.of_tests) for clause in own]
    reasons = [f"{clause.subject}: {clause.detail}" for clause in clauses if clause.discredits]
    reasons += [finding.text for finding in result.evaluation.findings if finding.code != "test"]
    # Those of the tests that decide the verdict come first.
    tests = sorted(result.tests, key=lambda test: test.verdict is not found.verdict)
    return {
        "verdict": found.verdict,
        "simulated": result.simulated,
        "unconfirmed": any(test.evaluation.unconfirmed for test in tests),
        "not_shown": result.not_shown,
        "eut": result.eut["name"],
        "reasons": reasons + [reason for test in tests for reason in test.evaluation.reasons],
        "not_met": [asdict(clause) for clause in clauses if clause.status == "not met"],
        "digest": {"stored": result.record.stored_digest, "matches": not result.altered},
    }


def _line(entry: Entry) -> str:
    marks = " (SIMULATED)" * entry.get("simulated", False)
    marks += " (rests on unconfirmed figures)" * entry.get("unconfirmed", False)
    marks += " (not everything is shown)" * bool(entry.get("not_shown"))
    unmet = ", ".join(dict.fromkeys(clause["subject"] for clause in entry.get("not_met", ())))
    remark = next(iter(entry["reasons"]), unmet and f"Not met: {unmet}")
    return f"{entry['verdict']:13}{entry['file']}{marks}  {remark}".rstrip()


def summarise(places: Sequence[Path], jobs: int | None, *, as_json: bool) -> Verdict:
    paths, others = listing(places, is_result, deep=True)
    if not paths:
        raise InputError(f"there are no results in {', '.join(map(str, places))}")
    entries = judge_each(_entry, list(dict.fromkeys(map(result_path, paths))), jobs)
    verdict = verdict_of(entries)
    simulated = any(entry.get("simulated") for entry in entries)
    counts = Counter(str(entry["verdict"]) for entry in entries)
    links = [str(path) for path in others if path.is_dir()]
    if as_json:
        head = {"verdict": verdict, "simulated": simulated, "counts": counts}
        print_json(head | {"files": entries, "skipped": links})
        return verdict
    say_all((_line(entry), style_of(entry["verdict"])) for entry in entries)
    if links:
        say(f"Not judged: {', '.join(links)}")
    tally = ", ".join(f"{count} {name}" for name, count in counts.most_common())
    say(f"\n{verdict.upper()}{' (SIMULATED)' * simulated}: {tally}", style_of(verdict))
    return verdict

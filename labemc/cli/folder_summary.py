"""`labemc evaluate` on a folder: one line for each file."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..evaluation.verdicts import Verdict
from ..offline.importing import Importer
from ..reports.content import Table
from ..results.result import Result
from ..units import format_frequency
from .batch import Entry, judge_each, listing, verdict_of
from .output import print_json, print_table, say

_OURS = (".h5", ".hdf5", ".journal", ".lock", ".toml", ".json", ".html", ".htm")
_NOT_DATA = (*_OURS, ".md", ".png", ".jpg", ".bmp", ".pdf", ".docx", ".db", ".ini")


def headline(result: Result) -> Entry:
    """The figures of all of a result's files together."""
    entries = [{"verdict": t.verdict, **t.evaluation.figures} for t in result.tests]
    remeasure = sorted({hertz for entry in entries for hertz in entry["remeasure_hz"]})
    return {"worst": _worst(entries), "remeasure_hz": remeasure}


def _worst(entries: Sequence[Entry]) -> Entry | None:
    """A proven excess is the worst, even beside a higher reading that proves nothing."""
    measured = [entry for entry in entries if entry["worst"]]
    measured.sort(key=lambda entry: (entry["verdict"] != "fail", entry["worst"]["margin_db"]))
    return measured[0]["worst"] if measured else None


def _place(path: Path) -> str:
    # Not Path.resolve, which refuses some names on Windows.
    return os.path.normcase(os.path.realpath(path))


def _entry(importer: Importer, path: Path) -> Entry:
    result = importer.result([[path]], path)
    evaluation = result.tests[0].evaluation
    return {
        "verdict": result.verdict,
        **headline(result),
        **{
            key: getattr(evaluation, key)
            for key in ("reasons", "scope", "deviations", "unconfirmed")
        },
    }


def _row(entry: Entry) -> list[str]:
    worst = entry["worst"]
    remarks = entry["reasons"][:1] or [entry["scope"].rpartition("), ")[2], *entry["deviations"]]
    return [
        Path(entry["file"]).name,
        entry["verdict"] + " (unconfirmed)" * bool(entry.get("unconfirmed")),
        f"{worst['margin_db']:.1f}" if worst else "",
        format_frequency(worst["frequency_hz"]) if worst else "",
        " ".join(remarks),
    ]


def summarise(
    importer: Importer,
    places: Sequence[Path],
    side_files: Sequence[Path],
    limit_id: str,
    jobs: int | None,
    *,
    as_json: bool,
) -> Verdict:
    taken = set(map(_place, side_files))
    paths, skipped = listing(
        places, lambda path: path.suffix.lower() not in _NOT_DATA and _place(path) not in taken
    )
    if not paths:
        raise InputError(f"there are no data files in {', '.join(map(str, places))}")
    judged = judge_each(partial(_entry, importer), paths, jobs)
    entries = [entry | {"worst": entry.get("worst")} for entry in judged]
    verdict = verdict_of(entries)
    if as_json:
        left_out = [str(path) for path in skipped]
        head = {"verdict": verdict, "worst": _worst(entries), "notes": importer.notes}
        print_json(head | {"files": entries, "skipped": left_out})
        return verdict
    headers = ["File", "Verdict", "Margin, dB", "At", "Reason or range"]
    print_table(Table(f"{verdict.upper()}: {limit_id}", headers, [_row(e) for e in entries]))
    for note in importer.notes:
        say(f"Note: {note}")
    if skipped:
        say(f"Not judged: {', '.join(path.name for path in skipped)}")
    return verdict

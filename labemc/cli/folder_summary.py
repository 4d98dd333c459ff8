"""`labemc evaluate` on a folder: one line for each file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, describe_os_error
from ..evaluation.verdicts import Verdict, weightiest
from ..offline.importing import Importer
from ..reports.content import Table
from ..results.result import Result
from ..units import format_frequency
from .output import print_json, print_table, say

_OURS = (".h5", ".hdf5", ".journal", ".lock", ".toml", ".json", ".html", ".htm")
_NOT_DATA = (*_OURS, ".md", ".png", ".jpg", ".bmp", ".pdf", ".docx", ".db", ".ini")

Entry = dict[str, Any]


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


def _listing(places: Sequence[Path], side_files: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """What to judge, and what is left out."""
    # Not Path.resolve, which refuses some names on Windows.
    taken = {os.path.normcase(os.path.realpath(path)) for path in side_files}
    paths: list[Path] = []
    skipped: list[Path] = []
    for place in places:
        if not place.is_dir():
            paths.append(place)
            continue
        try:
            inside = sorted(
                path for path in place.iterdir() if not path.name.startswith((".", "~$"))
            )
        except OSError as error:
            raise InputError(f"cannot read {place}: {describe_os_error(error)}") from error
        for path in inside:
            other = path.is_dir() or path.suffix.lower() in _NOT_DATA
            side = os.path.normcase(os.path.realpath(path)) in taken
            (skipped if other or side else paths).append(path)
    if not paths:
        raise InputError(f"there are no data files in {', '.join(map(str, places))}")
    return paths, skipped


def _entry(importer: Importer, path: Path) -> Entry:
    try:
        result = importer.result([[path]], path)
    except InputError as error:
        reason = str(error).replace(str(path), path.name)
        return {"verdict": "error", "worst": None, "reasons": [reason], "error": str(error)}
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
    *,
    as_json: bool,
) -> Verdict:
    paths, skipped = _listing(places, side_files)
    entries = [{"file": str(path), **_entry(importer, path)} for path in paths]
    # A file that could not be read shows nothing, so the folder cannot pass.
    verdict = weightiest(Verdict.INCONCLUSIVE if "error" in e else e["verdict"] for e in entries)
    if as_json:
        left_out = [str(path) for path in skipped]
        print_json(
            {"verdict": verdict, "worst": _worst(entries), "files": entries, "skipped": left_out}
        )
        return verdict
    headers = ["File", "Verdict", "Margin, dB", "At", "Reason or range"]
    print_table(Table(f"{verdict.upper()}: {limit_id}", headers, [_row(e) for e in entries]))
    if skipped:
        say(f"Not judged: {', '.join(path.name for path in skipped)}")
    return verdict

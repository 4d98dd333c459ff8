"""What `evaluate` and `verify` do alike with many files: find them, judge each, and sum up."""

from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from rich import progress

from ..errors import Stopped, explain
from ..evaluation.verdicts import Verdict, weightiest
from .output import make_console
from .workers import MOST_WORKERS, cores, in_workers

Entry = dict[str, Any]
Judge = Callable[[Path], Entry]

# A worker takes about as long to start as this many files take to judge.
_FILES_TO_REPAY_A_WORKER = 10


def listing(
    places: Sequence[Path], wanted: Callable[[Path], bool], *, deep: bool = False
) -> tuple[list[Path], list[Path]]:
    """What to judge, and what is left out. A file that is named is always judged."""
    paths: list[Path] = []
    skipped: list[Path] = []

    def look_in(folder: Path) -> None:
        for path in sorted(p for p in folder.iterdir() if not p.name.startswith((".", "~$"))):
            try:
                # Not through a link, which may lead round in a circle.
                if deep and path.is_dir() and not path.is_symlink():
                    look_in(path)
                else:
                    (paths if wanted(path) and not path.is_dir() else skipped).append(path)
            except OSError:
                paths.append(path)  # Judging it says what is wrong, and the rest go on.

    for place in places:
        try:
            if place.is_dir():
                look_in(place)
            else:
                paths.append(place)
        except OSError:
            paths.append(place)
    return list(dict.fromkeys(paths)), skipped


def judge_each(judge: Judge, paths: Sequence[Path], jobs: int | None) -> list[Entry]:
    """In the order given. One that cannot be judged has the verdict "error"."""
    count = min(jobs or min(cores(), len(paths) // _FILES_TO_REPAY_A_WORKER), MOST_WORKERS)
    job = partial(_entry, judge)
    outcomes = in_workers(job, paths, count) if count > 1 else ((p, job(p)) for p in paths)
    entries: dict[Path, Entry] = {}
    try:
        with _bar() as bar, closing(outcomes):
            task = bar.add_task("", total=len(paths))
            for path, entry in outcomes:
                entries[path] = entry or _error(path, f"reading {path} crashed. It may be damaged")
                bar.advance(task)
    except KeyboardInterrupt:
        raise Stopped(
            f"interrupted after {len(entries)} of {len(paths)} files, so there is no verdict"
        ) from None
    return [{"file": str(path)} | entries[path] for path in paths]


def verdict_of(entries: Sequence[Entry]) -> Verdict:
    """A file that could not be read shows nothing, so the whole cannot pass."""
    return weightiest(Verdict.INCONCLUSIVE if "error" in e else e["verdict"] for e in entries)


def _entry(judge: Judge, path: Path) -> Entry:
    try:
        return judge(path)
    except Exception as error:
        return _error(path, explain(error))


def _error(path: Path, message: str) -> Entry:
    reason = message.replace(str(path), path.name)
    return {"verdict": "error", "reasons": [reason], "error": message}


def _bar() -> progress.Progress:
    console = make_console(stderr=True)
    return progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )

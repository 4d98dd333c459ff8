"""The Python API. docs/results.md describes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from . import reports
from .engine import runs
from .engine.job import Job
from .errors import InputError, LabemcError
from .evaluation.verdicts import Verdict
from .language import Language
from .recording.replay import replay
from .results.result import Result, TestResult, blaming_the_files
from .results.store import open_result

__all__ = [
    "InputError",
    "LabemcError",
    "Result",
    "TestResult",
    "Verdict",
    "check",
    "open_result",
    "replay",
    "resume",
    "run",
    "write_report",
]


@dataclass(frozen=True)
class Check:
    duration_s: float
    warnings: list[str]


def check(plan: str | Path, bench: str | Path) -> Check:
    """Checks a plan against a bench without touching an instrument. Raises InputError."""
    job = Job(Path(plan), Path(bench))
    return Check(job.duration_s, job.warnings)


def run(
    plan: str | Path,
    bench: str | Path,
    out: str | Path,
    *,
    yes: bool = False,
    simulate: bool = False,
    record: str | Path | None = None,
) -> Result:
    """Runs a plan as `labemc run` does, with its prompts on the terminal."""
    from .cli.terminal import Terminal

    job = Job(Path(plan), Path(bench))
    recording = None if record is None else Path(record)
    with Terminal(quiet=True) as terminal:
        return runs.start(
            job, Path(out), terminal, terminal.show, yes=yes, simulated=simulate, record=recording
        )


def resume(result: str | Path, *, yes: bool = False, record: str | Path | None = None) -> Result:
    """Goes on from the last finished point of a run that was stopped or killed."""
    from .cli.terminal import Terminal

    recording = None if record is None else Path(record)
    with Terminal(quiet=True) as terminal:
        return runs.resume(Path(result), terminal, terminal.show, yes=yes, record=recording)


def write_report(
    result: Result | Sequence[Result],
    out: str | Path,
    *,
    format: str | None = None,
    language: Language = "en",
    template: str | Path | None = None,
) -> Path:
    """Writes one report of one or several results: HTML, PDF or Word, by the name's ending."""
    results = [result] if isinstance(result, Result) else result
    with blaming_the_files(results):
        return reports.write(
            results,
            Path(out),
            format=format,
            language=language,
            template=None if template is None else Path(template),
        )

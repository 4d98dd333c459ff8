"""Starts and resumes runs."""

from contextlib import nullcontext
from pathlib import Path

from ..clock import RealClock, VirtualClock
from ..errors import InputError
from ..evaluation.verdicts import Verdict
from ..results.journal import journal_path
from ..results.record import Record
from ..results.result import Result
from ..results.store import exclusive, open_result, require_free_name, result_path
from .context import Attendance
from .events import Listener
from .job import Job
from .operator import Operator
from .simulation import SimulatedBench, simulate
from .sitting import Sitting
from .unchanged import require_same_files


def start(
    job: Job,
    out: Path,
    operator: Operator,
    listener: Listener,
    *,
    yes: bool = False,
    simulated: bool | SimulatedBench = False,
) -> Result:
    """`simulated` may be a bench made with `simulate`, whose truth the caller wants to see."""
    with exclusive(out):
        require_free_name(out)
        record = job.new_record(out, bool(simulated))
        return _sit(job, record, out, operator, listener, yes, simulated)


def resume(
    out: Path,
    operator: Operator,
    listener: Listener,
    *,
    yes: bool = False,
    plan: Path | None = None,
    bench: Path | None = None,
) -> Result:
    out = result_path(out)
    open_result(out)  # before the lock, which would make a mistyped folder
    with exclusive(out):
        result = open_result(out)
        if result.verdict is not Verdict.STOPPED and not journal_path(out).exists():
            return result
        if result.altered:
            raise InputError(f"{out} has been altered since it was saved, so it cannot be resumed")
        record = result.record
        record.stored_digest, record.stored_verdicts = None, {}
        job = Job(plan or _original(result, "plan"), bench or _original(result, "bench"))
        require_same_files(job, record)
        return _sit(job, record, out, operator, listener, yes, record.header["simulate"])


def _original(result: Result, role: str) -> Path:
    path: Path = result.path.parent / result.record.header[f"{role}_path"]
    if not path.is_file():
        raise InputError(f"the {role} of this run is no longer at {path}. Name it with --{role}")
    return path


def _sit(
    job: Job,
    record: Record,
    out: Path,
    operator: Operator,
    listener: Listener,
    yes: bool,
    simulated: bool | SimulatedBench,
) -> Result:
    # Times keep rising across sittings, even if the computer's clock was set back.
    times = (max(table["time_s"], default=0.0) for table in record.tables.values())
    not_before = max(times, default=0.0) + 1e-3
    if simulated is True:
        simulated = simulate(job.bench, VirtualClock(not_before))
    with simulated or nullcontext() as bench:
        return Sitting(
            job,
            record,
            out,
            bench.clock if bench else RealClock(not_before),
            Attendance(operator, yes, bench.arrange if bench else None),
            listener,
            bench.addresses if bench else None,
        ).run()

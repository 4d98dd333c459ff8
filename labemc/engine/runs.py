"""Starts and resumes runs."""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from .. import __version__
from ..clock import Clock, RealClock, VirtualClock
from ..errors import InputError, StorageError
from ..evaluation.verdicts import Verdict
from ..recording.format import Header, pack
from ..recording.recorder import Recorder
from ..recording.tape import TapedOperator, outcome_of
from ..results.hdf5 import to_hdf5
from ..results.journal import journal_path
from ..results.record import Record
from ..results.result import Result
from ..results.store import exclusive, open_result, require_free_name, result_path
from .context import Attendance
from .events import Listener, Notice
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
    record: Path | None = None,
) -> Result:
    """`simulated` may be a bench made with `simulate`, whose truth the caller wants to see."""
    with exclusive(out):
        require_free_name(out)
        new = job.new_record(out, bool(simulated))
        return _sit(job, new, out, operator, listener, yes, simulated, record)


def resume(
    out: Path,
    operator: Operator,
    listener: Listener,
    *,
    yes: bool = False,
    plan: Path | None = None,
    bench: Path | None = None,
    record: Path | None = None,
) -> Result:
    out = result_path(out)
    open_result(out)  # before the lock, which would make a mistyped folder
    with exclusive(out):
        result = open_result(out)
        if result.verdict is not Verdict.STOPPED and not journal_path(out).exists():
            return result
        if result.altered:
            raise InputError(f"{out} has been altered since it was saved, so it cannot be resumed")
        so_far = result.record
        so_far.stored_digest, so_far.stored_verdicts = None, {}
        job = Job(plan or _original(result, "plan"), bench or _original(result, "bench"))
        require_same_files(job, so_far)
        return _sit(job, so_far, out, operator, listener, yes, so_far.header["simulate"], record)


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
    recording: Path | None,
) -> Result:
    # Times keep rising across sittings, even if the computer's clock was set back.
    times = (max(table["time_s"], default=0.0) for table in record.tables.values())
    not_before = max(times, default=0.0) + 1e-3
    if simulated is True:
        simulated = simulate(job.bench, VirtualClock(not_before))
    with simulated or nullcontext() as bench:
        clock = bench.clock if bench else RealClock(not_before)
        attendance = Attendance(operator, yes, bench.arrange if bench else None)
        addresses = bench.addresses if bench else None
        if recording is None:
            return Sitting(job, record, out, clock, attendance, listener, addresses).run()
        if recording.suffix.lower() in (".h5", ".hdf5", ".journal"):
            raise InputError(
                f"{recording}: that is the name of a result. Try {recording.stem}.jsonl"
            )
        header = _header(job, record, clock, attendance, addresses)
        tape = Recorder(recording, header, clock, lambda text: listener(Notice("warning", text)))
        attendance = replace(attendance, operator=TapedOperator(tape, operator, operator.present))
        outcome = None
        try:
            result = Sitting(job, record, out, tape, attendance, listener, addresses, tape).run()
            outcome = outcome_of(result)
            return result
        except InputError as error:
            # A replay would not meet a folder that cannot be written.
            outcome = None if isinstance(error.__cause__, StorageError) else outcome_of(None)
            raise
        finally:
            tape.close(outcome)


def _header(
    job: Job, record: Record, clock: Clock, attendance: Attendance, addresses: dict[str, str] | None
) -> Header:
    resumed = any(record.rows((0, "sittings")))
    return Header(
        software=f"labemc {__version__}",
        began_s=clock.now(),
        virtual=clock.virtual,
        yes=attendance.yes,
        attended=attendance.operator.present,
        simulated_addresses=addresses,
        files={name: pack(content) for name, content in job.files().items()},
        earlier=pack(to_hdf5(record, {})) if resumed else None,
    )

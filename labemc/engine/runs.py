"""Starts and resumes runs."""

import time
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
from ..results.files import discard, is_there, write_atomically
from ..results.hdf5 import to_hdf5
from ..results.journal import journal_lines, journal_path
from ..results.record import Record
from ..results.result import Result
from ..results.store import exclusive, open_result, require_free_name, result_path, save
from .context import Attendance
from .events import Listener, Notice
from .job import Job
from .operator import Operator
from .simulation import SimulatedBench, simulate
from .sitting import Sitting
from .unchanged import adopt_methods, require_same_files

_CANNOT_PASS = "The journal of this run was damaged, so it cannot pass. For that, start a new run."
_CLOCK_IS_BEHIND = (
    "This PC's clock is behind the last time in the result. The run's times go on from that one."
)
_CLOCK_SLACK_S = 120.0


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
    # Before the lock, which would make a mistyped folder, and needs one that can be written.
    result = open_result(out)
    if result.verdict is not Verdict.STOPPED and not is_there(journal_path(out)):
        return result
    with exclusive(out):
        result = open_result(out)
        if result.altered:
            raise InputError(f"{out} has been altered since it was saved, so it cannot be resumed")
        if result.damaged:
            _keep_damaged_journal(out)
            listener(Notice("warning", _CANNOT_PASS))
        so_far = result.record
        so_far.stored_digest, so_far.stored_verdicts = None, {}
        if result.verdict is not Verdict.STOPPED:
            # Only the saving was left, which needs no bench.
            result = save(out, so_far)
            discard(journal_path(out))
            return result
        job = Job(plan or _original(result, "plan"), bench or _original(result, "bench"))
        require_same_files(job, so_far)
        adopt_methods(job, so_far)
        return _sit(job, so_far, out, operator, listener, yes, so_far.header["simulate"], record)


def _keep_damaged_journal(out: Path) -> None:
    """A person may still make sense of its bad lines."""
    kept = out.with_name(f"{journal_path(out).name}.damaged")
    if not is_there(kept) and (lines := journal_lines(journal_path(out))):
        write_atomically(kept, lines)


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
    not_before = record.latest_time_s() + 1e-3
    if not simulated and not_before > time.time() + _CLOCK_SLACK_S:
        listener(Notice("warning", _CLOCK_IS_BEHIND))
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

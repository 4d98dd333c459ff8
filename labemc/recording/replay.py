"""Runs a recorded plan again, against the recording in place of the instruments."""

import os
import tempfile
from dataclasses import dataclass
from pathlib import Path

from .. import plugins
from ..engine.context import Attendance
from ..engine.job import Job
from ..engine.operator import Operator
from ..engine.sitting import Sitting
from ..errors import InputError, Stopped, StorageError
from ..results.hdf5 import from_hdf5
from ..results.result import Result
from ..results.store import require_free_name
from .format import Header, read_recording
from .player import Difference, Player
from .tape import TapedOperator, outcome_of
from .unpacking import unpack_files


@dataclass(frozen=True)
class Replay:
    # None if the same commands were sent and the same verdicts reached.
    difference: Difference | None
    # None if the run did not get past connecting.
    result: Result | None
    calls: int
    # False if a crash cut the recording short, so that it holds no verdict.
    whole: bool

    @property
    def same(self) -> bool:
        return self.difference is None


def replay(
    file: str | Path, out: str | Path | None = None, *, allow_python: bool = False
) -> Replay:
    """Opens no connection. The result is marked simulated, and kept only if `out` is given."""
    recording = read_recording(Path(file))
    if out is not None:
        require_free_name(Path(out))
    player = Player(recording)
    with tempfile.TemporaryDirectory(prefix="labemc-", ignore_cleanup_errors=True) as folder:
        result, why = None, ""
        try:
            job = Job(
                *unpack_files(recording.header.files, Path(folder), allow_python=allow_python)
            )
            sitting = _prepare(job, recording.header, Path(out or f"{folder}/replay.h5"), player)
        except InputError as error:
            raise InputError(f"{file}: {str(error).replace(folder + os.sep, '')}") from error
        try:
            result = sitting.run()
        except (InputError, Stopped) as error:
            if isinstance(error.__cause__, StorageError):
                raise
            why = f" ({str(error).replace(folder + os.sep, '')})"
    player.finish(outcome_of(result), why)
    whole = any(entry.outcome is not None for entry in recording.entries.values())
    return Replay(player.difference, result, player.calls, whole)


def _prepare(job: Job, header: Header, out: Path, player: Player) -> Sitting:
    record = job.new_record(out, True)
    if header.earlier:
        earlier = from_hdf5(header.earlier, "the result so far")
        record.tables = earlier.tables
    addresses = header.simulated_addresses
    if addresses is not None:
        # A stand-in without remote control had no simulator, and takes no address.
        addresses = {
            name: addresses.get(name, connection.address)
            for name in job.instruments
            if plugins.load("driver", (connection := job.bench.connection(name)).driver).remote
        }
    attendance = Attendance(
        TapedOperator(player, Operator(), header.attended),
        header.yes,
        None if addresses is None else lambda changes: None,
    )
    return Sitting(job, record, out, player, attendance, lambda event: None, addresses, player)

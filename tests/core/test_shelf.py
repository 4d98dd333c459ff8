"""A finished test leaves memory, and is saved whole all the same."""

import errno
import io
import tempfile

import numpy as np
import pytest

from labemc import open_result
from labemc.results import hdf5
from support import emission


def no_room(*arguments, **keys):
    raise OSError(errno.ENOSPC, "No space left on device")


class Full(io.FileIO):
    write = no_room


class FullScratch(hdf5._Scratch, Full):
    pass


@pytest.mark.parametrize("trouble", [None, "no temporary folder", "it fills while saving"])
def test_a_sequence_is_saved_whole(lab, monkeypatch, trouble):
    if trouble == "no temporary folder":
        monkeypatch.setattr(tempfile, "TemporaryFile", no_room)
    elif trouble:
        monkeypatch.setattr(hdf5, "_Scratch", FullScratch)
    over = [emission.emission("mains", 2, 60)]
    plan = {"tests": [emission.CONDUCTED] * 3}
    lab.write(bench=emission.EMISSION_BENCH, plan=plan, emissions=over)
    outcome = lab.run()
    assert ((1, "sweeps") in outcome.result.record.tables) == (trouble == "no temporary folder")
    saved = open_result(lab.out)
    assert [str(test.verdict) for test in saved.tests] == ["fail"] * 3 and not saved.altered
    for test in saved.tests:
        told = [e.row for e in outcome.events if getattr(e, "test", 0) == test.number]
        told = [row for row in told if "readings_dbuv" in row]
        stored = [row["readings_dbuv"] for row in test.rows("sweeps")]
        assert stored and np.allclose(
            np.hstack(stored), np.hstack([r["readings_dbuv"] for r in told])
        )

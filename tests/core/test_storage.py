"""Failing disks, files that are open elsewhere, and a wall clock that jumps."""

import itertools
import json
import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import h5py
import pytest

from labemc import open_result
from labemc.engine import runs
from labemc.engine.events import Notice, Recorded
from labemc.engine.operator import Operator
from labemc.errors import StorageError, Unsaved
from labemc.language import untranslated
from labemc.results import files
from labemc.results.journal import journal_path
from support.disk import FAULTS, Disk
from support.lab import fault
from support.offline import labemc
from support.processes import ENVIRONMENT, LABEMC, all_off, live_bench, posix_only, run_arguments
from support.storage import failing, passing, run, run_leaving_its_journal, run_on_a_failing_disk

OLD = Path(__file__).parents[1] / "fixtures" / "format-1.h5"


def at_second_point(action):
    def listener(event):
        if isinstance(event, Recorded) and event.table == "points" and event.row["point"] == 1:
            action()

    return listener


def points(path):
    return [row["point"] for row in open_result(path).tests[0].rows("points")]


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(FAULTS)))
def test_a_run_on_a_failing_disk_can_be_finished(lab, seed, kind):
    run_on_a_failing_disk((passing, failing)[seed % 2](lab), seed, kind)


@pytest.mark.parametrize(
    ("kind", "place"),
    [("full", ""), ("full", "run.h5.partial"), ("read-only", ""), ("share lost", "")],
)
def test_a_run_that_cannot_start_leaves_nothing_in_the_way(lab, kind, place):
    passing(lab)
    out = lab.folder / "share" / "run.h5"
    with Disk(out.parent / place, kind) as disk:
        done = run(lab, out)
    assert done.code == 2
    assert disk.remedy in done.err and str(out.parent) in done.err
    assert not list(out.parent.glob("*.h5")) + list(out.parent.glob("*.journal"))


@posix_only
def test_a_really_full_disk_with_the_output_on_it_too(lab):
    import resource

    lab.write({"range": ["100 MHz", "200 MHz"]})
    log = lab.folder / "log.txt"
    log.write_bytes(bytes(100_000))
    with log.open("ab") as output:
        done = subprocess.run(
            [*LABEMC, *map(str, run_arguments(lab, "--simulate", "--yes", "--json"))],
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
            stdout=output,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            env=ENVIRONMENT | {"TMPDIR": str(lab.folder)},
        )
    assert done.returncode == 4
    assert "Free some space" in done.stderr and f'labemc resume "{lab.out}"' in done.stderr
    assert "Traceback" not in done.stderr and "Exception" not in done.stderr
    assert journal_path(lab.out).stat().st_size == 100_000
    assert len(points(lab.out)) > 10


def test_a_share_that_never_comes_back_leaves_a_spare_copy(lab, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(lab.folder))
    lab.out = lab.folder / "share" / "run.h5"
    with Disk(lab.out.parent, "share lost", 10**9) as disk, pytest.raises(Unsaved) as error:
        passing(lab).run(listener=at_second_point(lambda: setattr(disk, "start", 0)))
    shutil.rmtree(lab.out.parent)
    spare = Path(re.search(r"spare copy (.+\.h5)\. ", str(error.value))[1])
    assert points(spare) == [0, 1]
    assert labemc("resume", spare, "--yes").code == 0
    assert points(spare) == [0, 1, 2]
    assert not untranslated(str(error.value).replace(str(lab.folder), ""))


@posix_only
def test_a_folder_that_is_deleted_during_the_run_is_made_again(lab):
    lab.out = lab.folder / "share" / "run.h5"
    passing(lab).run(listener=at_second_point(lambda: shutil.rmtree(lab.out.parent)))
    assert points(lab.out) == [0, 1, 2]


def test_a_run_that_only_lacked_saving_is_finished_without_the_bench(lab):
    journal = run_leaving_its_journal(passing(lab), lab.out)
    lab.bench.unlink()
    assert labemc("resume", lab.out).code == 0
    assert not journal.exists()
    assert len(open_result(lab.out).rows("sittings")) == 1


def test_a_journal_that_cannot_be_reached_is_not_taken_for_none(lab):
    journal = run_leaving_its_journal(passing(lab), lab.out)
    content = journal.read_bytes()
    with Disk(journal, "share lost"):
        assert labemc("show", lab.out).code == labemc("resume", lab.out).code == 2
    assert journal.read_bytes() == content


def test_of_a_result_and_a_journal_the_newer_counts(lab):
    passing(lab, faults=[fault("amp", "trip", 101)]).run()
    stopped = lab.out.read_bytes()
    with Disk(lab.out.with_name("result.h5.journal"), "open elsewhere", 20):
        passing(lab).resume()
    left_over = journal_path(lab.out).read_bytes()
    journal_path(lab.out).write_bytes(left_over[:-300])
    assert open_result(lab.out).verdict == "pass"
    journal_path(lab.out).write_bytes(left_over)
    lab.out.write_bytes(stopped)
    assert open_result(lab.out).verdict == "pass"


def test_a_result_that_another_program_holds_can_be_read(tmp_path):
    path = shutil.copy(OLD, tmp_path / "held.h5")
    with h5py.File(path, "r+", locking=True):
        assert labemc("verify", path).code == 1
    with Disk(tmp_path, "locked"):
        done = labemc("show", path, "--json")
    assert done.code == 2 and "held.h5: Permission denied. Close any" in done.data["error"]
    with Disk(tmp_path, "read-only"):
        assert labemc("resume", path).code == 1


def test_a_file_that_is_held_for_a_moment_is_replaced_all_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "RETRY_AFTER_S", (0, 0))
    with Disk(tmp_path, "open elsewhere", once=True):
        files.write_atomically(tmp_path / "a", [b"first"])
    with Disk(tmp_path, "open elsewhere"), pytest.raises(StorageError, match="Close any"):
        files.write_atomically(tmp_path / "a", [b"second"])
    assert (tmp_path / "a").read_bytes() == b"first"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["report", OLD, "--out"], "report.html"),
        (["export", OLD, "--table", "points", "--out"], "points.xlsx"),
        (["export", OLD, "--out"], "tables"),
        (["limits", "show", "cispr32-2015/mains/b", "--plot"], "limit.svg"),
        (["init"], "lab"),
    ],
)
def test_an_output_is_whole_or_not_there(tmp_path, command, name):
    kinds = ["full"] if name.endswith((".html", ".svg")) else ["full", "read-only", "share lost"]
    for kind in kinds:
        with Disk(tmp_path, kind) as disk:
            done = labemc(*command, tmp_path / name)
        assert done.code == 2
        assert name in done.err and disk.remedy in done.err
        assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_init_can_be_tried_again_when_the_disk_filled_half_way(tmp_path):
    with Disk(tmp_path / "sound") as counting:
        labemc("init", tmp_path / "sound")
    with Disk(tmp_path / "lab", "full", len(counting.calls) - 5):
        assert labemc("init", tmp_path / "lab").code == 2
    assert labemc("init", tmp_path / "lab").code == 0


def test_a_recording_on_a_full_disk_does_not_stop_the_run(lab):
    with Disk(lab.folder / "tapes", "full", 60):
        done = run(passing(lab), lab.out, "--record", lab.folder / "tapes" / "run.jsonl")
    assert done.code == 0 and "ends here" in done.err
    assert json.loads(labemc("replay", lab.folder / "tapes/run.jsonl", "--json").out)["same"]


def test_every_remedy_is_in_chinese_too():
    for kind in FAULTS:
        with Disk("/nowhere", kind) as disk, pytest.raises(OSError) as error:
            disk.meet(disk.failing[0], "/nowhere/a")
        assert not untranslated(str(files.cannot_write("a.h5", error.value)))


def test_no_dwell_or_order_depends_on_the_wall_clock(lab, monkeypatch):
    """In real time. The clock leaps a day to and fro, and is a year behind at the resume."""
    true_time, heard = time.time, []
    leaps = itertools.cycle([0, 86400, -86400])
    offset_s = [0.0]

    def hear(event):
        heard.append(event)
        # A warning comes before the sitting reads the clock.
        if isinstance(event, Recorded):
            offset_s[0] = next(leaps)
        if isinstance(event, Recorded) and event.table == "points" and not stopped:
            raise KeyboardInterrupt

    stopped = None
    lab.write({"range": ["100 MHz", "100.2 MHz"], "step": "0.1 %"})
    monkeypatch.setattr(time, "time", lambda: true_time() + offset_s[0])
    monkeypatch.setattr("labemc.engine.sitting.Sitting._start_watchdog", lambda *_: None)
    with live_bench(lab) as bench:
        began = time.perf_counter()
        stopped = runs.start(lab.job(), lab.out, Operator(), hear, yes=True)
        offset_s[0] = -365 * 86400
        result = runs.resume(lab.out, Operator(), hear, yes=True)
        taken_s = time.perf_counter() - began
        assert all_off(bench)
    assert (stopped.ending is not None, labemc("verify", lab.out).code) == (True, 0)
    assert result.ending["time_s"] - result.rows("sittings")[0]["time_s"] <= taken_s
    assert sum(row["dwell_s"] for row in result.tests[0].rows("points")) < taken_s
    assert any(isinstance(event, Notice) and "clock is behind" in event.text for event in heard)

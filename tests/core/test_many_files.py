"""`verify` and `evaluate` on many files at once."""

import os
import shutil
import signal
from pathlib import Path

import pytest

from labemc.cli import batch
from support.disk import Disk
from support.offline import labemc
from support.processes import posix_only, started
from support.traces import LIMIT, write_result, write_scan

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def archive(tmp_path):
    (tmp_path / "二月 b").mkdir()
    write_result(tmp_path / "a.h5")
    shutil.copyfile(tmp_path / "a.h5", tmp_path / "二月 b" / "b.h5")
    (tmp_path / "a.html").touch()
    return tmp_path


def verdicts(done):
    return {Path(entry["file"]).name: entry["verdict"] for entry in done.data["files"]}


def test_one_bad_file_stops_no_other_and_the_folder_cannot_pass(archive):
    done = labemc("verify", archive, "--json")
    assert (done.code, verdicts(done)) == (0, {"a.h5": "pass", "b.h5": "pass"})
    (archive / "0 torn.h5").write_bytes((archive / "a.h5").read_bytes()[:3000])
    done = labemc("verify", archive, archive / "absent.h5")
    assert done.code == 3
    assert "0 torn.h5 is not a labemc result" in done.out and "cannot read absent.h5" in done.out
    assert "INCONCLUSIVE: 2 error, 2 pass" in done.out


def test_a_subfolder_that_cannot_be_read_is_an_error_too(archive):
    with Disk(archive / "二月 b", "share lost"):
        done = labemc("verify", archive, "--json")
    assert (done.code, verdicts(done)) == (3, {"a.h5": "pass", "二月 b": "error"})


def test_workers_find_what_one_process_finds(archive):
    for name in ("format-1.h5", "killed-format-1.h5.journal"):
        shutil.copy(FIXTURES / name, archive)
    alone, shared = (labemc("verify", archive, "--json", "--jobs", jobs) for jobs in (1, 2))
    assert alone.data == shared.data
    assert (shared.code, shared.data["simulated"], shared.err) == (4, True, "")
    assert list(verdicts(shared).values()) == ["pass", "fail", "stopped", "pass"]


def test_evaluate_shares_the_workers(tmp_path):
    for name, peak in (("a.csv", 40), ("b.csv", 90)):
        write_scan(tmp_path / name, peak, titles="Frequency (Hz),Average (dBuV)")
    done = labemc("evaluate", tmp_path, "--limit", LIMIT, "--jobs", 2, "--json")
    assert (done.code, verdicts(done)) == (1, {"a.csv": "inconclusive", "b.csv": "fail"})


def test_a_folder_without_results_is_no_pass(tmp_path):
    assert labemc("verify", tmp_path).code == 2


class Fatal:
    """Ends the process that unpickles it, as a crash in a library would."""

    name = "fatal"

    def __reduce__(self):
        return os._exit, (1,)


def test_a_file_that_ends_its_worker_is_named_and_the_rest_go_on():
    paths = [Fatal(), Fatal(), (("verdict", "pass"),), (("verdict", "fail"),)]
    entries = batch.judge_each(dict, paths, 2)
    assert [entry["verdict"] for entry in entries] == ["error", "error", "pass", "fail"]
    assert "crashed" in entries[0]["error"]


@posix_only
def test_ctrl_c_ends_the_workers_and_gives_no_verdict(archive):
    os.mkfifo(archive / "slow.h5")
    arguments = "verify", archive, "--jobs", 2, "--json"
    with started(*arguments, start_new_session=True) as process, (archive / "slow.h5").open("wb"):
        os.killpg(process.pid, signal.SIGINT)
        # The pipes close only when every worker has gone.
        out, err = process.communicate(timeout=60)
    assert process.returncode == 4
    assert "no verdict" in out and "Traceback" not in err


def test_a_terminal_gets_a_progress_bar(archive, monkeypatch):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    done = labemc("verify", archive, "--json")
    assert "2/2" in done.err and done.data["counts"] == {"pass": 2}

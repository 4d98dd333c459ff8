"""Damaged journals and results, files of a newer labemc, and files that reach outside."""

import json
import shutil
import zlib
from pathlib import Path

import h5py
import pytest

from labemc import InputError, open_result
from labemc.results.hdf5 import read_hdf5
from labemc.results.journal import Journal, journal_path
from labemc.results.store import save
from support.lab import Lab
from support.offline import labemc
from support.storage import failing, read_after_damage, run_leaving_its_journal

OLD = Path(__file__).parents[1] / "fixtures" / "format-1.h5"
READERS = (["show"], ["verify"], ["report"], ["export"], ["resume"], ["compare", OLD])


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    lab = failing(Lab(tmp_path_factory.mktemp("original")))
    run_leaving_its_journal(lab, lab.out)
    return lab.folder


@pytest.fixture
def journal(original, tmp_path):
    """Of a run that fails, beside the result as it was at the start."""
    return shutil.copytree(original, tmp_path / "copy") / "result.h5.journal"


@pytest.fixture
def result(tmp_path):
    return shutil.copyfile(OLD, tmp_path / "old.h5")


def signed(entry):
    body = json.dumps(entry).encode()
    return b"%08x %s\n" % (zlib.crc32(body), body)


def refused_by_every_command(path, *words):
    content = path.read_bytes()
    for command in READERS:
        done = labemc(*command, path)
        assert done.code == 2
        assert all(word in done.err for word in (path.name, *words)), done.err
    assert path.read_bytes() == content


@pytest.mark.parametrize("seed", range(4))
def test_a_journal_damaged_at_random(journal, seed):
    assert read_after_damage(journal, seed) != 0


@pytest.mark.parametrize("seed", range(8))
def test_a_result_damaged_at_random(result, seed):
    assert read_after_damage(result, seed) != 0


@pytest.mark.parametrize("damage", ["empty", "zeros", "first line"])
def test_the_result_makes_up_for_a_journals_first_line(journal, damage):
    whole = journal.read_bytes()
    content = {"empty": b"", "zeros": bytes(len(whole)), "first line": bytes(64) + whole[64:]}
    journal.write_bytes(content[damage])
    assert len(open_result(journal).tests[0].rows("points")) == 3 * (damage == "first line")
    done = labemc("resume", journal, "--yes", "--json")
    assert done.code == 1 and "damaged" in done.codes and "cannot pass" in done.err
    if content[damage]:
        assert journal.with_suffix(".journal.damaged").read_bytes() == content[damage]


def test_a_journal_alone_without_its_first_line_is_refused(journal):
    journal.with_suffix("").unlink()
    journal.write_bytes(b"")
    refused_by_every_command(journal, "first line", "another copy")


def test_a_journal_cut_within_its_copy_of_earlier_sittings_cannot_hide_an_event(journal):
    Journal(journal, open_result(journal).record).close()
    journal.with_suffix("").unlink()
    content = journal.read_bytes()
    journal.write_bytes(content[: content.index(b'[1,"events"')])
    assert labemc("resume", journal, "--yes").code == 3


def test_a_journal_makes_up_for_a_damaged_result(journal):
    journal.with_suffix("").write_bytes(b"\x89HDF")
    assert labemc("resume", journal).code == labemc("verify", journal.with_suffix("")).code == 1


def test_a_journal_does_not_replace_the_result_of_another_run(journal):
    shutil.copyfile(OLD, journal.with_suffix(""))
    refused_by_every_command(journal, "another run")


def test_a_zeroed_sector_among_the_texts_does_not_hang_hdf5(result):
    content = bytearray(result.read_bytes())
    start = content.index(b"GCOL") + 16
    content[start : start + 512] = bytes(512)
    result.write_bytes(content)
    refused_by_every_command(result, "damaged", "another copy")


@pytest.mark.parametrize("name", ["run/log", "tests/1/events", "tests/2", "files", "header"])
def test_a_missing_group_is_refused(result, name):
    with h5py.File(result, "r+") as file:
        del file[name]
    with pytest.raises(InputError, match=r"old\.h5 .* is damaged"):
        open_result(result)


@pytest.mark.parametrize("way", ["storage", "link", "soft link", "virtual", "huge"])
def test_a_result_cannot_reach_for_other_files_or_all_memory(result, tmp_path, way):
    secret, other = tmp_path / "secret", shutil.copyfile(OLD, tmp_path / "other.h5")
    secret.write_bytes(b"secret")
    with h5py.File(result, "r+") as file:
        size = len(file["files/1"])
        del file["files/1"]
        if way == "storage":
            file.create_dataset("files/1", (6,), "u1", external=[(str(secret), 0, 6)])
        elif way == "virtual":
            layout = h5py.VirtualLayout((size,), "u1")
            layout[:] = h5py.VirtualSource(str(other), "files/1", (size,))
            file.create_virtual_dataset("files/1", layout)
        elif way == "huge":
            file.create_dataset("files/1", (10**12,), "u1", chunks=(1024,))
        else:
            linked = h5py.ExternalLink(str(other), "files/1")
            file["files/1"] = linked if way == "link" else h5py.SoftLink("/files/2")
        if "link" not in way:
            file["files/1"].attrs["name"] = "plan"
    cause = "is a link" if "link" in way else "larger than" if way == "huge" else "another file"
    with pytest.raises(InputError, match=f"files/1' .*{cause}"):
        open_result(result)


def test_a_newer_result_is_left_alone(result):
    with h5py.File(result, "r+") as file:
        file.attrs["format_version"] = 2
    refused_by_every_command(result, "Install a newer labemc")
    # Its journal may be of a form that this labemc would take for damaged.
    journal_path(result).write_bytes(b"\x02 another form")
    refused_by_every_command(result, "Install a newer labemc")


@pytest.mark.parametrize("change", ["version", "table"])
def test_a_newer_journal_is_left_alone(journal, change):
    first, *rows = journal.read_bytes().splitlines(keepends=True)
    if change == "version":
        first = signed({"version": 2})
    else:
        rows.append(signed([0, "weather", {"time_s": 0}]))
    journal.write_bytes(b"".join([first, *rows]))
    refused_by_every_command(journal, "Install a newer labemc")


@pytest.mark.parametrize("change", ["procedure", "method"])
def test_a_newer_test_in_the_same_format_names_what_to_install(result, change):
    record = read_hdf5(result)
    record.stored_digest = None
    record.table((0, "sittings"))["software"][0] = "labemc 99.0.0"
    record.header["tests"][0][change] = {"procedure": "reverberation", "method": {}}[change]
    save(result, record)
    refused_by_every_command(result, "Install")

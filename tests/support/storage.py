"""Seeded storage faults. Each trial raises AssertionError if a promise is broken."""

import random
import tempfile
from contextlib import contextmanager
from unittest import mock

from labemc.engine import runs
from labemc.results.digest import digest
from labemc.results.journal import Journal, journal_path
from labemc.results.store import open_result

from .disk import FAULTS, Disk
from .lab import band
from .offline import labemc

SHORT = {"range": ["100 MHz", "102 MHz"]}


def passing(lab, **more):
    return lab.write(SHORT, **more)


def failing(lab, **more):
    return lab.write(SHORT, susceptible=[band(100.5, 101.5, "c")], **more)


def run(lab, out, *more):
    return labemc("run", lab.plan, "--bench", lab.bench, "--out", out, "--simulate", "--yes", *more)


@contextmanager
def watching(lab):
    """Gives the simulated benches, and each row that was reported to be on the disk."""
    benches, synced, simulate, append = [], [], runs.simulate, Journal.append

    def keep_bench(*arguments):
        benches.append(simulate(*arguments))
        return benches[-1]

    def keep_row(journal, key, row, *, sync=True):
        append(journal, key, row, sync=sync)
        if sync and key[0]:
            synced.append((key, row["time_s"]))

    with (
        mock.patch.object(runs, "simulate", keep_bench),
        mock.patch.object(Journal, "append", keep_row),
        mock.patch.object(tempfile, "tempdir", str(lab.folder)),
    ):
        yield benches, synced


def run_on_a_failing_disk(lab, seed, kind=None):
    """Runs the lab's plan, or resumes it. Returns the exit code that the fault led to."""
    chance = random.Random(seed)
    kind = kind or chance.choice(list(FAULTS))
    resumed, recorded = chance.random() < 0.4, chance.random() < 0.3
    with Disk(lab.folder / "sound") as counting:
        due = run(lab, lab.folder / "sound" / "run.h5").code
    # Most calls are rows of the journal, but most can go wrong at the start and the end.
    count, out = len(counting.calls), lab.folder / "share" / "run.h5"
    if resumed:
        with Disk(journal_path(out), "full", count // 2, once=True):
            run(lab, out)
    start = chance.choice(
        [chance.randrange(count), chance.randrange(60), count - chance.randrange(16)]
    )
    more = ["--record", out.with_suffix(".jsonl")] * recorded
    disk = Disk(out.parent, kind, start, once=chance.random() < 0.25)
    with watching(lab) as (benches, synced), disk:
        done = labemc("resume", out, "--yes", *more) if resumed else run(lab, out, *more)

    told = f"{kind} from {disk.calls[start : start + 1]}: {done.out}{done.err}"
    for bench in benches:
        assert not bench.world.frequency_hz() and not any(bench.world.amplifying.values()), told
    if done.code != due:
        assert done.code == 4 or (done.code == 2 and not synced), told
        assert str(out.parent) in done.out + done.err, told
        # The recorder has words of its own.
        assert disk.remedy in done.out + done.err or "cannot record" in done.err, told
    again = run(lab, out) if done.code == 2 and not resumed else labemc("resume", out, "--yes")
    if "exists already" in again.err and kind != "full":  # it could not clear up, either
        again = labemc("resume", out, "--yes")
    assert again.code == labemc("verify", out).code == due, f"{told}Then: {again.out}{again.err}"
    record = open_result(out).record
    assert all(time_s in record.table(key)["time_s"] for key, time_s in synced), told
    assert not journal_path(out).exists(), told
    return done.code


def run_leaving_its_journal(plan_and_bench, out):
    """The result stays as it was at the start, as after a kill at the last moment."""
    save = mock.patch("labemc.engine.sitting.save", side_effect=_only_once(runs.save))
    with save:
        assert run(plan_and_bench, out).code == 4
    return journal_path(out)


def _only_once(save):
    saved = []

    def first(path, record):
        if saved:
            with Disk(path.parent, "open elsewhere"):
                return save(path, record)
        saved.append(path)
        return save(path, record)

    return first


def damaged(content, chance):
    """As disks, cables and copying do it."""
    data, at = bytearray(content), chance.randrange(len(content))
    match chance.choice(["cut", "bit", "bytes", "zeros", "noise", "gap"]):
        case "cut":
            del data[chance.choice([at, at, at, 0]) :]
        case "bit":
            data[at] ^= 1 << chance.randrange(8)
        case "bytes":
            for _ in range(5):
                data[chance.randrange(len(data))] = chance.randrange(256)
        case "zeros":
            at -= at % 512
            data[at : at + 512] = bytes(len(data[at : at + 512]))
        case "noise":
            data[at : at + 64] = chance.randbytes(len(data[at : at + 64]))
        case "gap":
            del data[at : at + 700]
    return bytes(data)


def read_after_damage(path, seed, *, thorough=False):
    """`path` is a result or a journal, and is damaged in place. Returns the exit code of `show`."""
    whole = open_result(path)
    content = damaged(path.read_bytes(), random.Random(seed))
    path.write_bytes(content)
    shown = labemc("show", path)
    if shown.code == 0:
        assert digest(open_result(path).record) == digest(whole.record)
    if shown.code == 2:
        assert path.name in shown.err, shown.err
    assert labemc("verify", path).code in (shown.code, 2, 3)
    if thorough:
        assert labemc("export", path, "--out", path.with_name("tables")).code in (0, 2)
        assert labemc("report", path).code in (0, 2)
        assert labemc("compare", path, path).code in (0, 2)
    assert path.read_bytes() == content
    if path.suffix == ".journal":
        # The result beside it makes up for the first line, so any journal can be gone on with.
        resumed = labemc("resume", path, "--yes")
        allowed = (whole.verdict.exit_code, 3)
        assert resumed.code in allowed, resumed.out + resumed.err
    return shown.code

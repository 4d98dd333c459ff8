import errno
import shutil

import pytest

from labemc import InputError, open_result
from labemc.engine.events import Recorded
from labemc.engine.operator import Key
from labemc.errors import StorageError
from labemc.results import journal, store
from labemc.results.journal import journal_path
from support.lab import Lab, Person, band, fault

TRIP = [fault("amp", "trip", 104)]


def whole_journal(lab, monkeypatch):
    """The journal of a finished run, line by line."""
    kept, save = [], store.hdf5_chunks

    def keep(*arguments):
        kept.append(journal_path(lab.out).read_bytes())
        return save(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(store, "hdf5_chunks", keep)
        outcome = lab.run()
    lab.out.unlink()
    return outcome, kept[-1].splitlines(keepends=True)


def test_a_kill_after_any_record_resumes_to_the_same_verdict(lab, monkeypatch):
    test = {"range": ["100 MHz", "102 MHz"], "required_grade": "b"}
    lab.write(test, susceptible=[band(100.5, 101.5, "b")])
    unbroken, lines = whole_journal(lab, monkeypatch)
    assert unbroken.result.verdict == "pass"
    for count in range(2, len(lines)):
        if not any(n in lines[count - 1] for n in (b"points", b"events", b"grades", b"finished")):
            continue
        journal_path(lab.out).write_bytes(b"".join(lines[:count]) + lines[count][:25])
        killed = open_result(lab.out)
        before = killed.tests[0].rows("points")
        assert killed.verdict == "stopped"
        result = lab.resume()
        assert result.tests[0].rows("points")[: len(before)] == before
        assert list(result.tests[0].table("points").point) == [0, 1, 2]
        assert result.verdict == "pass"
        assert not journal_path(lab.out).exists()
        lab.out.unlink()


def test_a_damaged_journal_cannot_lose_an_event_and_pass(lab, monkeypatch):
    _, lines = whole_journal(lab.write(susceptible=[band(102, 103, "b")]), monkeypatch)
    spoilt = [line.replace(b"events", b"evints") for line in lines[1:-2]]
    journal_path(lab.out).write_bytes(b"".join([lines[0], *spoilt]))
    result = lab.resume()
    assert result.verdict == "inconclusive"
    assert "journal was damaged" in result.tests[0].evaluation.reasons[0]


def test_a_stopped_run_resumes_after_its_folder_moved(lab, tmp_path):
    lab.write(faults=TRIP).run()
    moved = Lab(shutil.move(lab.folder, tmp_path / "moved")).write()
    result = moved.resume()
    assert list(result.tests[0].table("points").point) == list(range(11))
    assert result.verdict == "pass"
    assert len(result.rows("sittings")) == 2


def test_points_exposed_with_nobody_there_stay_unwatched(lab):
    stopped = lab.write({"monitors": None}, faults=TRIP).run()
    person = Person()
    person.world = stopped.bench.world
    result = lab.write({"monitors": None}).resume(person)
    assert "no operator vouches for 100–103.03 MHz" in result.tests[0].evaluation.reasons[0]


def test_an_event_that_a_stop_left_ungraded_is_asked_about(lab):
    def stop_at_event(event):
        if isinstance(event, Recorded) and event.table == "events":
            raise KeyboardInterrupt

    stopped = lab.write({"monitors": None}).run(Person({103: Key.EVENT}), listener=stop_at_event)
    person = Person(grade="c")
    person.world = stopped.bench.world
    assert lab.resume(person).verdict == "fail"


@pytest.mark.parametrize(
    ("test", "bench", "place"),
    [
        ({"level": 3}, {}, r"tests\[1\].level: .* from 2 to 3"),
        ({"dwell": "5 s"}, {}, r"tests\[1\].dwell: .* from nothing"),
        ({}, {"instruments": {"gen": {"max_level": "1 dBm"}}}, "instruments.gen.max_level"),
        ({}, {"paths": {"bicon": {"forward": {"loss": "30 dB"}}}}, "bicon.forward.loss"),
    ],
)
def test_a_changed_plan_or_bench_is_refused(lab, test, bench, place):
    lab.write(faults=TRIP).run()
    stored = lab.out.read_bytes()
    with pytest.raises(InputError, match=place):
        lab.write(test, bench).resume()
    assert lab.out.read_bytes() == stored


def test_a_changed_table_is_refused(lab):
    table, bench = lab.folder / "c.csv", {"paths": {"bicon": {"forward": {"loss": "c.csv"}}}}
    table.write_text("MHz,dB\n1,40\n900,40\n")
    lab.write(bench=bench, faults=TRIP).run()
    table.write_text("MHz,dB\n1,40\n900,41\n")
    with pytest.raises(InputError, match=r"c\.csv has changed"):
        lab.resume()


def test_another_instrument_is_refused(lab, monkeypatch):
    stopped = lab.write(faults=TRIP).run()
    generator = type(stopped.bench.devices["gen"])
    monkeypatch.setattr(generator, "identity", generator.identity.replace("k02", "k03"))
    with pytest.raises(InputError, match="'gen' has changed"):
        lab.write().resume()


def test_a_comment_or_a_new_address_is_no_change(lab):
    lab.write(faults=TRIP).run()
    lab.write(bench={"instruments": {"probe": {"address": "ASRL7::INSTR"}}})
    lab.plan.write_text("# resumed\n" + lab.plan.read_text(encoding="utf-8"), encoding="utf-16")
    assert lab.resume().verdict == "pass"


def test_resuming_a_finished_run_changes_nothing(lab):
    lab.write().run()
    stored = lab.out.read_bytes()
    assert lab.resume().verdict == "pass"
    assert lab.out.read_bytes() == stored


def test_a_result_is_never_overwritten(lab):
    lab.out.write_text("precious")
    with pytest.raises(InputError, match="never overwritten"):
        lab.write().run()
    assert lab.out.read_text() == "precious"


def test_a_full_disk_stops_safely_and_loses_no_finished_point(lab, monkeypatch):
    benches = []

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:

        def fill_the_disk(event):
            if isinstance(event, Recorded) and event.table == "points" and event.row["point"] == 3:
                patch.setattr(journal.os, "fsync", full)

        with pytest.raises(StorageError, match=r"No space left.* labemc resume"):
            lab.write().run(prepare=benches.append, listener=fill_the_disk)
    assert not benches[0].world.frequency_hz()
    assert len(open_result(lab.out).tests[0].rows("points")) >= 4
    assert list(lab.resume().tests[0].table("points").point) == list(range(11))

"""What an emission test makes of the reference checks on record."""

import random
import time
from datetime import date, timedelta
from unittest import mock

import pytest

from labemc import open_result
from labemc.clock import VirtualClock
from labemc.engine import runs
from labemc.engine.operator import Key, Operator
from labemc.engine.simulation import simulate
from labemc.errors import InputError
from labemc.procedures.reference.standing import judge_reference, standing
from labemc.results.result import Result
from support.emission import CONDUCTED, HORN, MICROWAVE, RADIATED
from support.lab import Person
from support.records import found, said
from support.references import KNOWN, KNOWN_FIELD, LISN, ON_FILE, keep, left_in, write

EMISSION = CONDUCTED | ON_FILE | {"range": ["10 MHz", "12 MHz"]}
WEEKLY = EMISSION | {"reference_within_days": 7}
NONE = "No reference check of the path 'lisn' is on record."
LOW = {"faults": left_in("gain-left")}
PADDED = {"paths": {"lisn": {"losses": {"limiter": "10 dB"}}}}
OTHER_RECEIVER = {"instruments": {"rx": {"driver": "rs-esu"}}}


def keep_from(lab, days_ago, test=KNOWN, **more):
    job = write(lab, test, out=f"checks/{days_ago}.h5", **more).job()
    with mock.patch("time.time", return_value=time.time() - days_ago * 86400):
        simulated = simulate(job.bench, VirtualClock())
    runs.start(job, lab.out, Operator(), lambda event: None, yes=True, simulated=simulated)
    return date.today() - timedelta(days_ago)


def judged(lab, *tests, **more):
    return write(lab, *tests or [EMISSION], **more).run().test.evaluation


@pytest.mark.parametrize(
    "test, path",
    [
        (EMISSION, "lisn"),
        (RADIATED | {"range": ["99 MHz", "100 MHz"]}, "bilog"),
        (MICROWAVE, "horn"),
    ],
)
def test_without_a_check_it_passes_and_says_so(lab, test, path):
    outcome = write(lab, test, bench=HORN).run()
    sentence = NONE.replace("lisn", path)
    assert outcome.test.verdict == "pass" and outcome.result.not_shown == [sentence]
    assert said(lab.job().warnings, sentence)


def test_it_names_the_latest_check(lab):
    keep_from(lab, 9, **LOW)
    day = keep_from(lab, 3)
    evaluation = judged(lab, WEEKLY)
    assert (found(evaluation), evaluation.not_shown) == ("pass", [])
    assert said(evaluation.notes, f"Reference check of the path 'lisn': pass, on {day} (3.h5).")
    assert not said(evaluation.notes, "9.h5")


def test_a_failed_check_prevents_a_pass_until_one_passes(lab):
    keep_from(lab, 5)
    keep_from(lab, 4, **LOW)
    # Neither a check that decides nothing nor one of another range mends it.
    keep_from(lab, 3, KNOWN, faults=left_in("overload"))
    keep_from(lab, 2, KNOWN | {"range": ["11 MHz", "30 MHz"]})
    assert said(write(lab, EMISSION).job().warnings, "(4.h5) found a fault")
    assert found(judged(lab)) == "inconclusive reference-check"
    with pytest.raises(InputError, match=r"reference_within_days.*found a fault"):
        write(lab, WEEKLY).job()
    keep_from(lab, 1)
    assert found(judged(lab, WEEKLY, out="again.h5")) == "pass"


def test_a_first_check_is_no_pass_and_one_that_saw_nothing_is_a_fault(lab):
    keep_from(lab, 2, LISN)
    evaluation = judged(lab)
    assert found(evaluation) == "pass" and said(evaluation.not_shown, "covers 10–12 MHz")
    with pytest.raises(InputError, match="No reference check that passed"):
        write(lab, WEEKLY).job()
    keep_from(lab, 1, LISN | {"comb": "250 kHz"}, faults=[{"path": "lisn", "kind": "cable-off"}])
    assert found(judged(lab, out="again.h5")) == "inconclusive reference-check"


@pytest.mark.parametrize("days_ago, serves", [(7, True), (8, False), (-30, False)])
def test_a_plan_may_require_a_recent_check(lab, days_ago, serves):
    keep_from(lab, days_ago)
    if serves:
        assert write(lab, WEEKLY).run().test.verdict == "pass"
    else:
        with pytest.raises(InputError, match=r"reference_within_days: .* within 7 day"):
            write(lab, WEEKLY).job()


@pytest.mark.parametrize(
    "test, bench", [(KNOWN_FIELD, None), (KNOWN, PADDED), (KNOWN, OTHER_RECEIVER)]
)
def test_a_check_of_another_path_corrections_or_receiver_does_not_count(lab, test, bench):
    keep(lab, "other", test, bench=bench)
    assert judged(lab).not_shown == [NONE]
    with pytest.raises(InputError, match="reference check"):
        write(lab, WEEKLY, out="weekly.h5").run()
    assert not lab.out.exists()


def test_a_simulated_check_serves_no_real_run(lab):
    keep(lab, "rehearsal")
    assert said(write(lab, EMISSION).job().warnings, "serve no real run")
    real = property(lambda result: result.path.stem == "rehearsal")
    with mock.patch.object(Result, "simulated", real):
        assert judged(lab).not_shown == [NONE]
        outcome = write(lab, WEEKLY, out="weekly.h5").run()
        assert NONE in outcome.stop_reason and not outcome.test.rows("sweeps")
        check = write(lab, LISN | ON_FILE, out="check.h5").run()
        assert check.codes == {"no-reference"}


def test_an_altered_or_unreadable_file_is_no_pass(lab):
    import h5py

    keep(lab, "a")
    with h5py.File(lab.out, "r+") as file:
        file.attrs["digest"] = "0"
    (lab.out.parent / "b.h5").write_bytes(b"not a result")
    assert said(write(lab, EMISSION).job().warnings, "'b.h5' cannot be read")
    with pytest.raises(InputError, match="No reference check that passed"):
        write(lab, WEEKLY).job()


def test_a_single_file_may_be_named_and_the_result_needs_it_no_more(lab):
    keep(lab, "a", **LOW)
    write(lab, EMISSION | {"reference_checks": "checks/a.h5"}).run()
    (lab.folder / "checks" / "a.h5").unlink()
    assert found(open_result(lab.out).tests[0].evaluation) == "inconclusive reference-check"


def test_a_check_earlier_in_the_plan_counts(lab):
    evaluation = judged(lab, KNOWN, WEEKLY)
    assert (found(evaluation), evaluation.not_shown) == ("pass", [])
    assert said(evaluation.notes, "(test 1)")
    assert "reference-check" in found(judged(lab, KNOWN, EMISSION, out="b.h5", **LOW))
    stopped = write(lab, KNOWN, WEEKLY, out="c.h5", **LOW).run()
    assert "found a fault" in stopped.stop_reason and not stopped.test.rows("sweeps")


def test_a_closing_check_that_fails_casts_doubt_back(lab):
    faults = [{"path": "lisn", "kind": "cable-off", "with_eut": True}]
    tests = write(lab, KNOWN, EMISSION, KNOWN, faults=faults).run().result.tests
    assert [test.verdict for test in tests] == ["pass", "inconclusive", "fail"]


def test_a_repair_serves_a_resume_only_if_nothing_was_measured_before_it(lab):
    class StopsHalfway(Person):
        def take_keys(self):
            return [Key.STOP] * (self.world.set_up.get("eut") == "on")

    keep_from(lab, 2, **LOW)
    assert write(lab, EMISSION, out="half.h5").run(StopsHalfway()).test.rows("sweeps")
    write(lab, KNOWN, WEEKLY, out="early.h5", **LOW).run()
    with mock.patch("time.time", return_value=time.time() + 600):
        keep(lab, "repaired")
        half = write(lab, EMISSION, out="half.h5").resume().tests[-1]
        early = write(lab, KNOWN, WEEKLY, out="early.h5").resume().tests[-1]
    assert (found(half.evaluation), found(early.evaluation)) == (
        "inconclusive reference-check",
        "pass",
    )


def test_a_result_from_before_reference_checks_keeps_its_verdict_with_a_note(lab):
    test = write(lab, EMISSION).run().test
    test.table_names.remove("reference_checks")
    evaluation = type(test.evaluation)()
    judge_reference(test, evaluation)
    assert (found(evaluation), evaluation.not_shown) == ("pass", [NONE])


def test_the_latest_decisive_check_rules_at_every_frequency():
    chance = random.Random(14)
    for _ in range(300):
        checks = []
        for _ in range(chance.randrange(5)):
            low, high = sorted(chance.sample(range(1, 12), 2))
            verdict = chance.choice(["pass", "fail", "inconclusive"])
            checks.append(
                {"low_hz": low, "high_hz": high, "verdict": verdict, "faulty": verdict == "fail"}
            )
        decisive = [check for check in checks if check["verdict"] != "inconclusive"]
        truth = [
            ([None] + [c["verdict"] for c in decisive if c["low_hz"] < at + 0.5 < c["high_hz"]])[-1]
            for at in range(3, 9)
        ]
        outcome = standing(checks, [(3, 5), (5, 9)])
        assert (bool(outcome.faulty), bool(outcome.gaps)) == ("fail" in truth, None in truth)

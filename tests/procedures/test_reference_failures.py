"""A failed check stands until a repair is shown, and a reference says what it rests on."""

import time
from unittest import mock

import pytest

from labemc.errors import InputError
from labemc.language import untranslated
from support.emission import CONDUCTED
from support.records import found, said
from support.references import ANTENNA, GENERATOR, KNOWN, LISN, ON_FILE, keep, left_in, write

DAILY = LISN | ON_FILE
OTHER = DAILY | {"points": 9}
EMISSION = CONDUCTED | ON_FILE | {"range": ["10 MHz", "10.5 MHz"]}
WEEKLY = EMISSION | {"reference_within_days": 7}
LOW = {"faults": left_in("gain-left")}
BLOCKED, FIRST = "inconclusive reference-check", "inconclusive no-reference"
NEVER = "never held against a known level"


def translated(evaluation):
    texts = [*evaluation.reasons, *evaluation.notes, *evaluation.not_shown]
    own = [text for text in texts if "reference" in text.lower() or "level" in text]
    assert [text for text in own if untranslated(text) and ".h5" not in text] == []
    return evaluation


def check(lab, test=DAILY, **more):
    name = len(list(lab.folder.glob("checks/*.h5"))) + 1
    return translated(keep(lab, name, test, **more).test.evaluation)


def emission(lab, test=EMISSION, **more):
    (lab.folder / "result.h5").unlink(missing_ok=True)
    return translated(write(lab, test, **more).run().test.evaluation)


def fail(lab):
    assert [check(lab).verdict, check(lab, **LOW).verdict] == ["inconclusive", "fail"]


@pytest.mark.parametrize(
    "test",
    [
        OTHER,
        DAILY | {"range": ["1 MHz", "30 MHz"]},
        DAILY | {"comb": "250 kHz"},
        OTHER | {"rough_level": "65 dBuV"},
        GENERATOR | ON_FILE | {"range": ["9 kHz", "30 MHz"]},
    ],
)
def test_no_new_reference_is_taken_while_a_failure_stands(lab, test):
    fail(lab)
    assert said(write(lab, test).job().warnings, "(2.h5) found a fault")
    for _ in range(2):
        evaluation = check(lab, test, **LOW)
        assert evaluation.verdict == "inconclusive" and said(evaluation.reasons, "(2.h5)")
    assert found(emission(lab, **LOW)) == BLOCKED


def test_nor_does_one_count_that_was_made_without_the_folder(lab):
    fail(lab)
    blind = LISN | {"points": 9}
    check(lab, blind, **LOW)
    assert check(lab, blind | {"reference": "checks/3.h5"}, **LOW).verdict == "pass"
    assert check(lab, blind | {"reference": "checks/4.h5"}, **LOW).verdict == "pass"
    assert found(emission(lab, **LOW)) == BLOCKED
    assert check(lab, OTHER | {"reference": "checks/4.h5"}, **LOW).verdict == "inconclusive"
    # After the repair it still holds the fault, and is passed over.
    assert check(lab).verdict == "pass"
    assert found(check(lab, OTHER)) == FIRST


def test_nor_one_in_the_plan_of_the_failed_check(lab):
    tests = write(lab, KNOWN, LISN, LISN, EMISSION, **LOW).run().result.tests
    assert [test.verdict for test in tests] == ["fail", *["inconclusive"] * 3]


@pytest.mark.parametrize("proof", [DAILY, KNOWN, GENERATOR, KNOWN | {"tolerance": "6 dB"}])
def test_a_repair_is_shown_by_a_known_level_or_an_older_reference(lab, proof):
    fail(lab)
    assert check(lab, proof).verdict == "pass"
    assert [found(check(lab, OTHER)) for _ in range(2)] == [FIRST, "pass"]
    assert found(emission(lab, WEEKLY)) == "pass"


def test_a_wider_tolerance_is_no_repair(lab):
    weak = {"comb": {"mains": "65 dBuV"}}
    assert check(lab, KNOWN, **weak).verdict == "fail"
    assert check(lab, KNOWN | {"tolerance": "6 dB"}, **weak).verdict == "pass"
    evaluation = emission(lab)
    assert found(evaluation) == BLOCKED
    assert said(evaluation.notes, "tolerance is 6 dB, and its largest deviation -5.")
    with pytest.raises(InputError, match="only by its tolerance of 6 dB"):
        write(lab, WEEKLY).job()


def test_a_tolerance_that_was_too_tight_may_go_back_to_the_usual_one(lab):
    weak = {"comb": {"mains": "68 dBuV"}}
    assert check(lab, KNOWN | {"tolerance": "1 dB"}, **weak).verdict == "fail"
    check(lab, KNOWN, **weak)
    assert found(emission(lab, WEEKLY)) == "pass"


def test_leaving_out_the_lines_that_failed_is_no_repair(lab):
    rows = "0.1,70\n9,70\n9.4,80\n11,80\n11.4,70\n30,70\n"
    (lab.folder / "comb.csv").write_text(f"Frequency (MHz),Level (dBuV)\n{rows}")
    test = LISN | {"points": 30, "reference": "comb.csv"}
    assert check(lab, test).verdict == "fail"
    assert check(lab, test | {"skip": [["9 MHz", "11.4 MHz"]]}).verdict == "pass"
    assert found(emission(lab)) == BLOCKED


def test_new_corrections_are_no_repair(lab):
    bench = {"paths": {"lisn": {"losses": {"adapter": "0.1 dB"}}}}
    fail(lab)
    assert found(emission(lab, bench=bench)) == BLOCKED
    check(lab)
    assert found(emission(lab, bench=bench)) == "pass"


def test_the_lab_may_say_once_that_the_path_was_changed(lab):
    fail(lab)
    changed, new = DAILY | {"path_changed": "New comb"}, {"comb": {"mains": "80 dBuV"}}
    first = check(lab, changed, **new)
    assert found(first) == FIRST and said(first.notes, "New comb")
    assert [check(lab, test, **new).verdict for test in (changed, DAILY)] == ["pass", "pass"]
    evaluation = emission(lab, WEEKLY)
    assert found(evaluation) == "pass" and said(evaluation.notes, "New comb")
    # Left in the plan, the same words excuse no later failure.
    assert check(lab, changed, **new, **LOW).verdict == "fail"
    assert said(check(lab, changed | {"points": 9}, **new, **LOW).reasons, "(6.h5)")
    assert found(emission(lab)) == BLOCKED


@pytest.mark.parametrize("test", [DAILY, ANTENNA | ON_FILE])
def test_a_first_check_with_the_cable_off_is_no_reference(lab, test):
    off = [{"path": test["path"], "kind": "cable-off"}]
    for seed in range(2):
        assert said(check(lab, test, faults=off, seed=seed).reasons, "a cable is off")
    assert [found(check(lab, test)) for _ in range(2)] == [FIRST, "pass"]


def test_a_weak_source_serves_once_its_rough_level_is_stated(lab):
    weak, stated = {"comb": {"mains": "38 dBuV"}}, DAILY | {"rough_level": "35 dBuV"}
    assert said(check(lab, **weak).reasons, "rough_level")
    assert found(emission(lab)) == BLOCKED
    assert [found(check(lab, stated, **weak)) for _ in range(2)] == [FIRST, "pass"]
    assert said(emission(lab, WEEKLY).not_shown, "only against a rough level")


def test_a_rough_level_finds_the_cable_off_though_the_comb_is_strong(lab):
    test, strong = DAILY | {"rough_level": "100 dBuV"}, {"comb": {"mains": "105 dBuV"}}
    off = [{"path": "lisn", "kind": "cable-off"}]
    assert check(lab, test, faults=off, **strong).verdict == "fail"
    assert said(check(lab, faults=off, **strong).reasons, "(1.h5)")
    assert [found(check(lab, test, **strong)) for _ in range(2)] == [FIRST, "pass"]


def test_a_reference_that_no_known_level_backs_is_said_beside_each_verdict(lab):
    assert said(check(lab).notes, "L1: the lines read 70")
    for evaluation in (check(lab), emission(lab, WEEKLY)):
        assert found(evaluation) == "pass" and said(evaluation.not_shown, NEVER)


def test_one_that_passed_against_a_known_level_is_not(lab):
    check(lab, KNOWN)
    assert (check(lab).not_shown, emission(lab, WEEKLY).not_shown) == ([], [])


def test_a_check_dated_ahead_of_the_clock_is_no_pass_but_its_failure_stands(lab):
    def a_month_before():
        return mock.patch("time.time", return_value=time.time() - 30 * 86400)

    check(lab, KNOWN)
    with a_month_before():
        assert said(write(lab, EMISSION).job().warnings, "ahead of this PC's clock")
        with pytest.raises(InputError, match="reference_within_days"):
            write(lab, WEEKLY).job()
    check(lab, KNOWN, **LOW)
    with a_month_before():
        assert found(emission(lab)) == BLOCKED

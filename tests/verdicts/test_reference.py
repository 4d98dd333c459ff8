"""A reference check of five lines that should read 60 dBµV within 3 dB, and what stands on it."""

from math import nan

import numpy as np
import pytest

from labemc.evaluation.verdicts import Evaluation
from labemc.procedures.reference.judging import audit, serves_as_reference
from labemc.procedures.reference.standing import judge_reference, standing
from support.records import entry, found, result, said

HERTZ, FACTOR = [1e6, 2e6, 4e6, 8e6, 16e6], 10.0
ON, OFF = "source on", "source off"
DEVIATES, LOST, FIRST = "fail deviation", "inconclusive lost", "inconclusive no-reference"


def check(
    on=60.0, off=20.0, expected=60.0, drive_dbm=nan, groups="L", hertz=HERTZ, rough=None, **tables
):
    """Each level is one for all lines, or a list. A line that is None was not read."""
    lines, readings = [], []
    for group in groups:
        for stage, levels in ((ON, on), (OFF, off)):
            levels = levels if isinstance(levels, list) else [levels] * len(hertz)
            for frequency, level in zip(hertz, levels, strict=True):
                if level is None:
                    continue
                row = {"group": group, "frequency_hz": frequency, "reading_dbuv": level - FACTOR}
                lines.append(row | {"stage": stage, "drive_dbm": drive_dbm, "level": level})
                receiver = {"bandwidth_hz": 9e3, "attenuation_db": 0, "overloaded": False}
                readings.append(row | receiver | {"purpose": stage})
    factor = {"name": "factor", "frequencies_hz": [1e3, 1e9], "decibels": [FACTOR] * 2}
    method = {"path": "a", "range_hz": [0.9e6, 17e6], "groups": list(groups), "tolerance_db": 3}
    method |= {
        "terms": [factor],
        "source": {"drive_dbm": -30},
        "unit": "dBuV",
        "rough_level": rough,
    }
    method["lines"] = [[f, 9e3, 5e3, f - 30e3, f + 30e3] for f in hertz]
    wanted = [{"group": g, "levels": np.full(len(hertz), expected)} for g in groups if expected]
    usual = {"lines": lines, "readings": readings, "sweeps": [], "expected": wanted}
    return entry("reference-check", method, **usual | tables)


def stored(**keys):
    return result(check(**keys)).tests[0]


def one(level, others=60.0):
    return [others, others, level, others, others]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"on": [63, 57, 60, 60, 60]}, "pass"),
        ({"on": one(63.01)}, DEVIATES),
        ({"on": one(56.99)}, DEVIATES),
        # The generator gave 5 dB less than planned.
        ({"on": 55, "drive_dbm": -35}, "pass"),
        ({"on": 60, "drive_dbm": -35}, DEVIATES),
        ({"off": 45}, "pass"),
        ({"off": one(45.01, 20)}, LOST),
        # A line that equals the floor is at most 6.02 dB over it.
        ({"on": one(51), "off": one(51, 20)}, LOST),
        ({"on": one(50.9), "off": one(50.9, 20)}, DEVIATES),
        ({"on": 55, "off": 55}, LOST),
        ({"on": one(nan)}, "inconclusive invalid"),
        ({"off": one(nan, 20)}, "inconclusive invalid"),
        ({"on": one(None)}, "inconclusive not-covered"),
        ({"off": one(None, 20)}, "inconclusive not-covered"),
        ({"hertz": HERTZ[:4]}, "inconclusive too-few"),
        ({"expected": None}, FIRST),
        ({"expected": None, "on": one(25)}, f"{LOST}, {FIRST}"),
        ({"expected": None, "on": 25}, f"{LOST}, {FIRST}, inconclusive source-unseen"),
        ({"expected": None, "lines": []}, "inconclusive not-covered"),
        ({"expected": None, "on": one(39, 40)}, FIRST),
        ({"expected": None, "on": one(60, 39.9)}, f"{FIRST}, inconclusive source-weak"),
        ({"expected": 39, "on": 39}, "pass"),
        ({"expected": None, "on": 39, "rough": 49}, FIRST),
        ({"rough": 50}, "pass"),
        ({"rough": 49.9}, "fail rough-level"),
        ({"rough": 70.1}, "fail rough-level"),
        ({"failures": [{"day": "", "origin": "", "path": "a"}]}, "inconclusive unrepaired"),
        # At the receiver, thermal noise in 9 kHz is -27.5 dBµV.
        ({"off": one(-17.6, 20)}, "fail impossible"),
    ],
)
def test_the_verdict(keys, expected):
    evaluation = stored(**keys).evaluation
    assert found(evaluation) == expected
    assert serves_as_reference(evaluation) == (expected in ("pass", FIRST))


def test_each_line_of_a_lisn_needs_the_source_and_a_reference():
    test = check(groups="LN", expected=None)
    for row in test[2]["lines"]:
        row["reading_dbuv"] = 10.0 if row["group"] == "N" else row["reading_dbuv"]
    assert said(result(test).tests[0].evaluation.reasons, "No line stands clear (N)")
    test = check(groups="LN")
    test[2]["expected"].pop()
    assert found(result(test).tests[0].evaluation) == FIRST


def test_the_largest_deviation_is_named_first():
    evaluation = stored(on=[64, 53, 60, 65, 60]).evaluation
    assert said(evaluation.reasons, "at 2 MHz (L), -7.0 dB; 8 MHz (L), +5.0 dB; 1 MHz (L), +4.0")
    assert evaluation.figures["largest_deviation"]["deviation_db"] == -7


@pytest.mark.parametrize(
    ("on", "alike"),
    [(70, True), (50, True), (one(74.9, 70), True), (one(75, 70), False), (one(63, 64), False)],
)
def test_an_offset_on_every_line_is_pointed_out(on, alike):
    assert said(stored(on=on).evaluation.notes, "Every line is off") == alike


@pytest.mark.parametrize(
    ("basis", "rough", "words"),
    [
        ("a known level", None, ""),
        ("a known level", 60, ""),
        ("a rough level", None, "only against a rough level"),
        ("no level", 60, "only against a rough level"),
        ("no level", None, "never held against a known level"),
    ],
)
def test_what_the_reference_was_held_against(basis, rough, words):
    test = check(rough=rough)
    test[2]["expected"][0]["basis"] = basis
    not_shown = result(test).tests[0].evaluation.not_shown
    assert said(not_shown, words) if words else not not_shown


def follows(test):
    return not any(clause.discredits for clause in audit(result(test).tests[0]))


@pytest.mark.parametrize(
    ("table", "columns", "expected"),
    [
        ("lines", {}, True),
        ("lines", {"level": 60.02}, False),
        ("lines", {"level": 61, "reading_dbuv": 51}, False),
        ("readings", {"overloaded": True}, False),
        ("readings", {"frequency_hz": 5e6}, False),
    ],
)
def test_levels_follow_from_the_raw_readings(table, columns, expected):
    test = check()
    test[2][table][0].update(columns)
    assert follows(test) == expected


def test_a_line_is_the_top_of_its_sweep_and_the_sweep_must_be_possible():
    def swept(floor, top):
        row = {"group": "L", "stage": ON, "pose": 0, "start_hz": 0.97e6, "stop_hz": 1.03e6}
        row |= {"bandwidth_hz": 9e3, "attenuation_db": 0, "overloaded": False}
        test = check(sweeps=[row | {"readings_dbuv": np.array(one(top, floor), float)}])
        del test[2]["readings"][0]
        return test

    assert (follows(swept(0, 50)), follows(swept(0, 49))) == (True, False)
    assert found(result(swept(-40, 50)).tests[0].evaluation) == "fail impossible"


def on_record(verdict="pass", low=1e6, high=10e6, sitting=1, origin="old.h5", path="a"):
    row = {"sitting": sitting, "path": path, "origin": origin, "day": "2020-01-01"}
    return row | {"verdict": verdict, "faulty": verdict == "fail", "low_hz": low, "high_hz": high}


@pytest.mark.parametrize(
    ("checks", "named", "faulty", "gaps"),
    [
        ([], [], [], [(2, 8)]),
        ([("fail", 1, 9), ("pass", 2, 8)], [1], [], []),
        ([("pass", 1, 9), ("fail", 4, 5)], [1, 0], [1], []),
        ([("fail", 1, 2), ("fail", 8, 9)], [], [], [(2, 8)]),
        ([("pass", 3, 5)], [0], [], [(2, 3), (5, 8)]),
        ([("fail", 6, 7), ("pass", 3, 5)], [1, 0], [0], [(2, 3), (5, 6), (7, 8)]),
        ([("fail", 1, 9), ("inconclusive", 1, 9), ("inconclusive", 1, 9)], [2, 0], [0], []),
    ],
)
def test_at_each_frequency_the_latest_check_that_passed_or_failed_decides(
    checks, named, faulty, gaps
):
    found = standing([on_record(*c, origin=n) for n, c in enumerate(checks)], [(2, 8)])
    origins = [[row["origin"] for row in rows] for rows in (found.named, found.faulty)]
    assert (*origins, found.gaps) == (named, faulty, gaps)


def standing_on(checks, *later, times=(1,), sittings=(0,)):
    """An emission test from 1 to 10 MHz, which swept at these times."""
    groups = [{"path": "a", "bands": [{"low_hz": 1e6, "high_hz": 10e6, "judged": True}]}]
    tables = {"sweeps": [{"time_s": time_s} for time_s in times], "readings": []}
    test = entry("conducted-emission", {"groups": groups}, reference_checks=checks, **tables)
    starts = [{"simulated": False, "time_s": time_s} for time_s in sittings]
    evaluation = Evaluation()
    judge_reference(result(test, *later, sittings=starts).tests[0], evaluation)
    return evaluation


@pytest.mark.parametrize(
    ("checks", "expected", "not_shown"),
    [
        ([on_record()], "pass", ""),
        ([], "pass", "No reference check of the path 'a' is on record."),
        ([on_record("fail", path="b")], "pass", "No reference check of the path 'a' is on record."),
        ([on_record(high=5e6)], "pass", "No reference check that passed covers 5–10 MHz"),
        ([on_record("fail")], "inconclusive reference-check", ""),
    ],
)
def test_an_emission_test_names_its_check_and_a_fault_prevents_a_pass(checks, expected, not_shown):
    evaluation = standing_on(checks)
    assert found(evaluation) == expected
    assert [text[: len(not_shown)] for text in evaluation.not_shown] == [not_shown] * bool(
        not_shown
    )
    assert said(evaluation.notes, "(old.h5)") == ("on record" not in not_shown)


@pytest.mark.parametrize(
    ("verdicts", "times", "passes"),
    [
        (("fail", "pass"), (10, 11), True),
        (("fail", "pass"), (9, 11), False),
        (("fail", "pass"), (0,), False),
        (("pass", "fail"), (1,), False),
        (("pass", "fail", "pass"), (1, 21), True),
        (("pass", "fail", "pass"), (1, 11, 21), False),
    ],
)
def test_a_repair_mends_nothing_that_was_measured_before_it(verdicts, times, passes):
    checks = [on_record(verdict, sitting=n + 1) for n, verdict in enumerate(verdicts)]
    evaluation = standing_on(checks, times=times, sittings=(0, 10, 20)[: len(verdicts)])
    assert (found(evaluation) == "pass") == passes


@pytest.mark.parametrize(
    ("later", "passes"),
    [
        ([{}], True),
        ([{"on": 50}], False),
        ([{"on": 50}, {}], False),
        ([{}, {"on": 50}], True),
        ([{"expected": None}], True),
        ([{"expected": None, "on": 25}], False),
        ([{"on": 50, "path": "b"}], True),
    ],
)
def test_the_next_check_of_the_same_run_casts_its_fault_back(later, passes):
    tests = [check(**{k: v for k, v in keys.items() if k != "path"}) for keys in later]
    for (_, method, _), keys in zip(tests, later, strict=True):
        method["path"] = keys.get("path", "a")
    assert (found(standing_on([on_record()], *tests)) == "pass") == passes

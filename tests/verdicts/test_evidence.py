"""A replayed test at 10 V/m, judged from its signs: ten steps of 1 % and one spot frequency."""

from math import nan

import pytest
from verdicts.test_immunity import SCAN, at, immunity

from labemc.procedures.immunity.signs import gap_db, lasting_step
from support.records import found

NO_FIELD = "inconclusive no-field"
FREQUENCIES = [*SCAN, 150e6]
CLOSED = {"pass_number": 1, "sample": 99, "agrees": True, "reason": "end of the scan"}


def signs(field=10.0, reflection=0.1, modulation_db=1.2):
    """A list gives a value for each point."""

    def each(value):
        return value if isinstance(value, list) else [value] * 11

    return [
        at(n, frequency_hz=hertz, forward_dbm=40.0, modulation_db=modulation_db)
        | dict.fromkeys(["beyond", "beyond_low", "beyond_high"], e)
        | dict.fromkeys(["reflection_low", "reflection_high"], rho)
        for n, (hertz, e, rho) in enumerate(
            zip(FREQUENCIES, each(field), each(reflection), strict=True)
        )
    ]


def judged(rows, usual=0.1, method=None, **tables):
    usuals = usual if isinstance(usual, list) else [usual] * 11
    calibration = [
        {"path": "a", "polarisation": "", "frequency_hz": hertz, "reflection": rho}
        for hertz, rho in zip(FREQUENCIES, usuals, strict=True)
    ]
    tables = {
        "signs": rows,
        "calibration": calibration,
        "repeats": [CLOSED],
        "vouched": [],
    } | tables
    samples = {n: {"sample": n + 1} for n in range(11)}
    return immunity(samples, {"modulation_shows": True} | (method or {}), **tables)


def low(decibels):
    return 10 * 10 ** (-decibels / 20)


@pytest.mark.parametrize(
    "keys, usual, expected",
    [
        ({}, 0.1, "pass"),
        ({"modulation_db": nan}, 0.1, "inconclusive modulation"),
        # Without a probe, the reflection may move by 3 dB either way.
        ({"field": nan, "reflection": 0.141}, 0.1, "pass"),
        ({"field": nan, "reflection": 0.142}, 0.1, NO_FIELD),
        ({"field": nan, "reflection": 0.070}, 0.1, NO_FIELD),
        ({"field": low(0.4), "reflection": 0.5}, 0.1, "pass"),
        ({"field": low(0.6), "reflection": 0.125}, 0.1, "pass"),
        ({"field": low(0.6), "reflection": 0.127}, 0.1, NO_FIELD),
        ({"field": nan, "reflection": 0.69}, nan, "pass"),
        ({"field": nan, "reflection": 0.71}, nan, NO_FIELD),
        ({"field": low(7.9)}, 0.1, "pass"),
        ({"field": low(8.1)}, 0.1, NO_FIELD),
        # A null comes back; a loss does not.
        ({"field": [11.8] * 4 + [3.0] * 3 + [11.8] * 4}, 0.1, "pass"),
        ({"field": [11.8] * 6 + [3.0] * 4 + [11.8]}, 0.1, NO_FIELD),
        ({"field": [10.0] * 10 + [0.1]}, 0.1, "pass"),
        ({"field": [10.0] * 10 + [0.1], "reflection": [0.1] * 10 + [0.3]}, 0.1, NO_FIELD),
        ({"field": [10.0] * 10 + [0.1], "reflection": nan}, 0.1, NO_FIELD),
        ({"field": [10.0] * 9 + [0.1] * 2}, 0.1, NO_FIELD),
        ({"field": nan, "reflection": [0.056] * 7 + [0.237] * 4}, 0.056, NO_FIELD),
        ({"field": nan, "reflection": [0.05] * 7 + [0.2] * 4}, [0.05] * 7 + [0.2] * 4, "pass"),
        ({"reflection": [0.056] * 7 + [0.237] * 4}, 0.056, "pass"),
    ],
)
def test_the_signs(keys, usual, expected):
    assert found(judged(signs(**keys), usual)) == expected


@pytest.mark.parametrize(
    "repeat", [{"agrees": False}, {"reason": "step"}, {"sample": 10}, {"pass_number": 2}], ids=str
)
def test_a_pass_needs_a_repeat_after_its_last_point(repeat):
    assert found(judged(signs(), repeats=[CLOSED | repeat])) == NO_FIELD


def test_every_point_needs_its_signs():
    assert found(judged(signs()[1:])) == NO_FIELD


def test_a_bench_with_no_sensor_needs_no_repeat():
    assert found(judged(signs(nan, nan), repeats=[])) == "pass"


def test_a_modulation_too_shallow_to_show_is_not_asked_for():
    assert found(judged(signs(modulation_db=nan), method={"modulation_shows": False})) == "pass"


@pytest.mark.parametrize("number, expected", [(1, "pass"), (2, NO_FIELD)])
def test_the_operator_vouches_for_one_pass(number, expected):
    assert found(judged(signs(nan, 0.3), vouched=[{"pass_number": number}])) == expected


@pytest.mark.parametrize("decibels, stated", [(0.4, False), (4.0, True)])
def test_a_probe_under_the_level_is_stated(decibels, stated):
    not_shown = " ".join(judged(signs(low(decibels))).not_shown)
    assert ("read 4.0 dB under the level" in not_shown) == ("coupler" in not_shown) == stated


@pytest.mark.parametrize(
    "column, before, after, expected",
    [
        ("reverse_dbm", 15.0, 27.5, NO_FIELD),
        ("monitor_v_per_m", 11.8, 3.0, NO_FIELD),
        ("monitor_v_per_m", 11.8, 11.0, "pass"),
    ],
)
def test_a_result_of_the_first_release_changes_only_for_its_own_readings(
    column, before, after, expected
):
    unprobed = {"monitor_v_per_m": nan}
    evaluation = immunity({n: unprobed | {column: after if n > 5 else before} for n in range(11)})
    assert found(evaluation) == expected
    assert any("did not check" in text for text in evaluation.not_shown)


@pytest.mark.parametrize(
    "decibels, index",
    [
        ([0, 0, 0, -6.1, -6.1], 3),
        ([0, 0, 0, -5.9, -5.9], None),
        ([0, 0, 0, -20], None),
        ([0, 0, *[-3.1] * 5], 2),
        ([0, 0, *[-3.1] * 4], None),
        ([0, 0, *[-2.9] * 9], None),
        ([0, 0, 7, 7], None),
        # A steep slope is no step, and nor is the way back from a peak.
        ([0, -7, -14, -21, -28], None),
        ([-10, -10, 0, 0, -10, -10], None),
    ],
)
def test_a_lasting_step(decibels, index):
    assert lasting_step(decibels, falls_only=True) == index


def test_bounds_that_overlap_have_no_gap():
    assert gap_db((0.1, 0.2), (0.15, 0.9)) == gap_db((0.1, 0.2), (nan, nan)) == 0
    assert gap_db((0.05, 0.1), (0.2, 0.3)) == pytest.approx(6.02, abs=0.01)

"""A test at 40 dBm from 100 to 109 MHz and at 150 MHz, and the amplifier checks on its record."""

from math import nan

import pytest
from verdicts.test_immunity import immunity

from support.records import entry, found, said

NONE, PART, FAILED = "No harmonic check is on record", "No harmonic check covers", "harmonics"
POWERS = {point: {"forward_dbm": 40.0, "drive_dbm": -10.0} for point in range(11)}


def check(dbc=-20.0, forward=40.0, drive=-10.0, at=(100, 105, 150), below=6.0, **keys):
    """`dbc` is one figure, or one for each frequency."""
    levels = dbc if isinstance(dbc, tuple) else (dbc,) * len(at)
    readings = [[f * 1e6, forward, drive, h, -30.0] for f, h in zip(at, levels, strict=True)]
    usual = {"origin": "amp.h5", "paths": ["a"], "test": None, "unconfirmed": ["the limit"]}
    return usual | {"below_db": below, "time_s": 1.0, "readings": readings} | keys


def judged(*checks, changes=POWERS, earlier=(), **method):
    return immunity(changes, method | {"harmonic_checks": list(checks)}, earlier=earlier)


def outcome(evaluation):
    gaps = [words for words in (NONE, PART) if said(evaluation.not_shown, words)]
    return gaps + [finding.code for finding in evaluation.findings]


@pytest.mark.parametrize(
    ("checks", "expected"),
    [
        ([], [NONE]),
        ([check()], []),
        ([check(-6.0)], []),
        ([check(-5.99)], [FAILED]),
        ([check(-10.0, below=15.0)], [FAILED]),
        ([check(None)], [PART]),
        ([check((-20.0, -20.0, None))], [PART]),
        ([check(at=(101, 150))], [PART]),
        ([check(at=(100, 149))], [PART]),
        ([check(paths=["b"])], [PART]),
        ([check(forward=39.0)], []),
        ([check(forward=38.9)], [PART]),
        ([check(0.0, forward=30.0)], [FAILED]),
        ([check((0.0, -20.0, -20.0, 0.0), at=(90, 100, 150, 160))], []),
        ([check((0.0, -20.0, -20.0), at=(99, 101, 150))], [FAILED]),
        ([check(0.0), check(time_s=2.0)], []),
        ([check(0.0, time_s=2.0), check()], [FAILED]),
        ([check(0.0), check(time_s=2.0, forward=30.0)], [FAILED]),
    ],
)
def test_the_latest_check_that_bears_on_a_point_decides(checks, expected):
    assert outcome(judged(*checks)) == expected


def test_a_failed_check_is_inconclusive_and_names_its_place():
    evaluation = judged(check((-20.0, -20.0, -20.0, 0.0), at=(100, 105, 110, 150)))
    assert found(evaluation) == "inconclusive harmonics"
    assert said(evaluation.reasons, "less than 6 dB down at 150 MHz (a), in amp.h5")
    assert evaluation.unconfirmed == ["the limit"]


@pytest.mark.parametrize(("forward", "expected"), [(44.2, []), (44.0, [PART])])
def test_the_check_must_reach_the_peaks_of_the_modulation(forward, expected):
    """80 % AM peaks 5.1 dB over 40 dBm, and 1 dB is allowed for the levelling."""
    assert outcome(judged(check(forward=forward), peak_level=18.0)) == expected


@pytest.mark.parametrize(("drive", "expected"), [(-11.0, []), (-11.1, [PART])])
def test_without_a_forward_meter_the_generator_levels_are_compared(drive, expected):
    changes = {point: {"forward_dbm": nan, "drive_dbm": -10.0} for point in range(11)}
    assert outcome(judged(check(drive=drive), changes=changes)) == expected


def amplifier_check(dbc, path="a", orders=2):
    rows = [
        {"frequency_hz": hertz, "sample": 1, "forward_dbm": 40.0}
        | {"harmonic_2_dbc": -30.0, "harmonic_3_dbc": dbc}
        for hertz in (100e6, 150e6)
    ]
    method = {"paths": {path: {}}, "orders": [orders] * 2, "harmonics_below_db": None}
    samples = [{"sample": 1, "drive_dbm": -10.0}]
    return entry("amplifier-check", method, harmonics=rows, samples=samples)


@pytest.mark.parametrize(
    ("earlier", "expected"),
    [
        ([], [NONE]),
        ([amplifier_check(-20.0)], []),
        ([amplifier_check(nan)], [PART]),
        ([amplifier_check(0.0)], [FAILED]),
        ([amplifier_check(0.0, "b")], [NONE]),
        ([amplifier_check(nan, orders=0)], [NONE]),
    ],
)
def test_a_result_of_the_first_release_is_judged_by_its_own_run(earlier, expected):
    assert outcome(immunity(POWERS, earlier=earlier)) == expected

"""Uniformity (IEC 61000-4-3 and -4-20), amplifiers, level setting, and striplines."""

from math import nan

import pytest

from labemc.procedures.calibration.saturation import is_accepted, stored_rule
from labemc.procedures.calibration.uniformity import judge_plane
from support.records import found, judged, said

NOT_UNIFORM, NOT_COVERED = "fail not-uniform", "inconclusive not-covered"
SATURATION = {
    "saturation": {"step": 5.1, "least": 3.1, "most": 7.1},
    "saturation_doubts": ["7.1 dB is unconfirmed."],
    "range_hz": [80e6, 1e9],
    "paths": {"a": {}},
}
ROOM = {"share": 75, "window": 6, "allowance": {"window": 10, "share": 3, "up_to": 1e9}}
CELL = {
    "deviation": [2.61, 4.35],
    "secondary": [0.5, 0.794],
    "quantile_factor": 1.665,
    "coverage_factor": 1.15,
    "allowance_share": 5,
}
ANNEX_D = [27, 22, 37, 33, 31, 29, 23, 27, 28, 30, 30, 31, 40, 30, 31, 31]


def checked(hertz=1e8, drop=5.1, forward=40.0, polarisation="v"):
    where = {"path": "a", "polarisation": polarisation, "frequency_hz": hertz}
    return where | {"forward_dbm": forward, "drop_db": drop}


def plane(*odd, count=1, top_hz=1e9, cell=None, secondary=0.0, field=10.0, checks=None, places=0):
    """The highest frequencies have the powers given, and the rest are even. None is too weak."""
    planes = [*odd, *[[30] * len(odd[0])] * (count - len(odd))]
    hertz = [top_hz - n * 1e6 for n in range(len(planes))]
    rows = [
        checked(f, forward=power)
        | {"position": n, "valid": power is not None, "field_v_per_m": field}
        | {"secondary_v_per_m": secondary * field * (index < len(odd))}
        for index, (f, powers) in enumerate(zip(hertz, planes, strict=True))
        for n, power in enumerate(powers)
    ]
    method = SATURATION | {
        "set_ups": [{"number": 1, "path": "a", "polarisation": "v", "frequencies_hz": hertz}],
        "places": [[0, 0]] * (places or len(odd[0])),
        "field_v_per_m": 10.0,
        "uniformity": ROOM,
        "waveguide": cell,
        "allowance_doubts": ["The allowance is unconfirmed."],
    }
    stored = [checked(f) for f in hertz[:checks]]
    return judged("field-uniformity", method, uniformity=rows, calibration=stored)


def spread(decibels, outliers=(60, 80, 100, 120)):
    return [30] * 11 + [30 + decibels, *outliers]


@pytest.mark.parametrize(
    ("planes", "keys", "expected"),
    [
        ([spread(6)], {}, "pass"),
        ([spread(6.01)], {}, NOT_UNIFORM),
        ([spread(6, [None] * 4)], {}, "pass"),
        ([[30] * 11 + [None] * 5], {}, NOT_COVERED),
        ([[30] * 15], {"places": 16}, NOT_COVERED),
        ([spread(0)], {"checks": 0}, NOT_COVERED),
        # The smallest area needs all four of its points; five need four.
        ([[30, 30, 30, 36]], {}, "pass"),
        ([[30, 30, 30, 41]], {}, NOT_UNIFORM),
        ([[30, 30, 30, 30, 41]], {}, "pass"),
        # Up to 1 GHz, 3 % of the frequencies may spread by 10 dB: one in 34, and none in 33.
        ([[30, 30, 30, 40]], {"count": 34}, "pass"),
        ([[30, 30, 30, 40]], {"count": 33}, NOT_UNIFORM),
        ([[30, 30, 30, 40.01]], {"count": 34}, NOT_UNIFORM),
        ([[30, 30, 30, 40]] * 2, {"count": 66}, NOT_UNIFORM),
        ([[30, 30, 30, 40]], {"count": 40, "top_hz": 1e9 + 1}, NOT_UNIFORM),
        ([[30] * 4, [30, 30, 30, 40]], {"count": 34, "top_hz": 1.001e9}, NOT_UNIFORM),
    ],
)
def test_a_plane(planes, keys, expected):
    assert found(plane(*planes, **keys)) == expected


def test_the_example_of_annex_d():
    assert plane(ANNEX_D).figures == {"frequencies": {"uniform": 1}, "highest_forward_dbm": 33}
    half_field = plane(ANNEX_D, count=2, field=5.0).figures
    assert half_field["highest_forward_dbm"] == pytest.approx(39.02, abs=0.005)
    outcome = judge_plane(ANNEX_D, 1e8, ROOM)
    assert ([n + 1 for n in outcome.left_out], outcome.spread_db) == ([2, 3, 7, 13], 6)
    assert judge_plane(spread(11), 1e8, ROOM).spread_db == 11


def test_use_of_the_allowance_is_reported():
    evaluation = plane([30, 30, 30, 40], count=34)
    assert evaluation.unconfirmed == ["The allowance is unconfirmed."]
    assert said(evaluation.deviations, "1 frequencies need")


def deviating(decibels):
    """Three powers with exactly this standard deviation."""
    return [-decibels, 0, decibels]


@pytest.mark.parametrize(
    ("deviation", "secondary", "odd", "count", "expected"),
    [
        (2.6, 0, 2, 2, "pass"),
        # From 2.61 to 4.35 dB is allowed at 5 % of the frequencies, and at one at least.
        (2.61, 0, 2, 39, NOT_UNIFORM),
        (2.61, 0, 2, 40, "pass"),
        (4.35, 0, 1, 1, "pass"),
        (4.36, 0, 1, 40, NOT_UNIFORM),
        # Equal ratios give a quantile of 1.665 / √2 times as much: 0.5 at 0.4247, 0.794 at 0.6744.
        (0, 0.424, 2, 2, "pass"),
        (0, 0.425, 2, 2, NOT_UNIFORM),
        (0, 0.674, 1, 1, "pass"),
        (0, 0.675, 1, 40, NOT_UNIFORM),
    ],
)
def test_a_waveguide(deviation, secondary, odd, count, expected):
    planes = [deviating(deviation)] * odd
    assert found(plane(*planes, count=count, cell=CELL, secondary=secondary)) == expected


@pytest.mark.parametrize(("quantile", "odd", "expected"), [(0.5, 2, "fail"), (0.794, 1, "pass")])
def test_secondary_components_exactly_on_their_bounds(quantile, odd, expected):
    """Ratios of 1 give √0.5 times the factor."""
    cell = CELL | {"quantile_factor": quantile / 0.5**0.5}
    assert plane(*[[0, 0]] * odd, cell=cell, secondary=1.0).verdict == expected


def test_a_waveguide_needs_every_point_and_takes_the_mean_plus_1_15_deviations():
    assert found(plane([30, 30, None], cell=CELL)) == NOT_COVERED
    figures = plane([28, 30, 32], cell=CELL).figures
    assert figures == {"frequencies": {"uniform": 1}, "highest_forward_dbm": pytest.approx(32.3)}


def amplifier(drop=5.1, harmonics=(-20, -20), done=2, checks=2, **method):
    usual = {"demand": "10 V/m", "points": 2, "orders": [2], "harmonics_below_db": 6}
    gains = [{"gain_db": 40 + n, "compression_dbm": 50 + n} for n in range(done)]
    levels = dict(zip(["harmonic_2_dbc", "harmonic_3_dbc"], harmonics, strict=True))
    return judged(
        "amplifier-check",
        SATURATION | usual | method,
        compression=gains,
        saturation=[checked(drop=drop), checked(2e8)][:checks],
        harmonics=[checked() | levels],
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"drop": 3.1}, "pass"),
        ({"drop": 13.1 - 10.0}, "pass"),
        ({"drop": 3.09}, "fail headroom"),
        ({"drop": 7.1}, "pass"),
        ({"drop": 7.2}, "fail headroom"),
        ({"drop": nan}, "inconclusive headroom"),
        ({"harmonics": (-6, -6)}, "pass"),
        ({"harmonics": (-20, -5.99)}, "fail harmonics"),
        ({"harmonics": (-20, nan)}, "inconclusive harmonics"),
        ({"harmonics": (-1, -1), "harmonics_below_db": None}, "pass"),
        ({"done": 1}, NOT_COVERED),
        ({"checks": 1}, NOT_COVERED),
        ({"demand": "", "checks": 0}, "inconclusive no-demand"),
    ],
)
def test_an_amplifier(keys, expected):
    assert found(amplifier(**keys)) == expected


def test_an_amplifier_reports_its_weakest_and_what_rests_on_the_wider_bound():
    assert amplifier().figures == {"least_gain_db": 40, "least_compression_dbm": 50}
    assert [bool(amplifier(drop).unconfirmed) for drop in (5.1, 5.2)] == [False, True]


@pytest.mark.parametrize(("drop", "accepted"), [(3.09, 0), (3.1, 1), (7.1, 1), (7.2, 0)])
def test_measuring_accepts_the_same_drops(drop, accepted):
    assert is_accepted(drop, stored_rule(SATURATION)) == accepted


@pytest.mark.parametrize(
    ("volts", "tolerance", "stored", "expected"),
    [
        # 1.5 dB from 10 V is 8.414 or 11.885 V.
        (11.88, 1.5, 2, "pass"),
        (11.89, 1.5, 2, "inconclusive level-not-reached"),
        (8.42, 1.5, 2, "pass"),
        (8.41, 1.5, 2, "inconclusive level-not-reached"),
        (100, 20, 2, "pass"),
        (nan, 1.5, 2, "inconclusive level-not-reached"),
        (10, 1.5, 1, NOT_COVERED),
    ],
)
def test_level_setting(volts, tolerance, stored, expected):
    method = SATURATION | {"emf_v": 10, "peak_level": 18, "level_setting": {"tolerance": tolerance}}
    set_up = {"number": 1, "path": "a", "polarisation": "", "frequencies_hz": [1e6, 2e6]}
    evaluation = judged(
        "conducted-level-setting",
        method | {"set_ups": [set_up]},
        levels=[checked() | {"emf_v": volts}],
        calibration=[checked(1e6, forward=41), checked(2e6)][:stored],
    )
    assert (found(evaluation), evaluation.figures["highest_forward_dbm"]) == (expected, 41)


def stripline(*factors, **tables):
    method = {"range_hz": [27e6, 5e8], "points": 2, "line": {"path": "a", "plate spacing": 0.8}}
    method["conditions"] = tables.pop("required", [])
    rows = [{"factor_per_m": factor} for factor in factors]
    return judged("stripline-calibration", method, factors=rows, **tables)


def test_a_stripline_needs_a_factor_at_every_point():
    assert found(stripline(1.25, 1.25)) == "pass"
    for factors in ([1.25], [1.25, 0], [1.25, nan]):
        assert found(stripline(*factors)) == NOT_COVERED
    assert [said(stripline(f, f).notes, "1/h") for f in (0.39, 0.4, 3.9, 4)] == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("values", "keys", "expected", "deviates"),
    [
        ([15, 35], {}, "pass", False),
        ([20, 14.9], {}, "inconclusive condition-not-met", True),
        ([35.1], {}, "inconclusive condition-not-met", True),
        ([nan], {}, "inconclusive condition-not-met", True),
        ([99], {"most": None}, "pass", False),
        ([35.1], {"agreement": "By letter."}, "pass", True),
        ([35.1], {"optional": True}, "pass", True),
        ([], {}, "inconclusive condition-not-recorded", False),
        ([], {"optional": True}, "pass", False),
    ],
)
def test_a_condition_of_15_to_35_degrees(values, keys, expected, deviates):
    rule = {"name": "air", "label": "Air", "kind": "temperature", "least": 15, "most": 35} | keys
    rows = [{"name": "air", "value": value} for value in values] + [{"name": "other", "value": 0}]
    evaluation = stripline(1, 1, required=[rule], conditions=rows)
    assert (found(evaluation), bool(evaluation.deviations)) == (expected, deviates)

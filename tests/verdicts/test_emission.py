"""A live emission test from 100 to 101.2 MHz, where the quasi-peak limit is 30 dBµV/m."""

from math import nan

import numpy as np
import pytest

from labemc.limits import find_limit
from labemc.procedures.in_situ_emission import has_square
from support.offline import FIELD
from support.records import found, judged, said

OVER, AMBIENT = "fail over-limit", "inconclusive ambient"
NO_FINAL, UNDECIDED = "inconclusive no-final", "inconclusive undecided"
LIMIT = find_limit(FIELD).to_data()
PEAK_HZ, FACTOR = 100.6e6, 10.0
AT_PEAK = {"group": "g", "peak_hz": PEAK_HZ}
STEADY = AT_PEAK | {"behaviour": "steady"}


def band(low=100e6, high=101.2e6, judged=True):
    sweep = {"bandwidth_hz": 120e3, "dwell_s": 0.01, "detectors": ["peak"]}
    return {"low_hz": low, "high_hz": high, "judged": judged, **sweep}


def sweep(stage, level, floor=0.0, of=None, **columns):
    """`level` is at its centre."""
    levels, ends = np.full(21, floor), of or band()
    levels[10] = level
    place = {"group": "g", "band": int(bool(of)), "stage": stage, "pose": 0, "polarisation": ""}
    receiver = {
        "detector": "peak",
        "bandwidth_hz": 120e3,
        "attenuation_db": 10,
        "overloaded": False,
    }
    span = {"start_hz": ends["low_hz"], "stop_hz": ends["high_hz"]}
    return place | receiver | span | {"readings_dbuv": levels - FACTOR} | columns


def reading(level, detector="qp", purpose="final", **columns):
    tuned = {"frequency_hz": PEAK_HZ, "bandwidth_hz": 120e3, "polarisation": "", "deficit_db": 0}
    receiver = {"detector": detector, "purpose": purpose, "attenuation_db": 10, "overloaded": False}
    return AT_PEAK | tuned | receiver | {"reading_dbuv": level - FACTOR} | columns


def emission(
    final=None,
    peak=40.0,
    ambient=0.0,
    more=(),
    method=None,
    procedure="radiated-emission",
    **tables,
):
    """`more` are further sweeps."""
    method = dict(method or {})
    factor = {"name": "factor", "frequencies_hz": [1e6, 101e6, 1e9]}
    factor["decibels"] = method.pop("factors", [FACTOR] * 3)
    group = {"name": "g", "path": "a", "place": "", "terms": [factor], "ambient_poses": []}
    group |= {"bands": method.pop("bands", [band()]), "poses": [["", None, None]]}
    usual = {
        "groups": [group],
        "limit": LIMIT,
        "range_hz": [100e6, 101.2e6],
        "limit_offset_db": 0,
        "ambient_margin_db": 6,
        "allowance_db": 0,
        "margin_db": 6,
        "hold_sweeps": {"g": 0},
        "substitution": False,
        "backstop": True,
        "shortcomings": [],
        "uncertainty": None,
    }
    sweeps = [sweep("ambient", ambient)] if ambient is not None else []
    sweeps += [sweep("prescan", peak)] if peak is not None else []
    finals = [] if final is None else [reading(final)]
    rows = {"sweeps": [*sweeps, *more], "finals": finals, "readings": finals}
    return judged(procedure, usual | method, **rows | {"peaks": [STEADY] * len(finals)} | tables)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"final": 30}, "pass"),
        ({"final": 30.01}, OVER),
        ({"peak": 30}, "pass"),
        ({"peak": 30.01}, NO_FINAL),
        ({"final": nan}, NO_FINAL),
        ({"final": 20, "peaks": []}, NO_FINAL),
        ({"final": 30.01, "peak": 0}, OVER),
        ({"final": 20, "finals": [reading(20, deficit_db=10)]}, "pass"),
        ({"final": 20, "finals": [reading(20, deficit_db=10.01)]}, UNDECIDED),
        ({"final": 20, "finals": [reading(20, "av")]}, UNDECIDED),
        ({"final": 31, "method": {"limit_offset_db": 1}}, "pass"),
        ({"final": 20, "method": {"shortcomings": ["One side."]}}, "inconclusive method"),
    ],
)
def test_a_level_at_the_limit_passes_and_a_peak_over_it_needs_a_final(keys, expected):
    assert found(emission(**keys)) == expected


@pytest.mark.parametrize(
    ("ambient", "readings", "expected"),
    [
        # 8.1 asks for 6 dB under the limit. A sweep can read a carrier 1.5 dB low.
        (22.5, [], OVER),
        (22.6, [], AMBIENT),
        (None, [], AMBIENT),
        (12.5, [reading(31, attenuation_db=20)], OVER),
        (12.6, [reading(31), reading(31, attenuation_db=20)], AMBIENT),
        (22.6, [reading(31, attenuation_db=0)], AMBIENT),
        (12.6, [reading(31, attenuation_db=20, overloaded=True)], OVER),
        (12.6, [reading(31, purpose="search", attenuation_db=20)], OVER),
        (0, [reading(24, purpose="ambient")], OVER),
        (0, [reading(24.1, purpose="ambient")], AMBIENT),
        (0, [reading(29, "peak", "ambient"), reading(20, purpose="ambient")], OVER),
        (0, [reading(29, "av", "ambient")], OVER),
    ],
)
def test_an_excess_is_the_euts_only_if_the_ambient_is_low(ambient, readings, expected):
    assert found(emission(31, ambient=ambient, readings=readings)) == expected


def test_the_noise_of_the_ambient_is_raised_from_its_least_attenuation():
    more, readings = (
        [sweep("ambient", 5, floor=5, attenuation_db=20)],
        [reading(31, attenuation_db=20)],
    )
    assert found(emission(31, ambient=12.6, more=more, readings=readings)) == AMBIENT


def test_levels_without_a_correction_are_invalid_and_the_rest_still_give_margins():
    evaluation = emission(peak=20, ambient=15, method={"factors": [FACTOR, FACTOR, nan]})
    assert found(evaluation) == "inconclusive invalid"
    assert evaluation.figures["worst"]["margin_db"] == 10
    assert evaluation.figures["ambient_margin_db"] == 15


@pytest.mark.parametrize(
    ("more", "holds", "expected"),
    [
        ([], 0, "inconclusive not-covered"),
        ([sweep("prescan", 0, overloaded=True)], 0, "inconclusive overload"),
        ([sweep("prescan", nan, overloaded=True), sweep("prescan", 0)], 0, "pass"),
        ([sweep("prescan", 0)], 3, "inconclusive not-covered"),
        ([sweep("prescan", 0), sweep("hold", 0)], 3, "pass"),
        ([sweep("prescan", 0), sweep("hold", 0, overloaded=True)], 3, "inconclusive overload"),
        ([sweep("prescan", 0), sweep("hold", nan)], 3, "inconclusive invalid"),
        ([sweep("prescan", 0), sweep("ambient", nan)], 0, "pass"),
        ([sweep("prescan", 0, group="other")], 0, "inconclusive not-covered"),
    ],
)
def test_every_planned_sweep_is_needed(more, holds, expected):
    assert found(emission(peak=None, more=more, method={"hold_sweeps": {"g": holds}})) == expected


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    ("away_hz", "carrier", "declared", "expected"),
    [
        (180e3, 51, True, "inconclusive ism-skirt"),
        (180e3, 50.9, True, OVER),
        (181e3, 90, True, OVER),
        (180e3, 51, False, f"{OVER}, {NO_FINAL}"),
    ],
)
def test_an_excess_beside_a_declared_carrier(side, away_hz, carrier, declared, expected):
    ends = sorted(PEAK_HZ + side * (away_hz + width) for width in (0, 1e6))
    ism = band(*ends, judged=not declared)
    more = [sweep("prescan", carrier, of=ism)]
    evaluation = emission(31, more=more, method={"bands": [band(), ism]})
    assert found(evaluation) == expected
    assert said(evaluation.notes, f"highest peak is {carrier:.1f} dBµV/m") == declared


def test_what_is_not_judged_is_still_listed():
    ism = band(102e6, 103e6, judged=False)
    carrier = sweep("prescan", 90, of=ism)
    carrier["readings_dbuv"][0] = nan
    review = [{"action": "drop", "frequency_hz": 100.9e6}]
    notes = emission(20, more=[carrier], method={"bands": [band(), ism]}, review=review).notes
    assert said(notes, "90.0 dBµV/m, at 102.5 MHz")
    assert said(notes, "dropped from the peak list: 100.9 MHz")


def test_the_margins_that_are_reported():
    evaluation = emission(peak=30, ambient=24)
    assert evaluation.figures["worst"]["margin_db"] == 0
    assert (evaluation.figures["ambient_margin_db"], evaluation.deviations) == (6, [])
    assert said(evaluation.notes, "Nothing rose above the ambient")
    assert not said(emission(peak=30, ambient=23.9).notes, "Nothing rose")
    assert not said(emission(peak=30, ambient=None).notes, "Nothing rose")
    assert said(evaluation.notes, "is not checked")
    assert said(emission(peak=30, ambient=24.1).deviations, "5.9 dB under")
    assert emission(20).figures["worst"]["margin_db"] == 10


@pytest.mark.parametrize(
    ("changes", "expected"),
    [((1.5, -1.5), "pass"), ((1.51, 0), "site"), ((-1.51, 0), "site"), ((0,), "site")],
)
def test_the_microwave_site_may_vary_by_1_5_db(changes, expected):
    row = {"polarisation": "vertical", "frequency_hz": 12e9}
    rows = [row | {"place": "centre", "factor_db": 40}]
    rows += [row | {"place": "left", "factor_db": 40 + change} for change in changes]
    method = {"site_tolerance_db": 1.5, "site_readings": 3}
    evaluation = emission(20, method=method, procedure="microwave-emission", factors=rows)
    assert found(evaluation) == ("pass" if expected == "pass" else "inconclusive site-check")


def in_situ(total, under=6.0206, varies=0.5, behaviour="steady", detector="qp"):
    """The broadcast is `under` the total."""
    levels = {"highest_dbuv": total, "lowest_dbuv": total - varies, "broadcast_dbuv": total - under}
    row = AT_PEAK | {"behaviour": behaviour} | {key: v - FACTOR for key, v in levels.items()}
    method = {"annex_c": {"exponent": 1.1, "steady_db": 0.5, "most_ratio": 2}}
    finals = [reading(total, detector)]
    rows = [row, row | {"peak_hz": 0, "behaviour": "drifting"}]
    return emission(
        total, 40, total - under, (), method, "in-situ-emission", broadcasts=rows, finals=finals
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        # 1000 µV/m less a broadcast of 500 leaves 564.84, which is 4.961 dB lower.
        ({"total": 34.9375}, "pass"),
        ({"total": 35}, OVER),
        ({"total": 34, "varies": 0.51}, AMBIENT),
        ({"total": 34, "varies": nan}, AMBIENT),
        ({"total": 34, "behaviour": "drifting"}, AMBIENT),
        ({"total": 34, "detector": "peak"}, UNDECIDED),
        # A broadcast of twice the emission is 20 lg(1 + 0.5^1.1) / 1.1 = 3.023 dB under the total.
        ({"total": 34, "under": 3.03}, "pass"),
        ({"total": 34, "under": 3.02}, AMBIENT),
    ],
)
def test_annex_c(keys, expected):
    evaluation = in_situ(**keys)
    assert found(evaluation) == expected
    assert said(evaluation.unconfirmed, "Annex C") == (expected != AMBIENT)


@pytest.mark.parametrize(
    ("bearings", "square"),
    [
        ([0, 110, 180, 270], True),
        ([0, 111, 190, 270], False),
        ([0, 69, 170, 270], False),
        ([350, 80, 170, 260, 45], True),
        ([0, 90, 180], False),
    ],
)
def test_four_directions_at_about_right_angles(bearings, square):
    assert has_square(bearings) == square

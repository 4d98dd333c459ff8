"""Losses and sites. Every reference reads 100 dBµV, so a reading of 40 is a loss of 60 dB."""

from math import log10, nan

import pytest

from support.records import found, judged, said

# So low that it adds nothing to a reading, even in the last digit.
SILENT = -1000.0
UNDER, UNDECIDED = "fail under-requirement", "inconclusive undecided"
NOT_COVERED, DRIFT = "inconclusive not-covered", "inconclusive drift"
OUTSIDE = "fail out-of-tolerance"


def transfer(stage, reading, floor=SILENT, point="", hertz=1e6, **columns):
    place = {"path": "link", "stage": stage, "point": point, "variant": "v", "frequency_hz": hertz}
    levels = {"drive_dbm": 0.0, "pad_db": 0.0, "reading_dbuv": reading, "floor_dbuv": floor}
    return place | levels | {"round": 0, "attempt": 0} | columns


def references(drift=0.0, floor=SILENT, **keys):
    opening = [transfer("reference", 100.0, floor, **keys)]
    return opening + ([] if drift is None else [transfer("closing", 100.0 + drift, **keys)])


def door(loss, floor=SILENT, point="door", **keys):
    return transfer("point", 100.0 - loss, floor, point, **keys)


def stretch(low=1e5, high=1e7, level=(60, 60), only=None):
    return {"range": [low, high], "level": level, "only": only}


def losses(rows, procedure="shielding-effectiveness", hertz=(1e6,), **method):
    usual = {
        "scope": "",
        "points": ["door"],
        "blocks": [{"variants": ["v"], "frequencies_hz": hertz}],
        "requirement": [stretch()],
        "reserve_db": 6,
        "max_drift_db": 1,
        "round": 0,
        "from_files": False,
        "doubts": [],
        "hunt": False,
    }
    written = [{"file": name} for name in ("a.csv", "b.csv", "c.csv")]
    return judged(procedure, usual | method, transfers=rows, hunts=[], written=written)


@pytest.mark.parametrize("procedure", ["shielding-effectiveness", "filter-insertion-loss"])
@pytest.mark.parametrize(
    ("loss", "floor", "drift", "expected"),
    [
        (60, SILENT, 0, "pass"),
        (59.99, SILENT, 0, UNDER),
        # A link that has gained makes the loss look smaller than it is.
        (60, SILENT, 0.5, "pass"),
        (59.5, SILENT, 0.5, UNDECIDED),
        (59.49, SILENT, 0.5, UNDER),
        (60.5, SILENT, -0.5, "pass"),
        (60.49, SILENT, -0.5, UNDECIDED),
        (59.99, SILENT, -0.5, UNDER),
        (70, SILENT, -1, "pass"),
        (70, SILENT, -1.01, DRIFT),
        (70, SILENT, 1.01, DRIFT),
        (70, SILENT, None, "inconclusive no-closing"),
        # The range must be 6 dB more than the 60 dB to be shown.
        (66, 34, 0, "pass"),
        (65, 34.01, 0, "inconclusive dynamic-range"),
        (50, 50, 0, "inconclusive dynamic-range"),
        # 100 µV and a floor of 10 µV add to 110 µV at most, which is a loss of 59.17 dB.
        (59.18, 20, 0, UNDECIDED),
        (59.16, 20, 0, UNDER),
        (nan, SILENT, 0, f"{NOT_COVERED}, inconclusive not-judged"),
        (70, nan, 0, f"{NOT_COVERED}, inconclusive not-judged"),
    ],
)
def test_a_loss_against_60_db(procedure, loss, floor, drift, expected):
    assert found(losses([*references(drift), door(loss, floor)], procedure)) == expected


@pytest.mark.parametrize(
    ("floor", "unpadded", "loss", "passes"),
    [
        # Noise 20 dB down adds up to 0.915 dB to the reference. Nearer, it is no reference.
        (80, 100, 60.92, True),
        (80, 100, 60.91, False),
        (80.01, 100, 70, False),
        # A pad that is 0.5 dB weaker than stated raises it by as much. A stronger earns nothing.
        (SILENT, 99.5, 60.5, True),
        (SILENT, 99.5, 60.49, False),
        (80, 100.5, 60.91, False),
        (SILENT, 99.96, 60, True),
    ],
)
def test_a_reference_that_may_be_too_high(floor, unpadded, loss, passes):
    rows = [*references(floor=floor), transfer("without pad", unpadded), door(loss)]
    assert (losses(rows).verdict == "pass") == passes


@pytest.mark.parametrize(
    ("requirement", "required"),
    [
        ([stretch(1e5, 1e6, (70, 70)), stretch(1e6, 1e7)], 70),
        ([stretch(1e5, 1e6), stretch(1e6, 1e7, (70, 70))], 70),
        ([stretch(1e5, 1e9, (40, 80))], 50),
        ([stretch(), stretch(level=(70, 70), only=["door"])], 70),
        ([stretch(), stretch(level=(70, 70), only=["v"])], 70),
        ([stretch(), stretch(level=(70, 70), only=["vent"])], 60),
        ([stretch(), stretch(1.001e6, 1e7, (70, 70))], 60),
    ],
)
def test_the_strictest_requirement_holds(requirement, required):
    worst = losses([*references(), door(75)], requirement=requirement).figures["worst"]
    assert (worst["limit"], worst["margin_db"]) == (required, 75 - required)


def test_a_point_is_needed_only_where_a_requirement_applies():
    rows = [*references(), door(70)]
    assert found(losses(rows, hertz=[1e6, 2e6])) == NOT_COVERED
    assert found(losses(rows, hertz=[1e6, 2e7])) == "pass"


def test_only_the_latest_reading_of_a_point_counts():
    repaired = losses([*references(), door(70, attempt=1), door(50)])
    assert (found(repaired), said(repaired.notes, "Retested")) == ("pass", True)
    assert not said(losses([*references(), door(70)]).notes, "Retested")
    assert found(losses([*references(), door(70), door(50, attempt=1)])) == UNDER


def test_an_earlier_drift_counts_while_one_of_its_points_does():
    rows = [*references(2), door(50), *references(round=1), door(70, round=1)]
    assert found(losses(rows, round=1)) == "pass"
    assert found(losses([*rows, door(70, point="vent")], round=1)) == DRIFT


def test_files_need_no_closing_reference_but_one_that_they_have_counts():
    def from_files(rows):
        return found(losses(rows, from_files=True))

    assert from_files([*references(None), door(70)]) == "pass"
    assert from_files([*references(None), door(50)]) == UNDER
    half = [*references(), door(70), *references(None, hertz=2e6), door(70, hertz=2e6)]
    assert from_files(half) == "inconclusive no-closing"


def test_a_flawed_method_or_a_search_does_not_pass():
    rows = [*references(), door(70)]
    assert found(losses(rows, doubts=["One polarisation."])) == "inconclusive method"
    assert found(losses(rows, hunt=True)) == "inconclusive hunt"


def test_the_figures_of_a_loss():
    def worst(*rows):
        return losses([*references(), *rows]).figures["worst"]

    assert worst(door(55), door(58, point="seam"), door(50, 50, point="vent"))["level"] == 55
    assert [worst(door(loss, 20))["at_least"] for loss in (74, 74.1)] == [False, True]
    assert worst(door(90, 20))["level"] == 80
    assert said(losses([*references(), door(62, 37)]).reasons, "a range of 63.0 dB")
    evaluation = losses([*references(-0.5), *references(0.25, hertz=2e6), door(70)])
    assert (evaluation.figures["drift_db"], said(evaluation.notes, "is 10.0 dB")) == (0.5, True)


@pytest.mark.parametrize(
    ("loss", "floor", "expected"),
    [
        (10, 60, "pass"),
        (10, 60.01, "inconclusive dynamic-range"),
        (-0.5, 0, "pass"),
        (-0.51, 0, "inconclusive gain"),
        (nan, 0, f"inconclusive dynamic-range, {NOT_COVERED}"),
    ],
)
def test_path_loss(loss, floor, expected):
    evaluation = losses([*references(), door(loss, floor)], "path-loss", requirement=[])
    assert (found(evaluation), evaluation.figures["table"]) == (expected, "c.csv")


def site(kind, rows, method, **tables):
    usual = {"method": kind, "frequencies_hz": [1e6], "max_drift_db": 1}
    return judged("site-validation", usual | method, transfers=rows, **tables)


def nsa(deviation, drift=0.0, floor=SILENT, direct_floor=SILENT):
    """Antenna factors of 20 dB and a theory of 10 dB. A second place is ideal."""
    rows = [door(30 + deviation, floor), door(30, point="back")]
    method = {"tolerance_db": 4, "factors_db": [20], "theory_db": {"door": [10], "back": [10]}}
    return site("nsa", references(drift, direct_floor) + rows, method)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("deviation", "drift", "expected"),
    [
        (4, 0, "pass"),
        (4.01, 0, OUTSIDE),
        (3.5, -0.5, "pass"),
        (3.51, -0.5, UNDECIDED),
        (4.5, 0.5, UNDECIDED),
        (4.51, 0.5, OUTSIDE),
        (0, 1.01, DRIFT),
        (nan, 0, NOT_COVERED),
    ],
)
def test_site_attenuation_within_4_db(sign, deviation, drift, expected):
    assert found(nsa(sign * deviation, drift)) == expected


def test_noise_on_either_reading_narrows_the_tolerance():
    """By 0.915 dB for each floor that is 20 dB down."""
    assert found(nsa(3.08, direct_floor=80)) == "pass"
    assert found(nsa(3.09, direct_floor=80)) == found(nsa(3.09, floor=46.91)) == UNDECIDED
    assert found(nsa(0, floor=70)) == NOT_COVERED
    assert nsa(0).scope.endswith("1 MHz, within ±4 dB.")
    assert nsa(3).figures["worst"] == {
        "point": "door",
        "frequency_hz": 1e6,
        "level": 3,
        "margin_db": 1,
    }


@pytest.mark.parametrize(
    ("spread", "drift", "floor", "expected"),
    [
        (5.99, 0, SILENT, "pass"),
        (6.01, 0, SILENT, OUTSIDE),
        (5.6, -0.5, SILENT, UNDECIDED),
        (5.6, 0, 60, UNDECIDED),
        (None, 0, SILENT, NOT_COVERED),
    ],
)
def test_site_vswr_within_6_db_once_the_distance_is_taken_out(spread, drift, floor, expected):
    rows = [*references(drift), door(20, floor, "front, +0 cm")]
    if spread:
        rows.append(door(20 + spread + 20 * log10(3.4 / 3), point="front, +40 cm"))
    method = {"limit_db": 6, "offsets_m": [0.0, 0.4], "distances_m": {"front": 3}}
    assert found(site("site-vswr", rows, method)) == expected


def quiet_zone(limit, ripple=1.0, mean=-20.0, slope=0.0, floor=SILENT, drift=0.0, edit=list):
    """At a pattern of -20 dB, 1 dB of ripple is a reflection of -44.8 dB."""
    shape = [1, -1, -1, 1] * 2
    levels = [100 + mean + sign * ripple / 2 + slope * n for n, sign in enumerate(shape, -4)]
    more = {"drive_dbm": -10.0, "attenuation_db": 10, "overloaded": False, "time_s": 5.0}
    trace = [transfer("point", level + slope / 2 - 10, point="door", **more) for level in levels]
    method = {"limit_db": limit, "patterns_db": {"door": -20}, "least_readings": [8]}
    starts = [{"point": "door", "frequency_hz": 1e6, "time_s": time} for time in (0.0, 5.0)]
    rows = [*references(drift), door(20, floor)]
    return found(site("free-space-vswr", rows, method, readings=edit(trace), traverses=starts))


@pytest.mark.parametrize(
    ("limit", "keys", "expected"),
    [
        (-44.7, {}, "pass"),
        (-44.9, {}, OUTSIDE),
        (-44.7, {"slope": 0.3}, "pass"),
        (-44.9, {"slope": 0.3}, OUTSIDE),
        (-44.7, {"drift": -0.5}, UNDECIDED),
        # Noise at -64 dB, 20 dB under the limit, is an error of 0.83 dB; at -66 dB, of 0.66 dB.
        (-44, {"floor": 36}, UNDECIDED),
        (-44, {"floor": 34}, "pass"),
        # Against a reflection over the limit, noise counts for less: 1.12 dB, and not 1.28 dB.
        (-46, {"floor": 38}, OUTSIDE),
        (-30, {"ripple": 0.019}, NOT_COVERED),
        (-30, {"mean": -25.9}, "pass"),
        (-30, {"mean": -26.1}, NOT_COVERED),
        # The pattern's level is that of the weaker wave, so the reflection is the stronger.
        (-30, {"mean": 4.8}, OUTSIDE),
        (-30, {"edit": lambda t: t[1:]}, NOT_COVERED),
        (-30, {"edit": lambda t: [*t, t[0] | {"overloaded": True}]}, NOT_COVERED),
        (-44.7, {"edit": lambda t: [t[0] | {"overloaded": True, "attenuation_db": 0}, *t]}, "pass"),
        (-44.7, {"edit": lambda t: [t[0] | {"time_s": 4.0, "reading_dbuv": 0}, *t]}, "pass"),
        (-44.7, {"edit": lambda t: [*t, t[0] | {"drive_dbm": nan}]}, "pass"),
    ],
)
def test_reflectivity(limit, keys, expected):
    assert quiet_zone(limit, **keys) == expected

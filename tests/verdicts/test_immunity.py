"""An immunity test at 10 V/m: ten steps of 1 % and one spot frequency, in one pass."""

from math import nan

import pytest

from support.records import entry, found, result, said

SHORT, UNWATCHED = "inconclusive level-not-reached", "inconclusive unwatched"
HEADROOM, NO_FIELD = "inconclusive headroom", "inconclusive no-field"
SCAN = [100e6 + n * 1e6 for n in range(10)]
METHOD = {
    "passes": [
        {"number": 1, "path": "a", "face": "", "polarisation": "", "scan_hz": SCAN}
        | {"spots_hz": [150e6]}
    ],
    "range_hz": [100e6, 109e6],
    "scan": True,
    "level": 3,
    "field_v_per_m": 10.0,
    "required_grade": "b",
    "dwell_s": 3.0,
    "spot_dwell_s": 5.0,
    "step_percent": 1,
    "largest_step_percent": 1,
    "monitors": [{"name": "dmm"}],
    "operator_watches": True,
    "calibration_tests": [],
    "calibration_test": None,
    "saturation_unchecked": [],
    "pulsed": False,
    "current_limit_a": 0.1,
}
POINT = {
    "field_v_per_m": 10.0,
    "frequency_hz": 100e6,
    "forward_dbm": 40.0,
    "reverse_dbm": nan,
    "shortfall": "",
    "operator_present": True,
    "current_limited": False,
    "monitor_v_per_m": 10.0,
}


def at(point, **columns):
    return {"pass_number": 1, "point": point, **columns}


def immunity_entry(changes=None, method=None, procedure="radiated-immunity", **tables):
    """`changes` holds the columns to change, by point."""
    usual = {
        "points": [
            at(n, **POINT, dwell_s=5.0 if n == 10 else 3.0) | (changes or {}).get(n, {})
            for n in range(11)
        ],
        "monitor_readings": [at(n, monitor="dmm", rf_on=True) for n in range(11)],
        "watching": [{"pass_number": 1, "watched": True}],
        **{name: [] for name in ("withdrawn", "events", "grades", "samples", "calibration")},
    }
    return entry(procedure, METHOD | (method or {}), **usual | tables)


def immunity(*changes, earlier=(), **keys):
    return result(*earlier, immunity_entry(*changes, **keys)).tests[-1].evaluation


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "pass"),
        ({3: {"field_v_per_m": 9.999}}, SHORT),
        ({3: {"field_v_per_m": 10 - 1e-12}}, "pass"),
        ({3: {"field_v_per_m": nan}}, SHORT),
        ({3: {"shortfall": "drive limit"}}, SHORT),
        ({3: {"field_v_per_m": 5, "current_limited": True}}, "pass"),
        ({3: {"shortfall": "no headroom for the modulation"}}, HEADROOM),
        ({9: {"dwell_s": 2.99}}, "inconclusive dwell"),
        ({9: {"dwell_s": nan}}, "inconclusive dwell"),
        ({10: {"dwell_s": 4.99}}, "inconclusive dwell"),
        ({3: {"operator_present": False}}, UNWATCHED),
    ],
)
def test_each_point(changes, expected):
    assert found(immunity(changes)) == expected


@pytest.mark.parametrize(
    ("method", "tables", "expected"),
    [
        ({"step_percent": 1.01}, {}, "inconclusive step"),
        ({"step_percent": 5, "scan": False}, {}, "pass"),
        ({"saturation_unchecked": ["table.csv"]}, {}, HEADROOM),
        ({"monitors": [{"name": "dmm"}, {"name": "bus"}]}, {}, UNWATCHED),
        (
            {},
            {"monitor_readings": [at(n, monitor="dmm", rf_on=n != 3) for n in range(11)]},
            UNWATCHED,
        ),
        ({}, {"watching": [{"pass_number": 1, "watched": False}]}, UNWATCHED),
        ({"operator_watches": False}, {"watching": []}, "pass"),
        # Point 3 was recorded at 3 s.
        ({}, {"withdrawn": [at(3, time_s=3.0)]}, "inconclusive not-covered"),
        ({}, {"withdrawn": [at(3, time_s=2.9)]}, "pass"),
    ],
)
def test_the_method(method, tables, expected):
    assert found(immunity(method=method, **tables)) == expected


@pytest.mark.parametrize(
    ("monitor", "grades", "required", "expected"),
    [
        ("dmm", [("b", True)], "b", "pass"),
        ("dmm", [("c", True)], "b", "fail grade"),
        ("dmm", [("c", False)], "b", "fail grade"),
        ("dmm", [("b", False)], "b", "inconclusive ungraded"),
        ("dmm", [("c", False), ("b", True)], "b", "fail grade"),
        ("dmm", [("b", True), ("d", True)], "b", "pass"),
        # A reading out of tolerance is grade b at best, but an operator may have erred.
        ("dmm", [("a", True)], "a", "fail grade"),
        ("operator", [("a", True)], "a", "pass"),
        ("operator", [], "a", "inconclusive ungraded"),
    ],
)
def test_grades(monitor, grades, required, expected):
    event = at(3, monitor=monitor, time_s=9.0)
    stale = event | {"time_s": 8.0, "grade": "a", "settled": True, "note": ""}
    rows = [stale, *(stale | event | {"grade": g, "settled": done} for g, done in grades)]
    evaluation = immunity(method={"required_grade": required}, events=[event], grades=rows)
    assert found(evaluation) == expected
    assert said(evaluation.notes, "which is allowed") == (expected == "pass" and required == "b")
    assert said(evaluation.reasons, "not graded") == (not grades)


@pytest.mark.parametrize(
    ("points", "shown", "expected"),
    [
        # 15 dB under the level is 1.778 V/m, and 8 dB under is 3.981 V/m.
        (range(5), 1.77, "pass"),
        (range(6), 1.77, NO_FIELD),
        ([10], 1.77, NO_FIELD),
        ([10], 0.0, NO_FIELD),
        ([10], 1.78, "pass"),
        (range(6), 3.98, NO_FIELD),
        (range(6), 3.99, "pass"),
        (range(11), nan, "pass"),
    ],
)
def test_the_monitor_probe_of_a_replay(points, shown, expected):
    changes = {n: {"monitor_v_per_m": shown} for n in points}
    assert found(immunity(changes)) == expected
    assert found(immunity(changes, {"pulsed": True})) == "pass"


def test_six_dark_points_are_too_many_even_if_the_median_is_sound():
    def with_dark(count):
        passes = [METHOD["passes"][0] | {"scan_hz": [1e8 + n for n in range(20)], "spots_hz": []}]
        rows = [
            at(n, **POINT, dwell_s=3.0) | {"monitor_v_per_m": 10 * (n >= count)} for n in range(20)
        ]
        return found(immunity(method={"passes": passes, "monitors": []}, points=rows))

    assert (with_dark(5), with_dark(6)) == ("pass", NO_FIELD)


@pytest.mark.parametrize(
    ("procedure", "key"),
    [
        ("radiated-immunity", {"calibration_tests": [1]}),
        ("stripline-immunity", {"calibration_test": 1}),
    ],
)
@pytest.mark.parametrize(("factor", "expected"), [(1, "pass"), (nan, "inconclusive calibration")])
def test_an_unfit_calibration_earlier_in_the_plan(procedure, key, factor, expected):
    method = {"range_hz": [1e8, 2e8], "points": 1, "line": {"path": "a", "plate spacing": 1}}
    calibration = entry("stripline-calibration", method, factors=[{"factor_per_m": factor}])
    assert found(immunity(method=key, earlier=[calibration], procedure=procedure)) == expected


def test_what_is_unconfirmed_in_a_calibration_is_so_in_the_test():
    earlier = immunity_entry(method={"unconfirmed": ["A rule."]})
    assert immunity(method={"calibration_tests": [1]}, earlier=[earlier]).unconfirmed == ["A rule."]


def test_a_replay_needs_no_monitor_probe():
    rows = [at(n, **POINT, dwell_s=5.0) for n in range(11)]
    for row in rows:
        del row["monitor_v_per_m"]
    assert found(immunity(points=rows)) == "pass"


def test_what_the_report_is_told():
    short = {n: {"field_v_per_m": 8 - n / 10} for n in (1, 2, 4, 9, 10)}
    events = [at(n, monitor=name) for n, name in enumerate(["dmm", "operator"])]
    evaluation = immunity(
        short,
        events=events,
        thresholds=[at(n, upset_at=level) for n, level in enumerate([nan, 4, 6])],
        samples=[{"field_v_per_m": field} for field in (nan, 14.1, 14.2, 20)],
    )
    figures = evaluation.figures
    assert (figures["worst_grade"], figures["lowest_upset_level"]) == ("b", 4)
    assert said(evaluation.reasons, "down to 7 V/m: 101–102 MHz (a); 104 MHz (a); 109 MHz (a); 150")
    assert said(evaluation.notes, "2 reading(s) were up to 6.0 dB over")

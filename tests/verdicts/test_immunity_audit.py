"""The audit of an immunity test at 10 V/m, with one step and one spot frequency in one pass."""

from math import log10, nan

import pytest

from labemc.evaluation.verdicts import Evaluation
from labemc.procedures.immunity.auditing import audit
from support.records import entry, result

MET, NOT_MET, NOT_RECORDED = "met", "not met", "not recorded"
FIELDS, RATE = "Fields follow from the raw readings", "Scan rate, from the time stamps"
HERTZ = [100e6, 150e6]


def flat(decibels):
    return {"name": "table", "frequencies_hz": [1e6, 1e9], "decibels": [decibels] * 2}


def both(**columns):
    return [{"sample": point + 1, **columns} for point in (0, 1)]


def clauses(kind="probe", first=None, last=None, method=None, doubts=(), **tables):
    """Each point is levelled at 10 or 20 s, and recorded 3 or 5 s later."""
    path = {"probes": {"p": []}, "combine": "minimum", "voltmeter_loss": flat(10)}
    usual = {"dwell_s": 3.0, "spot_dwell_s": 5.0, "step_percent": 1, "decades_per_second": 1.5e-3}
    usual |= {"paths": {"a": path}, "modulation": "am", "peak_level": 18.0, "window_db": 1.0}
    usual |= {"forward_losses": {"a": flat(40)}, "current_factors": {"a": flat(20)}}
    usual |= {
        "current_limit_a": 0.1,
        "monitors": [{"name": "dmm", "window": [1, 2]}, {"name": "bus"}],
    }
    own = {"number": 1, "path": "a", "face": "", "polarisation": ""}
    usual["passes"] = [own | {"scan_hz": HERTZ[:1], "spots_hz": HERTZ[1:]}]
    column = "emf_v" if kind == "cable" else "field_v_per_m"
    place = {"pass_number": 1, "path": "a", "polarisation": "", "shortfall": "", column: 10.0}
    points = [
        place
        | {"point": n, "sample": n + 1, "frequency_hz": HERTZ[n], "dwell_s": dwell_s}
        | {"started_s": 10.0 * (n + 1), "time_s": 10.0 * (n + 1) + dwell_s}
        | (changes or {})
        for n, (dwell_s, changes) in enumerate([(3.0, first), (5.0, last)])
    ]
    # -10 dBm behind a coupler of 40 dB is 30 dBm, and the calibration has 1 V/m at 10 dBm.
    samples = both(purpose="level", forward_reading_dbm=-10.0)
    rows = {"points": points, "samples": [s | {"time_s": 10.0 * s["sample"]} for s in samples]}
    rows |= {"withdrawn": [], "events": [], "monitor_readings": []}
    axes = {f"{axis}_v_per_m": 10.0 * (axis in ("x", "total")) for axis in (*"xyz", "total")}
    entries = {"path": "a", "polarisation": "", "level": 1.0, "forward_dbm": 10.0}
    entries |= {"gain_db": nan, "reflection": nan, "linear_dbm": tables.pop("linear_dbm", 40.0)}
    if kind == "probe":
        rows["probe_readings"] = both(probe="p", **axes)
    elif kind == "stripline":
        # 13.01 dBm is 1 V in 50 Ω.
        rows["voltmeter_readings"] = both(reading_dbm=3.0103)
        rows["factors"] = [{"frequency_hz": hertz, "factor_per_m": 10.0} for hertz in HERTZ]
    else:
        rows["calibration"] = [entries | {"frequency_hz": hertz} for hertz in HERTZ]
        rows["voltmeter_readings"] = both(reading_dbm=tables.pop("current_dbm", nan))
    stored = entry("radiated-immunity", usual | {column: 10.0} | (method or {}), **rows | tables)
    test = result(stored).tests[0]
    test.evaluation = Evaluation()
    for code in doubts:
        test.evaluation.doubt(code, "A reason.")
    return {clause.subject: clause for clause in audit(test)}


def status(subject, *arguments, **keys):
    return clauses(*arguments, **keys)[subject].status


@pytest.mark.parametrize("kind", ["probe", "stripline", "replay", "cable"])
def test_a_stored_level_follows_from_the_raw_readings(kind):
    column = "emf_v" if kind == "cable" else "field_v_per_m"
    assert not any(clause.status == NOT_MET for clause in clauses(kind).values())
    assert status(FIELDS, kind, {column: 10.01}) == NOT_MET
    assert status(FIELDS, kind, {"sample": 9}) == NOT_MET


@pytest.mark.parametrize(
    ("linear_dbm", "shortfall", "expected"), [(35.2, "", MET), (35, "", NOT_MET), (35, "said", MET)]
)
def test_a_point_without_headroom_must_say_so(linear_dbm, shortfall, expected):
    """18 V/m takes 35.1 dBm."""
    said = {"shortfall": shortfall}
    assert status(FIELDS, "replay", said, said, linear_dbm=linear_dbm) == expected


@pytest.mark.parametrize(
    ("current_dbm", "expected"), [(10 * log10(0.002) - 1, MET), (-28.1, NOT_MET)]
)
def test_a_point_at_the_current_limit_reads_within_its_window(current_dbm, expected):
    """0.1 A gives 10 mV, which is 0.002 mW, and the window is 1 dB."""
    assert status(FIELDS, "cable", {"current_limited": True}, current_dbm=current_dbm) == expected


def test_a_point_is_at_its_planned_frequency():
    assert status("Points at their planned frequencies", first={"frequency_hz": 101e6}) == NOT_MET


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"first": {"time_s": 12.9}}, NOT_MET),
        ({"first": {"started_s": 10.1}}, NOT_MET),
        ({"first": {"started_s": 9, "time_s": 12.9}}, NOT_MET),
        ({"first": {"dwell_s": 2.9}}, NOT_MET),
        ({"last": {"time_s": 24.9}}, NOT_MET),
        ({"first": {"sample": 9}}, NOT_MET),
        # A step of 1 % is 0.00432 decades.
        ({"method": {"decades_per_second": 0.00145}}, MET),
        ({"method": {"decades_per_second": 0.00143}}, NOT_MET),
        ({"method": {"least_dwell_s": 3, "decades_per_second": 1e-4}}, MET),
        ({"method": {"least_dwell_s": 3.1}}, NOT_MET),
    ],
)
def test_the_time_stamps_show_each_dwell(keys, expected):
    assert status(RATE, **keys) == expected


@pytest.mark.parametrize(("purpose", "expected"), [("dwell", MET), ("level", NOT_MET)])
def test_a_dwell_ends_with_the_next_levelling(purpose, expected):
    times = ((1, 10.0, "level"), (3, 12.0, purpose), (2, 20.0, "level"))
    samples = [dict(zip(("sample", "time_s", "purpose"), row, strict=True)) for row in times]
    assert status(RATE, samples=samples) == expected


@pytest.mark.parametrize(
    ("columns", "events", "expected"),
    [
        ({"value": 1}, [], MET),
        ({"value": 2}, [], MET),
        ({"value": 0.9}, [], NOT_MET),
        ({"value": 2.1}, [], NOT_MET),
        ({"value": 2.1}, ["dmm"], MET),
        ({"value": 2.1}, ["bus"], NOT_MET),
        ({"value": 2.1, "rf_on": False}, [], MET),
        ({"monitor": "bus", "normal": False}, [], NOT_MET),
    ],
)
def test_a_reading_that_is_not_normal_has_its_event(columns, events, expected):
    place = {"pass_number": 1, "point": 0}
    readings = [place | {"monitor": "dmm", "rf_on": True, "normal": True} | columns]
    tables = {"monitor_readings": readings, "events": [place | {"monitor": m} for m in events]}
    assert status("Events follow from the monitors' readings", **tables) == expected


@pytest.mark.parametrize(
    ("normal_at", "upset_at", "expected"),
    [(5, 8, MET), (5, nan, MET), (6, 8, NOT_MET), (5, 7, NOT_MET), (8, 5, NOT_MET)],
)
def test_a_threshold_has_its_exposures(normal_at, upset_at, expected):
    place = {"pass_number": 1, "point": 0, "frequency_hz": 100e6}
    tables = {
        "thresholds": [place | {"normal_at": normal_at, "upset_at": upset_at}],
        "threshold_exposures": [place | {"field_v_per_m": v, "upset": v > 5} for v in (5, 8)],
    }
    assert status("Thresholds follow from their exposures", **tables) == expected


def test_each_method_has_its_own_clauses():
    assert clauses()["Both polarisations"].clause == "7.2"
    assert clauses("stripline")["Three orientations"].clause == "6.2"
    assert {"Both polarisations", "Every face"} <= clauses("replay").keys()
    assert not {"Both polarisations", "Every face"} & clauses("cable").keys()
    assert "The amplifier's harmonics" not in clauses()
    assert status("The amplifier's harmonics", doubts=["harmonics"]) == NOT_MET


def test_a_deviation_is_listed_under_its_own_clause():
    found = clauses(method={"deviations": ["The scan covers less."]})
    assert [name for name, c in found.items() if c.status == NOT_MET] == ["The standard's range"]


@pytest.mark.parametrize(
    ("reverse_dbm", "expected"), [(-20.0, MET), (nan, NOT_RECORDED), (-float("inf"), NOT_RECORDED)]
)
def test_a_sign_from_beyond_the_coupler_is_a_reading(reverse_dbm, expected):
    first, last = {"reverse_dbm": reverse_dbm}, {"reverse_dbm": nan}
    assert status("A sign from beyond the coupler", "replay", first, last) == expected


def test_modulation_is_shown_by_a_reading_unless_there_is_none():
    subject = "A reading shows the modulation"
    assert status(subject, "replay", signs=[{"modulation_db": db} for db in (nan, 1.2)]) == MET
    assert status(subject, "replay", signs=[{"modulation_db": nan}]) == NOT_RECORDED
    assert subject not in clauses("replay", method={"modulation": "unmodulated"})

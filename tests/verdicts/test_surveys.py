"""Exposure (GB 4824, 12), the ISM frequency (8.3), and the system check."""

from math import nan

import pytest

from labemc.procedures.system_check import find_problem
from support.records import entry, found, judged, result, said

OVER, UNDECIDED = "fail over-limit", "inconclusive undecided"
# GB 8702-2014 from 30 to 3000 MHz.
EXPOSURE = {
    "limit": {"id": "gb8702", "title": "Public", "notes": ["A note."]},
    "range_hz": [30e6, 3e9],
    "electric_v_per_m": 12,
    "magnetic_a_per_m": 0.032,
    "averaging_s": 360,
    "duration_s": 10,
    "insufficient": None,
    "probe": "probe",
    "probe_gain": 2,
    "probe_range": [0.5, 100],
    "standard_heights_m": [0.5, 1.8],
    "instrument_warning_v_per_m": 1,
}


def survey(rms=5, highest=None, h=nan, near=False, heights=(0.5, 1.8), totals=(1, 2), **method):
    """The first height has the fields given, and the others a weak one."""
    weak = {"rms_v_per_m": 0.7, "highest_v_per_m": 0.7, "magnetic_a_per_m": 0.001}
    spots = [{"mode": "on", "position": "door", "height_m": z, **weak} for z in heights]
    spots[0] |= {"rms_v_per_m": rms, "highest_v_per_m": highest or rms, "magnetic_a_per_m": h}
    planned = {"spots": [["on", "door", z, near] for z in heights]}
    readings = [{"total_v_per_m": total} for total in totals]
    return judged(
        "exposure-survey", EXPOSURE | planned | method, spots=spots, probe_readings=readings
    )


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"rms": 12}, "pass"),
        ({"rms": 12.01}, OVER),
        ({"rms": 12.01, "highest": nan}, OVER),
        ({"highest": nan}, UNDECIDED),
        ({"highest": 12.01}, UNDECIDED),
        ({"highest": 12.01, "duration_s": 360}, "pass"),
        ({"highest": 199, "duration_s": 360}, "pass"),
        ({"highest": 200, "duration_s": 360}, UNDECIDED),
        ({"near": True, "h": 0.032}, "pass"),
        ({"near": True, "h": 0.0321}, OVER),
        ({"near": True}, UNDECIDED),
        ({"insufficient": "Stricter limits apply too."}, "inconclusive limit-insufficient"),
        ({"heights": (0.51, 1.8)}, "inconclusive heights"),
        ({"heights": (0.5, 1.79)}, "inconclusive heights"),
        ({"spots": [["on", "door", z, False] for z in (0.5, 1, 1.8)]}, UNDECIDED),
        ({"totals": (2, 2, nan)}, "inconclusive probe-unproven"),
        ({"totals": (0.2, 0.49)}, "inconclusive probe-unproven"),
        ({"totals": (0.2, 0.5)}, "pass"),
        ({"totals": (), "probe": None, "probe_range": None}, "pass"),
    ],
)
def test_exposure(keys, expected):
    assert found(survey(**keys)) == expected


@pytest.mark.parametrize(
    ("totals", "resumed_s", "expected"),
    [
        ([1, 2, 1, 2], None, "pass"),
        ([1, 2, 1, 0.5], None, "pass"),
        ([1, 2, 1, 1], None, "inconclusive probe-unproven"),
        ([1, 2, 1, 0.49], None, "inconclusive probe-unproven"),
        ([1, 2, 1, 1, 2], None, "pass"),
        # A change across a break proves nothing, and nor does life in a later sitting.
        ([1, 2, 1, 2], 2, "pass"),
        ([1, 2, 1, 2], 3, "inconclusive probe-unproven"),
        ([1, 1, 1, 2], 2, "inconclusive probe-unproven"),
    ],
)
def test_the_probe_must_show_life_at_or_after_each_spot(totals, resumed_s, expected):
    """A reading each second, and a spot after the second and the fourth."""
    fields = {"rms_v_per_m": 1, "highest_v_per_m": 1, "mode": "on", "position": "door"}
    spots = [fields | {"height_m": z, "time_s": time} for z, time in ((0.5, 1.5), (1.8, 3.5))]
    method = EXPOSURE | {"spots": [["on", "door", z, False] for z in (0.5, 1.8)]}
    readings = [{"total_v_per_m": total} for total in totals]
    sittings = [{"time_s": time} for time in (0, resumed_s) if time is not None]
    own = entry("exposure-survey", method, spots=spots, probe_readings=readings)
    assert found(result(own, sittings=sittings).tests[0].evaluation) == expected


@pytest.mark.parametrize("totals", [(2, 2, nan), (0.2, 0.49)])
def test_a_probe_that_never_showed_life_is_told_from_one_that_failed(totals):
    assert said(survey(totals=totals).reasons, "never rose")


def test_exposure_warns_of_instruments_only_over_1_v_per_m():
    assert [said(survey(rms).notes, "12.4") for rms in (1, 1.01)] == [False, True]
    assert survey(5).figures["highest_v_per_m"] == 5
    assert said(survey(heights=(1,)).deviations, "0.5–1.8")


def fundamental(*hertz, loads=("least", "full")):
    """Table 1 has 13.553 to 13.567 MHz. The measuring error is 300 Hz."""
    rows = [{"load": "full", "frequency_hz": f} for f in hertz]
    rows += [{"load": "least", "frequency_hz": 13.56e6}] * 2
    method = {"band_hz": [13_553_000, 13_567_000], "error_hz": 300, "readings": 2, "loads": loads}
    return judged("ism-frequency", method, frequencies=rows)


@pytest.mark.parametrize(("edge", "inwards"), [(13_553_000, 1), (13_567_000, -1)])
@pytest.mark.parametrize(
    ("inside", "expected"),
    [
        (300, "pass"),
        (299, "inconclusive at-edge"),
        (-300, "inconclusive at-edge"),
        (-301, "fail out-of-band"),
    ],
)
def test_the_fundamental_at_each_edge_of_its_band(edge, inwards, inside, expected):
    evaluation = fundamental(13.56e6, edge + inwards * inside)
    assert (found(evaluation), evaluation.figures["margin_hz"]) == (expected, inside)


def test_the_fundamental_is_needed_at_every_load():
    assert found(fundamental(13.56e6, nan)) == "inconclusive not-measured"
    assert found(fundamental(loads=["least"])) == "inconclusive loads"


def test_the_system_check_needs_every_path_sound():
    def checked(**problems):
        rows = [{"path": path, "problem": text} for path, text in problems.items()]
        return found(judged("system-check", {"paths": {"a": {}, "b": {}}}, paths=rows))

    assert checked(a="", b="") == "pass"
    assert checked(a="") == checked(a="", b="no field") == "inconclusive wiring"


@pytest.mark.parametrize(
    ("first", "others", "words"),
    [
        ({}, {}, ""),
        ({"forward_follows": False}, {}, "does not follow"),
        ({}, {"reverse_dbm": 33.1}, "swapped"),
        ({"reverse_dbm": 33}, {"reverse_dbm": 33.1}, "most of the power"),
        ({"drive_dbm": 20}, {"drive_dbm": 25}, ""),
        ({"drive_dbm": 20.1}, {"drive_dbm": 25}, "gain is only"),
        # A reflection of 0.7 is 3.098 dB down.
        ({}, {"reverse_dbm": 26.91}, "most of the power"),
        ({"reverse_dbm": 26.9}, {"reverse_dbm": 26.91}, ""),
        ({}, {"deaf_probes": "probe"}, "sees no field"),
        ({"deaf_probes": ""}, {"deaf_probes": "probe"}, ""),
    ],
)
def test_the_audit_finds_a_wiring_fault_that_was_stored_as_sound(first, others, words):
    sound = {"path": "a", "forward_follows": True, "deaf_probes": ""}
    row = sound | {"drive_dbm": -10, "forward_dbm": 30, "reverse_dbm": 10} | others
    path = {"has_forward": True, "has_amplifier": True, "probes": ["probe"]}
    tables = {"checks": [row | first, *[row] * 4], "paths": [{"path": "a", "problem": ""}]}
    (test,) = result(entry("system-check", {"paths": {"a": path}}, **tables)).tests
    assert any(clause.discredits for clause in test.judge.audit(test)) == bool(words)
    problem = find_problem(tables["checks"], path)
    assert words in problem if words else not problem


def test_manual_mode_never_passes():
    assert found(judged("manual-mode", {"paths": {"a": {}}})) == "inconclusive method"

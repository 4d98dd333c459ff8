"""The audit of a live test of one line, from 1 to 1.09 MHz, with a factor of 10 dB."""

from math import nan

import numpy as np
import pytest

from labemc.limits import find_limit
from labemc.procedures.emission.auditing import audit
from support.offline import FIELD, MAINS
from support.records import entry, result

SWEEPS, FINALS, TIME = "Range, bandwidth", "Finals follow", "Measuring time"
MET, NOT_MET, NOT_RECORDED = "met", "not met", "not recorded"
COMMON = {"group": "g", "polarisation": "", "bandwidth_hz": 9e3}
COMMON |= {"attenuation_db": 0, "overloaded": False}


def sweep(stage="prescan", points=21, level=0.0, **columns):
    row = {"band": 0, "stage": stage, "pose": 0, "detector": "peak", "dwell_s": 0.01}
    row |= {"start_hz": 1e6, "stop_hz": 1.09e6, "readings_dbuv": np.full(points, level)}
    return COMMON | row | columns


def reading(time_s, detector="qp", hertz=1.045e6, **columns):
    row = {"time_s": time_s, "peak_hz": hertz, "frequency_hz": hertz, "detector": detector}
    row |= {"purpose": "final", "dwell_s": 1.0, "reading_dbuv": 20.0, "level": 30.0}
    return COMMON | row | {"deficit_db": 0} | columns


def clauses(sweeps=None, readings=(), finals=None, sittings=(0,), ends=(100,), **method):
    ends_hz = method.pop("band", (1e6, 1.09e6))
    band = {"low_hz": ends_hz[0], "high_hz": ends_hz[1], "bandwidth_hz": 9e3, "dwell_s": 0.01}
    factor = {"name": "factor", "frequencies_hz": [1e3, 2e9], "decibels": [10, 10]}
    group = {"path": "a", "place": "", "terms": [factor], "ambient_poses": []}
    group |= {
        "bands": [band | {"detectors": ["peak"], "judged": True}],
        "poses": [["", None, None]],
    }
    names = method.pop("names", "g")
    usual = {"groups": [group | {"name": name} for name in names], "range_hz": list(ends_hz)}
    usual |= {"limit": find_limit(method.pop("limit", MAINS)).to_data(), "limit_offset_db": 0}
    usual |= {"ambient_margin_db": 6, "allowance_db": 0, "margin_db": 6, "shortcomings": []}
    usual |= {"hold_sweeps": dict.fromkeys(names, 0), "substitution": False, "uncertainty": None}
    usual |= {"climate": {"temperature": None, "humidity": None}}
    tables = {"sweeps": [sweep()] if sweeps is None else sweeps, "peaks": []}
    tables |= {"readings": readings, "finals": readings if finals is None else finals}
    run = result(
        entry("conducted-emission", usual | method, **tables),
        sittings=[{"simulated": False, "time_s": time_s} for time_s in sittings],
        finished=[{"test": 1, "time_s": time_s} for time_s in ends],
    )
    return audit(run.tests[0])


def status(subject, *arguments, **keys):
    (clause,) = [c for c in clauses(*arguments, **keys) if c.subject.startswith(subject)]
    return clause.status


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, MET),
        ({"start_hz": 1.001e6}, NOT_MET),
        ({"stop_hz": 1.089e6}, NOT_MET),
        ({"bandwidth_hz": 120e3}, NOT_MET),
        ({"points": 20}, NOT_MET),
        ({"points": 41}, MET),
        ({"dwell_s": 0.009}, NOT_MET),
        ({"stage": "ambient", "dwell_s": 0.009}, NOT_MET),
        # Held sweeps are fast on purpose, and those for tuning belong to no band.
        ({"stage": "hold", "dwell_s": 0.001}, MET),
        ({"stage": "tuning", "band": -1, "start_hz": 1.04e6}, MET),
    ],
)
def test_each_sweep_has_its_bands_settings(columns, expected):
    assert status(SWEEPS, [sweep(), sweep(**columns)]) == expected


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (150e3, 240e3, MET),
        (29.91e6, 30e6, MET),
        (149e3, 239e3, NOT_MET),
        (29.92e6, 30.01e6, NOT_MET),
    ],
)
def test_a_bandwidth_holds_up_to_the_ends_of_its_range(low, high, expected):
    assert status(SWEEPS, [sweep(start_hz=low, stop_hz=high)], band=(low, high)) == expected


@pytest.mark.parametrize("subject", [SWEEPS, TIME, "Ambient", "Climate"])
def test_what_was_not_measured_is_not_recorded(subject):
    assert status(subject, []) == NOT_RECORDED


def test_one_figure_of_the_climate_is_a_record():
    assert status("Climate", climate={"temperature": 23, "humidity": None}) == MET


@pytest.mark.parametrize(("level", "expected"), [(30.0, MET), (30.1, NOT_MET)])
def test_the_ambient_is_6_db_under_the_limit_of_46(level, expected):
    assert status("Ambient", [sweep("ambient", level=level), sweep()]) == expected
    assert status("Ambient") == NOT_RECORDED


def test_a_narrower_scan_does_not_meet_the_range():
    assert status("The limit's whole", deviations=["A probe was used."]) == MET
    assert status("The limit's whole", deviations=["The scan covers less."]) == NOT_MET


def test_every_antenna_needs_both_polarisations_in_its_prescan():
    def both(*others):
        sweeps = [sweep(polarisation="horizontal"), sweep(polarisation="vertical")]
        sweeps += [sweep(group="h", polarisation="horizontal"), *others]
        return status("Both polarisations", sweeps, limit=FIELD, names="gh")

    assert both(sweep(group="h", polarisation="vertical")) == MET
    assert both() == both(sweep("ambient", group="h", polarisation="vertical")) == NOT_MET
    assert "Both polarisations" not in [clause.subject for clause in clauses()]


@pytest.mark.parametrize(
    ("raw", "stored", "expected"),
    [
        ({}, {}, MET),
        ({}, {"level": 30.01}, NOT_MET),
        ({}, {"level": 29.99}, NOT_MET),
        ({}, {"level": nan}, NOT_MET),
        ({}, {"level": 29.0, "reading_dbuv": 19.0}, NOT_MET),
        ({"overloaded": True}, {}, NOT_MET),
        ({"purpose": "search"}, {}, NOT_MET),
    ],
)
def test_a_final_follows_from_a_sound_raw_reading(raw, stored, expected):
    assert status(FINALS, None, [reading(10, **raw)], [reading(10, **stored)]) == expected


@pytest.mark.parametrize(
    ("columns", "keys", "expected"),
    [
        ({}, {}, NOT_MET),
        ({"purpose": "search"}, {}, MET),
        ({"overloaded": True}, {}, MET),
        ({"reading_dbuv": nan}, {}, MET),
        # The run was stopped before the final was stored, and resumed or not.
        ({}, {"ends": ()}, MET),
        ({}, {"sittings": (0, 10)}, MET),
        ({}, {"sittings": (0, 100)}, MET),
        ({}, {"sittings": (0, 9.5)}, NOT_MET),
        ({}, {"sittings": (0, 101)}, NOT_MET),
    ],
)
def test_a_valid_reading_has_its_final(columns, keys, expected):
    readings = [reading(10, "av", purpose=columns.get("purpose", "final")), reading(10, **columns)]
    assert status(FINALS, None, readings, [], **keys) == expected


def test_a_stop_excuses_only_the_measurement_before_it():
    first, second = [reading(10), reading(10, "av")], [reading(20, hertz=1.05e6)]
    assert status(FINALS, None, first + second, second, sittings=(0, 15)) == MET
    assert status(FINALS, None, first + second, second, sittings=(0, 25)) == NOT_MET
    # One detector's final may serve for all.
    assert status(FINALS, None, first + second, first[:1] + second) == MET


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        ([reading(11)], MET),
        # A clock may tick in steps of 16 ms.
        ([reading(10.984)], MET),
        ([reading(10.97)], NOT_MET),
        ([reading(20, dwell_s=0.9)], NOT_MET),
        ([reading(20, dwell_s=nan)], NOT_MET),
        ([reading(24, dwell_s=15)], NOT_MET),
        ([reading(25, dwell_s=15)], MET),
        ([reading(10.1, purpose="search", dwell_s=0.1)], MET),
        ([reading(10.9, purpose="linearity"), reading(11)], MET),
        # Detectors that were read together, and readings that were not.
        ([reading(10.01, "av"), reading(10.02, "peak")], MET),
        ([reading(10.01, "av"), reading(10.02, "av")], NOT_MET),
        ([reading(10.01, "av", hertz=1.05e6)], NOT_MET),
        ([reading(10.5, "av")], NOT_MET),
        ([reading(10.4, "av"), reading(11.2)], NOT_MET),
        ([reading(20), reading(20.01, "av")], MET),
    ],
)
def test_the_time_stamps_show_each_finals_measuring_time(later, expected):
    assert status(TIME, None, [reading(10), *later]) == expected

"""The scan of GB/T 13926.3, 7.2, against the simulator's truth."""

import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labemc.procedures.immunity.passes import frequency_steps
from support.lab import ROOM_TEST, Person, band, instrument, merged

SWITCHED = {
    "instruments": {"sw": instrument("rs-osp", 6)},
    "paths": {
        "bicon": {"switches": {"sw": "F01M01(0101)"}},
        "spiral": {"switches": {"sw": "F01M01(0201)"}},
    },
}
ACROSS_THE_CHANGE = {"range": ["196 MHz", "204 MHz"], "polarisations": None}


def test_the_standards_range_has_295_points():
    assert len(frequency_steps(27e6, 500e6, 1)) == 295


@given(st.integers(10**5, 10**9), st.floats(1.001, 5), st.floats(0.1, 10))
def test_steps_cover_both_ends_and_are_never_too_large(low, ratio, step):
    frequencies = frequency_steps(low, low * ratio, step)
    assert (frequencies[0], frequencies[-1]) == (low, low * ratio)
    assert all(1 < b / a <= 1 + step / 100 + 1e-12 for a, b in pairwise(frequencies))


def test_the_whole_standard_test(lab):
    bands = [
        band(60, 60.7, "b"),
        band(300, 304, "b"),
        band(120, 130, "a"),
        band(80, 90, "d", "4 V/m"),
    ]
    whole = {"range": None, "polarisations": None, "required_grade": "b"}
    outcome = lab.write(whole, seed=3, susceptible=bands).run()
    points = outcome.test.table("points")

    assert outcome.result.verdict == "pass"
    assert outcome.test.evaluation.deviations == []
    spans = points.groupby(["path", "polarisation"]).frequency_hz.agg(["min", "max"])
    assert spans.T.to_dict("list") == {
        ("bicon", "vertical"): [27e6, 200e6],
        ("bicon", "horizontal"): [27e6, 200e6],
        ("spiral", "circular"): [200e6, 500e6],
    }
    assert points.dwell_s.min() >= 2.8809
    assert 1424.85 <= points.dwell_s.sum() <= 1.02 * 1424.85
    for _, one_pass in points.groupby("pass_number"):
        decades = one_pass.frequency_hz.map(math.log10).diff()
        assert (decades / one_pass.started_s.diff()).max() <= 1.5e-3
    errors = outcome.true_errors_db(3)
    assert min(errors) >= 0
    assert max(errors) <= 1
    assert outcome.peak_db(3) <= 3
    assert outcome.bench.devices["probe"].readings <= 3.6 * len(points)
    assert all(t.frequency_hz == row["frequency_hz"] for row, ts in outcome.exposures() for t in ts)
    upset = points[
        points.frequency_hz.between(60e6, 60.7e6) | points.frequency_hz.between(300e6, 304e6)
    ]
    assert list(outcome.test.table("events").frequency_hz) == list(upset.frequency_hz)
    assert not outcome.bench.devices["gen"].modulation
    assert outcome.rf_is_off


@pytest.mark.parametrize(
    ("keys", "field", "name"),
    [
        ({"level": 1}, 1, "1"),
        ({"level": "3"}, 10, "3"),
        ({"level": None, "field": "3 V/m"}, 3, "2"),
        ({"level": "X", "field": "18 V/m"}, 18, "x"),
    ],
)
def test_levels(lab, keys, field, name):
    outcome = lab.write(keys).run()
    assert all(0 <= error <= 1 for error in outcome.true_errors_db(field))
    assert outcome.test.method["level"] == name
    assert outcome.result.verdict == "pass"


@pytest.mark.parametrize(
    ("keys", "least_s"), [({"step": "0.5 %"}, 1.444), ({"dwell": "4 s"}, 4), ({}, 2.8809)]
)
def test_each_step_is_held_for_its_share(lab, keys, least_s):
    dwells = lab.write({"range": ["100 MHz", "102 MHz"], **keys}).run().test.table("points").dwell_s
    assert least_s <= dwells.min() <= dwells.max() < least_s + 0.05


def test_coarse_steps_keep_the_rate_but_cannot_pass(lab):
    outcome = lab.write({"step": "5 %"}).run()
    assert outcome.test.table("points").dwell_s.min() >= 14.126
    assert outcome.codes == {"step"}


def test_spot_frequencies_follow_the_scan_on_the_antenna_that_covers_them(lab):
    outcome = lab.write({"spot_frequencies": ["450 MHz", "30 MHz"], "spot_dwell": "20 s"}).run()
    spots = outcome.test.table("points").query("dwell_s >= 20")
    assert list(zip(spots.path, spots.frequency_hz, strict=True)) == [
        ("bicon", 30e6),
        ("spiral", 450e6),
    ]
    assert outcome.peak_db(3) <= 3


def test_spots_alone_are_a_deviation(lab):
    outcome = lab.write({"scan": False, "spot_frequencies": ["150 MHz"]}).run()
    assert len(outcome.test.rows("points")) == 1
    assert "Spot frequencies only" in outcome.test.evaluation.deviations[0]


def test_what_is_narrower_than_the_standard_is_listed(lab):
    range_, polarisation = lab.write().run().test.evaluation.deviations
    assert "100–110 MHz" in range_
    assert "27–500 MHz" in range_
    assert "Only the vertical" in polarisation


def test_without_a_switch_the_antenna_is_changed_once_and_with_rf_off(lab):
    person = Person()
    outcome = lab.write({**ACROSS_THE_CHANGE, "faces": ["front", "背面"]}).run(person)
    assert len(person.prompts) == 6
    assert sum("Connect the path 'spiral'" in prompt for prompt in person.prompts) == 1
    assert not person.rf_was_on
    assert len(outcome.test.table("points").groupby(["face", "polarisation"])) == 6
    assert outcome.result.verdict == "pass"


def test_a_switch_changes_the_antenna_cold_and_needs_no_prompt(lab):
    person = Person()
    outcome = lab.write({**ACROSS_THE_CHANGE, "faces": ["front", "rear"]}, SWITCHED).run(person)
    assert len(person.prompts) == 4
    assert outcome.bench.devices["sw"].hot_switches == 0
    assert all(t.path == row["path"] for row, truths in outcome.exposures() for t in truths)


def test_a_new_distance_is_asked_for(lab):
    farther = merged(ROOM_TEST, {"distances": {"antenna_to_eut": "3 m"}})
    person = Person()
    lab.write(plan={"tests": [ROOM_TEST, farther]}).run(person)
    assert person.prompts[1:] == ["Distance from antenna to EUT: 3 m."]


def test_a_stuck_switch_stops_the_run_before_rf(lab):
    outcome = lab.write(bench=SWITCHED).run(prepare=lambda b: b.devices["sw"].inject("stuck"))
    assert "did not switch" in outcome.stop_reason
    assert all(truth.path is None for truth in outcome.history)


@pytest.mark.parametrize(
    "amplifier", [{"driver": "bonn-amplifier"}, {"driver": "manual-amplifier", "address": None}]
)
def test_other_amplifiers(lab, amplifier):
    bench = {"instruments": {"amp": amplifier, "probe": {"driver": "ets-hi6105"}}}
    outcome = lab.write(bench=bench).run()
    assert outcome.result.verdict == "pass"
    assert outcome.rf_is_off


def test_forward_power_is_the_meters_reading_plus_the_coupling(lab):
    outcome = lab.write().run()
    for row, (truth, *_) in outcome.exposures():
        assert row["forward_dbm"] == pytest.approx(truth.forward_dbm, abs=0.05)
        assert row["reverse_dbm"] < row["forward_dbm"] - 8

"""Nulls, limits and failing sensors."""

import math
import random
import shutil
import statistics

import pytest

from labemc.plugins import shipped
from support.lab import NO_METER, fault, instrument


def null(low, high, depth):
    return {"range": [f"{low} MHz", f"{high} MHz"], "depth": f"{depth} dB"}


def two_probes(combine):
    return {
        "instruments": {"second": instrument("ets-hi6005", 7)},
        "paths": {"bicon": {"probes": ["probe", "second"], "combine": combine}},
    }


@pytest.mark.parametrize("level", [1, 3])
@pytest.mark.parametrize("seed", range(3))
def test_stepping_out_of_a_wide_sharp_null_does_not_overshoot(lab, seed, level):
    test = {"range": ["100 MHz", "135 MHz"], "level": None, "field": f"{level} V/m"}
    outcome = lab.write(test, NO_METER, seed=seed, nulls=[null(106, 130, 18)]).run()
    assert outcome.test.finished
    assert outcome.peak_db(level) <= 3
    assert all(0 <= error <= 1 for error in outcome.true_errors_db(level))


@pytest.mark.parametrize("where", [(103, 105), (99, 101.5), (108, 111)])
@pytest.mark.parametrize("depth", [45, 90])
def test_a_level_out_of_reach_is_recorded_and_the_scan_goes_on(lab, where, depth):
    outcome = lab.write(nulls=[null(*where, depth)]).run()
    points = outcome.test.table("points")
    assert len(points) == 11
    inside = points.frequency_hz.between(where[0] * 1e6, where[1] * 1e6)
    assert list(points.shortfall != "") == list(inside)
    for row, (truth, *_) in outcome.exposures():
        assert row["field_v_per_m"] == pytest.approx(truth.field_v_per_m, rel=0.02, abs=0.1)
    assert outcome.codes == {"level-not-reached"}
    assert outcome.peak_db(3) <= 3


def test_a_saturated_amplifier_is_not_driven_to_the_limit(lab):
    outcome = lab.write({"level": 3}, amplifier_power="20 dBm").run()
    assert set(outcome.test.table("points").shortfall) == {"amplifier saturated"}
    assert max(truth.drive_dbm for truth in outcome.history) < -10
    assert outcome.result.verdict == "inconclusive"


@pytest.mark.parametrize(
    "limited",
    [
        {"instruments": {"gen": {"max_level": "-38 dBm"}}},
        {"paths": {"bicon": {"max_level": "-38 dBm"}}},
    ],
)
def test_the_drive_limit_holds_and_a_weak_bench_still_scans(lab, limited):
    outcome = lab.write({"level": 3}, limited).run()
    assert max(truth.drive_dbm for truth in outcome.history) == -38
    assert outcome.codes == {"level-not-reached"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("watts", [0.5, 20])
def test_the_forward_power_limit_holds(lab, seed, watts):
    bench = {"paths": {"bicon": {"max_forward_power": f"{watts} W"}}}
    outcome = lab.write({"level": 3}, bench, seed=seed, nulls=[null(103, 108, 25)]).run()
    highest = max(truth.forward_dbm for truth in outcome.history)
    limit = 10 * math.log10(watts * 1000)
    assert limit - 0.5 < highest <= limit
    assert outcome.codes == {"level-not-reached"}


@pytest.mark.parametrize("kind", ["dead", "stuck", "overload"])
@pytest.mark.parametrize("mhz", [None, 102])
def test_the_forward_power_limit_holds_when_its_meter_fails(lab, kind, mhz):
    bench = {"paths": {"bicon": {"max_forward_power": "20 W"}}}
    simulation = {"nulls": [null(101.5, 111, 30)], "faults": [fault("pm", kind, mhz)]}
    outcome = lab.write({"level": 3}, bench, **simulation).run()
    assert max(truth.forward_dbm for truth in outcome.history) <= 43.02
    assert outcome.result.verdict == "stopped"
    assert "pm" in outcome.stop_reason


def test_too_much_reverse_power_stops_the_run(lab):
    bench = {"paths": {"bicon": {"max_reverse_power": "10 mW"}}}
    outcome = lab.write({"range": ["27 MHz", "28 MHz"], "level": 3}, bench).run()
    assert "reverse power" in outcome.stop_reason
    assert outcome.test.rows("samples")[-1]["reverse_dbm"] > 10


@pytest.mark.parametrize("kind", ["dead", "stuck"])
@pytest.mark.parametrize("after", [1, 2, 3])
@pytest.mark.parametrize("seed", range(2))
def test_a_failing_probe_stops_the_run_before_the_drive_winds_up(lab, kind, after, seed):
    outcome = lab.write(
        bench=NO_METER, seed=seed, faults=[fault("probe", kind, 104, after=after)]
    ).run()
    assert "probe does not follow the drive" in outcome.stop_reason
    assert outcome.peak_db(3) <= 3
    assert min(outcome.true_errors_db(3)) >= 0
    assert outcome.rf_is_off


@pytest.mark.parametrize("kind", ["dead", "stuck"])
def test_a_probe_that_never_works_gets_far_less_than_full_drive(lab, kind):
    outcome = lab.write(faults=[fault("probe", kind)]).run()
    assert "does not follow" in outcome.stop_reason
    assert max(truth.drive_dbm for truth in outcome.history) <= -24
    assert outcome.test.rows("points") == []


@pytest.mark.parametrize(
    "shown, reason, most_dbm",
    [(3.15, "with RF off", -60), (30.0, "with RF off", -60), (1.0, "does not follow", -24)],
)
def test_a_probe_that_always_shows_one_value_passes_nothing(lab, shown, reason, most_dbm):
    def freeze(bench):
        bench.world.field_at = lambda name: (shown, 0.0, 0.0)

    outcome = lab.write().run(prepare=freeze)
    assert reason in outcome.stop_reason
    assert outcome.test.rows("points") == []
    assert max(truth.drive_dbm for truth in outcome.history) <= most_dbm


@pytest.mark.parametrize("combine", ["minimum", "mean", "rms", "maximum"])
def test_several_probes_are_combined_as_stated(lab, combine):
    outcome = lab.write(bench=two_probes(combine)).run()
    rule = {
        "minimum": min,
        "maximum": max,
        "mean": statistics.fmean,
        "rms": lambda fields: math.sqrt(sum(field**2 for field in fields) / 2),
    }[combine]
    readings = outcome.test.table("probe_readings")
    for row in outcome.test.rows("points"):
        fields = list(readings[readings["sample"] == row["sample"]].total_v_per_m)
        assert fields[0] != fields[1]
        assert 3 <= rule(fields) <= 3.37
    assert combine in outcome.test.method["levelled_on"]


@pytest.mark.parametrize("combine", ["minimum", "mean", "maximum"])
@pytest.mark.parametrize("kind", ["dead", "stuck"])
def test_one_failing_probe_of_two_is_not_masked(lab, combine, kind):
    healthy = lab.write(bench=two_probes(combine)).run().peak_db(3)
    lab.out.unlink()
    outcome = lab.write(bench=two_probes(combine), faults=[fault("second", kind, 104)]).run()
    assert "second does not follow" in outcome.stop_reason
    assert outcome.peak_db(3) <= healthy + 3


def test_the_probes_calibration_is_applied(lab):
    # The simulated probe reads 1.4 dB low here; uncorrected, the field would leave the window.
    shutil.copy(shipped("demo", "probe.csv"), lab.folder)
    outcome = lab.write(bench={"instruments": {"probe": {"calibration": "probe.csv"}}}).run()
    assert all(0 <= error <= 1 for error in outcome.true_errors_db(3))
    assert outcome.test.evaluation.notes == []


def test_a_factor_for_each_axis(lab):
    (lab.folder / "p.csv").write_text("MHz,X (linear),Y (linear),Z (linear)\n10,2,3,4\n900,2,3,4\n")
    outcome = lab.write(bench={"instruments": {"probe": {"calibration": "p.csv"}}}).run()
    row = outcome.test.rows("probe_readings")[-1]
    zero = [row for row in outcome.test.rows("sensors") if row["role"] == "probe"][-1]
    x, y, z = (max(row[f"{axis}_v_per_m"] - zero[f"zero_{axis}"], 0) for axis in "xyz")
    by_hand = math.hypot(2 * x, 3 * y, 4 * z)
    assert row["corrected_v_per_m"] == pytest.approx(by_hand)


@pytest.mark.parametrize("bench", [{}, NO_METER])
@pytest.mark.parametrize("mhz", [104, 110])
def test_a_point_whose_field_died_during_its_dwell_does_not_count(lab, bench, mhz):
    outcome = lab.write(bench=bench, faults=[fault("amp", "dead", mhz, after=6)]).run()
    assert outcome.result.verdict == "stopped"
    truly_held = sum(all(t.field_v_per_m >= 3 for t in ts) for _, ts in outcome.exposures())
    assert outcome.test.evaluation.figures["points_done"] == truly_held == {104: 4, 110: 10}[mhz]


def lose_field_in_a_dwell(lab, depth_db):
    """Beyond the coupler, where the power meters cannot see it."""
    benches = []

    def listener(event):
        if getattr(event, "table", "") == "monitor_readings" and event.row["point"] == 4:
            nulls = benches[0].world._settings["nulls"]
            with benches[0].world.changing():
                nulls[:] = [{"range": (0, 1e9), "depth": depth_db}]

    return lab.run(prepare=benches.append, listener=listener)


def test_without_meters_a_sag_in_a_dwell_repeats_the_point(lab):
    outcome = lose_field_in_a_dwell(lab.write(bench=NO_METER), 6)
    assert outcome.result.verdict == "pass"
    assert min(outcome.true_errors_db(3)) >= 0


def test_a_field_lost_beyond_the_coupler_withdraws_the_point(lab):
    outcome = lose_field_in_a_dwell(lab.write(), 120)
    assert outcome.test.evaluation.figures["points_done"] == 4


def test_a_probe_that_lags_is_found_out_and_waited_for(lab):
    outcome = lab.write(faults=[fault("probe", "slow")]).run()
    assert outcome.result.verdict == "pass"
    assert outcome.peak_db(3) <= 3
    assert all(0 <= error <= 1 for error in outcome.true_errors_db(3))


@pytest.mark.parametrize("seed", range(24))
def test_any_null_or_failing_probe_in_any_room(lab, seed):
    chance = random.Random(seed)
    level, low = chance.choice([1, 3, 10]), chance.uniform(28, 170)
    test = {"level": "x", "field": f"{level} V/m", "range": [f"{low} MHz", f"{low * 1.06} MHz"]}
    kind = ("null", "dead", "stuck")[seed % 3]
    if kind == "null":
        trouble = {"nulls": [null(low * 1.015, low * 1.035, chance.uniform(10, 70))]}
    else:
        trouble = {"faults": [fault("probe", kind, low * 1.025, after=chance.randint(1, 5))]}
    outcome = lab.write(test, chance.choice([{}, NO_METER]), seed=seed, **trouble).run()
    assert outcome.test.finished == (kind == "null")
    assert outcome.peak_db(level) <= 3
    assert all(0 <= error <= 1 for error in outcome.true_errors_db(level))

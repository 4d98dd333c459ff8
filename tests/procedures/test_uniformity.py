"""Field uniformity and the amplifier check."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labemc.errors import InputError
from labemc.procedures.calibration import uniformity
from labemc.procedures.calibration.saturation import is_accepted
from labemc.procedures.immunity.passes import frequency_steps
from labemc.procedures.immunity.standard import load_standard
from labemc.reports.html import write_html
from support.lab import Person, decibels, fault, instrument
from support.replay import PLANE, discredited, true_plane, write

ROOM = load_standard("iec61000-4-3", ("room",)).uniformity.model_dump()
WAVEGUIDE = load_standard("iec61000-4-20", ("waveguide",)).waveguide.model_dump()
ANNEX_D = [27, 22, 37, 33, 31, 29, 23, 27, 28, 30, 30, 31, 40, 30, 31, 31]
SIXTEEN = PLANE | {"area": None, "range": ["200 MHz", "204 MHz"]}


def dip(point, low, high, level):
    return {"at": f"point {point}", "range": [f"{low} MHz", f"{high} MHz"], "level": f"{level} dB"}


@pytest.mark.parametrize(
    "low, high, points", [(80e6, 1e9, 255), (1e9, 6e9, 182), (0.15e6, 80e6, 633)]
)
def test_the_sheets_counts_of_points(low, high, points):
    assert len(frequency_steps(low, high, 1)) == points


def test_annex_d():
    outcome = uniformity.judge_plane(ANNEX_D, 100e6, ROOM)
    assert (outcome.status, outcome.power_dbm) == ("uniform", 33)
    assert [index + 1 for index in outcome.left_out] == [2, 3, 7, 13]


def test_the_bound_is_inclusive_and_forgives_no_more_than_rounding():
    assert uniformity.judge_plane([33, 27, 30, 30], 2e9, ROOM).status == "uniform"
    assert uniformity.judge_plane([33, 26.98, 30, 30], 2e9, ROOM).status == "not uniform"
    assert uniformity.judge_plane([33, 26.98, 30, 30], 1e9, ROOM).status == "allowance"
    assert uniformity.judge_plane([33, 22.9, 30, 30], 1e9, ROOM).status == "not uniform"


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.integers(0, 100).map(lambda n: n / 10), min_size=16, max_size=16))
def test_counting_powers_down_is_counting_fields_up(fields_db):
    """The constant-power procedure of the sheet, written out, at 27 dBm."""
    starts = [
        low for low in sorted(fields_db) if sum(0 <= f - low <= 6.001 for f in fields_db) >= 12
    ]
    outcome = uniformity.judge_plane([27 - field for field in fields_db], 2e9, ROOM)
    assert outcome.power_dbm == pytest.approx(27 - starts[0] if starts else math.nan, nan_ok=True)


def test_the_waveguide_example():
    powers = [30 - decibels(field) for field in (10, 11, 12, 9, 10.5)]
    outcome = uniformity.judge_waveguide(powers, [0.3] * 5, WAVEGUIDE)
    assert outcome.spread_db == pytest.approx(0.932, abs=5e-4)
    assert 10 ** ((30 - outcome.power_dbm) / 20) == pytest.approx(9.24, abs=5e-3)
    assert outcome.secondary == pytest.approx(1.665 * 0.3 / math.sqrt(2))
    statuses = [uniformity.judge_waveguide(powers, [r] * 5, WAVEGUIDE).status for r in (0.43, 0.68)]
    assert statuses == ["allowance", "not uniform"]


@pytest.mark.parametrize(
    "edition, drop_db, accepted",
    [
        (2010, 3.09, False),
        (2010, 3.1, True),
        (2010, 5.12, True),
        (2010, 5.2, False),
        (2020, 7.1, True),
    ],
)
def test_the_saturation_bounds_depend_on_the_edition(edition, drop_db, accepted):
    rule = load_standard(f"iec61000-4-3-{edition}", ("room",)).saturation
    assert is_accepted(drop_db, rule) == accepted


@pytest.mark.parametrize("method", ["constant-field", "constant-power"])
def test_the_stored_power_gives_the_field_at_the_weakest_point(lab, method):
    outcome = write(lab, SIXTEEN | {"method": method}, seed=3).run()
    assert outcome.result.verdict == "pass"
    assert not discredited(outcome.test)
    for row in outcome.test.rows("calibration"):
        fields = true_plane(
            outcome.bench.world, "lpda", row["frequency_hz"], row["forward_dbm"], 1.5
        )
        assert decibels(fields[0] / 6) == pytest.approx(0, abs=0.15)
    assert "The plane from the antenna" in write_html(
        outcome.result, lab.folder / "r.html"
    ).read_text(encoding="utf-8")


@pytest.mark.parametrize("weak, verdict", [(4, "pass"), (5, "fail")])
def test_a_quarter_of_the_points_may_be_left_out(lab, weak, verdict):
    echoes = [dip(point, 190, 210, -2) for point in range(2, 2 + weak)]
    assert write(lab, SIXTEEN, echoes=echoes).run().result.verdict == verdict


@pytest.mark.parametrize("up_to_mhz, verdict", [(200.5, "pass"), (202.5, "fail")])
def test_three_percent_of_the_frequencies_may_spread_by_10_db(lab, up_to_mhz, verdict):
    """42 frequencies allow one."""
    test = PLANE | {"range": ["200 MHz", "300 MHz"]}
    outcome = write(lab, test, echoes=[dip(2, 199, up_to_mhz, -4.5)]).run()
    assert outcome.result.verdict == verdict
    assert "10 dB allowance" in " ".join(outcome.test.evaluation.unconfirmed)


def test_several_probes_save_prompts(lab):
    probes = {f"p{n}": instrument("ets-hi6005", 10 + n) for n in range(3)}
    paths = {"lpda": {"probes": list(probes), "combine": "mean"}}
    person = Person()
    outcome = write(lab, SIXTEEN, bench={"instruments": probes, "paths": paths}).run(person)
    assert outcome.result.verdict == "pass"
    assert len(person.prompts) == 6 and not person.rf_was_on
    assert set(outcome.test.table("uniformity").position) == set(range(1, 17))


@pytest.mark.parametrize("method", ["constant-field", "constant-power"])
@pytest.mark.parametrize("name, kind", [("probe", "stuck"), ("probe", "dead"), ("pm", "stuck")])
def test_a_failed_sensor_stops_the_calibration_and_resume_finishes_it(lab, method, name, kind):
    test = PLANE | {"method": method}

    def fail_at_the_third_point(bench):
        arrange = bench.arrange

        def arranged(changes):
            arrange(changes)
            if changes.get("place of probe", [0])[0] == 3:
                bench.devices[name].schedule(
                    {"kind": kind, "frequency": 208e6, "after": 1, "delay": 0}
                )

        bench.arrange = arranged

    outcome = write(lab, test).run(prepare=fail_at_the_third_point)
    assert outcome.result.verdict == "stopped" and outcome.rf_is_off
    result = lab.resume()
    assert result.verdict == "pass"
    assert len(result.tests[0].rows("uniformity")) == 4 * 11


def test_a_saturated_amplifier_fails_the_calibration_and_shows_what_it_can_do(lab):
    """Soft compression to 20 W loses 2 dB over a 5.1 dB step at 72 % of that: 41.6 dBm."""
    test = PLANE | {"field": "7.4 V/m", "range": ["200 MHz", "204 MHz"]}
    outcome = write(lab, test, amplifier_power="20 W").run()
    assert outcome.codes == {"headroom"}
    for row in outcome.test.rows("calibration"):
        assert row["linear_dbm"] < row["forward_dbm"]
        assert 41.5 < row["linear_dbm"] < 42.3


@pytest.mark.parametrize("path, low, verdict", [("gtem", 200, "pass"), ("gtem", 121, "pass")])
def test_a_tem_waveguide(lab, path, low, verdict):
    test = {
        "procedure": "field-uniformity",
        "standard": "iec61000-4-20",
        "paths": [path],
        "range": [f"{low} MHz", f"{low + 6} MHz"],
    }
    outcome = write(lab, test).run()
    assert outcome.result.verdict == verdict and len(outcome.test.method["places"]) == 5
    assert not discredited(outcome.test)
    lab.out.unlink()
    assert write(lab, test | {"main_axis": "y"}).run().result.verdict == "fail"


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"area": ["1.2 m", "1 m"]}, "multiple of the grid"),
        ({"area": "1 m"}, "the width and the height"),
        ({"standard": "gbt13926.3-1992"}, "not part of"),
        ({"main_axis": "x"}, "no such key"),
        ({"paths": ["cdn"]}, "no path 'cdn' to an antenna"),
    ],
)
def test_bad_plans(lab, keys, message):
    with pytest.raises(InputError, match=message):
        write(lab, PLANE | keys).job()


AMPLIFIER = {"procedure": "amplifier-check", "path": "lpda", "range": ["200 MHz", "206 MHz"]}
HARMONICS = {
    "instruments": {"rx": instrument("rs-esr", 20)},
    "paths": {
        "lpda": {"harmonics": {"receiver": "rx", "loss": "60 dB"}, "max_forward_power": "300 W"}
    },
}


def test_gain_compression_and_harmonics(lab):
    """P / sqrt(1 + (P / 100 W)^2) is 1 dB down at 60.7 W. At 50 W the second is 1 % of it."""
    test = AMPLIFIER | {"power": "50 W"}
    outcome = write(lab, test, bench=HARMONICS, amplifier_power="100 W").run()
    assert outcome.result.verdict == "pass" and not discredited(outcome.test)
    truth = {
        t.frequency_hz: t.forward_dbm - t.drive_dbm for t in outcome.history if t.drive_dbm < -20
    }
    for row in outcome.test.rows("compression"):
        assert row["compression_dbm"] == pytest.approx(47.83, abs=0.15)
        assert row["gain_db"] == pytest.approx(truth[row["frequency_hz"]], abs=0.05)
    assert list(outcome.test.table("harmonics").harmonic_2_dbc) == pytest.approx([-20] * 4, abs=0.7)
    assert max(t.forward_dbm for t in outcome.history) < 48.7


@pytest.mark.parametrize(
    "keys, verdict, code",
    [
        ({"power": "88 W"}, "fail", "headroom"),
        ({"power": "120 W"}, "inconclusive", "headroom"),
        ({"power": "50 W", "harmonics_below": "18 dB"}, "fail", "harmonics"),
        ({}, "inconclusive", "no-demand"),
    ],
)
def test_an_amplifier_that_cannot_pass(lab, keys, verdict, code):
    outcome = write(lab, AMPLIFIER | keys, bench=HARMONICS, amplifier_power="100 W").run()
    assert (outcome.result.verdict, outcome.codes) == (verdict, {code})


def test_the_check_keeps_to_the_forward_limit_and_resumes(lab):
    bench = {"paths": {"lpda": {"max_forward_power": "30 W"}}}
    faults = [fault("pm", "stuck", 204)]
    outcome = write(lab, AMPLIFIER | {"power": "10 W"}, bench=bench, faults=faults).run()
    assert outcome.result.verdict == "stopped"
    assert max(t.forward_dbm for t in outcome.history) < 44.78
    write(lab, AMPLIFIER | {"power": "10 W"}, bench=bench)
    test = lab.resume().tests[0]
    assert test.verdict == "pass" and test.table("compression").compression_dbm.isna().all()


def test_the_receiver_on_a_coupler_must_be_protected(lab):
    bench = {**HARMONICS, "paths": {"lpda": {"harmonics": {"receiver": "rx", "loss": "60 dB"}}}}
    with pytest.raises(InputError, match="to protect the receiver"):
        write(lab, AMPLIFIER, bench=bench).job()

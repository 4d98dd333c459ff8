import pytest

from labemc import InputError
from support.lab import METER, band, fault

RANGE = ["300 MHz", "310 MHz"]
DISTANCES = {"stripline_to_wall": "2 m"}
CALIBRATION = {"procedure": "stripline-calibration", "range": RANGE, "distances": DISTANCES}
IMMUNITY = {
    "procedure": "stripline-immunity",
    "level": 2,
    "range": RANGE,
    "distances": DISTANCES,
    "monitors": [METER],
}
STORED = IMMUNITY | {"calibration": "line.h5"}


def calibrate(lab, **simulation):
    outcome = lab.write(plan={"tests": [CALIBRATION]}, **simulation).run()
    lab.out.rename(lab.folder / "line.h5")
    return outcome


def test_the_factor_is_the_lines_true_one(lab):
    outcome = calibrate(lab)
    line = outcome.bench.world.striplines["line"]
    rows = outcome.test.rows("factors")
    assert len(rows) == 5
    for row in rows:
        assert row["factor_per_m"] == pytest.approx(
            line.factor_per_m(row["frequency_hz"]), rel=0.02
        )
    assert outcome.result.verdict == "pass"


@pytest.mark.parametrize("level", [1, 10])
def test_a_stored_factor_levels_three_orientations_without_the_probe(lab, level):
    calibrate(lab)
    test = STORED | {"level": "x", "field": f"{level} V/m"}
    outcome = lab.write(plan={"tests": [test]}).run()
    assert list(outcome.test.table("points").face.unique()) == ["X", "Y", "Z"]
    assert all(0 <= error <= 1 for error in outcome.true_errors_db(level))
    assert outcome.peak_db(level) <= 3
    assert outcome.bench.devices["probe"].readings == 0
    assert "plan/line.h5" in outcome.result.files
    assert outcome.result.verdict == "pass"


def test_a_calibration_earlier_in_the_plan_serves(lab):
    lab.write(plan={"tests": [CALIBRATION, IMMUNITY]}, susceptible=[band(302, 304, "b", face="Z")])
    outcome = lab.run()
    assert [test.verdict for test in outcome.result.tests] == ["pass", "fail"]
    assert "303 MHz (Z, line)" in outcome.test.evaluation.reasons[0]


def test_a_factor_serves_only_the_voltmeter_that_measured_it(lab):
    def another_meter(bench):
        bench.devices["pm"].identity += ".7"

    calibrate(lab)
    with pytest.raises(InputError, match="was made with"):
        lab.write(plan={"tests": [STORED]}).run(prepare=another_meter)


def test_a_coarse_calibration_is_refused(lab):
    with pytest.raises(InputError, match="too coarse"):
        lab.write(plan={"tests": [CALIBRATION | {"step": "5 %"}, IMMUNITY]}).job()


def test_fewer_orientations_are_a_deviation(lab):
    outcome = lab.write(plan={"tests": [CALIBRATION, IMMUNITY | {"orientations": ["X"]}]}).run()
    assert "asks for 3" in outcome.test.evaluation.deviations[-1]


def test_a_calibration_with_a_gap_serves_nothing(lab):
    nulls = [{"range": ["302 MHz", "304 MHz"], "depth": "60 dB"}]
    outcome = lab.write(plan={"tests": [CALIBRATION, IMMUNITY]}, nulls=nulls).run()
    assert [test.verdict for test in outcome.result.tests] == ["inconclusive"] * 2
    lab.out.rename(lab.folder / "line.h5")
    with pytest.raises(InputError, match="not fit for use"):
        lab.write(plan={"tests": [STORED]}).job()


@pytest.mark.parametrize("kind", ["dead", "stuck"])
def test_a_failing_voltmeter_stops_calibration_and_test(lab, kind):
    faults = [fault("pm", kind, 303)]
    assert "voltmeter pm is stuck" in calibrate(lab, faults=faults).stop_reason
    (lab.folder / "line.h5").unlink()
    calibrate(lab)
    outcome = lab.write(plan={"tests": [STORED]}, faults=faults).run()
    assert "pm does not follow" in outcome.stop_reason
    assert outcome.peak_db(3) <= 3


@pytest.mark.parametrize(
    ("side", "spacing", "refusal"),
    [
        ("25 cm", "75 cm", None),
        ("25.1 cm", "90 cm", "allows 25 cm"),
        ("21 cm", "60 cm", "allows 20 cm"),
    ],
)
def test_an_eut_that_is_too_large_is_refused(lab, side, spacing, refusal):
    lab.write(
        bench={"paths": {"line": {"stripline": {"plate_spacing": spacing}}}},
        plan={"tests": [CALIBRATION, IMMUNITY], "eut": {"size": ["5 cm", side, "5 cm"]}},
    )
    if refusal:
        with pytest.raises(InputError, match=refusal):
            lab.job()
    else:
        assert len(lab.job().tests) == 2


@pytest.mark.parametrize(
    ("test", "line", "eut", "refusal"),
    [
        (IMMUNITY, {}, {}, "name the result of a stripline-calibration"),
        (STORED, {}, {"size": None}, "needs the EUT's size"),
        (STORED | {"range": ["300 MHz", "311 MHz"]}, {}, {}, "covers 300–310 MHz"),
        (STORED | {"spot_frequencies": ["100 MHz"]}, {}, {}, "covers 300–310 MHz"),
        (STORED, {"plate_spacing": "70 cm"}, {}, "another plate spacing"),
        (STORED, {"voltmeter": {"loss": "20 dB"}}, {}, "another voltmeter loss"),
        (STORED | {"calibration": "bench.toml"}, {}, {}, "not a labemc result"),
    ],
)
def test_a_missing_or_unfitting_calibration_is_refused(lab, test, line, eut, refusal):
    calibrate(lab)
    lab.write(bench={"paths": {"line": {"stripline": line}}}, plan={"tests": [test], "eut": eut})
    with pytest.raises(InputError, match=refusal):
        lab.job()

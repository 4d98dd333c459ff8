import math

import pytest

from labemc import InputError, write_report
from labemc.engine.events import Recorded
from labemc.evaluation.audit import audit
from labemc.procedures.sites.quiet_zone import reflectivity_db
from labemc.procedures.substitution.requirement import required_db
from labemc.readers import read_correction
from support.links import WHOLE, requiring, weakness, worst, write

BAND = ["1 MHz", "2 MHz"]
FILTER = {"procedure": "filter-insertion-loss", "requirement": requiring(50, BAND), "step": "30 %"}
PATH_LOSS = {"procedure": "path-loss", "range": ["250 MHz", "1 GHz"], "step": "30 %"}
SITE = {"procedure": "site-validation"}
NSA = SITE | {"distance": "3 m", "volume": "1 m", "frequencies": ["30 MHz"]}
VSWR = SITE | {"method": "site-vswr", "volume": "1 m", "frequencies": ["3747.4 MHz"]}
ZONE = SITE | {
    "method": "free-space-vswr",
    "frequencies": ["1.5 GHz"],
    "volume": "41 cm",
    "traverse_time": "7 s",
    "reflectivity": "-30 dB",
    "pattern": [{"angle": "90°", "level": "-20 dB"}],
}
IDEAL = {"site_reflection": "-90 dB"}


def echo(at, decibels):
    return {"echoes": [{"at": at, "range": WHOLE, "level": f"{decibels} dB"}], **IDEAL}


def test_a_requirement_slopes_against_log_frequency_and_the_higher_holds_at_an_edge():
    stretches = [
        {"range": [1e4, 1e6], "level": [60, 100], "only": None},
        {"range": [1e6, 1e7], "level": [80, 80], "only": None},
        {"range": [1e6, 1e7], "level": [90, 90], "only": ["door"]},
    ]
    levels = [required_db(stretches, hertz, "vent", "") for hertz in (1e5, 1e6, 2e6)]
    assert levels == pytest.approx([80, 100, 80])
    assert required_db(stretches, 2e6, "door", "") == 90


@pytest.mark.parametrize(("loss", "verdict"), [(50.5, "pass"), (49.5, "fail")])
def test_a_filters_weak_mode(lab, loss, verdict):
    outcome = write(lab, FILTER, weaknesses=[weakness("differential mode", loss)]).run()
    assert (audit(outcome.result).verdict, worst(outcome)["variant"]) == (
        verdict,
        "differential mode",
    )
    assert worst(outcome)["level"] == pytest.approx(loss, abs=0.1)


def touchstone(lab, *points):
    rows = [f"{mhz} -1 0 {-loss} 0 {-loss} 0 -1 0" for mhz, loss in points]
    (lab.folder / "f.s2p").write_text("\n".join(["# MHz S DB R 50", *rows, ""]))
    return FILTER | {"readings": [{"file": "f.s2p", "variant": "common mode"}]}


@pytest.mark.parametrize(
    ("points", "span", "codes"),
    [
        ([(1, 52), (2, 70)], 100, set()),
        ([(1, 48), (2, 70)], 100, {"under-requirement"}),
        ([(1, 52), (2, 70)], 55, {"dynamic-range"}),
        ([(1, 52), (1.5, 70)], 100, {"method"}),
    ],
)
def test_a_filter_from_a_touchstone_file(lab, points, span, codes):
    outcome = write(lab, touchstone(lab, *points) | {"dynamic_range": f"{span} dB"}).run()
    assert (outcome.codes, worst(outcome)["level"]) == (codes, points[0][1])


def test_a_touchstone_file_needs_a_floor(lab):
    with pytest.raises(InputError, match="dynamic_range"):
        write(lab, touchstone(lab, (1, 52), (2, 70))).job()


def test_path_loss_writes_a_table_that_a_bench_can_name(lab):
    outcome = write(lab, PATH_LOSS).run()
    name = outcome.test.evaluation.figures["table"]
    table = read_correction((lab.folder / name).read_bytes(), name, "loss")
    # The simulated cable loses 0.2 dB + 3 dB times the root of gigahertz.
    assert [table.at(250e6), table.at(1e9)] == pytest.approx([1.7, 3.2], abs=0.03)
    assert (name, outcome.result.verdict) == ("result-test1-SIMULATED.csv", "pass")
    write(lab, PATH_LOSS, {"paths": {"cables": {"link": {"pad": name}}}}).job()


def test_path_loss_leaves_the_pad_and_its_error_out(lab):
    outcome = write(lab, PATH_LOSS, {"paths": {"cables": {"link": {"pad": "20 dB"}}}}).run()
    assert (outcome.codes, outcome.test.table("transfers").pad_db.max()) == (set(), 0)


def test_an_amplifier_wired_to_the_receiver_starts_under_its_max_reading(lab):
    bench = {"paths": {"cables": {"amplifier": "amp"}}}
    assert write(lab, FILTER, bench).run().test.table("readings").reading_dbuv.max() <= 100


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"weaknesses": [weakness("device", 80)]}, "dynamic-range"),
        ({"link_drift": "900 dB"}, "drift"),
        (
            {"bench": {"instruments": {"rx": {"calibration_due": "2001-01-01"}}}},
            "calibration-overdue",
        ),
    ],
)
def test_a_doubtful_path_loss_writes_no_table(lab, keys, code):
    assert code in write(lab, PATH_LOSS, **keys).run().codes
    assert not list(lab.folder.glob("*.csv"))


@pytest.mark.parametrize(("metres", "theory"), [(3, [15.8, -23.5]), (10, [29.8, -13.8])])
def test_an_ideal_site_has_the_theoretical_attenuation(lab, metres, theory):
    test = SITE | {"site": "open", "distance": f"{metres} m", "frequencies": ["30 MHz", "1 GHz"]}
    outcome = write(lab, test, **IDEAL).run()
    assert outcome.test.method["theory_db"]["centre, horizontal, 1 m"] == pytest.approx(
        theory, abs=0.1
    )
    assert abs(worst(outcome)["level"]) < 0.25
    assert audit(outcome.result).verdict == "pass"


@pytest.mark.parametrize(
    ("level", "deviation", "verdict"), [(-6, -3.53, "pass"), (-4, -4.25, "fail")]
)
def test_a_reflection_in_the_test_volume(lab, level, deviation, verdict):
    outcome = write(lab, NSA, **echo("back", level)).run()
    assert worst(outcome)["level"] == pytest.approx(deviation, abs=0.1)
    assert (outcome.result.verdict, worst(outcome)["point"][:4]) == (verdict, "back")
    assert "back, vertical, 1.5 m" in outcome.test.method["theory_db"]


@pytest.mark.parametrize(("level", "vswr", "verdict"), [(-10, 5.69, "pass"), (-9, 6.44, "fail")])
def test_site_vswr_is_the_ripple_with_distance_taken_out(lab, level, vswr, verdict):
    # With a wavelength of 8 cm, 3 m is in phase and 2 cm further is out of phase.
    outcome = write(lab, VSWR, **echo("front", level)).run()
    assert worst(outcome)["level"] == pytest.approx(vswr, abs=0.1)
    assert outcome.result.verdict == verdict
    assert "Site VSWR" in write_report(outcome.result, lab.folder / "r.html").read_text("utf-8")


@pytest.mark.parametrize(("level", "verdict"), [(-44.8, "pass"), (-27, "fail"), (-5, "fail")])
def test_reflectivity_even_where_the_echo_is_the_stronger_wave(lab, level, verdict):
    outcome = write(lab, ZONE, **echo("90°", level)).run()
    assert worst(outcome)["level"] == pytest.approx(level, abs=0.8)
    assert outcome.result.verdict == verdict


def test_one_decibel_of_ripple():
    levels = [-19.5, -20.5, -20.5, -19.5]
    assert reflectivity_db(levels, -20) == pytest.approx(-44.8, abs=0.05)


@pytest.mark.parametrize("level", [0, -45])
def test_a_probe_that_was_not_turned_or_is_cross_polarised_shows_no_reflectivity(level):
    assert math.isnan(reflectivity_db([level + 0.1, level, level, level + 0.1], -20))


def test_a_probe_that_stands_still_validates_nothing(lab):
    bench = {"paths": {"pair": {"max_level": "0 dBm"}}}
    assert write(lab, ZONE, bench, **IDEAL).run().codes == {"not-covered"}


@pytest.mark.parametrize("test", [FILTER, PATH_LOSS, NSA | {"site": "open"}, VSWR, ZONE])
def test_a_stop_between_readings_loses_and_repeats_nothing(lab, test):
    stages = []

    def listener(event):
        if isinstance(event, Recorded):
            stages.append((event.table, event.row.get("stage")))
            if ("transfers", "point") in stages[:-1] and event.table == "readings":
                raise KeyboardInterrupt

    stopped = write(lab, test).run(listener=listener)
    assert (stopped.result.verdict, stopped.rf_is_off) == ("stopped", True)
    write_report(stopped.result, lab.folder / "r.html")
    result = lab.resume()
    rows = result.tests[0].table("transfers")
    assert not rows.duplicated(["stage", "point", "variant", "frequency_hz"]).any()
    assert audit(result).verdict == "pass"


@pytest.mark.parametrize(
    ("test", "bench", "message"),
    [
        (SITE, {}, "needs the key 'distance'"),
        (NSA | {"reflectivity": "-30 dB"}, {}, "has no such key"),
        (NSA, {"paths": {"pair": {"link": {"receive_factor": None}}}}, "receive_factor"),
        (NSA, {"instruments": {"mast": {"height_limits": ["1 m", "3 m"]}}}, "1 to 4 m"),
        (ZONE | {"volume": "20 cm"}, {}, "wavelengths"),
        # 20 cm / sin 15°
        (ZONE | {"pattern": [{"angle": "15°", "level": "-2 dB"}]}, {}, "78 cm"),
        (ZONE | {"traverse_time": "2 s"}, {}, "at least 7 s"),
        (PATH_LOSS, {"paths": {"cables": None}}, 'the kind "cable"'),
        (PATH_LOSS, {"paths": {"cables": {"link": {"receiver": "gen"}}}}, "not receiver"),
    ],
)
def test_bad_plans_are_refused(lab, test, bench, message):
    with pytest.raises(InputError, match=message):
        write(lab, test, bench).job()

"""Radiated, in-situ and microwave emission."""

import math

import pytest

from labemc import InputError, write_report
from labemc.engine.events import Recorded
from labemc.engine.operator import Key
from labemc.procedures.in_situ_emission import has_square, without_broadcast
from support.emission import ANTENNA, HORN, MICROWAVE, RADIATED, emission, write
from support.lab import Person, decibels, fault
from support.processes import live_bench, run_arguments, started, wait_for

NARROW = RADIATED | {"range": ["600 MHz", "610 MHz"]}
BY_HAND = {"paths": {"bilog": {"turntable": None, "mast": None}}}


def field(mhz, level, **keys):
    return emission("field", mhz, level, **keys)


def worst(outcome):
    return outcome.test.evaluation.figures["worst"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("metres", "level"), [(10, 37.5), (3, 47.5)])
def test_the_maximum_is_found(lab, seed, metres, level):
    test = NARROW | {"limit": f"cispr32-2015/radiated/b-{metres}m"}
    outcome = write(lab, test, [field(604.03, level)], seed=seed).run()
    assert level - 0.5 <= worst(outcome)["level"] <= level + 0.1
    assert outcome.result.verdict == "fail"
    poses = outcome.test.table("sweeps").query("stage == 'prescan'")
    assert (poses.angle_deg.nunique(), poses.polarisation.nunique()) == (24, 2)


@pytest.mark.parametrize("receiver", ["stepped", "x-series", "rigol"])
def test_any_receiver_gives_the_same_level(lab, receiver):
    outcome = write(lab, NARROW | {"angle_step": "30°"}, [field(604.03, 35)], receiver).run()
    assert worst(outcome)["level"] == pytest.approx(35, abs=0.5)
    assert outcome.result.verdict == "pass"


@pytest.mark.parametrize("keys", [{"on_time": "0.7 s"}, {"drift": "200 kHz"}])
def test_intermittent_and_drifting_sources_are_maximised(lab, keys):
    outcome = write(lab, NARROW, [field(604, 38, **keys)]).run()
    assert worst(outcome)["level"] == pytest.approx(38, abs=0.6)


def test_it_works_with_prompts_in_place_of_motors(lab):
    person = Person()
    outcome = write(lab, NARROW, [field(604, 38)], bench=BY_HAND).run(person)
    assert worst(outcome)["level"] == pytest.approx(38, abs=0.5)
    assert "Turn the EUT to 30°." in person.prompts
    assert any("must have stayed there" in note for note in outcome.test.evaluation.notes)


def test_group_2_class_a_has_a_fixed_height_and_a_loop_below_30_mhz(lab):
    loop = {
        **ANTENNA,
        "transducer": "loop",
        "range": ["9 kHz", "30 MHz"],
        "measures": "dBuA/m",
        "factor": "-30 dB",
    }
    limit = {"standard": "gb4824-1996", "group": 2, "class": "A"}
    test = RADIATED | {"limit": limit, "range": ["28 MHz", "32 MHz"]}
    outcome = write(
        lab, test, [field(29, 52), field(31, 50)], bench={"paths": {"loop": loop}}
    ).run()
    sweeps = outcome.test.table("sweeps")
    assert set(sweeps.query("group == 'bilog'").height_m) == {3}
    assert set(sweeps.query("group == 'loop'").bandwidth_hz) == {9e3}
    assert (worst(outcome)["level"], worst(outcome)["limit"]) == (pytest.approx(52, abs=0.3), 50)
    assert outcome.test.evaluation.unconfirmed
    page = write_report(outcome.result, lab.folder / "r.html").read_text("utf-8")
    assert page.index("rests on unconfirmed") < page.index("Finals") < page.index("patterns")


def test_above_1_ghz_peak_and_average_are_measured(lab):
    test = RADIATED | {"limit": "cispr32-2015/radiated/b-3m", "range": ["2 GHz", "2.1 GHz"]}
    outcome = write(lab, test, [field(2050, 69, average_below="18 dB")]).run()
    finals = outcome.test.table("finals").groupby("detector")
    assert finals.margin_db.min().to_dict() == pytest.approx({"av": -1, "peak": 1}, abs=0.3)
    assert set(outcome.test.table("finals").bandwidth_hz) == {1e6}


def test_measuring_closer_does_not_relax_the_1996_limit(lab):
    test = NARROW | {"limit": "gb4824-1996/radiated/group1-b", "distance": "3 m"}
    outcome = write(lab, test, [field(604, 36)]).run()
    assert worst(outcome)["limit"] == 37
    assert any("not relaxed" in text for text in outcome.test.evaluation.deviations)


@pytest.mark.parametrize("keys", [{"heights": ["1 m", "2 m"]}, {"angle_step": "90°"}])
def test_a_partial_search_cannot_pass(lab, keys):
    assert write(lab, NARROW | keys, [field(604, 20)]).run().codes == {"method"}


def test_an_upright_antenna_keeps_clear_of_the_ground(lab):
    bench = {"paths": {"bilog": {"antenna_length": "2.4 m"}}}
    outcome = write(lab, NARROW, [field(604, 36)], bench=bench).run()
    for table in ("sweeps", "readings"):
        assert not (
            outcome.test.table(table).query("polarisation == 'vertical'").height_m < 1.4
        ).any()


def test_a_stalled_mast_stops_the_run(lab):
    outcome = write(lab, NARROW, faults=[fault("motors", "stall", after=40)]).run()
    assert "has stalled" in outcome.stop_reason


def test_the_controllers_own_limits_hold_too(lab):
    def lower_the_top(bench):
        bench.devices["motors"].mast.high = 250

    outcome = write(lab, NARROW).run(prepare=lower_the_top)
    assert "outside the travel limits" in outcome.stop_reason


@pytest.mark.parametrize("way_out", ["terminate", "kill"])
def test_the_motors_stop_on_abort(lab, way_out):
    with live_bench(write(lab, NARROW)) as bench, started(*run_arguments(lab, "--yes")) as process:
        mast = bench.devices["motors"].mast
        wait_for(lambda: mast.target > 200)
        goal = mast.target
        getattr(process, way_out)()
        wait_for(lambda: not bench.devices["motors"].moving)
    assert mast.target < goal


def test_a_stopped_prescan_resumes(lab):
    def listener(event):
        if isinstance(event, Recorded) and event.table == "sweeps" and event.row["pose"] == 50:
            raise KeyboardInterrupt

    write(lab, NARROW, [field(604, 38)]).run(listener=listener)
    result = lab.resume()
    sweeps = result.tests[0].table("sweeps").query("stage == 'prescan' and detector == 'peak'")
    assert list(sweeps.pose) == list(range(192))
    assert result.verdict == "fail"


@pytest.mark.parametrize(
    ("test", "motors", "message"),
    [
        ({"distance": "3 m"}, {}, "10 m"),
        ({"limit": "gb4824-1996/in-situ/group1-a"}, {}, "place of use"),
        ({}, {"height_limits": ["1 m", "3 m"]}, "needs 1–4 m"),
        ({}, {"angle_limits": ["0°", "300°"]}, "full turn"),
        ({}, {"angle_limits": None}, "angle_limits"),
        ({}, {"mast_device": "MA1 GO"}, "no device"),
    ],
)
def test_bad_input(lab, test, motors, message):
    with pytest.raises(InputError, match=message):
        write(lab, NARROW | test, bench={"instruments": {"motors": motors}}).job()


def directions(*bearings):
    return [{"name": f"side {bearing}", "bearing": f"{bearing}°"} for bearing in bearings]


IN_SITU = {
    "procedure": "in-situ-emission",
    "limit": {"standard": "gb4824-1996", "group": 1, "class": "A"},
    "range": ["95 MHz", "100 MHz"],
    "directions": directions(0, 90, 180, 270),
}
FM = {"broadcasts": [["87 MHz", "108 MHz"]]}


def test_four_directions_at_right_angles():
    assert has_square([350, 85, 170, 262, 30])
    assert not has_square([0, 90, 180])
    assert not has_square([0, 30, 60, 90])


def test_in_situ_needs_four_directions(lab):
    outcome = write(lab, IN_SITU | {"directions": directions(0, 180)}, [field(97, 20)]).run()
    assert outcome.codes == {"method"}


def test_annex_c_gives_the_worked_value():
    rules = {"exponent": 1.1, "steady_db": 0.5, "most_ratio": 2}
    row = {
        "behaviour": "steady",
        "lowest_dbuv": 60,
        "highest_dbuv": 60,
        "broadcast_dbuv": decibels(500),
    }
    assert without_broadcast(row, rules) == (pytest.approx(55.04, abs=0.01), "")
    for change in ({"behaviour": "drifting"}, {"lowest_dbuv": 59.4}, {"broadcast_dbuv": 58}):
        assert math.isnan(without_broadcast(row | change, rules)[0])


@pytest.mark.parametrize(
    ("keys", "own", "broadcast", "verdict"),
    [
        ({}, 28, 26, "inconclusive"),
        (FM, 28, 26, "pass"),
        (FM, 34, 32, "fail"),
        (FM, 22, 34, "inconclusive"),
    ],
)
def test_annex_c_applies_only_where_its_conditions_hold(lab, keys, own, broadcast, verdict):
    outcome = write(lab, IN_SITU | keys, [field(97, own), field(97, broadcast, ambient=True)]).run()
    assert outcome.result.verdict == verdict
    if verdict == "pass":
        assert "Annex C" in outcome.test.evaluation.unconfirmed[-1]
        assert "Annex C dB" in write_report(outcome.result, lab.folder / "r.html").read_text(
            "utf-8"
        )


@pytest.mark.parametrize(
    ("power", "distance", "verdict"), [(56, "3 m", "pass"), (58, "5 m", "fail")]
)
def test_substitution_gives_the_radiated_power(lab, power, distance, verdict):
    person = Person()
    write(lab, MICROWAVE | {"distance": distance}, [emission("erp", 12010, power)], bench=HORN)
    outcome = lab.run(person)
    assert worst(outcome)["level"] == pytest.approx(power, abs=0.4)
    assert outcome.result.verdict == verdict
    assert not person.rf_was_on
    assert "site check" in write_report(outcome.result, lab.folder / "r.html").read_text("utf-8")


def test_a_reflecting_site_fails_its_check_and_wastes_no_scan(lab):
    outcome = write(lab, MICROWAVE, bench=HORN, site_reflection="-12 dB").run()
    assert "site-check" in outcome.codes
    assert outcome.test.rows("sweeps") == []


@pytest.mark.parametrize(("ambient", "verdict"), [(44, "fail"), (49, "inconclusive")])
def test_the_microwave_ambient_must_be_10_db_under(lab, ambient, verdict):
    sources = [emission("erp", 12010, 56), emission("erp", 12010, ambient, ambient=True)]
    assert write(lab, MICROWAVE, sources, bench=HORN).run().result.verdict == verdict


def test_a_dipole_lost_in_the_noise_calibrates_nothing(lab):
    weak = HORN | {"instruments": {"gen": {"max_level": "-84 dBm"}}}
    assert "does not follow" in write(lab, MICROWAVE, bench=weak).run().stop_reason


@pytest.mark.parametrize(
    ("aperture", "size", "keys", "message"),
    [
        ("30 cm", "50 cm", {}, "at least 7.22 m"),
        ("15 cm", "1.5 m", {}, "turning_point"),
        ("15 cm", "1.5 m", {"turning_point": "6 m", "distance": "5 m"}, "at least 6 m"),
        ("30 cm", "1.5 m", {"turning_point": "6 m", "distance": "9 m"}, "too large"),
    ],
)
def test_annex_d_is_checked_before_anything_runs(lab, aperture, size, keys, message):
    bench = HORN | {
        "paths": HORN["paths"] | {"horn": HORN["paths"]["horn"] | {"aperture": aperture}}
    }
    with pytest.raises(InputError, match=message):
        write(lab, MICROWAVE | keys, bench=bench, eut={"size": [size] * 3}).job()


@pytest.mark.parametrize("moment", [2, 5])
def test_a_pause_does_not_spoil_the_site_check(lab, moment):
    class Pausing(Person):
        polls = 0

        def take_keys(self):
            self.polls += 1
            return [Key.PAUSE] * (self.polls == moment)

    person = Pausing()
    outcome = write(lab, MICROWAVE, [emission("erp", 12010, 56)], bench=HORN).run(person)
    assert "Paused." in person.prompts
    assert worst(outcome)["level"] == pytest.approx(56, abs=0.4)

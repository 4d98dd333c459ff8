"""Watching the EUT, and grading it by clause 7.4."""

import pytest

from labemc.engine.operator import Key
from support.lab import CLIMATE, METER, Person, band, fault

BY_OPERATOR = {"monitors": None}


def python_monitor(lab, body):
    (lab.folder / "eut.py").write_text(f"def check(frequency_hz, field):\n    {body}\n")
    return {"monitors": [{"type": "python", "function": "eut.py:check"}]}


@pytest.mark.parametrize("required", "abc")
@pytest.mark.parametrize("grade", "abcd")
def test_the_meter_grades_by_how_the_eut_recovers(lab, grade, required):
    test = {"required_grade": required, "range": ["100 MHz", "104 MHz"]}
    outcome = lab.write(test, susceptible=[band(101.5, 102.5, grade)]).run()
    assert outcome.test.evaluation.figures["worst_grade"] == (None if grade == "a" else grade)
    assert outcome.result.verdict == ("pass" if grade <= required else "fail")
    assert len(outcome.test.rows("points")) == (3 if grade == "d" else 5)


def test_a_damaged_eut_cannot_pass_even_if_damage_is_allowed(lab):
    outcome = lab.write({"required_grade": "d"}, susceptible=[band(102, 103, "d")]).run()
    assert outcome.codes == {"not-covered"}


def test_a_band_on_one_face_and_polarisation_is_found_there_only(lab):
    test = {"faces": ["front", "rear"], "polarisations": None, "range": ["100 MHz", "102 MHz"]}
    bands = [band(100.5, 101.5, "b", face="rear", polarisation="horizontal")]
    outcome = lab.write(test, susceptible=bands).run()
    assert outcome.test.evaluation.reasons == [
        "The EUT showed grade b at 101 MHz (rear, bicon, horizontal)."
    ]


@pytest.mark.parametrize(
    ("limits", "window"),
    [
        ({"tolerance": "0.5 %"}, [0.01194, 0.01206]),
        ({"nominal": None, "tolerance": None, "window": ["-5.1 V", "-4900 mV"]}, [-5.1, -4.9]),
    ],
)
def test_ways_to_give_the_window(lab, limits, window):
    monitor = {key: value for key, value in (METER | limits).items() if value}
    outcome = lab.write({"monitors": [monitor]}).run()
    assert outcome.test.method["monitors"][0]["window"] == pytest.approx(window)
    assert outcome.result.verdict == "pass"


def test_an_overloaded_meter_is_never_a_normal_reading(lab):
    outcome = lab.write(faults=[fault("dmm", "overload", 104)]).run()
    assert outcome.test.rows("events")[0]["detail"] == "read overload"
    assert outcome.result.verdict == "fail"


def test_an_unwatched_eut_is_inconclusive(lab):
    outcome = lab.write(BY_OPERATOR).run()
    assert outcome.codes == {"unwatched"}


def test_a_meter_does_not_stand_in_for_a_listed_operator(lab):
    assert lab.write({"monitors": [METER, {"type": "operator"}]}).run().codes == {"unwatched"}


@pytest.mark.parametrize(("watched", "verdict"), [("yes", "pass"), ("no", "inconclusive")])
def test_the_operator_vouches_for_each_pass(lab, watched, verdict):
    assert lab.write(BY_OPERATOR).run(Person(watched=watched)).result.verdict == verdict


@pytest.mark.parametrize(
    ("grade", "verdict"), [("a", "pass"), ("b", "pass"), ("c", "fail"), (None, "inconclusive")]
)
def test_the_operator_marks_and_grades_an_event(lab, grade, verdict):
    person = Person({103: Key.EVENT}, grade=grade, note="显示闪烁")
    outcome = lab.write({**BY_OPERATOR, "required_grade": "b"}).run(person)
    assert [row["frequency_hz"] for row in outcome.test.rows("events")] == [103030100]
    assert outcome.result.verdict == verdict
    assert not person.rf_was_on


def test_an_event_seen_too_late_for_the_key_can_still_be_marked(lab):
    outcome = lab.write(BY_OPERATOR).run(Person(watched=["event", "yes"], grade="b"))
    assert outcome.test.evaluation.reasons == [
        "The EUT showed grade b at 110 MHz (front, bicon, vertical)."
    ]


@pytest.mark.parametrize(
    ("key", "answers", "order"),
    [
        (Key.PAUSE, ["go"], [0, 1, 2, 3, 4]),
        (Key.PAUSE, ["back", "back", "go"], [0, 1, 2, 1, 2, 3, 4]),
        (Key.PAUSE, ["back"] * 5 + ["go"], [0, 1, 2, 0, 1, 2, 3, 4]),
        (Key.BACK, [], [0, 1, 2, 2, 3, 4]),
        (Key.PAUSE, ["stop"], [0, 1, 2]),
        (Key.STOP, [], [0, 1, 2]),
    ],
)
def test_pause_step_back_go_on_and_stop(lab, key, answers, order):
    person = Person({103: key}, pause=list(answers))
    outcome = lab.write({"range": ["100 MHz", "104 MHz"]}).run(person)
    points = outcome.test.table("points")
    assert list(points.point) == order
    assert points.dwell_s.min() >= 2.8809
    assert outcome.result.verdict == ("pass" if 4 in order else "stopped")
    assert not person.rf_was_on


def test_stepping_back_does_not_erase_an_event(lab):
    person = Person({102: Key.EVENT, 103: Key.BACK}, grade="c")
    assert lab.write(BY_OPERATOR).run(person).result.verdict == "fail"


def test_the_labs_own_function_watches(lab):
    body = "return 'no <b>reply</b>' if field > 2 and 103e6 < frequency_hz < 104e6 else True"
    outcome = lab.write(python_monitor(lab, body)).run()
    (event,) = outcome.test.rows("events")
    assert (event["frequency_hz"], event["detail"]) == (103030100, "no <b>reply</b>")
    assert outcome.test.evaluation.figures["worst_grade"] == "b"
    assert b"def check" in outcome.result.files["plan/eut.py"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return True if field == 0 else None", "returned None"),
        ("return True if field == 0 else 12.0", "returned 12.0"),
        ("return field == 0 or 1 / 0", "ZeroDivisionError: division by zero (line 2)"),
        ("return field == 0 or __import__('sys').exit(0)", "SystemExit"),
        ("return False", "not normal with RF off"),
    ],
)
def test_a_faulty_function_stops_the_run(lab, body, cause):
    outcome = lab.write(python_monitor(lab, body)).run()
    assert cause in outcome.stop_reason
    assert outcome.rf_is_off


@pytest.mark.parametrize(("required", "verdict"), [("b", "fail"), ("c", "stopped")])
def test_with_nobody_to_reset_it_a_latched_eut_is_c_or_worse(lab, required, verdict):
    def no_hands(bench):
        bench.arrange = None

    lab.write({"required_grade": required}, susceptible=[band(102, 103, "c")])
    outcome = lab.run(prepare=no_hands)
    assert outcome.result.verdict == verdict
    assert "c or worse" in " ".join(outcome.test.evaluation.reasons)


@pytest.mark.parametrize(
    ("climate", "codes"),
    [
        ({"temperature": "15 °C", "humidity": "75 %", "pressure": "1060 hPa"}, set()),
        ({"temperature": "35 ℃", "humidity": "45 %", "pressure": "68 kPa"}, set()),
        ({"temperature": "35.1 °C"}, {"condition-not-met"}),
        ({"humidity": "44 %"}, {"condition-not-met"}),
        ({"pressure": "67 kPa"}, {"condition-not-met"}),
        ({"pressure": None}, {"condition-not-recorded"}),
    ],
)
def test_the_climate_is_checked(lab, climate, codes):
    lab.write({"range": ["100 MHz", "101 MHz"]}, plan={"climate": climate})
    assert lab.run().codes == codes


def test_an_agreed_climate_is_only_a_deviation(lab):
    outcome = lab.write(plan={"climate": {"humidity": "30 %", "agreement": "order 17"}}).run()
    assert outcome.result.verdict == "pass"
    assert "order 17" in outcome.test.evaluation.deviations[-1]


@pytest.mark.parametrize(
    ("distances", "site", "verdict"),
    [
        ({"antenna_to_eut": "99 cm"}, "shielded-room", "inconclusive"),
        ({"antenna_to_wall": "1.5 m"}, "shielded-room", "inconclusive"),
        ({"antenna_to_wall": None}, "shielded-room", "inconclusive"),
        ({"antenna_to_wall": None}, "anechoic-chamber", "pass"),
        ({"table_height": "0.8 m"}, "shielded-room", "pass"),
    ],
)
def test_distances_are_checked(lab, distances, site, verdict):
    lab.write({"distances": distances}, {"paths": {"bicon": {"site": site}}})
    assert lab.run().result.verdict == verdict


def test_what_the_plan_leaves_out_is_asked_and_a_slip_can_be_mended(lab):
    person = Person(temperature=["230", "23"], humidity="50 %", pressure="101")
    outcome = lab.write(plan={"climate": dict.fromkeys(CLIMATE)}).run(person)
    asked = outcome.test.table("conditions").query("source == 'operator'")
    assert list(asked.value) == [23, 50, 101]
    assert outcome.result.verdict == "pass"


def test_an_overdue_calibration_cannot_pass(lab):
    lab.write(bench={"instruments": {"probe": {"calibration_due": "2020-01-31"}}})
    assert any("was due on 2020-01-31" in warning for warning in lab.job().warnings)
    assert lab.run().codes == {"calibration-overdue"}

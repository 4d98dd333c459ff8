import random

import pytest

from labemc import InputError, write_report
from labemc.engine.events import Progress, Recorded
from labemc.engine.operator import Key
from labemc.evaluation.audit import audit
from support.lab import Person, fault, merged
from support.links import AMPLIFIED, requiring, spots, weakness, worst, write

SHIELDING = {
    "procedure": "shielding-effectiveness",
    "points": ["door", "vent"],
    "frequencies": ["400 MHz"],
    "requirement": spots(60, 400),
}
LEAKY = {"weaknesses": [weakness("door", 50)]}


@pytest.mark.parametrize("receiver", ["stepped", "x-series", "rigol"])
def test_the_leak_is_measured_and_named(lab, receiver):
    test = SHIELDING | {"frequencies": ["150 kHz", "400 MHz"], "requirement": spots(45, 0.15, 400)}
    outcome = write(lab, test, receiver=receiver, weaknesses=[weakness("vent", 40)]).run()
    found = worst(outcome)
    assert (outcome.result.verdict, found["point"], found["variant"]) == (
        "fail",
        "vent",
        "vertical",
    )
    assert found["level"] == pytest.approx(40, abs=0.2)
    assert outcome.rf_is_off


@pytest.mark.parametrize("seed", range(6))
def test_no_value_is_over_the_truth_and_no_short_room_passes(lab, seed):
    chance = random.Random(seed)
    required, leak = chance.uniform(50, 90), chance.uniform(-1.5, 1.5)
    test = SHIELDING | {"requirement": spots(required, 400)}
    outcome = write(lab, test, seed=seed, weaknesses=[weakness("door", required + leak)]).run()
    assert worst(outcome)["level"] <= required + leak + 0.05
    assert leak >= 0 or outcome.result.verdict != "pass"


def test_a_reading_at_the_floor_is_a_bound_and_needs_range_beyond_the_requirement(lab):
    outcome = write(lab, SHIELDING).run()
    found = worst(outcome)
    assert (outcome.result.verdict, found["at_least"]) == ("pass", True)
    assert "at least" in write_report(outcome.result, lab.folder / "r.html").read_text("utf-8")
    lab.out.unlink()
    near = SHIELDING | {"requirement": spots(found["level"] - 3, 400)}
    assert write(lab, near).run().codes == {"dynamic-range"}


def test_default_frequencies_follow_the_rooms_size(lab):
    test = {key: value for key, value in SHIELDING.items() if key != "frequencies"}
    test["requirement"] = requiring(60)
    method = write(lab, test).job().tests[0].method()
    # 6 x 4 x 3 m resonates at 45.04 MHz.
    assert method["scatter_hz"] == pytest.approx([36.03e6, 135.1e6], rel=1e-3)
    loops, antennas = (block["frequencies_hz"] for block in method["blocks"])
    assert 45e6 in antennas
    assert sum(36e6 <= f <= 136e6 for f in antennas) >= 10
    for found, edges in ((loops, [9e3, 16e3]), (loops, [140e3, 160e3]), (loops, [14e6, 16e6])):
        assert any(edges[0] <= f <= edges[1] for f in found)
    for low, high in [(0.3, 0.6), (0.6, 1), (1, 2), (2, 4), (4, 8), (8, 18)]:
        assert any(low * 1e9 < f < high * 1e9 for f in antennas)


def test_each_pair_of_antennas_is_connected_once_and_turned_once_for_each_point(lab):
    person = Person()
    write(lab, SHIELDING | {"frequencies": ["400 MHz", "15 MHz", "30 MHz"]}).run(person)
    assert sum("Connect" in prompt for prompt in person.prompts) == 2
    turns = ["vertical" in prompt for prompt in person.prompts if "antennas" in prompt]
    assert turns == [False, True, True, False, False, True, True, False]
    assert not person.rf_was_on


@pytest.mark.parametrize("leak", [3, 95])
def test_an_amplifier_neither_hurts_the_receiver_nor_flatters_the_room(lab, leak):
    test = SHIELDING | {"requirement": spots(100, 400)}
    outcome = write(lab, test, AMPLIFIED, weaknesses=[weakness("door", leak)]).run()
    assert outcome.test.table("readings").reading_dbuv.max() <= 100
    # The pad lets the reference run into compression, which understates a wide gap's loss.
    assert leak - 3 <= worst(outcome)["level"] <= leak + 0.05
    assert leak < 10 or worst(outcome)["level"] == pytest.approx(leak, abs=0.1)


def test_a_limit_on_forward_power_holds(lab):
    bench = merged(AMPLIFIED, {"paths": {"pair": {"max_forward_power": "30 dBm"}}})
    outcome = write(lab, SHIELDING, bench, **LEAKY).run()
    assert 25 < max(truth.forward_dbm for truth in outcome.history) <= 30.05
    assert worst(outcome)["level"] == pytest.approx(50, abs=0.2)


def interfering(simulated, alter):
    """Has the operator's hands do something other than what was asked."""
    arrange = simulated.arrange
    simulated.arrange = lambda changes: arrange(alter(dict(changes)))


def test_a_pad_that_was_left_in_stops_the_test(lab):
    def leave_in(changes):
        return changes | ({"pad": "in"} if "pad" in changes else {})

    outcome = write(lab, SHIELDING, AMPLIFIED, **LEAKY).run(
        prepare=lambda s: interfering(s, leave_in)
    )
    assert "did not rise by the pad" in outcome.stop_reason
    assert outcome.rf_is_off


def test_a_cable_that_comes_off_after_the_reference_is_no_perfect_shield(lab):
    seen = []

    def come_off(changes):
        seen.append(changes)
        return changes | ({"arrangement": ["apart"]} if len(seen) > 2 else {})

    outcome = write(lab, SHIELDING, **LEAKY).run(prepare=lambda s: interfering(s, come_off))
    assert (outcome.result.verdict, "drift" in outcome.codes) == ("inconclusive", True)


def test_a_dead_reference_stops_the_test_at_once(lab):
    outcome = write(lab, SHIELDING, {"paths": {"pair": {"max_level": "-75 dBm"}}}).run()
    assert "not 20 dB over the floor" in outcome.stop_reason


def test_drift_is_shown_and_counted_against_a_pass(lab):
    test = SHIELDING | {"requirement": spots(49.9, 400)}
    outcome = write(lab, test, link_drift="-500 dB", **LEAKY).run()
    assert 0.2 < outcome.test.evaluation.figures["drift_db"] < 1
    assert outcome.codes == {"undecided"}


def test_an_amplifiers_trip_is_no_perfect_shield(lab):
    outcome = write(lab, SHIELDING, AMPLIFIED, faults=[fault("amp", "trip", 400)], **LEAKY).run()
    assert (outcome.result.verdict, outcome.rf_is_off) == ("stopped", True)


def test_one_polarisation_cannot_pass(lab):
    assert write(lab, SHIELDING | {"polarisations": ["vertical"]}).run().codes == {"method"}


@pytest.mark.parametrize("stop_at", [1, 4, 7])
def test_a_stopped_test_resumes_without_repeating(lab, stop_at):
    kept = []

    def listener(event):
        if isinstance(event, Recorded) and event.table == "transfers":
            kept.append(event)
            if len(kept) == stop_at:
                raise KeyboardInterrupt

    assert write(lab, SHIELDING, **LEAKY).run(listener=listener).rf_is_off
    result = lab.resume()
    # Two polarisations of: a reference, two points, a reference.
    assert len(result.tests[0].rows("transfers")) == 8
    assert result.verdict == audit(result).verdict == "fail"


def test_verify_catches_a_level_without_its_reading(lab):
    result = write(lab, SHIELDING, **LEAKY).run().result
    result.record.stored_digest = None
    result.record.table((1, "transfers"))["reading_dbuv"][2] -= 20
    assert [c.subject for c in audit(result).of_tests[0] if c.discredits] == [
        "Each level has its raw reading"
    ]


def test_a_leak_is_hunted_repaired_and_retested_with_both_readings_kept(lab):
    person = Person(leak=["hunt", "retest"])
    outcome = write(lab, SHIELDING | {"hunt_time": "2 s"}, **LEAKY).run(person)
    assert outcome.result.verdict == "pass"
    assert all(person.prompts)
    assert outcome.test.rows("hunts")[0]["lowest_db"] == pytest.approx(50, abs=0.2)
    assert list(outcome.test.table("transfers").query("point == 'door'").attempt) == [0, 0, 1, 1]
    assert "50.0 dB" in write_report(outcome.result, lab.folder / "r.html").read_text("utf-8")


def test_a_hunt_holds_the_lowest_value_until_a_key_ends_it(lab):
    class Hunter(Person):
        polls = 0

        def take_keys(self):
            if self.world.set_up.get("arrangement", [""])[0] != "point":
                return []
            self.polls += 1
            self.world.set_up["arrangement"] = ["point", "door" if self.polls == 2 else "wall", ""]
            return [Key.EVENT] * (self.polls == 5)

    test = {"procedure": SHIELDING["procedure"], "requirement": spots(60, 400), "hunt": "400 MHz"}
    outcome = write(lab, test, **LEAKY).run(Hunter())
    labels = [event.label for event in outcome.events if isinstance(event, Progress)]
    assert ["lowest 50.0" in label for label in labels if "now" in label] == [False] * 2 + [
        True
    ] * 3
    assert (outcome.codes, outcome.rf_is_off) == ({"hunt"}, True)


def test_a_later_run_retests_one_point_and_keeps_the_others(lab):
    leaks = {"weaknesses": [weakness("door", 50), weakness("vent", 62)]}
    write(lab, SHIELDING, **leaks).run()
    lab.out.rename(lab.folder / "first.h5")
    outcome = write(lab, SHIELDING | {"retest": ["door"], "earlier": "first.h5"}, **leaks).run()
    assert (audit(outcome.result).verdict, worst(outcome)["point"]) == ("pass", "vent")
    points = outcome.test.table("transfers").query("stage == 'point'")
    assert points.groupby("point")["round"].agg(set).to_dict() == {"door": {0, 1}, "vent": {0}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"points": None}, "name the test points"),
        ({"frequencies": ["19 GHz"]}, "covers 19 GHz"),
        ({"paths": ["bicon"]}, "no link 'bicon'"),
        ({"retest": ["door"]}, "go together"),
        ({"retest": ["door"], "earlier": "none.h5"}, "none.h5"),
        ({"requirement": requiring(60, only=["dor"])}, "Did you mean 'door'"),
        ({"requirement": [{"range": ["1 MHz", "2 MHz"], "level": 60}]}, "unit"),
        ({"points": None, "readings": ["none.csv"]}, "none.csv"),
    ],
)
def test_bad_plans_are_refused(lab, keys, message):
    with pytest.raises(InputError, match=message):
        write(lab, merged(SHIELDING, keys)).job()


def test_a_reference_without_its_pad_is_taken_again_on_resuming(lab):
    def leave_out(changes):
        return changes | ({"pad": "out"} if "pad" in changes else {})

    write(lab, SHIELDING, AMPLIFIED, **LEAKY).run(prepare=lambda s: interfering(s, leave_out))
    result = lab.resume()
    assert result.tests[0].evaluation.figures["worst"]["level"] == pytest.approx(50, abs=3)
    assert audit(result).verdict == "fail"


def test_a_pad_forgotten_for_the_closing_reference_voids_no_point(lab):
    fitted = []

    def fit_once(changes):
        fitted.extend(["in"] * (changes.get("pad") == "in"))
        return changes | ({"pad": "out"} if len(fitted) > 1 else {})

    outcome = write(lab, SHIELDING, AMPLIFIED).run(prepare=lambda s: interfering(s, fit_once))
    assert "Fit the pad, then resume" in outcome.stop_reason
    assert outcome.test.table("readings").reading_dbuv.max() <= 100
    assert lab.resume().verdict == "pass"


def test_a_pad_weaker_than_stated_does_not_pass_a_short_room(lab):
    def weaken(simulated):
        pad = simulated.world.paths["pair"]["link"]["pad"]
        pad["decibels"] = [19.2] * len(pad["decibels"])

    bench = {"paths": {"pair": {"link": {"pad": "20 dB"}}}}
    test = SHIELDING | {"requirement": spots(50.4, 400)}
    outcome = write(lab, test, bench, **LEAKY).run(prepare=weaken)
    assert worst(outcome)["level"] == pytest.approx(50.8, abs=0.1)
    assert outcome.codes == {"undecided"}


@pytest.mark.parametrize("keys", [{"frequencies": ["800 MHz"]}, {"polarisations": ["vertical"]}])
def test_a_retest_must_repeat_the_same_cases(lab, keys):
    write(lab, SHIELDING, **LEAKY).run()
    with pytest.raises(InputError, match="differ from those of this plan"):
        write(lab, SHIELDING | keys | {"retest": ["door"], "earlier": "result.h5"}).job()


def test_the_drift_of_a_retest_that_was_done_again_is_forgotten(lab):
    write(lab, SHIELDING, **LEAKY).run()
    for name, drift, codes in (("a.h5", "9000 dB", {"drift"}), ("b.h5", "0 dB", set())):
        lab.out.rename(lab.folder / name)
        test = SHIELDING | {"retest": ["door"], "earlier": name}
        assert write(lab, test, link_drift=drift, **LEAKY).run().codes == codes

"""Manual mode, the review of the peak list, and what the engine offers a display."""

import pytest

from labemc.engine.events import Outputs, Readout
from labemc.engine.operator import Key, Nudge
from labemc.errors import InputError
from support import emission
from support.lab import Person, decibels

HOLD = {"procedure": "manual-mode", "frequency": "100 MHz", "field": "3 V/m"}


class Nudger(Person):
    def __init__(self, *steps):
        super().__init__()
        self.steps = list(steps)

    def take_nudges(self):
        return self.steps.pop(0) if self.steps and isinstance(self.steps[0], list) else []

    def take_keys(self):
        if not self.steps:
            return [Key.STOP]
        return [self.steps.pop(0)] if isinstance(self.steps[0], Key) else []


def test_nudges_move_the_frequency_and_the_level(lab):
    person = Nudger([Nudge(1, 0)], [Nudge(0, -6)], Key.EVENT, [Nudge(0, 1)] * 20, [], [])
    outcome = lab.write(plan={"tests": [HOLD]}).run(person)
    assert outcome.result.verdict == "inconclusive" and outcome.rf_is_off
    holds = outcome.test.table("holds").query("not event")
    assert list(holds.frequency_hz) == [100e6, 101e6, 101e6, 101e6]
    levels = [decibels(field / 3) for field in holds.field_v_per_m]
    assert levels == pytest.approx([0.5, 0.5, -5.5, -2.5], abs=0.5)
    assert outcome.test.table("holds").event.sum() == 1 and outcome.peak_db(3) < 1
    assert any(isinstance(event, Readout) and event.takes_nudges for event in outcome.events)


@pytest.mark.parametrize("level", [{"field": "3 V/m"}, {"field": None, "power": "1 W"}])
def test_no_nudge_passes_a_limit(lab, level):
    bench = {"paths": {"bicon": {"max_forward_power": "5 W"}}}
    test = {key: value for key, value in (HOLD | level).items() if value}
    person = Nudger(*[[Nudge(50, 3)], []] * 10, [])
    outcome = lab.write(bench=bench, plan={"tests": [test]}).run(person)
    assert outcome.test.finished, outcome.stop_reason
    assert 36 < max(truth.forward_dbm for truth in outcome.history) <= 36.99
    assert max(truth.frequency_hz for truth in outcome.history) == 200e6


@pytest.mark.parametrize(
    "keys, message",
    [({"power": "1 W"}, "either 'field'"), ({"frequency": "9 GHz"}, "covers 9 GHz")],
)
def test_a_bad_hold(lab, keys, message):
    with pytest.raises(InputError, match=message):
        lab.write(plan={"tests": [HOLD | keys]}).job()


@pytest.mark.parametrize("monitors, pauses", [(None, True), ("meter", False)])
def test_only_a_test_that_the_operator_watches_pauses_while_they_are_away(lab, monitors, pauses):
    class Leaves(Person):
        def is_away(self):
            return self.world.frequency_hz() > 101e6 and "Paused" not in " ".join(self.prompts)

    person = Leaves(pause="go")
    test = {"range": ["100 MHz", "103 MHz"]} | ({} if monitors else {"monitors": None})
    outcome = lab.write(test).run(person)
    assert outcome.result.verdict == "pass" and not person.rf_was_on
    assert any("Paused before 102.01 MHz" in prompt for prompt in person.prompts) == pauses


def test_a_display_is_never_told_off_while_rf_is_on(lab):
    shown, benches = [()], []

    def listen(event):
        if isinstance(event, Outputs):
            shown.append(event.on)
        assert "gen" in shown[-1] or not benches[0].world.frequency_hz()

    outcome = lab.write({"range": ["100 MHz", "101 MHz"]}).run(
        prepare=benches.append, listener=listen
    )
    assert outcome.result.verdict == "pass" and ("amp", "gen") in shown and shown[-1] == ()


def test_an_operator_can_cut_rf_at_any_time(lab):
    class Stops(Person):
        def attach(self, stop):
            self.stop = stop

        def take_keys(self):
            self.stop("the stop button")
            self.rf_was_on = bool(self.world.frequency_hz())
            return []

    person = Stops()
    assert lab.write().run(person).stop_reason == "the stop button" and not person.rf_was_on


@pytest.mark.parametrize(
    "answer, verdict, finals_mhz",
    [("", "fail", {2, 5}), ("-2 +8 MHz", "fail", {2, 8}), ("-1", "inconclusive", {5})],
)
def test_the_peak_list_can_be_edited_but_a_dropped_excess_never_passes(
    lab, answer, verdict, finals_mhz
):
    class Reviewer(Person):
        def ask(self, question):
            assert [round(float(row[1].split()[0])) for row in question.table[1:]] == [2, 5]
            for bad in ("2", "-9", "+1 GHz", "+fast"):
                with pytest.raises(ValueError):
                    question.validate(bad)
            return answer

    test = emission.CONDUCTED | {"range": ["1 MHz", "10 MHz"], "review_peaks": True}
    sources = [emission.emission("mains", 2, 56), emission.emission("mains", 5, 45.8)]
    outcome = emission.write(lab, test, sources, bench={"paths": {"lisn": {"lines": ["L1"]}}}).run(
        Reviewer()
    )
    assert outcome.test.verdict == verdict, outcome.stop_reason
    assert {round(row["frequency_hz"] / 1e6) for row in outcome.test.rows("finals")} == finals_mhz
    assert not any(clause.discredits for clause in outcome.test.judge.audit(outcome.test))

"""The search for the level at which an EUT is upset."""

import math

import pytest

from labemc.engine.operator import Key
from labemc.reports.html import write_html
from support.lab import NO_METER, Person, band, decibels
from support.replay import INJECTION, SETTING, write

SEARCH = {
    "threshold_search": True,
    "level": 3,
    "range": ["100 MHz", "104 MHz"],
    "required_grade": "c",
}


def found(test):
    return {r["point"]: math.sqrt(r["normal_at"] * r["upset_at"]) for r in test.rows("thresholds")}


@pytest.mark.parametrize("truth, grade", [(9.7, "b"), (4.4, "c"), (1.3, "b"), (0.4, "b")])
def test_the_threshold_is_found_despite_hysteresis_and_latch_up(lab, truth, grade):
    bands = [band(100.5, 102.5, grade, f"{truth} V/m", hysteresis="4 dB")]
    outcome = lab.write(SEARCH, susceptible=bands).run()
    assert outcome.result.verdict == "pass" and outcome.peak_db(10) < 1
    assert [decibels(level / truth) for level in found(outcome.test).values()] == pytest.approx(
        [0, 0], abs=0.5
    )
    first, second = outcome.test.table("thresholds").exposures
    assert first <= 8 and second <= 4
    assert not any(clause.discredits for clause in outcome.test.judge.audit(outcome.test))


def test_the_report_brackets_the_bands_edges(lab):
    outcome = lab.write(SEARCH, susceptible=[band(100.5, 102.5, "b", "0.1 V/m")]).run()
    page = write_html(outcome.result, lab.folder / "r.html").read_text(encoding="utf-8")
    assert "100–101 MHz" in page and "102.01–103.03 MHz" in page and "under 0.3" in page


def test_a_conducted_threshold_follows_the_bands_shape(lab):
    shape = {"range": ["18.5 MHz", "19.5 MHz"], "emf": "0.5 V", "grade": "b", "rise": "12 dB"}
    outcome = write(lab, SETTING, INJECTION | {"threshold_search": True}, susceptible=[shape]).run()
    rows = outcome.test.rows("thresholds")
    assert len(rows) == 6
    for row in rows:
        truth_db = 12 * ((row["frequency_hz"] - 19e6) / 0.5e6) ** 2
        assert decibels(found(outcome.test)[row["point"]] / 0.5) == pytest.approx(truth_db, abs=0.5)


def test_a_stopped_search_is_resumed(lab):
    bands = [band(100.5, 101.5, "b", "5 V/m")]

    def trip_in_the_search(bench):
        def listen(event):
            if getattr(event, "table", "") == "threshold_exposures":
                bench.devices["gen"].faults.add("trip")

        listeners.append(listen)

    listeners = []
    lab.write(SEARCH, susceptible=bands)
    outcome = lab.run(prepare=trip_in_the_search, listener=lambda event: listeners[0](event))
    assert outcome.result.verdict == "stopped" and not outcome.test.rows("thresholds")
    assert decibels(found(lab.resume().tests[0])[1] / 5) == pytest.approx(0, abs=0.5)


def test_the_operator_can_be_the_monitor(lab):
    class Watcher(Person):
        def take_keys(self):
            return [Key.EVENT] if self.world.frequency_hz() and self.world.eut_error() else []

        def ask(self, question):
            self.world.clock.sleep(2)
            return super().ask(question)

    person = Watcher(grade="b")
    test = SEARCH | {"monitors": None}
    outcome = lab.write(test, susceptible=[band(100.5, 101.5, "b", "3 V/m")]).run(person)
    assert outcome.result.verdict == "pass" and not person.rf_was_on
    assert decibels(found(outcome.test)[1] / 3) == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("name, kind", [("amp", "dead"), ("probe", "stuck")])
def test_a_fault_during_the_search_leaves_no_wrong_threshold(lab, name, kind):
    benches = []

    def listen(event):
        if getattr(event, "table", "") == "grades":
            benches[0].devices[name].faults.add(kind)
            benches[0].devices[name].fault_began(kind)

    lab.write(SEARCH, NO_METER, susceptible=[band(100.5, 101.5, "b", "2 V/m")])
    outcome = lab.run(prepare=benches.append, listener=listen)
    assert outcome.result.verdict == "stopped" and not outcome.test.rows("thresholds")
    assert decibels(found(lab.resume().tests[0])[1] / 2) == pytest.approx(0, abs=0.5)


def test_an_event_that_does_not_recur_has_no_threshold(lab):
    person = Person({101: Key.EVENT}, grade="b")
    outcome = lab.write(SEARCH | {"monitors": None}).run(person)
    (row,) = outcome.test.rows("thresholds")
    assert math.isnan(row["upset_at"]) and row["normal_at"] >= 10
    page = write_html(outcome.result, lab.folder / "r.html").read_text(encoding="utf-8")
    assert "did not recur" in page

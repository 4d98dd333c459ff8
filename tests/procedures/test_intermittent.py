"""Sources that come and go within the plan's cycle (GB 4824, Annex B)."""

from itertools import pairwise

import numpy as np
import pytest

from labemc.engine.events import Recorded
from labemc.procedures.emission.intermittent import comes_and_goes, miss_percent, sweep_phases
from support.emission import CONDUCTED, HORN, MICROWAVE, emission, instrument_seconds, write
from support.intermittent import EXCESS_DB, bursts


def notes(outcome):
    return " ".join(outcome.test.evaluation.notes)


def test_an_oven_that_the_prescan_sees_only_where_it_is_weak_fails(lab):
    source = emission("erp", 12011.11, 62, on_time="0.1 s", period="1 s")
    outcome = write(lab, MICROWAVE, [source], "x-series", HORN, seed=3).run()
    assert outcome.result.verdict == "fail"
    assert outcome.test.evaluation.figures["worst"]["level"] == pytest.approx(62, abs=0.5)
    # Half of 48 positions and 80 held sweeps: 0.9 ** 64.
    assert "The chance is about 0.2 %" in notes(outcome)
    assert lab.job().duration_s == pytest.approx(instrument_seconds(outcome.result), rel=0.3)


@pytest.mark.parametrize(
    ("kind", "receiver", "keys"),
    [
        ("in-situ", "time-domain", {}),
        ("in-situ", "stepped", {}),
        ("conducted", "time-domain", {"dwell": "10 ms"}),
        ("conducted", "x-series", {}),
    ],
)
def test_bursts_over_the_limit_fail(lab, kind, receiver, keys):
    figures = bursts(lab, kind, receiver, 0, **keys).run().test.evaluation.figures
    assert figures["worst"]["margin_db"] == pytest.approx(-EXCESS_DB, abs=0.5)


def test_bursts_seen_far_under_the_limit_still_need_a_final(lab):
    steady = emission("erp", 12005, 55)
    faint = emission("erp", 12015, 44, on_time="0.1 s")
    outcome = write(lab, MICROWAVE | {"max_finals": 1}, [steady, faint], bench=HORN).run()
    assert outcome.codes == {"no-final"}
    assert outcome.test.evaluation.figures["remeasure_hz"] == pytest.approx([12015e6], abs=60e3)
    assert "weak at all 4 positions" in notes(outcome)


def test_a_steady_source_as_far_under_needs_none(lab):
    outcome = write(lab, MICROWAVE, [emission("erp", 12015, 44)], bench=HORN).run()
    assert (outcome.result.verdict, outcome.test.rows("peaks")) == ("pass", [])


def test_a_stopped_watch_is_made_up_for(lab):
    def listener(event):
        if isinstance(event, Recorded) and event.row.get("stage") == "watch":
            raise KeyboardInterrupt

    write(lab, MICROWAVE, bench=HORN).run(listener=listener)
    watched = lab.resume().tests[0].table("sweeps").query("stage == 'watch'")
    assert list(watched.dwell_s) == [1] * 4
    assert (watched.angle_deg.nunique(), watched.polarisation.nunique()) == (4, 2)


def test_a_scan_without_held_sweeps_says_what_it_can_miss(lab):
    test = CONDUCTED | {"range": ["1 MHz", "1.1 MHz"], "hold_sweeps": 0}
    assert "The chance is about 90 %" in notes(write(lab, test, [], "stepped").run())


def test_the_chance_of_a_miss_is_never_understated():
    assert [miss_percent(looks) for looks in (1, 2, 31, 10_000)] == [90, 81, 3.9, 0.1]


@pytest.mark.parametrize("count", [20, 30, 40])
@pytest.mark.parametrize("quick", [True, False])
def test_held_sweeps_leave_no_tenth_of_the_cycle_unseen(count, quick):
    phases = sweep_phases(count, quick=quick)
    assert max(b - a for a, b in pairwise([*sorted(phases), 1])) < 0.1
    assert (phases == sorted(phases)) == quick


def test_a_burst_is_told_from_a_null_and_from_a_lobe():
    burst, null, lobe, watched = [0, 0, 11, 0, 0], [30, 30, 0, 30, 30], [9, 21, 30, 21, 9], [0] * 5
    prescan = dict(enumerate(np.array([burst, null, lobe, watched], float).T))
    found = comes_and_goes(prescan, {2: np.array([0, 1, 31, 7])})
    assert list(found) == [True, False, False, True]

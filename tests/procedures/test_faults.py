"""Short forms of the benchmarks `faults` and `kills`, with the cases that once went wrong."""

import pytest

from labemc import plugins
from support.faults import UNSEEN_POWER_CYCLE, one_run
from support.processes import posix_only
from support.scenarios import SCENARIOS, Scenario


def test_the_campaigns_cover_every_procedure(lab):
    jobs = [Scenario.for_seed(seed).write(lab).job() for seed in range(len(SCENARIOS))]
    covered = {test.settings.procedure for job in jobs for test in job.tests}
    assert covered == set(plugins.names("procedure"))


@pytest.mark.parametrize("seed", [1, 3, 7, 10, 14, 15, 16, 22, 45, 226])
def test_a_run_with_one_fault_recovers_or_stops_safely(lab, seed):
    scenario = Scenario("conducted-level-setting", 0) if seed == 226 else None
    assert one_run(lab, seed, scenario=scenario).problem == ""


@pytest.mark.parametrize("kind", ["power-cycle", UNSEEN_POWER_CYCLE])
@pytest.mark.parametrize(
    ("scenario", "name"),
    [
        (Scenario("replayed-immunity", 1), "switch"),
        (Scenario("stripline-calibration", 0), "meter"),
        (Scenario("stripline-calibration", 1), "generator"),
        (Scenario("path-loss", 1), "receiver"),
    ],
)
def test_a_power_cut_stops_the_run_and_spoils_no_reading(lab, scenario, name, kind):
    trial = one_run(lab, 0, scenario=scenario, name=name, kind=kind, share=0.8)
    assert (trial.ending, trial.problem) == ("stopped", "")


def test_a_stalled_mast_stops_the_run(lab):
    trial = one_run(
        lab, 1, scenario=Scenario("in-situ-emission", 0), name="positioner", kind="stall"
    )
    assert (trial.ending, trial.problem) == ("stopped", "")


@posix_only
def test_killed_runs_lose_nothing_and_resume_to_the_same_verdict(lab, tmp_path):
    from support.kills import one_kill

    for seed in (3, 10, 16):
        (tmp_path / str(seed)).mkdir()
        trial = one_kill(type(lab)(tmp_path / str(seed)), seed)
        assert (trial.killed, trial.problem) == (True, "")

"""EUTs and sites that would lead a simple scan to the wrong verdict."""

import pytest

from labemc import InputError
from labemc.units import to_db
from support.emission import CONDUCTED, RADIATED, emission, true_mains_excess, write

QUICK = RADIATED | {"angle_step": "30°"}
ABOVE_1_GHZ = QUICK | {"limit": "cispr32-2015/radiated/b-3m"}
NEAR_607_MHZ = QUICK | {"range": ["606 MHz", "608 MHz"]}
GROUP_2 = CONDUCTED | {"limit": "gb4824-1996/mains/group2-b"}


def field(mhz, level, **keys):
    return emission("field", mhz, level, **keys)


def worst(outcome):
    return outcome.test.evaluation.figures["worst"]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("test", "pulses", "mhz", "level"),
    [
        (ABOVE_1_GHZ | {"range": ["2 GHz", "2.02 GHz"]}, field(2010, 66), 2012, 52),
        (QUICK | {"range": ["604 MHz", "610 MHz"]}, field(605, 47), 607, 38.5),
        (QUICK | {"range": ["604 MHz", "610 MHz"]}, field(607, 40), 607, 38),
    ],
)
def test_a_carrier_under_pulses_is_maximised_on_its_own(lab, test, pulses, mhz, level, seed):
    sources = [pulses | {"kind": "pulses", "width": "5 %"}, field(mhz, level)]
    outcome = write(lab, test, sources, seed=seed).run()
    assert outcome.result.verdict == "fail"
    assert worst(outcome)["frequency_hz"] == pytest.approx(mhz * 1e6, rel=2e-4)
    assert worst(outcome)["level"] >= level - 0.5


@pytest.mark.parametrize("level", [29, 25.5])
def test_a_covered_carrier_far_under_the_limit_is_reported_at_its_maximum(lab, level):
    # The limit is 37, so one carrier is within the margin and the other just outside it.
    sources = [field(607, level), field(607, 31, kind="pulses", width="0.5 %")]
    outcome = write(lab, NEAR_607_MHZ, sources, seed=0).run()
    pattern = outcome.bench.world.reception.sources[0].pattern(10.0)
    best = max(outcome.test.rows("finals"), key=lambda row: row["level"])
    gain = pattern.gain(best["angle_deg"], best["height_m"], best["polarisation"] == "vertical")
    assert to_db(float(gain)) >= -0.5
    assert best["level"] >= level - 0.5


@pytest.mark.parametrize("keys", [{}, {"average_below": "6 dB"}, {"on_time": "0.4 s"}])
def test_a_carrier_on_its_own_is_searched_for_once(lab, keys):
    outcome = write(lab, NEAR_607_MHZ, [field(607, 29, **keys)], seed=0).run()
    assert len(outcome.test.rows("peaks")) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_carrier_that_drifts_across_a_step_cannot_pass(lab, seed):
    # The limit steps from 30 to 37 at 230 MHz.
    test, source = QUICK | {"range": ["229 MHz", "231 MHz"]}, field(230.1, 35, drift="400 kHz")
    assert write(lab, test, [source], seed=seed).run().result.verdict != "pass"


def test_only_an_ism_standard_exempts_a_band(lab):
    with pytest.raises(InputError, match="exempts no band"):
        write(lab, CONDUCTED | {"ism_bands": ["27.12 MHz"]}).run()


def test_a_band_that_is_not_unrestricted_is_a_deviation(lab):
    test = GROUP_2 | {"range": ["6 MHz", "7 MHz"], "ism_bands": ["6.78 MHz"]}
    deviations = write(lab, test).run().test.evaluation.deviations
    assert any("under consideration" in text for text in deviations)


@pytest.mark.parametrize(("ambient", "verdict"), [(True, "inconclusive"), (False, "fail")])
def test_an_ambient_that_comes_and_goes_does_not_fail_the_eut(lab, ambient, verdict):
    source = emission("mains", 2, 65, on_time="0.2 s", ambient=ambient)
    outcome = write(lab, CONDUCTED | {"range": ["1 MHz", "3 MHz"]}, [source], "stepped").run()
    assert outcome.result.verdict == verdict


def test_the_flank_of_a_declared_carrier_does_not_fail_the_eut(lab):
    test = QUICK | {
        "limit": "cispr11/radiated/group2-b-10m",
        "range": ["40 MHz", "41.5 MHz"],
        "ism_bands": ["40.68 MHz"],
    }
    assert write(lab, test, [field(40.68, 70)]).run().codes == {"ism-skirt"}


def test_noise_raised_by_ranging_does_not_fail_the_eut(lab):
    test = GROUP_2 | {
        "range": ["26 MHz", "28 MHz"],
        "ism_bands": ["27.12 MHz"],
        "hold_sweeps": 0,
        "max_finals": 2,
    }
    bench = {"paths": {"lisn": {"factor": "20 dB"}}}
    outcome = write(lab, test, [emission("mains", 27.12, 160)], "x-series", bench).run()
    assert outcome.result.verdict == "inconclusive"


def test_each_side_of_a_bandwidths_edge_has_its_own_detectors(lab):
    test = ABOVE_1_GHZ | {"range": ["998 MHz", "1002 MHz"]}
    finals = write(lab, test, [field(1000, 46)]).run().test.table("finals")
    assert set(zip(finals.bandwidth_hz, finals.detector, strict=True)) == {
        (120e3, "qp"),
        (1e6, "av"),
        (1e6, "peak"),
    }


@pytest.mark.parametrize("period_s", [0.7, 0.8, 0.9, 1.0])
def test_an_analyser_without_the_cispr_average_weighs_bursts_rightly(lab, period_s):
    source = emission("mains", 2, 52, on_time="0.25 s", period=f"{period_s} s")
    outcome = write(lab, CONDUCTED | {"range": ["1.9 MHz", "2.1 MHz"]}, [source], "rigol").run()
    excess = true_mains_excess(outcome.bench.world)
    assert -worst(outcome)["margin_db"] == pytest.approx(excess, abs=0.4)

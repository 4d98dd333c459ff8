"""Combs whose clock differs between units. From 5 to 30 MHz the average limit is 50 dBµV."""

import numpy as np
import pytest

from labemc.limits import find_limit
from labemc.offline.series import judge_series
from support.imported import finals, imported, trace
from support.offline import MAINS
from support.records import found, result, said

HERTZ = np.arange(20e6, 30e6 + 1, 4e3)
# 44.48 + 1.52 x 6.577 = 54.48, though no unit is over 50.
SCATTERED = [34, 42, 48, 49, 49.4]
STEADY = [49.1, 49.2, 49.3, 49.4, 49.5]
OVER = "fail over-limit"


def swept(levels, seed, **columns):
    """Carriers add in power, through a Gaussian filter of 9 kHz, over a floor of 10 dBµV."""
    power = 10 ** np.random.default_rng(seed).normal(1, 0.1, len(HERTZ))
    for mhz, level in levels.items():
        power += 10 ** (level / 10 - 0.602 * np.fmin(((HERTZ - mhz * 1e6) / 4.5e3) ** 2, 40))
    readings = 10 * np.log10(power)
    return [trace(name, hertz=HERTZ, readings=readings, **columns) for name in ("av", "qp")]


def judged(units):
    results = [result(imported(*traces)) for traces in units]
    for number, one in enumerate(results):
        one.record.header["id"] = str(number)
    return judge_series(results, find_limit(MAINS), "t", 0.01)


def series(units):
    return judged([swept(levels, seed) for seed, levels in enumerate(units)])


def combs(mhz, spread, level, band=(18, 33)):
    """`level` is by unit and harmonic."""
    harmonics = range(int(band[0] / mhz), int(band[1] / mhz))
    return [{mhz * (1 + (n - 2) * spread) * k: level(n, k) for k in harmonics} for n in range(5)]


@pytest.mark.parametrize("band", [(18, 33), (22, 28)])
@pytest.mark.parametrize("spread", [0, 0.0003, 0.001, 0.002, 0.005, 0.015])
@pytest.mark.parametrize("mhz", [0.13, 0.41])
def test_a_sound_comb_passes_though_every_other_line_is_weak(mhz, spread, band):
    units = combs(mhz, spread, lambda n, k: 44 + 0.3 * n - 14 * (k % 2), band)
    assert found(series(units)) == "pass"


@pytest.mark.parametrize("spread", [0, 0.001, 0.005, 0.015])
def test_one_scattered_line_of_a_comb_fails(spread):
    units = combs(0.13, spread, lambda n, k: SCATTERED[n] + 1 if k == 190 else 48)
    assert found(series(units)) == OVER


@pytest.mark.parametrize("spread", [0.001, 0.005])
@pytest.mark.parametrize("mhz", [24.1, 29.96])
def test_a_comb_hides_no_emission_of_another_clock(spread, mhz):
    units = combs(0.41, spread, lambda n, k: 46)
    assert series([u | {mhz: x} for u, x in zip(units, SCATTERED, strict=True)]).verdict != "pass"


def test_a_comb_hides_no_spur_that_some_units_lack_at_the_end_of_the_band():
    units = combs(0.41, 0.002, lambda n, k: 40)
    assert series([u | {29.98: 49} for u in units[:3]] + units[3:]).verdict != "pass"


@pytest.mark.parametrize("count", [1, 2, 3, 6])
@pytest.mark.parametrize("spread", [0.001, 0.003, 0.008])
@pytest.mark.parametrize("first", [25, 29.9])
def test_too_few_lines_to_show_their_clock_never_fail_a_sound_series(count, spread, first):
    units = [
        {(first + 0.13 * k) * (1 + (n - 2) * spread): 46 - 14 * (k % 2) for k in range(count)}
        for n in range(5)
    ]
    assert series(units).verdict != "fail"


@pytest.mark.parametrize("seed", range(8))
def test_two_sound_combs_that_cross_never_fail(seed):
    chance = np.random.default_rng(seed)
    levels = chance.uniform(15, 42, 500)
    wide = combs(0.296, 0.003, lambda n, k: levels[k] + 0.3 * n)
    dense = combs(0.068, 0.0003, lambda n, k: levels[k] + 0.3 * n, (chance.uniform(24, 28), 29))
    assert series([a | b for a, b in zip(wide, dense, strict=True)]).verdict != "fail"


def test_a_comb_that_slips_by_one_line_beside_a_crystal_s_never_fails():
    levels = np.random.default_rng(0).uniform(15, 42, 300)
    crystal = combs(0.118, 0, lambda n, k: 35, (18, 24))
    slipped = combs(0.131, 0.0047, lambda n, k: levels[k], (26.5, 29))
    units = [a | slipped[b] for a, b in zip(crystal, (2, 2, 2, 2, 3), strict=True)]
    assert series(units).verdict != "fail"


def test_a_line_that_leaves_the_band_still_fails_where_it_is_over():
    assert series([{29.9 + 0.04 * n: 58} for n in range(5)]).verdict == "fail"


def test_an_emission_that_two_units_plainly_lack_fails():
    assert found(series([{24: 47}] * 3 + [{}] * 2)) == OVER


@pytest.mark.parametrize("apart", [[0.012], [-0.012], [0.014], [0.016], [-0.012, 0.012]])
def test_a_neighbour_beyond_a_shallow_valley_hides_nothing(apart):
    def units(levels):
        return [
            {24: x} | {24 + d: y - 1 for d in apart} for x, y in zip(levels, STEADY, strict=True)
        ]

    assert series(units(SCATTERED)).verdict != "pass"
    assert found(series(units([47, 47.2, 47.1, 47.4, 47.3]))) == "pass"


def listed(levels, seed, **columns):
    return [finals(name, levels, **columns) for name in ("av", "qp")]


@pytest.mark.parametrize("form", [swept, listed])
def test_a_steady_line_hides_no_scatter_on_the_other(form):
    def on_lines(levels):
        return judged(
            form({24: x}, n, line="L1") + form({24: y}, n + 5, line="N")
            for n, (x, y) in enumerate(zip(levels, STEADY, strict=True))
        )

    evaluation = on_lines(SCATTERED)
    assert (evaluation.verdict, said(evaluation.reasons, "L1")) == ("inconclusive", True)
    assert found(on_lines([30, 36, 33, 38, 31])) == "pass"


def test_finals_on_the_worst_line_of_each_unit_are_enough():
    lines = ["L1", "N", "N", "L1", "N"]
    units = [listed({24: x}, 0, line=line) for x, line in zip(STEADY, lines, strict=True)]
    assert found(judged(units)) == "pass"


def test_a_final_on_one_line_does_not_replace_the_sweep_of_another():
    def unit(n, line):
        scan = trace("peak", {24: 53 + n / 10}, HERTZ, line=line)
        return [scan, *listed({24: 40 + n / 10}, 0, line="L1")]

    assert judged([unit(n, "N") for n in range(5)]).verdict == "inconclusive"
    for line in ("L1", ""):
        assert found(judged([unit(n, line) for n in range(5)])) == "pass"

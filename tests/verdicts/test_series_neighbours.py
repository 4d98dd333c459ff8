"""Emissions that lie close together in a series. Near 20 MHz the average limit is 50 dBµV."""

import random
import statistics

import numpy as np
import pytest

from labemc.limits import find_limit
from labemc.offline.series import judge_series
from support.imported import finals, imported, trace
from support.offline import MAINS
from support.records import found, result

HERTZ = np.arange(19e6, 21e6, 4e3)
# 44.48 + 1.52 x 6.577 = 54.48, though no unit is over 50.
SCATTERED = [34, 42, 48, 49, 49.4]
STEADY = [49.51, 49.52, 49.53, 49.54, 49.55]
OVER = "fail over-limit"


def as_list(levels, noise):
    levels = dict(sorted(levels.items()))
    return imported(finals("av", levels), finals("qp", levels))


def as_sweep(levels, noise):
    """Through a Gaussian filter of 9 kHz, over a floor of 15 dBµV."""
    values = 15 + noise.normal(0, 1.5, len(HERTZ))
    for mhz, level in levels.items():
        centre = HERTZ[np.abs(HERTZ - mhz * 1e6).argmin()]
        values = np.fmax(values, level - 6 * ((HERTZ - centre) / 4.5e3) ** 2)
    return imported(*(trace(name, hertz=HERTZ, readings=values) for name in ("av", "qp")))


def series(units, form, rule="t", order=None):
    tests = [form(levels, np.random.default_rng(n)) for n, levels in enumerate(units)]
    results = [result(tests[n]) for n in order or range(len(units))]
    for number, one in enumerate(results):
        one.record.header["id"] = str(number)
    return judge_series(results, find_limit(MAINS), rule, 0.01)


def pair(first, second, apart=0.16, shifts=(0,) * 5):
    return [{20 + s: a, 20 + s + apart: b} for a, b, s in zip(first, second, shifts, strict=True)]


forms = pytest.mark.parametrize("form", [as_list, as_sweep])


@forms
@pytest.mark.parametrize("apart", [0.16, -0.16, 0.028, 0.3, 0.8])
@pytest.mark.parametrize("shifts", [(0,) * 5, (0.1, 0, -0.04, 0.04, -0.02)])
@pytest.mark.parametrize("neighbour", [STEADY, [45] * 5])
def test_a_steady_neighbour_hides_nothing(form, apart, shifts, neighbour):
    evaluation = series(pair(SCATTERED, neighbour, apart, shifts), form)
    assert found(evaluation) == OVER
    assert evaluation.figures["worst"]["level"] == pytest.approx(54.48, abs=0.01)


@forms
def test_two_emissions_that_take_turns_are_both_scattered(form):
    assert found(series(pair([49, 35, 49, 35, 49], [35, 49, 35, 49, 35]), form)) == OVER


@forms
def test_an_emission_that_one_unit_lacks_is_not_its_neighbour(form):
    units = pair([49] * 5, STEADY)
    del units[0][20]
    assert series(units, form).verdict != "pass"


@forms
@pytest.mark.parametrize("shifts", [(0,) * 5, (0.1, 0, -0.04, 0.04, -0.08)])
def test_two_steady_emissions_pass_whatever_their_levels(form, shifts):
    assert found(series(pair([31] * 5, STEADY, shifts=shifts), form)) == "pass"


@forms
def test_a_shift_by_just_the_spacing_decides_nothing(form):
    """Either the first unit's clock is fast, or it has one other emission than the rest."""
    assert series(pair([31] * 5, STEADY, shifts=(0.16, 0, 0, 0, 0)), form).verdict == "inconclusive"


def test_a_spur_beside_a_steady_emission_in_one_unit_passes():
    units = [{20: level} for level in STEADY]
    units[2][20.1] = 32
    assert found(series(units, as_sweep)) == "pass"


@forms
def test_a_unit_over_the_limit_counts_beside_higher_ones(form):
    """Each lies within the tolerance of the next, but the first not within that of the last."""
    units = [{20: 40 - n / 10, 20.16: 40, 20.32: 40} for n in range(14)]
    units[0] |= {20: 51}
    units[1] |= {20.16: 52, 20.32: 53}
    assert found(series(units, form, "binomial")) == OVER


def drawn(chance, steady=False):
    """Up to three emissions of one clock, and their levels by unit."""
    places = 19.8 + np.cumsum([chance.uniform(0.04, 0.25) for _ in range(chance.randint(1, 3))])
    tops = [chance.uniform(40, 49.9) for _ in places]
    levels = [[top - chance.uniform(0, 1 if steady else 14) for _ in range(5)] for top in tops]
    jitter = chance.choice([0, 0.001, 0.004])
    clocks = [1 + chance.uniform(-jitter, jitter) for _ in range(5)]
    units = [
        dict(zip(places * c, own, strict=True)) for c, *own in zip(clocks, *levels, strict=True)
    ]
    return units, max(statistics.fmean(own) + 1.52 * statistics.stdev(own) for own in levels)


@forms
def test_the_verdict_is_that_of_the_true_emissions_in_any_order(form):
    doubted = 0
    for seed in range(20):
        chance = random.Random(seed)
        units, bound = drawn(chance, steady=seed % 4 == 0)
        evaluation = series(units, form)
        shuffled = series(units, form, order=chance.sample(range(5), 5))
        assert shuffled.reasons == evaluation.reasons
        # Now and then two clocks differ by just the emissions' spacing.
        if evaluation.verdict == "inconclusive":
            doubted += 1
        else:
            assert found(evaluation) == (OVER if bound > 50 else "pass")
            assert evaluation.figures["worst"]["level"] == pytest.approx(bound, abs=0.01)
    assert doubted <= 1


def failing(chance):
    while (sample := drawn(chance))[1] <= 50:
        pass
    return sample[0]


@forms
@pytest.mark.parametrize("seed", range(20))
def test_a_further_emission_never_turns_a_fail_into_a_pass(form, seed):
    chance = random.Random(seed)
    units = failing(chance)
    mhz, level = chance.choice(list(units[0])) + chance.uniform(-0.2, 0.2), chance.uniform(42, 49.9)
    for unit in chance.sample(units, chance.choice([1, 2, 5])):
        # Nearer than this, no receiver tells the two apart.
        if all(abs(mhz - other) > 0.02 for other in unit):
            unit[mhz] = level
    assert series(units, form).verdict != "pass"


@pytest.mark.parametrize("seed", range(20))
def test_a_final_that_is_left_out_never_turns_a_fail_into_a_pass(seed):
    chance = random.Random(seed)
    units = [unit | {25: 20} for unit in failing(chance)]
    unit = chance.choice(units)
    del unit[chance.choice(list(unit))]
    assert series(units, as_list).verdict != "pass"

"""Series production (GB 4824, 7.3), at 1.5 MHz where the quasi-peak limit is 56 dBµV."""

import numpy as np
import pytest

from labemc.errors import InputError
from labemc.limits import find_limit
from labemc.offline.series import judge_series
from support.imported import finals, imported, trace
from support.offline import MAINS
from support.records import found, result, said

OVER, DETECTOR = "fail over-limit", "inconclusive detector"
SPACING, UNALIGNED = "inconclusive spacing", "inconclusive unaligned"
# One bandwidth apart, so that a carrier between two points reads 6.02 dB low.
COARSE_HZ = np.arange(1.005e6, 2e6, 9e3)


def unit(level, detector="qp", mhz=1.5, more=None, **keys):
    return imported(trace(detector, {mhz: level} | (more or {}), **keys), trace("av", **keys))


def series(units, rule="t", serials=()):
    """A unit is a test, or a list of them."""
    results = [result(*(one if isinstance(one, list) else [one])) for one in units]
    for number, one in enumerate(results):
        one.record.header["id"] = str(number)
    for one, serial in zip(results, serials, strict=False):
        one.eut["serial"] = serial
    return judge_series(results, find_limit(MAINS), rule, 0.01)


@pytest.mark.parametrize(("mean", "expected"), [(53.96, "pass"), (53.97, OVER)])
def test_a_bound_on_the_limit_passes(mean, expected):
    """Three units 1 dB apart have s = 1, and k = 2.04."""
    evaluation = series([unit(mean + step) for step in (-1, 0, 1)])
    assert found(evaluation) == expected
    worst = evaluation.figures["worst"]
    assert (worst["level"], worst["margin_db"]) == pytest.approx((mean + 2.04, 53.96 - mean))
    assert (worst["mean"], worst["levels"][1]) == (mean, mean)
    assert not said(evaluation.notes, "stands in")


@pytest.mark.parametrize(("level", "expected"), [(56, "pass"), (57, DETECTOR)])
def test_one_peak_reading_among_the_units_cannot_fail_them(level, expected):
    evaluation = series([unit(level), unit(level), unit(level, "peak")])
    assert (found(evaluation), said(evaluation.notes, "stands in")) == (expected, True)


@pytest.mark.parametrize(("level", "expected"), [(49.9, "pass"), (50.1, SPACING), (57, OVER)])
def test_coarse_sweeps_need_their_allowance(level, expected):
    units = [unit(level, hertz=COARSE_HZ), unit(level), unit(level)]
    assert found(series(units)) == expected


@pytest.mark.parametrize(
    ("odd", "expected"),
    [
        ([unit(57), unit(56)], "pass"),
        ([unit(57), unit(56.01)], OVER),
        ([unit(57), unit(57, "peak")], DETECTOR),
        # The unit that is over must not hide those which may be, between their points.
        ([unit(57), unit(55, hertz=COARSE_HZ)], SPACING),
        ([unit(57), unit(49.9, hertz=COARSE_HZ)], "pass"),
    ],
)
def test_one_of_14_may_be_over(odd, expected):
    assert found(series(odd + [unit(40)] * 12, "binomial")) == expected


def test_an_excess_stands_where_the_units_agree_or_a_wider_look_confirms_it():
    assert found(series([unit(40), unit(55), unit(55)])) == OVER
    assert found(series([unit(52), unit(52), unit(52, mhz=1.55)])) == UNALIGNED
    for other_mhz in (1.1, 1.9):
        more = {other_mhz: 60}
        units = [unit(52, more=more), unit(52, more=more), unit(52, mhz=1.55, more=more)]
        assert found(series(units)) == f"{OVER}, {UNALIGNED}"


@pytest.mark.parametrize(("over", "expected"), [(2, "pass"), (3, UNALIGNED)])
def test_more_than_a_fifth_of_the_units_over_at_their_own_frequencies(over, expected):
    """One unit of ten at 56.1 among floors of 30 gives a bound of only 42.8."""
    places = [1.1, 1.45, 1.9][:over]
    units = [unit(56.1, mhz=mhz, floor=30) for mhz in places] + [unit(30, floor=30)] * (10 - over)
    assert found(series(units)) == expected


def test_a_fail_never_rests_on_a_floor_beside_a_peak():
    """The first has only its floor there, and a wider look would take its peak 3 % away."""
    for first, expected in ((1.8, OVER), (1.55, UNALIGNED)):
        scans = [trace("qp", {mhz: 55}, floor=45) for mhz in (first, 1.5, 1.5)]
        units = [imported(scan, trace("av")) for scan in scans]
        assert found(series(units)) == expected


def test_a_table_of_finals_beside_a_sweep_outside_the_limit_still_serves():
    beyond = trace("qp", hertz=np.arange(40e6, 41e6, 4e3))
    units = [imported(finals("qp", {1.5: 40 + n, 2.5: 30}), beyond) for n in range(3)]
    assert found(series(units)) == "pass"


def test_the_worst_excess_is_named_first():
    (reason,) = series([unit(57, more={1.8: 60})] * 3).reasons
    assert reason.index("1.8 MHz") < reason.index("1.5 MHz")


@pytest.mark.parametrize(("level", "expected"), [(26, "pass"), (26.1, "inconclusive unmatched")])
def test_a_reading_within_20_db_of_a_limit_needs_one_from_every_unit(level, expected):
    units = [imported(finals("qp", {1.5: 30, 2.5: 30} | more)) for more in ({}, {}, {3: level})]
    assert found(series(units)) == expected


def test_a_sweep_outside_the_limit_is_not_taken_for_a_table_of_finals():
    beyond = imported(trace("qp", hertz=np.arange(40e6, 41e6, 4e3)))
    assert found(series([[unit(40), beyond], unit(41), unit(42)])) == "inconclusive unit"


def test_each_unit_counts_once():
    units = [unit(40), unit(41), unit(42)]
    assert found(series(units, serials="aba")) == "inconclusive same-unit"
    different = series(units, serials="abc")
    assert (found(different), said(different.deviations, "same levels")) == ("pass", False)
    assert said(series([units[0], *units]).deviations, "same levels")
    noisy = [unit(40, floor=np.random.default_rng(n).normal(10, 1, 251)) for n in range(3)]
    assert found(series(noisy)) == "pass"
    with pytest.raises(InputError, match="is a copy"):
        series([noisy[0], *noisy])


def test_two_typed_tables_may_share_30_values_by_chance():
    def table(count):
        return imported(finals("qp", {1 + n / 10: 20 + n / 10 for n in range(count)}))

    assert found(series([table(30)] * 3)) == "pass"
    with pytest.raises(InputError, match="is a copy"):
        series([table(31)] * 3)


def test_one_test_in_situ_rules_a_unit_out():
    in_situ = imported(trace("peak"), in_situ=True)
    other = imported(trace("peak"), in_situ=True, limit="cispr32-2015/mains/a")
    for tests in ([unit(40), in_situ], [other]):
        with pytest.raises(InputError, match="in situ"):
            series([tests, unit(41), unit(42)])
    assert found(series([[unit(40), other], unit(41), unit(42)])) == "pass"

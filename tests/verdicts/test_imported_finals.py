"""Which exported finals settle a sweep, and which traces contradict each other.

From 0.5 to 5 MHz the limits are 56 and 46 dBµV, in a bandwidth of 9 kHz.
"""

from math import nan

import numpy as np
import pytest

from labemc.offline.imported import Imported
from support.imported import LAMPS, evaluated, finals, imported, trace
from support.offline import MAINS_HZ
from support.records import found, result, said

NO_FINAL, INVALID = "inconclusive no-final", "inconclusive invalid"
QUIET_AV = trace("av")
EITHER_SIDE = pytest.mark.parametrize("side", [1, -1])


def carrier(detector, level, at_hz=1.5e6, width_hz=9e3, floor=10, hertz=MAINS_HZ, **columns):
    levels = np.maximum(level - 6.0206 * (2 * (hertz - at_hz) / width_hz) ** 2, floor)
    return trace(detector, None, hertz, **{"readings": levels, "rbw_hz": width_hz} | columns)


def hump(level):
    return carrier("peak", level, width_hz=100e3, rbw_hz=9e3)


@pytest.mark.parametrize(
    ("peaks", "line", "expected"),
    [
        (["L1"], "L1", "pass"),
        (["L1"], "N", NO_FINAL),
        (["L1"], "", "pass"),
        ([""], "N", "pass"),
        (["L1", "N"], "L1", NO_FINAL),
        (["L1", "N"], "", f"{NO_FINAL}, inconclusive unpaired"),
    ],
)
def test_a_final_counts_only_for_its_own_line(peaks, line, expected):
    sweeps = [carrier("peak", 60, line=own, file=f"{own}.csv", copy=own) for own in peaks]
    assert found(evaluated(*sweeps, finals("qp", {1.5: 40}, line=line))) == expected


@EITHER_SIDE
@pytest.mark.parametrize(
    ("off_hz", "level", "expected"),
    [(0, 46, "pass"), (4500, 39.9, "pass"), (4500, 40.1, NO_FINAL), (4600, 30, NO_FINAL)],
)
def test_a_listed_peak_is_settled_within_half_a_bandwidth(side, off_hz, level, expected):
    peaks = finals("peak", {1.25: 20, 1.5: 50, 1.75: 20})
    average = finals("av", {1.5: level}) | {"frequencies_hz": np.array([1.5e6 + side * off_hz])}
    assert found(evaluated(trace("peak"), peaks, average)) == expected


@pytest.mark.parametrize(
    ("others", "expected"),
    [
        ([], "pass"),
        # 45 dBµV is 178 µV, and the final of 55 is 562. The limit is 631.
        ([carrier("av", 45, 1.52e6)], NO_FINAL),
        ([carrier("av", 30, 1.52e6)], "pass"),
        ([carrier("av", 45, 1.52e6, line="N")], "pass"),
        ([carrier("av", 45, 1.52e6), trace("av", file="again.csv")], NO_FINAL),
        # Neither a list nor a sweep that ends before shows a carrier there.
        ([finals("av", {1.51: 10, 1.52: 45, 1.53: 10})], "pass"),
        ([trace("av", hertz=MAINS_HZ[:127], file="low.csv")], "pass"),
        ([trace("av", hertz=MAINS_HZ[124:], file="high.csv")], "pass"),
    ],
)
def test_the_average_sweep_shows_a_carrier_under_pulses(others, expected):
    sweep = hump(58) | {"line": "L1"}
    evaluation = evaluated(sweep, finals("qp", {1.5: 55}), finals("av", {1.5: 20}), *others)
    named = said(evaluation.reasons, "Remeasure with quasi-peak")
    assert named == (expected == NO_FINAL)


@pytest.mark.parametrize(("top_hz", "side"), [(1e6, -1), (2e6, 1)])
@pytest.mark.parametrize(("off_hz", "expected"), [(4500, "pass"), (4600, NO_FINAL)])
def test_a_final_may_lie_half_a_bandwidth_beyond_the_sweep(top_hz, side, off_hz, expected):
    sweep = carrier("peak", 56.1, top_hz, 50e3, rbw_hz=9e3)
    final = finals("qp", {1.5: 40}) | {"frequencies_hz": np.array([top_hz + side * off_hz])}
    assert found(evaluated(sweep, QUIET_AV, final)) == expected


@pytest.mark.parametrize(
    ("at_mhz", "level", "expected"),
    [(1.5, 55, "pass"), (1.504, 50, "pass"), (1.508, 30, NO_FINAL), (1.492, 30, NO_FINAL)],
)
def test_in_too_wide_a_sweep_only_a_final_at_the_top_counts(at_mhz, level, expected):
    sweep = carrier("peak", 70, width_hz=100e3)
    assert found(evaluated(sweep, QUIET_AV, finals("qp", {at_mhz: level}))) == expected


def test_in_the_right_bandwidth_a_final_need_not_be_at_the_top():
    assert found(evaluated(hump(58), QUIET_AV, finals("qp", {1.51: 50}))) == "pass"


def test_in_too_wide_a_sweep_a_final_explains_a_flank_as_wide():
    sweep = carrier("peak", 90, width_hz=20e3)
    assert found(evaluated(sweep, QUIET_AV, finals("qp", {1.5: 55}, rbw_hz=9e3))) == "pass"


def test_a_final_between_the_points_of_too_wide_a_sweep_is_on_no_top():
    hertz = np.arange(1e6, 2e6, 20e3)
    sweeps = carrier("peak", 70, width_hz=100e3, hertz=hertz), trace("av", hertz=hertz, rbw_hz=1e5)
    assert found(evaluated(*sweeps, finals("qp", {1.5: 40}))) == "pass"
    assert found(evaluated(*sweeps, finals("qp", {1.51: 40}))) == NO_FINAL


def test_a_filter_that_is_too_wide_in_one_band_bounds_nothing_by_its_loss():
    """From 149 kHz, where 200 Hz is needed. The quasi-peak limit at 1.5 MHz is 56 too."""

    def outcome(low_hz):
        sweep = carrier("peak", 60, hertz=np.arange(low_hz, 2e6, 4e3))
        average = trace("av", hertz=sweep["frequencies_hz"])
        return found(evaluated(sweep, average, finals("qp", {1.4955: 45}), limit=LAMPS))

    assert (outcome(152e3), outcome(148e3)) == ("pass", NO_FINAL)


def test_a_higher_reading_final_on_the_limit_settles():
    assert found(evaluated(carrier("peak", 60), finals("qp", {1.5: 46}))) == "pass"


@pytest.mark.parametrize(
    ("traces", "possible"),
    [
        ([trace("peak", floor=20), trace("av", floor=23)], True),
        ([trace("peak", floor=20), trace("av", floor=23.1)], False),
        ([trace("peak", floor=20), trace("peak", floor=30, name="again")], True),
        # Only where the peak is over a limit can a missed emission change the verdict.
        ([trace("peak", {1.5: 46}), trace("qp", floor=5)], True),
        ([trace("peak", {1.5: 46.1}), trace("qp", floor=12.2)], True),
        ([trace("peak", {1.5: 46.1}), trace("qp", floor=12)], False),
        ([carrier("peak", 60), finals("qp", {1.5: 26.1})], True),
        # Points of noise that lie the whole 34 dB apart do not outvote those out of order.
        ([trace("peak", floor=30), trace("av", {1.5: 33.1}, floor=-4)], False),
        ([carrier("peak", 60), finals("qp", {1.5: 25.9})], False),
        # A filter ten times as wide gathers 20 dB more of a pulse, and a narrower one no more.
        ([carrier("peak", 70, width_hz=90e3), finals("qp", {1.5: 16.1})], True),
        ([carrier("peak", 70, width_hz=90e3), finals("qp", {1.5: 15.9})], False),
        ([carrier("peak", 70, width_hz=90e3), finals("qp", {1.5: 69})], True),
        ([carrier("peak", 60), finals("qp", {1.5: 26.1}, rbw_hz=90e3)], True),
        ([trace("peak", floor=20, rbw_hz=90e3), trace("av", floor=23.1)], False),
        # The sweep is 10 dB under the average limit. In another file, an emission may have varied.
        ([trace("peak", {1.2: 36}), finals("av", {1.5: 20})], True),
        ([trace("peak", {1.2: 36}), finals("av", {1.5: 20.1})], False),
        ([trace("peak", {1.2: 45}), finals("av", {1.5: 16})], True),
        ([trace("peak", {1.2: 45}), finals("av", {1.5: 16.1})], False),
        ([trace("peak", {1.5: 47}), finals("qp", {1.5: 52})], True),
        ([trace("peak", {1.2: 47, 1.3: 47}), finals("qp", {1.2: 47, 1.3: 47, 1.5: 30})], False),
        ([trace("peak", {1.2: 45}), finals("av", {1.2: 40, 1.3: 5, 1.5: 20})], False),
        # An excess is a finding of its own.
        ([trace("peak", {1.2: 36}), finals("av", {1.5: 46})], False),
        ([trace("peak", {1.2: 36}), finals("av", {1.5: 46.1})], True),
    ],
)
def test_traces_of_one_line_must_agree(traces, possible):
    assert said(evaluated(*traces).reasons, "cannot be true") != possible


@pytest.mark.parametrize(("final", "possible"), [(46.1, True), (45.9, False)])
def test_a_sweep_over_two_bands_is_allowed_the_wider_ones_distance(final, possible):
    sweep = trace("peak", {1.5: 80}, np.arange(148e3, 2e6, 4e3), rbw_hz=nan)
    evaluation = evaluated(sweep, finals("qp", {1.5: final}), limit=LAMPS)
    assert said(evaluation.reasons, "cannot be true") != possible


def test_where_a_sweeps_filter_is_too_wide_it_gathers_more_of_a_pulse():
    """9 kHz gathers 33 dB more than 200 Hz, which leaves 17 dB of the 50."""
    sweep = trace("peak", {0.1: 110}, np.arange(80e3, 300e3, 4e3))
    evaluation = evaluated(sweep, finals("qp", {0.1: 60}), limit=LAMPS)
    assert not said(evaluation.reasons, "cannot be true")


def test_a_trace_with_no_point_in_the_limits_range_is_not_checked():
    outside = trace("peak", hertz=np.array([100e3, 40e6]), vbw_hz=10.0)
    assert not said(evaluated(outside).reasons, "cannot be true")


@pytest.mark.parametrize(
    ("top_hz", "expected"), [(1.1e6, "pass"), (2e6, "inconclusive limit-incomplete")]
)
def test_no_pass_is_given_where_the_limit_is_known_to_lack_something(top_hz, expected):
    test = imported(trace("peak", hertz=np.arange(1e6, top_hz, 4e3)))
    test[1]["limit"]["gaps"] = [{"low_hz": 1.5e6, "high_hz": 1.6e6, "reason": "a row is torn off"}]
    assert found(result(test).tests[0].evaluation) == expected


CSV = b"Frequency (MHz),Peak (dBuV)\n1.000,10\n1.004,11\n1.008,12\n"


def audited(*traces, content=CSV):
    run = result(imported(*traces, read_options={}, copies=["scan.csv"]))
    run.files["scan.csv"] = content
    return {clause.subject: clause for clause in Imported.audit(run.tests[0])}


def as_stored(**columns):
    row = trace("peak", hertz=np.array([1e6, 1.004e6, 1.008e6]), line="")
    return row | {"readings": np.array([10.0, 11, 12])} | columns


@pytest.mark.parametrize(
    ("rows", "follows"),
    [
        ([as_stored()], True),
        ([as_stored(readings=np.array([10.0, 11, 11]))], False),
        ([as_stored(frequencies_hz=np.array([1e6, 1.004e6, 1.007e6]))], False),
        ([as_stored(detector="qp")], False),
        ([as_stored(unit="dBm")], False),
        ([as_stored(), as_stored(name="more")], False),
        ([as_stored(copy="other.csv")], False),
        ([as_stored(), trace("av", file="other.csv", line="")], True),
    ],
)
def test_the_stored_traces_follow_from_the_copied_file(rows, follows):
    assert audited(*rows)["Readings follow from the copied files"].discredits != follows


@pytest.mark.parametrize(
    ("readings", "follows"), [([10, 11, 11], False), ([10, 11, 12, nan], True)]
)
def test_an_earlier_release_is_compared_only_where_it_found_as_many_points(readings, follows):
    hertz = 1e6 + 4e3 * np.arange(len(readings))
    row = trace("peak", hertz=hertz, readings=np.array(readings, float))
    assert audited(row)["Readings follow from the copied files"].discredits != follows


def test_a_copy_that_cannot_be_read_discredits_the_result():
    assert audited(as_stored(), content=b"")["Readings follow from the copied files"].discredits


@pytest.mark.parametrize(
    ("rows", "subject", "expected"),
    [
        ([trace("peak")], "Bandwidth", "met"),
        ([trace("peak"), trace("av", rbw_hz=nan)], "Bandwidth", "not recorded"),
        ([trace("peak", rbw_hz=8e3)], "Bandwidth", "not met"),
        ([trace("peak", rbw_hz=1e5)], "Bandwidth", "not met"),
        ([trace("peak")], "The limit's whole range", "not met"),
        ([trace("peak", hertz=np.arange(148e3, 30.01e6, 4e3))], "The limit's whole range", "met"),
        ([trace("peak")], "Ambient", "not recorded"),
        ([trace("peak"), trace("peak", floor=40, ambient=True)], "Ambient", "met"),
        ([trace("peak"), trace("peak", floor=40.1, ambient=True)], "Ambient", "not met"),
    ],
)
def test_the_clauses_of_imported_data(rows, subject, expected):
    assert audited(*rows)[subject].status == expected

"""The edges of limits, of distances and of uncertainty budgets."""

from dataclasses import replace
from math import inf, nan

import pytest

from labemc.errors import InputError
from labemc.evaluation.emission import Final, decide, listed
from labemc.evaluation.peaks import Criterion
from labemc.evaluation.uncertainty import load_uncertainty, note_uncertainty, require_range
from labemc.evaluation.verdicts import Evaluation
from labemc.limits import all_limits, find_exposure_limit, find_limit, in_situ_distance_m
from labemc.limits.confidence import MarkedRange, doubts, overall_mark
from labemc.limits.curves import curves
from labemc.limits.selection import select
from support.offline import FIELD, MAINS, write_budget
from support.records import said


def test_a_limit_is_drawn_with_upright_steps():
    (line,) = curves(find_limit(FIELD))
    assert line.values == [30] * 16 + [37] * 16


def test_a_bandwidth_that_only_touches_a_limit_makes_no_span():
    widths = ((9e3, 15e4, 200), (15e4, 3e7, 9e3), (3e7, 1e9, 12e4), (1e9, 2e9, 1e6))
    assert replace(find_limit(MAINS), bandwidths=widths).spans() == [(15e4, 3e7, 9e3)]


def test_a_detector_and_a_bandwidth_may_each_hold_in_part_of_a_limit():
    lamps = find_limit("cispr15/mains/all")
    assert lamps.detectors == ("qp", "av")
    assert lamps.spans() == [(9e3, 150e3, 200), (150e3, 30e6, 9e3)]


def test_a_doubtful_band_counts_where_it_touches_the_range():
    bands = [MarkedRange(10, 20, "one source", "A doubt"), MarkedRange(20, 30, "two sources", "")]
    ranges = [(1, 9), (1, 10), (20, 30), (21, 30)]
    assert [len(doubts("x", bands, *ends)) for ends in ranges] == [0, 1, 1, 0]
    assert overall_mark(bands) == "one source, partly unconfirmed"


@pytest.mark.parametrize("metres", [0, -3, inf, nan])
def test_a_distance_must_be_a_length(metres):
    with pytest.raises(ValueError, match="greater than zero"):
        find_limit("gb4824-1996/radiated/group2-a").distance_offset_db(metres)


def test_only_a_power_holds_at_any_distance():
    assert replace(find_limit(MAINS), unit="dBpW").distance_offset_db(5) == 0
    with pytest.raises(ValueError, match="no measuring distance"):
        find_limit(MAINS).distance_offset_db(5)


def test_the_in_situ_distance_changes_at_1_mhz():
    assert [in_situ_distance_m(90, hertz) for hertz in (999_999, 1e6)] == [66, 50]


def test_the_edges_of_icnirp_2020():
    limit = find_exposure_limit("icnirp-2020/exposure/public")
    assert limit.needs_both(30e6)
    assert limit.insufficient(10e6)
    assert limit.strictest(3e9, 300e9) == {"s": 10}
    gapped = replace(limit, bands=(limit.bands[0], limit.bands[-1]))
    assert gapped.strictest(3e9, 4e9) == {"s": 10}
    with pytest.raises(ValueError, match="covers"):
        gapped.strictest(1e6, 4e9)


def test_the_limits_own_detector_is_the_one_reported():
    finals = [Final(1e6, "av", 57, 0, 0), Final(1e6, "qp", 58, 0, 0)]
    comparisons = decide("L1", finals, Criterion(find_limit(MAINS)))
    assert {c.limit_detector: c.final.level for c in comparisons} == {"qp": 58, "av": 57}


def test_a_long_list_is_cut_after_eight():
    assert [listed("abcdefghi"[:n])[-4:] for n in (8, 9)] == ["g; h", "more"]


def budget(folder, old="", new=""):
    path = write_budget(folder / "u.toml", 4.4)
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    return load_uncertainty(str(path))


@pytest.mark.parametrize(
    ("old", "new", "added"),
    [
        ('"4.4 dB"', '"-4.4 dB"', 1),
        ('"4.4 dB"', '["-4.8 dB", "+4 dB"]', 1),
        ("k = 2", "k = 2\nsensitivity = -1", 1),
        ('"4.4 dB"', '"3.4 dB"', 0),
        ('"3.4 dB"', '"0 dB"', 4.4),
        ('"3.4 dB"', '"10 dB"', 0),
    ],
)
def test_what_a_budget_adds(tmp_path, old, new, added):
    found = budget(tmp_path, old, new)
    assert (found["added_db"], found["inputs"][0]["standard_db"] > 0) == (added, True)


def test_a_budget_holds_to_both_ends_of_its_range(tmp_path):
    found = budget(tmp_path)
    require_range(found, 9e3, 30e6)
    for ends in ((8999, 30e6), (9e3, 30e6 + 1)):
        with pytest.raises(InputError, match="the budget is for"):
            require_range(found, *ends)


@pytest.mark.parametrize(("edition", "confirmed"), [(2003, True), (2011, False)])
def test_an_unconfirmed_u_cispr_is_marked(edition, confirmed):
    evaluation = Evaluation()
    note_uncertainty(load_uncertainty(f"lisn-150k-30M-{edition}"), evaluation)
    assert said(evaluation.unconfirmed, "U_cispr") != confirmed


def test_a_misspelt_standard_or_measurement_gets_a_suggestion(tmp_path):
    with pytest.raises(ValueError, match="Did you mean"):
        select(all_limits(), {"standard": "cispr32-2016"}, None, False)
    with pytest.raises(InputError, match="Did you mean 'lisn-150k-30M'"):
        budget(tmp_path, 'u_cispr = "3.4 dB"', 'measurement = "lisn-150k-30"')


@pytest.mark.parametrize("new", ["k = 5e-324", "k = 2\nsensitivity = 1e308"])
def test_a_budget_of_absurd_size_is_refused(tmp_path, new):
    with pytest.raises(InputError, match=r"inputs.*come to more than"):
        budget(tmp_path, "k = 2", new)

"""The limit library. Expected values come from the standards' tables or are worked out by hand."""

import json
import re
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from labemc.config.document import Document
from labemc.errors import InputError
from labemc.limits import (
    Limit,
    all_exposure_limits,
    all_limits,
    find_exposure_limit,
    find_limit,
    in_situ_distance_m,
)
from labemc.limits.curves import sketch
from support.processes import cli

MANUAL = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
OWN, OWN_EXPOSURE = re.findall(r"```toml\n(.*?)```", MANUAL, re.S)
GB = {"standard": "gb4824-1996", "group": 2, "class": "A"}


@pytest.mark.parametrize(
    ("name", "mhz", "expected"),
    [
        ("cispr32-2015/mains/b", 0.2, {"qp": 63.61, "av": 53.61}),
        ("cispr32-2015/mains/b", 0.3, {"qp": 60.24, "av": 50.24}),
        ("cispr32-2015/mains/b", 5, {"qp": 56, "av": 46}),
        ("cispr32-2015/mains/b", 30.001, {}),
        ("cispr32-2015/network/b-current", 1, {"qp": 30, "av": 20}),
        ("cispr32-2015/radiated/b-10m", 230, {"qp": 30}),
        ("cispr32-2015/radiated/b-3m", 500, {"qp": 47}),
        ("cispr32-2015/radiated/b-3m", 3000, {"peak": 70, "av": 50}),
        ("cispr32-2015/radiated/a-3m", 6000, {"peak": 80, "av": 60}),
        ("gb4824-1996/mains/group1-a", 0.5, {"qp": 73, "av": 60}),
        ("gb4824-1996/mains/group2-a", 5, {"qp": 86, "av": 76}),
        ("gb4824-1996/mains/group2-a", 10, {"qp": 82.26, "av": 72.26}),
        ("gb4824-1996/mains/group2-b", 0.15, {"qp": 66, "av": 56}),
        ("gb4824-1996/radiated/group1-a", 231, {"qp": 37}),
        ("gb4824-1996/radiated/group2-a", 2, {"qp": 80}),
        ("gb4824-1996/radiated/group2-a", 81, {"qp": 68}),
        ("gb4824-1996/radiated/group2-b", 135, {"qp": 50}),
        ("gb4824-1996/in-situ/group2-a", 160, {"qp": 54}),
        ("gb4824-1996/safety/10m", 100, {}),
        ("gb4824-1996/microwave/all", 12000, {"peak": 57}),
        ("gb4824-2019/mains/group2-a", 10, {"qp": 83.42, "av": 72.26}),
        ("cispr11/dc/group1-a-over-75kva", 30, {"qp": 105, "av": 92}),
        ("cispr11/radiated/group2-a-3m", 450, {"qp": 73}),
        ("cispr11/magnetic/group2-b-3m", 1, {"qp": 26.11}),
        ("cispr14-1/mains/tools-700w", 0.35, {"qp": 59, "av": 49}),
        ("cispr15/mains/all", 0.009, {"qp": 110}),
        ("cispr15/mains/all", 0.15, {"qp": 66, "av": 56}),
        ("cispr15/mains/electrodeless", 2.65, {"qp": 73, "av": 63}),
        ("cispr25/voltage/class5", 0.4, {}),
        ("cispr25/voltage/class5", 60, {"peak": 34, "av": 24}),
        ("cispr25/voltage/class5", 80, {"peak": 34, "av": 18}),
        ("cispr25/voltage/class1-qp", 1, {"qp": 73, "av": 66}),
        ("fcc15/radiated/b-3m", 88, {"qp": 40}),
        ("fcc15/radiated/b-3m", 100, {"qp": 43.52}),
        ("fcc15/radiated/b-3m", 960, {"qp": 46.02}),
        ("fcc15/radiated/b-3m", 2000, {"peak": 73.98, "av": 53.98}),
        ("fcc15/radiated/a-10m", 50, {"qp": 39.08}),
        ("fcc15/radiated/a-10m", 100, {"qp": 43.52}),
        ("fcc15/radiated/a-10m", 500, {"qp": 46.44}),
        ("fcc15/radiated/a-10m", 980, {"qp": 49.54}),
        ("fcc18/radiated/ultrasonic-low-300m", 0.024, {"av": 40}),
        ("fcc18/radiated/ultrasonic-high-30m", 1.2, {"av": 26.02}),
        ("mil461g/ce102/28v", 0.1, {"peak": 73.99}),
        ("mil461g/ce102/270v", 1, {"peak": 70}),
        ("mil461g/re102/ground-army", 1, {}),
        ("mil461g/re102/ground-army", 1000, {"peak": 43.95}),
        ("mil461g/re102/ship-above-deck", 1, {"peak": 53}),
        ("cispr11-1975/mains/other", 0.17, {"qp": 70}),
        ("cispr11-1975/in-situ/300m", 2, {"qp": 48}),
        ("gb4824-1984/radiated/30m-1986", 100, {"qp": 40}),
        ("austria-ism/radiated/a-30m", 500, {"qp": 40}),
    ],
)
def test_values(name, mhz, expected):
    assert find_limit(name).at(mhz * 1e6) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("cispr15/mains/all", [(9e3, 150e3, 200), (150e3, 30e6, 9e3)]),
        ("cispr32-2015/radiated/b-3m", [(30e6, 1e9, 120e3), (1e9, 6e9, 1e6)]),
        ("mil461g/ce102/28v", [(10e3, 150e3, 1e3), (150e3, 10e6, 10e3)]),
        ("gb4824-1996/microwave/all", [(11.7e9, 12.7e9, 120e3)]),
    ],
)
def test_spans(name, expected):
    assert find_limit(name).spans() == expected


@settings(deadline=None)
@given(st.sampled_from(all_limits()), st.floats(3, 11))
def test_spans_cover_exactly_where_there_is_a_limit(limit, exponent):
    frequency = 10**exponent
    covered = any(low <= frequency <= high for low, high, _ in limit.spans())
    assert covered == bool(limit.at(frequency))


@settings(deadline=None)
@given(st.sampled_from(all_limits()), st.data())
def test_the_lower_value_holds_at_an_edge(limit, data):
    edge = data.draw(st.sampled_from(limit.edges_hz()))
    for detector in limit.detectors:
        below, at, above = limit.values(detector, edge * np.array([1 - 1e-9, 1, 1 + 1e-9]))
        assert at == pytest.approx(np.fmin(below, above), abs=1e-5, nan_ok=True)


def test_every_limit_survives_storage_and_can_be_sketched():
    for limit in all_limits():
        assert Limit.from_data(json.loads(json.dumps(limit.to_data(), allow_nan=False))) == limit
        assert all(first[1] <= second[0] for first, second in pairwise(limit.spans()))
    assert all(sketch(limit) for limit in [*all_limits(), *all_exposure_limits()])


def test_distance_rules():
    closer = find_limit("gb4824-1996/radiated/group2-a")
    assert (closer.distance_m, closer.antenna_height_m) == (30, 3)
    assert closer.distance_offset_db(10) == 0
    with pytest.raises(ValueError, match="30 m or closer"):
        closer.distance_offset_db(31)
    with pytest.raises(ValueError, match="only at 10 m"):
        find_limit("cispr32-2015/radiated/b-10m").distance_offset_db(3)
    assert find_limit("fcc18/radiated/misc-ism-300m").distance_offset_db(3) == pytest.approx(40)


@pytest.mark.parametrize(
    ("boundary_m", "mhz", "expected"), [(90, 0.5, 66), (90, 100, 50), (20, 100, 30), (900, 1, 100)]
)
def test_in_situ_distance(boundary_m, mhz, expected):
    assert in_situ_distance_m(boundary_m, mhz * 1e6) == expected


def test_only_the_unconfirmed_part_is_reported():
    assert find_limit("gb4824-1996/mains/group2-a").unconfirmed(150e3, 30e6) == []
    [sentence] = find_limit("gb4824-1996/in-situ/group1-a").unconfirmed(30e6, 1e9)
    assert "gb4824-1996/in-situ/group1-a is unconfirmed" in sentence
    lamps = find_limit("cispr15/mains/electrodeless")
    assert lamps.unconfirmed(9e3, 2e6) == []
    assert "2.2–3 MHz" in lamps.unconfirmed(9e3, 30e6)[0]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        (GB, {"kind": "conducted"}, "gb4824-1996/mains/group2-a"),
        (GB, {"kind": "radiated"}, "gb4824-1996/radiated/group2-a"),
        (GB, {"kind": "radiated", "in_situ": True}, "gb4824-1996/in-situ/group2-a"),
        (GB, {"kind": "power"}, "gb4824-1996/microwave/all"),
        (
            {"standard": "GB 4824-2019", "group": "1", "class": "b", "distance": "300 cm"},
            {"kind": "radiated"},
            "cispr11/radiated/group1-b-3m",
        ),
    ],
)
def test_choosing_by_standard_group_and_class(name, options, expected):
    assert find_limit(name, **options).id == expected


def test_every_limit_can_be_chosen_without_its_id():
    for limit in all_limits():
        wanted = {key: values[0] for key, values in limit.selectors.items()} | {"port": limit.port}
        if limit.distance_m:
            wanted["distance"] = f"{limit.distance_m} m"
        assert find_limit(wanted, kind=limit.kind, in_situ=limit.in_situ) is limit


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ({"standard": "cispr32", "class": "B"}, "b-10m, cispr32-2015/radiated/b-3m.*add distance"),
        (GB | {"group": 3}, "Choose from: 1, 2"),
        (GB | {"clas": "A"}, "Did you mean 'class'"),
        ({"class": "A"}, "name the standard"),
        ("cispr32-2015/radiated/b3m", "Did you mean 'cispr32-2015/radiated/b-3m'"),
        ("cispr32-2015/mains/b", "a radiated limit is needed"),
        ("gb8702-2014/exposure/public", "is an exposure limit"),
    ],
)
def test_bad_names(name, message):
    with pytest.raises(ValueError, match=message):
        find_limit(name, kind="radiated")


def own_file(folder, text):
    (folder / "plan.toml").write_text("")
    (folder / "acme.toml").write_text(text, encoding="utf-8")
    return Document(folder / "plan.toml")


def test_a_users_file_is_read_and_kept(tmp_path):
    plan = own_file(tmp_path, OWN)
    assert find_limit("acme.toml#acme/mains/b", plan).at(1e6) == {"qp": 53, "av": 43}
    borrowed = find_limit("acme.toml#acme/radiated/b", plan)
    assert (borrowed.at(100e6), borrowed.confidence) == ({"qp": 34}, "two sources")
    assert list(plan.attachments) == ["acme.toml"]
    with pytest.raises(ValueError, match="several limits"):
        find_limit("acme.toml", plan)
    staff = find_exposure_limit("acme.toml", own_file(tmp_path, OWN_EXPOSURE))
    assert staff.strictest(4e6, 25e6) == pytest.approx({"e": 13.4, "h": 0.034})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("qp = 53", "pq = 53", r"line 9: limits\[1\].bands\[2\].pq: unknown key"),
        ("qp = 53", "qp = true", "is not a level"),
        ("qp = 53", "qp = nan", "is not a level"),
        ("qp = 53", "qp = 500", "Check the unit"),
        (", qp = 53, av = 43", "", "give a level"),
        ('"150 kHz"', '"0.15"', "has no unit"),
        ('"150 kHz"', '"150 Hz"', "no measuring bandwidth"),
        ('"30 MHz"', '"30 kHz"', "must be lower"),
        ('"dBuV"', '"dBm"', "line 8.*not a unit of a limit"),
        ('"dBuV/m"', '"dBuV"', "is in dBuV/m|has no distance"),
        ('distance = "3 m"', "", "distance: this key is required"),
        ('confidence = "standard text"', "", "confidence: this key is required"),
        ("acme/radiated/b", "acme/mains/b", "twice"),
        ("acme/radiated/b", "acme", "standard/port/class"),
        ('bands_of = "cispr32-2015/radiated/b-3m"', "", "shifts only"),
    ],
)
def test_mistakes_in_a_users_file(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"acme.toml.*({message})"):
        find_limit("acme.toml#acme/mains/b", own_file(tmp_path, OWN.replace(old, new)))


@pytest.mark.parametrize(
    ("name", "low_mhz", "high_mhz", "expected"),
    [
        ("gb8702-2014/exposure/public", 0.1, 6000, {"e": 12, "h": 0.03104, "s": 0.4}),
        ("gb8702-2014/exposure/public", 100, 100, {"e": 12, "h": 0.032, "s": 0.4}),
        ("gb8702-2014/exposure/public", 10000, 12000, {"e": 22, "h": 0.059, "s": 1.3333}),
        ("fcc/exposure/public", 2400, 2400, {"s": 10}),
        ("fcc/exposure/occupational", 1, 10, {"e": 184.2, "h": 0.489, "s": 90}),
        ("icnirp-2020/exposure/public", 1, 10, {"e": 59.858, "h": 0.22}),
        ("icnirp-1998/exposure/occupational", 900, 1800, {"e": 90, "h": 0.24, "s": 22.5}),
    ],
)
def test_exposure(name, low_mhz, high_mhz, expected):
    found = find_exposure_limit(name).strictest(low_mhz * 1e6, high_mhz * 1e6)
    assert found == pytest.approx(expected, rel=1e-4)


def test_100_watts_at_2400_mhz_meet_the_public_limit_at_892_mm():
    density = find_exposure_limit("fcc/exposure/public").at(2.4e9)["s"]
    assert np.sqrt(100 / (4 * np.pi * density)) == pytest.approx(0.892, abs=0.0005)


def test_exposure_rows_agree_with_a_plane_wave():
    """From 30 MHz up, E = 377 H and S = E H. This catches a mistyped number."""
    for limit in all_exposure_limits():
        for band in limit.bands:
            level = limit.at((band.low_hz * band.high_hz) ** 0.5)
            if band.low_hz >= 30e6 and "e" in level:
                assert level["e"] == pytest.approx(377 * level["h"], rel=0.03)
                assert level["s"] == pytest.approx(level["e"] * level["h"], rel=0.06)


def test_what_an_exposure_table_cannot_decide():
    limit = find_exposure_limit("icnirp-2020/exposure/public")
    assert (limit.needs_both(27e6), limit.needs_both(31e6)) == (True, False)
    assert "83 V/m" in limit.insufficient(1e6)
    assert limit.insufficient(13e6) is None
    assert limit.averaging_s == 1800
    assert find_exposure_limit("icnirp-1998/exposure/public").unconfirmed(1e6, 1e9)
    with pytest.raises(ValueError, match="covers 100 kHz–300 GHz"):
        limit.strictest(50e3, 1e6)


@pytest.mark.parametrize(("at", "values"), [("300kHz", {"qp": 60.24, "av": 50.24}), ("1 GHz", {})])
def test_show_at_a_frequency(at, values):
    shown = json.loads(cli("limits", "show", "cispr32-2015/mains/b", "--at", at, "--json").stdout)
    assert (shown["unit"], shown["values"], shown["confidence"]) == ("dBuV", values, "two sources")


def test_list_and_plot(tmp_path):
    listed = json.loads(cli("limits", "list", "gb8702-2014", "--json").stdout)["limits"]
    assert [row["id"] for row in listed] == ["gb8702-2014/exposure/public"]
    done = cli("limits", "show", "gb4824-1996/radiated/group2-a", "--plot", "a.svg", cwd=tmp_path)
    assert "is unconfirmed" in done.stdout
    assert "unconfirmed" in (tmp_path / "a.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments",
    [["nothing"], ["fcc15/mains/b", "--at", "300"], ["fcc15/mains/b", "--plot", "a.doc"]],
)
def test_bad_input_exits_2(arguments):
    done = cli("limits", "show", *arguments)
    assert done.returncode == 2
    assert "Traceback" not in done.stderr


def table_limit(folder, text, choices=""):
    (folder / "own.csv").write_text(text, encoding="utf-8")
    return find_limit(f"{folder / 'own.csv'}{choices}")


def test_corner_points_keep_slopes_steps_and_gaps(tmp_path):
    rows = "0.1,70,60\n1,50,40\n5,50,40\n5,60,-\n30,60,50\n"
    limit = table_limit(tmp_path, "MHz,QP (dBµV),AV (dBµV)\n" + rows)
    assert limit.at(10**5.5) == pytest.approx({"qp": 60, "av": 50})
    assert limit.at(5e6) == {"qp": 50, "av": 40}
    assert limit.at(10e6) == {"qp": 60}
    assert Limit.from_data(limit.to_data()) == limit


def test_bands_are_chosen_by_class(tmp_path):
    text = ",,A,,B,\nStart,Stop,QP,AV,QP,AV\n30 MHz,230 MHz,40,30,30,20\n1 MHz,2 MHz,9,8,7,6\n"
    limit = table_limit(tmp_path, text, "#B,dBuV/m,10 m")
    assert (limit.at(1e8), limit.at(1e7), limit.distance_m) == ({"qp": 30, "av": 20}, {}, 10)
    with pytest.raises(InputError, match=r"several limits.*own\.csv#A"):
        table_limit(tmp_path, text)


def test_a_table_without_a_detector_says_what_it_assumes(tmp_path):
    text = "MHz,Limit (dBuV)\n1,50\n2,50\n"
    assert "peak limit" in table_limit(tmp_path, text).unconfirmed(1e6, 2e6)[0]
    assert table_limit(tmp_path, text, "#qp").at(1e6) == {"qp": 50}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Start (MHz),Stop (MHz),QP (dBuV)\n1,2,50\n5,3,50\n", "line 3: the band is reversed"),
        ("MHz,QP (dBuV)\n1,50\n3,50\n2,50\n", "line 4: 2 MHz is out of order"),
        ("MHz,QP (dBuV)\n1,50\n2,5O\n3,50\n", "line 3"),
        ("MHz,QP\n1,50\n2,50\n", "does not state its unit"),
        ("MHz,QP (dBuV)\n1,50\n", "two frequencies"),
    ],
)
def test_a_doubtful_limit_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table_limit(tmp_path, text)

"""Clauses of docs/clauses.md that no other test asserts. Figures are from the standards' texts."""

from itertools import product

import pytest

from labemc import InputError
from labemc.limits import find_limit
from labemc.limits.ism import ism_band, reservations
from support.emission import ANTENNA, CONDUCTED, RADIATED, emission, write
from support.lab import METER, Person, instrument

# GB/T 13926.3

LINE = {"range": ["300 MHz", "303 MHz"], "distances": {"stripline_to_wall": "2 m"}}


def in_the_stripline(lab, **distances):
    calibration = LINE | {"procedure": "stripline-calibration"}
    test = LINE | {"procedure": "stripline-immunity", "level": 2, "monitors": [METER]}
    test["distances"] = LINE["distances"] | distances
    return lab.write(plan={"tests": [calibration, test]})


def test_the_stripline_is_scanned_at_the_standards_rate_with_the_eut_on_foam(lab):
    person = Person()
    outcome = in_the_stripline(lab).run(person)
    # lg 1.01 / 1.5e-3 decade/s
    assert list(outcome.test.table("points").dwell_s) == pytest.approx([2.9] * 6, abs=0.0191)
    assert any("on foam in the middle" in prompt for prompt in person.prompts)


@pytest.mark.parametrize(
    ("key", "length", "least", "verdict"),
    [
        ("stripline_to_wall", "1.9 m", "2 m", "inconclusive"),
        ("vertical_cable", "0.4 m", "0.5 m", "pass"),
        ("auxiliary_to_axis", "1.9 m", "2 m", "pass"),
    ],
)
def test_the_distances_around_the_stripline(lab, key, length, least, verdict):
    test = in_the_stripline(lab, **{key: length}).run().test
    assert test.verdict == verdict
    assert (
        f"is {length}; the standard asks for at least {least} (7.3)"
        in (test.evaluation.deviations[-1])
    )


@pytest.mark.parametrize("key", ["exposed_cable", "table_height"])
def test_a_cable_or_table_other_than_1_m_is_a_deviation(lab, key):
    test = lab.write({"range": ["100 MHz", "101 MHz"], "distances": {key: "0.8 m"}}).run().test
    assert test.verdict == "pass"
    assert "is 0.8 m; the standard asks for 1 m" in test.evaluation.deviations[-1]


@pytest.mark.parametrize(("mhz", "listed"), [(198, True), (200, False)])
def test_a_circular_antenna_below_200_mhz_is_a_deviation(lab, mhz, listed):
    test = {"range": [f"{mhz} MHz", "202 MHz"], "paths": ["spiral"]}
    lab.write(test, {"paths": {"spiral": {"range": ["100 MHz", "500 MHz"]}}})
    deviations = lab.run().test.evaluation.deviations
    assert any("circularly polarised" in text for text in deviations) == listed


# GB 4824


@pytest.mark.parametrize(
    ("centre", "low", "high", "unrestricted"),
    [
        (6_780, 6_765, 6_795, False),
        (13_560, 13_553, 13_567, True),
        (27_120, 26_957, 27_283, True),
        (40_680, 40_660, 40_700, True),
        (2_450e3, 2_400e3, 2_500e3, True),
        (5_800e3, 5_725e3, 5_825e3, True),
        (24_125e3, 24_000e3, 24_250e3, True),
        (61_250e3, 61_000e3, 61_500e3, False),
        (122_500e3, 122_000e3, 123_000e3, False),
        (245_000e3, 244_000e3, 246_000e3, False),
    ],
)
def test_every_row_of_table_1(centre, low, high, unrestricted):
    """In kHz."""
    band = ism_band(centre * 1e3)
    assert band == pytest.approx((low * 1e3, high * 1e3))
    assert (not reservations([band])) == unrestricted


@pytest.mark.parametrize(
    ("group", "class_", "quasi_peak", "average"),
    [
        (1, "A", [79, 79, 73, 73, 73, 73], [66, 66, 60, 60, 60, 60]),
        (2, "A", [100, 100, 86, 86, 90, 70], [90, 90, 76, 76, 80, 60]),
        (1, "B", [66, 56, 56, 56, 60, 60], [56, 46, 46, 46, 50, 50]),
        (2, "B", [66, 56, 56, 56, 60, 60], [56, 46, 46, 46, 50, 50]),
    ],
)
def test_every_cell_of_tables_2a_and_2b(group, class_, quasi_peak, average):
    """At both ends of each of the three bands."""
    wanted = {"standard": "gb4824-1996", "group": group, "class": class_}
    limit = find_limit(wanted, kind="conducted")
    ends = [150e3, 500e3 - 1, 500e3 + 1, 5e6 - 1, 5e6 + 1, 30e6]
    assert [limit.at(f)["qp"] for f in ends] == pytest.approx(quasi_peak, abs=0.001)
    assert [limit.at(f)["av"] for f in ends] == pytest.approx(average, abs=0.001)


@pytest.mark.parametrize("span", [["9 kHz", "149 kHz"], ["31 MHz", "100 MHz"]])
def test_the_mains_have_no_limit_outside_150_khz_to_30_mhz(lab, span):
    with pytest.raises(InputError, match="no limit there"):
        write(lab, CONDUCTED | {"limit": "gb4824-1996/mains/group1-b", "range": span}).job()


def test_a_note_says_that_table_2a_ends_at_100_a(lab):
    test = CONDUCTED | {"limit": "gb4824-1996/mains/group2-a", "range": ["1 MHz", "1.1 MHz"]}
    notes = write(lab, test).run().test.evaluation.notes
    assert any("more than 100 A" in note for note in notes)


def test_each_line_is_scanned_with_the_eut_off_and_then_at_its_worst(lab):
    person = Person()
    outcome = write(lab, CONDUCTED | {"range": ["1 MHz", "1.1 MHz"]}).run(person)
    sweeps = outcome.test.table("sweeps").query("detector == 'peak'")
    assert list(sweeps.stage) == ["ambient", "ambient", "prescan", "prescan"]
    assert sorted(sweeps.group) == ["L1", "L1", "N", "N"]
    assert "leave it switched off" in person.prompts[0]
    assert any("in which it emits most" in prompt for prompt in person.prompts[1:])


LOOP = ANTENNA | {
    "transducer": "loop",
    "range": ["9 kHz", "30 MHz"],
    "measures": "dBuA/m",
    "factor": "-30 dB",
}
BELOW_30_MHZ = RADIATED | {
    "limit": "gb4824-1996/radiated/group2-a",
    "range": ["29.9 MHz", "30 MHz"],
    "angle_step": "45°",
}


def test_only_a_loop_measures_below_30_mhz(lab):
    bench = {"paths": {"bilog": {"range": ["20 MHz", "1 GHz"]}}}
    with pytest.raises(InputError, match="only a loop does"):
        write(lab, BELOW_30_MHZ, bench=bench).job()


def test_the_loop_stands_1_m_high_and_is_turned(lab):
    person = Person()
    outcome = write(lab, BELOW_30_MHZ, bench={"paths": {"loop": LOOP}}).run(person)
    assert "lowest point 1 m high" in person.prompts[0]
    assert outcome.test.table("sweeps").query("stage == 'prescan'").polarisation.nunique() >= 2


def test_one_load_cannot_show_that_the_frequency_holds(lab):
    test = {"procedure": "ism-frequency", "band": "13.56 MHz", "readings": 1, "loads": ["full"]}
    assert write(lab, test, [emission("mains", 13.56, 90)]).run().codes == {"loads"}


def test_above_1_ghz_the_dipole_is_shifted_and_the_eut_turned_in_both_polarisations(lab):
    test = {
        "procedure": "microwave-emission",
        "limit": "gb4824-1996/microwave/all",
        "range": ["12 GHz", "12.001 GHz"],
        "angle_step": "45°",
    }
    horn = {key: value for key, value in ANTENNA.items() if key != "factor"}
    dipole = {"generator": "gen", "substitute": {"loss": "4 dB"}}
    bench = {
        "instruments": {"gen": instrument("rs-smb100a", 1, max_level="-20 dBm")},
        "paths": {
            "horn": horn | {"range": ["6 GHz", "18 GHz"], "aperture": "15 cm"},
            "dipole": dipole | {"range": ["1 GHz", "18 GHz"]},
        },
    }
    person = Person()
    outcome = write(lab, test, bench=bench).run(person)
    both = ["horizontal", "vertical"]
    places = ["centre", "left", "right", "up", "down", "forward", "back"]
    factors = outcome.test.rows("factors")
    assert {(r["polarisation"], r["place"]) for r in factors} >= set(product(both, places))
    assert sum("dipole 15 cm" in prompt for prompt in person.prompts) == 12
    assert any("horn as high as the EUT's centre" in prompt for prompt in person.prompts)
    prescan = [row for row in outcome.test.rows("sweeps") if row["stage"] == "prescan"]
    poses = {(row["polarisation"], row["angle_deg"]) for row in prescan}
    assert poses == set(product(both, range(0, 360, 45)))


IN_SITU = {
    "procedure": "in-situ-emission",
    "limit": "gb4824-1996/in-situ/group1-a",
    "range": ["99 MHz", "100 MHz"],
    "directions": [{"name": f"side {b}", "bearing": f"{b}°"} for b in (0, 90, 180, 270, 40)],
}


@pytest.mark.parametrize("group", [1, 2])
def test_class_b_cannot_be_tested_in_situ(lab, group):
    limit = {"standard": "gb4824-1996", "group": group, "class": "B"}
    with pytest.raises(InputError, match="no such in-situ"):
        write(lab, IN_SITU | {"limit": limit}).job()


def test_in_situ_every_direction_is_measured_from_the_outer_wall(lab):
    person = Person()
    outcome = write(lab, IN_SITU).run(person)
    assert "30 m from the building's outer wall" in person.prompts[0]
    prescan = outcome.test.table("sweeps").query("stage == 'prescan'")
    assert prescan.groupby("group").polarisation.nunique().to_dict() == {
        f"{direction['name']}, bilog": 2 for direction in IN_SITU["directions"]
    }


def test_a_survey_takes_every_mode_position_and_height_and_is_not_figure_f1(lab):
    test = {
        "procedure": "exposure-survey",
        "limit": "gb8702-2014/exposure/public",
        "range": ["902 MHz", "928 MHz"],
        "probe": "probe",
        "duration": "0.2 s",
        "modes": ["idle", "full power"],
        "positions": [{"name": "desk", "distance": "1 m"}, {"name": "door", "distance": "20 m"}],
    }
    found = write(lab, test, leak={"frequency": "915 MHz", "field": "13 V/m"}).run().test
    spots = {(row["mode"], row["position"], row["height_m"]) for row in found.rows("spots")}
    assert spots >= set(product(test["modes"], ["desk", "door"], [0.5, 1.8]))
    assert "people need protection (12.3): desk" in found.evaluation.reasons[0]
    assert any("is not that figure" in note for note in found.evaluation.notes)

import subprocess
import sys

import pytest

from labemc import InputError
from support.links import requiring, spots, worst, write

BY_HAND = {
    "procedure": "shielding-effectiveness",
    "requirement": requiring(80, ["99 MHz", "210 MHz"]),
}
NO_INSTRUMENTS = "[instruments]\n"


def judged(lab, test):
    write(lab, test).bench.write_text(NO_INSTRUMENTS)
    return lab.run()


@pytest.mark.parametrize(
    ("door", "floor", "verdict", "level"),
    [(15, -20, "pass", 85), (25, -20, "fail", 75), (17, 17, "inconclusive", 83)],
)
def test_readings_taken_by_hand(lab, door, floor, verdict, level):
    table = f"频率(MHz),参考(dBuV),底噪(dBuV),门(dBuV)\n100,100,{floor},{door}\n400,100,-20,0\n"
    (lab.folder / "hand.csv").write_bytes(table.encode("gbk"))
    outcome = judged(lab, BY_HAND | {"readings": ["hand.csv"]})
    assert (outcome.result.verdict, worst(outcome)["level"]) == (verdict, level)
    assert worst(outcome)["point"] == "门"


def test_exports_are_corrected_for_source_level_and_pad(lab):
    for name, top in (("reference", -20), ("door", -60), ("floor", -120)):
        rows = [f"{399.9 + step / 20},{top if step == 2 else -120}" for step in range(5)]
        (lab.folder / f"{name}.csv").write_text("\n".join(["Frequency (MHz),Level (dBm)", *rows]))
    readings = [
        {"file": "reference.csv", "name": "reference", "source": "-20 dBm", "pad": "10 dB"},
        {"file": "door.csv", "name": "door", "source": "0 dBm"},
        {"file": "floor.csv", "name": "floor"},
    ]
    at_400 = {"frequencies": ["400 MHz"], "requirement": spots(80, 400)}
    outcome = judged(lab, BY_HAND | {"readings": readings} | at_400)
    assert worst(outcome)["level"] == 40 + 20 + 10
    del readings[1]["source"]
    with pytest.raises(InputError, match="for every reading"):
        write(lab, BY_HAND | {"readings": readings}).job()


HEADER = "Frequency (MHz),reference (dBuV),floor (dBuV),door (dBuV)"
FILTER = {"procedure": "filter-insertion-loss", "requirement": requiring(50, ["1 MHz", "2 MHz"])}


def table(lab, *lines, name="hand.csv"):
    (lab.folder / name).write_text("\n".join([*lines, ""]))
    return name


def s2p(lab, *megahertz, head="# MHz S DB R 50"):
    return table(lab, head, *(f"{f} -1 0 -60 0 -60 0 -1 0" for f in megahertz), name="f.s2p")


@pytest.mark.parametrize(("title", "cell"), [("vent", ""), ("limit switch", "50")])
def test_a_column_that_the_reader_leaves_out_is_no_pass(lab, title, cell):
    name = table(lab, f"{HEADER},{title} (dBuV)", f"100,100,-20,0,{cell}", f"200,99,-20,1,{cell}")
    outcome = judged(lab, BY_HAND | {"readings": [name]})
    assert outcome.codes == {"method"}
    assert title in outcome.test.evaluation.reasons[0]


def test_files_are_judged_from_the_command_line(lab):
    name = table(lab, HEADER, "100,100,-20,10")
    write(lab, BY_HAND | {"readings": [name]}).bench.write_text(NO_INSTRUMENTS)
    words = ["run", lab.plan, "--bench", lab.bench, "--out", lab.out]
    done = subprocess.run(
        [sys.executable, "-m", "labemc", *words], capture_output=True, check=False
    )
    assert (done.returncode, b"90.0 dB" in done.stdout) == (0, True)


def test_an_unreadable_floor_is_named(lab):
    name = table(lab, HEADER, "100,100,20-,10", "200,100,21-,10")
    with pytest.raises(InputError, match=r"no trace is named 'floor'.*hand.csv: .*floor"):
        judged(lab, BY_HAND | {"readings": [name]})


def test_points_keep_what_their_titles_have_in_brackets(lab):
    name = table(lab, f"{HEADER},door (top) (dBuV)", "100,100,-20,0,30", "200,99,-20,1,2")
    found = worst(judged(lab, BY_HAND | {"readings": [name]}))
    assert (found["point"], found["level"]) == ("door (top)", 70)


def test_two_polarisations_in_one_column_are_refused(lab):
    # The second row shows 75 dB. The highest of each column would show 85 dB.
    name = table(lab, HEADER, "100,100,-20,10", "100,90,-20,15", "200,100,-20,0")
    with pytest.raises(InputError, match="two references at 100 MHz"):
        judged(lab, BY_HAND | {"readings": [name]})


def test_each_frequency_is_needed_in_both_polarisations(lab):
    readings = [
        {"file": table(lab, HEADER, f"{mhz},100,-20,0", name=f"{mhz}.csv"), "variant": variant}
        for mhz, variant in ((100, "horizontal"), (400, "vertical"))
    ]
    assert judged(lab, BY_HAND | {"readings": readings}).codes == {"not-covered"}
    for variant, message in (("Vertical", "it must be"), ("", "or for none")):
        readings[0]["variant"] = variant
        with pytest.raises(InputError, match=message):
            write(lab, BY_HAND | {"readings": readings}).job()


def test_a_sweep_that_misses_the_carrier_is_no_perfect_shield(lab):
    title = "Frequency (MHz),Level (dBuV)"
    readings = [
        {"file": table(lab, title, "399.9,0", "400,100", "400.1,0", name="r"), "name": "ref"},
        {"file": table(lab, title, "400.5,0", "400.6,1", "400.7,0", name="d"), "name": "door"},
    ]
    test = BY_HAND | {"readings": readings, "frequencies": ["400 MHz"], "dynamic_range": "100 dB"}
    test["requirement"] = spots(80, 400)
    assert "not-covered" in judged(lab, test).codes


def test_noise_in_the_reference_counts_against_the_margin(lab):
    # 21 dB over the floor, noise may add 0.81 dB. The loss reads 21 + 70 - 10.5 = 80.5 dB.
    name = table(lab, HEADER, "100,1,-20,-9.5")
    readings = [
        {"file": name, "column": 2, "pad": "70 dB"},
        {"file": name, "column": 3},
        {"file": name, "column": 4},
    ]
    assert judged(lab, BY_HAND | {"readings": readings}).codes == {"undecided"}


def test_a_point_needs_no_reading_where_nothing_is_required_of_it(lab):
    door = table(lab, HEADER, "100,100,-20,0", "2000,100,-20,0")
    vent = table(lab, "Frequency (MHz),vent (dBuV)", "100,0", name="vent.csv")
    stretches = [*spots(80, 100), *requiring(80, ["1.9 GHz", "2.1 GHz"], only=["door"])]
    assert not judged(lab, BY_HAND | {"readings": [door, vent], "requirement": stretches}).codes
    test = BY_HAND | {"readings": [door, vent], "requirement": stretches[1:]}
    assert "No requirement applies to: vent." in write(lab, test).job().tests[0].deviations


def test_s21_between_antennas_needs_a_reference(lab):
    with pytest.raises(InputError, match="no trace is named 'reference'"):
        judged(lab, BY_HAND | {"readings": [s2p(lab, 100, 200)], "dynamic_range": "100 dB"})


@pytest.mark.parametrize(
    ("megahertz", "head", "keys", "reason"),
    [
        ((1, 3), "# MHz S DB R 50", {}, "could hide"),
        ((1, 2), "!Correction: S21(OFF)\n# MHz S DB R 50", {}, "correction was off"),
        ((1, 2), "# MHz S DB R 50", {"modes": ["common mode"]}, "'common mode'"),
    ],
)
def test_a_filters_file_that_cannot_show_a_pass(lab, megahertz, head, keys, reason):
    test = FILTER | {"readings": [s2p(lab, *megahertz, head=head)], "dynamic_range": "90 dB"}
    (text,) = judged(lab, test | keys).test.evaluation.reasons
    assert reason in text


@pytest.mark.parametrize(
    ("head", "keys", "message"),
    [("# MHz S DB R 75", {}, "75 Ω"), ("# MHz S DB R 50", {"source": "10 dBm"}, "'source' out")],
)
def test_s21_that_would_be_misread_is_refused(lab, head, keys, message):
    readings = [{"file": s2p(lab, 1, 2, head=head), **keys}]
    with pytest.raises(InputError, match=message):
        judged(lab, FILTER | {"readings": readings, "dynamic_range": "90 dB"})


def test_a_four_port_file_must_name_the_way_through(lab):
    rows = ["-1 0 -90 0 -40 0 -90 0", "-90 0 -1 0 -90 0 -40 0"]
    rows += ["-40 0 -90 0 -1 0 -90 0", "-90 0 -40 0 -90 0 -1 0"]
    body = [f"{mhz} " + "\n".join(rows) for mhz in (1, 2)]
    name = table(lab, "# MHz S DB R 50", *body, name="f.s4p")
    test = FILTER | {"dynamic_range": "100 dB"}
    with pytest.raises(InputError, match="more than two ports"):
        judged(lab, test | {"readings": [name]})
    assert worst(judged(lab, test | {"readings": [{"file": name, "column": "S31"}]}))["level"] == 40

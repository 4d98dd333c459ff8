"""What an assessor looks for in a test that replays a calibration."""

from datetime import UTC, date, datetime

import pytest

from labemc.errors import InputError
from labemc.language import translate
from labemc.reports.content import Facts
from support.lab import Person, decibels, fault
from support.records import said
from support.replay import BENCH, INJECTION, PLANE, SCAN, SETTING, calibrate, write

SHORT = {"range": ["200 MHz", "204 MHz"]}
ROOM = PLANE | SHORT, SCAN | SHORT
IN_CELL = {"standard": "iec61000-4-20", "polarisations": None, "paths": ["gtem"], **SHORT}
CELL = PLANE | IN_CELL | {"distances": None}, SCAN | IN_CELL | {"faces": None}
CLAMP = INJECTION | {"ports": {"loop": "clamp"}}


def sized(lab, size, *tests):
    tests = [{key: value for key, value in test.items() if value is not None} for test in tests]
    return lab.write(bench=BENCH, plan={"tests": tests, "eut": {"size": size}})


def facts(test):
    blocks = [block for block in test.judge.present(test) if isinstance(block, Facts)]
    return dict(blocks[0].items)


def judged(lab):
    """With all that it says in Chinese too."""
    test = lab.run().test
    own = test.evaluation
    for text in [*own.reasons, *own.not_shown, *own.deviations, *own.unconfirmed]:
        assert not {"the", "is", "of", "a"} & set(translate(text, "zh").lower().split()), text
    return test


def test_an_eut_larger_than_the_area_is_foreseen_and_cannot_pass(lab):
    assert said(sized(lab, ["2 m", "0.4 m", "1.8 m"], *ROOM).job().warnings, "cannot pass")
    test = judged(lab)
    assert test.verdict == "inconclusive"
    assert said(test.evaluation.reasons, "2 m × 1.8 m, and the uniform field area is 0.5 m × 0.5 m")
    assert facts(test)["Uniform field area"] == "0.5 m × 0.5 m"


def test_partial_illumination_is_the_lab_s_word(lab):
    in_parts = ROOM[1] | {"partial_illumination": True, "faces": ["front top", "front bottom"]}
    test = judged(sized(lab, ["0.4 m", "0.4 m", "0.9 m"], ROOM[0], in_parts))
    assert test.verdict == "pass" and said(test.evaluation.not_shown, "in parts")
    with pytest.raises(InputError, match="name the parts"):
        write(lab, ROOM[0], in_parts | {"faces": None}).job()


def test_a_size_that_is_not_stated_is_not_shown(lab):
    test = judged(sized(lab, None, *ROOM))
    assert test.verdict == "pass" and said(test.evaluation.not_shown, "size was not compared")


def test_the_calibration_s_distance_counts_for_the_test(lab):
    write(lab, ROOM[0] | {"distances": {"antenna_to_eut": "0.5 m"}}, ROOM[1])
    assert said(judged(lab).evaluation.reasons, "0.5 m from the uniform field area")


def test_the_waveguide_s_height_comes_from_the_plan(lab):
    assert said(write(lab, *CELL).job().warnings, "septum_height")
    cell = CELL[0] | {"distances": {"septum_height": "45 cm"}}
    assert said(judged(write(lab, cell, CELL[1])).evaluation.deviations, "at most 0.15 m")


def test_three_orientations_are_a_deviation_and_eight_are_none(lab):
    assert said(write(lab, *CELL).job().tests[1].deviations, "3 orientation(s)")
    test = judged(write(lab, CELL[0], CELL[1] | {"orientations": 8}))
    assert test.verdict == "pass" and test.table("points").face.nunique() == 8
    assert not said(test.evaluation.deviations, "orientation")
    assert said(test.evaluation.unconfirmed, "eight orientations")
    with pytest.raises(InputError, match="either"):
        write(lab, CELL[0], CELL[1] | {"orientations": 8, "faces": ["X"]}).job()


@pytest.mark.parametrize("stored", [False, True])
def test_use_of_the_allowance_reaches_the_tests_that_it_touches(lab, stored):
    """Of 36 frequencies, 3 % is one. At 202 MHz one of the four points is about 8 dB down."""
    plane = PLANE | {"range": ["200 MHz", "282 MHz"]}
    echo = {"echoes": [{"at": "point 2", "range": ["201 MHz", "203 MHz"], "level": "-5.5 dB"}]}
    scans = [SCAN | SHORT, SCAN | {"range": ["210 MHz", "214 MHz"]}]
    if stored:
        calibrate(lab, plane, **echo)
        write(lab, *(scan | {"calibration": "cal.h5"} for scan in scans))
    else:
        write(lab, plane, *scans, **echo)
    clear = judged(lab)
    touched = clear.run.tests[-2].evaluation
    assert touched.verdict == "pass"
    assert said(touched.deviations, "10 dB allowance at 202 MHz (lpda, vertical)")
    assert not said(clear.evaluation.deviations, "allowance")


def with_table(lab, test, hertz, **keys):
    lines = ["Frequency (Hz),Forward power (W)", *(f"{f},10" for f in hertz)]
    (lab.folder / "cal.csv").write_text("\n".join(lines))
    table = {"file": "cal.csv", "date": str(date.today()), "saturation_checked": True, **keys}
    return write(lab, test | {"calibration": table})


def test_an_imported_calibration_gets_no_cleaner_verdict_than_our_own(lab):
    own = judged(write(lab, *ROOM)).evaluation
    lab.out.unlink()
    keys = {"path": "lpda", "polarisation": "vertical", "level": "6 V/m"}
    hertz = [200e6, 202e6, 204e6]
    imported = judged(with_table(lab, ROOM[1], hertz, **keys)).evaluation
    assert set(own.unconfirmed) - set(imported.unconfirmed) == {
        "that an area of four points needs all four"
    }
    assert set(own.not_shown) < set(imported.not_shown)
    assert said(imported.not_shown, "made elsewhere")
    assert said(imported.not_shown, "size was not compared")
    job = with_table(lab, ROOM[1], hertz, **keys, area=["10 cm", "10 cm"]).job()
    assert said(job.warnings, "area is 0.1 m × 0.1 m. The test cannot pass.")


def rounded(percent, first_hz=150e3, to_hz=1e3):
    return [round(first_hz * (1 + percent / 100) ** n / to_hz) * to_hz for n in range(60)]


@pytest.mark.parametrize(
    ("hertz", "accepted"),
    [
        (rounded(1), True),  # 150, 152, 153 kHz: the first step reads as 1.3 %
        (rounded(1.5), False),
        (rounded(2), False),
        (rounded(1.3, to_hz=1), False),
        (rounded(1, 8e6, 1e4), True),  # 8.32, 8.41 MHz reads as 1.1 %
        ([10e6 + n * 200e3 for n in range(60)], False),
    ],
)
def test_rounding_does_not_make_a_table_too_coarse(lab, hertz, accepted):
    test = INJECTION | {"range": [f"{hertz[0]} Hz", f"{hertz[-1]} Hz"]}
    with_table(lab, test, hertz, path="cdn", level="10 V")
    if accepted:
        assert lab.job().tests[0].passes
    else:
        with pytest.raises(InputError, match="too coarse"):
            lab.job()


def test_an_unfinished_calibration_has_the_date_of_its_run(lab):
    stopped = calibrate(lab, ROOM[0], faults=[fault("gen", "trip", 202)]).result
    assert not stopped.tests[0].rows("calibration")
    day = datetime.fromtimestamp(stopped.rows("sittings")[0]["time_s"], UTC).date()
    with pytest.raises(InputError, match=f"measured on {day} .* not fit for use"):
        write(lab, ROOM[1] | {"calibration": "cal.h5"}).job()


@pytest.mark.parametrize("probe", [{}, {"coupling": {"current": None}}])
def test_a_clamp_on_150_ohms_gives_the_whole_level(lab, probe):
    test = CLAMP | {"clamp_method": "impedance-met"}
    write(lab, SETTING | {"paths": ["clamp"]}, test, bench={"paths": {"clamp": probe}})
    done = judged(lab)
    assert done.verdict == "pass" and said(done.evaluation.not_shown, "150 Ω")
    assert all(0 <= decibels(row["emf_v"] / 3) < 0.55 for row in done.rows("points"))


def test_a_clamp_without_a_probe_is_told_of_the_other_method(lab):
    bench = {"paths": {"clamp": {"coupling": {"current": None}}}}
    with pytest.raises(InputError, match="impedance-met"):
        write(lab, SETTING, CLAMP, bench=bench).job()


def test_manual_mode_asks_for_the_door_before_each_hold(lab):
    hold = {"procedure": "manual-mode", "frequency": "100 MHz", "field": "3 V/m", "duration": "1 s"}
    person = Person()
    write(lab, hold, hold).run(person)
    assert sum("close the door" in prompt for prompt in person.prompts) == 2
    assert not person.rf_was_on

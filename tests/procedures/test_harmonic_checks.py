"""An immunity test finds the amplifier checks on record, and says when there is none."""

import pytest

from labemc.errors import InputError
from labemc.language import translate
from support.lab import ROOM_TEST, instrument
from support.replay import PLANE, SCAN, calibrate, write

NONE = "No harmonic check is on record"
TAP = {"harmonics": {"receiver": "rx", "loss": "60 dB"}, "max_forward_power": "300 W"}
BENCH = {"instruments": {"rx": instrument("rs-esr", 20)}, "paths": {"lpda": TAP}}
SHORT = {"range": ["200 MHz", "204 MHz"]}
CHECK = {"procedure": "amplifier-check", "path": "lpda", "power": "50 W", **SHORT}
# At 50 W of 100 W, the simulated second harmonic is 20 dB down.
FAILING = CHECK | {"harmonics_below": "25 dB"}
KEYS = {"bench": BENCH, "amplifier_power": "100 W"}


def about_harmonics(texts):
    own = [text for text in texts if "armonic" in text]
    assert not [text for text in own if "harmonic " in translate(text, "zh")]
    return " ".join(own)


def test_without_a_check_the_test_passes_and_says_so(lab):
    assert "amplifier-check" in about_harmonics(lab.write().job().warnings)
    evaluation = lab.run().test.evaluation
    assert evaluation.verdict == "pass"
    assert about_harmonics(evaluation.not_shown).count(NONE) == 1


@pytest.mark.parametrize("check, codes", [(CHECK, set()), (FAILING, {"harmonics"})])
@pytest.mark.parametrize("where", ["plan", "calibration", "harmonic_check"])
def test_a_check_is_found_wherever_it_is_on_record(lab, where, check, codes):
    tests = [PLANE | SHORT, check, SCAN | SHORT]
    if where != "plan":
        stored = tests[:2] if where == "calibration" else [check]
        write(lab, *stored, **KEYS).run()
        lab.out.rename(lab.folder / "earlier.h5")
        tests = [test for test in tests if test not in stored]
        tests[-1] |= {where: "earlier.h5"}
    warnings = about_harmonics(write(lab, *tests, **KEYS).job().warnings)
    assert "cannot pass" in warnings if codes and where != "plan" else not warnings
    outcome = lab.run()
    assert outcome.codes == codes
    assert not about_harmonics(outcome.test.evaluation.not_shown)
    about_harmonics(outcome.test.evaluation.reasons + outcome.test.evaluation.notes)


def test_a_check_serves_the_amplifier_s_other_paths_as_far_as_it_reaches(lab):
    room = ROOM_TEST | {"range": ["196 MHz", "200 MHz"]}
    write(lab, CHECK | {"range": ["197 MHz", "204 MHz"]}, room, **KEYS)
    assert "covers 196 MHz (bicon)" in about_harmonics(lab.job().warnings)
    assert "covers 196 MHz (bicon)" in about_harmonics(lab.run().test.evaluation.not_shown)


def test_a_check_that_read_no_harmonics_is_none(lab):
    assert NONE in about_harmonics(write(lab, CHECK, ROOM_TEST).job().warnings)


def test_a_named_file_must_hold_a_check_of_this_amplifier(lab):
    calibrate(lab, CHECK, **KEYS)
    other = {"instruments": {"amp2": instrument("ar-amplifier", 9)}}
    other["paths"] = {"bicon": {"amplifier": "amp2"}}
    with pytest.raises(InputError, match="holds no harmonic check"):
        write(lab, ROOM_TEST | {"harmonic_check": "cal.h5"}, bench=other).job()

"""The reference check, with the real drivers against the simulators."""

import random
import re

import pytest

from labemc.engine.operator import Key
from labemc.errors import InputError
from labemc.language import untranslated
from labemc.reports import wording
from labemc.reports.assembly import assemble
from labemc.reports.content import Table
from support.emission import emission
from support.lab import Person, fault
from support.receivers import DRIVERS
from support.records import found, said
from support.references import (
    ANTENNA,
    GENERATOR,
    KNOWN,
    KNOWN_FIELD,
    LISN,
    ON_FILE,
    deviations,
    keep,
    left_in,
    write,
)

FAULTS = {
    "gain-left": left_in("gain-left"),
    "offset-left": left_in("offset-left"),
    "wrong-unit": left_in("wrong-unit"),
    "cable-off": [{"path": "lisn", "kind": "cable-off"}],
}
# What every receiver covers.
COMMON = KNOWN | {"range": ["20 MHz", "30 MHz"], "points": 6}


def using(driver):
    return {"instruments": {"rx": {"driver": driver, "scan": None}}}


def trend(outcome):
    blocks = outcome.test.judge.present(outcome.test)
    return next(b.rows for b in blocks if isinstance(b, Table) and b.title == "Trend")


@pytest.mark.parametrize("driver", DRIVERS)
def test_every_receiver_passes_when_sound_and_fails_with_each_fault(lab, driver):
    seed = DRIVERS.index(driver)
    outcome = write(lab, COMMON, bench=using(driver), rough=True, seed=seed).run()
    assert found(outcome.test.evaluation) == "pass"
    assert max(map(abs, deviations(outcome))) < 0.5
    assert {clause.status for clause in outcome.test.judge.audit(outcome.test)} == {"met"}
    for name, faults in FAULTS.items():
        write(lab, COMMON, out=f"{name}.h5", bench=using(driver), rough=True, faults=faults)
        # These two are read in dBm, so the other unit is 107 dB too high: an overload.
        too_high = name == "wrong-unit" and driver in ("pmm-9010", "siglent-ssa3000x")
        assert ("invalid" if too_high else "deviation") in lab.run().codes, name


@pytest.mark.parametrize("driver", ["rs-esr", "keysight-x-series", "rigol-dsa800", "pmm-9010"])
def test_an_antenna_is_read_in_each_polarisation_though_the_comb_is_off_tune(lab, driver):
    comb = {"frequency_error": "-90 ppm"}
    outcome = write(lab, KNOWN_FIELD, bench=using(driver), comb=comb, rough=True).run()
    assert found(outcome.test.evaluation) == "pass"
    assert max(map(abs, deviations(outcome))) < 0.7
    poses = {(r["polarisation"], r["height_m"]) for r in outcome.test.rows("sweeps")}
    assert poses == {("horizontal", 1.5), ("vertical", 1.5)}


def test_a_loop_and_a_voltage_probe_are_read_once(lab):
    loop = {"transducer": "loop", "measures": "dBuA/m", "factor": "-30 dB", "receiver": "rx"}
    probe = {"transducer": "voltage-probe", "receiver": "rx"}
    paths = {n: p | {"range": ["150 kHz", "30 MHz"]} for n, p in (("loop", loop), ("probe", probe))}
    # 65 dBµV/m is 13.5 dBµA/m.
    tests = LISN | {"path": "loop", "level": "13.5 dBuA/m"}, KNOWN | {"path": "probe"}
    result = write(lab, *tests, bench={"paths": paths}).run().result
    assert result.verdict == "pass"
    assert [test.method["groups"] for test in result.tests] == [["loop"], ["voltage probe"]]


def test_a_fault_on_one_line_of_the_lisn_is_found(lab):
    class Unplugs(Person):
        def confirm(self, instruction):
            if "line N" in instruction:
                self.world.break_wiring("lisn", "cable-off")
            return True

    evaluation = write(lab, KNOWN).run(Unplugs()).test.evaluation
    assert evaluation.verdict == "fail"
    assert "(N)" in evaluation.reasons[0] and "(L1)" not in evaluation.reasons[0]


@pytest.mark.parametrize("seed", range(6))
def test_the_verdict_follows_the_true_error(lab, seed):
    chance = random.Random(seed)
    tolerance = chance.choice([1, 2, 3])
    error = chance.choice([-1, 1]) * (tolerance + (0.6 if seed % 2 else -0.6))
    test = KNOWN | {"tolerance": f"{tolerance} dB"}
    outcome = write(lab, test, comb={"mains": f"{70 + error} dBuV"}, rough=True, seed=seed).run()
    assert outcome.test.verdict == ("fail" if seed % 2 else "pass")


def test_the_first_check_is_the_reference_so_a_slow_drift_shows(lab):
    def check(name, level):
        return keep(lab, name, LISN | ON_FILE, comb={"mains": f"{level} dBuV"})

    assert found(check("z", 70).test.evaluation) == "inconclusive no-reference"
    assert check("y", 68).test.verdict == "pass"
    last = check("x", 66)
    for file in ("y.h5", "z.h5"):
        (lab.out.parent / file).unlink()
    assert last.test.verdict == "fail"
    assert [(row[1], row[2], row[4]) for row in trend(last)] == [
        ("z.h5", "inconclusive", "+0.0"),
        ("y.h5", "pass", "-2.0"),
        ("This check", "fail", "-4.0"),
    ]


@pytest.mark.parametrize("name", ["wrong-unit", "cable-off"])
def test_a_first_check_on_a_broken_path_is_no_reference(lab, name):
    assert keep(lab, "first", LISN, faults=FAULTS[name]).test.verdict != "pass"
    second = keep(lab, "second", LISN | ON_FILE, faults=FAULTS[name] * (name == "cable-off"))
    assert "no-reference" in second.codes
    with pytest.raises(InputError, match="h5 cannot be the reference: its verdict"):
        write(lab, LISN | {"reference": "checks/first.h5"}).job()


def test_a_reference_outlasts_new_corrections_and_may_be_in_the_same_plan(lab):
    result = write(lab, LISN, LISN, out="first.h5").run().result
    assert [test.verdict for test in result.tests] == ["inconclusive", "pass"]
    padded = {"paths": {"lisn": {"losses": {"limiter": "10 dB"}}}}
    assert write(lab, LISN | {"reference": "first.h5"}, bench=padded).run().test.verdict == "pass"


@pytest.mark.parametrize(
    "changes, words",
    [({"comb": "250 kHz"}, "another source"), ({"points": 20}, "other lines"), (ANTENNA, "lisn")],
)
def test_a_check_of_something_else_is_no_reference(lab, changes, words):
    keep(lab, "first", LISN)
    with pytest.raises(InputError, match=words):
        write(lab, LISN | changes | {"reference": "checks/first.h5"}).job()
    assert said(write(lab, LISN | changes | ON_FILE).job().warnings, "no reference to compare")


@pytest.mark.parametrize(
    "table, verdict",
    [
        ("Frequency (MHz),Level (dBuV)\n0.1,70\n15,70\n30,70\n", "pass"),
        ("Frequency (kHz);Level (dBm)\n100;-37\n15000;-37\n30000;-37\n", "pass"),
        ("频率 (MHz),电平 (dBμV)\n0.1,70\n15,70\n30,74\n", "fail"),
        ("Frequency (MHz),N (dBuV),L1 (dBuV)\n0.1,71,69\n15,71,69\n30,71,69\n", "pass"),
        ("Frequency (MHz),N (dBuV),L1 (dBuV)\n0.1,60,70\n15,60,70\n30,60,70\n", "fail"),
    ],
)
def test_a_table_of_levels(lab, table, verdict):
    (lab.folder / "comb.csv").write_text(table, encoding="utf-8")
    assert write(lab, LISN | {"reference": "comb.csv"}).run().test.verdict == verdict


@pytest.mark.parametrize(
    "table, words",
    [
        ("Frequency (MHz),Level (dBuV/m)\n0.1,70\n15,70\n30,70\n", "the path measures dBµV"),
        ("Frequency (MHz),Level (dBuV)\n0.1,70\n5,70\n10,70\n", "give the test a range"),
        ("Frequency (MHz),Level\n0.1,70\n15,70\n30,70\n", "unit"),
        ("Frequency (MHz),Old (dBuV),New (dBuV)\n0.1,70,71\n15,70,71\n30,70,71\n", "column"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(lab, table, words):
    (lab.folder / "comb.csv").write_text(table, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        write(lab, LISN | {"reference": "comb.csv"}).job()


def test_lines_in_the_noise_are_no_pass_and_no_fail(lab):
    outcome = write(lab, LISN | {"level": "18 dBuV"}, comb={"mains": "18 dBuV"}).run()
    assert outcome.test.verdict == "inconclusive" and "lost" in outcome.codes


def test_an_ambient_cannot_stand_in_for_a_line_but_may_be_skipped(lab):
    ambient = [emission("mains", 0.5, 70, ambient=True, harmonics=60, roll_off="0 dB")]
    assert write(lab, KNOWN, comb={"mains": "20 dBuV"}, emissions=ambient).run().codes >= {"lost"}
    radio = [emission("mains", 29.5, 66, ambient=True)]
    test = KNOWN | {"points": 30}
    assert write(lab, test, out="b.h5", emissions=radio).run().codes == {"lost"}
    outcome = write(lab, test | {"skip": [["29 MHz", "30 MHz"]]}, out="c.h5", emissions=radio).run()
    assert outcome.test.verdict == "pass" and said(outcome.test.evaluation.deviations, "29–30 MHz")


@pytest.mark.parametrize("kind", ["overload", "no-data"])
def test_an_overload_is_no_pass(lab, kind):
    assert write(lab, KNOWN, faults=left_in(kind)).run().codes == {"invalid"}


def test_a_strong_comb_gets_more_attenuation(lab):
    test, comb = LISN | {"level": "105 dBuV"}, {"mains": "105 dBuV"}
    outcome = write(lab, test, bench=using("rigol-dsa800"), comb=comb).run()
    assert outcome.test.verdict == "pass" and max(map(abs, deviations(outcome))) < 0.5


@pytest.mark.parametrize(
    "keys",
    [
        {"comb": "10 MHz"},
        {"comb": "2 MHz", "points": 30},
        {"skip": [["1 MHz", "9 MHz"]], "points": 30},
    ],
)
def test_too_few_lines_are_no_pass_and_check_says_so(lab, keys):
    assert said(write(lab, KNOWN | keys).job().warnings, "cannot pass")
    assert lab.run().codes == {"too-few"}


def test_a_generator_s_own_level_is_the_known_level(lab):
    person = Person()
    outcome = write(lab, GENERATOR, rough=True).run(person)
    assert outcome.test.verdict == "pass" and outcome.rf_is_off and not person.rf_was_on
    assert max(truth.drive_dbm for truth in outcome.history) == pytest.approx(-30, abs=0.3)
    assert person.prompts[0].index("mains off") < person.prompts[0].index("reference source")
    # 50 µH and 5 Ω across 50 Ω take 1.2 dB from a 50 Ω source at 150 kHz.
    assert min(deviations(outcome)) == pytest.approx(-1.2, abs=0.5)
    for name, faults in FAULTS.items():
        assert write(lab, GENERATOR, out=f"{name}.h5", faults=faults).run().test.verdict == "fail"


def test_a_generator_is_no_known_level_in_band_a_or_through_the_air(lab):
    low, air = GENERATOR | {"range": ["9 kHz", "30 MHz"]}, GENERATOR | {"path": "bilog"}
    tests = write(lab, low, low, air, air).run().result.tests
    assert [test.verdict for test in tests] == ["inconclusive", "pass"] * 2


def test_a_generator_that_trips_stops_the_check_and_it_resumes(lab):
    outcome = write(
        lab, GENERATOR | ON_FILE, out="checks/a.h5", faults=[fault("gen", "trip", 3)]
    ).run()
    assert outcome.test.verdict == "stopped" and outcome.rf_is_off
    before = outcome.test.rows("lines")
    keep(lab, "meanwhile")
    (test,) = write(lab, GENERATOR | ON_FILE, out="checks/a.h5").resume().tests
    assert test.verdict == "pass"
    assert 0 < len(before) < 8 and len(test.rows("lines")) == 4 * 8


def test_the_stop_key_switches_the_generator_off(lab):
    outcome = write(lab, GENERATOR).run(Person(keys={1: Key.STOP}))
    assert outcome.test.verdict == "stopped" and outcome.rf_is_off


def test_a_receiver_worked_by_hand_needs_no_sweep(lab):
    class Reads(Person):
        on = False

        def confirm(self, instruction):
            self.on = "generator on" in instruction or (
                self.on and "generator off" not in instruction
            )
            return True

        def ask(self, question):
            return "59.5" if self.on else "10"

    by_hand = {"instruments": {"rx": {"driver": "manual-receiver", "address": None, "scan": None}}}
    test = write(lab, KNOWN, bench=by_hand).run(Reads()).test
    assert test.verdict == "pass" and not test.rows("sweeps")
    assert {clause.status for clause in test.judge.audit(test)} == {"met"}


def test_its_report_and_prompts_are_translated(lab, monkeypatch):
    keep(lab, "1", LISN)
    person, ambient = Person(), [emission("mains", 0.5, 66, ambient=True)]
    tests = LISN | ON_FILE, KNOWN_FIELD | {"skip": [["88 MHz", "108 MHz"]]}, GENERATOR
    result = write(lab, *tests, faults=left_in("gain-left"), emissions=ambient).run(person).result
    seen = [*person.prompts, *(line for test in lab.job().tests for line in test.outline())]
    monkeypatch.setattr(wording, "translate", lambda text, _: seen.append(text) or text)
    wording.in_language(assemble([result]), "zh")
    assert "Trend" in seen
    names = re.compile(r"\.h5|^lisn|^bilog|\*ESR")
    assert [text for text in seen if untranslated(text) and not names.search(text)] == []


def test_verify_works_the_levels_out_again(lab):
    test = write(lab, KNOWN).run().test
    test.run.record.table((1, "lines"))["reading_dbuv"][3] += 1
    assert [clause.subject for clause in test.judge.audit(test) if clause.discredits] == [
        "Levels follow from the readings"
    ]


@pytest.mark.parametrize(
    "test, words",
    [
        (LISN | {"path": "lsin"}, "Did you mean"),
        ({"procedure": "reference-check", "comb": "1 MHz"}, "name the path to check: lisn, bilog"),
        ({"procedure": "reference-check", "path": "lisn"}, "give either the spacing"),
        (GENERATOR | {"comb": "1 MHz"}, "give either the spacing"),
        (LISN | {"comb": "100 MHz"}, "no line lies in"),
        (LISN | {"comb": "100 Hz"}, "no bandwidth that can part"),
        (LISN | {"range": ["1 MHz", "50 MHz"]}, "covers only"),
        (LISN | {"level": "60 dBuV/m"}, "level"),
        (KNOWN | {"reference": "a.csv"}, "either 'level' or 'reference'"),
        (LISN | {"reference": "absent.h5"}, "absent.h5"),
        (LISN | {"drive": "-20 dBm"}, "cannot be set"),
        (LISN | {"height": "1 m"}, "no such key"),
        (LISN | {"tolerance": "10 dB"}, "from 0.1 to 6 dB"),
        (ANTENNA | {"height": "5 m"}, "cannot stand 5 m high"),
        (GENERATOR | {"drive": "10 dBm"}, "over the limit"),
        (GENERATOR | {"source_path": "bicon", "range": ["27 MHz", "30 MHz"]}, "has an amplifier"),
    ],
)
def test_a_bad_plan_is_refused_beforehand(lab, test, words):
    with pytest.raises(InputError, match=words):
        write(lab, test).job()

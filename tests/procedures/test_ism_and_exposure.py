import pytest

from labemc import InputError, write_report
from support.emission import emission, write
from support.lab import Person, fault

FREQUENCY = {"procedure": "ism-frequency", "band": "13.56 MHz", "readings": 2}


def heater(shift_khz):
    return [emission("mains", 13.56, 90, pulling={"full power": f"{shift_khz} kHz"})]


@pytest.mark.parametrize("receiver", ["time-domain", "stepped", "rigol"])
@pytest.mark.parametrize(
    ("shift", "verdict"), [(-6.5, "pass"), (6.95, "inconclusive"), (7.5, "fail"), (-300, "fail")]
)
def test_the_fundamental_across_loads(lab, receiver, shift, verdict):
    outcome = write(lab, FREQUENCY, heater(shift), receiver).run()
    assert outcome.result.verdict == verdict
    found = outcome.test.table("frequencies").groupby("load").frequency_hz.last()
    # A tenth of the tolerance of 7 kHz.
    assert found["full power"] == pytest.approx(13.56e6 + shift * 1e3, abs=700)
    assert found["least power"] == pytest.approx(13.56e6, abs=700)
    assert outcome.test.method["error_hz"] <= 700


@pytest.mark.parametrize("sources", [[], [emission("mains", 13.56, 90, ambient=True)]])
def test_noise_or_a_neighbours_carrier_is_not_the_fundamental(lab, sources):
    outcome = write(lab, FREQUENCY, sources).run()
    assert outcome.codes == {"not-measured"}
    assert "Valid readings" in write_report(outcome.result, lab.folder / "r.html").read_text(
        "utf-8"
    )


@pytest.mark.parametrize(
    ("accuracy", "message"), [(None, "frequency_accuracy"), ("60 ppm", "tenth")]
)
def test_a_receiver_that_is_not_accurate_enough_is_refused(lab, accuracy, message):
    with pytest.raises(InputError, match=message):
        write(lab, FREQUENCY, bench={"instruments": {"rx": {"frequency_accuracy": accuracy}}}).job()


SURVEY = {
    "procedure": "exposure-survey",
    "limit": "gb8702-2014/exposure/public",
    "range": ["902 MHz", "928 MHz"],
    "probe": "probe",
    "duration": "1 s",
    "heights": ["0.5 m", "1.2 m", "1.8 m"],
    "positions": [{"name": "desk", "distance": "1 m"}, {"name": "door", "distance": "20 m"}],
}
NEAR_FIELD = SURVEY | {"range": ["26.9 MHz", "27.3 MHz"]}


def leak(field):
    return {"leak": {"frequency": "915 MHz", "field": f"{field} V/m"}}


@pytest.mark.parametrize(("field", "verdict"), [(11.5, "pass"), (12.5, "fail")])
def test_the_public_limit_of_12_v_per_m_and_the_warning_for_instruments(lab, field, verdict):
    outcome = write(lab, SURVEY, **leak(field)).run()
    assert outcome.result.verdict == verdict
    assert outcome.test.evaluation.figures["highest_v_per_m"] == pytest.approx(field, rel=0.02)
    assert outcome.test.evaluation.notes[-1] == "Over 1 V/m, so protect instruments (12.4): desk."
    assert "desk" in write_report(outcome.result, lab.folder / "r.html").read_text("utf-8")


@pytest.mark.parametrize("kind", ["dead", "stuck"])
def test_a_probe_that_shows_nothing_passes_nothing(lab, kind):
    assert write(lab, SURVEY, faults=[fault("probe", kind)], **leak(50)).run().codes == {
        "probe-unproven"
    }


@pytest.mark.parametrize(
    ("magnetic", "verdict"), [("30 mA/m", "pass"), ("0.034 A/m", "fail"), ("", "inconclusive")]
)
def test_in_the_near_field_the_magnetic_field_must_comply_too(lab, magnetic, verdict):
    # 0.17 / sqrt(27.3) = 0.0325 A/m
    person = Person(**{"magnetic field": magnetic})
    assert write(lab, NEAR_FIELD, **leak(5)).run(person).result.verdict == verdict


@pytest.mark.parametrize("kind", ["dead", "stuck"])
def test_a_probe_that_fails_after_a_weak_spot_passes_nothing(lab, kind):
    # 50 V/m at 1 m is 5 V/m at 10 m, and far over the 12 V/m limit at 1 m.
    places = [{"name": "far", "distance": "10 m"}, {"name": "near", "distance": "1 m"}]
    faults = [fault("probe", kind, after=12)]
    outcome = write(lab, SURVEY | {"positions": places}, faults=faults, **leak(50)).run()
    assert (outcome.result.verdict, outcome.codes) == ("inconclusive", {"probe-unproven"})


def test_a_survey_that_ends_under_the_probes_range_goes_back_to_prove_it(lab):
    places = [{"name": "near", "distance": "1 m"}, {"name": "far", "distance": "100 m"}]
    outcome = write(lab, SURVEY | {"positions": places}, **leak(5)).run()
    assert outcome.result.verdict == "pass"
    assert outcome.test.rows("probe_readings")[-1]["position"] == "near"


def test_heights_that_miss_the_body_cannot_pass(lab):
    assert write(lab, SURVEY | {"heights": ["3 m"]}, **leak(5)).run().codes == {"heights"}


def test_readings_by_hand(lab):
    by_hand = {key: value for key, value in SURVEY.items() if key != "probe"}
    assert write(lab, by_hand).run().result.verdict == "inconclusive"
    lab.out.unlink()
    assert lab.run(Person(field="13 V/m")).result.verdict == "fail"


def test_a_spur_in_the_band_is_not_the_fundamental(lab):
    sources = [emission("mains", 14.4, 100), emission("mains", 13.56, 55)]
    assert write(lab, FREQUENCY, sources).run().codes == {"not-measured"}

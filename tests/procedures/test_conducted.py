import pytest

from labemc import InputError, write_report
from labemc.engine.events import Recorded
from support.emission import CONDUCTED, RECEIVERS, emission, instrument_seconds, write
from support.lab import Person, fault

NARROW = CONDUCTED | {"range": ["1 MHz", "3 MHz"]}
ISM = CONDUCTED | {"limit": "gb4824-1996/mains/group2-b", "range": ["26 MHz", "28 MHz"]}
REMOTE_LISN = {"paths": {"lisn": {"lisn_control": "ENV432", "lines": ["L1", "L2", "L3", "N"]}}}


def mains(mhz, level, **keys):
    return emission("mains", mhz, level, **keys)


def worst(outcome):
    return outcome.test.evaluation.figures["worst"]


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize(("level", "verdict"), [(45.6, "pass"), (46.4, "fail")])
def test_a_carrier_between_two_points_on_any_receiver(lab, receiver, level, verdict):
    outcome = write(lab, NARROW, [mains(2.00217, level)], receiver).run()
    assert outcome.result.verdict == verdict
    assert worst(outcome)["level"] == pytest.approx(level, abs=0.2)
    assert worst(outcome)["frequency_hz"] == pytest.approx(2.00217e6, abs=500)
    assert worst(outcome)["limit"] == 46


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize(("peak", "verdict"), [(62, "pass"), (63.2, "fail")])
def test_pulses_are_judged_by_quasi_peak_which_is_6_6_db_under_their_peak(
    lab, receiver, peak, verdict
):
    outcome = write(lab, NARROW, [mains(2, peak, kind="pulses")], receiver).run()
    assert outcome.result.verdict == verdict
    assert outcome.test.table("finals").query("detector == 'qp'").level.max() == pytest.approx(
        peak - 6.6, abs=0.3
    )


def test_the_tree_leaves_out_what_a_higher_detector_has_settled(lab):
    sources = [
        mains(1.2, 43),
        mains(1.8, 52, average_below="12 dB"),
        mains(2.5, 58, kind="pulses", rate="2 Hz", width="2 %"),
    ]
    finals = write(lab, NARROW | {"margin": "4 dB"}, sources).run().test.table("finals")
    tops = finals.loc[finals.groupby((finals.frequency_hz / 1e5).round())["level"].idxmax()]
    finals = finals.merge(tops[["group", "peak_hz"]])
    detectors = finals.groupby((finals.frequency_hz / 1e5).round()).detector.agg(set)
    assert detectors.to_dict() == {12: {"peak"}, 18: {"peak", "av"}, 25: {"peak", "qp"}}


def test_each_final_is_one_row_that_adds_up(lab):
    row = write(lab, NARROW, [mains(2, 50)]).run().test.rows("finals")[-1]
    assert (row["factor_db"], row["cable_db"]) == (10, 0.5)
    assert row["level"] == pytest.approx(row["reading_dbuv"] + 10.5)
    assert row["margin_db"] == pytest.approx(46 - row["level"])


def test_a_carrier_hidden_under_pulses_is_found_by_its_average(lab):
    sources = [mains(2, 75, kind="pulses", rate="2 Hz", width="60 %"), mains(2.06, 47)]
    outcome = write(lab, NARROW, sources).run()
    assert outcome.result.verdict == "fail"
    assert worst(outcome)["frequency_hz"] == pytest.approx(2.06e6, abs=2e3)


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("keys", [{"on_time": "0.2 s"}, {"drift": "30 kHz"}])
def test_max_hold_catches_intermittent_and_drifting_sources(lab, receiver, keys):
    outcome = write(
        lab, CONDUCTED | {"range": ["5 MHz", "15 MHz"]}, [mains(8, 63, **keys)], receiver
    ).run()
    assert outcome.result.verdict == "fail"


def test_a_carrier_on_an_edge_meets_the_lower_limit(lab):
    outcome = write(lab, CONDUCTED | {"range": ["4 MHz", "6 MHz"]}, [mains(5.0003, 48)]).run()
    assert (outcome.result.verdict, worst(outcome)["limit"]) == ("fail", 46)


def test_the_cap_on_finals_hides_nothing(lab):
    sources = [mains(mhz, 55.5, average_below="20 dB") for mhz in (1.2, 1.6, 2.0, 2.4)]
    outcome = write(lab, NARROW | {"max_finals": 2, "lines": ["L1"]}, sources).run()
    assert outcome.codes == {"no-final"}
    measured = set((outcome.test.table("peaks").peak_hz / 1e5).round())
    left = {round(f / 1e5) for f in outcome.test.evaluation.figures["remeasure_hz"]}
    assert (len(left), left | measured) == (2, {12, 16, 20, 24})


def test_an_emission_that_vanishes_after_the_prescan_cannot_pass(lab):
    benches = []

    def listener(event):
        if isinstance(event, Recorded) and event.row.get("stage") == "prescan":
            benches[0].world.reception.sources.clear()

    write(lab, NARROW | {"lines": ["L1"]}, [mains(2, 60)])
    assert lab.run(prepare=benches.append, listener=listener).codes == {"undecided"}


@pytest.mark.parametrize(
    ("own", "ambient", "verdict"),
    [(30, 44, "pass"), (30, 50, "inconclusive"), (45, 45, "inconclusive"), (60, 45, "fail")],
)
def test_the_ambient(lab, own, ambient, verdict):
    outcome = write(lab, NARROW, [mains(2, own), mains(2, ambient, ambient=True)]).run()
    assert outcome.result.verdict == verdict
    assert "asks for 6 dB" in outcome.test.evaluation.deviations[-1]


def test_without_an_ambient_scan_an_excess_is_inconclusive(lab):
    assert write(lab, NARROW | {"ambient": False}, [mains(2, 60)]).run().codes == {"ambient"}


def test_a_declared_ism_band_is_listed_and_not_judged_or_tuned_near(lab):
    assert write(lab, ISM, [mains(27.12, 90)]).run().result.verdict == "fail"
    lab.out.unlink()
    outcome = write(lab, ISM | {"ism_bands": ["27.12 MHz"]}, [mains(27.12, 90)]).run()
    assert outcome.result.verdict == "pass"
    assert any(
        "is not judged" in n and "26.957–27.283 MHz" in n for n in outcome.test.evaluation.notes
    )
    ends = outcome.test.table("sweeps").query("band > 0")[["start_hz", "stop_hz"]].stack()
    assert not ends.between(26.957e6 - 9e3, 27.283e6 + 9e3).any()


@pytest.mark.parametrize("receiver", RECEIVERS)
def test_overload_is_cured_by_ranging_and_never_kept_as_a_reading(lab, receiver):
    sources = [mains(27.12, 127), mains(26.3, 75)]
    outcome = write(lab, ISM | {"ism_bands": ["27.12 MHz"]}, sources, receiver).run()
    assert outcome.test.table("sweeps").overloaded.any()
    assert worst(outcome)["level"] == pytest.approx(75, abs=0.4)


def test_overload_by_a_signal_outside_the_scan_is_found_by_added_attenuation(lab):
    outcome = write(lab, NARROW, [mains(20, 120), mains(2, 70)], "rigol").run()
    assert worst(outcome)["level"] == pytest.approx(70, abs=0.4)


@pytest.mark.parametrize(
    ("more", "code"),
    [
        ({"faults": [fault("rx", "overload")]}, "overload"),
        ({"faults": [fault("rx", "no-data")]}, "invalid"),
        ({"bench": {"paths": {"lisn": {"max_reading": "25 dBuV"}}}}, "overload"),
    ],
)
def test_invalid_data_never_passes(lab, more, code):
    outcome = write(lab, NARROW, [mains(2, 40)], **more).run()
    assert outcome.codes == {code}
    assert "INCONCLUSIVE" in write_report(outcome.result, lab.folder / "r.html").read_text("utf-8")


def test_a_remote_three_phase_lisn_needs_two_prompts(lab):
    person = Person()
    outcome = write(lab, NARROW, [mains(2, 55)], bench=REMOTE_LISN).run(person)
    assert len(person.prompts) == 2
    source = outcome.bench.world.reception.sources[0]
    for line, levels in outcome.test.table("finals").groupby("group")["level"]:
        assert 10 ** ((levels.max() - 55) / 20) == pytest.approx(source.on_line(line), rel=0.02)
    assert outcome.test.table("finals").group.nunique() == 4


def test_the_voltage_probe_adds_29_54_db_and_says_that_is_unconfirmed(lab):
    bench = {
        "paths": {"lisn": {"transducer": "voltage-probe", "factor": None, "attenuation": "0 dB"}}
    }
    outcome = write(lab, NARROW, [mains(2, 60)], bench=bench).run()
    assert outcome.test.rows("finals")[0]["voltage_probe_db"] == pytest.approx(29.54, abs=0.01)
    assert worst(outcome)["level"] == pytest.approx(60, abs=0.2)
    assert "1500" in outcome.test.evaluation.unconfirmed[0]
    assert "only where a LISN cannot be" in outcome.test.evaluation.deviations[-1]


def test_bandwidth_and_step_follow_the_band_from_9_khz(lab):
    outcome = write(
        lab, CONDUCTED | {"limit": "cispr15/mains/all"}, [mains(0.04, 111)], "rigol"
    ).run()
    sweeps = outcome.test.table("sweeps")
    assert set(zip(sweeps.start_hz, sweeps.bandwidth_hz, strict=True)) == {(9e3, 200), (150e3, 9e3)}
    steps = (sweeps.stop_hz - sweeps.start_hz) / (sweeps.readings_dbuv.map(len) - 1)
    assert (steps <= sweeps.bandwidth_hz / 2).all()
    assert (outcome.result.verdict, worst(outcome)["limit"]) == ("fail", 110)


def test_check_predicts_the_duration(lab):
    outcome = write(lab, CONDUCTED, [mains(2, 45)], "stepped").run()
    assert lab.job().duration_s == pytest.approx(instrument_seconds(outcome.result), rel=0.2)


@pytest.mark.parametrize("stop_at", ["sweeps", "finals", "peaks"])
def test_a_stopped_run_resumes_without_repeating_a_sweep(lab, stop_at):
    def listener(event):
        if (
            isinstance(event, Recorded)
            and event.table == stop_at
            and event.row.get("detector") != "av"
        ):
            raise KeyboardInterrupt

    write(lab, NARROW, [mains(1.5, 45), mains(2, 47)]).run(listener=listener)
    result = lab.resume()
    assert result.verdict == "fail"
    assert len(result.tests[0].table("sweeps").query("detector == 'peak'")) == 4


@pytest.mark.parametrize(
    ("test", "path", "receiver", "message"),
    [
        ({"limit": "cispr32-2015/mains/c"}, {}, "stepped", "Did you mean"),
        ({"limit": "cispr32-2015/radiated/b-3m"}, {}, "stepped", "radiated"),
        ({"limit": 3}, {}, "stepped", "give an id"),
        ({"range": ["40 MHz", "50 MHz"]}, {}, "stepped", "no limit there"),
        (
            {"ism_bands": ["27 MHz"], "limit": "gb4824-1996/mains/group2-b"},
            {},
            "stepped",
            "not in Table 1",
        ),
        ({"lines": ["L2"]}, {}, "stepped", "no line 'L2'"),
        ({"limit": "mil461g/ce102/28v"}, {}, "rigol", "no EMI bandwidth of 1 kHz"),
        ({}, {"range": ["1 MHz", "30 MHz"]}, "stepped", "covers 150 kHz–1 MHz"),
        ({}, {"factor": None}, "stepped", "'factor' is required"),
        ({}, {"losses": {"cable": "-3 dB"}}, "stepped", "a loss is positive"),
        ({}, {"measures": "dBuA"}, "stepped", "measures dBµA"),
        ({}, {"lisn_control": "ENV216"}, "rigol", "cannot switch a LISN"),
        ({}, {"lisn_control": "ENV216", "lines": ["L3"]}, "stepped", "not 'L3'"),
        ({}, {"mast": "motors"}, "stepped", "no such key"),
    ],
)
def test_bad_input(lab, test, path, receiver, message):
    with pytest.raises(InputError, match=r"\.toml, line") as caught:
        write(lab, CONDUCTED | test, [], receiver, {"paths": {"lisn": path}}).job()
    assert message in str(caught.value)

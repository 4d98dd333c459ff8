"""Scans that replay a calibration: IEC 61000-4-3, -4-20 and -4-6."""

from datetime import date, timedelta

import pytest

from labemc.errors import InputError
from labemc.evaluation.audit import audit
from labemc.procedures.calibration import replay
from labemc.reports.html import write_html
from support.lab import CHAIN, COUPLER, Lab, band, decibels, fault, instrument
from support.replay import (
    INJECTION,
    PLANE,
    SCAN,
    SETTING,
    calibrate,
    discredited,
    instrument_seconds,
    true_plane,
    write,
)

STORED = SCAN | {"calibration": "cal.h5"}


@pytest.fixture(scope="module")
def calibration(tmp_path_factory):
    lab = Lab(tmp_path_factory.mktemp("calibration"))
    calibrate(lab)
    return (lab.folder / "cal.h5").read_bytes()


@pytest.fixture
def room(lab, calibration):
    (lab.folder / "cal.h5").write_bytes(calibration)
    return lab


def test_each_dwell_is_modulated_throughout_at_the_calibrated_field(room):
    expected_s = write(room, STORED).job().duration_s
    outcome = room.run()
    assert outcome.result.verdict == "pass" and not discredited(outcome.test)
    for row, truths in list(outcome.exposures()):
        assert {truth.modulation for truth in truths} == {("am", 1000, 80)}
        assert row["dwell_s"] >= 1 and row["monitor_v_per_m"] > 3
        fields = true_plane(outcome.bench.world, "lpda", row["frequency_hz"], truths[0].forward_dbm)
        assert -0.1 < decibels(fields[0] / 3) < 0.6
    levelling = [
        r for r in outcome.test.rows("samples") if r["purpose"] in ("levelling", "saturation")
    ]
    for row in levelling:
        before = [truth for truth in outcome.history if truth.time_s < row["time_s"]]
        assert before[-1].modulation is None
    assert len(levelling) <= 11 + 8
    assert instrument_seconds(outcome) == pytest.approx(expected_s, abs=2.5)
    page = write_html(outcome.result, room.folder / "r.html").read_text(encoding="utf-8")
    assert "levelled unmodulated, then modulated" in page


def test_pulses_and_no_modulation_are_deviations_and_do_not_outlast_their_test(room):
    pulsed = STORED | {"modulation": {"kind": "pulse", "rate": "217 Hz", "duty": "12.5 %"}}
    outcome = write(room, pulsed, STORED | {"modulation": "none"}).run()
    first, second = outcome.result.tests
    assert "pulses at 217 Hz" in first.evaluation.deviations[1]
    assert "modulation is off" in second.evaluation.deviations[1]
    assert {truth.modulation for _, truths in outcome.exposures() for truth in truths} == {None}
    (kind,) = {truth.modulation for truth in outcome.history} - {None}
    assert kind == ("pulse", pytest.approx(217), pytest.approx(12.5))


def test_an_eut_that_only_modulation_upsets_fails(room):
    bands = [band(205, 210, "b", needs_modulation=True)]
    assert write(room, STORED, susceptible=bands).run().result.verdict == "fail"


@pytest.mark.parametrize(
    "test, bench, message",
    [
        ({"calibration": None}, {}, "replays a calibration"),
        ({"level": None, "field": "3.4 V/m"}, {}, "needs 1.8 times that level"),
        (
            {"modulation": {"kind": "am", "depth": "100 %"}, "level": None, "field": "3.2 V/m"},
            {},
            "2 times",
        ),
        ({"polarisations": None}, {}, "none for 'lpda', horizontal"),
        ({"range": ["200 MHz", "230 MHz"]}, {}, "no path covers 220–230 MHz"),
        ({"paths": ["bicon"], "range": ["100 MHz", "110 MHz"]}, {}, "none for 'bicon'"),
        ({"distances": {"antenna_to_eut": "2 m"}}, {}, "another distance"),
        ({"standard": "iec61000-4-20", "polarisations": None}, {}, "another kind of test"),
        ({"dwell": "0.4 s"}, {}, "0.5 s or more"),
        ({"modulation": "pulse"}, {}, "give their rate"),
        ({"calibration": "bench.toml"}, {}, "not a labemc result"),
        ({}, {"antenna": "another"}, "another antenna"),
        ({}, {"forward": {"loss": "41 dB"}}, "another coupler loss"),
        ({}, {"max_forward_power": "5 W"}, "no headroom"),
        ({}, {"max_level": "-18 dBm"}, "no headroom"),
    ],
)
def test_a_calibration_that_does_not_fit_is_refused_before_rf(room, test, bench, message):
    with pytest.raises(InputError, match=message):
        write(room, STORED | test, bench={"paths": {"lpda": bench}}).job()


@pytest.mark.parametrize("days, expired", [(364, False), (367, True)])
def test_a_calibration_expires(room, monkeypatch, days, expired):
    class Later(date):
        @classmethod
        def today(cls):
            return date.today() + timedelta(days)

    monkeypatch.setattr(replay, "date", Later)
    if expired:
        with pytest.raises(InputError, match="expired on"):
            write(room, STORED).job()
    else:
        assert write(room, STORED).job().tests[0].replay


def test_check_names_the_points_at_which_the_run_then_falls_short(lab):
    weak = {
        "nulls": [{"range": ["205 MHz", "209 MHz"], "depth": "6 dB"}],
        "amplifier_power": "30 W",
    }
    calibrate(lab, **weak)
    (warning,) = [text for text in write(lab, STORED, **weak).job().warnings if "short" in text]
    outcome = lab.run()
    short = [row["frequency_hz"] for row in outcome.test.rows("points") if row["shortfall"]]
    assert short == [206060200, 208120802] and "206.06–208.121 MHz" in warning
    assert (outcome.result.verdict, outcome.codes) == ("inconclusive", {"headroom"})


def test_the_limits_hold_for_the_peaks_of_the_modulation(lab):
    null = {"nulls": [{"range": ["205 MHz", "209 MHz"], "depth": "8 dB"}]}
    calibrate(lab, **null)
    bench = {"paths": {"lpda": {"max_forward_power": "30 W"}}}
    outcome = write(lab, STORED, bench=bench, **null).run()
    assert outcome.codes == {"level-not-reached"}
    assert 43 < max(t.forward_dbm for t in outcome.history if t.modulation) + 5.105 <= 44.77


@pytest.mark.parametrize(
    "name, kind", [("pm", "stuck"), ("pm", "dead"), ("gen", "no-modulation"), ("gen", "trip")]
)
def test_a_fault_stops_the_scan_and_resume_ends_it(room, name, kind):
    outcome = write(room, STORED, faults=[fault(name, kind, 210)]).run()
    assert outcome.result.verdict == "stopped" and outcome.rf_is_off
    assert outcome.peak_db(3) < 3
    write(room, STORED)
    assert room.resume().verdict == "pass"


def during_the_dwell_at(mhz, act):
    def prepare(bench):
        error, done = bench.world.eut_error, []

        def watched():
            if bench.world.frequency_hz() >= mhz * 1e6 and not done:
                with bench.world.changing():
                    done.append(act(bench.world))
            return error()

        bench.world.eut_error = watched

    return prepare


def test_a_loss_of_gain_repeats_the_dwell_in_which_it_came(room):
    def weaken(world):
        amplifier = world._amplifiers["lpda"]
        output = amplifier.output
        amplifier.output = lambda drive, hertz: output(drive / 2, hertz)

    outcome = write(room, STORED).run(prepare=during_the_dwell_at(206, weaken))
    assert outcome.result.verdict == "pass"
    assert min(outcome.true_errors_db(3)) >= 0
    assert "drifted at 206.06 MHz" in outcome.result.table("log").text.str.cat()


def test_an_antenna_that_comes_off_stops_the_scan(room):
    def unplug(world):
        world._reflection = lambda name: 1.0

    outcome = write(room, STORED).run(prepare=during_the_dwell_at(206, unplug))
    assert "the path has changed" in outcome.stop_reason
    assert [row["point"] for row in outcome.test.rows("points")] == [0, 1, 2]
    assert outcome.test.rows("withdrawn") == []


def test_a_monitor_probe_that_shows_no_field_forbids_a_pass(room):
    null = [{"range": ["190 MHz", "230 MHz"], "depth": "30 dB"}]
    assert write(room, STORED, nulls=null).run().codes == {"no-field"}


def test_an_unfit_calibration_in_the_same_plan_exposes_nothing(lab):
    echo = {"at": "point 2", "range": ["190 MHz", "230 MHz"], "level": "-2 dB"}
    outcome = write(lab, PLANE, SCAN, echoes=[echo]).run()
    assert "calibration" in outcome.codes and not outcome.test.rows("points")


def test_bands_are_crossed_with_rf_off(lab):
    def path(low, high, amplifier, state):
        switches = {"sw": f"F01M01(0{state}01)"}
        span = {"range": [f"{low} MHz", f"{high} MHz"], "site": "anechoic-chamber"}
        return {**CHAIN, **COUPLER, **span, "amplifier": amplifier, "switches": switches}

    bench = {
        "instruments": {"sw": instrument("rs-osp", 8), "amp2": instrument("bonn-amplifier", 9)},
        "paths": {"lpda": path(80, 1000, "amp", 1), "horn": path(1000, 6000, "amp2", 2)},
    }
    span = {"range": ["980 MHz", "1.02 GHz"], "polarisations": None}
    outcome = write(lab, PLANE | span, SCAN | span, bench=bench).run()
    assert outcome.result.verdict == "pass" and outcome.bench.devices["sw"].hot_switches == 0
    assert list(outcome.test.table("points").path.unique()) == ["lpda", "horn"]
    assert audit(outcome.result).verdict == "pass"


def test_a_waveguide_takes_three_orientations(lab):
    keys = {"standard": "gbt17626.20", "polarisations": None, "paths": ["gtem"]}
    outcome = write(lab, PLANE | keys | {"distances": None}, SCAN | keys | {"faces": None}).run()
    assert outcome.result.verdict == "pass"
    assert list(outcome.test.table("points").face.unique()) == ["X", "Y", "Z"]
    assert any("those of IEC 61000-4-3" in text for text in outcome.test.evaluation.unconfirmed)


def imported(lab, title="Forward power (W)", step=2.0, power=10, **keys):
    rows = [f"{200 + n * step:g},{power}" for n in range(11)]
    (lab.folder / "cal.csv").write_text("\n".join([f"Frequency (MHz),{title}", *rows]))
    table = {"file": "cal.csv", "path": "lpda", "polarisation": "vertical", "level": "6 V/m"}
    table |= {"date": str(date.today()), "saturation_checked": True}
    table = {key: value for key, value in (table | keys).items() if value is not None}
    return write(lab, SCAN | {"calibration": table})


def test_an_imported_table_is_scaled_to_the_level(lab):
    """10 W for 6 V/m is 2.5 W, or 33.98 dBm, for 3 V/m."""
    outcome = imported(lab).run()
    assert outcome.result.verdict == "pass" and not discredited(outcome.test)
    assert all(33.96 < t.forward_dbm < 34.5 for _, truths in outcome.exposures() for t in truths)


def test_a_table_without_a_saturation_check_cannot_pass(lab):
    assert imported(lab, saturation_checked=None).run().codes == {"headroom"}


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"title": "Field (V/m)"}, "must give forward power"),
        ({"title": "Power"}, "has no unit"),
        ({"title": "Power (dBW)", "power": 9999}, "10029 dBm at 200 MHz"),
        ({"step": 4.0}, "too coarse"),
        ({"date": "2001-01-01"}, "expired on 2002-01-01"),
        ({"polarisation": None}, "needs the key 'polarisation'"),
        ({"level": "6 V"}, "V/m"),
    ],
)
def test_bad_tables(lab, keys, message):
    with pytest.raises(InputError, match=message):
        imported(lab, **keys).job()


@pytest.mark.parametrize("volts, reading_dbm", [(1, -2.55), (3, 6.99), (10, 17.45)])
def test_the_level_meter_reads_a_sixth_of_the_emf(lab, volts, reading_dbm):
    test = SETTING | {"voltage": f"{volts} V", "paths": ["cdn"], "range": ["19.9 MHz", "20 MHz"]}
    outcome = write(lab, test).run()
    assert outcome.result.verdict == "pass" and not discredited(outcome.test)
    readings = {
        row["sample"]: row["reading_dbm"] for row in outcome.test.rows("voltmeter_readings")
    }
    for row in outcome.test.rows("levels"):
        scaled = readings[row["sample"]] + 20 - decibels(row["emf_v"] / volts)
        assert scaled == pytest.approx(reading_dbm, abs=0.006)


def test_each_port_gets_the_emf_and_the_clamp_never_passes_its_current(lab):
    bands = [{"range": ["18.5 MHz", "19 MHz"], "emf": "2.9 V", "grade": "b", "port": "mains"}]
    test = INJECTION | {"ports": {"mains": "cdn", "loop": "clamp"}, "required_grade": "b"}
    outcome = write(lab, SETTING, test, susceptible=bands).run()
    assert outcome.result.verdict == "pass" and not discredited(outcome.test)
    assert {row["pass_number"] for row in outcome.test.rows("events")} == {1}
    for row, truths in outcome.exposures():
        if row["path"] == "cdn":
            assert -0.05 < decibels(truths[0].field_v_per_m / 3) < 0.55
        else:
            assert row["current_limited"] and truths[0].current_a > 0.02 / 1.07
    began_s = outcome.result.rows("finished")[0]["time_s"]
    clamped = [t.current_a for t in outcome.history if t.path == "clamp" and t.time_s > began_s]
    assert max(clamped) <= 0.02
    page = write_html(outcome.result, lab.folder / "r.html").read_text(encoding="utf-8")
    assert "V/m" not in page


@pytest.mark.parametrize("kind", ["stuck", "dead"])
def test_a_failed_current_probe_stops_the_test_within_the_limit(lab, kind):
    calibrate(lab, SETTING)
    test = INJECTION | {"ports": {"loop": "clamp"}, "calibration": "cal.h5"}
    outcome = write(lab, test, faults=[fault("pm2", kind, 19)]).run()
    assert outcome.result.verdict == "stopped"
    assert max(truth.current_a for truth in outcome.history) <= 0.02
    write(lab, test)
    assert lab.resume().verdict == "pass"


@pytest.mark.parametrize(
    "keys, bench, message",
    [
        ({"level": 3}, {}, "headroom up to 5.4 V"),
        ({"level": 4}, {}, "give level = 1, 2 or 3, or a voltage"),
        ({"ports": {"mains": "lpda"}}, {}, "no path 'lpda' to a coupling device"),
        ({"ports": {"loop": "clamp"}}, {"coupling": {"current": None}}, "coupling.current"),
        ({"current_limit": "10 mA"}, {}, "no port's path has a current probe"),
    ],
)
def test_bad_conducted_plans(lab, keys, bench, message):
    with pytest.raises(InputError, match=message):
        write(lab, SETTING, INJECTION | keys, bench={"paths": {"clamp": bench}}).job()


def test_an_amplifier_that_has_weakened_since_its_calibration_cannot_pass(room):
    """The carrier needs about 2.5 W, and its peaks 8 W."""
    outcome = write(room, STORED, amplifier_power="6 W").run()
    assert "headroom" in outcome.codes and outcome.peak_db(3) < 3


def test_power_that_drops_out_during_a_long_dwell_repeats_it(room):
    def drop_out(world):
        amplifier, until_s = world._amplifiers["lpda"], world.clock.now() + 1.01
        output = amplifier.output
        amplifier.output = lambda *at: output(*at) * (world.clock.now() > until_s + 0.02)

    test = STORED | {"dwell": "4 s", "range": ["200 MHz", "204 MHz"]}
    outcome = write(room, test).run(prepare=during_the_dwell_at(202, drop_out))
    assert outcome.test.finished or "vanished" in outcome.stop_reason
    assert all(t.field_v_per_m > 3 for _, truths in outcome.exposures() for t in truths)
    assert "drifted at 202 MHz" in " ".join(outcome.result.table("log").text)


def test_a_limit_just_over_the_peaks_costs_no_point(room):
    most_dbm = write(room, STORED).run().test.table("points").forward_dbm.max() + 5.105
    room.out.unlink()
    bench = {"paths": {"lpda": {"max_forward_power": f"{most_dbm + 0.3:.2f} dBm"}}}
    assert write(room, STORED, bench=bench).run().result.verdict == "pass"


@pytest.mark.parametrize("low, depth", [(215, 40), (190, 12)])
def test_a_field_that_ends_dark_or_is_weak_throughout_cannot_pass(room, low, depth):
    null = [{"range": [f"{low} MHz", "230 MHz"], "depth": f"{depth} dB"}]
    assert write(room, STORED, nulls=null).run().codes == {"no-field"}


def test_every_face_is_the_default_and_fewer_are_a_deviation(room):
    assert len(write(room, STORED | {"faces": None}).job().tests[0].passes) == 4
    assert (
        "Not every face is exposed, only: front." in write(room, STORED).job().tests[0].deviations
    )


def test_a_calibration_in_the_same_plan_without_headroom_exposes_nothing(lab):
    outcome = write(lab, PLANE, SCAN, amplifier_power="4 W").run()
    assert outcome.test.verdict == "inconclusive" and not outcome.test.rows("points")
    met = [
        clause.subject
        for clause in outcome.test.judge.audit(outcome.test)
        if clause.status == "met"
    ]
    assert not [subject for subject in met if "Headroom" in subject or "monitor" in subject.split()]

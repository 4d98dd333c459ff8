"""Immunity on benches as imperfect as real ones. The simulator's truth is the oracle."""

import math
import shutil
from datetime import date
from pathlib import Path

import pytest

import labemc
from labemc.results.journal import journal_lines, read_journal
from labemc.simulators.physics.world import GeneratorState
from support import rough
from support.lab import Person, band
from support.replay import INJECTION, PLANE, SCAN, SETTING, calibrate, discredited, write

STORED = SCAN | {"calibration": "cal.h5"}
CDN = SETTING | {"paths": ["cdn"]}
PADDED = {"directivity": "35 dB"}
FIXTURES = Path(__file__).parents[1] / "fixtures"


def wiring(path, kind, mhz=None, **keys):
    at = {"frequency": f"{mhz} MHz"} if mhz else {}
    return [{"path": path, "kind": kind, "with_eut": True, **at, **keys}]


def imported(lab, level=1):
    """A table of the powers that our own calibration finds, with no reflection and no gain."""
    rows = calibrate(lab).test.rows("calibration")
    lines = [f"{row['frequency_hz']},{row['forward_dbm']}" for row in rows]
    (lab.folder / "t.csv").write_text("\n".join(["Frequency (Hz),Power (dBm)", *lines]))
    table = {"file": "t.csv", "path": "lpda", "polarisation": "vertical", "level": "6 V/m"}
    table |= {"date": date.today().isoformat(), "saturation_checked": True}
    return SCAN | {"calibration": [table], "level": level}


def passes_at_level(outcome, level, most_db=1.5):
    assert outcome.result.verdict == "pass", (outcome.stop_reason, outcome.test.evaluation.reasons)
    assert not any(map(discredited, outcome.result.tests))
    errors_db = outcome.true_errors_db(level)
    assert min(errors_db) >= -0.4 and max(errors_db) <= most_db


# Benches that must pass


@pytest.mark.parametrize("adds", ["linearly", "by squares"])
@pytest.mark.parametrize("offset, level", [(0.3, 1), (1.0, 1), (0.4, 2), (0.8, 2)])
def test_a_probe_s_offset_is_not_taken_for_field(lab, offset, level, adds):
    flaws = {"probe_offset": f"{offset} V/m", "offset_adds": adds}
    outcome = lab.write({"level": level}, imperfections=flaws).run()
    passes_at_level(outcome, rough.LEVELS[level])
    assert outcome.peak_db(rough.LEVELS[level]) <= 3
    stored = [row for row in outcome.test.rows("sensors") if row["role"] == "probe"][-1]
    assert stored["zero"] == pytest.approx(offset, abs=0.02)
    assert stored["in_phase"] == pytest.approx(float(adds == "linearly"), abs=0.25)


def test_an_offset_does_not_change_a_calibration(lab):
    powers = []
    for offset in (0, 0.8):
        flaws = {"probe_offset": f"{offset} V/m"}
        outcome = calibrate(lab, PLANE | {"field": "18 V/m"}, imperfections=flaws)
        assert outcome.result.verdict == "pass" and not discredited(outcome.test)
        powers.append(outcome.test.table("calibration").forward_dbm)
    assert (powers[0] - powers[1]).abs().max() < 0.25


@pytest.mark.parametrize(
    "flaw, seconds, least_s",
    # A time constant needs 4.6 of itself to come within 1 %.
    [("probe_delay", 0.35, 0.35), ("probe_time_constant", 0.3, 1.2), ("probe_averaging", 0.5, 0.5)],
)
def test_a_slow_probe_is_timed_and_waited_for(lab, flaw, seconds, least_s):
    eut = [band(90, 120, "c", "4.2 V/m")]
    outcome = lab.write(imperfections={flaw: f"{seconds} s"}, susceptible=eut).run()
    passes_at_level(outcome, 3, most_db=1)
    assert outcome.peak_db(3) <= 3
    stored = [row for row in outcome.test.rows("sensors") if row["role"] == "probe"][-1]
    assert least_s <= stored["settling_s"] <= 2.2 * least_s


@pytest.mark.parametrize(
    "flaws",
    [
        {"amplifier_noise": "2 mW"},
        {"meter_time_constant": "50 ms"},
        {"generator_step": "1 dB"},
        {"generator_step": "1 dB", "reads_back_step": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("tests", [(PLANE, SCAN), (CDN, INJECTION)], ids=["room", "cdn"])
def test_a_substitution_test_passes_on_an_ordinary_bench(lab, tests, flaws):
    bench = {
        "paths": {"lpda": {"max_forward_power": "100 W"}, "cdn": {"max_forward_power": "50 W"}}
    }
    outcome = write(lab, tests[0], tests[1] | {"level": 1}, bench=bench, imperfections=flaws).run()
    passes_at_level(outcome, 1, most_db=3)


def test_a_generator_that_rounds_is_never_sent_over_its_limit(lab):
    flaws = {"generator_step": "1 dB", "reads_back_step": True}
    bench = {"paths": {"bicon": {"max_level": "-27.3 dBm"}}}
    outcome = lab.write({"level": 3}, bench, imperfections=flaws).run()
    assert max(truth.drive_dbm for truth in outcome.history) == -28


def test_the_first_point_asks_for_no_level_under_the_start(lab):
    def listen(bench):
        bench.devices["gen"].received = []

    test = {"scan": False, "spot_frequencies": ["100 MHz"], "spot_dwell": "3 s"}
    outcome = lab.write(test, {"paths": {"bicon": {"start_level": "-40 dBm"}}}).run(prepare=listen)
    sent = outcome.bench.devices["gen"].received
    assert min(float(line.split()[1]) for line in sent if line.startswith("SOUR:POW ")) == -40


@pytest.mark.parametrize("seed", range(2))
def test_meter_noise_does_not_fail_a_linear_amplifier(lab, seed):
    test = PLANE | {"standard": "iec61000-4-3-2010", "range": ["200 MHz", "300 MHz"]}
    outcome = write(lab, test, seed=seed, imperfections={"meter_noise": "0.03 dB"}).run()
    assert outcome.result.verdict == "pass" and not discredited(outcome.test)


def test_a_null_that_comes_back_is_read_again_and_passes(lab):
    calibrate(lab)
    outcome = write(lab, STORED, nulls=[{"range": ["205 MHz", "209 MHz"], "depth": "25 dB"}]).run()
    assert outcome.result.verdict == "pass"
    repeats = outcome.test.table("repeats")
    assert repeats.agrees.all() and "step" in set(repeats.reason)


# Passes that must not be


def test_a_cable_that_comes_off_behind_the_pad_stops_the_scan_and_resumes(lab):
    faults = wiring("cdn", "cable-off", 19, after=20)
    outcome = write(lab, CDN, INJECTION, imperfections=PADDED, faults=faults).run()
    assert "the path has changed" in outcome.stop_reason and outcome.rf_is_off
    assert min(outcome.true_errors_db(3)) >= 0
    kept = outcome.test.evaluation.figures["points_done"]
    assert kept == 6
    write(lab, CDN, INJECTION, imperfections=PADDED)
    resumed = lab.resume()
    assert resumed.verdict == "pass" and len(resumed.tests[-1].rows("points")) == 12


def test_a_cable_that_is_still_off_does_not_pass_on_resuming(lab):
    tests, flaws = (CDN, INJECTION), {"imperfections": PADDED}
    write(lab, *tests, **flaws, faults=wiring("cdn", "cable-off", 19)).run()
    write(lab, *tests, **flaws, faults=wiring("cdn", "cable-off"))
    resumed = lab.resume()
    assert resumed.verdict == "stopped" and len(resumed.tests[-1].rows("points")) == 6


@pytest.mark.parametrize("kind", ["cable-off", "wrong-port"])
def test_a_wrong_load_from_the_start_is_not_the_calibration_s(lab, kind):
    outcome = write(lab, CDN, INJECTION, faults=wiring("cdn", kind)).run()
    assert "the reflection is" in outcome.stop_reason
    assert outcome.test.evaluation.figures["points_done"] == 0


def test_an_operator_may_vouch_for_a_reflection_that_the_eut_has_changed(lab):
    def load(bench):
        world, sound = bench.world, bench.world.lines["cdn"].returned
        world.lines["cdn"].returned = lambda *a: sound(*a) * (1 if world._port == "adapter" else 4)

    outcome = write(lab, CDN, INJECTION).run(Person(reflection="yes"), prepare=load)
    assert outcome.result.verdict == "pass"
    assert any("Only the operator vouches" in text for text in outcome.test.evaluation.not_shown)


@pytest.mark.parametrize(
    "level, offset, kind, mhz", [(1, 0.45, "wrong-port", None), (2, 0.6, "cable-off", 218)]
)
def test_an_offset_is_no_sign_of_field(lab, level, offset, kind, mhz):
    test, flaws = imported(lab, level), {"probe_offset": f"{offset} V/m"}
    bench = {"paths": {"lpda": {"reverse": None}}}
    assert write(lab, test, bench=bench, imperfections=flaws).run().result.verdict == "pass"
    lab.out.unlink()
    outcome = write(
        lab, test, bench=bench, imperfections=flaws, faults=wiring("lpda", kind, mhz)
    ).run()
    assert outcome.result.verdict in ("stopped", "inconclusive")


def test_a_field_that_falls_and_stays_down_cannot_pass(lab):
    calibrate(lab)
    outcome = write(lab, STORED, nulls=[{"range": ["212 MHz", "230 MHz"], "depth": "12 dB"}]).run()
    assert outcome.codes == {"no-field"}
    assert "in one step, and stays so at 212.304–220 MHz" in outcome.test.evaluation.reasons[0]


@pytest.mark.parametrize("mhz", [None, 210])
@pytest.mark.parametrize("kind", ["dead-modulator", "carrier-drop"])
def test_a_modulation_that_is_not_as_set_stops_the_scan(lab, kind, mhz):
    calibrate(lab)
    outcome = write(lab, STORED, faults=wiring("lpda", kind, mhz)).run()
    assert "modulation" in outcome.stop_reason and outcome.rf_is_off
    assert len(outcome.test.rows("points")) == (5 if mhz else 0)


@pytest.mark.parametrize("rate", ["1 Hz", "217 Hz"])
def test_pulses_are_shown_too(lab, rate):
    calibrate(lab)
    test = STORED | {"modulation": {"kind": "pulse", "rate": rate, "duty": "50 %"}}
    outcome = write(lab, test).run()
    assert outcome.result.verdict == "pass"
    assert outcome.test.rows("signs")[-1]["modulation_db"] == pytest.approx(-3.01, abs=0.1)
    lab.out.unlink()
    faults = wiring("lpda", "dead-modulator", 210)
    assert "modulator does not work" in write(lab, test, faults=faults).run().stop_reason


def test_a_small_loss_of_gain_does_not_hide_under_the_modulation(lab):
    def weaken(bench):
        world, amplifier = bench.world, bench.world._amplifiers["lpda"]
        output, error, done = amplifier.output, world.eut_error, []

        def watched():
            if world.frequency_hz() > 206e6 and not done:
                with world.changing():
                    amplifier.output = lambda drive, hertz: output(drive * 0.7, hertz)
                done.append(True)
            return error()

        world.eut_error = watched

    calibrate(lab)
    passes_at_level(write(lab, STORED).run(prepare=weaken), 3, most_db=2)


def test_a_cable_that_is_off_for_one_dwell_repeats_that_dwell(lab):
    def loosen(bench):
        world, error, readings = bench.world, bench.world.eut_error, []

        def watched():
            if world.frequency_hz() > 206e6:
                readings.append(None)
            if len(readings) == 1:
                world.break_wiring("lpda", "wrong-port")
            return error()

        def tighten(time_s):
            if readings and world.frequency_hz() < 206e6:
                world.lines["lpda"].faults.clear()

        world.eut_error = watched
        world.followers.append(tighten)

    calibrate(lab)
    bench = {"paths": {"lpda": {"reverse": None}}}
    passes_at_level(write(lab, STORED, bench=bench).run(prepare=loosen), 3, most_db=2)


def test_a_meter_that_reads_peaks_does_not_hide_a_falling_carrier(lab, monkeypatch):
    def peak(state):
        return (1 + state.am * state.am_percent / 100) ** 2

    monkeypatch.setattr(GeneratorState, "mean_over_carrier", property(peak))
    calibrate(lab)
    assert write(lab, STORED).run().result.verdict == "pass"
    lab.out.unlink()
    outcome = write(lab, STORED, faults=wiring("lpda", "carrier-drop")).run()
    assert "the carrier falls by" in outcome.stop_reason


def showing(shown):
    """Gives the probe another display, as a function of the true field and the time."""

    def prepare(bench):
        probe, world = bench.devices["probe"], bench.world

        def measure():
            world.clock.sleep(0.03)
            field = math.hypot(*world.field_at("probe"))
            return [shown(field, world.clock.now() - world.began_s), 0.0, 0.0]

        probe.measure = measure

    return prepare


def test_an_offset_that_the_display_blanks_is_found(lab):
    blanked = showing(lambda field, _: (field + 0.3) * (field > 0.05))
    passes_at_level(lab.write({"level": 1}).run(prepare=blanked), 1)


def test_a_probe_that_reads_low_does_not_overshoot(lab):
    outcome = lab.write().run(prepare=showing(lambda field, _: max(field - 0.4, 0)))
    assert outcome.result.verdict == "pass" and outcome.peak_db(3) <= 3


def test_a_zero_that_drifts_withdraws_the_points_since(lab):
    drifting = showing(lambda field, seconds: field + 0.01 + 0.01 * seconds)
    outcome = lab.write({"level": 1}).run(prepare=drifting)
    assert "the zero of probe has moved" in outcome.stop_reason
    assert outcome.test.evaluation.figures["points_done"] == 0


def test_another_antenna_in_mid_calibration_voids_that_scan(lab):
    faults = wiring("lpda", "other-antenna", 210, with_eut=False)
    assert "changed during this scan" in write(lab, PLANE, faults=faults).run().stop_reason
    write(lab, PLANE)
    mended = lab.resume().tests[0].table("calibration").forward_dbm
    lab.out.unlink()
    sound = write(lab, PLANE).run().test.table("calibration").forward_dbm
    assert (mended - sound).abs().max() < 0.25


@pytest.mark.parametrize(
    "reverse, words", [({}, "Only the reflection watched"), ({"reverse": None}, "Nothing watched")]
)
def test_what_no_sensor_watched_is_said_before_and_after(lab, reverse, words):
    write(lab, CDN, INJECTION, bench={"paths": {"cdn": reverse}})
    assert any(words in text and "current probe" in text for text in lab.job().warnings)
    outcome = lab.run()
    assert outcome.result.verdict == "pass"
    assert any(words in text for text in outcome.test.evaluation.not_shown)


@pytest.mark.parametrize("seed", [*range(20), 100302, 100923, 200025, 200246, 200875])
def test_a_seeded_rough_bench(lab, seed):
    case = rough.draw(seed)
    outcome, found = rough.run(lab, case)
    assert not found.unsafe and found.verdict != "fail"
    assert not any(map(discredited, outcome.result.tests))
    assert found.highest_db <= 3
    if not case.fault:
        assert found.verdict == "pass", found.reason
    if found.verdict == "pass" and (found.lowest_db < -1 or found.unmodulated):
        assert case.sensors <= {"reverse"} and "coupler" in " ".join(found.not_shown)


def test_a_run_that_the_first_release_began_is_resumed(lab):
    journal = lab.folder / "result.h5.journal"
    shutil.copy(FIXTURES / "killed-format-1.h5.journal", journal)
    files = read_journal(journal_lines(journal), journal, None).files
    lab.plan.write_bytes(files["plan"])
    lab.bench.write_bytes(files["bench"])
    before = labemc.open_result(journal).tests[0].rows("points")
    result = lab.resume()
    first = result.tests[0]
    assert all(test.finished and not discredited(test) for test in result.tests)
    assert repr(first.rows("points")[:2]) == repr(before) and len(first.rows("points")) == 3
    assert any("No reading with RF off" in text for text in first.evaluation.not_shown)
    assert not any("RF off" in text for text in result.tests[2].evaluation.not_shown)

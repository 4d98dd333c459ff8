"""What every field probe must do, against its simulator."""

import math
import shutil

import pytest

from labemc import InputError, plugins, write_report
from labemc.errors import InstrumentError
from labemc.plugins import shipped
from labemc.roles.measuring import SelfCorrecting
from support.lab import NO_METER, ROOM_TEST, merged
from support.processes import posix_only
from support.role_rig import remote_drivers, rig

PROBES = remote_drivers("field probe")
OPTIONAL = {
    name: plugins.load("driver", name).correction_is_optional
    for name in PROBES
    if hasattr(plugins.load("driver", name), "correct_for")
}
SHORT = {"range": ["100 MHz", "102 MHz"], "monitors": None}
SURVEY = {
    "procedure": "exposure-survey",
    "limit": "gb8702-2014/exposure/public",
    "range": ["902 MHz", "928 MHz"],
    "positions": [{"name": "desk", "distance": "2 m"}],
    "heights": ["0.5 m", "1.8 m"],
    "probe": "probe",
    "duration": "1 s",
}


def bench_with(driver, **keys):
    return merged(NO_METER, {"instruments": {"probe": {"driver": driver, **keys}}})


@pytest.mark.parametrize("driver", PROBES)
def test_contract(lab, driver):
    with rig(lab, driver) as (probe, device):
        device.world.field_at = lambda name: (3.0, 4.0, 12.0)
        for hertz in (100e6, 1e9):
            device.world.frequency_hz = lambda hertz=hertz: hertz
            if isinstance(probe, SelfCorrecting):
                probe.correct_for(hertz)
            assert probe.read_field() == pytest.approx((3, 4, 12, 13), rel=0.02)

        for fault in ("garbage", "dropped-link"):
            device.inject(fault)
            assert probe.read_field().total == pytest.approx(13, rel=0.02)

        device.world.field_at = lambda name: (0.0, 0.0, 2e4)
        total = probe.read_field().total
        assert math.isnan(total) or total == pytest.approx(2e4, rel=0.02)

        device.answer = lambda line: "nonsense" * 10
        probe.link._timeout_s = 0.02
        with pytest.raises(InstrumentError, match="unit"):
            probe.read_field()


@pytest.mark.parametrize(
    ("driver", "keys"),
    [
        *((name, {}) for name in PROBES),
        *((name, {"calibration": "probe.csv"}) for name in OPTIONAL if OPTIONAL[name]),
    ],
)
def test_the_true_field_is_levelled_so_it_is_corrected_exactly_once(lab, driver, keys):
    shutil.copy(shipped("demo", "probe.csv"), lab.folder)
    outcome = lab.write(SHORT, bench_with(driver, **keys)).run()
    errors = outcome.true_errors_db(3)
    assert min(errors) > -0.1 and max(errors) < 1.1
    recorded = [row["field_v_per_m"] for row in outcome.test.rows("points")]
    true = [truths[0].field_v_per_m for _, truths in outcome.exposures()]
    assert recorded == pytest.approx(true, rel=0.02)


@pytest.mark.parametrize("driver", [name for name in OPTIONAL if not OPTIONAL[name]])
def test_a_probe_that_always_corrects_takes_no_table_and_makes_no_survey(lab, driver):
    with pytest.raises(InputError, match="does not know the frequency"):
        lab.write(bench=bench_with(driver), plan={"tests": [SURVEY]}).job()
    shutil.copy(shipped("demo", "probe.csv"), lab.folder)
    with pytest.raises(InputError, match="correct it twice"):
        lab.write(SHORT, bench_with(driver, calibration="probe.csv")).job()


def test_a_survey_does_not_keep_the_frequency_of_an_earlier_test(lab):
    plan = {"tests": [merged(ROOM_TEST, SHORT), SURVEY]}
    outcome = lab.write(bench=bench_with("narda-ep600"), plan=plan).run()
    assert len(outcome.test.rows("spots")) == 2
    assert outcome.bench.devices["probe"].corrects_for_hz is None


@pytest.mark.parametrize(("driver", "field"), [("ets-hi6005", 2e4), ("narda-ep600", 120.0)])
def test_an_overload_stops_the_levelling(lab, driver, field):
    def overload(bench):
        bench.world.field_at = lambda name: (0.0, 0.0, field * bool(bench.world.frequency_hz()))

    outcome = lab.write(SHORT, bench_with(driver)).run(prepare=overload)
    assert "beyond its field_range" in outcome.stop_reason and outcome.rf_is_off


@pytest.mark.parametrize(("usual", "verdict"), [(5.0, "inconclusive"), (50.0, "fail")])
def test_one_overload_among_valid_readings_does_not_pass_a_survey(lab, usual, verdict):
    def overload_once(bench):
        probe = bench.devices["probe"]
        bench.world.field_at = lambda name: (0.0, 0.0, 2e4 if probe.readings == 4 else usual)

    outcome = lab.write(plan={"tests": [SURVEY]}).run(prepare=overload_once)
    assert outcome.result.verdict == verdict
    assert "desk" in write_report(outcome.result, lab.folder / "r.html").read_text("utf-8")


def test_the_narda_probe_outlasts_a_long_prompt(lab):
    with rig(lab, "narda-ep600") as (probe, device):
        device.clock.sleep(3600)
        assert probe.read_field().total < 0.2


@posix_only
@pytest.mark.parametrize("driver", ["ar-fl7006", "narda-ep600"])
def test_over_a_serial_port_a_bad_reply_shifts_no_reading(lab, driver):
    with rig(lab, driver, address="ASRL3::INSTR") as (probe, device):
        for field in (5.0, 20.0):
            device.world.field_at = lambda name, field=field: (0.0, field, 0.0)
            device.inject("garbage")
            assert probe.read_field().total == pytest.approx(field, rel=0.02)

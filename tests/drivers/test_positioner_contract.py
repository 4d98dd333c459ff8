"""What every positioner must do, against its simulator."""

import pytest

from labemc import InputError
from labemc.errors import InstrumentError
from support.emission import RADIATED, emission, write
from support.role_rig import remote_drivers, rig

POSITIONERS = remote_drivers("positioner")
WITH_MAST = [name for name in POSITIONERS if name != "ets-2090"]
TABLE = {"angle_limits": ["-20°", "380°"]}
BOTH = TABLE | {"height_limits": ["1 m", "4 m"]}


def motors(lab, driver):
    return rig(lab, driver, **(BOTH if driver in WITH_MAST else TABLE))


def targets(driver):
    return {"angle": 45.5, "height": 2.5} if driver in WITH_MAST else {"angle": 45.5}


def arrival(positioner, axis):
    for _ in range(100):
        position, moving = positioner.state(axis)
        if not moving:
            return position
        positioner.clock.sleep(0.4)
    raise AssertionError("it never arrived")


@pytest.mark.parametrize("driver", POSITIONERS)
def test_it_is_moving_until_it_has_truly_arrived(lab, driver):
    with motors(lab, driver) as (positioner, device):
        for axis, target in targets(driver).items():
            low, high = positioner.limits(axis)
            assert low < target < high
            positioner.start(axis, target)
            assert positioner.state(axis).moving
            assert arrival(positioner, axis) == pytest.approx(target, rel=0.012)
            assert not device.moving and device.world.reception.moved[axis] == target
        for target, name in ((1.0, "vertical"), (0.0, "horizontal")) * (driver in WITH_MAST):
            positioner.start("polarisation", target)
            assert arrival(positioner, "polarisation") == target
            assert device.world.reception.moved["polarisation"] == name


@pytest.mark.parametrize("driver", POSITIONERS)
def test_every_motor_stops_or_it_says_so(lab, driver):
    def set_off():
        for axis, target in targets(driver).items():
            positioner.start(axis, target * 1.6)
        device.clock.sleep(0.5)
        assert device.moving

    with motors(lab, driver) as (positioner, device):
        for fault in (None, "garbage", "dropped-link"):
            set_off()
            if fault:
                device.inject(fault)
            positioner.make_safe()
            assert not device.moving

        set_off()
        device.inject("stuck-on")
        with pytest.raises(InstrumentError, match="still moving"):
            positioner.make_safe()


@pytest.mark.parametrize("driver", POSITIONERS)
def test_a_target_beyond_the_controllers_limits_is_an_error(lab, driver):
    with motors(lab, driver) as (positioner, device):
        with pytest.raises(InstrumentError, match="refused"):
            positioner.start("angle", 500)
        assert not device.moving
        assert positioner.state("angle").position == 0


@pytest.mark.parametrize("driver", ["maturo-ncd", "ets-emcenter"])
def test_a_search_finds_the_true_maximum(lab, driver):
    test = RADIATED | {"range": ["600 MHz", "610 MHz"], "angle_step": "90°"}
    bench = {"instruments": {"motors": {"driver": driver}}}
    outcome = write(lab, test, [emission("field", 604.03, 38)], bench=bench).run()
    assert outcome.test.evaluation.figures["worst"]["level"] == pytest.approx(38, abs=0.5)


@pytest.mark.parametrize(
    ("driver", "keys", "complaint"),
    [
        ("ets-2090", BOTH, "only a turntable"),
        ("ets-emcenter", BOTH | {"mast_device": "MA1"}, "slot and port"),
        ("maturo-ncd", BOTH | {"mast_device": "1"}, "same device"),
    ],
)
def test_wrong_devices_are_refused_in_the_bench(lab, driver, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        rig(lab, driver, **keys).__enter__()

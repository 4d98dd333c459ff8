"""Every driver whose instrument holds settings notices a power cut that the link did not show."""

import pytest

from labemc.errors import InstrumentError
from support.role_rig import remote_drivers, rig

USE = {
    "generator": lambda unit: unit.set_level(-40),
    "power meter": lambda unit: unit.start(1, 1e8),
    "multimeter": lambda unit: unit.read("dc-current"),
    "receiver": lambda unit: unit.measure(25e6, 9e3, ["peak"], 0.1),
}
POSITIONS = {
    "rs-osp": "F01M01(0201)",
    "keysight-11713": "101=closed",
    "minicircuits-rc-spdt": "A=2",
    "minicircuits-rc-sp4t": "A=3",
}
# It has no status register, and is sent every setting with each sweep.
CANNOT_TELL = {"pmm-9010"}
DRIVERS = [name for role in (*USE, "switch") for name in remote_drivers(role)]


@pytest.mark.parametrize("driver", [name for name in DRIVERS if name not in CANNOT_TELL])
def test_a_restart_is_noticed(lab, driver):
    keys = {"max_level": "0 dBm"} if driver in remote_drivers("generator") else {}
    with rig(lab, driver, **keys) as (unit, device):
        unit.select(POSITIONS[driver]) if unit.role == "switch" else USE[unit.role](unit)
        assert unit.is_unchecked
        unit.check_settings()
        device.power_up()
        with pytest.raises(InstrumentError, match="unit has lost its settings"):
            unit.check_settings()


@pytest.mark.parametrize("driver", remote_drivers("generator"))
def test_a_generator_that_restarts_is_not_switched_on_at_its_preset_level(lab, driver):
    with rig(lab, driver, max_level="-50 dBm") as (unit, device):
        unit.set_limit(-50)
        unit.set_level(-60)
        device.inject("power-cycle")
        with pytest.raises(InstrumentError, match="lost its settings"):
            unit.rf_on()
        assert not device.state.on

"""What every switch must do, against its simulator."""

import pytest

from labemc.errors import InstrumentError
from support.role_rig import remote_drivers, rig

# Two positions of one relay, one of another relay, and some that do not exist.
POSITIONS = {
    "keysight-11713": ("101=closed,102=open", "101=open,102=closed", "210=closed", "301=open"),
    "minicircuits-rc-sp4t": ("A=3", "A=4", "B=2", "A=5"),
    "minicircuits-rc-spdt": ("A=2, B=1", "A=1, B=2", "H=2", "A=1,A=2"),
    "rs-osp": ("F01M01(0201)", "F01M01(0301)", "F01M02(0102)", "F01M01(2)"),
}


@pytest.mark.parametrize("driver", remote_drivers("switch"))
def test_contract(lab, driver):
    one, another, elsewhere, wrong = POSITIONS[driver]
    with rig(lab, driver) as (switch, device):
        is_at = device.world.switch_is_at["unit"]
        switch.select(elsewhere)
        switch.initialise()
        for position, other in ((one, another), (another, one)):
            device.inject("dropped-link")
            switch.select(position)
            assert is_at(position) and is_at(elsewhere) and not is_at(other)

        for position in (wrong, "", f"{one};*RST"):
            for call in (switch.check_position, switch.select):
                with pytest.raises(ValueError, match="such as"):
                    call(position)

        device.inject("stuck")
        with pytest.raises(InstrumentError, match="did not switch"):
            switch.select(one)

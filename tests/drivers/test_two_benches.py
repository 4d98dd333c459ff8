"""Short forms of the demos, on two benches that share no maker."""

import pytest

from labemc import plugins
from support.lab import Lab
from support.makers import DRIVERS, compare


def test_the_benches_share_no_maker():
    first, second = (
        {plugins.load("driver", pair[side]).datasheet.maker for pair in DRIVERS.values()} - {"any"}
        for side in (0, 1)
    )
    assert not first & second


@pytest.mark.parametrize(
    "demo, changes",
    [
        ("radiated-immunity", {"range": ["430 MHz", "445 MHz"], "spot_frequencies": None}),
        ("conducted-emission", {"range": ["150 kHz", "1 MHz"]}),
        ("shielding-effectiveness", {"frequencies": ["1 MHz", "400 MHz"]}),
    ],
)
def test_both_benches_agree(lab, tmp_path, demo, changes):
    verdicts, difference, _ = compare([lab, Lab(tmp_path)], demo, **changes)
    assert verdicts[0] == verdicts[1] != "inconclusive" and difference < 0.5

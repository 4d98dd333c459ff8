"""The imperfections against hand calculations."""

import math

import pytest

from labemc.errors import InputError
from labemc.simulators.physics.response import Response
from labemc.simulators.physics.roughness import Roughness, roughness_of, stepped_dbm
from labemc.simulators.physics.wiring import Line


@pytest.mark.parametrize(
    "times, at_s, share",
    [
        ((0.35, 0, 0), 0.34, 0),
        ((0.35, 0, 0), 0.36, 1),
        ((0, 0.3, 0), 0.3, 1 - 1 / math.e),
        ((0, 0, 0.5), 0.1, 0.2),
        # The mean of 1 - exp(-t) over its first second is 1/e.
        ((0.2, 1, 1), 1.2, 1 / math.e),
    ],
)
def test_a_slow_sensor_s_answer_to_a_step(times, at_s, share):
    response = Response(1, *times)
    response.note(10.0, [2.0])
    assert response.at(10 + at_s) == pytest.approx([2 * share])


def test_an_open_end_behind_a_6_db_pad_sends_back_12_db_less():
    line = Line(0, "cdn", Roughness(), coupled=True)
    line.faults.add("cable-off")
    assert 10 * math.log10(line.returned(0.02, 1e6)) == pytest.approx(-12.2, abs=0.05)
    assert line.through < 1e-4


def test_a_generator_goes_to_its_nearest_step():
    coarse = Roughness(generator_step=1.0)
    assert [stepped_dbm(dbm, coarse) for dbm in (-20.4, -20.6)] == [-20, -21]


def test_a_stated_imperfection_replaces_only_its_own_draw():
    drawn = roughness_of("probe", {"seed": 5, "rough": True, "imperfections": {}})
    stated = roughness_of("probe", {"seed": 5, "rough": True, "imperfections": {"pad": 20.0}})
    assert vars(stated) == vars(drawn) | {"pad": 20.0} != vars(Roughness(pad=20.0))


@pytest.mark.parametrize(
    "simulation, words",
    [
        ({"faults": [{"path": "bicon", "kind": "cable-of"}]}, "cable-off"),
        ({"faults": [{"path": "bicoon", "kind": "cable-off"}]}, "bicon"),
        ({"faults": [{"kind": "cable-off"}]}, "either 'instrument' or 'path'"),
        ({"imperfections": {"probe_delay": "-1 s"}}, "from 0 to 10 s"),
    ],
)
def test_bad_keys_are_named(lab, simulation, words):
    with pytest.raises(InputError, match=words):
        lab.write(**simulation).run()

import math

import numpy as np
import pytest

from labemc.config.simulation import SusceptibleBand
from labemc.simulators.physics import chain
from labemc.simulators.physics.eut import Eut
from labemc.simulators.physics.sites import Room
from support.lab import decibels

FREQUENCIES = np.geomspace(27e6, 500e6, 295)


def response(seed, anechoic=False):
    room = Room(seed, ("a",), anechoic=anechoic)
    return [math.hypot(*room.field(frequency, 1.0, None)) for frequency in FREQUENCIES]


@pytest.mark.parametrize("seed", range(5))
def test_a_room_swings_by_20_db_and_more(seed):
    assert decibels(max(response(seed)) / min(response(seed))) > 20


def test_a_seed_gives_the_same_room_again():
    assert response(1) == response(1) != response(2)


def test_an_anechoic_chamber_is_near_free_space():
    # Annex A: an isotropic radiator gives 5.5 V/m at 1 m for 1 W.
    assert np.median(response(0, anechoic=True)) == pytest.approx(5.5, rel=0.05)


def test_an_amplifier_is_linear_and_then_saturates():
    amplifier = chain.AmplifierModel(0, "a", saturated_dbm=50)
    out = {drive: chain.dbm(amplifier.output(chain.watts(drive), 1e8)) for drive in (-40, -30, 20)}
    assert out[-30] - out[-40] == pytest.approx(10, abs=0.01)
    assert out[20] == pytest.approx(50, abs=0.01)


@pytest.mark.parametrize(
    ("grade", "after_rest", "after_reset"), [("b", 0, 0), ("c", 1, 0), ("d", 1, 1)]
)
def test_each_grade_recovers_in_its_own_way(grade, after_rest, after_reset):
    band = SusceptibleBand(range=["1 Hz", "2 Hz"], threshold="3 V/m", grade=grade)
    eut = Eut([band.model_dump()])
    eut.expose(0, 1.5, 2.9, "", "")
    assert eut.error(10) == 0
    eut.expose(10, 1.5, 3.1, "", "")
    assert abs(eut.error(12)) > 1
    eut.expose(12, 1.5, 0, "", "")
    assert bool(eut.error(20)) == after_rest
    eut.reset(20)
    assert bool(eut.error(21)) == after_reset

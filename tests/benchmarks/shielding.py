"""Shielding against the simulator's truth, in seeded rooms with a leak near the requirement."""

import random
import tempfile
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from labemc.procedures.substitution.losses import losses
from support.lab import Lab, merged
from support.links import AMPLIFIED, spots, weakness, worst, write

ROOMS = 100
POINTS = ["door", "seam", "vent", "filter panel"]
FREQUENCIES = ["14 kHz", "15 MHz", "45 MHz", "400 MHz", "1.4 GHz"]
POWERFUL = merged(AMPLIFIED, {"paths": {"loops": {"amplifier": "amp", "link": {"pad": "60 dB"}}}})


def room(seed):
    chance = random.Random(seed)
    amplified = seed % 2
    required = chance.uniform(60, 80) if amplified else chance.uniform(40, 60)
    leak, shortfall = chance.choice(POINTS), chance.uniform(-2, 4)
    index = chance.randrange(len(FREQUENCIES) - 1)
    test = {
        "procedure": "shielding-effectiveness",
        "points": POINTS,
        "frequencies": FREQUENCIES,
        "requirement": spots(required, 0.014, 15, 45, 400, 1400),
    }
    planted = [weakness(leak, required - shortfall, FREQUENCIES[index : index + 2])]
    receiver = ("stepped", "x-series", "rigol")[seed % 3]
    with tempfile.TemporaryDirectory() as folder:
        bench = POWERFUL if amplified else None
        outcome = write(Lab(folder), test, bench, receiver, seed=seed, weaknesses=planted).run()
    assert outcome.test.finished, outcome.stop_reason
    found, _ = losses(outcome.test.rows("transfers"), outcome.test.method)
    truths = [outcome.bench.world.links.loss_db(x.point, x.variant, x.frequency_hz) for x in found]
    return {
        "verdict": str(outcome.result.verdict),
        "short": min(truths) < required,
        "named": worst(outcome)["point"] == leak,
        "errors": [
            loss.value_db - truth
            for loss, truth in zip(found, truths, strict=True)
            if loss.dynamic_range_db - truth >= 10
        ],
    }


def main():
    with ProcessPoolExecutor() as pool:
        rooms = pd.DataFrame(pool.map(room, range(ROOMS)))
    errors = rooms.errors.explode().dropna()
    print(
        f"{len(errors)} values 10 dB over the floor: {errors.min():+.2f} to {errors.max():+.2f} dB",
        "from the truth (target ±0.5)",
    )
    print(f"the leak is the worst point in {rooms.named.sum()} of {ROOMS} rooms (all)")
    print(
        f"{(rooms.short & (rooms.verdict == 'pass')).sum()} of {rooms.short.sum()} short pass (0)"
    )
    print(f"{(~rooms.short & (rooms.verdict == 'fail')).sum()} sound rooms fail;", end=" ")
    print(f"{(rooms.verdict == 'inconclusive').sum()} rooms are inconclusive")

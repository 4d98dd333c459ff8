"""Verdicts, maximising and time against the simulator's truth, for EUTs near the limit."""

import math
import os
import random
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

from labemc.simulators.physics import detectors
from support.emission import (
    CONDUCTED,
    RADIATED,
    RECEIVERS,
    class_b_mains,
    emission,
    instrument_seconds,
    true_mains_excess,
    write,
)
from support.lab import Lab

EUTS = int(os.environ.get("LABEMC_BENCHMARK_EUTS", "200"))
# 200 s/MHz over 0.15-30 MHz, on two lines.
FULL_QUASI_PEAK_S = 2 * 5970


def excesses(chance, count):
    """One source within a few dB of the limit, and the others under it."""
    return [chance.uniform(-3, 2), *(chance.uniform(-12, -1) for _ in range(count - 1))]


def mains_eut(seed):
    chance = random.Random(seed)
    kinds = ["clock", "switching", "pulses", "intermittent", "drifting"]
    chance.shuffle(kinds)
    sources = []
    for kind, excess in zip(kinds, excesses(chance, 5), strict=True):
        mhz = 0.16 * 180 ** chance.random()
        keys, detector, below = {}, "av", 0.0
        if kind == "clock":
            keys = {"harmonics": 5}
        elif kind == "switching":
            mhz, detector = chance.uniform(0.152, 0.4), "qp"
            keys = {"harmonics": 30, "average_below": "12 dB", "roll_off": "35 dB"}
        elif kind == "pulses":
            detector, below = "qp", 6.6
            keys = {"kind": "pulses", "width": f"{chance.uniform(5, 40)} %"}
        elif kind == "intermittent":
            on_s, period_s = chance.uniform(0.15, 0.4), chance.uniform(0.6, 1)
            keys = {"on_time": f"{on_s} s", "period": f"{period_s} s"}
            below = -20 * math.log10(detectors.weight_of_bursts("cav", 9e3, on_s, period_s))
        else:
            mhz, keys = chance.uniform(5.5, 29), {"drift": f"{chance.uniform(2, 20)} kHz"}
        level = class_b_mains(detector, mhz * 1e6) + below + excess
        sources.append(emission("mains", mhz, level, **keys))
    return sources


def conducted(seed):
    receiver = list(RECEIVERS)[seed % 4]
    with tempfile.TemporaryDirectory() as folder:
        outcome = write(Lab(folder), CONDUCTED, mains_eut(seed), receiver, seed=seed).run()
    assert outcome.test.finished, outcome.stop_reason
    return {
        "seed": seed,
        "receiver": receiver,
        "verdict": str(outcome.result.verdict),
        "excess": true_mains_excess(outcome.bench.world),
        "time": instrument_seconds(outcome.result) / FULL_QUASI_PEAK_S,
    }


def field_eut(seed, offset_db):
    """Each source with its frequency, its peak level, and its quasi-peak excess."""
    chance = random.Random(seed)
    kinds = ["carrier", "carrier", "pulses", "drifting", "intermittent"]
    chance.shuffle(kinds)
    slots = chance.sample(range(12), 4)
    for kind, slot, excess in zip(kinds, slots, excesses(chance, 4), strict=False):
        mhz = 32 * 1.33**slot * chance.uniform(1, 1.1)
        keys, below = {}, 0.0
        if kind == "pulses":
            keys, below = {"kind": "pulses", "width": "3 %"}, 12.0
        elif kind == "drifting":
            keys = {"drift": f"{chance.uniform(20, 150)} kHz"}
        elif kind == "intermittent":
            keys = {"on_time": "0.4 s", "period": "0.9 s"}
            below = -20 * math.log10(detectors.weight_of_bursts("qp", 120e3, 0.4, 0.9))
        level = (30 if mhz <= 230 else 37) + offset_db + below + excess
        yield emission("field", mhz, level, **keys), mhz * 1e6, level, excess


def covering_pulses(sources):
    """Higher than the first carrier on the peak detector, and 11 dB lower on quasi-peak."""
    _, hertz, level, _ = next(source for source in sources if len(source[0]) == 3)
    return emission("field", hertz / 1e6, level + 1, kind="pulses", width="0.5 %")


def radiated(seed):
    distance_m, offset_db = ((10.0, 0), (3.0, 10))[seed % 2]
    sources = list(field_eut(seed, offset_db))
    test = RADIATED | {
        "limit": f"cispr32-2015/radiated/b-{distance_m:g}m",
        "range": ["30 MHz", "1 GHz"],
    }
    with tempfile.TemporaryDirectory() as folder:
        covered = [covering_pulses(sources)] if seed % 4 < 2 else []
        outcome = write(Lab(folder), test, [s[0] for s in sources] + covered, seed=seed).run()
    assert outcome.test.finished, outcome.stop_reason
    finals, world = outcome.test.table("finals"), outcome.bench.world
    misses = []
    for source in world.reception.sources[: len(sources)]:
        own = finals[(finals.frequency_hz / source.frequency_hz - 1).abs() < 0.01]
        gains = [
            source.pattern(distance_m).gain(
                row.angle_deg, row.height_m, row.polarisation == "vertical"
            )
            for row in own.itertuples()
        ]
        misses += [-20 * math.log10(max(gains))] if gains else []
    readings = outcome.test.table("readings").query("purpose != 'linearity'")
    peaks = len(outcome.test.rows("peaks"))
    motors = outcome.bench.devices["motors"]
    # 72 angles, 31 heights, 2 polarisations: a step of the table, and a reading for each peak.
    step_s, reading_s = 0.2 + 5 / motors.table.speed, 0.03
    return {
        "seed": seed,
        "verdict": str(outcome.result.verdict),
        "excess": max(source[3] for source in sources),
        "misses": misses,
        "search_s": readings.time_s.max() - readings.time_s.min(),
        "whole_s": instrument_seconds(outcome.result),
        "one_by_one_s": 4464 * (step_s + reading_s) * peaks,
        "all_at_once_s": 4464 * (step_s + reading_s * peaks),
    }


def report_verdicts(name, runs):
    false_passes = runs[(runs.verdict == "pass") & (runs.excess > 0.5)]
    false_fails = runs[(runs.verdict == "fail") & (runs.excess < -0.5)]
    print(
        f"{name}, {len(runs)} EUTs, {(runs.excess > 0.5).sum()} of them over by 0.5 dB:",
        f"{len(false_passes)} false passes (target 0) {list(false_passes.seed) or ''};",
        f"{len(false_fails)} false fails {list(false_fails.seed) or ''};",
        f"{(runs.verdict == 'inconclusive').mean():.1%} inconclusive (5 %)",
    )


def main():
    with ProcessPoolExecutor() as pool:
        runs = pd.DataFrame(pool.map(conducted, range(EUTS)))
        report_verdicts("conducted", runs)
        for receiver, times in runs.groupby("receiver").time:
            print(
                f"  {receiver}: 1/{1 / times.mean():.0f} of a full quasi-peak sweep on average,",
                f"1/{1 / times.max():.0f} at worst (1/20)",
            )
        runs = pd.DataFrame(pool.map(radiated, range(EUTS)))
    report_verdicts("radiated", runs)
    misses = np.concatenate(list(runs.misses))
    print(
        f"  {(misses <= 0.5).mean():.1%} of {len(misses)} peaks within 0.5 dB (99 %),",
        f"the worst {misses.max():.2f} dB low",
    )
    for name in ("one_by_one_s", "all_at_once_s"):
        print(
            f"  against an exhaustive search of the peaks {name[:-2].replace('_', ' ')} (0.2):",
            f"{runs.search_s.sum() / runs[name].sum():.3f} for maximising and finals,",
            f"{runs.whole_s.sum() / runs[name].sum():.3f} with ambient and prescan",
        )

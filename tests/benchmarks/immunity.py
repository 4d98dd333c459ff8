"""Levelling against the simulator's truth, over seeded rooms and EUTs."""

import math
import random
import tempfile
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from support.lab import Lab, band

STANDARD_PASS_S = 845.07
LEVELS = {1: 1.0, 2: 3.0, 3: 10.0}


def planted_bands(seed, level):
    """Six bands, each 1.05 to 3 steps wide. The last two need more field than the test gives."""
    chance = random.Random(seed)
    bands = []
    for slot in chance.sample(range(28), 6):
        low = 27.5 * 1.105**slot * chance.uniform(1, 1.05)
        high = low * (1 + chance.uniform(0.0105, 0.03))
        share = chance.uniform(0.5, 0.99) if len(bands) < 4 else chance.uniform(1.15, 2)
        bands.append((low, high, chance.choice("bc"), level * share))
    return bands


def one_pass(seed, level_number):
    level = LEVELS[level_number]
    bands = planted_bands(seed, level)
    with tempfile.TemporaryDirectory() as folder:
        outcome = (
            Lab(folder)
            .write(
                {"level": level_number, "range": None},
                seed=seed,
                susceptible=[band(lo, hi, grade, f"{e} V/m") for lo, hi, grade, e in bands],
            )
            .run()
        )
    test = outcome.test
    assert test.finished, outcome.stop_reason
    # Before the sensors are zeroed.
    points, began_s = test.table("points"), test.rows("monitor_readings")[0]["time_s"]
    errors = outcome.true_errors_db(level)
    events = [row["frequency_hz"] / 1e6 for row in test.rows("events")]
    real = [(low, high) for low, high, _, threshold in bands if threshold < level]
    gains = (points.field_v_per_m**2 / 10 ** (points.forward_dbm / 10))[points.frequency_hz > 80e6]
    return {
        "lowest": min(errors),
        "highest": max(errors),
        "peak": outcome.peak_db(level),
        # The one that ends each dwell takes no time of its own.
        "readings": outcome.bench.devices["probe"].readings / len(points) - 1,
        "time": (points.time_s.iloc[-1] - began_s - recovery_s(test)) / STANDARD_PASS_S,
        "dwells": len(points) * test.method["dwell_s"] / STANDARD_PASS_S,
        "short": int((points.shortfall != "").sum()),
        "missed": sum(not any(lo <= f <= hi for f in events) for lo, hi in real),
        "invented": sum(not any(lo <= f <= hi for lo, hi in real) for f in events),
        "swing": float(gains.max() / gains.min()),
    }


def recovery_s(test):
    """Time spent with RF off, waiting for an upset EUT. It is the EUT's, not the scan's."""
    upset = {(row["pass_number"], row["point"]) for row in test.rows("events")}
    return sum(
        row["time_s"] - row["started_s"] - row["dwell_s"]
        for row in test.rows("points")
        if (row["pass_number"], row["point"]) in upset
    )


def main(seeds=20):
    print(f"One pass of 27-500 MHz, {seeds} seeds at each level. The worst seed, and (target).")
    for number, level in LEVELS.items():
        with ProcessPoolExecutor() as pool:
            runs = pd.DataFrame(pool.map(one_pass, range(seeds), [number] * seeds))
        print(
            f"{level:g} V/m: exposure {runs.lowest.min():+.2f} to {runs.highest.max():+.2f} dB",
            f"(0 to +1); peak {runs.peak.max():+.2f} dB (3);",
            f"{runs.readings.max():.2f} readings a point (3);",
            f"{(runs.time / runs.dwells).max():.3f} x its dwells (1.05),",
            f"{runs.time.max():.3f} x 845.07 s (1.05);",
            f"of {4 * seeds} bands {runs.missed.sum()} missed, {runs.invented.sum()} invented;",
            f"{runs.short.sum()} points out of the amplifier's reach;",
            f"least swing of a room {10 * math.log10(runs.swing.min()):.0f} dB",
        )

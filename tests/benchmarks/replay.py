"""Calibration, replay and threshold search against the simulator's truth, over seeds."""

import math
import random
import tempfile
from concurrent.futures import ProcessPoolExecutor

import pandas as pd

from support.lab import Lab, band, decibels
from support.replay import (
    INJECTION,
    PLANE,
    SCAN,
    SETTING,
    calibrate,
    instrument_seconds,
    true_plane,
    write,
)

WHOLE = {"range": ["80 MHz", "1 GHz"]}
CABLE = {"range": ["150 kHz", "80 MHz"]}


def timed(lab):
    """Runs the plan. Returns the outcome, and the error of the predicted duration."""
    predicted_s = lab.job().duration_s
    outcome = lab.run()
    assert outcome.test.finished, outcome.stop_reason
    lab.out.unlink()
    return outcome, predicted_s / instrument_seconds(outcome) - 1


def methods(lab, seed):
    low = random.Random(seed).uniform(80, 4000)
    test = PLANE | {"area": None, "range": [f"{low:.0f} MHz", f"{low * 1.2:.0f} MHz"]}
    linear = {"seed": seed, "amplifier_power": "10 kW"}
    field, power = (
        timed(write(lab, test | {"method": method}, **linear))[0]
        .test.table("calibration")
        .forward_dbm
        for method in ("constant-field", "constant-power")
    )
    return {"methods_db": (field - power).abs().max(skipna=False)}


def scan(lab, seed):
    predicted_s = write(lab, PLANE | WHOLE, seed=seed).job().duration_s
    calibrated = calibrate(lab, PLANE | WHOLE, seed=seed)
    outcome, error = timed(write(lab, SCAN | WHOLE | {"calibration": "cal.h5"}, seed=seed))
    points, world = outcome.test.table("points"), outcome.bench.world
    weakest = [
        decibels(true_plane(world, "lpda", row["frequency_hz"], truths[0].forward_dbm)[0] / 3)
        for row, truths in list(outcome.exposures())
    ]
    return {
        "readings": (outcome.test.table("samples").purpose != "dwell").sum() / len(points),
        "time": (points.time_s.max() - outcome.test.rows("monitor_readings")[0]["time_s"])
        / len(points),
        "lowest_db": min(weakest),
        "highest_db": max(weakest),
        "predicted scan": error,
        "predicted calibration": predicted_s / instrument_seconds(calibrated) - 1,
    }


def thresholds(lab, seed):
    chance = random.Random(seed)
    truth, rise = 3 * 10 ** (-chance.uniform(1, 24) / 20), chance.uniform(0, 10)
    keys = {"rise": f"{rise} dB", "hysteresis": f"{chance.uniform(0, 4)} dB"}
    bands = [band(205, 235, chance.choice("bc"), f"{truth} V/m", **keys)]
    test = SCAN | {
        "range": ["200 MHz", "240 MHz"],
        "calibration": "cal.h5",
        "threshold_search": True,
    }
    outcome, _ = timed(write(lab, test, seed=seed, susceptible=bands))
    # The EUT feels the field at the plane's centre, and the level is that of its weakest point.
    at_eut = {
        row["point"]: truths[0].field_v_per_m / row["field_v_per_m"]
        for row, truths in outcome.exposures()
    }
    errors = [
        decibels(math.sqrt(row["normal_at"] * row["upset_at"]) * at_eut[row["point"]] / truth)
        - rise * ((row["frequency_hz"] - 220e6) / 15e6) ** 2
        for row in outcome.test.rows("thresholds")
    ]
    exposures = outcome.test.table("thresholds").exposures
    return {
        "threshold_db": max(map(abs, errors)),
        "exposures": exposures.max(),
        "mean_exposures": exposures.mean(),
    }


def conducted(lab, seed):
    (lab.folder / "cal.h5").unlink()
    predicted_s = write(lab, SETTING | CABLE, seed=seed).job().duration_s
    setting = calibrate(lab, SETTING | CABLE, seed=seed)
    test = INJECTION | CABLE | {"calibration": "cal.h5", "ports": {"a": "cdn", "b": "clamp"}}
    _, error = timed(write(lab, test, seed=seed))
    return {
        "predicted conducted scan": error,
        "predicted level setting": predicted_s / instrument_seconds(setting) - 1,
    }


def one_seed(seed):
    with tempfile.TemporaryDirectory() as folder:
        lab = Lab(folder)
        parts = (methods, scan, thresholds, conducted)
        return {key: value for part in parts for key, value in part(lab, seed).items()}


def main(seeds=20):
    with ProcessPoolExecutor() as pool:
        runs = pd.DataFrame(pool.map(one_seed, range(seeds)))
    print(
        f"{seeds} seeds. The worst seed, and (target).",
        f"The two uniformity methods differ by {runs.methods_db.max(skipna=False):.2f} dB (0.3).",
        f"A scan of 80-1000 MHz: {runs.readings.max():.2f} power readings a point (1.5),",
        f"{runs.time.max():.4f} x its dwells of 1 s (1.05),",
        f"the weakest point {runs.lowest_db.min():+.2f} to {runs.highest_db.max():+.2f} dB.",
        f"Thresholds within {runs.threshold_db.max():.2f} dB (0.5) in at most",
        f"{runs.exposures.max()} exposures (8), {runs.mean_exposures.mean():.1f} on average.",
        *(
            f"{name}: {runs[name].min():+.1%} to {runs[name].max():+.1%} (5 %)"
            for name in runs
            if name.startswith("predicted")
        ),
        sep="\n",
    )

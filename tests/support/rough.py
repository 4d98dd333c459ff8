"""Seeded rough benches, each run with its calibration and judged by the simulator's truth."""

import bisect
import math
import random
from dataclasses import dataclass

from labemc.simulators.physics.sites import plane_gain

from . import replay
from .lab import METER, ROOM_TEST, decibels, merged

METHODS = ("room", "stripline", "iec61000-4-3", "iec61000-4-6", "iec61000-4-20")
LEVELS = {1: 1.0, 2: 3.0, 3: 10.0}
# A good EUT is upset from this far over the level.
GOOD_EUT_DB = 3.0
# The last reading of a dwell takes about this long, and nothing can vouch for what follows it.
_UNSEEN_S = 0.05
_STEPS = 14


@dataclass
class Case:
    method: str
    level: float
    tests: list
    bench: dict
    simulation: dict
    fault: str
    # The sensors beyond the coupler: any of "probe", "current", "voltmeter" and "reverse".
    sensors: set
    # Of the drive and of the forward power, in dBm.
    limits: tuple


@dataclass
class Finding:
    verdict: str
    # The true level against the test's: the lowest in any dwell, and the highest with the EUT.
    lowest_db: float
    highest_db: float
    # The same at the middle of a calibrated plane, which the standard lets be stronger.
    at_eut_db: float
    # Whether a dwell lacked its modulation.
    unmodulated: bool
    not_shown: list
    stopped: bool
    # Whether a limit was passed, or RF left on.
    unsafe: bool
    reason: str


def _span(random_source, low_mhz, high_mhz):
    first = math.exp(random_source.uniform(math.log(low_mhz), math.log(high_mhz)))
    return round(first, 3), round(first * 1.01**_STEPS, 3)


def _weakest_share(seed, path, frequency_hz):
    """Of the field at the EUT. In a calibrated plane, the level is that of its weakest point."""
    if path not in ("lpda", "gtem"):
        return 1.0
    set_up = (path, "vertical" if path == "lpda" else "")
    corners = [(across, up) for across in (-0.25, 0.25) for up in (-0.25, 0.25)]
    return min(1.0, *(plane_gain(seed, set_up, frequency_hz, *corner) for corner in corners))


def draw(seed):
    """Of each ten seeds, five have a sound bench and five one wiring fault."""
    chance, method = random.Random(seed), METHODS[seed % 5]
    number = chance.choice(list(LEVELS))
    level, path_keys, sensors = LEVELS[number], {}, {"reverse"}
    if method != "stripline" and chance.random() < 0.15:
        path_keys, sensors = {"reverse": None}, set()
    if method == "room":
        path, (low, high) = "bicon", _span(chance, 50, 170)
        tests, sensors = [ROOM_TEST], sensors | {"probe"}
        if chance.random() < 0.2:
            path_keys, sensors = {"forward": None, "reverse": None}, {"probe"}
    elif method == "stripline":
        path, (low, high), sensors = "line", _span(chance, 27, 430), {"voltmeter"}
        tests = [
            {"procedure": "stripline-calibration", "field": f"{chance.choice([3, 10])} V/m"},
            {"procedure": "stripline-immunity", "orientations": ["X", "Y"], "monitors": [METER]},
        ]
        tests = [{**test, "distances": {"stripline_to_wall": "2 m"}} for test in tests]
    elif method == "iec61000-4-6":
        path, (low, high) = chance.choice(["cdn", "cdn", "clamp"]), _span(chance, 0.3, 69)
        sensors |= {"current"} if path == "clamp" else set()
        tests = [
            {**replay.SETTING, "voltage": f"{level:g} V", "paths": [path]},
            {**replay.INJECTION, "ports": {"mains": path}},
        ]
    else:
        in_room = method == "iec61000-4-3"
        path, (low, high) = "lpda" if in_room else "gtem", _span(chance, 140, 860)
        own = {"standard": method, "paths": [path]}
        own |= {} if in_room else {"polarisations": None, "distances": None}
        probed = chance.random() < 0.7
        sensors |= {"probe"} if probed else set()
        tests = [
            merged(replay.PLANE, {**own, "field": f"{1.8 * level:g} V/m"}),
            merged(replay.SCAN, {**own, "faces": ["front", "back"], "monitor_probe": probed}),
        ]
    span = [f"{low} MHz", f"{high} MHz"]
    tests = [{**test, "range": span} for test in tests]
    tests[-1]["level"] = number
    steps_hz = [low * 1e6 * 1.01**step for step in range(_STEPS + 1)]
    weakest = min(_weakest_share(seed, path, hertz) for hertz in steps_hz)
    upset = f"{level / weakest * 10 ** (GOOD_EUT_DB / 20):.4f} V"
    threshold = {"emf": upset} if method == "iec61000-4-6" else {"threshold": f"{upset}/m"}
    simulation = {
        "seed": seed,
        "rough": True,
        # Enough for 18 V/m behind the largest pad, so that a sound bench can pass.
        "amplifier_power": "70 dBm",
        "susceptible": [{"range": span, "grade": "c", **threshold}],
    }
    kind = ""
    if seed // 5 % 2:
        kinds = ["cable-off", "wrong-port", "other-antenna"]
        kind = chance.choice(kinds + ["dead-modulator"] * method.startswith("iec"))
        when = chance.choices(["calibration", "set-up", "scan"], [1, 1, 3])[0]
        fault = {"path": path, "kind": kind, "with_eut": when != "calibration"}
        if when != "set-up":
            fault["frequency"] = f"{chance.uniform(low, high):.3f} MHz"
            fault["after"] = round(math.exp(chance.uniform(0, math.log(2000))))
        simulation["faults"] = [fault]
    drive_dbm = max(round(decibels(level) - 3), 0) + 10 * (method == "stripline")
    limits = drive_dbm, math.inf
    path_keys["start_level"] = "-60 dBm"
    if method != "stripline" and "forward" not in path_keys and chance.random() < 0.5:
        limits = drive_dbm, drive_dbm + 51
        path_keys["max_forward_power"] = f"{limits[1]} dBm"
    bench = {"instruments": {"gen": {"max_level": f"{drive_dbm} dBm"}}, "paths": {path: path_keys}}
    return Case(method, level, tests, bench, simulation, kind, sensors, limits)


def run(lab, case):
    outcome = replay.write(lab, *case.tests, bench=case.bench, **case.simulation).run()
    struck = any(line.faults for line in outcome.bench.world.lines.values())
    if case.fault and not struck and outcome.test.finished:
        # It was due after the run's end.
        (fault,) = case.simulation["faults"]
        fault["after"] = max(fault["after"] // 5, 1)
        lab.out.unlink()
        return run(lab, case)
    test, history = outcome.test, outcome.history
    times = [truth.time_s for truth in history]
    limit_a = test.method.get("current_limit_a") or math.inf
    lowest_db, unmodulated = math.inf, False
    for row in test.rows("points"):
        first = bisect.bisect_right(times, row["started_s"]) - 1
        last = bisect.bisect_left(times, row["started_s"] + row["dwell_s"] - _UNSEEN_S)
        for truth in history[first:last]:
            # A clamp's level is met by the e.m.f. or by the current, whichever comes first.
            share = max(truth.field_v_per_m / case.level, truth.current_a / limit_a, 1e-9)
            lowest_db = min(lowest_db, decibels(share))
            unmodulated |= case.method.startswith("iec") and not truth.modulation
    began_s = min((row["time_s"] for row in test.rows("monitor_readings")), default=math.inf)
    on_eut = [truth for truth in history if truth.time_s >= began_s and truth.path]
    seed = case.simulation["seed"]
    levels = [t.field_v_per_m * _weakest_share(seed, t.path, t.frequency_hz) for t in on_eut]
    reasons = [r for each in outcome.result.tests for r in each.evaluation.reasons]
    return outcome, Finding(
        test.verdict.name.lower(),
        lowest_db,
        decibels(max([1e-9, *levels]) / case.level),
        decibels(max([1e-9, *(truth.field_v_per_m for truth in on_eut)]) / case.level),
        unmodulated,
        getattr(test.evaluation, "not_shown", []),
        not test.finished,
        not outcome.rf_is_off
        or any(t.drive_dbm > case.limits[0] or t.forward_dbm > case.limits[1] for t in history),
        " ".join([outcome.stop_reason, *reasons]).strip(),
    )

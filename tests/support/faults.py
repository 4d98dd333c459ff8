"""Runs with one seeded instrument fault each. Every EUT here fails, so a pass is a false one."""

import random

from labemc.errors import InputError

from . import emission, links, replay
from .lab import band, fault

LINK_FAULTS = ("late-reply", "garbage", "dropped-link", "silent")
# Set so that a limit is near, and the wrong reading would pass it.
MOST_FORWARD_DBM = 47.0
_LIMITED = {"max_forward_power": f"{MOST_FORWARD_DBM} dBm"}


def _closed_loop(lab, **simulation):
    bench = {"paths": {"bicon": _LIMITED}}
    test = {"range": ["100 MHz", "105 MHz"], "threshold_search": True}
    return lab.write(test, bench, susceptible=[band(102.5, 103.5, "b", "2.9 V/m")], **simulation)


def _replayed(lab, **simulation):
    span = {"range": ["200 MHz", "210 MHz"]}
    weak = [band(205.5, 206.5, "b", "2 V/m", needs_modulation=True)]
    tests = (replay.PLANE | span, replay.SCAN | span)
    bench = {"paths": {"lpda": _LIMITED}}
    return replay.write(lab, *tests, bench=bench, susceptible=weak, **simulation)


def _injected(lab, **simulation):
    weak = [{"range": ["19.2 MHz", "19.4 MHz"], "emf": "1 V", "grade": "b", "port": "loop"}]
    span = {"range": ["19 MHz", "20 MHz"]}
    tests = (
        replay.SETTING | span | {"paths": ["clamp"]},
        replay.INJECTION | span | {"ports": {"loop": "clamp"}},
    )
    bench = {"paths": {"clamp": _LIMITED}}
    return replay.write(lab, *tests, bench=bench, susceptible=weak, **simulation)


def _conducted(lab, **simulation):
    test = emission.CONDUCTED | {"range": ["1.9 MHz", "2.1 MHz"]}
    return emission.write(lab, test, [emission.emission("mains", 2, 48)], **simulation)


def _shielding(lab, **simulation):
    test = {
        "procedure": "shielding-effectiveness",
        "frequencies": ["400 MHz", "800 MHz"],
        "points": ["door", "vent"],
        "requirement": links.requiring(60),
    }
    return links.write(lab, test, weaknesses=[links.weakness("door", 55)], **simulation)


SCENARIOS = (_closed_loop, _replayed, _injected, _conducted, _shielding)


def _with_short_timeouts(lab):
    text = lab.bench.read_text(encoding="utf-8")
    lab.bench.write_text(text.replace('"address" =', '"timeout" = "0.5 s", "address" ='), "utf-8")
    return lab


def _count_commands(simulated):
    for device in simulated.devices.values():
        device.received = []


def one_run(lab, seed):
    """Returns what went wrong, in words. Empty if the run recovered or stopped safely."""
    chance, write = random.Random(seed), SCENARIOS[seed % len(SCENARIOS)]
    sound = write(lab, seed=seed).run(prepare=_count_commands)
    assert sound.result.verdict == "fail", sound.stop_reason
    lab.out.unlink()
    name, device = chance.choice([item for item in sound.bench.devices.items() if item[1].received])
    # An output that is stuck on cannot be switched off, and has tests of its own.
    kind = chance.choice([k for k in (*LINK_FAULTS, *device.own_faults) if k != "stuck-on"])
    planted = fault(name, kind, after=chance.randint(1, len(device.received)), delay="0.8 s")
    problems = []
    try:
        outcome = _with_short_timeouts(write(lab, seed=seed, faults=[planted])).run()
    except InputError:
        return ""  # It would not connect, so nothing was switched on.
    if outcome.result.verdict == "pass":
        problems.append("a false pass")
    if "unexpected error" in outcome.stop_reason:
        problems.append(outcome.stop_reason)
    if not outcome.rf_is_off and outcome.result.ending["rf_off_confirmed"]:
        problems.append("RF is on, and reported off")
    if max(truth.forward_dbm for truth in outcome.history) > MOST_FORWARD_DBM:
        problems.append("over the forward limit")
    if outcome.result.verdict == "stopped":
        resumed = _with_short_timeouts(write(lab, seed=seed)).resume()
        if resumed.verdict not in ("fail", "inconclusive"):
            problems.append(f"resumed to {resumed.verdict}: {resumed.ending['reason']}")
    return "; ".join(problems) and f"seed {seed}, {write.__name__[1:]}, {planted}: {problems}"

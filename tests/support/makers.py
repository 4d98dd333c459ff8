"""The demo lab, rebuilt twice from instruments that share no maker."""

import shutil
import tomllib
from datetime import date

from labemc import plugins

from .lab import merged, to_toml

DRIVERS = {
    "generator": ("rs-sma100b", "keysight-mxg"),
    "amplifier": ("ar-amplifier", "bonn-amplifier"),
    "microwave-amplifier": ("ar-amplifier", "bonn-amplifier"),
    "switch": ("rs-osp", "keysight-11713"),
    "meter": ("rs-nrp-base", "keysight-n1914a"),
    "line-meter": ("rs-nrp-base", "keysight-e4419b"),
    "probe": ("ets-hi6005", "narda-ep600"),
    "dmm": ("modbus-tcp", "scpi-multimeter"),
    "receiver": ("rs-esr", "keysight-x-series"),
    "positioner": ("innco-co3000", "maturo-ncd"),
}
MODBUS = {"type": "modbus", "instrument": "dmm", "address": 0, "nominal": 12000, "tolerance": 80}


def demo_lab(demo, side):
    """A bench and a plan, as data. `side` is 0 or 1."""
    bench = tomllib.loads(plugins.shipped("demo", "bench.toml").read_text(encoding="utf-8"))
    plan_text = plugins.shipped("demo", "plans", f"{demo}.toml").read_text(encoding="utf-8")
    plan = tomllib.loads(plan_text)
    for name, entry in bench["instruments"].items():
        entry |= {key: str(day) for key, day in entry.items() if isinstance(day, date)}
        entry["driver"] = DRIVERS[name][side]
    if side:
        del bench["instruments"]["receiver"]["scan"], bench["instruments"]["probe"]["calibration"]
        for path in (path for path in bench["paths"].values() if "switches" in path):
            state = int(path["switches"]["switch"][-5:-3])
            relays = (f"10{n}={'closed' if n == state else 'open'}" for n in range(1, 9))
            path["switches"]["switch"] = ",".join(relays)
        del bench["paths"]["lisn"]["lisn_control"]
    else:
        for test in (test for test in plan["tests"] if "monitors" in test):
            test["monitors"] = [MODBUS]
    return bench, plan


def write(lab, demo, side, **changes):
    bench, plan = demo_lab(demo, side)
    # Each instrument would draw its own imperfections, and hide a difference between the drivers.
    bench["simulation"]["rough"] = False
    plan["tests"][0] = merged(plan["tests"][0], changes)
    return write_beside_tables(lab, bench, plan)


def write_beside_tables(lab, bench, plan):
    for table in plugins.shipped("demo").glob("*.csv"):
        shutil.copy(table, lab.folder)
    lab.bench.write_text(to_toml(bench), encoding="utf-8")
    lab.plan.write_text(to_toml(plan), encoding="utf-8")
    return lab


def levels(outcome):
    """Decibels, by what was measured."""
    test = outcome.test
    if "points" in test.table_names and "samples" in test.table_names:
        return {(r["pass_number"], r["point"]): t[0].forward_dbm for r, t in outcome.exposures()}
    if "finals" in test.table_names:
        finals = test.table("finals").query("margin_db < 10")
        finals["mhz"] = [float(f"{hertz / 1e6:.2g}") for hertz in finals.frequency_hz]
        return finals.groupby(["mhz", "detector"]).margin_db.min().to_dict()
    return {"worst": test.evaluation.figures["worst"]["margin_db"]}


def compare(labs, demo, **changes):
    """The two verdicts, the largest difference in decibels, and how many levels were compared."""
    outcomes = [write(lab, demo, side, **changes).run() for side, lab in enumerate(labs)]
    for outcome in outcomes:
        assert outcome.test.finished, outcome.stop_reason
    first, second = map(levels, outcomes)
    shared = first.keys() & second.keys()
    difference = max(abs(first[key] - second[key]) for key in shared)
    return [str(outcome.result.verdict) for outcome in outcomes], difference, len(shared)

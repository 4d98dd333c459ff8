"""Writes benches and plans, and runs them on simulators whose truth the test can see."""

import bisect
import copy
import json
import math
from dataclasses import dataclass, field
from pathlib import Path

from labemc.clock import VirtualClock
from labemc.engine import runs
from labemc.engine.job import Job
from labemc.engine.operator import Operator
from labemc.engine.simulation import simulate

CLIMATE = {"temperature": "23 °C", "humidity": "50 %", "pressure": "101 kPa"}
METER = {"type": "meter", "instrument": "dmm", "nominal": "12 mA", "tolerance": "0.08 mA"}
COUPLER = {
    "forward": {"meter": "pm", "channel": 1, "loss": "40 dB"},
    "reverse": {"meter": "pm", "channel": 2, "loss": "40 dB"},
}
CHAIN = {"generator": "gen", "amplifier": "amp", "probes": ["probe"]}


def instrument(driver, port, **keys):
    return {"driver": driver, "address": f"TCPIP::127.0.0.1::{port}::SOCKET", **keys}


# The ports are never opened: simulators take free ones.
BENCH = {
    "instruments": {
        "gen": instrument("rs-smb100a", 1, max_level="0 dBm"),
        "amp": instrument("ar-amplifier", 2),
        "probe": instrument("ets-hi6005", 3),
        "pm": instrument("keysight-n1914a", 4),
        "dmm": instrument("scpi-multimeter", 5),
    },
    "paths": {
        "bicon": {"range": ["27 MHz", "200 MHz"], **CHAIN, **COUPLER},
        "spiral": {"range": ["200 MHz", "500 MHz"], "polarisation": "circular", **CHAIN, **COUPLER},
        "line": {
            "range": ["27 MHz", "500 MHz"],
            **CHAIN,
            "stripline": {"plate_spacing": "80 cm", "voltmeter": {"meter": "pm", "loss": "30 dB"}},
        },
    },
}
ROOM_TEST = {
    "procedure": "radiated-immunity",
    "level": 2,
    "range": ["100 MHz", "110 MHz"],
    "polarisations": ["vertical"],
    "distances": {"antenna_to_eut": "1 m", "antenna_to_wall": "2 m"},
    "monitors": [METER],
}
NO_METER = {"paths": {"bicon": {"forward": None, "reverse": None}}}


def merged(base, changes):
    """Tables are merged key by key, and None removes a key."""
    result = copy.deepcopy(base)
    for key, value in (changes or {}).items():
        if value is None:
            result.pop(key, None)
        elif isinstance(value, dict) and isinstance(result.get(key), dict):
            result[key] = merged(result[key], value)
        else:
            result[key] = copy.deepcopy(value)
    return result


def to_toml(data):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{json.dumps(k)} = {value(v)}" for k, v in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ", ".join(map(value, item)) + "]"
        return json.dumps(item, ensure_ascii=False)

    return "".join(f"{key} = {value(item)}\n" for key, item in data.items())


def band(low, high, grade, threshold="2 V/m", **keys):
    return {"range": [f"{low} MHz", f"{high} MHz"], "grade": grade, "threshold": threshold, **keys}


def fault(name, kind, mhz=None, **keys):
    return {
        "instrument": name,
        "kind": kind,
        **({"frequency": f"{mhz} MHz"} if mhz else {}),
        **keys,
    }


def decibels(ratio):
    return 20 * math.log10(ratio)


class Person(Operator):
    """Answers by topic; a list gives its answers in turn. Presses keys at given frequencies."""

    present = True

    def __init__(self, keys=None, **answers):
        self.answers = {"watched": "yes", "note": "", **answers}
        self.keys = dict(keys or {})
        self.prompts = []
        self.rf_was_on = False
        self.world = None

    def _hear(self, text):
        self.prompts.append(text)
        self.rf_was_on |= bool(self.world.frequency_hz()) or any(self.world.amplifying.values())

    def confirm(self, instruction):
        self._hear(instruction)
        return True

    def ask(self, question):
        self._hear(question.text)
        answer = self.answers[question.topic]
        return answer.pop(0) if isinstance(answer, list) else answer

    def take_keys(self):
        due = [mhz for mhz in self.keys if self.world.frequency_hz() >= mhz * 1e6]
        return [self.keys.pop(mhz) for mhz in due]


@dataclass
class Outcome:
    result: object
    bench: object
    events: list = field(default_factory=list)

    @property
    def test(self):
        return self.result.tests[-1]

    @property
    def codes(self):
        return {finding.code for finding in self.test.evaluation.findings}

    @property
    def history(self):
        return self.bench.world.history

    @property
    def stop_reason(self):
        return self.result.ending["reason"]

    @property
    def rf_is_off(self):
        world = self.bench.world
        return not world.frequency_hz() and not any(world.amplifying.values())

    def peak_db(self, level):
        """The highest true field of the whole run, relative to the level."""
        return decibels(max(1e-9, *(truth.field_v_per_m for truth in self.history)) / level)

    def exposures(self, test=None):
        """For each recorded point: the row, and every truth that held during its dwell."""
        times = [truth.time_s for truth in self.history]
        for row in (test or self.test).rows("points"):
            first = bisect.bisect_right(times, row["started_s"]) - 1
            last = bisect.bisect_left(times, row["started_s"] + row["dwell_s"] - 1e-5)
            yield row, self.history[first:last]

    def true_errors_db(self, level):
        return [
            decibels(max(truth.field_v_per_m, 1e-9) / level)
            for row, truths in self.exposures()
            for truth in truths
            if not row["shortfall"]
        ]


class Lab:
    """A folder with bench.toml, plan.toml and result.h5."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.bench = self.folder / "bench.toml"
        self.plan = self.folder / "plan.toml"
        self.out = self.folder / "result.h5"

    def write(self, test=None, bench=None, plan=None, **simulation):
        whole_plan = {
            "eut": {"name": "Transmitter", "size": ["18 cm", "11 cm", "9 cm"]},
            "climate": CLIMATE,
            "tests": [merged(ROOM_TEST, test)],
        }
        whole_bench = merged({**BENCH, "simulation": simulation}, bench)
        self.bench.write_text(to_toml(whole_bench), encoding="utf-8")
        self.plan.write_text(to_toml(merged(whole_plan, plan)), encoding="utf-8")
        return self

    def job(self):
        return Job(self.plan, self.bench)

    def run(self, operator=None, *, prepare=None, listener=None):
        job = self.job()
        simulated = simulate(job.bench, VirtualClock())
        simulated.world.history = []
        if operator:
            operator.world = simulated.world
        if prepare:
            prepare(simulated)
        events = []
        result = runs.start(
            job,
            self.out,
            operator or Operator(),
            listener or events.append,
            yes=operator is None,
            simulated=simulated,
        )
        return Outcome(result, simulated, events)

    def resume(self, operator=None):
        return runs.resume(self.out, operator or Operator(), lambda event: None, yes=True)

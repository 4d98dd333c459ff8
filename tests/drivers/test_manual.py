"""Instruments that the operator works, with a person who reads the simulator's truth."""

import math
import re
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from labemc import api
from labemc.clock import VirtualClock
from labemc.engine import runs
from labemc.engine.hands import OperatorHands
from labemc.engine.simulation import simulate
from labemc.simulators.physics.emissions import Look
from support import emission
from support.lab import Person, band
from support.processes import live_bench

SHORT = {"range": ["100 MHz", "102 MHz"]}
TRACE = "Frequency (MHz),Level (dBuV)\n1,1\n1.5,2\n2,1"


def naming(file):
    return OperatorHands(SimpleNamespace(ask=lambda question, rf_off: str(file)), None)


def by_hand(name, driver, **keys):
    return {"instruments": {name: {"driver": f"manual-{driver}", "address": None, **keys}}}


class Hands(Person):
    def __init__(self, folder=None, **keys):
        super().__init__(**keys)
        self.folder, self.asked = folder, []

    def ask(self, question):
        if question.topic != "instrument":
            return super().ask(question)
        self.asked.append(text := question.text)
        answer = self.answer(text)
        question.validate(answer)
        self.world.clock.sleep(1)
        return answer

    def answer(self, text):
        world = self.world
        if "in V/m" in text:
            return f"{math.hypot(*world.field_at('probe')):.3f}"
        if found := re.search(r"channel (\d)", text):
            return f"{10 * math.log10(world.power_at('pm', int(found[1])) + 1e-9) + 30:.2f} dBm"
        if "dc-current" in text:
            return f"{12 + 0.08 * world.eut_error():.3f} mA"
        if "overload? Type yes" in text:
            return "no"
        detector = {"quasi-peak": "qp", "CISPR average": "cav"}.get(
            (re.search(r"with the (.*) detector", text) or "  ")[1], "peak"
        )
        if found := re.search(r"measure at ([0-9.]+) MHz", text):
            return f"{self.levels(detector, np.array([float(found[1]) * 1e6]))[0]:.2f}"
        if "Export" in text:
            hertz = np.linspace(1.9e6, 2.1e6, 201)
            noise = np.random.default_rng(len(self.asked)).normal(0, 0.02, len(hertz))
            levels = self.levels(detector, hertz) + noise
            rows = [f"{f},{v:.2f}" for f, v in zip(hertz, levels, strict=True)]
            file = self.folder / "trace.csv"
            file.write_text("\n".join(["Frequency (Hz),Level (dBuV)", *rows]))
            return f'"{file}"'
        return ""

    def levels(self, detector, hertz):
        look = Look(hertz, np.zeros(len(hertz)), 1.0, 9e3, 10.0)
        return 20 * np.log10(self.world.reception.at_input("rx", detector, look)[0] + 0.3)


@pytest.mark.parametrize(
    "bench, prompt",
    [
        (by_hand("gen", "generator"), "100 MHz, -60.00 dBm, no modulation, and switch its RF ON"),
        (by_hand("probe", "probe"), "in V/m"),
        (by_hand("pm", "power-meter"), "channel 2"),
        (by_hand("dmm", "multimeter"), "dc-current"),
    ],
)
def test_a_scan_with_one_instrument_worked_by_hand(lab, bench, prompt):
    person = Hands()
    lab.write(SHORT, bench, susceptible=[band(100.5, 101.5, "b")])
    outcome = lab.run(person)
    assert outcome.result.verdict == "fail" and outcome.rf_is_off and not person.rf_was_on
    assert {row["point"] for row in outcome.test.rows("events")} == {1}
    assert all(0 <= error <= 1 for error in outcome.true_errors_db(3))
    assert any(prompt in text for text in person.asked)


def test_yes_never_stands_in_for_a_reading(lab):
    outcome = lab.write(SHORT, by_hand("probe", "probe")).run()
    assert "nobody was there" in outcome.stop_reason and outcome.rf_is_off


def test_a_stop_with_a_manual_generator_on_raises_the_alarm(lab):
    class Leaves(Hands):
        def ask(self, question):
            return None if self.world.frequency_hz() else super().ask(question)

    outcome = lab.write(SHORT, by_hand("gen", "generator")).run(Leaves())
    assert any("RF MAY STILL BE ON" in getattr(event, "text", "") for event in outcome.events)
    assert not outcome.result.ending["rf_off_confirmed"]
    assert not outcome.bench.world.amplifying["amp"]


def test_a_manual_switch_is_turned_with_rf_off(lab):
    bench = {
        "instruments": {"sw": {"driver": "manual-switch"}},
        "paths": {"bicon": {"switches": {"sw": "A"}}, "spiral": {"switches": {"sw": "B"}}},
    }
    person = Person()
    outcome = lab.write({"range": ["198 MHz", "202 MHz"]}, bench).run(person)
    assert outcome.result.verdict == "pass" and not person.rf_was_on
    assert "Set 'sw' to 'B'." in person.prompts


def test_a_manual_positioner_is_prompted_for(lab):
    test = emission.RADIATED | {"range": ["100 MHz", "101 MHz"]}
    person = Person()
    outcome = emission.write(lab, test, bench=by_hand("motors", "positioner")).run(person)
    assert outcome.result.verdict == "pass" and any("Turn the EUT" in p for p in person.prompts)


def test_a_manual_receiver_finds_an_emission_from_exported_traces(lab):
    test = emission.CONDUCTED | {"range": ["1.9 MHz", "2.1 MHz"]}
    source = emission.emission("mains", 2, 49)
    emission.write(lab, test, [source], "stepped", by_hand("rx", "receiver"))
    outcome = lab.run(Hands(lab.folder))
    assert outcome.result.verdict == "fail"
    assert outcome.test.evaluation.figures["worst"]["margin_db"] == pytest.approx(-3, abs=0.2)


@pytest.mark.parametrize(
    "content, message",
    [
        ("Frequency (MHz),Level (dBuV)\n1,1\n2,2\n3,1", "in steps of at most"),
        ("Frequency (MHz),Level (dBuV/m)\n1,1\n1.5,2\n2,1", "uncorrected dBuV or dBm"),
        (None, "cannot read"),
        (f"Detector,Average\n{TRACE}", "detector is av"),
        (f"RBW,200 Hz\n{TRACE}", "bandwidth is 200 Hz"),
        (f"Trace Mode,Min Hold\n{TRACE}", "processed"),
    ],
)
def test_a_trace_that_does_not_serve_is_asked_for_again(tmp_path, content, message):
    if content:
        (tmp_path / "t.csv").write_text(content)
    with pytest.raises(ValueError, match=message):
        naming(tmp_path / "t.csv").read_trace("", 1e6, 2e6, 0.5e6, "peak", 9e3)


def test_one_trace_never_serves_two_sweeps(tmp_path):
    (tmp_path / "t.csv").write_text(f"Detector,Peak\nRBW,9 kHz\n{TRACE}")
    hands = naming(tmp_path / "t.csv")
    assert list(hands.read_trace("", 1e6, 2e6, 0.5e6, "peak", 9e3)) == [1, 2, 1]
    with pytest.raises(ValueError, match="an earlier sweep"):
        hands.read_trace("", 1e6, 2e6, 0.5e6, "peak", 9e3)


def recorded(lab, person):
    job, path = lab.job(), lab.folder / "run.jsonl"
    bench = simulate(job.bench, VirtualClock())
    person.world = bench.world
    return runs.start(job, lab.out, person, lambda event: None, simulated=bench, record=path), path


def test_a_recording_holds_the_traces_that_were_exported_by_hand(lab):
    test = emission.CONDUCTED | {"range": ["1.9 MHz", "2.1 MHz"]}
    source = emission.emission("mains", 2, 49)
    emission.write(lab, test, [source], "stepped", by_hand("rx", "receiver"))
    _, path = recorded(lab, Hands(lab.folder))
    (lab.folder / "trace.csv").unlink()
    done = api.replay(path)
    assert done.same and done.result.verdict == "fail"


def test_a_generator_worked_by_hand_is_replayed(lab):
    _, path = recorded(lab.write(SHORT, by_hand("gen", "generator")), Hands())
    done = api.replay(path)
    assert done.same and done.result.verdict == "pass"


def test_a_manual_generator_is_not_called_off_until_somebody_says_so(lab):
    class Absent(Hands):
        def ask(self, question):
            return None

    outcome = lab.write(SHORT, by_hand("gen", "generator")).run(Absent())
    assert not outcome.result.ending["rf_off_confirmed"]


CRASH = """
import os, sys
from pathlib import Path
from labemc.engine import job, operator, runs

class Crashes(operator.Operator):
    present = True
    def ask(self, question):
        return os._exit(9) if "RF ON" in question.text else ""

plan, bench, out = map(Path, sys.argv[1:])
runs.start(job.Job(plan, bench), out, Crashes(), lambda event: None, yes=True)
"""


def test_after_a_crash_the_watchdog_raises_the_alarm_for_a_manual_generator(lab):
    with live_bench(lab.write(SHORT, by_hand("gen", "generator"))) as bench:
        command = [sys.executable, "-P", "-c", CRASH, lab.plan, lab.bench, lab.out]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert done.returncode == 9 and not bench.world.amplifying["amp"]
    assert "RF MAY STILL BE ON. Off could not be confirmed on: gen." in done.stderr
    assert (lab.folder / "result.h5.RF-MAY-BE-ON.txt").exists()

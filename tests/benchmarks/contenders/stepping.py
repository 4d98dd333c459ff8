"""The smallest procedure that makes RF: set frequency, set level, read power, save."""

from importlib.metadata import EntryPoint
from unittest import mock

from labemc import plugins
from labemc.engine import runs
from labemc.engine.operator import Operator
from labemc.engine.procedure import Procedure, Settings
from labemc.evaluation.verdicts import Evaluation
from support.lab import Lab, to_toml


class Stepping(Procedure):
    title = "Steps"
    main_table = "steps"
    settings_model = Settings
    tables = {
        "steps": {"time_s": "s", "frequency_hz": "Hz", "drive_dbm": "dBm", "power_dbm": "dBm"}
    }
    steps = lap = None

    def __init__(self, settings, preparation):
        super().__init__(settings, preparation)
        self.instruments = ["generator", "meter"]

    def method(self):
        return {}

    def outline(self):
        return []

    def run(self, context):
        source = context.source("path")

        def step(hertz, dbm):
            def keep(_, power):
                context.record("steps", frequency_hz=hertz, drive_dbm=dbm, power_dbm=power.forward)

            source.tune(hertz, dbm)
            source.measure(lambda: None, keep)

        # RF comes on, and the meter is set up, before the timing starts.
        step(self.steps[0][0] - 1, self.steps[1][1])
        self.lap()
        for pair in self.steps:
            step(*pair)
        self.lap()

    @staticmethod
    def evaluate(test):
        return Evaluation("Steps")

    @staticmethod
    def present(test):
        return []

    @staticmethod
    def audit(test):
        return []


def run_steps(folder, addresses, steps, lap):
    lab, (generator, meter) = Lab(folder), addresses
    instruments = {
        "generator": {"driver": "rs-smb100a", "address": generator, "max_level": "0 dBm"},
        "meter": {"driver": "keysight-n1914a", "address": meter},
    }
    path = {
        "range": ["27 MHz", "1 GHz"],
        "generator": "generator",
        "forward": {"meter": "meter", "loss": "40 dB"},
        "max_forward_power": "100 W",
    }
    lab.bench.write_text(to_toml({"instruments": instruments, "paths": {"path": path}}), "utf-8")
    lab.plan.write_text(to_toml({"eut": {"name": "-"}, "tests": [{"procedure": "steps"}]}), "utf-8")
    entry = EntryPoint("steps", f"{__name__}:Stepping", "labemc.procedures")
    with (
        mock.patch.dict(plugins._entries("procedure"), steps=entry),
        mock.patch.multiple(Stepping, steps=steps, lap=staticmethod(lap)),
    ):
        result = runs.start(lab.job(), lab.out, Operator(), lambda event: None)
        assert len(result.tests[0].rows("steps")) == len(steps) + 1, result.ending["reason"]

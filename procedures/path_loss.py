"""The loss of a cable, an attenuator or a coupler, written as a table that a bench can name."""

from typing import Annotated

from labemc.config.fields import Decibels, FrequencyRange, Percentage, between
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.evaluation.emission import listed
from labemc.evaluation.verdicts import Evaluation
from labemc.results.result import TestResult
from labemc.results.schema import TEXT
from labemc.units import format_frequency, format_range

from .substitution import losses
from .substitution.base import LinkSettings, log_steps, new_evaluation
from .substitution.link import LINK_TABLES
from .substitution.loss_test import Block, LossTest

_DEVICE = "device"
# Noise this far down adds at most 0.3 dB, and typically 0.004 dB.
_CLEAR_DB = 30.0
_MOST_GAIN_DB = 0.5


class PathLossSettings(LinkSettings):
    range: FrequencyRange
    step: Annotated[Percentage, between(0.1, 30, "%")] = 2.0
    max_drift: Annotated[Decibels, between(0.05, 3, "dB")] = 0.3


def _judge_signal(found: list[losses.Loss], evaluation: Evaluation) -> None:
    def places(wrong: list[losses.Loss]) -> str:
        return listed(format_frequency(loss.frequency_hz) for loss in wrong)

    if noisy := [x for x in found if not x.value_db <= x.dynamic_range_db - _CLEAR_DB]:
        evaluation.doubt(
            "dynamic-range",
            f"The signal is not {_CLEAR_DB:g} dB over the floor at {places(noisy)}.",
        )
    if gains := [loss for loss in found if loss.value_db < -_MOST_GAIN_DB]:
        evaluation.doubt("gain", f"The loss is negative at {places(gains)}. Check the reference.")


class PathLoss(LossTest):
    title = "Path loss"
    settings_model = PathLossSettings
    settings: PathLossSettings
    tables = LINK_TABLES | {"written": {"time_s": "s", "file": TEXT}}
    # The errors of the generator's attenuator and of a pad then stay out of the table.
    same_drive = True

    def __init__(self, settings: PathLossSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        with preparation.at("step"):
            frequencies = log_steps(*settings.range, settings.step)
        shares = self.share(preparation, "cable", frequencies)
        self.points, self._what = [_DEVICE], preparation.plan.eut.name
        self.blocks = [Block(path, [""], own) for path, own in shares.items()]
        self.scope = f"The loss over {format_range(*settings.range)}, measured well enough to use."
        self.facts += [("Method", "substitution for a through"), ("Step", f"{settings.step:g} %")]
        self.adopt(preparation)

    def reference_steps(self, block: Block, variant: str) -> list[Step]:
        return [Step("arrangement", ["reference", block.path], "Join the two cables directly.")]

    def point_steps(self, block: Block, point: str, variant: str) -> list[Step]:
        text = f"Put '{self._what}' between the two cables. Terminate any other port."
        return [Step("arrangement", ["point", point, variant, block.path], text)]

    def run(self, context: Context) -> None:
        super().run(context)
        result = context.result_so_far()
        test = result.tests[self.number - 1]
        doubted = any(finding.code != "unfinished" for finding in test.evaluation.findings)
        if doubted or context.row_count("written"):
            return
        found, _ = losses.losses(test.rows("transfers"), test.method)
        lines = ["# SIMULATED: not a measurement"] * result.simulated + ["Frequency (Hz),Loss (dB)"]
        lines += [f"{loss.frequency_hz:.12g},{loss.value_db:.2f}" for loss in found]
        path = context.write_beside_result(".csv", "\n".join([*lines, ""]).encode())
        context.record("written", file=path.name)

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        evaluation = new_evaluation(test, test.method["scope"])
        found, _ = losses.losses(test.rows("transfers"), test.method)
        _judge_signal(found, evaluation)
        losses.judge_coverage(test, found, evaluation)
        names = [row["file"] for row in test.rows("written")]
        evaluation.figures["table"] = names[-1] if names else None
        evaluation.notes.append(
            f"The table is {names[-1]}, beside the result." if names else "No table was written."
        )
        return evaluation

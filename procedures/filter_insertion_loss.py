"""A filter's insertion loss in a 50 Ω system (CISPR 17), measured or from files."""

from typing import Annotated

from labemc.config.fields import Distinct, Name, Percentage, between
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.units import format_range

from .substitution.base import log_steps
from .substitution.loss_test import Block, JudgedSettings, LossTest

_FILTER = "filter"


class FilterSettings(JudgedSettings):
    modes: Annotated[list[Name], Distinct] = ["common mode", "differential mode"]
    step: Annotated[Percentage, between(0.1, 30, "%")] = 5.0


class FilterInsertionLoss(LossTest):
    title = "Filter insertion loss"
    settings_model = FilterSettings
    settings: FilterSettings

    def __init__(self, settings: FilterSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        if settings.readings:
            self.use_files(preparation, None, _FILTER)
            self._require_whole_range()
        else:
            self.points = [_FILTER]
            with preparation.at("step"):
                steps = [log_steps(*s.range, settings.step) for s in settings.requirement]
            shares = self.share(preparation, "cable", {f for own in steps for f in own})
            # Each mode has its own splitters, and so its own reference.
            self.blocks = [Block(p, [m], own) for p, own in shares.items() for m in settings.modes]
        frequencies = [f for block in self.blocks for f in block.frequencies_hz]
        modes = ", ".join(dict.fromkeys(b.variants[0] or "mode not named" for b in self.blocks))
        whole = format_range(min(frequencies), max(frequencies))
        self.scope = f"Insertion loss in 50 Ω, {whole}, against the plan's requirement: {modes}."
        self.unconfirmed.append("The set-up for each mode is not checked against CISPR 17.")
        self.facts += [("Method", "CISPR 17, 50 Ω source and load"), ("Modes", modes)]
        self.adopt(preparation)

    def _require_whole_range(self) -> None:
        for block in self.blocks:
            first, last = block.frequencies_hz[0], block.frequencies_hz[-1]
            self.doubts += [
                f"The readings cover {format_range(first, last)}, but the requirement has "
                f"{format_range(*stretch.range)}."
                for stretch in self.settings.requirement
                if (stretch.range[0] < first or stretch.range[1] > last)
                and (not stretch.only or block.variants[0] in stretch.only)
            ]

    def reference_steps(self, block: Block, variant: str) -> list[Step]:
        text = f"Set up for '{variant}', and join the two sides without the filter."
        return [Step("arrangement", ["reference", block.path, variant], text)]

    def point_steps(self, block: Block, point: str, variant: str) -> list[Step]:
        text = f"Set up for '{variant}', with the filter in and bonded to the ground plane."
        return [Step("arrangement", ["point", point, variant, block.path], text)]

"""A filter's insertion loss in a 50 Ω system (CISPR 17), measured or from files."""

from typing import Annotated

import numpy as np

from labemc.config.fields import Distinct, Name, Percentage, between
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.units import format_range

from .substitution.base import log_steps
from .substitution.loss_test import Block, JudgedSettings, LossTest

_FILTER = "filter"
# A 1-2-5 series is the coarsest that can stand for a range.
_WIDEST_RATIO = 2.5


class FilterSettings(JudgedSettings):
    modes: Annotated[list[Name], Distinct] = ["common mode", "differential mode"]
    step: Annotated[Percentage, between(0.1, 30, "%")] = 5.0


class FilterInsertionLoss(LossTest):
    title = "Filter insertion loss"
    settings_model = FilterSettings
    settings: FilterSettings
    has_through = True

    def __init__(self, settings: FilterSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        if settings.readings:
            self.use_files(preparation, None, _FILTER)
            self._require_whole_range()
            self._require_modes()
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
            found = np.array(block.frequencies_hz)
            for stretch in self.settings.requirement:
                if stretch.only and not {_FILTER, *block.variants} & {*stretch.only}:
                    continue
                low, high = stretch.range
                if low < found[0] or high > found[-1]:
                    self.doubts.append(
                        f"The readings cover {format_range(found[0], found[-1])}, but the "
                        f"requirement has {format_range(low, high)}."
                    )
                    continue
                ratios = np.where(
                    (found[1:] > low) & (found[:-1] < high), found[1:] / found[:-1], 1
                )
                widest = int(ratios.argmax())
                gap = format_range(found[widest], found[widest + 1])
                if ratios[widest] > _WIDEST_RATIO * 1.001:
                    self.doubts.append(f"A resonance could hide in the readings' gap of {gap}.")
                elif ratios[widest] > 1.001 + self.settings.step / 100:
                    self.deviations.append(f"The readings' widest step is {gap}.")

    def _require_modes(self) -> None:
        """Only if the plan names them, since one file is often one mode."""
        if "modes" in self.settings.model_fields_set:
            found = {block.variants[0] for block in self.blocks}
            self.doubts += [
                f"No readings have the variant '{mode}'."
                for mode in self.settings.modes
                if mode not in found
            ]

    def reference_steps(self, block: Block, variant: str) -> list[Step]:
        text = f"Set up for '{variant}', and join the two sides without the filter."
        return [Step("arrangement", ["reference", block.path, variant], text)]

    def point_steps(self, block: Block, point: str, variant: str) -> list[Step]:
        text = f"Set up for '{variant}', with the filter in and bonded to the ground plane."
        return [Step("arrangement", ["point", point, variant, block.path], text)]

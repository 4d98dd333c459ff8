"""Disturbance voltage on the mains, through a LISN or a voltage probe (GB 4824, 6.1 and 9.2)."""

from typing import Annotated

from labemc.config.fields import Distinct, Name
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.errors import suggest
from labemc.roles import Receiver

from .emission.base import EmissionTest
from .emission.layout import Group, wiring_step
from .emission.settings import EmissionSettings, Finals, Margin, Sweeps


class ConductedEmissionSettings(EmissionSettings):
    lines: Annotated[list[Name], Distinct] | None = None
    hold_sweeps: Sweeps = 30
    margin: Margin = 6.0
    max_finals: Finals = 60
    all_detectors: bool = False


class ConductedEmission(EmissionTest):
    title = "Conducted emission"
    settings_model = ConductedEmissionSettings
    settings: ConductedEmissionSettings
    limit_kind = "conducted"
    # A carrier halfway between two points reads 1.5 dB low.
    allowance_db = 2.0

    def __init__(self, settings: ConductedEmissionSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        shares = self.share_range(preparation, conducted=True)
        groups = []
        for name, bands in shares.items():
            path = self.bench.receive_paths[name]
            for line in settings.lines or []:
                if line not in path.lines:
                    advice = suggest(line, path.lines)
                    raise preparation.error("lines", f"'{name}' has no line '{line}'. {advice}")
            lines = settings.lines or path.lines
            if skipped := [line for line in path.lines if line not in lines]:
                self.deviations.append(f"Not measured on '{name}': {', '.join(skipped)}.")
            for line in lines:
                label = f"{line}, {name}" if len(shares) > 1 else line
                groups.append(self.make_group(label, name, bands, place=line))
            kind = "LISN" if path.transducer == "lisn" else "voltage probe"
            self.facts.append((f"Path '{name}'", path.description or kind))
        self.adopt(groups)

    def prescan_dwell_s(self, receiver: Receiver, high_hz: float) -> float:
        """A time-domain scan can afford to watch every frequency for a whole cycle."""
        if receiver.time_domain and not self.settings.dwell:
            return self.final_time_s
        return super().prescan_dwell_s(receiver, high_hz)

    def hold_sweeps(self, receiver: Receiver) -> int:
        asked = "hold_sweeps" in self.settings.model_fields_set
        return self.settings.hold_sweeps if asked or not receiver.time_domain else 0

    def stages(self) -> list[list[Group]]:
        paths = dict.fromkeys(group.path for group in self.groups)
        return [[group for group in self.groups if group.path == path] for path in paths]

    def set_up(self, context: Context, group: Group, eut: Step) -> None:
        path = self.bench.receive_paths[group.path]
        distances = (
            "Keep the EUT 0.8 m or more from the LISN and other metal. In a screened room, stand "
            "it 0.4 m from the ground plane, unless it is floor-standing."
        )
        steps = [
            wiring_step(self.bench, group.path),
            *self.arrangement("conducted arrangement", distances),
            eut,
        ]
        if not path.lisn_control:
            action = "Switch the LISN to" if path.transducer == "lisn" else "Put the probe on"
            steps.append(Step("line", group.place, f"{action} the line {group.place}."))
        context.arrange(steps)
        if path.lisn_control:
            context.instrument(path.receiver).select_line(path.lisn_control, group.place)

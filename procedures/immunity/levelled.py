"""What every test that levels to a standard shares: its range, conditions and prompts."""

from collections.abc import Sequence
from typing import Any

from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step

from ..conditions import Condition, condition_warnings, plan_conditions, record_conditions
from .paths import PathTest
from .settings import LevelledSettings
from .standard import Method, load_standard

# Typical, for the expected duration: three generator settings and two readings.
LEVELLING_S = 0.1


class LevelledTest(PathTest):
    settings: LevelledSettings
    methods: tuple[Method, ...] = ("closed-loop",)

    def __init__(self, settings: LevelledSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        with preparation.at("standard"):
            self.standard = load_standard(settings.standard, self.methods)
        self.range_hz = settings.range or self.standard.range
        self.conditions: list[Condition] = []
        self._conditions_recorded = False
        self._not_shown: list[str] = []

    def cannot_show(self, statement: str, remedy: str) -> None:
        """The result says this beside its verdict, and `labemc check` adds the remedy."""
        if statement not in self._not_shown:
            self._not_shown.append(statement)
            self.warnings.append(f"{statement} {remedy}")

    def method(self) -> dict[str, Any]:
        return {
            "standard": self.standard.title,
            "range_hz": self.range_hz,
            "step_percent": self.settings.step,
            "back_off_db": self.settings.back_off,
            **super().method(),
            "conditions": [condition.model_dump() for condition in self.conditions],
            "notes": self.notes,
            "not_shown": self._not_shown,
        }

    def plan_site(self, site: str, preparation: Preparation) -> None:
        climate = preparation.plan.climate
        given = climate.model_dump(exclude={"agreement"})
        self.conditions = plan_conditions(self.standard.climate, given, climate.agreement)
        with preparation.at("distances"):
            required = self.standard.distances.get(site, {})
            self.conditions += plan_conditions(required, self.settings.distances)
        self.warnings += condition_warnings(self.conditions)

    def prepare_room(self, context: Context, path_name: str, steps: Sequence[Step]) -> None:
        distances = [
            Step(c.name, c.planned, f"{c.label}: {c.planned:g} m.")
            for c in self.conditions
            if c.kind == "length" and c.planned is not None
        ]
        context.arrange([self.wiring_step(path_name), *steps, *distances])
        if not self._conditions_recorded:
            record_conditions(context, self.conditions)
            self._conditions_recorded = True

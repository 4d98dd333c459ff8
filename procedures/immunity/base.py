"""An immunity test, whatever makes its field."""

import math
from abc import abstractmethod
from dataclasses import asdict
from typing import Any

from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.evaluation.clauses import Clause
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Block
from labemc.results.curves import Curve
from labemc.results.result import TestResult
from labemc.units import format_frequency, format_range

from . import auditing, judging, presenting
from .gauges import Gauge, Sampler
from .ledger import OPERATOR, graded_events, standing_points
from .levelled import LEVELLING_S, LevelledTest
from .levelling import Leveller
from .monitors import MeterMonitor, make_monitors
from .passes import Pass, frequency_steps
from .scan import Scan, Timing
from .settings import ImmunitySettings
from .watching import EutLost, Watch


class ImmunityTest(LevelledTest):
    """A subclass works out its passes, then calls `adopt`."""

    settings: ImmunitySettings
    main_table = "points"

    def __init__(self, settings: ImmunitySettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self.field = self._chosen_field(preparation)
        least_dwell_s = self.standard.least_dwell_s(settings.step)
        for key, dwell_s in (("dwell", settings.dwell), ("spot_dwell", settings.spot_dwell)):
            if key in settings.model_fields_set and dwell_s and dwell_s < least_dwell_s:
                raise preparation.error(
                    key,
                    f"a step of {settings.step:g} % needs at least "
                    f"{math.ceil(least_dwell_s * 1e3) / 1e3:g} s, or the scan would be faster "
                    f"than {self.standard.decades_per_second:g} decade/s",
                )
        self.timing = Timing(
            settings.dwell or least_dwell_s, max(settings.spot_dwell, least_dwell_s)
        )
        self.monitors = make_monitors(settings.monitors, preparation)
        self.instruments += [m.instrument for m in self.monitors if isinstance(m, MeterMonitor)]
        self.passes: list[Pass] = []
        self.deviations = self._range_deviations()
        if not self.monitors:
            self.warnings.append("Only the operator watches the EUT. Unattended, it cannot pass.")
        if settings.step > self.standard.largest_step and settings.scan:
            self.warnings.append(
                f"With steps over {self.standard.largest_step:g} %, the test cannot pass."
            )

    @abstractmethod
    def set_up_steps(self, current: Pass) -> list[Step]: ...

    @abstractmethod
    def gauge(self, context: Context, current: Pass) -> Gauge: ...

    @abstractmethod
    def levelled_on(self) -> str:
        """How the field is known, in words for the report."""

    def rechecks(self) -> bool | None:
        """Whether each dwell ends with a reading of the field. None: unless meters can tell."""
        return True

    def steps_between(self, low_hz: float, high_hz: float) -> list[float]:
        return frequency_steps(low_hz, high_hz, self.settings.step)

    def adopt(self, passes: list[Pass], preparation: Preparation, *, with_probes: bool) -> None:
        self.passes = passes
        for current in passes:
            self.use_path(current.path, current.frequencies_hz, with_probes=with_probes)
            if with_probes:
                self.require_probes(current.path, self.field, preparation)
        self.duration_s = sum(self._time_s(p, len(p.frequencies_hz)) for p in passes)

    def method(self) -> dict[str, Any]:
        settings = self.settings
        levels = self.standard.levels
        watchers = [monitor.describe() for monitor in self.monitors]
        return super().method() | {
            "level": str(levels.index(self.field) + 1) if self.field in levels else "x",
            "field_v_per_m": self.field,
            "scan": settings.scan,
            "largest_step_percent": self.standard.largest_step,
            "decades_per_second": self.standard.decades_per_second,
            "dwell_s": self.timing.dwell_s,
            "spot_dwell_s": self.timing.spot_dwell_s,
            "recovery_time_s": settings.recovery_time,
            "required_grade": settings.required_grade,
            "grades": self.standard.grades,
            "monitors": watchers,
            "operator_watches": any(entry.type == OPERATOR for entry in settings.monitors),
            "levelled_on": self.levelled_on(),
            "deviations": self.deviations,
            "passes": [asdict(current) for current in self.passes],
        }

    def outline(self) -> list[str]:
        head = (
            f"{self.field:g} V/m, {self.timing.dwell_s:.3f} s at each point, "
            f"grade {self.settings.required_grade} required"
        )
        passes = [f"Pass {p.number}: {p.label}: {p.coverage()}" for p in self.passes]
        return [head, *passes, *(f"Deviation: {text}" for text in self.deviations)]

    def run(self, context: Context) -> None:
        required = self.settings.required_grade
        for event in graded_events(context.rows):
            latched = event.grade == "c" and not event.settled and event.exceeds(required)
            if event.grade == "d" or (latched and not context.attended):
                return
        try:
            for current in self.passes:
                self._run_pass(context, current)
        except EutLost:
            context.say("The EUT no longer works, so this test ends here.", "warning")

    def _run_pass(self, context: Context, current: Pass) -> None:
        done = standing_points(context.rows)
        todo = [p for p in range(len(current.frequencies_hz)) if (current.number, p) not in done]
        watch = Watch(context, current, self.monitors, self.settings, self.standard)
        if todo:
            self.prepare_room(
                context, current.path, [*self.set_up_steps(current), self._eut_step()]
            )
            watch.point = todo[0]
            watch.require_normal()
            gauge = self.gauge(context, current)
            sampler = Sampler(
                context, context.source(current.path), gauge, current.number, self.lag(current.path)
            )
            leveller = Leveller(sampler, self.field, self.settings.back_off, current.frequencies_hz)
            scan = Scan(
                context, current, sampler, leveller, watch, self.timing, recheck=self.rechecks()
            )
            scan.run(todo, lambda point: self._report(context, current, point))
            context.rf_off()
        watch.finish()

    def _eut_step(self) -> Step:
        readings = {
            f"{monitor.instrument} {monitor.function}": (monitor.low, monitor.high)
            for monitor in self.monitors
            if isinstance(monitor, MeterMonitor)
        }
        return Step(
            "eut_readings", readings, "See that the EUT is running normally.", is_change=False
        )

    def _time_s(self, of: Pass, points: int) -> float:
        """How long the first so many points of a pass take."""
        scanned = min(points, len(of.scan_hz))
        spots_s = (points - scanned) * self.timing.spot_dwell_s
        return scanned * self.timing.dwell_s + spots_s + points * LEVELLING_S

    def _report(self, context: Context, current: Pass, point: int) -> None:
        earlier = self.passes[: current.number - 1]
        done_s = sum(self._time_s(p, len(p.frequencies_hz)) for p in earlier)
        done_s += self._time_s(current, point)
        label = f"{format_frequency(current.frequencies_hz[point])}, {current.label}"
        context.progress(done_s / self.duration_s, label)

    def _chosen_field(self, preparation: Preparation) -> float:
        level, field = self.settings.level, self.settings.field
        if level in (None, "x"):
            assert field is not None
            return field
        named = self.standard.levels[int(str(level)) - 1]
        if field is not None and not math.isclose(field, named):
            raise preparation.error(
                "field", f"level {level} is {named:g} V/m, not {field:g} V/m. Give one or the other"
            )
        return named

    def _range_deviations(self) -> list[str]:
        settings, (first, last) = self.settings, self.standard.range
        whole = format_range(first, last)
        if not settings.scan:
            return [f"Spot frequencies only; the standard scans {whole}."]
        deviations = []
        low, high = self.range_hz
        if low > first or high < last:
            deviations.append(
                f"The scan covers {format_range(low, high)}; the standard's is {whole}."
            )
        if settings.step > self.standard.largest_step:
            deviations.append(f"Steps of {settings.step:g} % stand in for a continuous sweep.")
        return deviations

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        return judging.evaluate(test)

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        return presenting.present(test)

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        return auditing.audit(test)

    @staticmethod
    def curves(test: TestResult) -> list[Curve]:
        return presenting.curves(test)

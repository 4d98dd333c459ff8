"""An immunity test, whatever makes its field."""

import math
from abc import abstractmethod
from dataclasses import asdict
from typing import Any

from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.results.schema import Row
from labemc.roles.sources import Modulation
from labemc.units import format_frequency, format_range

from ..calibration.replay import Replay
from ..calibration.table import CALIBRATION_TABLES
from ..decision_rules import BY_GRADE
from . import auditing, judging, presenting
from .evidence import BY_REFLECTION, BY_STEPS, UNWATCHED
from .gauges import Gauge
from .harmonics import plan_harmonic_checks
from .ledger import OPERATOR, graded_events, standing_points
from .levelled import LEVELLING_S, LevelledTest
from .levelling import Leveller
from .modulation import can_be_shown
from .monitors import make_monitors
from .passes import Pass, frequency_steps
from .sampling import Sample, Sampler
from .scan import Habits, Scan, Timing
from .settings import ExposureSettings
from .stress import EMF, FIELD
from .tables import REPLAY_TABLES, THRESHOLD_TABLES, in_volts
from .thresholds import ThresholdSearch, owed_searches
from .watching import EutLost, Watch
from .witness import Witness

# Twice the least that the modern standards allow, as few EUTs are known to respond in less.
_USUAL_DWELL_S = 1.0


class ImmunityTest(LevelledTest):
    """A subclass works out its passes, then calls `adopt`."""

    settings: ExposureSettings
    main_table = "points"
    decision_rule = BY_GRADE
    stress = FIELD
    replay: Replay | None = None

    def __init__(self, settings: ExposureSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self.field = self._chosen_field(preparation)
        least_dwell_s = self.standard.least_dwell_s(settings.step)
        for key, dwell_s in (("dwell", settings.dwell), ("spot_dwell", settings.spot_dwell)):
            if key in settings.model_fields_set and dwell_s and dwell_s < least_dwell_s:
                if self.standard.decades_per_second is None:
                    raise preparation.error(
                        key, f"the standard asks for {least_dwell_s:g} s or more"
                    )
                raise preparation.error(
                    key,
                    f"a step of {settings.step:g} % needs at least "
                    f"{math.ceil(least_dwell_s * 1e3) / 1e3:g} s, or the scan would be faster "
                    f"than {self.standard.decades_per_second:g} decade/s",
                )
        usual_s = least_dwell_s if self.standard.decades_per_second else _USUAL_DWELL_S
        self.timing = Timing(settings.dwell or usual_s, max(settings.spot_dwell, least_dwell_s))
        self.monitors = make_monitors(settings.monitors, preparation)
        self.add_instruments(m.instrument for m in self.monitors if m.instrument)
        self.needs_watcher = any(entry.type == OPERATOR for entry in settings.monitors)
        self.passes: list[Pass] = []
        self._harmonic_checks: list[dict[str, Any]] = []
        self.deviations = self._range_deviations()
        self.modulation = self._chosen_modulation(preparation)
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
        """As `Habits.recheck`."""
        return True

    def beside(self, context: Context, current: Pass, gauge: Gauge) -> Gauge | None:
        """In a replayed test, the probes or the current that show what gets beyond the coupler."""
        return None

    def leveller(self, sampler: Sampler, current: Pass) -> Leveller:
        if self.replay:
            return self.replay.leveller(sampler, current)
        return Leveller(sampler, self.field, self.settings.back_off, current.frequencies_hz)

    def point_columns(self, opening: Sample, closing: Sample) -> Row:
        """From a dwell's first and last sample: the columns of `points` that only this test has."""
        return {}

    def overhead_s(self, current: Pass) -> float:
        """The usual time from one dwell to the next."""
        return self.replay.overhead_s if self.replay else LEVELLING_S

    def calibration_files(self) -> list[str]:
        """The results that the plan names as calibrations. They may hold a harmonic check."""
        return self.replay.result_files if self.replay else []

    def state_unwatched(self, path_name: str, remedy: str) -> None:
        """For a replayed path with no probe and no current beyond its coupler."""
        assert self.replay is not None
        if self.bench.paths[path_name].reverse:
            elsewhere = any(o.is_table and o.path == path_name for o in self.replay.offers())
            self.cannot_show(BY_STEPS if elsewhere else BY_REFLECTION, remedy)
        else:
            self.cannot_show(UNWATCHED, f"{remedy} A reverse meter would show part of it.")

    def steps_between(self, low_hz: float, high_hz: float) -> list[float]:
        return frequency_steps(low_hz, high_hz, self.settings.step)

    def adopt(self, passes: list[Pass], preparation: Preparation, *, with_probes: bool) -> None:
        self.passes = passes
        for current in passes:
            self.use_path(current.path, current.frequencies_hz, with_probes=with_probes)
            if self.modulation:
                generator = self.bench.drivers[self.bench.paths[current.path].generator]
                with preparation.at("modulation"):
                    generator.check_modulation(self.modulation)
            if with_probes:
                self.require_probes(current.path, self.field, preparation)
        if self.settings.threshold_search:
            own = in_volts(THRESHOLD_TABLES) if self.stress is EMF else THRESHOLD_TABLES
            self.tables = {**self.tables, **own}
        if self.replay:
            self.tables = {**self.tables, **CALIBRATION_TABLES, **REPLAY_TABLES}
            self.replay.adopt(passes)
            if self.modulation and not can_be_shown(self.modulation):
                self.cannot_show(
                    "The modulation changes the mean power too little for a meter to show it.",
                    "Check it with an oscilloscope or an analyser.",
                )
        self._harmonic_checks = plan_harmonic_checks(
            self, preparation, passes, self.settings.harmonic_check, self.calibration_files()
        )
        self.duration_s = sum(self._time_s(p, len(p.frequencies_hz)) for p in passes)

    def method(self) -> dict[str, Any]:
        settings = self.settings
        levels = self.standard.levels
        watchers = [monitor.describe() for monitor in self.monitors]
        level = str(levels.index(self.field) + 1) if self.field in levels else "x"
        method = super().method()
        if self.replay:
            method |= self.replay.method()
            method["modulation_shows"] = bool(self.modulation and can_be_shown(self.modulation))
            method["unconfirmed"] += self.standard.doubts("test", f"level{level}")
        return method | {
            "level": level,
            self.stress.column: self.field,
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
            "harmonic_checks": self._harmonic_checks,
            "passes": [asdict(current) for current in self.passes],
        }

    def outline(self) -> list[str]:
        head = (
            f"{self.field:g} {self.stress.unit}, {self.modulation or 'unmodulated'}, "
            f"{self.timing.dwell_s:.3f} s at each point, "
            f"grade {self.settings.required_grade} required"
        )
        passes = [f"Pass {p.number}: {p.label}: {p.coverage()}" for p in self.passes]
        passes += self.replay.outline() if self.replay else []
        if self.settings.threshold_search:
            passes.append("Each event adds a threshold search of up to 8 dwells.")
        return [head, *passes, *(f"Deviation: {text}" for text in self.deviations)]

    def run(self, context: Context) -> None:
        required = self.settings.required_grade
        for event in graded_events(context.rows):
            latched = event.grade == "c" and not event.settled and event.exceeds(required)
            if event.grade == "d" or (latched and not context.attended):
                return
        if self.replay and not self.replay.load(context):
            return
        # Read once, as no pass changes what another has left to do.
        done = set(standing_points(context.rows))
        if self.replay:
            # A release that took no signs may have begun this test.
            done &= standing_points(context.rows, "signs").keys()
        owed = owed_searches(context.rows) if self.settings.threshold_search else set()
        before_s = 0.0
        try:
            for current in self.passes:
                points = [(current.number, point) for point in range(len(current.frequencies_hz))]
                todo = [key[1] for key in points if key not in done or key in owed]
                own = {key[1] for key in points if key in owed}
                self._run_pass(context, current, todo, own, before_s)
                before_s += self._time_s(current, len(points))
        except EutLost:
            context.say("The EUT no longer works, so this test ends here.", "warning")

    def _run_pass(
        self, context: Context, current: Pass, todo: list[int], owed: set[int], before_s: float
    ) -> None:
        """`owed` are the points that lack a threshold; `before_s` is what earlier passes take."""

        def report(point: int) -> None:
            label = f"{format_frequency(current.frequencies_hz[point])}, {current.label}"
            context.progress((before_s + self._time_s(current, point)) / self.duration_s, label)

        watch = Watch(context, current, self.monitors, self.settings, self.standard, self.stress)
        if todo:
            self.prepare_room(
                context, current.path, [*self.set_up_steps(current), self._eut_step()]
            )
            watch.point = todo[0]
            watch.require_normal()
            source = context.source(current.path)
            if self.modulation:
                source.prepare_modulation(self.modulation)
            gauge = self.gauge(context, current)
            beside = self.beside(context, current, gauge)
            sampler = Sampler(context, source, gauge, current.number, beside)
            witness = None
            if self.replay:
                witness = Witness(context, self.passes, current, sampler, self.field)
            habits = Habits(self.rechecks(), witness, self.point_columns)
            searching = self.settings.threshold_search
            search = ThresholdSearch(context, current, sampler, watch, owed) if searching else None
            leveller = self.leveller(sampler, current)
            scan = Scan(context, current, sampler, leveller, watch, self.timing, habits, search)
            scan.run(todo, report)
            context.rf_off()
        watch.finish()

    def _eut_step(self) -> Step:
        readings = {key: seen for m in self.monitors for key, seen in m.normal_readings().items()}
        return Step(
            "eut_readings", readings, "See that the EUT is running normally.", is_change=False
        )

    def _time_s(self, of: Pass, points: int) -> float:
        """How long the first so many points of a pass take."""
        scanned = min(points, len(of.scan_hz))
        spots_s = (points - scanned) * self.timing.spot_dwell_s
        return scanned * self.timing.dwell_s + spots_s + points * self.overhead_s(of)

    def _chosen_field(self, preparation: Preparation) -> float:
        key, unit, levels = self.stress.key, self.stress.unit, self.standard.levels
        level = self.settings.level
        field: float | None = getattr(self.settings, key)
        numbers = [str(number) for number in range(1, len(levels) + 1)]
        if level in (None, "x") and field is not None:
            return field
        if level not in numbers:
            raise preparation.error(
                "level",
                f"give level = {', '.join(numbers[:-1])} or {numbers[-1]}, or a {key} such as "
                f'{key} = "20 {unit}"',
            )
        named = levels[int(str(level)) - 1]
        if field is not None and not math.isclose(field, named):
            raise preparation.error(
                key,
                f"level {level} is {named:g} {unit}, not {field:g} {unit}. Give one or the other",
            )
        return named

    def _chosen_modulation(self, preparation: Preparation) -> Modulation | None:
        usual = self.standard.modulation.chosen()
        chosen = self.settings.modulation.chosen() if self.settings.modulation else usual
        if chosen and not usual:
            raise preparation.error("modulation", f"{self.standard.title} is unmodulated")
        if chosen != usual:
            self.deviations.append(
                f"The modulation is {chosen or 'off'}; the standard's is {usual}."
            )
        return chosen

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
            deviations.append(f"The scan moves in steps of {settings.step:g} %.")
        return deviations

    evaluate = staticmethod(judging.evaluate)
    present = staticmethod(presenting.present)
    audit = staticmethod(auditing.audit)
    curves = staticmethod(presenting.curves)

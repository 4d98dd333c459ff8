"""An emission test, whatever its transducer: ambient, prescan, peak list, finals."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

from labemc.engine.context import Context
from labemc.engine.procedure import Preparation, Procedure
from labemc.engine.steps import Step
from labemc.errors import suggest
from labemc.evaluation.clauses import Clause
from labemc.evaluation.peaks import Peak
from labemc.evaluation.uncertainty import load_uncertainty, require_range
from labemc.evaluation.verdicts import Evaluation
from labemc.limits import find_limit
from labemc.limits.ism import ism_band
from labemc.readers.corrections import Correction
from labemc.reports.content import Block
from labemc.results.curves import Curve
from labemc.results.result import TestResult
from labemc.roles import Receiver, Sweep
from labemc.units import format_frequency, format_range, format_unit

from . import auditing, judging, presenting
from .finals import Finals
from .layout import (
    UNCERTAINTY_TERM,
    VOLTAGE_PROBE_TERM,
    Band,
    Group,
    Pose,
    correction_terms,
    cut_out_ism_bands,
)
from .meter import Meter
from .settings import EmissionSettings
from .standard import gb4824
from .survey import SUBSTITUTION_TERM, Survey
from .tables import AMBIENT, HOLD, PRESCAN, emission_tables
from .tuning import Tuner

EUT_OFF = Step("eut", "off", "Connect the EUT, and leave it switched off.")
EUT_ON = Step("eut", "on", "Switch the EUT on, in the mode in which it emits most.")

_LEAST_FINAL_S = 1.0
# For the expected duration: so many peaks in each group.
_TYPICAL_PEAKS = 6


class EmissionTest(Procedure):
    """A subclass works out its groups, then calls `adopt`."""

    settings: EmissionSettings
    main_table = "finals"
    limit_kind: ClassVar[str]
    in_situ: ClassVar[bool] = False
    substitution: ClassVar[bool] = False
    allowance_db: float
    seconds_per_pose = 0.0
    seconds_per_peak = 5.0

    def __init__(self, settings: EmissionSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self.standard = gb4824()
        self._climate = preparation.plan.climate.model_dump(exclude={"agreement"})
        with preparation.at("limit"):
            self.limit = find_limit(
                settings.limit,
                preparation.plan.document,
                kind=self.limit_kind,
                in_situ=self.in_situ,
            )
            if self.limit.in_situ != self.in_situ:
                site = "the place of use" if self.limit.in_situ else "a test site"
                raise ValueError(f"{self.limit.id} is for {site}, so this procedure cannot use it")
        with preparation.at("ism_bands"):
            self._declared = [ism_band(f) for f in settings.ism_bands]
        spans = self.limit.spans()
        whole = (spans[0][0], spans[-1][1])
        low, high = settings.range or whole
        self._spans = [
            (max(a, low), min(b, high), w) for a, b, w in spans if max(a, low) < min(b, high)
        ]
        if not self._spans:
            raise preparation.error(
                "range", f"{self.limit.id} has no limit there. It covers {format_range(*whole)}"
            )
        self.range_hz = (self._spans[0][0], self._spans[-1][1])
        self._uncertainty = None
        if settings.uncertainty:
            with preparation.at("uncertainty"):
                self._uncertainty = load_uncertainty(
                    settings.uncertainty, preparation.plan.document
                )
                require_range(self._uncertainty, *self.range_hz)
        self.groups: list[Group] = []
        self.deviations: list[str] = []
        # Departures from the method that rule out a pass.
        self.shortcomings: list[str] = []
        self.facts: list[tuple[str, str]] = []
        self.unconfirmed = self.limit.unconfirmed(*self.range_hz)
        self.limit_offset_db = 0.0
        self.ambient_margin_db = self.standard.ambient_margin
        self.final_time_s = max(_LEAST_FINAL_S, 1.5 * settings.cycle)
        if self.range_hz != whole:
            self.deviations.append(
                f"The scan covers {format_range(*self.range_hz)}; the limit covers "
                f"{format_range(*whole)}."
            )
        if not settings.ambient:
            self.deviations.append("The ambient was not measured (8.1), so no excess can fail.")

    # What a subclass gives

    @abstractmethod
    def set_up(self, context: Context, group: Group, eut: Step) -> None: ...

    def go(self, context: Context, group: Group, meter: Meter, pose: Pose) -> None:
        meter.pose = pose

    def maximise(
        self, context: Context, survey: Survey, band: int, peak: Peak, finals: Finals
    ) -> None:
        """Leaves the set-up where the emission is strongest, and raises `finals.highest`."""

    def after_finals(self, context: Context, group: Group) -> None:
        """For whatever more a group needs."""

    def stages(self) -> list[list[Group]]:
        """The groups of a stage share one switching off and on of the EUT."""
        return [[group] for group in self.groups]

    def prescan_dwell_s(self, receiver: Receiver, high_hz: float) -> float:
        return self.settings.dwell or self.standard.scan_band(high_hz).dwell

    def hold_sweeps(self, receiver: Receiver) -> int:
        return self.settings.hold_sweeps

    # Preparing

    def share_range(self, preparation: Preparation, *, conducted: bool) -> dict[str, list[Band]]:
        """By path. Where two overlap, the first listed serves."""
        paths = {n: p for n, p in self.bench.receive_paths.items() if p.conducted == conducted}
        kind = "a LISN or voltage probe" if conducted else "an antenna"
        with preparation.at("paths"):
            for name in self.settings.paths or []:
                if name not in paths:
                    raise ValueError(
                        f"the bench has no path '{name}' from {kind}. {suggest(name, paths)}"
                    )
        ranges = {name: paths[name].range for name in self.settings.paths or paths}
        shares: dict[str, list[Band]] = {}
        for low, high, bandwidth in self._spans:
            while low < high:
                name = next((n for n, (first, last) in ranges.items() if first <= low < last), "")
                if not name:
                    end = min([first for first, _ in ranges.values() if first > low] + [high])
                    offer = ", ".join(f"{n} {format_range(*ends)}" for n, ends in ranges.items())
                    raise preparation.error(
                        "range",
                        f"no path from {kind} covers {format_range(low, end)}, where "
                        f"{self.limit.id} has a limit. The bench has: {offer or 'none'}",
                    )
                end = min(high, ranges[name][1])
                shares.setdefault(name, []).extend(self._bands(name, low, end, bandwidth))
                low = end
        if not any(band.judged for bands in shares.values() for band in bands):
            raise preparation.error("range", "all of it lies in a declared ISM band")
        return {name: bands for name, bands in shares.items() if bands}

    def _bands(self, name: str, low: float, high: float, bandwidth: float) -> list[Band]:
        path = self.bench.receive_paths[name]
        receiver: Receiver = self.bench.drivers[path.receiver]
        self.bench.require_receive_coverage(name, low, high)
        inside = [edge for edge in self.limit.edges_hz() if low < edge < high]
        limited = {d for f in (low + 1, high - 1, *inside) for d in self.limit.at(f)}
        with self.bench.document.at("paths", name, "receiver"):
            receiver.check(bandwidth, sorted(limited), high)
        detectors = ["peak", "av"] if "av" in limited else ["peak"]
        band = Band(low, high, bandwidth, self.prescan_dwell_s(receiver, high), detectors)
        return cut_out_ism_bands(band, self._declared)

    def make_group(self, name: str, path_name: str, bands: list[Band], **more: Any) -> Group:
        path = self.bench.receive_paths[path_name]
        terms = correction_terms(self.bench, path_name, self.limit.unit)
        convertible = path.transducer == "loop" and self.limit.unit.endswith("/m")
        if not self.substitution and path.unit != self.limit.unit and not convertible:
            raise self.bench.document.error(
                ["paths", path_name],
                f"it measures {format_unit(path.unit)}, but {self.limit.id} is in "
                f"{format_unit(self.limit.unit)}",
            )
        if not (self.substitution or path.factor or path.transducer == "voltage-probe"):
            raise self.bench.document.error(
                ["paths", path_name],
                "the key 'factor' is required: a table from the transducer's certificate, or a "
                'constant such as "10 dB"',
            )
        sentence = "The voltage probe's factor, 1500 Ω / 50 Ω, is unconfirmed (8.2.3)."
        if any(t.name == VOLTAGE_PROBE_TERM for t in terms) and sentence not in self.unconfirmed:
            self.unconfirmed.append(sentence)
        if self._uncertainty and self._uncertainty["added_db"]:
            added = Correction.constant(self._uncertainty["added_db"])
            terms.append(replace(added, name=UNCERTAINTY_TERM))
        keys: dict[str, Any] = {"poses": [Pose()], "ambient_poses": [Pose()]} | more
        if not self.settings.ambient:
            keys["ambient_poses"] = []
        return Group(name, path_name, bands, terms, **keys)

    def adopt(self, groups: Sequence[Group]) -> None:
        self.groups = list(groups)
        used = (self.bench.receive_paths[group.path].instruments() for group in groups)
        self.instruments = list(dict.fromkeys(name for names in used for name in names))
        names = [term.name for group in groups for term in group.terms]
        self._term_names = list(dict.fromkeys(names + [SUBSTITUTION_TERM] * self.substitution))
        self.tables = emission_tables(self.limit.unit, self._term_names)
        self.warnings += [f"{text} The test cannot pass." for text in self.shortcomings]
        self._shares_s = {group.name: self._expected_s(group) for group in groups}
        self.duration_s = sum(sum(shares) for shares in self._shares_s.values())

    def _receiver(self, group: Group) -> Receiver:
        receiver: Receiver = self.bench.drivers[self.bench.receive_paths[group.path].receiver]
        return receiver

    def _sweep(self, band: Band, stage: str) -> Sweep:
        step = band.bandwidth_hz / 2
        sweep = Sweep(band.low_hz, band.high_hz, band.bandwidth_hz, step, band.dwell_s)
        if stage != HOLD:
            return replace(sweep, detectors=tuple(band.detectors))
        return replace(
            sweep, dwell_s=self.standard.scan_band(band.high_hz).seconds_per_mhz * step / 1e6
        )

    def _expected_s(self, group: Group) -> tuple[float, float, float]:
        """Of the ambient, the prescan and the finals."""
        receiver = self._receiver(group)
        scan_s, hold_s = (
            sum(receiver.sweep_time_s(self._sweep(band, stage)) for band in group.bands)
            for stage in (PRESCAN, HOLD)
        )
        scan_s += self.seconds_per_pose
        return (
            len(group.ambient_poses) * scan_s,
            len(group.poses) * (scan_s + hold_s * self.hold_sweeps(receiver)),
            _TYPICAL_PEAKS * self.seconds_per_peak,
        )

    def method(self) -> dict[str, Any]:
        return {
            "standard": self.standard.title,
            "limit": self.limit.to_data(),
            "limit_offset_db": self.limit_offset_db,
            "range_hz": self.range_hz,
            "ambient_margin_db": self.ambient_margin_db,
            "allowance_db": self.allowance_db,
            "margin_db": self.settings.margin,
            "max_finals": self.settings.max_finals,
            "cycle_s": self.settings.cycle,
            "final_time_s": self.final_time_s,
            "hold_sweeps": {g.name: self.hold_sweeps(self._receiver(g)) for g in self.groups},
            "substitution": self.substitution,
            "in_situ": self.in_situ,
            "groups": [group.to_data() for group in self.groups],
            "uncertainty": self._uncertainty,
            "climate": self._climate,
            "facts": self.facts,
            "deviations": self.deviations,
            "shortcomings": self.shortcomings,
            "unconfirmed": self.unconfirmed,
        }

    def outline(self) -> list[str]:
        lines = [f"{self.limit.id}; the duration allows for {_TYPICAL_PEAKS} peaks in each group"]
        for group in self.groups:
            bands = ", ".join(f"{b} at {format_frequency(b.bandwidth_hz)}" for b in group.bands)
            lines.append(f"{group.name}: {bands}; {len(group.poses)} position(s)")
        lines += [f"Deviation: {text}" for text in self.deviations]
        return lines + [f"Unconfirmed: {text}" for text in self.unconfirmed]

    # Measuring

    def run(self, context: Context) -> None:
        self._done_s = dict.fromkeys(
            ((g.name, part) for g in self.groups for part in range(3)), 0.0
        )
        for stage in self.stages():
            for group in stage:
                self._scan(context, group, ambient=True)
            # Backwards, so that the line connected last is measured first.
            for group in reversed(stage):
                self._scan(context, group, ambient=False)
                self._examine_peaks(context, group)

    def open_meter(self, context: Context, group: Group, eut: Step) -> Meter:
        self.set_up(context, group, eut)
        return Meter(context, group.path, group.name, self.settings.cycle)

    def _scan(self, context: Context, group: Group, *, ambient: bool) -> None:
        holds = self.hold_sweeps(self._receiver(group))
        stages = [AMBIENT] if ambient else [PRESCAN, HOLD] if holds else [PRESCAN]
        poses = group.ambient_poses if ambient else group.poses
        done = judging.good_sweeps(context.rows("sweeps"), group)
        meter = None
        for index, pose in enumerate(poses):
            label = "ambient" if ambient else "prescan"
            self._report(context, group, int(not ambient), index / len(poses), label)
            for number, band in enumerate(group.bands):
                for stage in (stage for stage in stages if (stage, index, number) not in done):
                    meter = meter or self.open_meter(context, group, EUT_OFF if ambient else EUT_ON)
                    self.go(context, group, meter, pose)
                    meter.use_band(number)
                    count = holds if stage == HOLD else 1
                    meter.sweep(
                        self._sweep(band, stage), count, band=number, stage=stage, pose=index
                    )
        self._report(context, group, int(not ambient), 1, "")

    def _examine_peaks(self, context: Context, group: Group) -> None:
        survey = Survey(self.method(), context.rows)
        peaks = survey.peaks(group)[: self.settings.max_finals]
        done = {row["peak_hz"] for row in context.rows("peaks") if row["group"] == group.name}
        meter = None
        for count, (band, peak) in enumerate(peaks):
            label = f"final {count + 1} of {len(peaks)}, {format_frequency(peak.frequency_hz)}"
            self._report(context, group, 2, count / len(peaks), label)
            if peak.frequency_hz not in done:
                meter = meter or self.open_meter(context, group, EUT_ON)
                self._examine(context, survey, group, meter, band, peak)
        self.after_finals(context, group)
        self._report(context, group, 2, 1, "")

    def _examine(
        self, context: Context, survey: Survey, group: Group, meter: Meter, number: int, peak: Peak
    ) -> None:
        band = group.bands[number]
        by_pose = survey.by_pose(group, number, peak.frequency_hz, 0)
        best = max(by_pose, key=lambda index: by_pose[index])
        pose = group.poses[best]
        meter.peak_hz = peak.frequency_hz
        meter.use_band(number)
        self.go(context, group, meter, pose)
        short_s = self.settings.dwell or self.standard.scan_band(band.high_hz).dwell
        tuner = Tuner(context, meter, band, peak, survey.criterion, short_s, self.settings.cycle)
        tuner.find(
            by_pose[best] - survey.correction_db(group, pose.polarisation, peak.frequency_hz)
        )
        tuner.tune()
        finals = Finals(
            context,
            survey,
            group,
            band,
            meter,
            tuner,
            self.final_time_s,
            self._term_names,
            by_pose[best],
        )
        # Where the ambient alone is over the limit, finding the maximum would decide nothing.
        if not (peak.masked and self.gives_up_on(peak) and finals.exceeds()):
            self.maximise(context, survey, number, peak, finals)
            finals.measure(all_detectors=self.settings.all_detectors)
        context.record(
            "peaks", group=group.name, peak_hz=peak.frequency_hz, behaviour=tuner.behaviour
        )
        meter.peak_hz = math.nan

    def gives_up_on(self, peak: Peak) -> bool:
        return True

    def _report(self, context: Context, group: Group, part: int, share: float, label: str) -> None:
        self._done_s[group.name, part] = share * self._shares_s[group.name][part]
        done_s = (
            self.duration_s - sum(map(sum, self._shares_s.values())) + sum(self._done_s.values())
        )
        context.progress(done_s / self.duration_s, ", ".join(filter(None, [group.name, label])))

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
        return auditing.curves(test)

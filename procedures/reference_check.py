"""A known signal through a whole receive path. It shows the faults that no read-back can."""

import math
from functools import partial

import numpy as np

from labemc.engine.context import Context
from labemc.engine.source import RfSource
from labemc.engine.steps import Step
from labemc.evaluation.clauses import Clause
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Block
from labemc.results.curves import Curve
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import format_frequency

from .decision_rules import SIMPLE_ACCEPTANCE
from .emission.layout import Pose, wiring_step
from .emission.meter import Meter
from .reference import judging, presenting
from .reference.expected import difference, levels_of
from .reference.history import History, reference_taken
from .reference.judging import SOURCE_OFF, SOURCE_ON, Basis, basis_of
from .reference.planning import ReferencePlan
from .reference.records import day_of, key_of, on_record

_READING_S = 0.05
_MOST_IN_TREND = 50


class ReferenceCheck(ReferencePlan):
    title = "Reference check"
    main_table = "lines"
    decision_rule = SIMPLE_ACCEPTANCE

    def run(self, context: Context) -> None:
        self._copy_earlier_checks(context)
        # The source first, so that the floor is read with any attenuation that it needed.
        rounds = [(group, SOURCE_ON) for group in self.groups]
        rounds += [(group, SOURCE_OFF) for group in reversed(self.groups)]
        for number, (group, stage) in enumerate(rounds):
            self._read_lines(context, group, stage, number / len(rounds), 1 / len(rounds))
        away = Step("reference source", [], "Take the reference source away.", is_change=False)
        # The generator's cable has been moved, so the next test must ask for it again.
        unwired = [Step("wiring", "", "", is_change=False)] * bool(self.settings.source_path)
        context.arrange([away, *unwired])

    def _copy_earlier_checks(self, context: Context) -> None:
        """Into the result, so that it can be judged and shown without them."""
        method, run = self.method(), context.result_so_far()
        own = key_of(run.tests[self.number - 1])
        others = [made for made in on_record(self.on_file, run) if key_of(made[1]) != own]
        if not context.rows("lines"):
            self._copy_reference(context, self.history(others))
        earlier = [made for made in others if not difference(made[1].method, method)]
        copied = {(row["check"], row["group"]) for row in context.rows("trend")}
        for origin, check in earlier[-_MOST_IN_TREND:]:
            about = {"origin": origin, "day": str(day_of(check)), "verdict": str(check.verdict)}
            for group, levels in levels_of(check, method).items():
                if (key_of(check), group) not in copied:
                    row = {"check": key_of(check), "group": group, "levels": np.array(levels)}
                    context.record("trend", sync=False, **about, **row)

    def _copy_reference(self, context: Context, history: History) -> None:
        method = self.method()
        named = self.named and self.named.stored and (self.named.origin, self.named.stored)
        if self.stated:
            origin, expected = self.stated
            basis, taken, failures = Basis.KNOWN, (0.0, 0), []
        elif reference := named or self.first_sound(history):
            name, check = reference
            origin, expected = f"{name}, measured on {day_of(check)}", levels_of(check, method)
            basis, taken = basis_of(check), reference_taken(check)
            failures = history.failures_in_reference(check)
        else:
            expected = {}
            failures = history.failures(method, simulated=context.result_so_far().simulated)
        for group, levels in expected.items():
            about: Row = {"basis": str(basis), "taken_s": taken[0], "taken_in_test": taken[1]}
            context.record("expected", group=group, origin=origin, levels=np.array(levels), **about)
        for failure in failures:
            context.record("failures", **{key: failure[key] for key in ("path", "origin", "day")})

    def _read_lines(
        self, context: Context, group: str, stage: str, done: float, share: float
    ) -> None:
        rows = [r for r in context.rows("lines") if (r["group"], r["stage"]) == (group, stage)]
        if len(rows) == len(self.lines):
            return
        meter, method = self._set_up(context, group, stage), self.method()
        sending = stage == SOURCE_ON and "path" in self.source
        source = context.source(self.source["path"]) if sending else None
        # A pause switches RF off, so it must come between two lines.
        meter.pausable = not sending
        for index in range(len(rows), len(self.lines)):
            hertz = self.lines[index].frequency_hz
            label = f"{group}, {stage}, {format_frequency(hertz)}"
            context.progress(done + share * index / len(self.lines), label)
            context.obey_keys()
            reading, drive_dbm = self._read_line(meter, source, index, stage)
            context.record(
                "lines",
                group=group,
                stage=stage,
                frequency_hz=hertz,
                drive_dbm=drive_dbm,
                reading_dbuv=reading,
                level=reading + judging.correction_db(method, hertz, drive_dbm),
            )
        context.rf_off()

    def _read_line(
        self, meter: Meter, source: RfSource | None, index: int, stage: str
    ) -> tuple[float, float]:
        """The reading, and the generator's level if it is on."""
        read = partial(self._read, meter, index, stage)
        if source is None:
            return read(), math.nan
        source.tune(self.lines[index].frequency_hz, self.source["drive_dbm"])
        reading = source.measure(read, lambda reading, power: reading)
        source.confirm_on()
        return reading, source.drive_dbm

    def _read(self, meter: Meter, index: int, stage: str) -> float:
        line = self.lines[index]
        if not meter.receiver.remote:
            # A person tunes to the line, and need not export a sweep of it.
            place = line.frequency_hz, line.bandwidth_hz
            return meter.measure(stage, *place, ["peak"], _READING_S)["peak"]
        trace = meter.sweep(line.sweep(meter.receiver), band=0, stage=stage, pose=index)
        return line.top_of(trace.levels["peak"]) if trace else math.nan

    def _set_up(self, context: Context, group: str, stage: str) -> Meter:
        path, upright = self.path, self.path.transducer == "antenna"
        steps = [
            Step("eut", "away", "Switch the EUT off, and take it away."),
            wiring_step(self.bench, self.path_name),
            *self._source_steps(group, stage),
        ]
        if path.transducer == "lisn" and not path.lisn_control:
            steps.append(Step("line", group, f"Switch the LISN to the line {group}."))
        context.arrange(steps)
        meter = Meter(context, self.path_name, group, _READING_S)
        if path.lisn_control:
            meter.receiver.select_line(path.lisn_control, group)
        if not path.conducted:
            low, high = self.bench.travel(path.turntable, "angle") if path.turntable else (0, 0)
            angle = min(max(0.0, low), high) if path.turntable else None
            meter.pose = Pose(group if upright else "", angle, self.source.get("height_m"))
            context.mover(self.path_name).go(angle, meter.pose.height, meter.pose.polarisation)
        return meter

    def _source_steps(self, group: str, stage: str) -> list[Step]:
        path, comb_hz, sender = self.path, self.settings.comb, self.settings.source_path
        if not path.conducted:
            distance = self.source["distance_m"]
            where = "Stand the reference source in the EUT's place, just as for earlier checks."
        elif path.transducer == "lisn":
            where = "Connect the reference source to the LISN's EUT port."
        else:
            where = "Put the probe on the reference source, which needs a load of 50 Ω."
        steps = [Step("reference source", [self.path_name, sender or comb_hz], where)]
        if not path.conducted:
            steps.append(Step("distance", distance, f"Put the antenna {distance:g} m from it."))
        if path.transducer == "antenna":
            steps.append(Step("source polarisation", group, f"Set the source's antenna {group}."))
        if comb_hz and stage == SOURCE_OFF:
            return [*steps, Step("comb", "off", "Switch the comb generator off.")]
        if comb_hz:
            spacing = format_frequency(comb_hz)
            return [*steps, Step("comb", comb_hz, f"Switch the comb generator on, at {spacing}.")]
        generator = self.bench.paths[self.source["path"]].generator
        steps.append(Step("wiring", sender, f"The reference source is '{generator}'."))
        if path.transducer == "lisn":
            warning = "Take the mains off the LISN first: it would destroy the generator."
            steps.insert(0, Step("lisn mains", [self.number], warning, is_change=False))
            steps.append(Step("fed line", group, f"Feed the line {group}."))
        return steps

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        return judging.evaluate(test)

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        return presenting.present(test)

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        return judging.audit(test)

    @staticmethod
    def curves(test: TestResult) -> list[Curve]:
        return presenting.curves(test)

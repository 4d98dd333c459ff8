"""The forward power that gives an e.m.f. at a coupling device's EUT port (IEC 61000-4-6)."""

import math
from dataclasses import asdict
from typing import Annotated, Any

from labemc.config.bench_model import AnyTap
from labemc.config.fields import Distinct, Voltage
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.evaluation.clauses import Clause, by_findings, consistent_unless
from labemc.evaluation.verdicts import Evaluation
from labemc.readers.corrections import Correction
from labemc.reports.content import Block, Facts, Panel, Plot
from labemc.results.result import TestResult
from labemc.results.schema import INTEGER, TEXT, Columns, Row
from labemc.units import dbm_to_volts, format_frequency, format_range, from_db, to_db

from .calibration.base import (
    SATURATION_S,
    CalibrationSettings,
    CalibrationTest,
    SetUp,
    require_live_forward,
    require_repeat,
    standing_rows,
    stored_set_ups,
)
from .calibration.rows import ranges_of, trace
from .calibration.saturation import judge_saturation, saturation_panel, wrong_drops
from .calibration.table import CALIBRATION_TABLES
from .conditions import condition_clauses, conditions_table, judge_conditions
from .immunity.antennas import share_range
from .immunity.auditing import by_sample
from .immunity.gauges import voltmeter_gauge
from .immunity.levelling import WIDEST_WINDOW_DB, Leveller
from .immunity.paths import COUPLING
from .immunity.sampling import Sampler
from .immunity.sensor_report import sensors_table
from .immunity.stress import EMF
from .immunity.tables import LEVELLING_TABLES, REPEAT_TABLES, VOLTMETER_TABLES, in_volts
from .immunity.zeros import Zeros

# Typical, for the expected duration: three generator settings and two power readings.
_LEVELLING_S = 0.08
_SETTINGS: Columns = {
    "time_s": "s",
    "path": TEXT,
    "polarisation": TEXT,
    "frequency_hz": "Hz",
    "sample": INTEGER,
    "forward_dbm": "dBm",
    "emf_v": "V",
}


class LevelSettingSettings(CalibrationSettings):
    standard: str = "iec61000-4-6"
    voltage: Voltage = 10.0
    paths: Annotated[list[str], Distinct] | None = None


def _needed_power(row: Row, level: float) -> float:
    return float(row["forward_dbm"] - to_db(row["emf_v"] / level))


class ConductedLevelSetting(CalibrationTest):
    title = "Conducted level setting"
    settings_model = LevelSettingSettings
    tables = in_volts(LEVELLING_TABLES | VOLTMETER_TABLES | {"levels": _SETTINGS})
    tables |= CALIBRATION_TABLES | REPEAT_TABLES
    methods = ("conducted",)
    stress = EMF
    settings: LevelSettingSettings

    def __init__(self, settings: LevelSettingSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        assert self.standard.level_setting is not None
        self._rule = self.standard.level_setting
        self.level, self.peak_level = settings.voltage, settings.voltage * self.standard.headroom
        with preparation.at("paths"):
            names = self.named_paths(settings.paths, COUPLING)
        self.set_ups = []
        self._meters: dict[str, AnyTap] = {}
        for number, name in enumerate(names, start=1):
            path = self.bench.paths[name]
            assert path.coupling is not None
            with preparation.at("range"):
                frequencies = share_range({name: path.range}, self.range_hz, settings.step)[name]
            self.use_path(name, frequencies, with_probes=False)
            self.use_meter(name, path.forward, "forward", "stores forward power")
            self._meters[name] = self.use_meter(
                name, path.coupling.level_meter, "coupling.level_meter", "sets the level"
            )
            self.set_ups.append(SetUp(number, name, "", frequencies))
        self.plan_site("conducted", preparation)
        points = sum(len(set_up.frequencies_hz) for set_up in self.set_ups)
        self.duration_s = points * (_LEVELLING_S + SATURATION_S)

    def method(self) -> dict[str, Any]:
        return super().method() | {
            "level_setting": self._rule.model_dump(),
            "meter_losses": {n: asdict(self.bench.loss(tap)) for n, tap in self._meters.items()},
            "unconfirmed": self.standard.doubts("tolerance"),
        }

    def outline(self) -> list[str]:
        return [
            f"{set_up.path} at {self.level:g} V: {format_range(*self.range_hz)} in "
            f"{len(set_up.frequencies_hz)} points"
            for set_up in self.set_ups
        ]

    def run(self, context: Context) -> None:
        for set_up in self.set_ups:
            if not self.lacks_calibration(context, set_up):
                self.advance(context, len(set_up.frequencies_hz) * (_LEVELLING_S + SATURATION_S))
                continue
            instruction = (
                f"Take '{set_up.path}' off the EUT. Put the 150-to-50 ohm adapter and the level "
                "meter on its EUT port, and 150 ohms on its auxiliary port."
            )
            step = Step("port", ["adapter", set_up.path], instruction)
            self.prepare_room(context, set_up.path, [step])
            self._scan(context, set_up)
            rows = set_up.among(context.rows("levels"))
            powers = {row["frequency_hz"]: _needed_power(row, self.level) for row in rows}
            self.conclude(context, set_up, powers, rows)

    def _scan(self, context: Context, set_up: SetUp) -> None:
        divider = Correction.constant(to_db(self._rule.divider))
        gauge = voltmeter_gauge(context, self._meters[set_up.path], divider, self.level, EMF)
        sampler = Sampler(context, context.source(set_up.path), gauge, set_up.number)
        # The tolerance lies on both sides of the level, and the levelling window only over it.
        lowest = self.level * from_db(self._rule.tolerance - WIDEST_WINDOW_DB)
        leveller = Leveller(sampler, lowest, self.settings.back_off, set_up.frequencies_hz)

        def standing() -> list[Row]:
            return standing_rows(
                set_up.among(context.rows("levels")), context.rows("repeats"), set_up.number
            )

        done = {row["frequency_hz"] for row in standing()}
        for point, frequency in enumerate(set_up.frequencies_hz):
            text = f"{format_frequency(frequency)}, {set_up.path}"
            self.advance(context, _LEVELLING_S, None if frequency in done else text)
            if frequency not in done:
                sampler.point = point
                sample = leveller.level(frequency).sample
                require_live_forward(sampler, sample)
                sampler.source.confirm_on()
                if frequency == set_up.frequencies_hz[-1] and (rows := standing()):
                    first = rows[0] | {"transfer_db": -_needed_power(rows[0], 1.0)}
                    require_repeat(
                        set_up.number,
                        sampler,
                        leveller,
                        first,
                        lambda again: to_db(again.field) - again.power.forward,
                    )
                context.record(
                    "levels",
                    **set_up.where,
                    frequency_hz=frequency,
                    sample=sample.number,
                    forward_dbm=sample.power.forward,
                    emf_v=sample.field,
                )

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        method, rows, stored = test.method, test.rows("levels"), test.rows("calibration")
        level, tolerance_db = method["emf_v"], method["level_setting"]["tolerance"]
        evaluation = Evaluation(
            scope=(
                f"{method['standard']}: {level:g} V through {', '.join(method['paths'])}, "
                f"{format_range(*method['range_hz'])}. A pass means that it is fit for use."
            ),
            notes=list(method["notes"]),
            unconfirmed=list(method["unconfirmed"]),
        )
        planned = sum(len(set_up.frequencies_hz) for set_up in stored_set_ups(method))
        if len(stored) < planned:
            evaluation.doubt("not-covered", f"{planned - len(stored)} points were not measured.")
        if off := [row for row in rows if not abs(to_db(row["emf_v"] / level)) <= tolerance_db]:
            evaluation.doubt(
                "level-not-reached",
                f"The level is not within {tolerance_db:g} dB at {ranges_of(off, rows)}.",
            )
        judge_saturation(stored, test, evaluation, f"{method['peak_level']:g} V")
        judge_conditions(test, evaluation)
        highest = max((row["forward_dbm"] for row in stored), default=None)
        evaluation.figures = {"highest_forward_dbm": highest}
        return evaluation

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        method, evaluation = test.method, test.evaluation
        readings, samples = by_sample(test, "voltmeter_readings"), by_sample(test, "samples")
        levels = {(row["path"], row["frequency_hz"]): row for row in test.rows("levels")}
        wrong, recorded, zeros = [], bool(test.rows("calibration")), Zeros(test)
        for row in test.rows("calibration"):
            frequency, number = (
                row["frequency_hz"],
                levels[row["path"], row["frequency_hz"]]["sample"],
            )
            loss_db = Correction(**method["meter_losses"][row["path"]]).at(frequency)
            volts = dbm_to_volts(zeros.voltmeter_dbm(readings[number][0]) + loss_db)
            raw = samples[number][0] | {"emf_v": volts * method["level_setting"]["divider"]}
            power = _needed_power(raw, method["emf_v"])
            if not math.isclose(power, row["forward_dbm"], abs_tol=1e-6):
                wrong.append(f"the one at {format_frequency(frequency)} comes to {power:.2f} dBm")
        return [
            by_findings(
                evaluation, "", "The level at every point", "not-covered", "level-not-reached"
            ),
            consistent_unless("", "Powers follow from the raw readings", wrong, recorded=recorded),
            by_findings(
                evaluation, "", "The amplifier is not saturated", "headroom", recorded=recorded
            ),
            consistent_unless(
                "", "Drops follow from the readings", wrong_drops(test), recorded=recorded
            ),
            *condition_clauses(test),
        ]

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        method, rule = test.method, test.method["level_setting"]
        level = method["emf_v"]
        facts = [
            ("Standard", method["standard"]),
            ("Level", f"{level:g} V e.m.f., read as {level / rule['divider']:.4g} V, unmodulated"),
            ("Steps", f"{method['step_percent']:g} %"),
            ("Valid for", f"{method['valid_days']} days"),
        ]
        blocks: list[Block] = [Facts("Method", facts), conditions_table(test), *sensors_table(test)]
        window = (level * from_db(-rule["tolerance"]), level * from_db(rule["tolerance"]))
        for set_up in stored_set_ups(method):
            rows, stored = (set_up.among(test.rows(name)) for name in ("levels", "calibration"))
            if rows:
                panels = [
                    Panel(
                        "Forward power (dBm)", [trace(f"For {level:g} V", stored, "forward_dbm")]
                    ),
                    Panel("E.m.f. (V)", [trace("Read", rows, "emf_v")], (*window, "Tolerance")),
                    saturation_panel(stored, method),
                ]
                blocks.append(Plot(f"Level setting of {set_up.path}", panels))
        return blocks

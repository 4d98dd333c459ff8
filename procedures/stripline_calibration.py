"""The factor from a stripline's input voltage to its field (GB/T 13926.3, 7.3)."""

import math
import statistics
from typing import Any

from labemc.config.fields import FieldStrength
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.errors import Stopped
from labemc.evaluation.clauses import Clause, by_findings, consistent_unless
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Block, Facts, Panel, Plot, Series
from labemc.results.curves import Curve
from labemc.results.result import TestResult
from labemc.units import format_frequency, format_range, to_db

from .calibration.rows import trace
from .conditions import condition_clauses, conditions_table, judge_conditions
from .immunity.auditing import by_sample, raw_field, raw_voltage
from .immunity.gauges import Channel, Gauge, ProbeGauge
from .immunity.levelled import LEVELLING_S, LevelledTest
from .immunity.levelling import Leveller
from .immunity.passes import frequency_steps
from .immunity.sampling import Sample, Sampler
from .immunity.sensor_report import sensors_table
from .immunity.sensors import VOLTMETER, Meter
from .immunity.settings import LevelledSettings
from .immunity.stripline import FACTORS_TABLE, choose_stripline, describe_line
from .immunity.tables import LEVELLING_TABLES, PROBE_TABLES, VOLTMETER_TABLES
from .immunity.zeros import Zeros

# The factor is measured again this much lower. A stuck or dead voltmeter would not agree.
_SECOND_LEVEL_DB = 6.0
_AGREEMENT_DB = 1.0
_PLAUSIBLE_DB = 10.0


class StriplineCalibrationSettings(LevelledSettings):
    path: str | None = None
    field: FieldStrength = 10.0


class StriplineCalibration(LevelledTest):
    title = "Stripline calibration"
    main_table = "factors"
    settings_model = StriplineCalibrationSettings
    tables = LEVELLING_TABLES | PROBE_TABLES | VOLTMETER_TABLES | {"factors": FACTORS_TABLE}
    settings: StriplineCalibrationSettings

    def __init__(self, settings: StriplineCalibrationSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self._path, self._line = choose_stripline(self, settings.path, self.range_hz, preparation)
        self._frequencies = frequency_steps(*self.range_hz, settings.step)
        self.use_path(self._path, self._frequencies, with_probes=True)
        self.require_probes(self._path, settings.field, preparation)
        probes = self.bench.paths[self._path].probes
        self._least_field = 2 * max(self.bench.probe_range(probe)[0] for probe in probes)
        if settings.field < self._least_field:
            raise preparation.error(
                "field",
                f"calibrate at {self._least_field:g} V/m or more, so that the probe is within its "
                "range at half that field too",
            )
        self.duration_s = len(self._frequencies) * 2 * LEVELLING_S

    def method(self) -> dict[str, Any]:
        return super().method() | {
            "field_v_per_m": self.settings.field,
            "points": len(self._frequencies),
            "line": describe_line(self, self._path, self._line),
        }

    def outline(self) -> list[str]:
        covered = f"{format_range(*self.range_hz)} in {len(self._frequencies)} points"
        return [f"{self._path} at {self.settings.field:g} V/m: {covered}"]

    def run(self, context: Context) -> None:
        done = {row["point"] for row in context.rows("factors")}
        instruction = "Empty the stripline, and put the field probe where the EUT will stand."
        self.prepare_room(context, self._path, [Step("site", "empty stripline", instruction)])
        source = context.source(self._path)
        gauge = ProbeGauge(context, self.bench.paths[self._path])
        meter = Meter(context, VOLTMETER, context.tap(self._line.voltmeter))
        voltmeter = Gauge([Channel(meter.instrument, meter, 0.0)])
        sampler = Sampler(context, source, gauge, 1, voltmeter)
        leveller = Leveller(sampler, self.settings.field, self.settings.back_off, self._frequencies)
        for point, frequency in enumerate(self._frequencies):
            if point in done:
                continue
            context.progress(point / len(self._frequencies), format_frequency(frequency))
            context.obey_keys()
            sampler.point = point
            leveller.level(frequency)
            sample = sampler.take("factor", beside=True)
            voltage = meter.value(meter.net(sample.raws[meter]), frequency)
            factor = math.nan
            if sample.field >= self._least_field:
                factor = sample.field / voltage
                self._confirm(sampler, meter, sample, factor)
            source.confirm_on()
            context.record(
                "factors",
                point=point,
                sample=sample.number,
                frequency_hz=frequency,
                field_v_per_m=sample.field,
                voltage_v=voltage,
                factor_per_m=factor,
            )

    @staticmethod
    def _confirm(sampler: Sampler, voltmeter: Meter, first: Sample, factor: float) -> None:
        sampler.source.set_drive(first.drive_dbm - _SECOND_LEVEL_DB)
        second = sampler.settled("linearity", beside=True)
        voltage = voltmeter.value(voltmeter.net(second.raws[voltmeter]), first.frequency_hz)
        difference_db = to_db(second.field / voltage) - to_db(factor)
        if abs(difference_db) > _AGREEMENT_DB + 3 * sampler.noise_db():
            raise Stopped(
                f"at {format_frequency(first.frequency_hz)} the factor changes by "
                f"{difference_db:.1f} dB with the level, so the probe or the voltmeter "
                f"{voltmeter.instrument} is stuck, or outside its range"
            )

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        method, rows = test.method, test.rows("factors")
        evaluation = Evaluation(
            scope=(
                f"{method['standard']}, 7.3: the factor of '{method['line']['path']}' over "
                f"{format_range(*method['range_hz'])}. A pass means that it is fit for use."
            ),
            notes=list(method["notes"]),
        )
        factors = [row["factor_per_m"] for row in rows if row["factor_per_m"] > 0]
        if len(factors) < method["points"]:
            evaluation.doubt(
                "not-covered",
                f"{method['points'] - len(factors)} of {method['points']} points have no factor: "
                "they were not measured, or the field was too weak for the probe.",
            )
        judge_conditions(test, evaluation)
        if factors:
            median = statistics.median(factors)
            evaluation.figures = {"median_factor_per_m": median}
            departure_db = to_db(median * method["line"]["plate spacing"])
            if abs(departure_db) > _PLAUSIBLE_DB:
                evaluation.notes.append(
                    f"The factor is {departure_db:+.0f} dB from 1/h, the rough value for plates h "
                    "apart. Check the voltmeter's loss and the plate spacing in the bench."
                )
        return evaluation

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        (path,) = test.method["paths"].values()
        fields, volts = by_sample(test, "probe_readings"), by_sample(test, "voltmeter_readings")
        wrong, zeros = [], Zeros(test)
        for row in (row for row in test.rows("factors") if row["factor_per_m"] > 0):
            frequency, sample = row["frequency_hz"], row["sample"]
            factor = raw_field(path, frequency, fields.get(sample, []), zeros)
            factor /= raw_voltage(path, frequency, volts.get(sample, []), zeros)
            if not math.isclose(factor, row["factor_per_m"], rel_tol=1e-6):
                wrong.append(f"the one at {format_frequency(frequency)} comes to {factor:.4g}")
        return [
            by_findings(test.evaluation, "7.3", "A factor at every point", "not-covered"),
            consistent_unless("7.3", "Factors follow from the raw readings", wrong),
            *condition_clauses(test),
        ]

    @staticmethod
    def curves(test: TestResult) -> list[Curve]:
        table = test.table("factors")
        return [
            Curve("", "factor", table.frequency_hz.to_numpy(), table.factor_per_m.to_numpy(), "1/m")
        ]

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        method, rows = test.method, test.rows("factors")
        spacing = method["line"]["plate spacing"]
        facts = [
            ("Standard", f"{method['standard']}, 7.3"),
            ("Stripline", f"{method['line']['path']}, plates {spacing:g} m apart"),
            (
                "Field",
                f"{method['field_v_per_m']:g} V/m, checked again {_SECOND_LEVEL_DB:g} dB lower",
            ),
            ("Steps", f"{method['step_percent']:g} %"),
        ]
        blocks: list[Block] = [Facts("Method", facts), conditions_table(test), *sensors_table(test)]
        if rows:
            ideal = Series("1/h, for comparison", method["range_hz"], [1 / spacing] * 2, "second")
            panels = [
                Panel("Factor (1/m)", [trace("Field / voltage", rows, "factor_per_m"), ideal]),
                Panel("Field (V/m)", [trace("Probe", rows, "field_v_per_m")], span=(0, 0)),
                Panel("Voltage (V)", [trace("Line input", rows, "voltage_v")], span=(0, 0)),
            ]
            blocks.append(Plot("The stripline's factor against frequency", panels))
        return blocks

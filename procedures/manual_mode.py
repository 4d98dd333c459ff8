"""Holds one frequency, whose frequency and level the operator nudges, within the bench's limits."""

import math
from typing import Self

from pydantic import model_validator

from labemc.config.fields import Duration, FieldStrength, Frequency, Power
from labemc.engine.context import Context
from labemc.engine.events import Readout
from labemc.engine.operator import Key, Nudge
from labemc.engine.procedure import Preparation, Settings
from labemc.engine.steps import Step
from labemc.evaluation.clauses import Clause
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Block, Paragraph, Table
from labemc.results.result import TestResult
from labemc.results.schema import BOOLEAN, TEXT, Columns
from labemc.units import format_duration, format_frequency, format_time, from_db, to_db
from labemc.units.display import format_known

from .calibration.power import ForwardGauge
from .calibration.table import Entry
from .immunity.gauges import Gauge, ProbeGauge
from .immunity.levelling import Levelled, Leveller
from .immunity.paths import SOURCE, PathTest
from .immunity.sampling import Sample, Sampler
from .immunity.settings import USUAL_BACK_OFF_DB
from .immunity.stress import Stress
from .immunity.tables import LEVELLING_TABLES, PROBE_TABLES

_HOLDS: Columns = {
    "time_s": "s",
    "frequency_hz": "Hz",
    "drive_dbm": "dBm",
    "forward_dbm": "dBm",
    "field_v_per_m": "V/m",
    "shortfall": TEXT,
    "event": BOOLEAN,
}
# Forward power as a level: 1 is one watt.
_ROOT_WATTS = Stress("Root of the power", "power", "root_watts", "√W")
_ONE_WATT = Entry(30.0, math.nan, math.nan, math.nan)
_SAMPLES = {**LEVELLING_TABLES["samples"], _ROOT_WATTS.column: _ROOT_WATTS.unit}
_POLL_S, _READ_EVERY_S = 0.1, 0.5
# However many presses have piled up, one step up is no larger than this.
_MOST_RISE_DB = 3.0
_LEAST_DBM = -10.0


class ManualModeSettings(Settings):
    path: str | None = None
    frequency: Frequency
    field: FieldStrength | None = None
    power: Power | None = None
    duration: Duration = 600.0

    @model_validator(mode="after")
    def _has_one_level(self) -> Self:
        if (self.field is None) == (self.power is None):
            raise ValueError("give either 'field', to level on a probe, or a forward 'power'")
        return self


class ManualMode(PathTest):
    title = "Manual mode"
    main_table = "holds"
    decision_rule = "None."
    settings_model = ManualModeSettings
    settings: ManualModeSettings

    def __init__(self, settings: ManualModeSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        hertz = settings.frequency
        with preparation.at("path"):
            names = self.named_paths([settings.path] if settings.path else None, SOURCE)
        names = [
            n
            for n in names
            if self.bench.paths[n].range[0] <= hertz <= self.bench.paths[n].range[1]
        ]
        if not names:
            raise preparation.error("frequency", f"no such path covers {format_frequency(hertz)}")
        self._name, self._path = names[0], self.bench.paths[names[0]]
        self.use_path(self._name, self._path.range, with_probes=settings.field is not None)
        samples = dict(_SAMPLES)
        if settings.field is None:
            assert settings.power is not None
            self.use_meter(self._name, self._path.forward, "forward", "levels on forward power")
            most_dbm = self._path.max_forward_power
            self._levels = (
                from_db(_LEAST_DBM - 30),
                math.inf if most_dbm is None else from_db(most_dbm - 30),
            )
            self._level = from_db(settings.power - 30)
            if not self._levels[0] <= self._level <= self._levels[1]:
                raise preparation.error("power", "it is under -10 dBm, or over the path's limit")
            del samples["field_v_per_m"]
        else:
            self.require_probes(self._name, settings.field, preparation)
            self._levels, self._level = self.field_limits(self._name), settings.field
            del samples[_ROOT_WATTS.column]
        self.tables = {"samples": samples, "sensors": LEVELLING_TABLES["sensors"]}
        self.tables |= {**PROBE_TABLES, "holds": _HOLDS}
        self.needs_watcher = True
        self.duration_s = settings.duration

    def outline(self) -> list[str]:
        start = f"{self._name} from {format_frequency(self.settings.frequency)}"
        return [f"{start}, for at most {format_duration(self.settings.duration)}"]

    def run(self, context: Context) -> None:
        # With the test's number, so that each hold asks anew.
        door = Step(
            "door",
            self.number,
            "See that nobody is in the test area, and close the door.",
            is_change=False,
        )
        context.arrange([self.wiring_step(self._name), door])
        hertz, level, began_s = self.settings.frequency, self._level, context.clock.now()
        source = context.source(self._name)
        while True:
            sampler = Sampler(context, source, self._gauge(context, level), 1)
            # Anew each time, and so from far below: a nudge may land on a resonance.
            leveller = Leveller(sampler, level, USUAL_BACK_OFF_DB, self._proving(hertz))
            nudges = self._hold(context, sampler, leveller.level(hertz), began_s)
            if nudges is None:
                return
            hertz *= math.prod(1 + nudge.frequency_percent / 100 for nudge in nudges)
            hertz = min(max(float(round(hertz)), self._path.range[0]), self._path.range[1])
            level *= from_db(min(sum(nudge.level_db for nudge in nudges), _MOST_RISE_DB))
            level = min(max(level, self._levels[0]), self._levels[1])

    def _proving(self, hertz: float) -> list[float]:
        """Where a sensor that shows nothing is tried, to tell a null from a fault."""
        low, high = self._path.range
        return [min(max(hertz * factor, low), high) for factor in (0.9, 1.1, 1.2)]

    def _gauge(self, context: Context, level: float) -> Gauge:
        if self.settings.field is not None:
            return ProbeGauge(context, self._path)
        assert self._path.forward is not None
        return ForwardGauge(context, self._path.forward, lambda _: _ONE_WATT, level, _ROOT_WATTS)

    def _hold(
        self, context: Context, sampler: Sampler, levelled: Levelled, began_s: float
    ) -> list[Nudge] | None:
        """Returns what to change, or None at the end."""
        clock, sample, read_s = context.clock, levelled.sample, -math.inf
        self._record(context, sample, levelled.shortfall, event=False)
        while (share := (clock.now() - began_s) / self.duration_s) < 1:
            if clock.now() - read_s >= _READ_EVERY_S:
                read_s, sample = clock.now(), sampler.take("dwell")
                values = self._values(sample, levelled.shortfall)
                context.show(Readout(self.title, values, takes_nudges=True))
                context.progress(share, ", ".join(text for _, text in values))
                # Whatever has made the field rise, it is levelled again.
                if to_db(sample.field) > to_db(levelled.sample.field) + _MOST_RISE_DB:
                    return []
            nudges, keys = context.take_nudges(), context.take_keys()
            if Key.EVENT in keys:
                self._record(context, sample, levelled.shortfall, event=True)
            if Key.STOP in keys:
                break
            if nudges or Key.PAUSE in keys:
                context.obey(keys)
                return nudges
            context.wait_until(clock.now() + _POLL_S)
        return None

    def _values(self, sample: Sample, shortfall: str) -> tuple[tuple[str, str], ...]:
        values = [("Frequency", format_frequency(sample.frequency_hz))]
        if self.settings.field is not None:
            values.append(("Field", f"{sample.field:.3g} V/m"))
        if not math.isnan(sample.power.forward):
            values.append(("Forward", f"{sample.power.forward:.1f} dBm"))
        values.append(("Drive", f"{sample.drive_dbm:.1f} dBm"))
        return (*values, ("Not reached", shortfall)) if shortfall else tuple(values)

    def _record(self, context: Context, sample: Sample, shortfall: str, *, event: bool) -> None:
        context.record(
            "holds",
            frequency_hz=sample.frequency_hz,
            drive_dbm=sample.drive_dbm,
            forward_dbm=sample.power.forward,
            field_v_per_m=math.nan if self.settings.field is None else sample.field,
            shortfall=shortfall,
            event=event,
        )

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        evaluation = Evaluation(f"Manual mode on '{next(iter(test.method['paths']))}'.")
        evaluation.doubt("method", "Manual mode follows no standard, so it cannot pass.")
        return evaluation

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        return []

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        holds = test.rows("holds")
        rows = [
            [
                format_time(row["time_s"])[11:19],
                format_frequency(row["frequency_hz"]),
                format_known(row["field_v_per_m"], "{:.3g} V/m"),
                format_known(row["forward_dbm"], "{:.1f} dBm"),
                "marked by the operator" if row["event"] else row["shortfall"],
            ]
            for row in holds
        ]
        marked = [index for index, row in enumerate(holds) if row["event"]]
        headers = ["Time", "Frequency", "Field", "Forward", "Observation"]
        return [
            Table("Settings", headers, rows, marked) if rows else Paragraph("None was recorded.")
        ]

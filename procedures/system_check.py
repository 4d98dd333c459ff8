"""Tries each RF path at a low level, and stops the run before a test begins on a faulty one."""

import math
from typing import Annotated, Any

from labemc.config.fields import Distinct, FieldStrength, Power
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation, Settings
from labemc.errors import Stopped
from labemc.evaluation.clauses import Clause, consistent_unless, met_unless
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Block, Table
from labemc.results.result import TestResult
from labemc.results.schema import BOOLEAN, INTEGER, TEXT, Columns, Row
from labemc.units import dbm_to_watts, format_frequency, from_db, to_db
from labemc.units.display import format_known

from .immunity.gauges import Gauge, ProbeGauge
from .immunity.paths import SOURCE, PathTest
from .immunity.sampling import Sampler
from .immunity.tables import LEVELLING_TABLES, PROBE_TABLES

_CHECKS: Columns = {
    "time_s": "s",
    "path": TEXT,
    "frequency_hz": "Hz",
    "sample": INTEGER,
    "drive_dbm": "dBm",
    "forward_dbm": "dBm",
    "reverse_dbm": "dBm",
    "field_v_per_m": "V/m",
    "forward_follows": BOOLEAN,
    "deaf_probes": TEXT,
}
_PATHS: Columns = {"time_s": "s", "path": TEXT, "problem": TEXT}
# Shares of the path's range. Several, because any one frequency may lie in a null.
_PLACES = (0.3, 0.45, 0.6, 0.75, 0.9)
_STEP_DB = 6.0
_BELOW_LIMIT_DB = 20.0
_LEAST_GAIN_DB = 10.0
_SWAPPED_DB = 3.0
_OPEN_REFLECTION = 0.7
_SETTLING_S = 0.25


class SystemCheckSettings(Settings):
    paths: Annotated[list[str], Distinct] | None = None
    power: Power = 30.0
    field: FieldStrength = 1.0
    probes: bool = True


def find_problem(rows: list[Row], path: dict[str, Any]) -> str:
    """From one path's readings. Empty if they show none."""
    if path["has_forward"]:
        live = [row for row in rows if row["forward_follows"]]
        if len(live) < len(rows):
            return (
                "the forward power does not follow the drive. The amplifier is dead or in standby, "
                "or a cable is off or on the wrong port, before the coupler or to its meter"
            )
        if all(row["reverse_dbm"] > row["forward_dbm"] + _SWAPPED_DB for row in rows):
            return "more comes back than goes out. The coupler's two meter cables are swapped"
        gain_db = max(row["forward_dbm"] - row["drive_dbm"] for row in rows)
        if path["has_amplifier"] and gain_db < _LEAST_GAIN_DB:
            return (
                f"the gain is only {gain_db:.0f} dB. The amplifier is bypassed or dead, or the "
                "coupler's loss in the bench is wrong"
            )
        if all(from_db(row["reverse_dbm"] - row["forward_dbm"]) > _OPEN_REFLECTION for row in rows):
            return "most of the power comes back. The cable beyond the coupler is off its load"
    for probe in path["probes"]:
        if all(probe in row["deaf_probes"].split("\n") for row in rows):
            also = "" if path["has_forward"] else ", the amplifier is dead"
            return (
                f"the probe '{probe}' sees no field. It is outside the field or switched off"
                f"{also}, or the cable goes to another antenna"
            )
    return ""


class SystemCheck(PathTest):
    title = "System check"
    main_table = "checks"
    settings_model = SystemCheckSettings
    settings: SystemCheckSettings
    tables = {name: LEVELLING_TABLES[name] for name in ("samples", "sensors")} | PROBE_TABLES
    tables |= {"checks": _CHECKS, "paths": _PATHS}

    def __init__(self, settings: SystemCheckSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        with preparation.at("paths"):
            names = self.named_paths(settings.paths, SOURCE)
        self._frequencies = {}
        for name in names:
            low, high = self.bench.paths[name].range
            self._frequencies[name] = [float(round(low * (high / low) ** p)) for p in _PLACES]
            self.use_path(name, self._frequencies[name], with_probes=settings.probes)
            path = self.bench.paths[name]
            if not (path.forward or (path.probes and settings.probes)):
                raise preparation.error("paths", f"'{name}' has no forward meter and no probe")
        self.duration_s = len(names) * len(_PLACES) * 6 * (_SETTLING_S + 0.05)

    def method(self) -> dict[str, Any]:
        paths = super().method()["paths"]
        for name, path in paths.items():
            entry = self.bench.paths[name]
            path |= {"has_forward": bool(entry.forward), "has_amplifier": bool(entry.amplifier)}
        return {
            "paths": paths,
            "power_dbm": self.settings.power,
            "field_v_per_m": self.settings.field,
        }

    def outline(self) -> list[str]:
        most = f"{dbm_to_watts(self.settings.power):.3g} W or about {self.settings.field:g} V/m"
        return [f"{', '.join(self._frequencies)}: {len(_PLACES)} frequencies each, up to {most}"]

    def run(self, context: Context) -> None:
        sound = {row["path"] for row in context.rows("paths") if not row["problem"]}
        for number, (name, frequencies) in enumerate(self._frequencies.items(), start=1):
            if name in sound:
                continue
            context.progress((number - 1) / len(self._frequencies), name)
            context.arrange([self.wiring_step(name)])
            path = self.bench.paths[name]
            gauge = ProbeGauge(context, path) if path.probes and self.settings.probes else Gauge()
            sampler = Sampler(context, context.source(name), gauge, number)
            rows = [{"path": name, **self._ramp(context, sampler, f)} for f in frequencies]
            context.rf_off()
            for row in rows:
                context.record("checks", sync=False, **row)
            problem = find_problem(rows, self.method()["paths"][name])
            context.record("paths", path=name, problem=problem)
            if problem:
                raise Stopped(f"on the path '{name}', {problem}")

    def _ramp(self, context: Context, sampler: Sampler, frequency_hz: float) -> Row:
        """Up in steps, until the next would pass the power or the drive, or the field shows."""
        context.obey_keys()
        source, gauge = sampler.source, sampler.gauge
        sampler.tune(frequency_hz, source.start_dbm)
        before = sample = sampler.settled("system check")
        while max(sample.values, default=0) < self.settings.field:
            # Should the meters be swapped, the reverse one shows the true forward power.
            powers = [p for p in (sample.power.forward, sample.power.reverse) if not math.isnan(p)]
            drive = min(
                sample.drive_dbm
                + min(_STEP_DB, self.settings.power - max(powers, default=-math.inf)),
                source.drive_limit_dbm - _BELOW_LIMIT_DB,
                source.ceiling_dbm,
            )
            if drive < sample.drive_dbm + _STEP_DB / 2:
                break
            source.set_drive(drive)
            before, sample = sample, sampler.settled("system check")
        if before is sample:
            source.set_drive(sample.drive_dbm - _STEP_DB)
            before = sampler.settled("system check")
        source.confirm_on()
        half_db = (sample.drive_dbm - before.drive_dbm) / 2
        floors = [
            max(0.3 * c.rated, least)
            for c, least in zip(gauge.channels, sample.leasts, strict=True)
        ]
        readings = zip(gauge.names, floors, before.values, sample.values, strict=True)
        deaf = [n for n, floor, a, b in readings if b < floor or to_db(b) - to_db(a) < half_db]
        return {
            "frequency_hz": frequency_hz,
            "sample": sample.number,
            "drive_dbm": sample.drive_dbm,
            "forward_dbm": sample.power.forward,
            "reverse_dbm": sample.power.reverse,
            "field_v_per_m": sample.field,
            "forward_follows": sample.power.forward - before.power.forward >= half_db,
            "deaf_probes": "\n".join(deaf),
        }

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        names = list(test.method["paths"])
        evaluation = Evaluation(f"The wiring of {', '.join(names)}. It says nothing of an EUT.")
        found = {row["path"]: row["problem"] for row in test.rows("paths")}
        for name in names:
            if problem := found.get(name, "nothing was checked"):
                evaluation.doubt("wiring", f"On the path '{name}', {problem}.")
        return evaluation

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        found = {row["path"]: row["problem"] for row in test.rows("paths")}
        wrong = [
            f"the readings of '{name}' give another finding"
            for name, problem in found.items()
            if find_problem(_latest(test, name), test.method["paths"][name]) != problem
        ]
        paths = [
            met_unless("", f"The path '{name}'", found.get(name, ""), recorded=name in found)
            for name in test.method["paths"]
        ]
        return [*paths, consistent_unless("", "Findings follow from the readings", wrong)]

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        rows = [
            [
                name,
                format_frequency(row["frequency_hz"]),
                *(
                    format_known(row[f"{key}_dbm"], "{:.1f} dBm")
                    for key in ("drive", "forward", "reverse")
                ),
                format_known(row["field_v_per_m"], "{:.2f} V/m"),
            ]
            for name in test.method["paths"]
            for row in _latest(test, name)
        ]
        return [
            Table("Readings", ["Path", "Frequency", "Drive", "Forward", "Reverse", "Field"], rows)
        ]


def _latest(test: TestResult, name: str) -> list[Row]:
    return [row for row in test.rows("checks") if row["path"] == name][-len(_PLACES) :]

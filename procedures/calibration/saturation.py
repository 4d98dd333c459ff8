"""Shows that an amplifier is not saturated at the power that a modulation's peaks need."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from labemc.engine.context import Context
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Panel
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import exact_db, format_frequency

from ..immunity.gauges import Lag, Sample, Sampler
from ..immunity.settings import USUAL_BACK_OFF_DB
from ..immunity.standard import Saturation
from ..immunity.stress import Stress
from .power import ForwardGauge, PowerLeveller, reflection
from .rows import ranges_of, trace
from .table import Entry

# Where the check fails, it is tried again this much lower, to find what the amplifier can do.
_LOWER_DB = 1.0
_MOST_TRIES = 12


def is_accepted(drop_db: float, rule: Saturation) -> bool:
    """A linear amplifier lies on the upper bound, so that is held to the bound's own digit."""
    return exact_db(drop_db) >= rule.least and round(drop_db, 1) <= rule.most


class SaturationCheck:
    """At the powers in `peaks_dbm`, by frequency, on one path."""

    def __init__(
        self,
        context: Context,
        path_name: str,
        pass_number: int,
        peaks_dbm: dict[float, float],
        rule: Saturation,
        stress: Stress,
        level: float,
    ) -> None:
        """`level` is what those powers give, for the record."""
        forward = context.bench.paths[path_name].forward
        assert forward is not None
        gauge = ForwardGauge(forward.meter, entries_for(peaks_dbm, level), level, stress)
        self.sampler = Sampler(context, context.source(path_name), gauge, pass_number, Lag(0.0))
        self._leveller = PowerLeveller(self.sampler, level, USUAL_BACK_OFF_DB, list(peaks_dbm))
        self._rule = rule
        # The drive that gave the last power asked for.
        self.top_drive_dbm = math.nan

    def at(self, frequency_hz: float) -> Row:
        """The columns of a calibration that this check gives."""
        levelled = self._leveller.level(frequency_hz)
        top = levelled.sample
        self.top_drive_dbm = top.drive_dbm
        low = self._read(top.drive_dbm - self._rule.step)
        row = {
            "gain_db": low.power.forward - low.drive_dbm,
            "reflection": reflection(top.power),
            "sample": top.number,
            "drop_db": math.nan if levelled.shortfall else top.power.forward - low.power.forward,
            "linear_dbm": math.nan,
        }
        for _ in range(_MOST_TRIES):
            if is_accepted(top.power.forward - low.power.forward, self._rule):
                row["linear_dbm"] = top.power.forward
                break
            top = self._read(top.drive_dbm - _LOWER_DB)
            low = self._read(top.drive_dbm - self._rule.step)
        self.sampler.source.confirm_on()
        return row

    def _read(self, drive_dbm: float) -> Sample:
        self.sampler.source.set_drive(drive_dbm)
        return self.sampler.settled("saturation")


def entries_for(powers_dbm: dict[float, float], level: float) -> Callable[[float], Entry]:
    """As if these powers gave this level, and nothing else were known."""
    unit = Entry(0.0, math.nan, math.nan, math.nan).forward_dbm(level)
    return lambda hertz: Entry(powers_dbm[hertz] - unit, math.nan, math.nan, math.nan)


def judge_saturation(
    rows: Sequence[Row], method: dict[str, Any], evaluation: Evaluation, wanted: str
) -> None:
    """A calibration with these findings still serves a test at a level low enough."""
    rule = stored_rule(method)
    rows = [row for row in rows if not math.isnan(row["forward_dbm"])]
    if short := [row for row in rows if math.isnan(row["drop_db"])]:
        evaluation.doubt(
            "headroom", f"The power for {wanted} was not reached at {ranges_of(short, rows)}."
        )
    if saturated := [row for row in rows if exact_db(row["drop_db"]) < rule.least]:
        evaluation.fail(
            "headroom",
            f"The amplifier is saturated at the power for {wanted}: it falls by only "
            f"{min(row['drop_db'] for row in saturated):.1f} dB for {rule.step:g} dB less drive, "
            f"at {ranges_of(saturated, rows)}.",
        )
    if steep := [row for row in rows if round(row["drop_db"], 1) > rule.most]:
        evaluation.fail(
            "headroom",
            f"The power falls by more than {rule.most:g} dB for {rule.step:g} dB less drive, at "
            f"{ranges_of(steep, rows)}.",
        )
    if any(round(row["drop_db"], 1) > rule.step for row in rows):
        evaluation.unconfirmed += method["saturation_doubts"]


def stored_rule(method: dict[str, Any]) -> Saturation:
    return Saturation.model_construct(**method["saturation"])


def wrong_drops(test: TestResult, table: str = "calibration") -> Iterator[str]:
    """The check's two readings are consecutive samples."""
    samples = {row["sample"]: row for row in test.rows("samples")}
    for row in test.rows(table):
        if math.isnan(row["drop_db"]):
            continue
        top, low = samples.get(row["sample"]), samples.get(row["sample"] + 1)
        drop = top["forward_dbm"] - low["forward_dbm"] if top and low else math.nan
        if not math.isclose(drop, row["drop_db"], abs_tol=1e-6):
            yield f"the drop at {format_frequency(row['frequency_hz'])} comes to {drop:.2f} dB"


def saturation_panel(rows: Sequence[Row], method: dict[str, Any]) -> Panel:
    rule = stored_rule(method)
    series = [trace(f"For {rule.step:g} dB less drive", rows, "drop_db")]
    return Panel("Drop in power (dB)", series, (rule.least, rule.most, "Accepted"))

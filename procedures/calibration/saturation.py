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

from ..immunity.sampling import GENERATOR, WORST_STEP, Sample, Sampler
from ..immunity.sensors import FORWARD
from ..immunity.settings import USUAL_BACK_OFF_DB
from ..immunity.standard import Saturation
from ..immunity.stress import Stress
from ..immunity.zeros import first_zeroed
from .power import ForwardGauge, PowerLeveller, reflection
from .rows import ranges_of, trace
from .table import Entry

# Where the check fails, it is tried again this much lower, to find what the amplifier can do.
_LOWER_DB = 1.0
_MOST_TRIES = 12
# Of the noise of one sample: five standard deviations of the difference of two.
_NOISE = 7.0


def is_accepted(drop_db: float, rule: Saturation, slack_db: float = 0.0) -> bool:
    """The slack is for the upper bound alone, since only the lower one guards the EUT's level."""
    return exact_db(drop_db) >= rule.least and not _is_over(drop_db, rule.most, slack_db)


def _is_over(drop_db: float, bound_db: float, slack_db: float) -> bool:
    return round(drop_db - slack_db, 1) > bound_db


def _slack_db(meter_noise_db: float, step_error_db: float) -> float:
    return _NOISE * meter_noise_db + WORST_STEP * step_error_db


def stored_slack_db(test: TestResult) -> float:
    rows = test.rows_if_any("sensors")
    noise_db, step_db = (
        max((row["noise_db"] for row in rows if row["role"] == role), default=0.0)
        for role in (FORWARD, GENERATOR)
    )
    return _slack_db(noise_db, step_db)


def _drop_db(fall_db: float, drives_dbm: tuple[float, float] | None, rule: Saturation) -> float:
    """For the standard's step, where the generator could make only one near it."""
    return fall_db * rule.step / (drives_dbm[0] - drives_dbm[1]) if drives_dbm else fall_db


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
        gauge = ForwardGauge(context, forward, entries_for(peaks_dbm, level), level, stress)
        self.sampler = Sampler(context, context.source(path_name), gauge, pass_number)
        self._leveller = PowerLeveller(self.sampler, level, USUAL_BACK_OFF_DB, list(peaks_dbm))
        self._rule = rule
        # The drive that gave the last power asked for.
        self.top_drive_dbm = math.nan

    def at(self, frequency_hz: float) -> Row:
        """The columns of a calibration that this check gives."""
        levelled = self._leveller.level(frequency_hz)
        top = levelled.sample
        self.top_drive_dbm = top.drive_dbm
        low, drop_db = self._below(top)
        row = {
            "gain_db": low.power.forward - low.drive_dbm,
            "reflection": reflection(top.power),
            "sample": top.number,
            "drop_db": math.nan if levelled.shortfall else drop_db,
            "linear_dbm": math.nan,
        }
        for _ in range(_MOST_TRIES):
            if _is_over(drop_db, self._rule.most, self._slack_db()):
                self.sampler.find_step_error(low.drive_dbm, top.drive_dbm)
            if is_accepted(drop_db, self._rule, self._slack_db()):
                row["linear_dbm"] = top.power.forward
                break
            top = self.sampler.move(top.drive_dbm - _LOWER_DB, "saturation")
            low, drop_db = self._below(top)
        self.sampler.source.confirm_on()
        return row

    def _slack_db(self) -> float:
        return _slack_db(self.sampler.meter_noise_db(FORWARD), self.sampler.step_error_db)

    def _below(self, top: Sample) -> tuple[Sample, float]:
        # The drive is rounded down, so half a step more gives the nearest one.
        nearest_dbm = top.drive_dbm - self._rule.step + self.sampler.source.step_db / 2
        low = self.sampler.move(nearest_dbm, "saturation")
        drives = top.drive_dbm, low.drive_dbm
        return low, _drop_db(top.power.forward - low.power.forward, drives, self._rule)


def entries_for(powers_dbm: dict[float, float], level: float) -> Callable[[float], Entry]:
    """As if these powers gave this level, and nothing else were known."""
    unit = Entry(0.0, math.nan, math.nan, math.nan).forward_dbm(level)
    return lambda hertz: Entry(powers_dbm[hertz] - unit, math.nan, math.nan, math.nan)


def judge_saturation(
    rows: Sequence[Row], test: TestResult, evaluation: Evaluation, wanted: str
) -> None:
    """A calibration with these findings still serves a test at a level low enough."""
    method, slack_db = test.method, stored_slack_db(test)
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
    if steep := [row for row in rows if _is_over(row["drop_db"], rule.most, slack_db)]:
        evaluation.fail(
            "headroom",
            f"The power falls by more than {rule.most:g} dB for {rule.step:g} dB less drive, at "
            f"{ranges_of(steep, rows)}.",
        )
    elif any(_is_over(row["drop_db"], rule.most, 0.0) for row in rows):
        evaluation.notes.append(
            f"The power falls by up to {max(row['drop_db'] for row in rows):.2f} dB for "
            f"{rule.step:g} dB less drive. That is over {rule.most:g} dB by no more than the "
            f"meter's noise and the errors of the generator's steps, {slack_db:.2f} dB together."
        )
    if any(_is_over(row["drop_db"], rule.step, slack_db) for row in rows):
        evaluation.unconfirmed += method["saturation_doubts"]


def stored_rule(method: dict[str, Any]) -> Saturation:
    return Saturation.model_construct(**method["saturation"])


def wrong_drops(test: TestResult, table: str = "calibration") -> Iterator[str]:
    """The check's two readings are consecutive samples."""
    samples = {row["sample"]: row for row in test.rows("samples")}
    # Releases that zeroed no sensor stored the fall as it was read.
    rule, zeroed = stored_rule(test.method), first_zeroed(test)
    for row in test.rows(table):
        if math.isnan(row["drop_db"]):
            continue
        top, low = samples.get(row["sample"]), samples.get(row["sample"] + 1)
        drop = math.nan
        if top and low:
            drives = (top["drive_dbm"], low["drive_dbm"]) if top["sample"] >= zeroed else None
            drop = _drop_db(top["forward_dbm"] - low["forward_dbm"], drives, rule)
        if not math.isclose(drop, row["drop_db"], abs_tol=1e-6):
            yield f"the drop at {format_frequency(row['frequency_hz'])} comes to {drop:.2f} dB"


def saturation_panel(rows: Sequence[Row], method: dict[str, Any]) -> Panel:
    rule = stored_rule(method)
    series = [trace(f"For {rule.step:g} dB less drive", rows, "drop_db")]
    return Panel("Drop in power (dB)", series, (rule.least, rule.most, "Accepted"))

"""Radiated emission at the place of use (GB 4824, 11), with Annex C for broadcast signals."""

import math
from dataclasses import replace
from itertools import combinations
from typing import Annotated, Any

from labemc.calc.gb4824 import without_broadcast_uv
from labemc.config.fields import Angle, Distinct, FrequencyRange, Name, Section
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.evaluation.emission import Final
from labemc.evaluation.peaks import Peak
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Block, Table
from labemc.results.result import TestResult
from labemc.results.schema import TEXT, Columns, Row
from labemc.units import exact_db, format_frequency, from_db, to_db

from .emission import judging, presenting
from .emission.antenna import AntennaTest
from .emission.base import EUT_OFF, EUT_ON
from .emission.layout import Group, Pose
from .emission.meter import Meter
from .emission.settings import HeightSettings
from .emission.tuning import STEADY

# labemc's reading of "approximately perpendicular".
_SQUARE_WITHIN_DEG = 20.0
_STEADINESS_READINGS = 3

_BROADCASTS: Columns = {
    "time_s": "s",
    "group": TEXT,
    "peak_hz": "Hz",
    "frequency_hz": "Hz",
    "behaviour": TEXT,
    "lowest_dbuv": "dBuV",
    "highest_dbuv": "dBuV",
    "broadcast_dbuv": "dBuV",
}


class Direction(Section):
    name: Name
    bearing: Angle


class InSituEmissionSettings(HeightSettings):
    directions: Annotated[list[Direction], Distinct]
    # Where the ambient is known to be AM or FM sound, or television.
    broadcasts: list[FrequencyRange] = []


def has_square(bearings: list[float]) -> bool:
    """Whether four of them are about at right angles."""
    for four in combinations(sorted(bearing % 360 for bearing in bearings), 4):
        gaps = [
            (after - before) % 360 for before, after in zip(four, four[1:] + four[:1], strict=True)
        ]
        if all(abs(gap - 90) <= _SQUARE_WITHIN_DEG for gap in gaps):
            return True
    return False


def without_broadcast(row: Row, rules: dict[str, float]) -> tuple[float, str]:
    """Annex C: the EUT's own reading in dBµV, or NaN and the condition that does not hold."""
    total, broadcast = from_db(row["highest_dbuv"]), from_db(row["broadcast_dbuv"])
    if row["behaviour"] != STEADY:
        return math.nan, f"the emission is {row['behaviour']}"
    if not exact_db(row["highest_dbuv"] - row["lowest_dbuv"]) <= rules["steady_db"]:
        return math.nan, f"the reading varies by more than {rules['steady_db']:g} dB"
    own = without_broadcast_uv(total, broadcast, rules["exponent"])
    if not broadcast <= rules["most_ratio"] * own:
        return math.nan, f"the broadcast is more than {rules['most_ratio']:g} times the emission"
    return to_db(own), ""


def _annex_c(test: TestResult) -> judging.Adjust:
    corrections = {
        (row["group"], row["peak_hz"]): (without_broadcast(row, test.method["annex_c"])[0], row)
        for row in test.rows("broadcasts")
    }

    def adjust(row: Row, final: Final) -> Final:
        own, measured = corrections.get((row["group"], row["peak_hz"]), (math.nan, row))
        if final.detector != "qp" or math.isnan(own):
            return final
        level = final.level + own - measured["highest_dbuv"]
        return replace(final, level=level, ambient=-math.inf)

    return adjust


class InSituEmission(AntennaTest):
    title = "In-situ emission"
    settings_model = InSituEmissionSettings
    settings: InSituEmissionSettings
    in_situ = True
    seconds_per_peak = 25.0
    # No angle is sampled, and at such distances the field changes slowly with height.
    allowance_db = 4.0

    def __init__(self, settings: InSituEmissionSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self._directions = {direction.name: direction for direction in settings.directions}
        if len(self._directions) < len(settings.directions):
            raise preparation.error("directions", "two directions have the same name")
        if not has_square([direction.bearing for direction in settings.directions]):
            self.shortcomings.append(
                f"The directions do not include {self.standard.directions} at about right "
                "angles (11)."
            )
        bearings = ", ".join(f"{d.name} {d.bearing:g}°" for d in settings.directions)
        self.facts.append(("Directions", bearings))
        heights = self.standard_heights(settings.heights)
        shares = self.share_range(preparation, conducted=False)
        self.adopt(
            [
                self.antenna_group(
                    name, bands, angle_step=None, turns=False, heights=heights, place=direction
                )
                for direction in self._directions
                for name, bands in shares.items()
            ]
        )
        self.tables = {**self.tables, "broadcasts": _BROADCASTS}

    def method(self) -> dict[str, Any]:
        rules = {
            "exponent": self.standard.broadcast_exponent,
            "steady_db": self.standard.broadcast_steady_within,
            "most_ratio": self.standard.broadcast_most_ratio,
        }
        return super().method() | {"annex_c": rules}

    def place_steps(self, group: Group) -> list[Step]:
        direction = self._directions[group.place]
        return [
            Step(
                "angle", direction.bearing, f"Go to '{direction.name}', at {direction.bearing:g}°."
            ),
            Step(
                "distance",
                self.distance_m,
                f"There, put the antenna {self.distance_m:g} m from the building's outer wall.",
            ),
        ]

    def gives_up_on(self, peak: Peak) -> bool:
        return not self._is_broadcast(peak.frequency_hz)

    def _is_broadcast(self, frequency_hz: float) -> bool:
        return any(low <= frequency_hz <= high for low, high in self.settings.broadcasts)

    def after_finals(self, context: Context, group: Group) -> None:
        """Measures what Annex C needs, for each excess on a declared broadcast frequency."""
        done = {row["peak_hz"] for row in context.rows("broadcasts") if row["group"] == group.name}
        excesses = {
            row["peak_hz"]: row
            for row in context.rows("finals")
            if (row["group"], row["detector"]) == (group.name, "qp")
            and row["margin_db"] < 0
            and self._is_broadcast(row["frequency_hz"])
            and row["peak_hz"] not in done
        }
        if not excesses:
            return
        behaviours = {
            r["peak_hz"]: r["behaviour"] for r in context.rows("peaks") if r["group"] == group.name
        }
        meter = self.open_meter(context, group, EUT_ON)
        totals = {
            peak_hz: [self._read(context, group, meter, row) for _ in range(_STEADINESS_READINGS)]
            for peak_hz, row in excesses.items()
        }
        meter = self.open_meter(context, group, EUT_OFF)
        for peak_hz, row in excesses.items():
            readings = [row["reading_dbuv"], *totals[peak_hz]]
            valid = not any(map(math.isnan, readings))
            context.record(
                "broadcasts",
                group=group.name,
                peak_hz=peak_hz,
                frequency_hz=row["frequency_hz"],
                behaviour=behaviours[peak_hz],
                lowest_dbuv=min(readings) if valid else math.nan,
                highest_dbuv=max(readings),
                broadcast_dbuv=self._read(context, group, meter, row),
            )

    def _read(self, context: Context, group: Group, meter: Meter, final: Row) -> float:
        height = None if math.isnan(final["height_m"]) else final["height_m"]
        self.go(context, group, meter, Pose(final["polarisation"], None, height))
        frequency = meter.peak_hz = final["frequency_hz"]
        meter.use_band(
            next(n for n, b in enumerate(group.bands) if b.low_hz <= frequency <= b.high_hz)
        )
        return meter.measure(
            "annex C", frequency, final["bandwidth_hz"], ["qp"], self.final_time_s
        )["qp"]

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        evaluation = judging.evaluate(test, _annex_c(test))
        rules = test.method["annex_c"]
        if any(not without_broadcast(row, rules)[1] for row in test.rows("broadcasts")):
            evaluation.unconfirmed.append(
                f"Annex C's correction was applied; its exponent, {rules['exponent']:g}, is "
                "unconfirmed."
            )
        return evaluation

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        rows = []
        for row in test.rows("broadcasts"):
            own, obstacle = without_broadcast(row, test.method["annex_c"])
            readings = [f"{row[name]:.1f}" for name in ("highest_dbuv", "broadcast_dbuv")]
            outcome = f"not applied: {obstacle}" if obstacle else f"{own:.1f}"
            rows.append([format_frequency(row["frequency_hz"]), row["group"], *readings, outcome])
        headers = ["Frequency", "Where", "EUT on, dBµV", "EUT off, dBµV", "EUT alone, dBµV"]
        table: list[Block] = [Table("Broadcast signals (Annex C)", headers, rows)] if rows else []
        return presenting.present(test, _annex_c(test)) + table

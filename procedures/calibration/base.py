"""What the tests that make a calibration share."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from labemc.config.fields import Count
from labemc.engine.context import Context
from labemc.errors import Stopped
from labemc.results.curves import Curve
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import format_frequency, from_db, to_db

from ..immunity.levelled import LevelledTest
from ..immunity.levelling import Leveller
from ..immunity.sampling import Sample, Sampler
from ..immunity.settings import LevelledSettings
from ..immunity.signs import END, REPEAT_DB
from ..immunity.stress import FIELD
from .rows import label
from .saturation import SaturationCheck
from .sources import USUAL_VALID_DAYS
from .table import describe_wiring

# Typical, for the expected duration: three generator settings and two power readings.
SATURATION_S = 0.08
_AGREEMENT_DB = 0.7
_PROOF_STEP_DB = 6.0
_LEAST_FALL_DB = 1.5


class CalibrationSettings(LevelledSettings):
    valid_days: Count = USUAL_VALID_DAYS


@dataclass(frozen=True)
class SetUp:
    number: int
    path: str
    polarisation: str
    frequencies_hz: list[float]

    @property
    def where(self) -> Row:
        return {"path": self.path, "polarisation": self.polarisation}

    def among(self, rows: Sequence[Row]) -> list[Row]:
        return [r for r in rows if (r["path"], r["polarisation"]) == (self.path, self.polarisation)]


def stored_set_ups(method: dict[str, Any]) -> list[SetUp]:
    return [SetUp(**keys) for keys in method["set_ups"]]


class CalibrationTest(LevelledTest):
    """A subclass sets `level`, `peak_level` and `set_ups`."""

    settings: CalibrationSettings
    main_table = "calibration"
    stress = FIELD
    level: float
    # The level at whose power the amplifier is checked.
    peak_level: float
    set_ups: list[SetUp]
    _done_s = 0.0

    def method(self) -> dict[str, Any]:
        assert self.standard.saturation is not None
        calibrates = {}
        for set_up in self.set_ups:
            calibrates[set_up.path] = {
                "method": self.standard.method,
                "peak_level": self.peak_level,
                "step_percent": self.settings.step,
                "range_hz": [set_up.frequencies_hz[0], set_up.frequencies_hz[-1]],
                "polarisations": [s.polarisation for s in self.set_ups if s.path == set_up.path],
                "wiring": describe_wiring(self.bench, set_up.path, self.settings.distances),
            }
        return super().method() | {
            self.stress.column: self.level,
            "peak_level": self.peak_level,
            "valid_days": self.settings.valid_days,
            "set_ups": [vars(set_up) for set_up in self.set_ups],
            "saturation": self.standard.saturation.model_dump(),
            "saturation_doubts": self.standard.doubts("saturation"),
            "calibrates": calibrates,
        }

    def advance(self, context: Context, seconds: float, text: str | None = None) -> None:
        """Counts one point's expected time. With a text, the point is about to be measured."""
        if text is not None:
            context.progress(self._done_s / self.duration_s, text)
            context.obey_keys()
        self._done_s += seconds

    def lacks_calibration(self, context: Context, set_up: SetUp) -> bool:
        return len(set_up.among(context.rows("calibration"))) < len(set_up.frequencies_hz)

    def conclude(
        self, context: Context, set_up: SetUp, powers_dbm: dict[float, float], rows: Sequence[Row]
    ) -> None:
        """Checks the amplifier at each frequency, and records the calibration.

        The reflection is that of `rows`, since only while they were read was the load known.
        """
        samples = {row["sample"]: row for row in context.rows("samples")}
        scanned = {row["frequency_hz"]: samples[row["sample"]] for row in rows}
        assert self.standard.saturation is not None
        above_db = to_db(self.peak_level / self.level)
        peaks = {f: dbm + above_db for f, dbm in powers_dbm.items() if not math.isnan(dbm)}
        rule, path = self.standard.saturation, set_up.path
        check = SaturationCheck(
            context, path, set_up.number, peaks, rule, self.stress, self.peak_level
        )
        done = {row["frequency_hz"] for row in set_up.among(context.rows("calibration"))}
        unchecked = dict.fromkeys(["gain_db", "reflection", "drop_db", "linear_dbm"], math.nan)
        for point, frequency in enumerate(set_up.frequencies_hz):
            text = f"saturation check at {format_frequency(frequency)}, {label(set_up.where)}"
            self.advance(context, SATURATION_S, None if frequency in done else text)
            if frequency not in done:
                check.sampler.point = point
                found = check.at(frequency) if frequency in peaks else {**unchecked, "sample": 0}
                then = scanned[frequency]
                found["reflection"] = from_db(then["reverse_dbm"] - then["forward_dbm"])
                context.record(
                    "calibration",
                    **set_up.where,
                    frequency_hz=frequency,
                    level=self.level,
                    forward_dbm=powers_dbm[frequency],
                    **found,
                )
        context.rf_off()

    @staticmethod
    def curves(test: TestResult) -> list[Curve]:
        curves = []
        for _, own in test.table("calibration").groupby(["path", "polarisation"]):
            name, powers = label(dict(own.iloc[0])), own.forward_dbm.to_numpy()
            curves.append(Curve(name, "forward", own.frequency_hz.to_numpy(), powers, "dBm"))
        return curves


def require_live_forward(sampler: Sampler, sample: Sample) -> None:
    """A calibration against a stuck meter would be worthless, and look sound."""
    if sampler.source.forward_is_live:
        return
    lower = sampler.move(sample.drive_dbm - _PROOF_STEP_DB, "sensor check")
    fall_db = sample.power.forward - lower.power.forward
    # A saturated amplifier does not follow either, but then neither does the field.
    field_fall_db = to_db(max(sample.field, 1e-9) / max(lower.field, 1e-9))
    flat = field_fall_db < _LEAST_FALL_DB + 0.5
    # Any fall will not do, since a dead sensor's noise wanders by a few decibels.
    agrees = any(abs(fall_db - due) <= _AGREEMENT_DB for due in (field_fall_db, _PROOF_STEP_DB))
    if not (agrees or flat):
        raise Stopped(
            f"the forward power at {format_frequency(sample.frequency_hz)} does not follow the "
            "drive. Check the power sensor and its cable"
        )


def standing_rows(rows: Sequence[Row], repeats: Sequence[Row], scan: int) -> list[Row]:
    """Those of a scan's rows that no failed repeat has made void."""
    failed = [row for row in repeats if row["pass_number"] == scan and not row["agrees"]]
    void_until = max((row["sample"] for row in failed), default=0)
    return [row for row in rows if row["sample"] > void_until]


def require_repeat(
    scan: int,
    sampler: Sampler,
    leveller: Leveller,
    earlier: Row,
    transfer_db: Callable[[Sample], float],
) -> None:
    """Ends a scan. Another antenna or a new loss would level as well, and spoil the table.

    `earlier` is one of its first rows, with `transfer_db`: the level for one forward power.
    """
    for _ in range(2):
        sample = leveller.level(earlier["frequency_hz"]).sample
        change_db = transfer_db(sample) - earlier["transfer_db"]
        if agrees := abs(change_db) <= REPEAT_DB + 3 * sampler.noise_db():
            break
    sampler.record_repeat((scan, sampler.point), sample, earlier["sample"], END, agrees=agrees)
    if not agrees:
        raise Stopped(
            f"the path has changed during this scan: {format_frequency(sample.frequency_hz)} now "
            f"gives {change_db:+.1f} dB for the same power. Check the cable beyond the coupler, "
            "and what is on its end. On resuming, the scan begins again"
        )

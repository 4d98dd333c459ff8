"""Radiated power from 1 to 18 GHz, by substitution with a dipole (GB 4824, 10 and Annex D)."""

import math
from typing import Any

import numpy as np

from labemc.calc.gb4824 import far_field_distance_m
from labemc.config.fields import Frequency, Length
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.errors import Stopped, suggest
from labemc.evaluation.clauses import Clause, by_findings, consistent_unless
from labemc.evaluation.emission import listed
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Block, Panel, Plot, Series, Style
from labemc.results.result import TestResult
from labemc.results.schema import TEXT, Columns, Row
from labemc.units import exact_db, format_frequency, format_range

from .calibration.rows import trace
from .emission import auditing, judging, presenting
from .emission.antenna import AntennaTest
from .emission.layout import UNCERTAINTY_TERM, Group, Pose
from .emission.settings import TurningSettings

_CENTRE = "centre"
_SHIFTS = ("left", "right", "up", "down", "forward", "back")
_POLARISATIONS = ("vertical", "horizontal")
_DBPW_ABOVE_DBM = 90.0
_READING_S = 0.05
# The dipole's signal is read again this much lower. Noise or a stray signal would not follow.
_SECOND_LEVEL_DB, _AGREEMENT_DB = 10.0, 1.0

_FACTORS: Columns = {
    "time_s": "s",
    "place": TEXT,
    "polarisation": TEXT,
    "frequency_hz": "Hz",
    "fed_dbpw": "dBpW",
    "reading_dbuv": "dBuV",
    "factor_db": "dB",
}


class MicrowaveEmissionSettings(TurningSettings):
    source_path: str | None = None
    calibration_step: Frequency = 100e6
    turning_point: Length | None = None


def site_variations(rows: list[Row]) -> dict[tuple[str, float], float]:
    """By polarisation and frequency: the largest change when the dipole is moved."""
    centre = {
        (r["polarisation"], r["frequency_hz"]): r["factor_db"]
        for r in rows
        if r["place"] == _CENTRE
    }
    variations = dict.fromkeys(centre, 0.0)
    for row in rows:
        key = (row["polarisation"], row["frequency_hz"])
        variations[key] = max(variations[key], abs(row["factor_db"] - centre[key]))
    return variations


class MicrowaveEmission(AntennaTest):
    title = "Microwave emission"
    settings_model = MicrowaveEmissionSettings
    settings: MicrowaveEmissionSettings
    limit_kind = "power"
    substitution = True
    seconds_per_peak = 45.0

    def __init__(self, settings: MicrowaveEmissionSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self.ambient_margin_db = self.standard.microwave_ambient_margin
        shares = self.share_range(preparation, conducted=False)
        if len(shares) > 1:
            raise preparation.error("range", "one antenna must cover it. Make a test for each")
        ((name, bands),) = shares.items()
        self._check_distance(name, preparation)
        self._source = self._choose_source(preparation)
        low, high = self.range_hz
        count = math.ceil((high - low) / settings.calibration_step) + 1
        if count > 2000:
            raise preparation.error(
                "calibration_step", f"it gives {count} frequencies; 2000 is the most"
            )
        self._frequencies = [float(f) for f in np.linspace(low, high, count)]
        self.unconfirmed.append("The formulas of Annex D, for the distance, are unconfirmed.")
        self.deviations.append(
            f"The dipole is read only at the ends of its {self.standard.site_check_offset * 100:g} "
            "cm shifts, so the site may vary more between them (10.3.1)."
        )
        self.adopt(
            [
                self.antenna_group(
                    name, bands, angle_step=settings.angle_step, turns=True, heights=None
                )
            ]
        )
        self.add_instruments(self.bench.paths[self._source].instruments())
        self.tables = {**self.tables, "factors": _FACTORS}
        self.duration_s += len(_POLARISATIONS) * (len(_SHIFTS) + 2) * count * 0.1

    def choose_distance(self, preparation: Preparation) -> float:
        """A radiated power does not depend on the distance, once that is far enough."""
        return self.settings.distance or self.standard.microwave_distance

    def _check_distance(self, path_name: str, preparation: Preparation) -> None:
        aperture, size = self.bench.receive_paths[path_name].aperture, preparation.plan.eut.size
        if aperture is None:
            raise self.bench.document.error(
                ["paths", path_name], "Annex D needs the horn's largest dimension, as 'aperture'"
            )
        if size is None:
            raise preparation.plan.document.error(["eut"], "Annex D needs the EUT's 'size'")
        by_horn = far_field_distance_m(aperture, self.range_hz[1])
        least, turning_point = (
            max(self.standard.microwave_distance, by_horn),
            self.settings.turning_point,
        )
        if max(size) > self.standard.large_oven:
            if turning_point is None:
                raise preparation.error(
                    "turning_point",
                    f"an EUT over {self.standard.large_oven:g} m needs the distance beyond which "
                    "its field falls by 20 dB a decade (D3)",
                )
            if by_horn > turning_point:
                raise preparation.error(
                    "turning_point",
                    f"a horn of {aperture:g} m is too large for it: D3 allows "
                    f"{aperture * math.sqrt(turning_point / by_horn):.3g} m",
                )
            least = turning_point
        if self.distance_m < least:
            raise preparation.error(
                "distance", f"Annex D asks for at least {math.ceil(least * 100) / 100:g} m here"
            )

    def _choose_source(self, preparation: Preparation) -> str:
        low, high = self.range_hz
        fitting = [
            name
            for name, path in self.bench.paths.items()
            if path.substitute and path.range[0] <= low and high <= path.range[1]
        ]
        name = self.settings.source_path or next(iter(fitting), "")
        if name not in fitting:
            raise preparation.error(
                "source_path",
                f"the test needs a path with a 'substitute' dipole for {format_range(low, high)}. "
                + suggest(name, fitting),
            )
        self.bench.require_coverage(name, low, high, with_probes=False)
        substitute = self.bench.paths[name].substitute
        assert substitute is not None
        self._feed_loss = self.bench.table(substitute.loss)
        with self.bench.document.at("paths", name, "substitute"):
            self._feed_loss.require(low, high)
        return name

    def method(self) -> dict[str, Any]:
        return super().method() | {
            "site_tolerance_db": self.standard.site_check_tolerance,
            "site_readings": len(self._frequencies) * len(_POLARISATIONS) * (len(_SHIFTS) + 1),
        }

    def place_steps(self, group: Group) -> list[Step]:
        level = Step("horn", group.path, "Set the horn as high as the EUT's centre.")
        distance = (
            f"Put the horn {self.distance_m:g} m from where the EUT's nearest surface will be."
        )
        return [Step("distance", self.distance_m, distance), level]

    def set_up(self, context: Context, group: Group, eut: Step) -> None:
        if eut.aspect == "eut":
            context.arrange(
                [Step("dipole", "", "Take the dipole away, and put the EUT on the table.")]
            )
        super().set_up(context, group, eut)

    def run(self, context: Context) -> None:
        self.path_checks.record(context)
        (group,) = self.groups
        for polarisation in _POLARISATIONS:
            for place in (_CENTRE, *_SHIFTS):
                self._substitute(context, group, polarisation, place)
        worst = max(site_variations(context.rows("factors")).values())
        if worst > self.standard.site_check_tolerance:
            context.say(
                f"The site varies by {worst:.1f} dB, so the EUT is not measured.", "warning"
            )
            return
        super().run(context)

    def _substitute(self, context: Context, group: Group, polarisation: str, place: str) -> None:
        done = {
            row["frequency_hz"]
            for row in context.rows("factors")
            if (row["polarisation"], row["place"]) == (polarisation, place)
        }
        todo = [frequency for frequency in self._frequencies if frequency not in done]
        if not todo:
            return
        offset = f"{self.standard.site_check_offset * 100:g} cm {place} of"
        where = (
            "at"
            if place == _CENTRE
            else offset.replace("up of", "above").replace("down of", "below")
        )
        context.progress(0, f"site check, {polarisation}, {place}")
        context.arrange(
            [
                Step("eut", "off", "Switch the EUT off, and take it from the table."),
                Step("dipole polarisation", polarisation, f"Set the dipole {polarisation}."),
                Step("dipole", place, f"Put the dipole {where} the EUT's centre."),
            ]
        )
        meter = self.open_meter(
            context, group, Step("wiring", self._source, "Feed the dipole from its generator.")
        )
        self.go(context, group, meter, Pose(polarisation))
        source, bandwidth = context.source(self._source), group.bands[0].bandwidth_hz
        meter.pausable = False
        for frequency in todo:
            context.obey_keys()
            drives = [source.drive_limit_dbm - _SECOND_LEVEL_DB] * (place == _CENTRE)
            factors = []
            for drive in (*drives, source.drive_limit_dbm):
                source.tune(frequency, drive)
                reading = meter.measure("substitution", frequency, bandwidth, ["peak"], _READING_S)[
                    "peak"
                ]
                fed = source.drive_dbm + _DBPW_ABOVE_DBM - self._feed_loss.at(frequency)
                factors.append(
                    fed
                    - reading
                    - sum(
                        term.at(frequency) for term in group.terms if term.name != UNCERTAINTY_TERM
                    )
                )
            source.confirm_on()
            if not abs(factors[0] - factors[-1]) <= _AGREEMENT_DB:
                raise Stopped(
                    f"at {format_frequency(frequency)} the reading does not follow the dipole's "
                    "power. Check the cables, and that max_level is high enough to clear the noise"
                )
            context.record(
                "factors",
                place=place,
                polarisation=polarisation,
                frequency_hz=frequency,
                fed_dbpw=fed,
                reading_dbuv=reading,
                factor_db=factors[-1],
            )
        context.rf_off()

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        evaluation = judging.evaluate(test)
        rows, tolerance = test.rows("factors"), test.method["site_tolerance_db"]
        variations = site_variations(rows)
        if len(rows) < test.method["site_readings"]:
            evaluation.doubt("site-check", "The site check is not complete (10.3.1).")
        if bad := {key: value for key, value in variations.items() if exact_db(value) > tolerance}:
            places = listed(
                f"{format_frequency(f)} ({pol}), {v:.1f} dB" for (pol, f), v in bad.items()
            )
            evaluation.doubt(
                "site-check", f"The site varies by more than {tolerance:g} dB (10.3.1) at {places}."
            )
        elif variations:
            evaluation.notes.append(
                f"The site varies by {max(variations.values()):.1f} dB at most."
            )
        return evaluation

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        terms = [
            t for t in Group.from_data(test.method["groups"][0]).terms if t.name != UNCERTAINTY_TERM
        ]
        wrong = [
            f"the one at {format_frequency(row['frequency_hz'])} does not"
            for row in test.rows("factors")
            if not abs(
                row["fed_dbpw"]
                - row["reading_dbuv"]
                - sum(term.at(row["frequency_hz"]) for term in terms)
                - row["factor_db"]
            )
            < 1e-6
        ]
        return [
            *auditing.audit(test),
            by_findings(test.evaluation, "10.3.1", "The site check", "site-check"),
            consistent_unless("10.3.2", "Factors follow from the dipole's readings", wrong),
        ]

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        rows, blocks = test.rows("factors"), presenting.present(test)
        variations = site_variations(rows)
        factors, changes = [], []
        styles: tuple[Style, ...] = ("measured", "third")
        for polarisation, style in zip(_POLARISATIONS, styles, strict=True):
            own = [r for r in rows if (r["polarisation"], r["place"]) == (polarisation, _CENTRE)]
            frequencies = [row["frequency_hz"] for row in own]
            factors.append(trace(polarisation, own, "factor_db", style))
            changes.append(
                Series(
                    polarisation,
                    frequencies,
                    [variations[polarisation, f] for f in frequencies],
                    style,
                )
            )
        allowed = (0.0, test.method["site_tolerance_db"], "Allowed")
        panels = [Panel("Factor (dB)", factors), Panel("Site variation (dB)", changes, allowed)]
        return [*blocks, Plot("Calibration and site check (10.3)", panels)] if rows else blocks

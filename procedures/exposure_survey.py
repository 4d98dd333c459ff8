"""The field where people can stand, against an exposure limit (GB 4824, 12)."""

import math
from functools import partial
from typing import Annotated, Any

from labemc import units
from labemc.config.fields import Distinct, Duration, FrequencyRange, Length, Name, Section
from labemc.engine.context import Context
from labemc.engine.operator import Question
from labemc.engine.procedure import Preparation, Procedure, Settings
from labemc.engine.steps import Step
from labemc.evaluation.clauses import Clause, by_findings, consistent_unless, met_unless
from labemc.evaluation.emission import listed
from labemc.evaluation.verdicts import Evaluation
from labemc.limits import find_exposure_limit
from labemc.readers.corrections import Correction
from labemc.reports.content import Block, Facts, Table
from labemc.results.result import TestResult
from labemc.results.schema import TEXT, Columns, Row
from labemc.roles import FieldProbe
from labemc.roles.measuring import SelfCorrecting

from .emission.standard import gb4824

_FREE_SPACE_OHMS = 120 * math.pi
_LIGHT_M_PER_S = 299_792_458.0
_READ_EVERY_S = 0.2

_SPOT = {"time_s": "s", "mode": TEXT, "position": TEXT, "height_m": "m"}
_TABLES: dict[str, Columns] = {
    "probe_readings": {**_SPOT, "total_v_per_m": "V/m"},
    "spots": {
        **_SPOT,
        "started_s": "s",
        "highest_v_per_m": "V/m",
        "rms_v_per_m": "V/m",
        "magnetic_a_per_m": "A/m",
    },
}


class Position(Section):
    name: Name
    # From the source. Without it, the position counts as near field.
    distance: Length | None = None


class ExposureSurveySettings(Settings):
    limit: Name
    range: FrequencyRange
    positions: Annotated[list[Position], Distinct]
    probe: str | None = None
    heights: Annotated[list[Length], Distinct] = [0.5, 1.0, 1.4, 1.8]
    modes: Annotated[list[Name], Distinct] = ["full power"]
    duration: Duration = 10.0


class ExposureSurvey(Procedure):
    title = "Exposure survey"
    main_table = "spots"
    settings_model = ExposureSurveySettings
    settings: ExposureSurveySettings
    tables = _TABLES

    def __init__(self, settings: ExposureSurveySettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        low, high = settings.range
        with preparation.at("limit"):
            self._limit = find_exposure_limit(settings.limit, preparation.plan.document)
        with preparation.at("range"):
            self._values = self._limit.strictest(low, high)
        # A power density is that of a plane wave, and so stands for a field.
        by_density = math.sqrt(self._values.get("s", math.inf) * _FREE_SPACE_OHMS)
        # Rounded tables differ by a per cent or two. More means that a part has only a density.
        stated = self._values.get("e", math.inf)
        self._electric = stated if stated <= by_density * 1.05 else by_density
        if len({position.name for position in settings.positions}) < len(settings.positions):
            raise preparation.error("positions", "two positions have the same name")
        self._gain = 1.0
        if settings.probe is not None:
            with preparation.at("probe"):
                self.bench.require_role(settings.probe, "field probe")
                probe = self.bench.drivers[settings.probe]
                if isinstance(probe, SelfCorrecting) and not probe.correction_is_optional:
                    raise ValueError(
                        f"'{settings.probe}' always corrects for one frequency, and a survey does "
                        "not know the frequency. Use another probe, or leave the key out"
                    )
                rated = self.bench.instruments[settings.probe].range
                if rated and (low < rated[0] or high > rated[1]):
                    raise ValueError(f"'{settings.probe}' covers only {units.format_range(*rated)}")
                tables = self.bench.probe_calibration(settings.probe)
                self._gain = units.from_db(max((_highest(t, low, high) for t in tables), default=0))
            self.instruments = [settings.probe]
        self._spots = [
            (mode, position, height)
            for mode in settings.modes
            for position in settings.positions
            for height in settings.heights
        ]
        self.duration_s = len(self._spots) * settings.duration
        if any(map(self._needs_magnetic, settings.positions)):
            self.warnings.append(
                "The magnetic field is needed too. The operator will be asked for it; without it "
                "the survey cannot pass."
            )

    def _needs_magnetic(self, position: Position) -> bool:
        low = self.settings.range[0]
        far = position.distance and position.distance > _LIGHT_M_PER_S / low / (2 * math.pi)
        return "h" in self._values and (self._limit.needs_both(low) or not far)

    def method(self) -> dict[str, Any]:
        settings, standard = self.settings, gb4824()
        return {
            "standard": standard.title,
            "limit": {
                "id": self._limit.id,
                "title": self._limit.title,
                "source": self._limit.source,
                "notes": self._limit.notes,
            },
            "range_hz": settings.range,
            "electric_v_per_m": self._electric,
            "magnetic_a_per_m": self._values.get("h"),
            "averaging_s": self._limit.averaging_s,
            "duration_s": settings.duration,
            "insufficient": self._limit.insufficient(settings.range[0]),
            "unconfirmed": self._limit.unconfirmed(*settings.range),
            "probe": settings.probe,
            "probe_gain": self._gain,
            "probe_range": self.bench.probe_range(settings.probe) if settings.probe else None,
            "standard_heights_m": standard.survey_heights,
            "instrument_warning_v_per_m": standard.instrument_warning,
            "spots": [[m, p.name, h, self._needs_magnetic(p)] for m, p, h in self._spots],
        }

    def outline(self) -> list[str]:
        return [f"{self._limit.id}: {self._electric:.3g} V/m, at {len(self._spots)} spots"]

    def run(self, context: Context) -> None:
        done = {_key(row) for row in context.rows("spots")}
        for index, (mode, position, height) in enumerate(self._spots):
            if (mode, position.name, height) in done:
                continue
            context.progress(index / len(self._spots), f"{position.name}, {height:g} m")
            context.arrange(
                [
                    Step("eut", "on", "Switch the EUT on."),
                    Step("load", mode, f"Run it in the mode '{mode}'."),
                    Step(
                        "position", (position.name, position.distance), f"Go to '{position.name}'."
                    ),
                    Step("height", height, f"Hold the probe {height:g} m above the floor."),
                ]
            )
            started_s = context.clock.now()
            where: dict[str, Any] = {"mode": mode, "position": position.name, "height_m": height}
            fields = (
                self._read_probe(context, where)
                if self.settings.probe
                else [_ask(context, "field")]
            )
            magnetic = (
                _ask(context, "magnetic field") if self._needs_magnetic(position) else math.nan
            )

            context.record(
                "spots",
                **where,
                highest_v_per_m=_peak(fields),
                started_s=started_s,
                rms_v_per_m=_rms(fields),
                magnetic_a_per_m=magnetic,
            )
            if self.settings.probe and math.isnan(_peak(fields)):
                context.say(
                    f"The probe may be overloaded at '{position.name}'. Keep away.", "warning"
                )
            elif max(fields) > self._electric:
                context.say(
                    f"{max(fields):.3g} V/m at '{position.name}' is over the limit. Keep away.",
                    "warning",
                )

    def _read_probe(self, context: Context, where: dict[str, Any]) -> list[float]:
        assert self.settings.probe is not None
        probe: FieldProbe = context.instrument(self.settings.probe)
        if isinstance(probe, SelfCorrecting):
            # An earlier test may have left it correcting for its last frequency.
            probe.correct_for(None)
        end_s = context.clock.now() + self.settings.duration
        fields: list[float] = []
        while not fields or context.clock.now() < end_s:
            context.obey_keys()
            total = probe.read_field().total
            context.record("probe_readings", sync=False, **where, total_v_per_m=total)
            fields.append(total * self._gain)
            context.wait_until(context.clock.now() + _READ_EVERY_S)
        return fields

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        method, rows = test.method, test.rows("spots")
        limit = method["limit"]
        evaluation = Evaluation(
            scope=f"{limit['title']} ({limit['id']}), {units.format_range(*method['range_hz'])}.",
            notes=["The limit stands in for Figure F1 of GB 4824-1996, and is not that figure."],
            unconfirmed=list(method["unconfirmed"]),
        )
        evaluation.notes += limit["notes"]
        places: dict[str, list[str]] = {}
        for row, outcome in _outcomes(test):
            places.setdefault(outcome, []).append(
                f"{row['position']}, {row['height_m']:g} m, {row['mode']}"
            )
        for outcome, where in places.items():
            if outcome == _OVER:
                evaluation.fail(
                    "over-limit",
                    f"Over the limit, so people need protection (12.3): {listed(where)}.",
                )
            elif outcome:
                evaluation.doubt("undecided", f"{outcome.capitalize()}: {listed(where)}.")
        if method["insufficient"]:
            evaluation.doubt("limit-insufficient", method["insufficient"])
        heights, (lowest, highest) = (
            [spot[2] for spot in method["spots"]],
            method["standard_heights_m"],
        )
        if min(heights) > lowest or max(heights) < highest:
            evaluation.deviations.append(
                f"The heights do not span {lowest:g}–{highest:g} m (12.2)."
            )
            evaluation.doubt("heights", evaluation.deviations[-1])
        totals = {row["total_v_per_m"] for row in test.rows("probe_readings")}
        totals = {total for total in totals if not math.isnan(total)}
        if totals and (len(totals) == 1 or max(totals) < method["probe_range"][0]):
            evaluation.doubt(
                "probe-unproven",
                "The probe never rose into its range, or never changed, so nothing shows that it "
                "works. Add a position nearer the source.",
            )
        warning = method["instrument_warning_v_per_m"]
        if strong := dict.fromkeys(r["position"] for r in rows if r["highest_v_per_m"] > warning):
            evaluation.notes.append(
                f"Over {warning:g} V/m, so protect instruments (12.4): {listed(strong)}."
            )
        valid = [row["highest_v_per_m"] for row in rows if not math.isnan(row["highest_v_per_m"])]
        evaluation.figures = {
            "highest_v_per_m": max(valid, default=None),
            "limit_v_per_m": method["electric_v_per_m"],
        }
        return evaluation

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        evaluation, readings = test.evaluation, test.rows("probe_readings")
        wrong = []
        for spot in test.rows("spots") if test.method["probe"] else []:
            # Only those since the prompt: a spot that was cut short is measured again.
            own = [
                row["total_v_per_m"] * test.method["probe_gain"]
                for row in readings
                if _key(row) == _key(spot) and spot["time_s"] >= row["time_s"] >= spot["started_s"]
            ]
            if (
                not own
                or not _same(_peak(own), spot["highest_v_per_m"])
                or not _same(_rms(own), spot["rms_v_per_m"])
            ):
                wrong.append(f"'{spot['position']}' at {spot['height_m']:g} m does not")
        return [
            consistent_unless(
                "12.2", "Fields follow from the raw readings", wrong, recorded=bool(readings)
            ),
            met_unless("12.2", "Heights of 0.5 to 1.8 m", " ".join(evaluation.deviations)),
            by_findings(
                evaluation, "12.2", "Every position and mode decided", "undecided", "probe-unproven"
            ),
        ]

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        method = test.method
        magnetic = method["magnetic_a_per_m"]
        limits = f"{method['electric_v_per_m']:.3g} V/m" + (
            f", {magnetic:.3g} A/m" if magnetic else ""
        )
        facts = [
            ("Method", f"{method['standard']}, 12"),
            ("Limit", f"{limits}: the lowest over {units.format_range(*method['range_hz'])}"),
            ("Source of the limit", method["limit"]["source"]),
            (
                "Measured",
                f"by '{method['probe']}', {method['duration_s']:g} s at each spot"
                if method["probe"]
                else "by hand",
            ),
        ]
        outcomes = _outcomes(test)
        columns = ("highest_v_per_m", "rms_v_per_m", "magnetic_a_per_m")
        rows = [
            [
                row["mode"],
                row["position"],
                f"{row['height_m']:g}",
                *("" if math.isnan(row.get(c, math.nan)) else f"{row[c]:.3g}" for c in columns),
                outcome,
            ]
            for row, outcome in outcomes
        ]
        headers = ["Mode", "Position", "Height, m", "Highest, V/m", "R.m.s., V/m", "A/m", "Remark"]
        flagged = [index for index, (_, outcome) in enumerate(outcomes) if outcome]
        return [Facts("Method", facts), Table("Readings", headers, rows, flagged)]


_OVER = "over the limit"


def _key(row: Row) -> tuple[str, str, float]:
    return row["mode"], row["position"], row["height_m"]


def _peak(fields: list[float]) -> float:
    """NaN if any reading is invalid, which `max` alone would pass over."""
    return math.nan if any(map(math.isnan, fields)) else max(fields)


def _rms(fields: list[float]) -> float:
    """Invalid readings count as zero, so that the others can still show an excess."""
    squares = [field**2 for field in fields if not math.isnan(field)]
    return math.sqrt(math.fsum(squares) / len(fields)) if squares else math.nan


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other) or (math.isnan(one) and math.isnan(other))


def _highest(table: Correction, low: float, high: float) -> float:
    """A broadband probe cannot tell the frequency, so its largest correction applies."""
    inside = [f for f in table.frequencies_hz if low < f < high]
    return max(table.at(frequency) for frequency in (low, high, *inside))


def _typed(kind: str, answer: str) -> float:
    value = units.parse(answer, kind) if answer else math.nan
    if value < 0:
        raise ValueError("a field cannot be negative")
    return value


def _ask(context: Context, kind: str) -> float:
    text = f"The highest {kind} here, with its unit ({units.base_unit(kind)})? Enter skips it."
    return _typed(kind, context.ask(Question(kind, text, validate=partial(_typed, kind))) or "")


def _outcomes(test: TestResult) -> list[tuple[Row, str]]:
    """For each planned spot, its row and what is wrong there, if anything."""
    rows = {_key(row): row for row in test.rows("spots")}
    outcomes = []
    for mode, position, height, needs_magnetic in test.method["spots"]:
        row = rows.get((mode, position, height))
        outcome = _outcome(row, needs_magnetic, test.method) if row else "not measured"
        outcomes.append((row or {"mode": mode, "position": position, "height_m": height}, outcome))
    return outcomes


def _outcome(row: Row, needs_magnetic: bool, method: dict[str, Any]) -> str:
    limit, highest = method["electric_v_per_m"], row["highest_v_per_m"]
    if row["rms_v_per_m"] > limit or (
        needs_magnetic and row["magnetic_a_per_m"] > method["magnetic_a_per_m"]
    ):
        return _OVER
    if math.isnan(highest):
        return "beyond the probe's range" if method["probe"] else "not measured"
    if method["probe"] and highest >= method["probe_range"][1] * method["probe_gain"]:
        return "beyond the probe's range"
    if highest > limit and method["duration_s"] < method["averaging_s"]:
        return f"over the limit at times; measure for the whole {method['averaging_s'] / 60:g} min"
    return (
        "the magnetic field was not measured"
        if needs_magnetic and math.isnan(row["magnetic_a_per_m"])
        else ""
    )

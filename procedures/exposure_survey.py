"""The field where people can stand, against an exposure limit (GB 4824, 12)."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Annotated, Any

from labemc import units
from labemc.calc.physics import LIGHT_M_PER_S
from labemc.config.fields import Distinct, Duration, FrequencyRange, Length, Name, Section
from labemc.engine.context import Context
from labemc.engine.operator import Question
from labemc.engine.procedure import Preparation, Procedure, Settings
from labemc.engine.steps import Step
from labemc.limits import find_exposure_limit
from labemc.readers.corrections import Correction
from labemc.results.schema import TEXT, Columns, Row
from labemc.roles import FieldProbe
from labemc.roles.measuring import SelfCorrecting

from .decision_rules import SIMPLE_ACCEPTANCE
from .emission import exposure
from .emission.standard import gb4824

_FREE_SPACE_OHMS = 120 * math.pi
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
    decision_rule = SIMPLE_ACCEPTANCE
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
                self.need_instrument(settings.probe, "field probe")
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
        far = position.distance and position.distance > LIGHT_M_PER_S / low / (2 * math.pi)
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
        done = {exposure.spot_key(row) for row in context.rows("spots")}
        done -= set(map(exposure.spot_key, self._unwitnessed(context)))
        for index, (mode, position, height) in enumerate(self._spots):
            if (mode, position.name, height) not in done:
                context.progress(index / len(self._spots), f"{position.name}, {height:g} m")
                self._measure(context, position, self._go_to(context, mode, position, height))
        if self._unwitnessed(context):
            self._prove_probe(context)

    def _unwitnessed(self, context: Context) -> list[Row]:
        return exposure.unwitnessed(context.result_so_far().tests[self.number - 1])

    @staticmethod
    def _go_to(context: Context, mode: str, position: Position, height: float) -> Row:
        context.arrange(
            [
                Step("eut", "on", "Switch the EUT on."),
                Step("load", mode, f"Run it in the mode '{mode}'."),
                Step("position", (position.name, position.distance), f"Go to '{position.name}'."),
                Step("height", height, f"Hold the probe {height:g} m above the floor."),
            ]
        )
        return {"mode": mode, "position": position.name, "height_m": height}

    def _measure(self, context: Context, position: Position, where: Row) -> None:
        started_s = context.clock.now()
        if self.settings.probe:
            fields = [total * self._gain for total in self._read_probe(context, where)]
        else:
            fields = [_ask(context, "field")]
        magnetic = _ask(context, "magnetic field") if self._needs_magnetic(position) else math.nan
        context.record(
            "spots",
            **where,
            highest_v_per_m=exposure.peak(fields),
            started_s=started_s,
            rms_v_per_m=exposure.rms(fields),
            magnetic_a_per_m=magnetic,
        )
        if self.settings.probe and math.isnan(exposure.peak(fields)):
            context.say(f"The probe may be overloaded at '{position.name}'. Keep away.", "warning")
        elif max(fields) > self._electric:
            context.say(
                f"{max(fields):.3g} V/m at '{position.name}' is over the limit. Keep away.",
                "warning",
            )

    def _prove_probe(self, context: Context) -> None:
        """Goes back to the weakest field that is well within the probe's range, to spare people."""
        assert self.settings.probe is not None
        least = self.bench.probe_range(self.settings.probe)[0]
        fields = {exposure.spot_key(row): row["highest_v_per_m"] for row in context.rows("spots")}
        in_range = {key: field for key, field in fields.items() if field >= least * self._gain}
        if not in_range:
            return
        clear = [key for key, field in in_range.items() if field >= 2 * least * self._gain]
        mode, name, height = (
            min(clear, key=fields.__getitem__) if clear else max(in_range, key=fields.__getitem__)
        )
        position = next(position for position in self.settings.positions if position.name == name)
        context.say("One spot is visited again, to show that the probe still works.")
        readings = self._read_probe(context, self._go_to(context, mode, position, height))
        for before, reading in pairwise(readings):
            if exposure.shows_life(before, reading, least):
                break

    def _read_probe(self, context: Context, where: Row) -> Iterator[float]:
        """At least one reading, and then more until the duration is over."""
        assert self.settings.probe is not None
        probe: FieldProbe = context.instrument(self.settings.probe)
        if isinstance(probe, SelfCorrecting):
            # An earlier test may have left it correcting for its last frequency.
            probe.correct_for(None)
        end_s = context.clock.now() + self.settings.duration
        while True:
            context.obey_keys()
            total = probe.read_field().total
            context.record("probe_readings", sync=False, **where, total_v_per_m=total)
            yield total
            context.wait_until(context.clock.now() + _READ_EVERY_S)
            if context.clock.now() >= end_s:
                return

    evaluate = staticmethod(exposure.evaluate)
    audit = staticmethod(exposure.audit)
    present = staticmethod(exposure.present)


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

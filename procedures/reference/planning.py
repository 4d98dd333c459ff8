"""What a reference check will read and compare, worked out before any instrument is touched."""

import math
from dataclasses import asdict
from typing import Annotated, Any

from pydantic import Field

from labemc.config.fields import (
    Count,
    Decibels,
    Frequency,
    FrequencyRange,
    Length,
    Name,
    Power,
    between,
)
from labemc.engine.procedure import Preparation, Procedure, Settings
from labemc.errors import suggest
from labemc.results.result import TestResult
from labemc.roles import Receiver
from labemc.units import DBUV_ABOVE_DBM, format_frequency, format_range

from ..earlier import Earlier, earlier_tests
from ..emission.layout import correction_terms
from ..emission.settings import CheckFiles
from .expected import Levels, Reference, difference, parse_level, table_levels, unfitness
from .history import Checks, History
from .judging import HOW_TO_LIFT, USUAL_TOLERANCE_DB, fault_found, reference_tables
from .lines import LEAST_LINES, choose_lines, too_few
from .records import PROCEDURE, RESULT_ENDINGS, chain_of, checks_in_file, on_record, stored_checks

_USUAL_DRIVE_DBM = -30.0
_USUAL_DISTANCE_M, _USUAL_HEIGHT_M = 3.0, 1.5
# Below this a LISN is far from 50 ohms, and a coarse comb has too few lines.
_BAND_B_HZ, _FINE_COMB_HZ = 150e3, 50e3
_SECONDS_PER_LINE = 0.2


class ReferenceCheckSettings(Settings):
    path: str | None = None
    comb: Frequency | None = None
    source_path: str | None = None
    reference_checks: CheckFiles = []
    reference: Reference | None = None
    level: Name | None = None
    rough_level: Name | None = None
    path_changed: Name | None = None
    tolerance: Annotated[Decibels, between(0.1, 6, "dB")] = USUAL_TOLERANCE_DB
    range: FrequencyRange | None = None
    skip: list[FrequencyRange] = []
    points: Annotated[Count, Field(ge=LEAST_LINES, le=1000)] = 30
    drive: Power | None = None
    distance: Length | None = None
    height: Length | None = None


class ReferencePlan(Procedure):
    settings_model = ReferenceCheckSettings
    settings: ReferenceCheckSettings

    def __init__(self, settings: ReferenceCheckSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self.path_name = self._choose_path(preparation)
        self.path = path = self.bench.receive_paths[self.path_name]
        self.add_instruments(path.instruments())
        groups = {"lisn": path.lines, "antenna": ["horizontal", "vertical"]}
        self.groups = groups.get(path.transducer, [path.transducer.replace("-", " ")])
        self.deviations: list[str] = []
        self.range_hz = self._choose_range(preparation)
        self._choose_lines(preparation)
        self.source = self._choose_source(preparation)
        self.source |= self._choose_place(preparation)
        self._terms = correction_terms(self.bench, self.path_name, path.unit)
        self.tables = reference_tables(path.unit)
        self.on_file = stored_checks(preparation, settings.reference_checks, self.warnings)
        with preparation.at("rough_level"):
            rough = settings.rough_level
            self.rough_level = parse_level(rough, path.unit) if rough else None
        # One or the other, unless the reference is the first sound check on record.
        self.stated: tuple[str, Levels] | None = None
        self.named: Earlier | None = None
        self._choose_reference(preparation)
        receiver: Receiver = self.bench.drivers[path.receiver]
        each_s = [
            receiver.sweep_time_s(line.sweep(receiver)) * receiver.remote for line in self.lines
        ]
        self.duration_s = 2 * len(self.groups) * sum(s + _SECONDS_PER_LINE for s in each_s)

    def _choose_path(self, preparation: Preparation) -> str:
        paths, name = self.bench.receive_paths, self.settings.path
        if not paths:
            raise preparation.error("path", "the bench has no path from a LISN or an antenna")
        if name is None and len(paths) > 1:
            raise preparation.error("path", f"name the path to check: {', '.join(paths)}")
        if name is not None and name not in paths:
            advice = suggest(name, paths)
            raise preparation.error("path", f"the bench has no receive path '{name}'. {advice}")
        return name or next(iter(paths))

    def _choose_range(self, preparation: Preparation) -> tuple[float, float]:
        settings, whole = self.settings, self.path.range
        low, high = settings.range or whole
        if low < whole[0] or high > whole[1]:
            raise preparation.error(
                "range", f"the path '{self.path_name}' covers only {format_range(*whole)}"
            )
        coarse = settings.comb > _FINE_COMB_HZ if settings.comb else self.path.transducer == "lisn"
        if not settings.range and coarse and low < _BAND_B_HZ < high:
            low = _BAND_B_HZ
        if (low, high) != whole:
            self.deviations.append(
                f"The check covers {format_range(low, high)}; the path covers "
                f"{format_range(*whole)}."
            )
        self.bench.require_receive_coverage(self.path_name, low, high)
        return low, high

    def _choose_lines(self, preparation: Preparation) -> None:
        settings, receiver = self.settings, self.bench.drivers[self.path.receiver]
        if bool(settings.comb) == bool(settings.source_path):
            raise preparation.error(
                "comb",
                'give either the spacing of a comb generator, such as comb = "500 kHz", or the '
                "path of a signal generator as source_path",
            )
        with preparation.at("comb" if settings.comb else "range"):
            lines = choose_lines(receiver, *self.range_hz, settings.comb, settings.points)
        self.lines = [
            line
            for line in lines
            if not any(low <= line.frequency_hz <= high for low, high in settings.skip)
        ]
        if settings.skip:
            skipped = ", ".join(format_range(*ends) for ends in settings.skip)
            self.deviations.append(f"Lines in {skipped} are left out.")
        sparse = too_few([line.frequency_hz for line in self.lines], *self.range_hz)
        if not self.lines:
            raise preparation.error("range", f"no line lies in {format_range(*self.range_hz)}")
        if sparse:
            self.warnings.append(f"{sparse} The test cannot pass.")

    def _choose_source(self, preparation: Preparation) -> dict[str, Any]:
        name, drive = self.settings.source_path, self.settings.drive
        if not name:
            if drive is not None:
                raise preparation.error("drive", "a comb generator's level cannot be set")
            return {"comb_hz": self.settings.comb}
        with preparation.at("source_path"):
            self.need_path(name, [line.frequency_hz for line in self.lines])
            path = self.bench.paths[name]
            if path.amplifier:
                raise ValueError(f"'{name}' has an amplifier, which could destroy the receiver")
        limit = self.bench.drive_limit(path)
        if drive is not None and drive > limit:
            raise preparation.error("drive", f"it is over the limit of '{name}', {limit:g} dBm")
        return {"path": name, "drive_dbm": min(_USUAL_DRIVE_DBM, limit) if drive is None else drive}

    def _choose_place(self, preparation: Preparation) -> dict[str, float]:
        settings, path = self.settings, self.path
        place = {}
        if not path.conducted:
            place["distance_m"] = settings.distance or _USUAL_DISTANCE_M
        if path.transducer == "antenna":
            place["height_m"] = settings.height or _USUAL_HEIGHT_M
        for key in ("distance", "height"):
            if getattr(settings, key) and f"{key}_m" not in place:
                raise preparation.error(key, f"the transducer '{path.transducer}' has no such key")
        if "height_m" in place:
            low, high = self.bench.travel(path.mast, "height") if path.mast else (0.0, math.inf)
            # Upright, the antenna must clear the ground.
            low = max(low, (path.antenna_length or 0) / 2)
            if not low <= place["height_m"] <= high:
                raise preparation.error(
                    "height", f"the antenna cannot stand {place['height_m']:g} m high"
                )
        return place

    def _choose_reference(self, preparation: Preparation) -> None:
        keys, level, unit = self.settings.reference, self.settings.level, self.path.unit
        if keys and level:
            raise preparation.error("level", "give either 'level' or 'reference'")
        if keys and keys.file.lower().endswith(RESULT_ENDINGS):
            with preparation.at("reference"):
                self._name_reference(checks_in_file(preparation, keys.file))
        elif keys:
            with preparation.at("reference"):
                content = preparation.plan.document.attach(keys.file)
                self.stated = keys.file, table_levels(content, keys, unit, self.groups, self.lines)
        elif level:
            with preparation.at("level"):
                self._state_level("the stated level", parse_level(level, unit))
        elif self._drive_is_the_level:
            self._state_level("the generator's level", self.source["drive_dbm"] + DBUV_ABOVE_DBM)
        elif not self._expects_a_reference(preparation):
            self.warnings.append(
                "There is no reference to compare with. The check records one, and cannot pass."
            )
            self._warn_of_a_first_check()

    def _warn_of_a_first_check(self) -> None:
        if self.rough_level is None:
            self.warnings.append("Give the level in the source's data sheet as rough_level.")
        history = self.history(on_record(self.on_file))
        # Whether this run is simulated is not known yet. A real failure matters more.
        simulated = all(check.run.simulated for _, check in history.checks)
        for failure in history.failures(self.method(), simulated=simulated):
            self.warnings.append(f"{fault_found(failure)} {HOW_TO_LIFT}")

    def history(self, checks: Checks) -> History:
        return History(checks, self.path_name, self.settings.path_changed or "")

    def first_sound(self, history: History) -> tuple[str, TestResult] | None:
        """The first and not the latest, or a slow drift would never show."""
        method = self.method()
        for origin, check in history.checks:
            if not unfitness(check, method) and not history.failures_in_reference(check):
                return origin, check
        return None

    @property
    def _drive_is_the_level(self) -> bool:
        """Across 50 ohms, which a LISN is not at its lowest frequencies."""
        loaded = self.path.transducer == "lisn" and self.range_hz[0] < _BAND_B_HZ
        return "drive_dbm" in self.source and self.path.unit == "dBuV" and not loaded

    def _state_level(self, origin: str, level: float) -> None:
        self.stated = origin, {group: [level] * len(self.lines) for group in self.groups}

    def _name_reference(self, checks: list[Earlier]) -> None:
        method, reasons = self.method(), []
        for check in sorted(checks, key=lambda check: bool(difference(check.method, method))):
            assert check.stored is not None
            if not (reason := unfitness(check.stored, method)):
                self.named = check
                self.on_file.append(check)
                self.uses_simulated_data = check.stored.run.simulated
                return
            reasons.append(reason)
        raise ValueError(f"{checks[0].origin} cannot be the reference: {reasons[0]}")

    def _expects_a_reference(self, preparation: Preparation) -> bool:
        method = self.method()
        planned = earlier_tests(preparation, None, [PROCEDURE])
        return any(not difference(check.method, method) for check in planned) or bool(
            self.first_sound(self.history(on_record(self.on_file)))
        )

    def method(self) -> dict[str, Any]:
        return {
            "path": self.path_name,
            "description": self.path.description,
            "receiver": self.path.receiver,
            "chain": chain_of(self.bench, self.path_name),
            "unit": self.path.unit,
            "range_hz": self.range_hz,
            "groups": self.groups,
            "lines": self.lines,
            "source": self.source,
            "terms": [asdict(term) for term in self._terms],
            "tolerance_db": self.settings.tolerance,
            "rough_level": self.rough_level,
            "path_changed": self.settings.path_changed or "",
            "deviations": self.deviations,
        }

    def outline(self) -> list[str]:
        source = (
            f"a comb of {format_frequency(self.settings.comb)}"
            if self.settings.comb
            else f"'{self.source['path']}' at {self.source['drive_dbm']:g} dBm"
        )
        origin = self.stated[0] if self.stated else self.named.origin if self.named else ""
        return [
            f"{self.path_name} ({', '.join(self.groups)}): {len(self.lines)} lines in "
            f"{format_range(*self.range_hz)}, from {source}",
            f"Within {self.settings.tolerance:g} dB of {origin or 'the first sound check'}",
            *(f"Deviation: {text}" for text in self.deviations),
        ]

"""Radiated immunity: levelled on probes (GB/T 13926.3), or replayed (IEC 61000-4-3 and -4-20)."""

import math
from typing import Annotated, Any, Literal

from labemc.config.fields import Distinct, Name
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.results.schema import Row
from labemc.units import format_frequency

from .calibration.replay import Replay
from .calibration.sources import Calibrations
from .immunity.antennas import (
    CIRCULAR,
    Polarisation,
    polarisation_steps,
    polarisations_of,
    share_range,
    share_spots,
)
from .immunity.base import ImmunityTest
from .immunity.gauges import Gauge, ProbeGauge
from .immunity.passes import Pass
from .immunity.paths import ANTENNA, WAVEGUIDE
from .immunity.placing import plan_placing, too_few_orientations
from .immunity.sampling import Sample
from .immunity.settings import ImmunitySettings
from .immunity.tables import EXPOSURE_TABLES, LEVELLING_TABLES, PROBE_TABLES

_FACES = ["front", "right", "back", "left"]
_ORIENTATIONS = ["X", "Y", "Z"]
# A waveguide's field has one direction, so rolling the EUT gives the other polarisation.
_EIGHT = {
    f"{face} {roll}°": f"Turn the EUT's face '{face}' to the waveguide's feed, rolled by {roll}° "
    "about the waveguide's axis."
    for roll in (0, 90)
    for face in _FACES
}
_MONITOR_COLUMN = {"monitor_v_per_m": "V/m"}


class RadiatedImmunitySettings(ImmunitySettings):
    polarisations: Annotated[list[Polarisation], Distinct] = ["vertical", "horizontal"]
    faces: Annotated[list[Name], Distinct] = ["front"]
    paths: Annotated[list[str], Distinct] | None = None
    recheck: bool | None = None
    calibration: Calibrations | None = None
    monitor_probe: bool = True
    partial_illumination: bool = False
    orientations: Literal[3, 8] | None = None


class RadiatedImmunity(ImmunityTest):
    title = "Radiated immunity"
    settings_model = RadiatedImmunitySettings
    tables = LEVELLING_TABLES | PROBE_TABLES | EXPOSURE_TABLES
    methods = ("closed-loop", "room", "waveguide")
    settings: RadiatedImmunitySettings

    def __init__(self, settings: RadiatedImmunitySettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self._in_waveguide = self.standard.method == "waveguide"
        self._choose_method(preparation)
        ranges = self._reaches(preparation)
        with preparation.at("range"):
            scans = share_range(ranges, self.range_hz, settings.step) if settings.scan else {}
        with preparation.at("spot_frequencies"):
            spots = share_spots(ranges, settings.spot_frequencies, list(scans))
        self._used = list({**scans, **spots})
        passes = self._order_passes(scans, spots)
        self.adopt(passes, preparation, with_probes=not self.replay)
        if self.replay:
            self.tables = {**self.tables, "points": {**self.tables["points"], **_MONITOR_COLUMN}}
            for current in passes if settings.monitor_probe else []:
                self.use_path(current.path, current.frequencies_hz, with_probes=True)
            for current in (current for current in passes if not self._monitor_probes(current)):
                self.state_unwatched(current.path, "A probe beside the EUT would show the field.")
            self.plan_site(self.standard.method, preparation)
            size, partial = preparation.plan.eut.size, settings.partial_illumination
            self._placing = plan_placing(self, size, self.replay.offers(), partial=partial)
        else:
            if settings.recheck is False:
                self.cannot_show(
                    "The field was read before each dwell, but not at its end.",
                    "Leave out 'recheck'.",
                )
            sites = {self.bench.paths[name].site for name in self._used}
            self.plan_site(
                "shielded-room" if "shielded-room" in sites else sites.pop(), preparation
            )
        self._note_polarisations()

    def method(self) -> dict[str, Any]:
        method = super().method()
        if self.replay:
            method["placing"] = self._placing
            method["unconfirmed"] += self.standard.doubts("orientations")
        return method

    def _choose_method(self, preparation: Preparation) -> None:
        settings, closed_loop = self.settings, self.standard.method == "closed-loop"
        foreign = {"calibration", "monitor_probe"} if closed_loop else {"recheck"}
        foreign |= {"polarisations"} if self._in_waveguide else {"orientations"}
        foreign |= set() if self.standard.method == "room" else {"partial_illumination"}
        for key in sorted(foreign & settings.model_fields_set):
            raise preparation.error(key, f"a test to {self.standard.title} has no such key")
        if {"orientations", "faces"} <= settings.model_fields_set:
            raise preparation.error("orientations", "give either 'orientations' or 'faces'")
        if settings.partial_illumination and "faces" not in settings.model_fields_set:
            raise preparation.error(
                "partial_illumination", 'name the parts, as faces = ["front top", "front bottom"]'
            )
        if not closed_loop:
            self.replay = Replay(
                self, preparation, settings.calibration, self.stress, self.field, self.modulation
            )

    def _reaches(self, preparation: Preparation) -> dict[str, tuple[float, float]]:
        wanted, kind = self.settings.paths, WAVEGUIDE if self._in_waveguide else ANTENNA
        if self.replay is None:
            with preparation.at("paths"):
                return {n: self.bench.paths[n].range for n in self.named_paths(wanted, kind)}
        with preparation.at("paths" if wanted else "calibration"):
            names = self.named_paths(wanted or self.replay.paths(), kind)
        return {name: self.replay.reach(name) for name in names}

    def _faces(self) -> list[str]:
        faces, named = self.settings.faces, "faces" in self.settings.model_fields_set
        if rule := self.standard.waveguide:
            if not named:
                faces = list(_EIGHT) if self.settings.orientations == 8 else _ORIENTATIONS
            if lacking := too_few_orientations(len(faces), rule.orientations):
                self.deviations += lacking
                self.warnings.append(f"{lacking[0]} Set orientations = 8 for all of them.")
        elif self.replay and not named:
            return _FACES
        elif self.replay and len(faces) < len(_FACES):
            self.deviations.append(f"Not every face is exposed, only: {', '.join(faces)}.")
        return faces

    def _order_passes(
        self, scans: dict[str, list[float]], spots: dict[str, list[float]]
    ) -> list[Pass]:
        """Whatever takes the operator longest to change is changed least often."""
        faces, paths = self._faces(), self.bench.paths
        if all(paths[name].switches for name in self._used):
            order = [(name, face) for face in faces for name in self._used]
        else:
            order = [(name, face) for name in self._used for face in faces]
        set_ups = [
            (name, face, polarisation, scans.get(name, []), spots.get(name, []))
            for name, face in order
            for polarisation in polarisations_of(paths[name], self.settings.polarisations)
        ]
        return [Pass(number, *set_up) for number, set_up in enumerate(set_ups, start=1)]

    def _note_polarisations(self) -> None:
        clause = "" if self.replay else " (7.2)"
        linear = [current for current in self.passes if current.polarisation not in ("", CIRCULAR)]
        if linear and len(self.settings.polarisations) == 1:
            self.deviations.append(
                f"Only the {linear[0].polarisation} polarisation; the standard asks for "
                f"both{clause}."
            )
        edge = self.standard.both_polarisations_up_to
        if any(p.polarisation == CIRCULAR and min(p.frequencies_hz) < edge for p in self.passes):
            below = f" below {format_frequency(edge)}" if math.isfinite(edge) else ""
            self.deviations.append(
                f"One circularly polarised pass{below}, where the standard asks for a vertical "
                f"and a horizontal one{clause}."
            )

    def set_up_steps(self, current: Pass) -> list[Step]:
        site = Step(
            "site", "room", "Put the EUT and the field probe in the room, and close the door."
        )
        face = Step("face", current.face, f"Turn the EUT's face '{current.face}' to the antenna.")
        steps = [site, face, *polarisation_steps(current.path, current.polarisation)]
        if self.replay is None:
            return steps
        beside = ", with the probe beside it" if self._monitor_probes(current) else ""
        steps[0] = Step(
            "site", "plane", f"Put the EUT in the calibrated area{beside}, and close the door."
        )
        if self._in_waveguide:
            turn = f"Turn the EUT to the orientation '{face.value}'."
            steps[1] = face._replace(instruction=_EIGHT.get(current.face, turn))
        if (distance := self.replay.distance(current)) and not self.settings.distances:
            instruction = f"Stand the antenna {distance:g} m from that area, as it was calibrated."
            steps.append(Step("antenna_to_eut", distance, instruction))
        return steps

    def _monitor_probes(self, current: Pass) -> list[str]:
        return self.bench.paths[current.path].probes if self.settings.monitor_probe else []

    def gauge(self, context: Context, current: Pass) -> Gauge:
        if self.replay:
            return self.replay.gauge(context, current)
        return ProbeGauge(context, self.bench.paths[current.path])

    def beside(self, context: Context, current: Pass, gauge: Gauge) -> Gauge | None:
        if self.replay and self._monitor_probes(current):
            return ProbeGauge(context, self.bench.paths[current.path])
        return None

    def point_columns(self, opening: Sample, closing: Sample) -> Row:
        field = max(closing.beside, default=math.nan)
        return dict.fromkeys(_MONITOR_COLUMN, field) if self.replay else {}

    def rechecks(self) -> bool | None:
        return self.settings.recheck

    def levelled_on(self) -> str:
        if self.replay:
            return f"forward power, replayed from {self.replay.origins()}"
        ways = []
        for path in (self.bench.paths[name] for name in self._used):
            probes = ", ".join(path.probes)
            several = len(path.probes) > 1
            ways.append(f"the {path.combine} of the probes {probes}" if several else f"'{probes}'")
        return f"{'; '.join(dict.fromkeys(ways))}, in closed loop at every point"

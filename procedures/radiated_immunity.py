"""Radiated immunity in a shielded room or an anechoic chamber (GB/T 13926.3, 6.1 and 7.2)."""

from typing import Annotated, Literal

from labemc.config.fields import Distinct, Name
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.units import format_frequency, format_range

from .immunity.base import ImmunityTest
from .immunity.gauges import Gauge, ProbeGauge
from .immunity.passes import Pass
from .immunity.settings import ImmunitySettings
from .immunity.tables import EXPOSURE_TABLES, LEVELLING_TABLES, PROBE_TABLES

Polarisation = Literal["vertical", "horizontal"]
_CIRCULAR = "circular"


class RadiatedImmunitySettings(ImmunitySettings):
    polarisations: Annotated[list[Polarisation], Distinct] = ["vertical", "horizontal"]
    faces: Annotated[list[Name], Distinct] = ["front"]
    paths: Annotated[list[str], Distinct] | None = None
    recheck: bool | None = None


class RadiatedImmunity(ImmunityTest):
    title = "Radiated immunity"
    settings_model = RadiatedImmunitySettings
    tables = LEVELLING_TABLES | PROBE_TABLES | EXPOSURE_TABLES
    settings: RadiatedImmunitySettings

    def __init__(self, settings: RadiatedImmunitySettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        with preparation.at("paths"):
            self._candidates = self.named_paths(settings.paths, stripline=False)
        with preparation.at("range"):
            scans = self._share_range() if settings.scan else {}
        with preparation.at("spot_frequencies"):
            spots = self._share_spots(scans)
        self._used = list({**scans, **spots})
        self.adopt(self._order_passes(scans, spots), preparation, with_probes=True)
        sites = {self.bench.paths[name].site for name in self._used}
        self.plan_site("shielded-room" if "shielded-room" in sites else sites.pop(), preparation)
        self._note_polarisations()

    def _share_range(self) -> dict[str, list[float]]:
        """Each path scans as far as it reaches. Where paths overlap, the first listed serves."""
        scans = {}
        low, high = self.range_hz
        while low < high:
            ranges = {name: self.bench.paths[name].range for name in self._candidates}
            name = next((n for n, (first, last) in ranges.items() if first <= low < last), None)
            if name is None:
                gap_end = min([first for first, _ in ranges.values() if first > low] + [high])
                raise ValueError(f"no path covers {format_range(low, gap_end)}. {self._offer()}")
            end = min(high, ranges[name][1])
            scans[name] = self.steps_between(low, end)
            low = end
        return scans

    def _share_spots(self, scans: dict[str, list[float]]) -> dict[str, list[float]]:
        spots: dict[str, list[float]] = {}
        for spot in sorted(self.settings.spot_frequencies):
            for name in [*scans, *self._candidates]:
                first, last = self.bench.paths[name].range
                if first <= spot <= last:
                    spots.setdefault(name, []).append(spot)
                    break
            else:
                raise ValueError(f"no path covers {format_frequency(spot)}. {self._offer()}")
        return spots

    def _offer(self) -> str:
        ranges = [f"{n} {format_range(*self.bench.paths[n].range)}" for n in self._candidates]
        return f"The bench has: {', '.join(ranges)}"

    def _order_passes(
        self, scans: dict[str, list[float]], spots: dict[str, list[float]]
    ) -> list[Pass]:
        """Whatever takes the operator longest to change is changed least often."""
        faces = self.settings.faces
        if all(self.bench.paths[name].switches for name in self._used):
            order = [(name, face) for face in faces for name in self._used]
        else:
            order = [(name, face) for name in self._used for face in faces]
        set_ups = [
            (name, face, polarisation, scans.get(name, []), spots.get(name, []))
            for name, face in order
            for polarisation in self._polarisations(name)
        ]
        return [Pass(number, *set_up) for number, set_up in enumerate(set_ups, start=1)]

    def _polarisations(self, name: str) -> list[str]:
        circular = self.bench.paths[name].polarisation == _CIRCULAR
        return [_CIRCULAR] if circular else list(self.settings.polarisations)

    def _note_polarisations(self) -> None:
        linear = [current for current in self.passes if current.polarisation != _CIRCULAR]
        if linear and len(self.settings.polarisations) == 1:
            self.deviations.append(
                f"Only the {linear[0].polarisation} polarisation; the standard asks for both (7.2)."
            )
        edge = self.standard.both_polarisations_up_to
        if any(p.polarisation == _CIRCULAR and min(p.frequencies_hz) < edge for p in self.passes):
            self.deviations.append(
                f"One circularly polarised pass below {format_frequency(edge)}, where the "
                "standard asks for a vertical and a horizontal one (7.2)."
            )

    def set_up_steps(self, current: Pass) -> list[Step]:
        steps = [
            Step(
                "site", "room", "Put the EUT and the field probe in the room, and close the door."
            ),
            Step("face", current.face, f"Turn the EUT's face '{current.face}' to the antenna."),
        ]
        if current.polarisation != _CIRCULAR:
            instruction = f"Set the antenna '{current.path}' {current.polarisation}."
            steps.append(Step(f"polarisation {current.path}", current.polarisation, instruction))
        return steps

    def gauge(self, context: Context, current: Pass) -> Gauge:
        return ProbeGauge(context, self.bench.paths[current.path])

    def rechecks(self) -> bool | None:
        return self.settings.recheck

    def levelled_on(self) -> str:
        ways = []
        for path in (self.bench.paths[name] for name in self._used):
            probes = ", ".join(path.probes)
            several = len(path.probes) > 1
            ways.append(f"the {path.combine} of the probes {probes}" if several else f"'{probes}'")
        return f"{'; '.join(dict.fromkeys(ways))}, in closed loop at every point"

"""What every test shares that drives an RF path and reads its sensors, with a standard or not."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from labemc.config.bench_model import AnyTap, PathEntry
from labemc.engine.procedure import Preparation, Procedure, Settings
from labemc.engine.steps import Step
from labemc.errors import suggest

from ..decision_rules import SIMPLE_ACCEPTANCE

# The window reaches 1 dB over the level.
_WINDOW_TOP = 1.13
ANTENNA, STRIPLINE = "an antenna", "a stripline"
WAVEGUIDE, COUPLING, AMPLIFIER = "a TEM waveguide", "a coupling device", "a forward power meter"
SOURCE = "a forward meter or a probe"
_KINDS: dict[str, Callable[[PathEntry], object]] = {
    ANTENNA: lambda path: (
        not (path.stripline or path.substitute or path.link or path.coupling)
        and path.site != "tem-waveguide"
    ),
    STRIPLINE: lambda path: path.stripline,
    WAVEGUIDE: lambda path: path.stripline or path.site == "tem-waveguide",
    COUPLING: lambda path: path.coupling,
    AMPLIFIER: lambda path: path.forward,
    SOURCE: lambda path: (path.forward or path.probes) and not path.link,
}


class PathTest(Procedure):
    decision_rule = SIMPLE_ACCEPTANCE

    def __init__(self, settings: Settings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self.notes: list[str] = []
        self._paths: dict[str, dict[str, Any]] = {}

    def method(self) -> dict[str, Any]:
        return {"paths": self._paths}

    def warn_and_note(self, text: str) -> None:
        """Before the run, and in its report."""
        if text not in self.notes:
            self.notes.append(text)
            self.warnings.append(text)

    def named_paths(self, wanted: Sequence[str] | None, kind: str) -> list[str]:
        """The paths of this kind, or those of them that are wanted. Raises ValueError."""
        fitting = [name for name, path in self.bench.paths.items() if _KINDS[kind](path)]
        for name in wanted or []:
            if name not in fitting:
                raise ValueError(
                    f"the bench has no path '{name}' to {kind}. {suggest(name, fitting)}"
                )
        if not fitting:
            raise ValueError(f"the bench has no path to {kind}")
        return list(wanted or fitting)

    def use_path(self, name: str, frequencies_hz: Sequence[float], *, with_probes: bool) -> None:
        path = self.bench.paths[name]
        self.bench.require_coverage(
            name, min(frequencies_hz), max(frequencies_hz), with_probes=with_probes
        )
        self.add_instruments(path.instruments(with_probes=with_probes))
        self._paths[name] = {
            "antenna": path.antenna,
            "drive_limit_dbm": self.bench.drive_limit(path),
            "max_forward_dbm": path.max_forward_power,
            "combine": path.combine or "minimum",
            "probes": {
                probe: [asdict(table) for table in self.bench.probe_calibration(probe)]
                for probe in (path.probes if with_probes else [])
            },
            "voltmeter_loss": path.stripline and asdict(self.bench.loss(path.stripline.voltmeter)),
        }

    def use_meter(self, name: str, tap: AnyTap | None, key: str, purpose: str) -> AnyTap:
        """Refuses a path that lacks this meter."""
        if tap is None:
            raise self.bench.document.error(
                ["paths", name], f"test {self.number} {purpose}, so '{key}' is required"
            )
        self.add_instruments([tap.meter])
        return tap

    def require_probes(self, name: str, field: float, preparation: Preparation) -> None:
        probes = self.bench.paths[name].probes
        if not probes:
            raise self.bench.document.error(
                ["paths", name], f"test {self.number} levels on a probe, so 'probes' is required"
            )
        for probe in probes:
            low, high = self.bench.probe_range(probe)
            if not low <= field <= high / _WINDOW_TOP:
                raise preparation.error(
                    "field",
                    f"{field:g} V/m is outside what the probe '{probe}' can level, which reads "
                    f"{low:g} to {high:g} V/m",
                )
            note = f"The probe '{probe}' has no calibration table; its readings are uncorrected."
            if not (self.bench.probe_calibration(probe) or self.bench.corrects_itself(probe)):
                self.warn_and_note(note)

    def field_limits(self, name: str) -> tuple[float, float]:
        """The fields that all of a path's probes can level."""
        lows, highs = zip(*map(self.bench.probe_range, self.bench.paths[name].probes), strict=True)
        return max(lows), min(highs) / _WINDOW_TOP

    def wiring_step(self, path_name: str) -> Step:
        path = self.bench.paths[path_name]
        # Cables need no hand between paths that the same switches tell apart.
        switched = path.switches and all(
            other.switches != path.switches
            for name, other in self.bench.paths.items()
            if name != path_name
        )
        if switched:
            names = ", ".join(sorted(path.switches))
            wiring = Step("wiring", f"switch {names}", f"Connect the RF switch '{names}'.")
        else:
            to = f" to {path.antenna}" if path.antenna else ""
            wiring = Step("wiring", path_name, f"Connect the path '{path_name}'{to}.")
        if not (path.amplifier and self.bench.drivers[path.amplifier].remote):
            advice = (
                " Keep the amplifier in standby while you change cables, then set it to operate."
            )
            wiring = wiring._replace(instruction=wiring.instruction + advice)
        return wiring

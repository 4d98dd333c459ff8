"""Conducted immunity through a coupling network or a clamp (IEC 61000-4-6)."""

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Annotated, Any, Literal

from pydantic import Field

from labemc.config.bench_model import AnyTap
from labemc.config.fields import Current, Name, Voltage
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.errors import Stopped
from labemc.results.schema import BOOLEAN, Row
from labemc.units import format_frequency, from_db

from .calibration.power import WINDOW_DB, ForwardGauge
from .calibration.replay import Replay
from .calibration.sources import Calibrations
from .immunity.antennas import share_range, share_spots
from .immunity.base import ImmunityTest
from .immunity.evidence import BY_CURRENT
from .immunity.gauges import Channel, Gauge
from .immunity.levelling import WIDEST_WINDOW_DB
from .immunity.passes import Pass
from .immunity.paths import COUPLING
from .immunity.sampling import Sample
from .immunity.sensors import VOLTMETER, Meter
from .immunity.settings import ExposureSettings
from .immunity.stress import EMF
from .immunity.tables import EXPOSURE_TABLES, LEVELLING_TABLES, VOLTMETER_TABLES, in_volts

# Typical, for the expected duration: four generator settings and three readings.
_LIMITED_S = 0.12
_DEEPEST_DB = 0.8
# Over the limit by more than the widest window allows, the run stops.
_OVER_DB = WIDEST_WINDOW_DB - _DEEPEST_DB + 0.3
_POINTS = {**EXPOSURE_TABLES["points"], "current_a": "A", "current_limited": BOOLEAN}


class ConductedImmunitySettings(ExposureSettings):
    standard: str = "iec61000-4-6"
    voltage: Voltage | None = None
    # The path that couples into each of the EUT's ports.
    ports: Annotated[dict[Name, str], Field(min_length=1)]
    current_limit: Current | None = None
    # "impedance-met": the auxiliary equipment has 150 ohms, so a clamp's current is not limited.
    clamp_method: Literal["current-limited", "impedance-met"] = "current-limited"
    calibration: Calibrations | None = None


class _LimitedGauge(ForwardGauge):
    """Its second channel is the current, scaled so that its limit is the top of the window."""

    _window_db = WINDOW_DB

    def limit(self, meter: Meter, level: float, limit_a: float) -> None:
        self._level, self._limit_a = level, limit_a
        name = f"the current probe on {meter.instrument}"
        self.channels.append(Channel(name, meter, level / 10, self.volts_per_ampere))

    def volts_per_ampere(self, frequency_hz: float) -> float:
        return self._level * from_db(self._window_db) / self._limit_a

    def widen(self, window_db: float) -> None:
        # Coarse steps may pass the limit a little, as a test must not be 1 dB too easy.
        self._window_db = min(window_db, _DEEPEST_DB)

    def combine(self, values: Sequence[float]) -> float:
        return max(values)

    def check(self, values: Sequence[float], frequency_hz: float, modulated: bool) -> None:
        amperes = values[1] / self.volts_per_ampere(frequency_hz)
        if not modulated and amperes > self._limit_a * from_db(_OVER_DB):
            raise Stopped(
                f"the current at {format_frequency(frequency_hz)} is {amperes * 1e3:.3g} mA, over "
                "its limit. Raise back_off, or lower the path's start_level"
            )


class ConductedImmunity(ImmunityTest):
    title = "Conducted immunity"
    settings_model = ConductedImmunitySettings
    tables = in_volts(LEVELLING_TABLES | VOLTMETER_TABLES | EXPOSURE_TABLES | {"points": _POINTS})
    methods = ("conducted",)
    stress = EMF
    settings: ConductedImmunitySettings
    replay: Replay

    def __init__(self, settings: ConductedImmunitySettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        assert self.standard.level_setting is not None
        usual_a = self.field / self.standard.level_setting.ohms
        self._limit_a = settings.current_limit or usual_a
        self.replay = Replay(
            self, preparation, settings.calibration, EMF, self.field, self.modulation
        )
        self._current_taps: dict[str, AnyTap] = {}
        # Those that only show that power arrives.
        self._watching_taps: dict[str, AnyTap] = {}
        self._unlimited_clamp = False
        passes = [
            self._plan_port(number, port, name, preparation)
            for number, (port, name) in enumerate(settings.ports.items(), start=1)
        ]
        self.adopt(passes, preparation, with_probes=False)
        self.plan_site("conducted", preparation)
        for name in settings.ports.values():
            if name in self._current_taps | self._watching_taps:
                self.cannot_show(
                    BY_CURRENT, "Set the level again if a cable or the clamp is changed."
                )
            else:
                self.state_unwatched(name, "A current probe on the EUT's side would show more.")
        if settings.current_limit and not self._current_taps:
            problem = "no port's path has a current probe"
            if self._unlimited_clamp:
                problem = "this clamp_method limits no current"
            raise preparation.error("current_limit", problem)
        if self._limit_a < usual_a * 0.999:
            self.deviations.append(
                f"The current is limited to {self._limit_a * 1e3:.3g} mA, not "
                f"{usual_a * 1e3:.3g} mA."
            )

    def _plan_port(self, number: int, port: str, name: str, preparation: Preparation) -> Pass:
        settings = self.settings
        with preparation.at("ports", port):
            self.named_paths([name], COUPLING)
            ranges = {name: self.replay.reach(name)}
            scans = share_range(ranges, self.range_hz, settings.step) if settings.scan else {}
            spots = share_spots(ranges, settings.spot_frequencies, [])
        coupling = self.bench.paths[name].coupling
        assert coupling is not None
        if coupling.kind == "clamp" and settings.clamp_method == "impedance-met":
            self._unlimited_clamp = True
            if coupling.current:
                self._watching_taps[name] = coupling.current
                self.add_instruments([coupling.current.meter])
            self.cannot_show(
                f"Nothing shows that the auxiliary equipment on '{port}' has 150 Ω, as the plan "
                "states. The clamp's current was not limited.",
                "With a current probe, leave clamp_method out to limit it.",
            )
        elif coupling.kind == "clamp" or coupling.current:
            purpose = 'limits the clamp\'s current unless clamp_method = "impedance-met"'
            self._current_taps[name] = self.use_meter(
                name, coupling.current, "coupling.current", purpose
            )
        return Pass(number, name, port, "", scans.get(name, []), spots.get(name, []))

    def method(self) -> dict[str, Any]:
        method, taps = super().method(), self._current_taps
        if taps and not self.settings.current_limit:
            method["unconfirmed"] += self.standard.doubts("current_limit")
        if self._unlimited_clamp:
            method["unconfirmed"] += self.standard.doubts("clamp_method")
        return method | {
            "current_limit_a": self._limit_a if taps else None,
            "current_window_db": _DEEPEST_DB,
            "current_factors": {name: asdict(self.bench.loss(tap)) for name, tap in taps.items()},
        }

    def set_up_steps(self, current: Pass) -> list[Step]:
        probed = current.path in self._current_taps | self._watching_taps
        probe = ", with the current probe on the EUT's side" * probed
        instruction = f"Put '{current.path}' on the EUT's port '{current.face}'{probe}."
        return [Step("port", [current.face, current.path], instruction)]

    def gauge(self, context: Context, current: Pass) -> Gauge:
        if (tap := self._current_taps.get(current.path)) is None:
            return self.replay.gauge(context, current)
        gauge = self.replay.gauge(context, current, _LimitedGauge)
        assert isinstance(gauge, _LimitedGauge)
        # With the probe's factor for a loss, the meter's volts are amperes.
        gauge.limit(Meter(context, VOLTMETER, context.tap(tap)), self.field, self._limit_a)
        return gauge

    def beside(self, context: Context, current: Pass, gauge: Gauge) -> Gauge | None:
        if tap := self._watching_taps.get(current.path):
            return Gauge([Channel(tap.meter, Meter(context, VOLTMETER, context.tap(tap)), 0.0)])
        return Gauge([Channel(c.name, c.sensor, 0.0) for c in gauge.channels[1:]])

    def point_columns(self, opening: Sample, closing: Sample) -> Row:
        read = [(s, raw) for s, raw in opening.raws.items() if s.role == VOLTMETER]
        amperes = [sensor.value(sensor.net(raw), opening.frequency_hz) for sensor, raw in read]
        return {
            "current_a": max(amperes, default=math.nan),
            "current_limited": opening.applied < self.field <= opening.field,
        }

    def overhead_s(self, current: Pass) -> float:
        limited = current.path in self._current_taps
        return _LIMITED_S if limited else super().overhead_s(current)

    def levelled_on(self) -> str:
        limit = f", with the current held to {self._limit_a * 1e3:.3g} mA where it is measured"
        origins = self.replay.origins()
        return f"forward power, replayed from {origins}{limit if self._current_taps else ''}"

"""An amplifier's gain, compression and harmonics, and whether it gives a power unsaturated."""

import math
from collections.abc import Iterator
from typing import Any

from labemc.config.fields import Decibels, Power
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.errors import InputError
from labemc.results.curves import Curve
from labemc.results.result import TestResult
from labemc.results.schema import INTEGER, TEXT, Columns, Row
from labemc.units import DBUV_ABOVE_DBM, dbm_to_watts, format_frequency, format_range

from .bandwidths import cispr_bandwidth_hz, offers
from .calibration import amplifier
from .calibration.amplifier import HARMONICS
from .calibration.base import SATURATION_S
from .calibration.compression import ORDERS, Ramp, read_harmonics
from .calibration.saturation import SaturationCheck
from .calibration.sources import Calibrations, Offer, find_offers
from .calibration.table import Calibration
from .immunity.antennas import share_range
from .immunity.gauges import Gauge
from .immunity.levelled import LevelledTest
from .immunity.paths import AMPLIFIER
from .immunity.sampling import Sampler
from .immunity.settings import LevelledSettings
from .immunity.stress import FIELD
from .immunity.tables import LEVELLING_TABLES

_WHERE = {"time_s": "s", "path": TEXT, "frequency_hz": "Hz", "sample": INTEGER}
_TABLES: dict[str, Columns] = {
    "compression": {**_WHERE, "gain_db": "dB", "compression_dbm": "dBm", "highest_dbm": "dBm"},
    "saturation": {
        **_WHERE,
        "forward_dbm": "dBm",
        "gain_db": "dB",
        "reflection": "1",
        "drop_db": "dB",
        "linear_dbm": "dBm",
    },
    "harmonics": {**_WHERE, "forward_dbm": "dBm", **dict.fromkeys(HARMONICS.values(), "dBc")},
    "harmonic_readings": {
        "time_s": "s",
        "sample": INTEGER,
        "order": INTEGER,
        "reading_dbuv": "dBuV",
        "power_dbm": "dBm",
    },
}
# Typical, for the expected duration.
_RAMP_S, _HARMONICS_S = 0.19, 0.15


class AmplifierCheckSettings(LevelledSettings):
    standard: str = "iec61000-4-3"
    path: str | None = None
    power: Power | None = None
    calibration: Calibrations | None = None
    harmonics_below: Decibels | None = None


class AmplifierCheck(LevelledTest):
    title = "Amplifier check"
    main_table = "compression"
    settings_model = AmplifierCheckSettings
    tables = {**{name: LEVELLING_TABLES[name] for name in ("samples", "sensors")}, **_TABLES}
    methods = ("room", "waveguide", "conducted")
    settings: AmplifierCheckSettings

    def __init__(self, settings: AmplifierCheckSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        with preparation.at("path"):
            names = self.named_paths([settings.path] if settings.path else None, AMPLIFIER)
            if len(names) > 1:
                raise ValueError(f"name one of the paths {', '.join(names)}")
        self._name, self._path = names[0], self.bench.paths[names[0]]
        self.range_hz = settings.range or self._path.range
        with preparation.at("range"):
            ranges = {self._name: self._path.range}
            self._frequencies = share_range(ranges, self.range_hz, settings.step)[self._name]
        self.use_path(self._name, self._frequencies, with_probes=False)
        self._offers = self._find_calibration(preparation)
        self._orders = self._plan_harmonics()
        rule = self.standard.uniformity
        self._harmonics_below = settings.harmonics_below or (rule and rule.least_harmonic_distance)
        self._has_demand = bool(self._offers) or settings.power is not None
        if not self._has_demand:
            self.warnings.append("Without 'power' or a calibration there is nothing to pass.")
        self._point_s = _RAMP_S + SATURATION_S * self._has_demand
        self._point_s += _HARMONICS_S * bool(self._path.harmonics)
        self.duration_s = len(self._frequencies) * self._point_s

    def _find_calibration(self, preparation: Preparation) -> list[Offer]:
        settings, standard = self.settings, self.standard
        if settings.power is not None:
            if settings.calibration:
                raise preparation.error("power", "give either 'power' or 'calibration'")
            return []
        found = find_offers(settings.calibration, preparation, standard.method, standard.headroom)
        low, high = self.range_hz
        own = [o for o in found if o.path == self._name and o.range_hz[0] <= low]
        own = [offer for offer in own if high <= offer.range_hz[1] and not offer.unfit]
        if settings.calibration and not own:
            raise preparation.error(
                "calibration", f"no fit one covers '{self._name}' over {format_range(low, high)}"
            )
        self.uses_simulated_data = any(offer.simulated for offer in own)
        return own

    def _plan_harmonics(self) -> dict[float, list[int]]:
        """By frequency: the orders that the receiver and the coupler's table reach."""
        tap, most_dbm = self._path.harmonics, self._path.max_forward_power
        if tap is None:
            return {}
        loss = self.bench.table(tap.loss)
        with self.bench.document.at("paths", self._name, "harmonics"):
            loss.require(*self.range_hz)
            least_db = min(map(loss.at, self._frequencies))
            if most_dbm is None or most_dbm - least_db + DBUV_ABOVE_DBM > tap.max_reading:
                raise ValueError(
                    "to protect the receiver, the path needs a max_forward_power that this loss "
                    f"brings down to {tap.max_reading - DBUV_ABOVE_DBM:.0f} dBm"
                )
            for end in self.range_hz:
                self.bench.drivers[tap.receiver].check(cispr_bandwidth_hz(end), ["peak"], end)
        self.add_instruments([tap.receiver])
        rated = self.bench.instruments[tap.receiver].range

        def reaches(hertz: float) -> bool:
            try:
                loss.require(hertz, hertz)
            except (ValueError, InputError):
                return False
            has_it = offers(
                self.bench.drivers[tap.receiver], cispr_bandwidth_hz(hertz), "peak", hertz
            )
            return has_it and (not rated or hertz <= rated[1])

        return {f: [order for order in ORDERS if reaches(order * f)] for f in self._frequencies}

    def method(self) -> dict[str, Any]:
        assert self.standard.saturation is not None
        power, deviations = self.settings.power, []
        origins = "; ".join(dict.fromkeys(offer.origin for offer in self._offers))
        if partly := [f for f in self._frequencies if len(self._orders.get(f, [])) < len(ORDERS)]:
            deviations.append(
                f"Not every harmonic is measured from {format_frequency(partly[0])}: no receiver "
                "on the coupler reaches it."
            )
        usual = self._orders and self.settings.harmonics_below is None
        return super().method() | {
            "points": len(self._frequencies),
            "demand": f"{dbm_to_watts(power):.3g} W" if power is not None else origins,
            "orders": [len(self._orders.get(frequency, [])) for frequency in self._frequencies],
            "harmonics_below_db": self._harmonics_below,
            "saturation": self.standard.saturation.model_dump(),
            "saturation_doubts": self.standard.doubts("saturation"),
            "unconfirmed": self.standard.doubts("harmonics") if usual else [],
            "deviations": deviations,
        }

    def outline(self) -> list[str]:
        covered = f"{format_range(*self.range_hz)} in {len(self._frequencies)} points"
        return [f"{self._name}: {covered}, driven up to 1 dB of compression or the bench's limits"]

    def run(self, context: Context) -> None:
        instruction = "Put a load of the amplifier's full rating on the coupler's output."
        steps = [Step("wiring", self._name, f"Connect the path '{self._name}'. {instruction}")]
        if tap := self._path.harmonics:
            text = f"Connect '{tap.receiver}' to the coupler's forward port."
            steps.append(Step(f"input of {tap.receiver}", self._name, text))
        context.arrange(steps)
        demands = self._demands(context)
        self._compress(context, with_harmonics=not demands)
        if demands:
            self._saturate(context, demands)
        # So that a later test asks for its antenna again.
        context.arrange([Step("wiring", "", "Take the load off.", is_change=False)])

    def _demands(self, context: Context) -> dict[float, float]:
        """The highest forward power that any of the calibrations asks for."""
        if self.settings.power is not None:
            return dict.fromkeys(self._frequencies, self.settings.power)
        demands: dict[float, float] = {}
        so_far = context.result_so_far()
        for offer in self._offers:
            if (rows := offer.fit_rows(so_far)) is None:
                return {}
            for polarisation in offer.polarisations:
                calibration = Calibration(rows, self._name, polarisation)
                for hertz in self._frequencies:
                    power = calibration.at(hertz).forward_dbm(offer.peak_level)
                    demands[hertz] = max(power, demands.get(hertz, power))
        return demands

    def _todo(self, context: Context, table: str, sampler: Sampler) -> Iterator[float]:
        done = {row["frequency_hz"] for row in context.rows(table)}
        ramps = _RAMP_S / self._point_s if self._has_demand else 1.0
        first, share = (0.0, ramps) if table == "compression" else (ramps, 1 - ramps)
        for point, frequency in enumerate(self._frequencies):
            if frequency not in done:
                done_share = first + share * point / len(self._frequencies)
                context.progress(done_share, f"{table} at {format_frequency(frequency)}")
                context.obey_keys()
                sampler.point = point
                yield frequency

    def _compress(self, context: Context, *, with_harmonics: bool) -> None:
        sampler = Sampler(context, context.source(self._name), Gauge(), 1)
        ramp = Ramp(sampler)
        for frequency in self._todo(context, "compression", sampler):
            found = ramp.at(frequency)
            if with_harmonics:
                self._harmonics(context, sampler, found.top.drive_dbm)
            sampler.source.confirm_on()
            row = {
                "sample": found.small_signal.number,
                "gain_db": found.gain_db,
                "compression_dbm": found.compression_dbm,
                "highest_dbm": found.top.power.forward,
            }
            self._record(context, "compression", frequency, row)

    def _saturate(self, context: Context, demands: dict[float, float]) -> None:
        assert self.standard.saturation is not None
        check = SaturationCheck(context, self._name, 2, demands, self.standard.saturation, FIELD, 1)
        for frequency in self._todo(context, "saturation", check.sampler):
            row = check.at(frequency)
            self._harmonics(context, check.sampler, check.top_drive_dbm)
            self._record(
                context, "saturation", frequency, row | {"forward_dbm": demands[frequency]}
            )

    def _harmonics(self, context: Context, sampler: Sampler, drive_dbm: float) -> None:
        source = sampler.source
        if orders := self._orders.get(source.frequency_hz):
            assert self._path.harmonics is not None
            source.set_drive(min(drive_dbm, source.ceiling_dbm))
            sample = sampler.settled("harmonics")
            found = read_harmonics(context, self._path.harmonics, sample, orders)
            source.confirm_on()
            row = {column: found.get(order, math.nan) for order, column in HARMONICS.items()}
            row |= {"sample": sample.number, "forward_dbm": sample.power.forward}
            self._record(context, "harmonics", source.frequency_hz, row)

    def _record(self, context: Context, table: str, frequency_hz: float, row: Row) -> None:
        context.record(table, path=self._name, frequency_hz=frequency_hz, **row)

    evaluate = staticmethod(amplifier.evaluate)
    audit = staticmethod(amplifier.audit)
    present = staticmethod(amplifier.present)

    @staticmethod
    def curves(test: TestResult) -> list[Curve]:
        table = test.table("compression")
        return [
            Curve("", name, table.frequency_hz.to_numpy(), table[column].to_numpy(), unit)
            for name, column, unit in (
                ("gain", "gain_db", "dB"),
                ("compression", "compression_dbm", "dBm"),
            )
        ]

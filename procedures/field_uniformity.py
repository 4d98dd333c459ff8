"""The uniform field area of IEC 61000-4-3 and -4-20, and the forward power that fills it."""

import math
from collections import defaultdict
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

from labemc.config.fields import Distinct, FieldStrength
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.results.schema import BOOLEAN, INTEGER, TEXT, Columns, Row
from labemc.units import format_frequency, format_range, to_db

from .calibration import plane
from .calibration.base import (
    SATURATION_S,
    CalibrationSettings,
    CalibrationTest,
    SetUp,
    require_live_forward,
    require_repeat,
    standing_rows,
)
from .calibration.power import ForwardGauge, PowerLeveller
from .calibration.rows import label
from .calibration.saturation import entries_for
from .calibration.sources import Area
from .calibration.table import CALIBRATION_TABLES
from .immunity.antennas import Polarisation, polarisation_steps, polarisations_of, share_range
from .immunity.gauges import ProbeGauge
from .immunity.levelled import LEVELLING_S
from .immunity.levelling import Leveller
from .immunity.paths import ANTENNA, WAVEGUIDE
from .immunity.sampling import Sample, Sampler
from .immunity.sensors import Sensor
from .immunity.tables import LEVELLING_TABLES, PROBE_TABLES, REPEAT_TABLES

_UNIFORMITY: Columns = {
    "time_s": "s",
    "path": TEXT,
    "polarisation": TEXT,
    "position": INTEGER,
    "probe": TEXT,
    "frequency_hz": "Hz",
    "sample": INTEGER,
    "forward_dbm": "dBm",
    "field_v_per_m": "V/m",
    "secondary_v_per_m": "V/m",
    "valid": BOOLEAN,
}
# Typical, for the expected duration.
_SETTING_S, _PROBE_S = 0.02, 0.03
# The standard's figures for a waveguide's points are not at hand, so it gets a room's grid.
_WAVEGUIDE_GRID_M = 0.5
_MOST_POINTS = 400
# The strongest of a scan's first rows is the one that is read again at its end.
_FIRST_ROWS = 3
# By path, polarisation and position: the rows that were measured.
_Measured = defaultdict[tuple[str, str, int], list[Row]]


def _transfer_db(row: Row) -> float:
    return float(to_db(row["field_v_per_m"]) - row["forward_dbm"])


class FieldUniformitySettings(CalibrationSettings):
    standard: str = "iec61000-4-3"
    field: FieldStrength = 18.0
    method: Literal["constant-field", "constant-power"] = "constant-power"
    area: Area | None = None
    polarisations: Annotated[list[Polarisation], Distinct] = ["vertical", "horizontal"]
    paths: Annotated[list[str], Distinct] | None = None
    main_axis: Literal["x", "y", "z"] = "z"


class _Visit(NamedTuple):
    """One scan, with each probe at a position, counted from 1."""

    set_up: SetUp
    positions: dict[str, int]

    @property
    def first(self) -> int:
        return min(self.positions.values())


class FieldUniformity(CalibrationTest):
    title = "Field uniformity"
    settings_model = FieldUniformitySettings
    tables = LEVELLING_TABLES | PROBE_TABLES | {"uniformity": _UNIFORMITY} | CALIBRATION_TABLES
    tables |= REPEAT_TABLES
    methods = ("room", "waveguide")
    settings: FieldUniformitySettings

    def __init__(self, settings: FieldUniformitySettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self.level = self.peak_level = settings.field
        rule = self.standard.uniformity
        if (key := "main_axis" if rule else "polarisations") in settings.model_fields_set:
            raise preparation.error(key, f"{self.standard.title} has no such key")
        self._main_axis = None if rule else settings.main_axis
        self._area = settings.area or (rule.area if rule else (_WAVEGUIDE_GRID_M,) * 2)
        with preparation.at("area"):
            self._places = self._lay_out()
        with preparation.at("paths"):
            names = self.named_paths(settings.paths, ANTENNA if rule else WAVEGUIDE)
        if not settings.paths:
            names.sort(key=lambda name: self.bench.paths[name].site == "shielded-room")
        with preparation.at("range"):
            ranges = {name: self.bench.paths[name].range for name in names}
            scans = share_range(ranges, self.range_hz, settings.step)
        self.set_ups = []
        for name, frequencies in scans.items():
            path = self.bench.paths[name]
            self.use_path(name, frequencies, with_probes=True)
            self.use_meter(name, path.forward, "forward", "stores forward power")
            self.require_probes(name, settings.field, preparation)
            for polarisation in polarisations_of(path, settings.polarisations):
                self.set_ups.append(SetUp(len(self.set_ups) + 1, name, polarisation, frequencies))
        self.plan_site(self.standard.method, preparation)
        self._visits = self._order_visits()
        self.duration_s = sum(len(s.frequencies_hz) * SATURATION_S for s in self.set_ups)
        self.duration_s += sum(
            len(v.set_up.frequencies_hz) * self._point_s(v) for v in self._visits
        )

    def _lay_out(self) -> list[tuple[float, float]]:
        """Metres across and up, in rows that turn at each end, so the probe never goes far."""
        rule = self.standard.uniformity
        grid = rule.grid if rule else _WAVEGUIDE_GRID_M
        if rule and any(abs(side / grid - round(side / grid)) > 1e-6 for side in self._area):
            raise ValueError(f"each side must be a multiple of the grid, {grid:g} m")
        columns, rows = (max(math.ceil(side / grid - 1e-6), 1) for side in self._area)
        if (columns + 1) * (rows + 1) > _MOST_POINTS:
            raise ValueError(f"that would be over {_MOST_POINTS} points")
        width, height = self._area
        places = [
            (width * (columns - column if row % 2 else column) / columns, height * row / rows)
            for row in range(rows + 1)
            for column in range(columns + 1)
        ]
        return places + [(width / 2, height / 2)] * (not rule and len(places) == 4)

    def _order_visits(self) -> list[_Visit]:
        visits = []
        for set_up in self.set_ups:
            probes, count = self.bench.paths[set_up.path].probes, len(self._places)
            for first in range(1, count + 1, len(probes)):
                positions = dict(zip(probes, range(first, count + 1), strict=False))
                visits.append(_Visit(set_up, positions))
        # A switch changes the path faster than anyone moves a probe.
        if all(self.bench.paths[set_up.path].switches for set_up in self.set_ups):
            order = list(dict.fromkeys(set_up.polarisation for set_up in self.set_ups))
            visits.sort(key=lambda visit: (order.index(visit.set_up.polarisation), visit.first))
        return visits

    def _holds_power(self, visit: _Visit) -> bool:
        return self.settings.method == "constant-power" and visit.first > 1

    def _point_s(self, visit: _Visit) -> float:
        more_probes_s = (len(visit.positions) - 1) * _PROBE_S
        if self._holds_power(visit):
            return _SETTING_S + _PROBE_S + more_probes_s
        return LEVELLING_S + 2 * more_probes_s

    def method(self) -> dict[str, Any]:
        standard, settings = self.standard, self.settings
        deviations = []
        if any(s.polarisation for s in self.set_ups) and len(settings.polarisations) == 1:
            deviations.append(f"Only the {settings.polarisations[0]} polarisation.")
        if settings.step > standard.largest_step:
            deviations.append(f"With steps of {settings.step:g} %, no test can use it.")
        smallest = ["smallest_area"] * (len(self._places) == 4)
        return super().method() | {
            "approach": settings.method,
            "area_m": self._area,
            "places": self._places,
            "main_axis": self._main_axis,
            "uniformity": standard.uniformity and standard.uniformity.model_dump(),
            "waveguide": standard.waveguide and standard.waveguide.model_dump(),
            "deviations": deviations,
            "unconfirmed": standard.doubts("methods", *smallest),
            "allowance_doubts": standard.doubts("allowance"),
        }

    def outline(self) -> list[str]:
        head = f"{len(self._places)} points at {self.level:g} V/m, {self.settings.method}"
        return [f"{head}, in {len(self._visits)} scans"] + [
            f"{label(s.where)}: {format_range(s.frequencies_hz[0], s.frequencies_hz[-1])} in "
            f"{len(s.frequencies_hz)} points"
            for s in self.set_ups
        ]

    def run(self, context: Context) -> None:
        # Read once, so that no visit goes through the rows of those before it.
        measured: _Measured = defaultdict(list)
        for row in context.rows("uniformity"):
            measured[row["path"], row["polarisation"], row["position"]].append(row)
        self._repeats = context.rows("repeats")
        for number, visit in enumerate(self._visits, start=1):
            self._scan(context, number, visit, measured)
            set_up = visit.set_up
            last = len(self._places) in visit.positions.values()
            if last and self.lacks_calibration(context, set_up):
                self._prepare(context, set_up, [])
                found = plane.outcomes(context.rows("uniformity"), set_up, self.method())
                powers = {row["frequency_hz"]: row["power_dbm"] for row in found}
                self.conclude(
                    context, set_up, powers, measured[set_up.path, set_up.polarisation, 1]
                )
            elif last:
                self.advance(context, len(set_up.frequencies_hz) * SATURATION_S)

    def _prepare(self, context: Context, set_up: SetUp, steps: list[Step]) -> None:
        empty = Step(
            "site",
            "empty",
            "Take everything out of the test area. Close the door before each scan.",
        )
        turn = polarisation_steps(set_up.path, set_up.polarisation)
        self.prepare_room(context, set_up.path, [empty, *turn, *steps])

    def _place_step(self, probe: str, position: int) -> Step:
        (across, up), rule = self._places[position - 1], self.standard.uniformity
        height = f"{up:g} m above the area's lower edge, its {self._main_axis} axis along the field"
        if rule:
            height = f"{up + rule.lower_edge:g} m above the floor"
        return Step(
            f"place of {probe}",
            [position, across - self._area[0] / 2, up - self._area[1] / 2],
            f"Put the probe '{probe}' at point {position}: {across:g} m from the area's left edge, "
            f"{height}.",
        )

    def _scan(self, context: Context, number: int, visit: _Visit, measured: _Measured) -> None:
        set_up, frequencies = visit.set_up, visit.set_up.frequencies_hz
        own = measured[set_up.path, set_up.polarisation, max(visit.positions.values())]
        own[:] = standing_rows(own, self._repeats, number)
        done = {row["frequency_hz"] for row in own}
        self.advance(context, len(done) * self._point_s(visit))
        if len(done) == len(frequencies):
            return
        self._prepare(context, set_up, [self._place_step(*at) for at in visit.positions.items()])
        # On the strongest probe, so that a null at one cannot overdrive the others.
        path = self.bench.paths[set_up.path].model_copy(update={"combine": "maximum"})
        probes = ProbeGauge(context, path, list(visit.positions))
        sampler, leveller = self._leveller(context, visit, probes, measured)
        for point, frequency in enumerate(frequencies):
            if frequency in done:
                continue
            where = f"point {visit.first} at {format_frequency(frequency)}, {label(set_up.where)}"
            self.advance(context, self._point_s(visit), where)
            sampler.point = point
            sample = leveller.level(frequency).sample
            rows = [self._row(visit, sample, channel.sensor) for channel in probes.channels]
            if not self._holds_power(visit):
                require_live_forward(sampler, sample)
            sampler.source.confirm_on()
            if frequency == frequencies[-1] and own:
                first = max(own[:_FIRST_ROWS], key=lambda row: row["field_v_per_m"])
                sensor = probes.channels[-1].sensor
                require_repeat(
                    number,
                    sampler,
                    leveller,
                    first | {"transfer_db": _transfer_db(first)},
                    partial(self._transfer_db, visit, sensor),
                )
            for row in rows:
                context.record("uniformity", **row)
                measured[set_up.path, set_up.polarisation, row["position"]].append(row)
        context.rf_off()

    def _leveller(
        self, context: Context, visit: _Visit, probes: ProbeGauge, measured: _Measured
    ) -> tuple[Sampler, Leveller]:
        set_up, back_off_db = visit.set_up, self.settings.back_off
        source, forward = context.source(set_up.path), self.bench.paths[set_up.path].forward
        if not self._holds_power(visit):
            sampler = Sampler(context, source, probes, set_up.number)
            return sampler, Leveller(sampler, self.level, back_off_db, set_up.frequencies_hz)
        assert forward is not None
        at_first = measured[set_up.path, set_up.polarisation, 1]
        entries = entries_for({r["frequency_hz"]: r["forward_dbm"] for r in at_first}, self.level)
        gauge = ForwardGauge(context, forward, entries, self.level, self.stress, probes.channels)
        sampler = Sampler(context, source, gauge, set_up.number)
        return sampler, PowerLeveller(sampler, self.level, back_off_db, set_up.frequencies_hz)

    def _transfer_db(self, visit: _Visit, probe: Sensor, sample: Sample) -> float:
        return _transfer_db(self._row(visit, sample, probe))

    def _row(self, visit: _Visit, sample: Sample, probe: Sensor) -> Row:
        hertz, name = sample.frequency_hz, probe.instrument
        reading, tables = probe.net(sample.raws[probe]), self.bench.probe_calibration(name)
        field, secondary = plane.components(reading, tables, hertz, self._main_axis)
        low, high = self.bench.probe_range(name)
        return {
            **visit.set_up.where,
            "position": visit.positions[name],
            "probe": name,
            "frequency_hz": hertz,
            "sample": sample.number,
            "forward_dbm": sample.power.forward,
            "field_v_per_m": field,
            "secondary_v_per_m": secondary,
            "valid": max(low, probe.least(hertz)) <= field <= high,
        }

    evaluate = staticmethod(plane.evaluate)
    audit = staticmethod(plane.audit)
    present = staticmethod(plane.present)

"""Free-space VSWR: an anechoic room's reflectivity, from the ripple across its quiet zone."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from labemc.calc.physics import wavelength_m
from labemc.engine.operator import Key
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import format_frequency, from_db, to_db

from ..substitution.base import LinkTest, References
from ..substitution.link import POINT, READING_S, Link, transfer_db
from .method import POLARISATIONS, SiteMethod, SiteSettings, Value, rows_by_place

_DIRECTIONS = ("across", "along")
_ANGLE_STEP = 15.0
_LEAST_WAVELENGTHS = 2.0
# The ripple along the zone repeats every half wavelength, and needs eight readings for each.
_READINGS_PER_WAVELENGTH = 16
# A trace flatter than this is of a probe that stood still.
_LEAST_RIPPLE_DB = 0.02
# Further than this from its pattern, the probe was not turned or polarised as it was asked to be.
_PATTERN_ERROR_DB = 6.0


def _point(polarisation: str, angle: float, direction: str) -> str:
    return f"{angle:g}°, {direction}, {polarisation}"


def reflectivity_db(levels_db: list[float], pattern_db: float) -> float:
    """Levels are relative to boresight. NaN if they show no movement, or no direct wave."""
    index = np.arange(len(levels_db)) - (len(levels_db) - 1) / 2
    # The distance to the source changes along the zone, which is a slope and no reflection.
    flat = levels_db - np.polyfit(index, levels_db, 1)[0] * index
    if not np.ptp(flat) >= _LEAST_RIPPLE_DB:
        return math.nan
    high, low = from_db(float(flat.max())), from_db(float(flat.min()))
    larger, smaller = to_db((high + low) / 2), to_db((high - low) / 2)
    # The ripple is the same whichever wave is the stronger. The probe's pattern tells.
    direct, reflected = sorted((larger, smaller), key=lambda wave: abs(wave - pattern_db))
    return reflected if abs(direct - pattern_db) <= _PATTERN_ERROR_DB else math.nan


def _ripple_wavelengths(angle: float) -> float:
    """The period of the ripple that a wave from this angle makes, in the better direction."""
    turn = math.radians(angle)
    return 1 / max(abs(math.sin(turn)), 1 - math.cos(turn))


class QuietZone(SiteMethod):
    title = "Free-space VSWR"
    required, optional = ("frequencies", "volume", "reflectivity", "pattern"), ("traverse_time",)

    def __init__(self, test: LinkTest, settings: SiteSettings, preparation: Preparation) -> None:
        super().__init__(test, settings, preparation)
        self._travel_m, pattern = settings.volume or 0.0, settings.pattern or []
        waves = max(_LEAST_WAVELENGTHS, *(_ripple_wavelengths(aspect.angle) for aspect in pattern))
        if self._travel_m < (least_m := waves * wavelength_m(self.frequencies[0])):
            advice = (
                f"it must be {waves:.2g} wavelengths ({math.ceil(least_m * 100)} cm) or more, to "
                "show a whole ripple at every angle"
            )
            raise preparation.error("volume", advice)
        self._least_readings = [
            math.ceil(self._travel_m / wavelength_m(f) * _READINGS_PER_WAVELENGTH)
            for f in self.frequencies
        ]
        least_s = math.ceil(self._least_readings[-1] * 2 * READING_S)
        if settings.traverse_time < least_s:
            raise preparation.error("traverse_time", f"the ripple needs at least {least_s} s")
        self._places = {
            _point(polarisation, aspect.angle, direction): (polarisation, aspect, direction)
            for polarisation, aspect, direction in product(POLARISATIONS, pattern, _DIRECTIONS)
        }
        self.seconds_per_frequency = settings.traverse_time * len(self._places)
        angles = sorted({0.0, 180.0, *(aspect.angle for aspect in pattern)})
        if np.diff(angles).max() > _ANGLE_STEP:
            test.deviations.append(f"The aspect angles are not {_ANGLE_STEP:g}° apart up to 180°.")
        test.unconfirmed.append("The formula for reflectivity is not checked against a source.")
        test.facts.append(("Traverse", f"{self._travel_m:g} m in {settings.traverse_time:g} s"))

    def data(self) -> dict[str, Any]:
        return {
            "label": "Reflectivity (dB)",
            "limit_db": self.settings.reflectivity,
            "least_readings": self._least_readings,
            "patterns_db": {name: aspect.level for name, (_, aspect, _) in self._places.items()},
        }

    def reference_steps(self, link: Link) -> list[Step]:
        text = "Stand the probe at the centre of the quiet zone, facing the source."
        return [Step("arrangement", ["reference", link.name], text)]

    def measure(self, link: Link, references: dict[float, Row]) -> Iterator[float]:
        clock, seconds = link.context.clock, self.settings.traverse_time
        for count, (name, (polarisation, aspect, direction)) in enumerate(self._places.items()):
            for frequency in self.missing(link, name, list(references)):
                text = (
                    f"For {format_frequency(frequency)}: with both antennas {polarisation}, turn "
                    f"the probe {aspect.angle:g}° from the source. As you confirm, start it moving "
                    f"steadily {direction} the zone, {self._travel_m:g} m in {seconds:g} s. RF "
                    "will be on, so drive it from outside."
                )
                value = [
                    "traverse",
                    aspect.angle,
                    aspect.level,
                    self._travel_m / seconds,
                    name,
                    frequency,
                ]
                link.arrange(POINT, name, "", [Step("arrangement", value, text)])
                until, signals = clock.now() + seconds, []
                link.context.record("traverses", point=name, frequency_hz=frequency)
                # The probe would move on through a pause, so that waits for the end.
                keys: list[Key] = []
                with link.own_keys():
                    while clock.now() < until:
                        signals.append(link.read(frequency, references[frequency]["drive_dbm"]))
                        keys += link.context.take_keys()
                        link.context.obey([key for key in keys if key is Key.STOP])
                lowest = signals[int(np.argmin([signal.reading_dbuv for signal in signals]))]
                link.keep(frequency, lowest, link.floor(frequency, lowest))
                link.context.obey(keys)
            yield (count + 1) / len(self._places)

    @staticmethod
    def values(test: TestResult) -> Iterator[Value]:
        method, rows = test.method, rows_by_place(test)
        references, traces = References(test.rows("transfers")), _traces(test)
        for name, pattern in method["patterns_db"].items():
            for frequency, least in zip(
                method["frequencies_hz"], method["least_readings"], strict=True
            ):
                value = error = math.nan
                row, trace = rows.get((name, frequency)), traces.get((name, frequency), [])
                valid = len(trace) >= least and not np.isnan(trace).any()
                if row and valid and (boresight := references.opening(row)):
                    value = reflectivity_db([v - transfer_db(boresight) for v in trace], pattern)
                    # Noise ripples as a reflection of its own size would.
                    noise = transfer_db(row, "floor_dbuv") - transfer_db(boresight)
                    error = to_db(1 + from_db(noise - max(value, method["limit_db"])))
                    error += abs(np.nan_to_num(references.drift_db(row)))
                yield Value(name, frequency, value, -math.inf, method["limit_db"], error)


def _traces(test: TestResult) -> dict[tuple[str, float], list[float]]:
    """Of each place's last traverse, since one that was cut off is done again."""
    starts = {(r["point"], r["frequency_hz"]): r["time_s"] for r in test.rows("traverses")}
    readings: dict[tuple[str, float], list[Row]] = {}
    for row in test.rows("readings"):
        key = (row["point"], row["frequency_hz"])
        if row["time_s"] >= starts.get(key, math.inf) and not math.isnan(row["drive_dbm"]):
            own = readings.setdefault(key, [])
            # A reading that was repeated with more attenuation does not count.
            if own and row["attenuation_db"] > own[-1]["attenuation_db"]:
                own.pop()
            own.append(row)
    return {
        key: [math.nan if r["overloaded"] else r["reading_dbuv"] - r["drive_dbm"] for r in own]
        for key, own in readings.items()
    }

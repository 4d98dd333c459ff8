"""Normalised site attenuation, against the theory of a perfect ground plane."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from labemc.calc.physics import wavelength_m
from labemc.calc.sites import ideal_site
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.results.result import TestResult
from labemc.results.schema import Row

from ..substitution.base import LinkTest, References
from ..substitution.link import POINT, Link, Signal, link_of, noise_error_db, transfer_db
from ..substitution.standard import methods
from .method import SiteMethod, SiteSettings, Value, rows_by_place

# One pass of the mast stops at rungs of one ladder, and each frequency uses those that it needs.
_RUNGS = 192
_STRIDES = (16, 8, 4, 2, 1)
# With this many readings on a lobe, its top is missed by at most 0.17 dB.
_READINGS_PER_LOBE = 8


class Nsa(SiteMethod):
    title = "Normalised site attenuation"
    required, optional = ("distance",), ("frequencies", "range", "site", "volume")

    def __init__(self, test: LinkTest, settings: SiteSettings, preparation: Preparation) -> None:
        self.standard = standard = methods().nsa
        super().__init__(test, settings, preparation)
        room = settings.site == "room"
        if room and not settings.volume:
            raise preparation.error(None, "a room needs 'volume', the test volume's diameter")
        self._distance_m = settings.distance or 0.0
        self._places = {
            f"{position}, {polarisation}, {height:g} m": (position, polarisation, height)
            for position in standard.positions[: None if room else 1]
            for polarisation, heights in standard.heights.items()
            for height in heights[: None if room else 1]
        }
        self.seconds_per_frequency = 6.0 * len(self._places)
        self._factors_db: list[float] = []
        for name, frequencies in self.shares.items():
            self._factors_db += self._prepare(name, frequencies)
        test.unconfirmed.append(
            "The theoretical attenuation, the positions and the heights are not checked against "
            "CISPR 16-1-4. No correction for the antennas' mutual coupling is applied."
        )
        test.facts.append(("Distance", f"{self._distance_m:g} m"))

    def _prepare(self, name: str, frequencies: list[float]) -> list[float]:
        bench, (low, high) = self.test.bench, self.standard.scan
        link = link_of(bench, name)
        if not (link.transmit_factor and link.receive_factor):
            advice = "site attenuation needs 'transmit_factor' and 'receive_factor'"
            raise bench.document.error(["paths", name, "link"], advice)
        if link.mast:
            least, most = bench.travel(link.mast, "height")
            if least > low or most < high:
                place = ["instruments", link.mast, "height_limits"]
                raise bench.document.error(place, f"the test needs {low:g} to {high:g} m")
            self.test.instruments = list(dict.fromkeys([*self.test.instruments, link.mast]))
        tables = [bench.table(link.transmit_factor), bench.table(link.receive_factor)]
        return [sum(table.at(frequency) for table in tables) for frequency in frequencies]

    def usual_frequencies(self) -> list[float]:
        return [megahertz * 1e6 for megahertz in self.standard.frequencies_mhz]

    def data(self) -> dict[str, Any]:
        distance = self._distance_m
        return {
            "label": "Deviation from theory (dB)",
            "tolerance_db": self.standard.tolerance,
            "factors_db": self._factors_db,
            "theory_db": {
                name: [ideal_site(f, distance, polarisation, height)[0] for f in self.frequencies]
                for name, (_, polarisation, height) in self._places.items()
            },
        }

    def reference_steps(self, link: Link) -> list[Step]:
        text = "Take both cables off the antennas, and join them directly."
        return [Step("arrangement", ["direct", link.name], text)]

    def measure(self, link: Link, references: dict[float, Row]) -> Iterator[float]:
        ladder = np.linspace(*self.standard.scan, _RUNGS + 1)
        for count, (name, (position, polarisation, height)) in enumerate(self._places.items()):
            if not (todo := self.missing(link, name, list(references))):
                continue
            where = (
                ""
                if position == "centre"
                else f", {(self.settings.volume or 0) / 2:g} m from its centre"
            )
            text = (
                f"With both antennas connected, stand the transmitting one {polarisation} and "
                f"{height:g} m high at the {position} of the test volume{where}. Stand the mast "
                f"{self._distance_m:g} m from it."
            )
            value = ["site", position, polarisation, height, self._distance_m]
            link.arrange(POINT, name, "", [Step("arrangement", value, text)])
            mover = link.context.mover(link.name)
            strides = {frequency: self._stride(frequency, height) for frequency in todo}
            seen: dict[float, list[Signal]] = {frequency: [] for frequency in todo}
            # Up and down in turn, so that the mast never travels idle.
            for rung in range(_RUNGS + 1)[:: -1 if count % 2 else 1]:
                for frequency in (f for f in todo if rung % strides[f] == 0):
                    mover.go(None, round(float(ladder[rung]), 2), polarisation)
                    seen[frequency].append(link.read(frequency, references[frequency]["drive_dbm"]))
            for frequency, signals in seen.items():
                # An invalid reading may have been the highest, and argmax picks it.
                best = signals[int(np.argmax([signal.reading_dbuv for signal in signals]))]
                self.keep(link, best, references[frequency])
            yield (count + 1) / len(self._places)

    def _stride(self, frequency_hz: float, height_m: float) -> int:
        low, high = self.standard.scan
        lobe_m = (
            wavelength_m(frequency_hz) * math.hypot(self._distance_m, height_m) / (2 * height_m)
        )
        widest = lobe_m / _READINGS_PER_LOBE / ((high - low) / _RUNGS)
        return next((stride for stride in _STRIDES if stride <= widest), 1)

    @staticmethod
    def values(test: TestResult) -> Iterator[Value]:
        method, rows = test.method, rows_by_place(test)
        references, tolerance = References(test.rows("transfers")), method["tolerance_db"]
        for name, theories in method["theory_db"].items():
            columns = zip(method["frequencies_hz"], method["factors_db"], theories, strict=True)
            for frequency, factors, theory in columns:
                deviation = error = math.nan
                row = rows.get((name, frequency))
                if row and (direct := references.opening(row)):
                    deviation = transfer_db(direct) - transfer_db(row) - factors - theory
                    error = noise_error_db(row) + noise_error_db(direct)
                    error += abs(np.nan_to_num(references.drift_db(row)))
                yield Value(name, frequency, deviation, -tolerance, tolerance, error)

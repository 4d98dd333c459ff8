"""Site VSWR above 1 GHz: the spread of six readings along a line, with distance taken out."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import to_db

from ..substitution.base import LinkTest, References
from ..substitution.link import POINT, READING_S, Link, noise_error_db, transfer_db
from ..substitution.standard import methods
from .method import POLARISATIONS, SiteMethod, SiteSettings, Value, rows_by_place


def _point(line: str, offset_m: float) -> str:
    return f"{line}, +{offset_m * 100:g} cm"


class SiteVswr(SiteMethod):
    title = "Site VSWR"
    required, optional = ("volume",), ("frequencies", "range", "distance")

    def __init__(self, test: LinkTest, settings: SiteSettings, preparation: Preparation) -> None:
        self.standard = methods().site_vswr
        super().__init__(test, settings, preparation)
        self._front_m = settings.distance or self.standard.distance
        radius = (settings.volume or 0) / 2
        side = round(math.hypot(self._front_m + radius, radius), 2)
        distances = {
            "front": self._front_m,
            "centre": self._front_m + radius,
            "left": side,
            "right": side,
        }
        self._lines = {
            f"{position}, {polarisation}": (position, polarisation, distance)
            for polarisation in POLARISATIONS
            for position, distance in distances.items()
        }
        self.seconds_per_frequency = 2 * READING_S * len(self._lines) * len(self.standard.offsets_m)
        test.unconfirmed.append(
            "The lines, their six points and the frequency step are not checked against "
            "CISPR 16-1-4. One height is measured."
        )
        test.facts.append(("Distance to the volume's front", f"{self._front_m:g} m"))

    def usual_frequencies(self) -> list[float]:
        (low, high), step = self.standard.range, self.standard.step
        return [low + index * step for index in range(round((high - low) / step) + 1)]

    def data(self) -> dict[str, Any]:
        return {
            "label": "Site VSWR (dB)",
            "limit_db": self.standard.limit,
            "offsets_m": self.standard.offsets_m,
            "distances_m": {name: distance for name, (*_, distance) in self._lines.items()},
        }

    @staticmethod
    def _steps(position: str, polarisation: str, distance_m: float) -> list[Step]:
        text = (
            f"With both antennas {polarisation}, stand the source on the line through the "
            f"{position} of the test volume, {distance_m:.2f} m from the receiving antenna."
        )
        return [Step("arrangement", ["line", position, polarisation, distance_m], text)]

    def reference_steps(self, link: Link) -> list[Step]:
        return self._steps(*next(iter(self._lines.values())))

    def measure(self, link: Link, references: dict[float, Row]) -> Iterator[float]:
        for count, (name, (position, polarisation, distance)) in enumerate(self._lines.items()):
            for offset in self.standard.offsets_m:
                point = _point(name, offset)
                if todo := self.missing(link, point, list(references)):
                    link.arrange(
                        POINT, point, "", self._steps(position, polarisation, distance + offset)
                    )
                for frequency in todo:
                    reference = references[frequency]
                    self.keep(link, link.read(frequency, reference["drive_dbm"]), reference)
            yield (count + 1) / len(self._lines)

    @staticmethod
    def values(test: TestResult) -> Iterator[Value]:
        method, rows = test.method, rows_by_place(test)
        references = References(test.rows("transfers"))
        for name, first_m in method["distances_m"].items():
            for frequency in method["frequencies_hz"]:
                own = {
                    o: row
                    for o in method["offsets_m"]
                    if (row := rows.get((_point(name, o), frequency)))
                }
                spread = error = math.nan
                if len(own) == len(method["offsets_m"]):
                    levels = [transfer_db(row) + to_db(1 + o / first_m) for o, row in own.items()]
                    spread = float(np.ptp(levels))
                    error = float(np.max([noise_error_db(row) for row in own.values()]))
                    error += abs(np.nan_to_num(references.drift_db(own[0.0])))
                yield Value(name, frequency, spread, -math.inf, method["limit_db"], error)

"""A calibration: the forward power that gives a level, by path, polarisation and frequency."""

import bisect
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from labemc.config.bench import Bench
from labemc.results.schema import INTEGER, TEXT, Columns, Row
from labemc.units import to_db

CALIBRATION_TABLES: dict[str, Columns] = {
    "calibration": {
        "time_s": "s",
        "path": TEXT,
        "polarisation": TEXT,
        "frequency_hz": "Hz",
        "level": "see method",
        "forward_dbm": "dBm",
        "gain_db": "dB",
        "reflection": "1",
        "sample": INTEGER,
        "drop_db": "dB",
        "linear_dbm": "dBm",
    }
}


class Entry(NamedTuple):
    """At one frequency. Whatever a calibration made elsewhere does not tell is NaN."""

    # The forward power for a level of 1 V/m or 1 V.
    unit_dbm: float
    gain_db: float
    reflection: float
    # The highest level whose power the amplifier was shown to give unsaturated, in decibels.
    linear_db: float

    def forward_dbm(self, level: float) -> float:
        return self.unit_dbm + to_db(level)

    def has_headroom(self, peak_level: float) -> bool:
        return self.linear_db >= to_db(peak_level) - 0.01


class Calibration:
    """Of one path in one polarisation. Between two frequencies the worse headroom holds."""

    def __init__(self, rows: Iterable[Row], path: str, polarisation: str) -> None:
        own = {
            row["frequency_hz"]: row
            for row in rows
            if (row["path"], row["polarisation"]) == (path, polarisation)
        }
        self._frequencies = sorted(own)
        self._entries = [_entry(own[frequency]) for frequency in self._frequencies]

    def at(self, frequency_hz: float) -> Entry:
        above = bisect.bisect_left(self._frequencies, frequency_hz)
        if self._frequencies[above] == frequency_hz:
            return self._entries[above]
        low_hz, high_hz = self._frequencies[above - 1 : above + 1]
        low, high = self._entries[above - 1 : above + 1]
        share = (frequency_hz - low_hz) / (high_hz - low_hz)
        between = Entry(*(a + (b - a) * share for a, b in zip(low, high, strict=True)))
        return between._replace(linear_db=min(low.linear_db, high.linear_db))


def _entry(row: Row) -> Entry:
    unit_dbm = row["forward_dbm"] - to_db(row["level"])
    linear_db = -math.inf if math.isnan(row["linear_dbm"]) else row["linear_dbm"] - unit_dbm
    return Entry(unit_dbm, row["gain_db"], row["reflection"], linear_db)


def describe_wiring(bench: Bench, name: str, distances: dict[str, float]) -> dict[str, Any]:
    """What a calibration depends on. It serves only a path that is described alike."""
    path = bench.paths[name]
    assert path.forward is not None
    loss = bench.loss(path.forward)
    return {
        "amplifier": path.amplifier,
        "amplifier band": path.band,
        "antenna": path.antenna,
        "switch position": dict(path.switches),
        "site": path.coupling.kind if path.coupling else path.site,
        "forward meter": [path.forward.meter, path.forward.channel],
        "coupler loss": [list(loss.frequencies_hz), list(loss.decibels)],
        "distance": distances.get("antenna_to_eut"),
    }

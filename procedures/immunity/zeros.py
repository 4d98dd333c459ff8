"""Takes the stored zeros off a result's raw readings, for its audit."""

import bisect
import math

from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import from_db, to_db

from .sensors import FORWARD, PROBE, VOLTMETER, Raw, net


def first_zeroed(test: TestResult) -> float:
    """The first sample whose sensors had been zeroed. An earlier release zeroed none."""
    rows = test.rows_if_any("sensors")
    return rows[0]["after_sample"] + 1 if rows else math.inf


class Zeros:
    """A result from before sensors were zeroed has none, and its readings stand as they are."""

    def __init__(self, test: TestResult) -> None:
        self._rows: dict[tuple[str, str], list[Row]] = {}
        for row in test.rows_if_any("sensors"):
            # A pass may have several probes, but only one meter in each role.
            name = row["instrument"] if row["role"] == PROBE else ""
            self._rows.setdefault((row["role"], name), []).append(row)

    def probe(self, reading: Row) -> Raw:
        raw = tuple(reading[f"{axis}_v_per_m"] for axis in ("x", "y", "z", "total"))
        return self._net((PROBE, reading["probe"]), reading["sample"], raw)

    def voltmeter_dbm(self, reading: Row) -> float:
        raw = (from_db(reading["reading_dbm"]),)
        return to_db(self._net((VOLTMETER, ""), reading["sample"], raw)[0])

    def forward_dbm(self, sample: Row) -> float:
        raw = (from_db(sample["forward_reading_dbm"]),)
        return to_db(self._net((FORWARD, ""), sample["sample"], raw)[0])

    def _net(self, sensor: tuple[str, str], sample: int, raw: Raw) -> Raw:
        rows = self._rows.get(sensor, [])
        if not (later := bisect.bisect_left(rows, sample, key=lambda row: row["after_sample"])):
            return raw
        row = rows[later - 1]
        zero = tuple(row[column] for column in ("zero_x", "zero_y", "zero_z", "zero"))
        return net(raw, zero[-len(raw) :], row["in_phase"])

"""Readings that were taken by hand, or exported from an analyser, as rows of a loss test."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from labemc.config.bench import in_toml_words
from labemc.config.fields import Decibels, Name, Power, Section, between
from labemc.engine.procedure import Preparation
from labemc.errors import InputError
from labemc.readers import ReadOptions, Trace, read_traces
from labemc.results.schema import Row
from labemc.units import DBUV_ABOVE_DBM, format_unit

from .link import CLOSING, POINT, REFERENCE

_FLOOR = "floor"
_ROLES = {
    REFERENCE: REFERENCE,
    "参考": REFERENCE,
    _FLOOR: _FLOOR,
    "noise floor": _FLOOR,
    "底噪": _FLOOR,
    CLOSING: CLOSING,
}
_TO_DBUV = {"dBuV": 0.0, "dBm": DBUV_ABOVE_DBM, "dBmV": 60.0, "dBV": 120.0}
# A carrier is looked for this near to its frequency in an exported sweep.
_NEAR_SHARE = 0.002


class FileEntry(Section):
    file: Name
    # Default: each trace's own title.
    name: Name | None = None
    # The polarisation or mode. Without one, a reference or a floor serves them all.
    variant: str = ""
    source: Power | None = None
    pad: Annotated[Decibels, between(0, 120, "dB")] = 0.0
    column: int | str | None = None
    unit: str | None = None
    frequency_unit: str | None = None


FileEntries = Annotated[
    list[Annotated[FileEntry, BeforeValidator(lambda v: {"file": v} if isinstance(v, str) else v)]],
    Field(min_length=1),
]


@dataclass(frozen=True)
class _Levels:
    entry: FileEntry
    trace: Trace

    def at(self, frequency_hz: float, *, exact: bool) -> float:
        frequencies = self.trace.frequencies_hz
        reach = frequency_hz * (1e-6 if exact else _NEAR_SHARE)
        first, end = np.searchsorted(frequencies, [frequency_hz - reach, frequency_hz + reach])
        offset = _TO_DBUV.get(str(self.trace.unit), 0.0)
        return float(np.max(self.trace.values[first:end])) + offset if end > first else math.nan


class FileReadings:
    def __init__(
        self,
        preparation: Preparation,
        entries: Sequence[FileEntry],
        frequencies: Sequence[float] | None,
        point: str,
    ) -> None:
        self._preparation = preparation
        self._asked = frequencies
        self.damage: list[str] = []
        self.remarks = ["The readings come from files. labemc did not see how they were taken."]
        self._levels: dict[tuple[str, str], _Levels] = {}
        for index, entry in enumerate(entries):
            with preparation.at("readings", index):
                self._read(entry, point)
        self._own = {key: v for key, v in self._levels.items() if key[0] not in _ROLES.values()}
        self.points = list(dict.fromkeys(name for name, _ in self._own))
        if not self.points:
            raise preparation.error("readings", "they hold only references and floors")
        if len({v.entry.source is None for k, v in self._levels.items() if k[0] != _FLOOR}) > 1:
            raise preparation.error("readings", "give 'source' for every reading, or for none")
        if len({levels.trace.unit == "dB" for levels in self._levels.values()}) > 1:
            raise preparation.error("readings", "some are ratios in dB, and others are levels")

    def _read(self, entry: FileEntry, point: str) -> None:
        try:
            options = ReadOptions(entry.unit, entry.frequency_unit, entry.column)
            content = self._preparation.plan.document.attach(entry.file)
            file = read_traces(content, entry.file, options)
            traces = file.traces
            if entry.column is None and any(trace.transmission for trace in traces):
                traces = [trace for trace in traces if trace.transmission][:1]
            for trace in traces:
                trace.require()
        except InputError as error:
            raise ValueError(in_toml_words(str(error))) from error
        self.damage += [f"{entry.file}: {text.rstrip('.')}." for text in file.damage]
        for trace in traces:
            if trace.unit not in _TO_DBUV and not (trace.unit == "dB" and trace.transmission):
                unit = format_unit(str(trace.unit))
                raise ValueError(
                    f"'{trace.name}' is in {unit}; a reading is in dBµV or dBm, or is S21"
                )
            if trace.stops_hz is not None:
                raise ValueError("it is a table of bands, and holds no readings")
            if trace.processed or trace.detector not in (None, "peak", "qp", "rms", "av"):
                self.damage.append(f"{entry.file} is smoothed or sampled, and can read too low.")
            title = (entry.name or trace.name).split("(")[0].split("（")[0].strip()
            name = _ROLES.get(title.lower()) or point or entry.name or title
            if (name, entry.variant) in self._levels:
                raise ValueError(f"a second trace is '{name}'. Give 'name', 'variant' or 'column'")
            self._levels[name, entry.variant] = _Levels(entry, trace)

    def frequencies(self) -> dict[str, list[float]]:
        """By variant."""
        found: dict[str, set[float]] = {}
        for (_, variant), levels in self._own.items():
            own = self._asked or levels.trace.frequencies_hz.tolist()
            found.setdefault(variant, set()).update(f for f in own if f > 0)
        return {variant: sorted(frequencies) for variant, frequencies in found.items()}

    def rows(self, dynamic_range_db: float | None) -> list[Row]:
        rows = []
        for variant, frequencies in self.frequencies().items():
            reference, floor, closing = (
                self._levels.get((role, variant)) or self._levels.get((role, ""))
                for role in (REFERENCE, _FLOOR, CLOSING)
            )
            own = {name: levels for (name, v), levels in self._own.items() if v == variant}
            if not reference and any(levels.trace.unit != "dB" for levels in own.values()):
                raise self._preparation.error("readings", "no trace is named 'reference'")
            if not floor and dynamic_range_db is None:
                raise self._preparation.error(
                    "readings", "no trace is named 'floor'. Add one, or give 'dynamic_range'"
                )
            stages = [
                (REFERENCE, "", reference),
                *((POINT, n, levels) for n, levels in own.items()),
            ]
            stages += [(CLOSING, "", closing)] if closing else []
            for frequency in frequencies:
                new = [self._row(*stage, variant, frequency) for stage in stages]
                through = new[0]["reading_dbuv"] - new[0]["drive_dbm"] + new[0]["pad_db"]
                for row in new:
                    stated = through - (dynamic_range_db or 0) + row["drive_dbm"] - row["pad_db"]
                    row["floor_dbuv"] = (
                        floor.at(frequency, exact=not self._asked) if floor else stated
                    )
                rows += new
            if not floor and len(self.remarks) == 1:
                self.remarks.append(
                    f"The dynamic range of {dynamic_range_db:g} dB is the lab's word."
                )
        return rows

    def _row(
        self, stage: str, point: str, levels: _Levels | None, variant: str, frequency_hz: float
    ) -> dict[str, Any]:
        """Without levels, it is the reference of a calibrated network analyser."""
        return {
            "path": "",
            "stage": stage,
            "point": point,
            "variant": variant,
            "frequency_hz": frequency_hz,
            "drive_dbm": (levels.entry.source or 0.0) if levels else 0.0,
            "reading_dbuv": levels.at(frequency_hz, exact=not self._asked) if levels else 0.0,
            "pad_db": levels.entry.pad if levels else 0.0,
            "round": 0,
            "attempt": 0,
        }

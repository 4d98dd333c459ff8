"""Readings that were taken by hand, or exported from an analyser, as rows of a loss test."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from labemc.config.bench import in_toml_words
from labemc.config.fields import Decibels, Name, Power, Section, between
from labemc.engine.procedure import Preparation
from labemc.errors import InputError
from labemc.readers import ReadOptions, Trace, TraceFile, read_traces
from labemc.results.schema import Row
from labemc.units import DBUV_ABOVE_DBM, format_frequency, format_unit

from .link import CLOSING, POINT, REFERENCE
from .possible import STATED_RANGE

_FLOOR = "floor"
_ROLES = {
    **dict.fromkeys([REFERENCE, "ref", "through", "thru", "参考", "参考电平"], REFERENCE),
    **dict.fromkeys([_FLOOR, "noise floor", "noise", "底噪", "噪声"], _FLOOR),
    **dict.fromkeys([CLOSING, "closing reference"], CLOSING),
}
_TO_DBUV = {"dBuV": 0.0, "dBm": DBUV_ABOVE_DBM, "dBmV": 60.0, "dBV": 120.0}
# A carrier is looked for this near to its frequency in an exported sweep.
_NEAR_SHARE = 0.002
_SAME_SHARE = 1e-6
_REPEATABLE_DB = 0.5
# For a file that states no bandwidth.
_NARROWEST_HZ = 10.0
_TOUCHSTONE_OHMS = re.compile(
    rb"^[^\S\n]*(?:#[^!\n]*\bR|\[reference\])\s+([0-9]+(?:\.[0-9]*)?)\s", re.I | re.M
)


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

    def near(self, frequency_hz: float, share: float) -> slice:
        ends = [frequency_hz * (1 - share), frequency_hz * (1 + share)]
        return slice(*np.searchsorted(self.trace.frequencies_hz, ends))

    def at(self, frequency_hz: float, share: float) -> float:
        values = self.trace.values[self.near(frequency_hz, share)]
        offset = _TO_DBUV.get(str(self.trace.unit), 0.0)
        return float(values.max()) + offset if len(values) else math.nan

    def carrier_hz(self, frequency_hz: float, share: float) -> float:
        """Where the highest value is. Raises ValueError if it has two readings that differ."""
        near = self.near(frequency_hz, share)
        if near.start == near.stop:
            return frequency_hz
        found = float(self.trace.frequencies_hz[near][np.argmax(self.trace.values[near])])
        if np.ptp(self.trace.values[self.near(found, _SAME_SHARE)]) > _REPEATABLE_DB:
            raise ValueError(
                f"{self.entry.file} has two references at {format_frequency(found)}. Give each "
                "polarisation or mode a file or columns of its own, with 'variant'"
            )
        return found

    def spans(self, frequency_hz: float) -> bool:
        first, last = self.trace.frequencies_hz[[0, -1]]
        return bool(first * (1 - _SAME_SHARE) <= frequency_hz <= last * (1 + _SAME_SHARE))


def _transmission(file: TraceFile) -> list[Trace]:
    """A network analyser's forward trace, or else all the traces."""
    found = [trace for trace in file.traces if trace.transmission]
    if not file.format.startswith("Touchstone"):
        return [t for t in found if "S12" not in t.name.upper()] or file.traces
    if len(found) > 1:
        raise ValueError('it has more than two ports. Name the way through, as in column = "S31"')
    return found or file.traces


def _require_50_ohms(content: bytes) -> None:
    for ohms in map(float, _TOUCHSTONE_OHMS.findall(content)):
        if ohms != 50:
            raise ValueError(f"it is for a system of {ohms:g} Ω. Export it for 50 Ω")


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
        self._share = _NEAR_SHARE if frequencies else _SAME_SHARE
        self._uncorrected: list[str] = []
        self.damage: list[str] = []
        self.remarks = ["The readings come from files. labemc did not see how they were taken."]
        self._levels: dict[tuple[str, str], _Levels] = {}
        for index, entry in enumerate(entries):
            with preparation.at("readings", index):
                self._read(entry, point)
        self._own = {key: v for key, v in self._levels.items() if key[0] not in _ROLES.values()}
        self.points = list(dict.fromkeys(name for name, _ in self._own))
        if not all(self.frequencies().values()):
            raise preparation.error("readings", "they hold no frequency above zero")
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
            file = read_traces(content, entry.file, options, with_floor=True)
            traces = _transmission(file) if entry.column is None else file.traces
            for trace in traces:
                trace.require()
        except InputError as error:
            raise ValueError(in_toml_words(str(error))) from error
        self.damage += [f"{entry.file}: {text.rstrip('.')}." for text in file.damage]
        if file.format.startswith("Touchstone"):
            _require_50_ohms(content)
        titles_name_points = not (point or entry.name or entry.column)
        self._heed(file, entry, by_hand=titles_name_points and file.format.startswith("plain"))
        for trace in traces:
            if trace.unit == "dB" and entry.source is not None:
                raise ValueError("S21 does not depend on the source's level. Leave 'source' out")
            if trace.unit not in _TO_DBUV and not (trace.unit == "dB" and trace.transmission):
                unit = format_unit(str(trace.unit))
                raise ValueError(
                    f"'{trace.name}' is in {unit}. A reading is in dBµV or dBm, or is in dB "
                    "under a title that has 'S21'"
                )
            if trace.stops_hz is not None:
                raise ValueError("it is a table of bands, and holds no readings")
            if trace.processed or trace.detector not in (None, "peak", "qp", "rms", "av"):
                self.damage.append(f"{entry.file} is smoothed or sampled, and can read too low.")
            title = (entry.name or trace.name).split("(")[0].split("（")[0].strip()
            name = _ROLES.get(title.lower()) or point or entry.name or trace.name
            if (name, entry.variant) in self._levels:
                raise ValueError(f"a second trace is '{name}'. Give 'name', 'variant' or 'column'")
            self._levels[name, entry.variant] = _Levels(entry, trace)

    def _heed(self, file: TraceFile, entry: FileEntry, *, by_hand: bool) -> None:
        """What the reader guessed or left out, since a column left out may be a test point."""
        for text, kind in file.kinds.items():
            said = f"{entry.file}: {in_toml_words(text).rstrip('.')}."
            if kind == "uncalibrated":
                self._uncorrected.append(said)
            elif by_hand and kind == "omission":
                self.damage.append(f"{said} If it is no test point, delete that column.")
            elif kind == "guess":
                self.remarks.append(said)

    def least_bandwidth_hz(self) -> float | None:
        """None if the readings are ratios."""
        traces = [levels.trace for levels in self._levels.values()]
        if traces[0].unit == "dB":
            return None
        return min(trace.rbw_hz or _NARROWEST_HZ for trace in traces)

    def frequencies(self) -> dict[str, list[float]]:
        """By variant."""
        found: dict[str, set[float]] = {}
        for (_, variant), levels in self._own.items():
            own = self._asked or levels.trace.frequencies_hz.tolist()
            found.setdefault(variant, set()).update(f for f in own if f > 0)
        return {variant: sorted(frequencies) for variant, frequencies in found.items()}

    def rows(self, dynamic_range_db: float | None, *, has_through: bool) -> list[Row]:
        """With `has_through`, S21 is a loss as it stands."""
        rows, stated_range = [], False
        for variant, frequencies in self.frequencies().items():
            reference, floor, closing = (
                self._levels.get((role, variant)) or self._levels.get((role, ""))
                for role in (REFERENCE, _FLOOR, CLOSING)
            )
            own = {name: levels for (name, v), levels in self._own.items() if v == variant}
            ratios = all(levels.trace.unit == "dB" for levels in own.values())
            if not reference and not (ratios and has_through):
                raise self._lacking("no trace is named 'reference'.")
            if not reference:
                self.damage += [text for text in self._uncorrected if text not in self.damage]
            if not floor and dynamic_range_db is None:
                raise self._lacking("no trace is named 'floor'. Add one, or give 'dynamic_range'.")
            stages = [
                (REFERENCE, "", reference),
                *((POINT, n, levels) for n, levels in own.items()),
            ]
            stages += [(CLOSING, "", closing)] if closing else []
            for frequency in frequencies:
                with self._preparation.at("readings"):
                    carrier = reference.carrier_hz(frequency, self._share) if reference else None
                new = [self._row(*stage, variant, frequency) for stage in stages]
                for row, (*_, levels) in zip(new, stages, strict=True):
                    # A sweep beside the carrier holds only noise, which looks like a great loss.
                    if carrier and levels and not levels.spans(carrier):
                        row["reading_dbuv"] = math.nan
                through = new[0]["reading_dbuv"] - new[0]["drive_dbm"] + new[0]["pad_db"]
                for row in new:
                    stated = through - (dynamic_range_db or 0) + row["drive_dbm"] - row["pad_db"]
                    row["floor_dbuv"] = floor.at(frequency, self._share) if floor else stated
                rows += new
            stated_range |= not floor
        if stated_range:
            self.remarks.append(f"The dynamic range of {dynamic_range_db:g} dB {STATED_RANGE}")
        return rows

    def _lacking(self, text: str) -> InputError:
        """With the damage, since the trace may be there and be unreadable."""
        return self._preparation.error("readings", " ".join([text, *self.damage]))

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
            "reading_dbuv": levels.at(frequency_hz, self._share) if levels else 0.0,
            "pad_db": levels.entry.pad if levels else 0.0,
            "round": 0,
            "attempt": 0,
        }

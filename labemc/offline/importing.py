"""Turns other tools' files into a result, with all that judging them needs."""

import platform
import re
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .. import __version__, units
from ..config.plan import Eut
from ..errors import InputError
from ..evaluation.judge import IMPORTED
from ..evaluation.uncertainty import Uncertainty, require_range
from ..limits import Limit
from ..readers import ReadOptions, Trace, read_correction, read_traces
from ..readers.corrections import Correction
from ..readers.text import read_bytes
from ..results.record import Record
from ..results.result import Result
from ..results.schema import ARRAY, BOOLEAN, TEXT

Role = Literal["factor", "loss", "gain"]

_TO_DBUV = {"dBuV": 0.0, "dBm": units.DBUV_ABOVE_DBM, "dBmV": 60.0, "dBV": 120.0}
_LEVEL_UNITS = (*_TO_DBUV, "dBuV/m", "dBuA/m", "dBuA", "dBpW")
# The option that takes a receiver's voltage to each unit of a limit.
_TRANSDUCERS = {"dBuV": "lisn", "dBuV/m": "antenna-factor", "dBuA": "current-probe"}
_CONSTANT = re.compile(r"[-+]?[\d.,]+\s*(db(/m)?)?", re.IGNORECASE)
_TRACES = {
    "time_s": "s",
    "file": TEXT,
    "copy": TEXT,
    "name": TEXT,
    "ambient": BOOLEAN,
    "unit": TEXT,
    "offset_db": "dB",
    "detector": TEXT,
    "processed": TEXT,
    "rbw_hz": "Hz",
    "is_list": BOOLEAN,
    "line": TEXT,
    "vbw_hz": "Hz",
    "point_time_s": "s",
    "attenuation_db": "dB",
    "frequencies_hz": f"Hz{ARRAY}",
    "readings": f"see unit{ARRAY}",
}


@dataclass(frozen=True)
class Term:
    """A correction as the command line names it."""

    option: str
    role: Role
    source: str


@dataclass(frozen=True)
class Request:
    limit: Limit
    options: ReadOptions = field(default_factory=ReadOptions)
    terms: Sequence[Term] = ()
    table_frequency_unit: str | None = None
    ambient: Path | None = None
    distance_m: float | None = None
    rbw_hz: float | None = None
    exempt_hz: Sequence[tuple[float, float]] = ()
    uncertainty: Uncertainty | None = None
    eut: str = ""


class Importer:
    def __init__(self, request: Request) -> None:
        self._request = request
        self._files: dict[str, bytes] = {}
        self._notes: list[str] = []
        self._terms = [self._read_term(term) for term in request.terms]
        if request.uncertainty and request.uncertainty["added_db"]:
            added = Correction.constant(request.uncertainty["added_db"])
            self._terms.append(replace(added, name="uncertainty"))
        try:
            distance = request.distance_m
            self._offset_db = request.limit.distance_offset_db(distance) if distance else 0.0
        except ValueError as error:
            raise InputError(f"--distance: {error}") from error

    def result(self, sets: Sequence[Sequence[Path]], out: Path) -> Result:
        """Each set of files is one test: its traces may settle each other."""
        now, files = time.time(), dict(self._files)
        offset = datetime.now().astimezone().utcoffset()
        name = self._request.eut or ", ".join(path.name for paths in sets for path in paths)
        header: dict[str, Any] = {
            "id": str(uuid.uuid4()),
            "title": "Evaluation of imported data",
            "engineer": "",
            "eut": Eut(name=name).model_dump(mode="json"),
            "bench_name": "",
            "utc_offset_s": offset.total_seconds() if offset else 0,
            "tests": [],
        }
        record = Record(header, files)
        for number, paths in enumerate(sets, start=1):
            method, rows = self._import(paths, files)
            names = ", ".join(path.name for path in paths)
            entry = {"procedure": IMPORTED, "name": names, "instruments": [], "method": method}
            header["tests"].append(entry | {"tables": {"traces": _TRACES}})
            for row in rows:
                record.append((number, "traces"), {"time_s": now, **row})
            record.append((0, "finished"), {"time_s": now, "test": number})
        software = {"software": f"labemc {__version__}", "platform": platform.system()}
        record.append((0, "sittings"), {"time_s": now, "simulated": False, **software})
        record.append(
            (0, "endings"),
            {"time_s": now, "complete": True, "rf_off_confirmed": True, "reason": ""},
        )
        return Result(out, record)

    def _import(
        self, paths: Sequence[Path], files: dict[str, bytes]
    ) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        request = self._request
        rows: list[dict[str, Any]] = []
        warnings, damage = list(self._notes), []
        sources = [(path, False) for path in paths]
        sources += [(request.ambient, True)] if request.ambient else []
        for path, ambient in sources:
            content = read_bytes(path)
            if same := [row["file"] for row in rows if files[row["copy"]] == content]:
                raise InputError(f"{path} is the same scan as {same[0]}, and cannot count twice")
            copy = _free_name(files, f"data/{path.name}", content)
            files[copy] = content
            file = read_traces(content, str(path), request.options)
            damage += [f"{path.name}: {text}" for text in file.damage]
            warnings += [f"{path.name}: {t}" for t in file.warnings if t not in file.damage]
            levels = list(level_traces(file.traces))
            if not levels:
                found = ", ".join(dict.fromkeys(str(trace.unit) for trace in file.traces))
                raise InputError(f"{path} holds no emission level, only values in {found}")
            rows += [self._row(t, path) | {"copy": copy, "ambient": ambient} for t in levels]
        method = {
            "limit": request.limit.to_data(),
            "limit_offset_db": self._offset_db,
            "distance_m": request.distance_m,
            "in_situ": request.limit.in_situ,
            "terms": [asdict(term) for term in self._terms],
            "exempt_hz": [list(band) for band in request.exempt_hz],
            "uncertainty": request.uncertainty,
            "copies": list(dict.fromkeys(row["copy"] for row in rows)),
            "read_options": asdict(request.options),
            "warnings": warnings,
            "damage": damage,
        }
        return method, rows

    def _row(self, trace: Trace, path: Path) -> dict[str, Any]:
        trace.require(unit=True, detector=True)
        request, spans = self._request, self._request.limit.spans()
        if trace.rbw_hz and request.rbw_hz and trace.rbw_hz != request.rbw_hz:
            stated = units.format_frequency(trace.rbw_hz)
            raise InputError(f"{path} states a bandwidth of {stated}, which --rbw contradicts")
        low = max(float(trace.frequencies_hz[0]), spans[0][0])
        high = min(float(trace.frequencies_hz[-1]), spans[-1][1])
        if low <= high:
            for term in self._terms:
                term.require(low, high)
            if request.uncertainty:
                require_range(request.uncertainty, low, high)
        return {
            "file": path.name,
            "name": trace.name,
            "unit": trace.unit,
            "offset_db": self._to_limit_unit(trace, path),
            "detector": trace.detector,
            "processed": trace.processed or "",
            "rbw_hz": float(trace.rbw_hz or request.rbw_hz or np.nan),
            "is_list": bool(trace.is_list),
            "line": trace.line or "",
            **{
                name: np.nan if (value := getattr(trace, name)) is None else float(value)
                for name in ("vbw_hz", "point_time_s", "attenuation_db")
            },
            "frequencies_hz": trace.frequencies_hz,
            "readings": trace.values,
        }

    def _to_limit_unit(self, trace: Trace, path: Path) -> float:
        """The constant that, with the corrections, gives the limit's unit."""
        limit, unit = self._request.limit, str(trace.unit)
        options = {term.option for term in self._request.terms}
        if options and (trace.corrected or unit not in _TO_DBUV):
            raise InputError(
                f"{path} is in {units.format_unit(unit)} and corrected already. Leave out "
                f"--{' and --'.join(sorted(options))}, so that it is not corrected twice"
            )
        wanted = _TRANSDUCERS.get(limit.unit)
        if wrong := (options & set(_TRANSDUCERS.values())) - {wanted}:
            raise InputError(
                f"--{wrong.pop()} does not lead to {units.format_unit(limit.unit)}, "
                f"the unit of {limit.id}"
            )
        if unit == limit.unit:
            return 0.0
        if {unit, limit.unit} == {"dBuV/m", "dBuA/m"}:
            return units.FREE_SPACE_DB if unit == "dBuA/m" else -units.FREE_SPACE_DB
        if unit in _TO_DBUV and (limit.unit == "dBuV" or wanted in options):
            return _TO_DBUV[unit]
        advice = f" Give --{wanted} with its table" if unit in _TO_DBUV and wanted else ""
        raise InputError(
            f"{path} is in {units.format_unit(unit)}, but {limit.id} is in "
            f"{units.format_unit(limit.unit)}.{advice}"
        )

    def _read_term(self, term: Term) -> Correction:
        path = Path(term.source)
        if _CONSTANT.fullmatch(units.normalise(term.source)) and not path.is_file():
            try:
                decibels = units.parse(term.source.strip().removesuffix("/m"), "ratio")
            except ValueError as error:
                raise InputError(f"--{term.option}: {error}") from error
            if decibels < 0 and term.role != "factor":
                raise InputError(f"--{term.option}: a {term.role} is positive")
            table = Correction.constant(decibels)
        else:
            content = read_bytes(path)
            self._files[_free_name(self._files, f"tables/{path.name}", content)] = content
            options = ReadOptions(frequency_unit=self._request.table_frequency_unit)
            try:
                table = read_correction(content, str(path), term.role, options)
            except InputError as error:
                raise InputError(_about_a_table(str(error))) from error
            self._notes += map(_about_a_table, table.notes)
        sign = -1 if term.role == "gain" else 1
        decibels_added = tuple(sign * value for value in table.decibels)
        name = path.name if path.is_file() else term.source
        return Correction(f"{term.option} {name}", table.frequencies_hz, decibels_added)


def level_traces(traces: Sequence[Trace]) -> Iterator[Trace]:
    """The emission levels. A scan whose ranges differ in bandwidth gives a trace for each."""
    for trace in traces:
        if trace.unit is not None and trace.unit not in _LEVEL_UNITS:
            continue
        if trace.stops_hz is not None:
            raise InputError(f"{trace.file} is a table of bands, and not a measurement")
        if trace.rbw_hz or not trace.bandwidths:
            yield trace
            continue
        frequencies, left = trace.frequencies_hz, np.ones(len(trace.values), bool)
        pieces: list[tuple[Any, float | None]] = []
        for low, high, bandwidth in trace.bandwidths:
            inside = (frequencies >= low) & (frequencies <= high)
            pieces.append((inside, bandwidth))
            left &= ~inside
        for points, rbw_hz in (*pieces, (left, None)):
            if points.any():
                values = trace.values[points]
                yield replace(
                    trace, frequencies_hz=frequencies[points], values=values, rbw_hz=rbw_hz
                )


def _about_a_table(message: str) -> str:
    """The readers name the options for a trace, which do not reach a correction table."""
    message = message.replace("--frequency-unit", "--table-frequency-unit")
    message = re.sub(r" \(see --(unit|column)\)", "", message)
    advice = ". Save it with one column of values, whose title states the unit"
    return re.sub(r"\. [^.]* --(unit|column).*", advice, message)


def _free_name(files: dict[str, bytes], name: str, content: bytes) -> str:
    """Files from two folders may have the same name."""
    while name in files and files[name] != content:
        name += "+"
    return name

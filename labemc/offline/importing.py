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
from ..evaluation.uncertainty import Uncertainty, require_suited
from ..limits import Limit
from ..readers import ReadOptions, Trace, read_correction, read_traces
from ..readers.correction_kinds import BY_ROLE, Kind, transducer_kind
from ..readers.corrections import Correction, is_constant, read_constant
from ..readers.text import read_bytes
from ..results.record import Record
from ..results.result import Result
from ..results.schema import ARRAY, BOOLEAN, TEXT
from .traces import TO_DBUV

Role = Literal["factor", "loss", "gain"]

_LEVEL_UNITS = (*TO_DBUV, "dBuV/m", "dBuA/m", "dBuA", "dBpW")
# The option that takes a receiver's voltage to each unit of a limit.
_TRANSDUCERS = {
    "dBuV": "lisn",
    "dBuV/m": "antenna-factor",
    "dBuA/m": "antenna-factor",
    "dBuA": "current-probe",
}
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
    column: str | None = None

    @classmethod
    def named(cls, option: str, role: Role, text: str) -> "Term":
        """From a constant, FILE or FILE#COLUMN. The name of either may hold a "#" too."""
        for mark in [] if _is_file(text) else re.finditer("#", text):
            if _is_file(text[: mark.start()]):
                return cls(option, role, text[: mark.start()], text[mark.end() :])
        return cls(option, role, text)

    @property
    def is_constant(self) -> bool:
        return is_constant(self.source) and not _is_file(self.source)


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
        # What was inferred or converted in reading the corrections.
        self.notes: list[str] = []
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
        warnings, damage = list(self.notes), []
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
                advice = ". If they are levels, give --unit dBuV" * (found == "dB")
                raise InputError(f"{path} holds no emission level, only values in {found}{advice}")
            rows += [self._row(t, path) | {"copy": copy, "ambient": ambient} for t in levels]
            warnings += [note for trace in levels for note in self._check_constants(trace)]
        method = {
            "limit": request.limit.to_data(),
            "limit_offset_db": self._offset_db,
            "distance_m": request.distance_m,
            "in_situ": request.limit.in_situ,
            "terms": [asdict(term) for term in self._terms],
            "corrections_have_kinds": True,
            "exempt_hz": [list(band) for band in request.exempt_hz],
            "uncertainty": request.uncertainty,
            "copies": list(dict.fromkeys(row["copy"] for row in rows)),
            "read_options": asdict(request.options),
            "warnings": list(dict.fromkeys(warnings)),
            "damage": damage,
        }
        return method, rows

    def _row(self, trace: Trace, path: Path) -> dict[str, Any]:
        trace.require(unit=True, detector=True)
        request = self._request
        if trace.rbw_hz and request.rbw_hz and trace.rbw_hz != request.rbw_hz:
            stated = units.format_frequency(trace.rbw_hz)
            raise InputError(f"{path} states a bandwidth of {stated}, which --rbw contradicts")
        low, high = self._judged_span(trace)
        if low <= high:
            for term in self._terms:
                term.require(low, high)
            if request.uncertainty:
                require_suited(request.uncertainty, request.limit, low, high)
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

    def _judged_span(self, trace: Trace) -> tuple[float, float]:
        spans, frequencies = self._request.limit.spans(), trace.frequencies_hz
        return max(float(frequencies[0]), spans[0][0]), min(float(frequencies[-1]), spans[-1][1])

    def _to_limit_unit(self, trace: Trace, path: Path) -> float:
        """The constant that, with the corrections, gives the limit's unit."""
        limit, unit = self._request.limit, str(trace.unit)
        options = {term.option for term in self._request.terms}
        if options and (trace.corrected or unit not in TO_DBUV):
            raise InputError(
                f"{path} is in {units.format_unit(unit)} and corrected already. Leave out "
                f"--{' and --'.join(sorted(options))}, so that it is not corrected twice"
            )
        wanted = _TRANSDUCERS.get(limit.unit)
        if unit == limit.unit:
            return 0.0
        if {unit, limit.unit} == {"dBuV/m", "dBuA/m"}:
            return units.FREE_SPACE_DB if unit == "dBuA/m" else -units.FREE_SPACE_DB
        if unit in TO_DBUV and (limit.unit == "dBuV" or wanted in options):
            return TO_DBUV[unit]
        advice = f" Give --{wanted} with its table" if unit in TO_DBUV and wanted else ""
        raise InputError(
            f"{path} is in {units.format_unit(unit)}, but {limit.id} is in "
            f"{units.format_unit(limit.unit)}.{advice}"
        )

    def _kind(self, term: Term) -> Kind:
        limit = self._request.limit
        if term.role != "factor":
            return BY_ROLE[term.role]
        kind = transducer_kind(limit.unit)
        if kind is None or term.option != _TRANSDUCERS[limit.unit]:
            raise InputError(
                f"--{term.option} does not lead to {units.format_unit(limit.unit)}, "
                f"the unit of {limit.id}"
            )
        return kind

    def _read_term(self, term: Term) -> Correction:
        kind = self._kind(term)
        if term.is_constant:
            name, table = term.source, self._constant(term)
            self.notes += table.notes
        else:
            path, column = Path(term.source), term.column
            name, content = path.name + (f"#{column}" if column else ""), read_bytes(path)
            self._files[_free_name(self._files, f"tables/{path.name}", content)] = content
            try:
                options = ReadOptions(None, self._request.table_frequency_unit, column)
                table = read_correction(content, str(path), kind, options)
            except InputError as error:
                raise InputError(_about_a_table(str(error), path.name)) from error
            self.notes += [_about_a_table(note, path.name) for note in table.notes]
        decibels_added = tuple(kind.sign * value for value in table.decibels)
        return Correction(f"{term.option} {name}", table.frequencies_hz, decibels_added)

    def _constant(self, term: Term, span_hz: tuple[float, float] | None = None) -> Correction:
        try:
            return read_constant(term.source, self._kind(term), span_hz)
        except InputError as error:
            raise InputError(f"--{term.option}: {error}") from error

    def _check_constants(self, trace: Trace) -> list[str]:
        """Their notes. What an antenna can have depends on the frequencies that it is used at."""
        low, high = self._judged_span(trace)
        terms = [term for term in self._request.terms if term.is_constant and low <= high]
        tables = [self._constant(term, (low, high)) for term in terms]
        return [note for table in tables for note in table.notes]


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


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:  # no possible name
        return False


def _about_a_table(message: str, file: str) -> str:
    """The readers name the options for a trace, which do not reach a correction table."""
    message = message.replace("--frequency-unit", "--table-frequency-unit")
    message = re.sub(r" \(see --(unit|column)\)|, or give --unit.*", "", message)
    message = re.sub(r"\. [^.]* --unit.*", ". Let the column's title state the unit", message)
    message = re.sub(
        r'--column (?:([0-9]+)|"(.*)")$', lambda m: f'"{file}#{m[1] or m[2]}"', message
    )
    return message.replace("Give --column one of", "Choose from").replace("--column", f"{file}#")


def _free_name(files: dict[str, bytes], name: str, content: bytes) -> str:
    """Files from two folders may have the same name."""
    while name in files and files[name] != content:
        name += "+"
    return name

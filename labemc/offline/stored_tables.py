"""Reads a result's copies of its correction tables again, to find one that was misread.

An earlier version took some tables with the wrong sign, or as another kind than they are.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..config.bench_model import ReceivePath
from ..config.document import parse_toml
from ..errors import InputError
from ..readers import ReadOptions, vocabulary
from ..readers.correction_kinds import GAIN, LOSS, Kind, transducer_kind
from ..readers.corrections import Correction, read_constant, read_correction
from ..readers.text import decode

if TYPE_CHECKING:
    from ..results.result import TestResult

# Measuring noise of the wrong sign, taken either way, is no misreading.
_SAME_DB = 1.0


def misread_tables(test: "TestResult") -> list[str]:
    """A sentence for each correction of an emission test that its own table contradicts."""
    found = _of_bench(test) if "groups" in test.method else _of_options(test)
    return list(dict.fromkeys(found))


def _of_options(test: "TestResult") -> Iterator[str]:
    if test.method.get("corrections_have_kinds"):
        return
    kinds = {"cable": LOSS, "preamplifier": GAIN}
    for term in test.method["terms"]:
        option, _, name = term["name"].partition(" ")
        kind = kinds.get(option) or transducer_kind(test.method["limit"]["unit"])
        if not (name and kind):
            continue
        # Tables from two folders may have the same name.
        files = test.run.files
        copies = [files[key] for key in files if key.rstrip("+") == f"tables/{name}"]
        readers: list[Callable[[], Correction]] = [
            partial(_with_any_unit, copy, name, kind, term) for copy in copies
        ]
        readers = readers or [partial(read_constant, name, kind, _span(test))]
        faults = [_fault(name, read, kind, term) for read in readers]
        if all(faults):
            yield faults[0]


def _span(test: "TestResult") -> tuple[float, float]:
    ends = [row["frequencies_hz"][[0, -1]] for row in test.rows("traces")]
    return float(np.min(ends)), float(np.max(ends))


def _with_any_unit(content: bytes, name: str, kind: Kind, term: Mapping[str, Any]) -> Correction:
    """The result does not hold --table-frequency-unit, but it holds the frequencies."""
    errors = []
    for unit in (None, *vocabulary.HERTZ):
        try:
            table = read_correction(content, name, kind, ReadOptions(frequency_unit=unit))
        except InputError as error:
            errors.append(error)
            continue
        if table.frequencies_hz[-1] == term["frequencies_hz"][-1]:
            return table
    errors.sort(key=lambda error: "frequency-unit" in str(error))
    raise errors[0] if errors else InputError(f"{name} has other frequencies")


def _of_bench(test: "TestResult") -> Iterator[str]:
    files = test.run.files
    if "bench" not in files:
        return
    paths = parse_toml(decode(files["bench"], "bench"), "bench")["paths"]
    for name, terms in {g["path"]: g["terms"] for g in test.method["groups"]}.items():
        path = ReceivePath.model_validate(paths[name])
        # The path's tables come first among the terms, in their order.
        for source, term in zip(path.tables().values(), terms, strict=False):
            assert source.kind is not None
            if (content := files.get(f"bench/{source.file}")) is None:
                read = partial(read_constant, source.file, source.kind, path.range)
            else:
                options = ReadOptions(source.unit, source.frequency_unit, source.column)
                read = partial(read_correction, content, source.file, source.kind, options)
            again = partial(read, declared=source.declared)
            if fault := _fault(source.file, again, source.kind, term):
                yield fault


def _fault(name: str, read: Callable[[], Correction], kind: Kind, term: Mapping[str, Any]) -> str:
    try:
        table = read()
    except InputError as error:
        return f"A correction that was used is not valid: {error}."
    right = kind.sign * table.along(np.array(term["frequencies_hz"]))
    errors_db = np.nan_to_num(np.array(term["decibels"]) - right)
    worst = float(errors_db[np.abs(errors_db).argmax()])
    if abs(worst) <= _SAME_DB:
        return ""
    return (
        f"The correction '{name}' was misread, so levels are up to {abs(worst):.1f} dB too "
        f"{'high' if worst > 0 else 'low'}."
    )

"""What a reference source should read: by a table, or by an earlier check."""

import math
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from labemc import units
from labemc.config.bench import in_toml_words
from labemc.config.bench_model import TableSource
from labemc.config.fields import Name
from labemc.errors import InputError
from labemc.readers import ReadOptions, Trace, read_traces
from labemc.results.result import TestResult
from labemc.results.schema import Row

from .judging import Outcome, compare, serves_as_reference
from .lines import Line

# By line or polarisation: a level for each of the source's lines.
Levels = dict[str, list[float]]

# The kind of quantity in which a plan states the level of a path with each unit.
_KINDS = {
    "dBuV": "level",
    "dBuV/m": "field",
    "dBuA": "current level",
    "dBuA/m": "magnetic field level",
}


class ReferenceKeys(TableSource):
    """A result file or a table of levels, with what its titles leave open."""

    unit: Name | None = None  # type: ignore[assignment]


def _bare_name(value: Any) -> Any:
    return {"file": value} if isinstance(value, str) else value


Reference = Annotated[ReferenceKeys, BeforeValidator(_bare_name)]


def parse_level(text: str, unit: str) -> float:
    value = units.parse(text, _KINDS[unit])
    if unit != "dBuV/m":
        return value
    if value <= 0:
        raise ValueError(f'"{text}" must be greater than zero')
    return units.to_db(value * 1e6)


def table_levels(
    content: bytes, keys: ReferenceKeys, unit: str, groups: Sequence[str], lines: Sequence[Line]
) -> Levels:
    try:
        options = ReadOptions(keys.unit, keys.frequency_unit, keys.column)
        file = read_traces(content, keys.file, options)
        if file.damage:
            raise InputError(f"{keys.file} is damaged. {file.damage[0]}")
        traces = {group: _trace_for(group, groups, file.traces) for group in groups}
        return {group: _at_lines(trace, unit, lines) for group, trace in traces.items()}
    except InputError as error:
        raise InputError(in_toml_words(str(error))) from error


def _trace_for(group: str, groups: Sequence[str], traces: Sequence[Trace]) -> Trace:
    """A single column serves all, unless it says which line or polarisation it is for."""
    own = [trace for trace in traces if group in (trace.line, trace.name)]
    if len(traces) == 1 and (traces[0].line is None or len(groups) == 1):
        return traces[0]
    if len(own) != 1:
        names = ", ".join(f"'{trace.name}'" for trace in traces)
        raise InputError(
            f"{traces[0].file} needs one column of levels for all, or one each for "
            f"{', '.join(groups)}. It has {names}. Pick one with --column"
        )
    return own[0]


def _at_lines(trace: Trace, unit: str, lines: Sequence[Line]) -> list[float]:
    trace.require()
    offset_db = units.DBUV_ABOVE_DBM if (trace.unit, unit) == ("dBm", "dBuV") else 0.0
    if trace.unit != unit and not offset_db:
        raise InputError(
            f"{trace.file} is in {units.format_unit(trace.unit or '')}, but the path measures "
            f"{units.format_unit(unit)}"
        )
    hertz, levels = trace.frequencies_hz, []
    for line in lines:
        # A table of lines may give each as it was tuned, and a stored sweep has several points.
        near = np.abs(hertz - line.frequency_hz) <= line.reach_hz
        between = np.interp(line.frequency_hz, hertz, trace.values, np.nan, np.nan)
        levels.append(float(trace.values[near].max() if near.any() else between) + offset_db)
        if math.isnan(levels[-1]):
            raise InputError(
                f"{trace.file} has no level at {units.format_frequency(line.frequency_hz)}. It "
                f"covers {units.format_range(hertz[0], hertz[-1])}: give the test a range"
            )
    return levels


def levels_of(check: TestResult, method: Row) -> Levels:
    """An earlier check's levels at this one's lines. NaN where it has none worth the name."""
    usable = (Outcome.WITHIN, Outcome.RECORDED, Outcome.OUTSIDE)
    read = {(c.group, c.frequency_hz): c.level for c in compare(check) if c.outcome in usable}
    return {
        group: [read.get((group, line[0]), math.nan) for line in method["lines"]]
        for group in method["groups"]
    }


def difference(other: Row, method: Row) -> str:
    """What keeps two checks' levels from being compared. Empty if nothing does."""
    if (other["path"], other["unit"]) != (method["path"], method["unit"]):
        return f"it is a check of the path '{other['path']}', in {units.format_unit(other['unit'])}"
    if other["source"] != method["source"]:
        return "it was made with another source, drive, distance or height"
    return ""


def unfitness(check: TestResult, method: Row) -> str:
    """Why an earlier check cannot be this one's reference. Empty if it can."""
    if reason := difference(check.method, method):
        return reason
    if not serves_as_reference(check.evaluation):
        return f"its verdict is '{check.verdict}'. {check.evaluation.reasons[0].rstrip('.')}"
    if np.isnan(list(levels_of(check, method).values())).any():
        return "it read other lines. Give this check the same range, points and skip"
    return ""

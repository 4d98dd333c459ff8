"""The command that says what labemc reads in another tool's file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .options import JsonOption
from .read_options import ColumnOption, DetectorOption, FrequencyUnitOption, UnitOption

if TYPE_CHECKING:
    from ..readers import Trace


def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A trace, a correction table or a limit line.")
    ],
    unit: UnitOption = None,
    frequency_unit: FrequencyUnitOption = None,
    column: ColumnOption = None,
    detector: DetectorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what a file holds, and what it leaves open."""
    from ..readers import ReadOptions, read_traces
    from ..readers.text import read_bytes
    from .output import print_json, say

    options = ReadOptions(unit, frequency_unit, column, detector)
    found = read_traces(read_bytes(file), str(file), options)
    traces = [summary(trace) for trace in found.traces]
    if as_json:
        print_json(
            {
                "format": found.format,
                "warnings": found.warnings,
                "damage": found.damage,
                "empty_traces": found.empty_traces,
                "traces": traces,
            }
        )
        return
    say(f"{file}: {found.format}", "bold")
    for trace in traces:
        say("\n" + "\n  ".join(_lines(trace)))
    if found.warnings:
        say()
    for warning in found.warnings:
        damage = warning in found.damage
        say(f"{'Damage' if damage else 'Warning'}: {warning}", "red" if damage else "yellow")


def summary(trace: "Trace") -> dict[str, Any]:
    import numpy as np

    ends = trace.frequencies_hz if trace.stops_hz is None else trace.stops_hz
    highest = None if np.isnan(trace.values).all() else int(np.nanargmax(trace.values))
    return {
        "name": trace.name,
        "column": trace.column,
        "unit": trace.unit,
        "unit_stated": trace.unit_stated,
        "frequency_known": trace.frequency_known,
        "detector": trace.detector,
        "rbw_hz": trace.rbw_hz,
        "vbw_hz": trace.vbw_hz,
        "point_time_s": trace.point_time_s,
        "attenuation_db": trace.attenuation_db,
        "line": trace.line,
        "points": len(trace.values),
        "first_hz": float(trace.frequencies_hz[0]),
        "last_hz": float(ends.max()),
        "max_value": None if highest is None else float(trace.values[highest]),
        "max_at_hz": None if highest is None else float(trace.frequencies_hz[highest]),
        "is_list": trace.is_list,
        "bands": trace.stops_hz is not None,
        "corrected": trace.corrected,
        "processed": trace.processed,
    }


def _lines(trace: dict[str, Any]) -> list[str]:
    from ..units import format_frequency

    def at(key: str) -> str:
        return format_frequency(trace[key]) if trace["frequency_known"] else f"{trace[key]:g}"

    rows = "bands" if trace["bands"] else "listed signals" if trace["is_list"] else "points"
    unit = trace["unit"] or "unknown"
    lines = [
        f"{trace['name']} (column {trace['column']})",
        f"{trace['points']} {rows} from {at('first_hz')} to {at('last_hz')}"
        + ("" if trace["frequency_known"] else ", in an unknown unit"),
        f"Unit: {unit}" + (" (not stated)" if trace["unit"] and not trace["unit_stated"] else ""),
        f"Detector: {trace['detector'] or 'unknown'}",
        f"RBW: {format_frequency(trace['rbw_hz']) if trace['rbw_hz'] else 'unknown'}",
    ]
    if trace["vbw_hz"]:
        lines.append(f"VBW: {format_frequency(trace['vbw_hz'])}")
    if trace["point_time_s"]:
        lines.append(f"Time for each point: {trace['point_time_s'] * 1e3:.4g} ms")
    if trace["attenuation_db"] is not None:
        lines.append(f"Attenuation: {trace['attenuation_db']:g} dB")
    if trace["line"]:
        lines.append(f"Line or polarisation: {trace['line']}")
    if trace["max_value"] is not None:
        lines.append(f"Highest: {trace['max_value']:.6g} at {at('max_at_hz')}")
    if trace["corrected"]:
        lines.append("Already corrected for a transducer")
    if trace["processed"]:
        lines.append(f"Trace mode: {trace['processed']}")
    return lines

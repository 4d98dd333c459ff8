"""Overlays results or other tools' files, and lists how they differ from the first."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .. import units
from ..readers import ReadOptions, read_traces
from ..readers.text import read_bytes
from ..reports.content import Block, Panel, Plot, Series, Style, Table
from ..reports.spectra import trace_series
from ..results.curves import Curve
from ..results.store import is_result, open_result

# Finals of two runs are the same emission if they are this near in frequency.
_SAME_FREQUENCY = 0.005
_STYLES: tuple[Style, ...] = ("measured", "mild", "third", "doubtful", "second", "severe")


@dataclass(frozen=True)
class Source:
    name: str
    curves: list[Curve]
    facts: dict[str, str]
    # The procedures of a result; empty for an exported file.
    kind: tuple[str, ...] = ()
    simulated: bool = False
    damage: Sequence[str] = ()


def load_source(path: Path, options: ReadOptions) -> Source:
    if not is_result(path):
        file = read_traces(read_bytes(path), str(path), options)
        curves = []
        for trace in file.traces:
            trace.require(unit=True)
            shift = units.DBUV_ABOVE_DBM if trace.unit == "dBm" else 0.0
            unit = "dBuV" if shift else str(trace.unit)
            curves.append(
                Curve(
                    "",
                    trace.name,
                    trace.frequencies_hz,
                    trace.values + shift,
                    unit,
                    trace.detector,
                    trace.is_list,
                )
            )
        widths = dict.fromkeys(units.format_frequency(t.rbw_hz) for t in file.traces if t.rbw_hz)
        facts = {
            "format": file.format,
            "bandwidth": ", ".join(widths),
        }
        return Source(str(path), curves, facts, damage=file.damage)
    result = open_result(path)
    facts = {
        "verdict": str(result.verdict),
        "EUT": result.eut["name"],
        "simulated": str(result.simulated),
    }
    facts |= {f"instrument {row['name']}": row["identity"] for row in result.rows("instruments")}
    for test in result.tests:
        facts[f"test {test.number}"] = f"{test.evaluation.scope} {test.verdict}"
        simple = {k: v for k, v in test.method.items() if isinstance(v, str | int | float)}
        facts |= {f"test {test.number}, {key}": str(value) for key, value in simple.items()}
    curves = [curve for test in result.tests for curve in test.judge.curves(test)]
    kind = tuple(test.procedure for test in result.tests)
    damage = ["it has been altered since labemc saved it"] if result.altered else []
    return Source(str(path), curves, facts, kind, result.simulated, damage)


def _partner(curve: Curve, among: Sequence[Curve]) -> Curve | None:
    def overlap(other: Curve) -> bool:
        a, b = curve.frequencies_hz, other.frequencies_hz
        slack = 1 + _SAME_FREQUENCY
        return bool(len(a) and len(b) and a[0] <= b[-1] * slack and b[0] <= a[-1] * slack)

    alike = [c for c in among if (c.unit, c.is_list) == (curve.unit, curve.is_list) and overlap(c)]
    alike = [
        c for c in alike if None in (c.detector, curve.detector) or c.detector == curve.detector
    ]
    return max(alike, key=lambda c: (c.title == curve.title, c.group == curve.group), default=None)


def _difference(first: Curve, other: Curve) -> dict[str, Any] | None:
    if first.is_list:
        frequencies, ours = first.frequencies_hz, first.values
        nearest = np.abs(np.subtract.outer(frequencies, other.frequencies_hz)).argmin(axis=1)
        near = np.abs(other.frequencies_hz[nearest] - frequencies) <= _SAME_FREQUENCY * frequencies
        theirs = np.where(near, other.values[nearest], np.nan)
    else:
        # At the points of both, so that neither's narrow peaks are stepped over.
        frequencies = np.union1d(first.frequencies_hz, other.frequencies_hz)
        ours, theirs = (
            np.interp(frequencies, c.frequencies_hz, c.values, np.nan, np.nan)
            for c in (first, other)
        )
    shared = np.isfinite(ours) & np.isfinite(theirs)
    if not shared.any():
        return None
    change = theirs[shared] - ours[shared]
    index = int(np.argmax(np.abs(change)))
    return {
        "unit": "dB" if first.unit.startswith("dB") else first.unit,
        "points": len(change),
        "mean": round(float(change.mean()), 3),
        "largest": round(float(change[index]), 3),
        "largest_at_hz": float(frequencies[shared][index]),
        "of_highest": round(float(theirs[shared].max() - ours[shared].max()), 3),
    }


def _differing_facts(sources: Sequence[Source]) -> dict[str, list[str]]:
    """A setting that only one kind of file has is no difference from another kind."""
    found = {}
    for key in dict.fromkeys(key for source in sources for key in source.facts):
        kinds = {source.kind for source in sources if key in source.facts}
        if len({source.facts.get(key) for source in sources if source.kind in kinds}) > 1:
            found[key] = [source.facts.get(key, "") for source in sources]
    return found


def differences(sources: Sequence[Source]) -> dict[str, Any]:
    first, *others = sources
    curves, unmatched = [], []
    for other in others:
        for curve in other.curves:
            partner = _partner(curve, first.curves)
            found = partner and _difference(partner, curve)
            if partner and found:
                curves.append(
                    {"file": other.name, "curve": curve.title, "against": partner.title, **found}
                )
            else:
                unmatched.append({"file": other.name, "curve": curve.title})
        unmatched += [
            {"file": first.name, "curve": curve.title, "missing_from": other.name}
            for curve in first.curves
            if not _partner(curve, other.curves)
        ]
    return {
        "files": [source.name for source in sources],
        "simulated": any(source.simulated for source in sources),
        "curves": curves,
        "unmatched": unmatched,
        "damage": [f"{source.name}: {text}" for source in sources for text in source.damage],
        "facts": _differing_facts(sources),
    }


def tables(found: dict[str, Any]) -> list[Table]:
    number = {name: str(n) for n, name in reversed(list(enumerate(found["files"], start=1)))}
    rows = [
        [
            number[row["file"]],
            row["curve"],
            row["against"],
            f"{row['mean']:+.2f} {row['unit']}",
            f"{row['largest']:+.2f} at {units.format_frequency(row['largest_at_hz'])}",
            f"{row['of_highest']:+.2f}",
        ]
        for row in found["curves"]
    ]
    alone = [
        [number[row["file"]], row["curve"], number.get(row.get("missing_from"), "1")]
        for row in found["unmatched"]
    ]
    facts = [[key, *values] for key, values in found["facts"].items()]
    numbers = [str(n + 1) for n in range(len(found["files"]))]
    made = [
        Table("Files", ["File", "Name"], list(zip(numbers, found["files"], strict=True))),
        Table("Warnings", ["Damage"], [[text] for text in found["damage"]]),
        Table(
            "Minus file 1", ["File", "Curve", "Against", "Mean", "Largest", "Of the highest"], rows
        ),
        Table("Curves with no counterpart", ["File", "Curve", "Not in file"], alone),
        Table("Settings that differ", ["", *numbers], facts),
    ]
    return [table for table in made if table.rows]


def overlays(sources: Sequence[Source]) -> list[Block]:
    plots: dict[tuple[str, str], list[Series]] = {}
    for number, source in enumerate(sources):
        style, label = (
            _STYLES[number % len(_STYLES)],
            f"{number + 1}: {Path(source.name).name[:24]}",
        )
        for curve in (curve for curve in source.curves if len(curve.values)):
            partner = _partner(curve, sources[0].curves) or curve
            series = plots.setdefault((partner.title, curve.unit), [])
            name = "" if any(known.label == label for known in series) else label
            if curve.is_list:
                series.append(
                    Series(name, curve.frequencies_hz.tolist(), curve.values.tolist(), style, False)
                )
            else:
                series.append(trace_series(name, [(curve.frequencies_hz, curve.values)], style))
    return [
        Plot(title, [Panel(units.format_unit(unit), series, height=1.6)])
        for (title, unit), series in plots.items()
    ]

"""A test whose data came from other tools' files."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..evaluation.clauses import Clause, by_findings, consistent_unless, met_unless
from ..evaluation.emission import DETECTOR_NAMES, Outcome
from ..evaluation.judge import Judge
from ..evaluation.peaks import Criterion
from ..evaluation.uncertainty import uncertainty_blocks
from ..evaluation.verdicts import Evaluation
from ..readers import ReadOptions, read_traces
from ..reports.content import Block, Facts, Heading, Panel, Paragraph, Plot, Series, Style, Table
from ..reports.spectra import limit_series, trace_series
from ..results.curves import Curve
from ..units import format_frequency, format_range, format_unit
from .importing import level_traces
from .judging import Judgement
from .traces import CorrectedTrace

if TYPE_CHECKING:
    from ..results.result import TestResult

_STYLES: dict[str, Style] = {"peak": "measured", "qp": "mild", "av": "third"}
_MOST_ROWS = 40


class Imported(Judge):
    main_table = "curves"

    @staticmethod
    def evaluate(test: "TestResult") -> Evaluation:
        return Judgement(test).evaluation

    @staticmethod
    def curves(test: "TestResult") -> list[Curve]:
        judgement = Judgement(test)
        limit = judgement.criterion.limit
        curves = []
        for trace in judgement.traces:
            judged = np.any([~np.isnan(trace.limit(name)) for name in limit.detectors], axis=0)
            detector = trace.detector if trace.usable else None
            points = (trace.frequencies[judged], trace.levels[judged])
            curves.append(Curve("", trace.name, *points, limit.unit, detector, trace.is_list))
        return curves

    @staticmethod
    def audit(test: "TestResult") -> list[Clause]:
        evaluation, rows = test.evaluation, test.rows("traces")
        missing = ", ".join(format_range(*ends) for ends in evaluation.figures["not_measured_hz"])
        stated = not any(math.isnan(row["rbw_hz"]) for row in rows)
        margin = evaluation.figures.get("ambient_margin_db", math.nan)
        high = margin < Criterion.ambient_margin_db
        wider = " ".join(t for t in evaluation.deviations if "A wider one" in t)
        bandwidth = by_findings(evaluation, "8.2.1", "Bandwidth", "bandwidth").detail or wider
        return [
            consistent_unless("", "Readings follow from the copied files", _misread(test)),
            by_findings(evaluation, "", "Files whole and valid", "damaged-file", "invalid"),
            met_unless("6", "The limit's whole range", missing and f"Not measured: {missing}."),
            by_findings(
                evaluation,
                "6.1",
                "A deciding detector",
                "detector",
                "no-final",
                "not-covered",
                "unpaired",
            ),
            met_unless("8.2.1", "Bandwidth", bandwidth, recorded=stated),
            by_findings(evaluation, "8.2.1", "Point spacing", "spacing"),
            met_unless(
                "8.1",
                "Ambient",
                f"Its margin to the limit is only {margin:g} dB." * high,
                recorded=not math.isnan(margin),
            ),
            met_unless("9", "Set-up, positions and polarisations", "", recorded=False),
        ]

    @staticmethod
    def present(test: "TestResult") -> list[Block]:
        judgement = Judgement(test)
        limit, unit = judgement.criterion.limit, format_unit(judgement.criterion.limit.unit)
        everything = [*judgement.traces, *judgement.ambients]
        terms = [term.name for term in judgement.traces[0].terms]
        facts = [
            ("Limit", f"{limit.id}: {limit.title}"),
            ("Source of the limit", limit.source),
            ("Corrections", "; ".join(terms) or "none"),
        ]
        traces = [
            [
                trace.name + " (ambient)" * trace.row["ambient"],
                trace.detector,
                format_unit(trace.row["unit"]),
                "not stated"
                if math.isnan(trace.row["rbw_hz"])
                else format_frequency(trace.row["rbw_hz"]),
                str(len(trace.row["readings"])),
            ]
            for trace in everything
        ]
        blocks: list[Block] = [
            Facts("Method", facts),
            Table("Traces", ["Trace", "Detector", "Unit", "Bandwidth", "Points"], traces),
        ]
        if shown := [trace for trace in everything if len(trace.frequencies)]:
            ends = min(t.frequencies[0] for t in shown), max(t.frequencies[-1] for t in shown)
            series = [*map(_series, shown), *limit_series(judgement.criterion, *ends)]
            blocks.append(Plot("Spectrum", [Panel(f"Level ({unit})", series, height=2.0)]))
            blocks.append(_highest(judgement, terms, unit))
        if remeasure := judgement.evaluation.figures["remeasure_hz"]:
            megahertz = ", ".join(f"{hertz / 1e6:.7g}" for hertz in remeasure)
            blocks += [Heading("To remeasure, MHz"), Paragraph(megahertz)]
        return blocks + uncertainty_blocks(test.method["uncertainty"])


def _misread(test: "TestResult") -> Iterator[str]:
    options = ReadOptions(**test.method["read_options"])
    for copy in test.method["copies"]:
        rows = [row for row in test.rows("traces") if row["copy"] == copy]
        try:
            traces = list(level_traces(read_traces(test.run.files[copy], copy, options).traces))
        except InputError as error:
            yield str(error)
            continue
        if rows and "line" not in rows[0]:
            # An earlier release split some files into other traces, and kept their empty cells.
            shapes = [[len(row["readings"]) for row in rows], [len(t.values) for t in traces]]
            if shapes[0] != shapes[1]:
                continue
        if len(rows) != len(traces):
            yield f"{copy} has {len(traces)} trace(s), and the result {len(rows)}"
        for row, trace in zip(rows, traces, strict=False):
            if not (
                (row["unit"], row["detector"]) == (trace.unit, trace.detector)
                and np.array_equal(row["frequencies_hz"], trace.frequencies_hz)
                and np.array_equal(row["readings"], trace.values, equal_nan=True)
            ):
                yield f"'{row['name']}' differs from {copy}"


def _series(trace: CorrectedTrace) -> Series:
    label = DETECTOR_NAMES.get(trace.detector, trace.detector).capitalize()
    style = _STYLES.get(trace.detector, "doubtful")
    if trace.row["ambient"]:
        label, style = f"Ambient, {label.lower()}", "second"
    if trace.is_list:
        return Series(
            f"{label}, listed", trace.frequencies.tolist(), trace.levels.tolist(), style, False
        )
    return trace_series(label, [(trace.frequencies, trace.levels)], style)


def _highest(judgement: Judgement, terms: list[str], unit: str) -> Table:
    comparisons = sorted(judgement.comparisons, key=lambda c: c.margin_db)[:_MOST_ROWS]
    rows = []
    for comparison in comparisons:
        final, trace = comparison.final, judgement.sources[comparison.final]
        added = [term.at(final.frequency_hz) for term in trace.terms]
        reading = final.level - sum(added) - trace.row["offset_db"]
        rows.append(
            [
                f"{final.frequency_hz / 1e6:.7g}",
                final.detector,
                f"{reading:.1f} {format_unit(trace.row['unit'])}",
                *(f"{value:+.1f}" for value in added),
                f"{final.level:.1f}",
                f"{comparison.limit:.1f} ({comparison.limit_detector})",
                f"{comparison.margin_db:.1f}",
                comparison.outcome.value,
            ]
        )
    headers = ["MHz", "Detector", "Reading", *(f"{name.split()[0]} dB" for name in terms)]
    headers += [f"Level {unit}", f"Limit {unit}", "Margin dB", "Outcome"]
    flagged = [n for n, c in enumerate(comparisons) if c.outcome is not Outcome.COMPLIES]
    return Table("The highest levels", headers, rows, flagged)

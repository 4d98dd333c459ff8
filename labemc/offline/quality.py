"""What imported traces cannot show, whatever their levels."""

import math
from collections.abc import Sequence

import numpy as np

from ..evaluation.emission import DETECTOR_NAMES, bounds, note_ambient_margin
from ..evaluation.peaks import Criterion
from ..evaluation.verdicts import Evaluation
from ..limits.confidence import join_ranges
from ..units import format_frequency, format_unit
from .ranges import spelt, without
from .traces import CorrectedTrace

# Thermal noise in 1 Hz at 50 ohms.
_THERMAL_DBUV = -67.0


def judge_coverage(
    traces: Sequence[CorrectedTrace], criterion: Criterion, evaluation: Evaluation
) -> None:
    limit = criterion.limit
    sweeps = [trace for trace in traces if trace.is_sweep]
    covered = join_ranges([part.ends for trace in sweeps for part in trace.parts])
    whole = join_ranges([span[:2] for span in limit.spans()])
    missing = without(whole, covered)
    evaluation.scope = (
        f"{limit.standard}, {limit.title} ({limit.id}), {spelt(covered) or 'no range'}."
    )
    evaluation.figures |= {"covered_hz": covered, "not_measured_hz": missing}
    if not covered:
        evaluation.doubt("not-covered", _why_uncovered(traces, spelt(whole)))
    elif missing:
        evaluation.deviations.append(
            f"The verdict does not cover {spelt(missing)}, which was not measured."
        )
    reached = covered or [part.ends for trace in traces for part in trace.parts]
    evaluation.unconfirmed += dict.fromkeys(t for ends in reached for t in limit.unconfirmed(*ends))
    for detector in limit.detectors:
        shown = [p.ends for t in sweeps if bounds(t.detector, detector) for p in t.parts]
        limited = [(b.low_hz, b.high_hz) for b in limit.bands if detector in b.levels]
        if gaps := without(covered, shown + without(whole, limited)):
            evaluation.doubt(
                "detector",
                f"No trace can show the {DETECTOR_NAMES[detector]} limit to be met "
                f"in {spelt(gaps)}.",
            )


def _why_uncovered(traces: Sequence[CorrectedTrace], whole: str) -> str:
    inside = [trace for trace in traces if trace.parts]
    if not inside:
        return f"The data lie outside the limit's range, {whole}."
    if any(trace.usable for trace in inside):
        return (
            "These are single frequencies, at a spacing wider than the bandwidth. They can show "
            "an excess, but not compliance. Add the sweep, with --together."
        )
    return f"No trace can be used. {inside[0].label} is {inside[0].flaw}."


def judge_quality(trace: CorrectedTrace, criterion: Criterion, evaluation: Evaluation) -> None:
    if not trace.usable:
        evaluation.notes.append(f"{trace.label} is {trace.flaw}, and is not used.")
        highest = np.fmax.reduce([trace.limit(name) for name in criterion.limit.detectors])
        if np.any(trace.levels > highest):
            evaluation.doubt("detector", f"{trace.label} cannot be used, but is over the limit.")
        return
    if len(invalid := trace.frequencies[~np.isfinite(trace.levels)]):
        evaluation.doubt(
            "invalid",
            f"{trace.label} has {len(invalid)} overloaded or missing point(s), the first at "
            f"{format_frequency(invalid[0])}.",
        )
    if trace.parts:
        _judge_bandwidth(trace, evaluation)
        _judge_spacing(trace, evaluation)
    if trace.parts and criterion.limit.unit in ("dBuV", "dBuV/m"):
        _judge_unit(trace, evaluation)


def _judge_bandwidth(trace: CorrectedTrace, evaluation: Evaluation) -> None:
    if math.isnan(trace.row["rbw_hz"]):
        evaluation.deviations.append(
            "The bandwidth is not stated, and is taken to be the standard's. --rbw states it."
        )
        return
    for required in dict.fromkeys(part.required_hz for part in trace.parts):
        ranges = [part.ends for part in trace.parts if part.required_hz == required]
        text = (
            f"The bandwidth is {format_frequency(trace.row['rbw_hz'])}; "
            f"{spelt(ranges)} needs {format_frequency(required)}."
        )
        if trace.bandwidth_ratio(required) < 1:
            evaluation.doubt("bandwidth", f"{text} A narrower one can read too low.")
        elif trace.bandwidth_ratio(required) > 1:
            evaluation.deviations.append(f"{text} A wider one can only read too high.")


def _judge_spacing(trace: CorrectedTrace, evaluation: Evaluation) -> None:
    if coarse := trace.too_coarse:
        step = format_frequency(max(step for _, step in coarse))
        evaluation.doubt(
            "spacing",
            f"The points are up to {step} apart in {spelt([part.ends for part, _ in coarse])}, "
            "more than the bandwidth, so an emission can be missed.",
        )
    if trace.allowance_db:
        evaluation.notes.append(
            f"{trace.label} has points over half a bandwidth apart, so it must stay "
            f"{trace.allowance_db:.1f} dB under the limit."
        )


def _judge_unit(trace: CorrectedTrace, evaluation: Evaluation) -> None:
    """Readings in dBm that are called dBµV would pass by 107 dB."""
    highest = np.fmax.reduce(trace.readings, initial=-np.inf)
    thermal = _THERMAL_DBUV + 10 * math.log10(min(part.required_hz for part in trace.parts))
    if -math.inf < highest + trace.row["offset_db"] < thermal:
        evaluation.doubt(
            "invalid",
            f"{trace.label} never rises above {highest:.1f} {format_unit(trace.row['unit'])}, "
            "which is under thermal noise. Check its unit.",
        )


def note_ambient(
    ambients: Sequence[CorrectedTrace], criterion: Criterion, evaluation: Evaluation
) -> None:
    sweeps = [trace for trace in ambients if trace.is_sweep]
    margins = []
    for detector in criterion.limit.detectors:
        own = [trace for trace in sweeps if trace.detector == detector]
        for trace in own or [trace for trace in sweeps if bounds(trace.detector, detector)]:
            margin = trace.limit(detector) - trace.levels
            if not np.isnan(margin).all():
                index = np.nanargmin(margin)
                margins.append((float(margin[index]), float(trace.frequencies[index])))
    known = [part.ends for trace in sweeps for part in trace.parts]
    if ambients and (gaps := without(evaluation.figures["covered_hz"], known)):
        evaluation.deviations.append(f"The ambient was not measured in {spelt(gaps)}.")
    note_ambient_margin(margins, criterion, evaluation)

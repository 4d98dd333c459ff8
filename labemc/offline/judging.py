"""Judges imported traces with the peak list and the decision tree of a live run."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..evaluation.emission import (
    DETECTOR_NAMES,
    Comparison,
    Final,
    Outcome,
    bounds,
    compare,
    judge,
    listed,
)
from ..evaluation.peaks import MOST_PEAKS, Criterion, Peak, Spectrum, find_peaks
from ..evaluation.uncertainty import note_uncertainty
from ..evaluation.verdicts import Evaluation
from ..limits import Limit
from ..units import format_frequency, format_range
from .traces import CorrectedTrace

if TYPE_CHECKING:
    from ..results.result import TestResult

Ranges = list[tuple[float, float]]

_MOST_EXCESSES = 30


def joined(ranges: Ranges) -> Ranges:
    result: Ranges = []
    for low, high in sorted(ranges):
        if result and low <= result[-1][1]:
            low, high = result[-1][0], max(high, result.pop()[1])
        result.append((low, high))
    return result


def without(ranges: Ranges, taken: Ranges) -> Ranges:
    left: Ranges = []
    for low, high in joined(ranges):
        for first, last in joined(taken):
            if low < min(first, high):
                left.append((low, min(first, high)))
            low = max(low, last)
        if low < high:
            left.append((low, high))
    return left


def _spelt(ranges: Ranges) -> str:
    return listed(format_range(*ends) for ends in ranges)


class Judgement:
    def __init__(self, test: "TestResult") -> None:
        self.method = method = test.method
        self.criterion = Criterion(Limit.from_data(method["limit"]), method["limit_offset_db"])
        traces = [CorrectedTrace(row, method, self.criterion) for row in test.rows("traces")]
        self.traces = [trace for trace in traces if not trace.row["ambient"]]
        self.ambients = [trace for trace in traces if trace.row["ambient"]]
        self.sweeps = [trace for trace in self.traces if trace.usable and not trace.is_list]
        self.comparisons: list[Comparison] = []
        self.unmeasured: list[tuple[str, Peak]] = []
        self.evaluation = Evaluation(notes=[*self.criterion.limit.notes, *method["warnings"]])
        self._judge_coverage()
        for detector in self.criterion.limit.detectors:
            self._judge_against(detector)
        judge(self.evaluation, self.comparisons, self.unmeasured, self.criterion)
        # The frequencies to remeasure already say this.
        self.evaluation.findings = [f for f in self.evaluation.findings if f.code != "undecided"]
        for trace in self.traces:
            self._judge_quality(trace)
        for text in method["damage"]:
            self.evaluation.doubt("damaged-file", text)
        self._note_set_up()

    def _judge_coverage(self) -> None:
        limit, evaluation = self.criterion.limit, self.evaluation
        covered = joined([part[:2] for trace in self.sweeps for part in trace.parts])
        missing = without([span[:2] for span in limit.spans()], covered)
        evaluation.scope = (
            f"{limit.standard}, {limit.title} ({limit.id}), {_spelt(covered) or 'no range'}."
        )
        evaluation.figures |= {"covered_hz": covered, "not_measured_hz": missing}
        if not covered:
            evaluation.doubt(
                "not-covered",
                "No sweep with a detector of the standard lies within the limit's range. A list "
                "of single frequencies can show an excess, but not compliance.",
            )
        elif missing:
            evaluation.deviations.append(
                f"The verdict does not cover {_spelt(missing)}, which was not measured."
            )
        for low, high in covered or [part[:2] for trace in self.traces for part in trace.parts]:
            evaluation.unconfirmed += [
                t for t in limit.unconfirmed(low, high) if t not in evaluation.unconfirmed
            ]
        for detector in limit.detectors:
            shown = [p[:2] for t in self.sweeps if bounds(t.detector, detector) for p in t.parts]
            gaps = [ends for ends in without(covered, shown) if self._has_limit(detector, *ends)]
            if gaps:
                evaluation.doubt(
                    "detector",
                    f"No trace can show the {DETECTOR_NAMES[detector]} limit to be met "
                    f"in {_spelt(gaps)}.",
                )

    def _has_limit(self, detector: str, low: float, high: float) -> bool:
        edges = [edge for edge in self.criterion.limit.edges_hz() if low < edge < high]
        return any(detector in self.criterion.at(f) for f in (low + 0.5, high - 0.5, *edges))

    def _judge_against(self, detector: str) -> None:
        usable = [trace for trace in self.traces if trace.usable]
        for trace in usable:
            if bounds(detector, trace.detector):
                self._find_excesses(trace, detector)
            if bounds(trace.detector, detector):
                better = [
                    t
                    for t in usable
                    if t.detector != trace.detector
                    and bounds(trace.detector, t.detector)
                    and bounds(t.detector, detector)
                ]
                self._find_compliance(trace, detector, better)

    def _final(self, trace: CorrectedTrace, index: int) -> Final:
        frequency = float(trace.frequencies[index])
        # Without --ambient, the lab vouches for its site.
        ambients = [-math.inf] if not self.ambients else []
        for other in self.ambients:
            near = (
                other.usable and bounds(other.detector, trace.detector) and len(other.frequencies)
            )
            if near and other.frequencies[0] <= frequency <= other.frequencies[-1]:
                at = int(np.searchsorted(other.frequencies, frequency))
                ambients.append(float(np.max(other.levels[max(at - 1, 0) : at + 2])))
        ambient = min(ambients, default=math.nan)
        return Final(frequency, trace.detector, float(trace.levels[index]), 0.0, ambient)

    def _peaks(
        self, trace: CorrectedTrace, levels: np.ndarray, limit: np.ndarray, most: int
    ) -> list[Peak]:
        bandwidth = max((part[2] for part in trace.parts), default=1.0)
        spectrum = Spectrum(trace.frequencies, bandwidth, {"peak": levels})
        return find_peaks(
            spectrum, replace(self.criterion, allowance_db=0), 0, limit=limit, most=most
        )

    def _find_excesses(self, trace: CorrectedTrace, detector: str) -> None:
        limit = trace.limit(detector)
        if not np.any(trace.levels > limit + 1e-6):
            return
        if trace.is_list:
            indexes = np.flatnonzero(trace.levels > limit + 1e-6).tolist()
        else:
            peaks = self._peaks(trace, trace.levels, limit, _MOST_EXCESSES)
            indexes = [int(np.searchsorted(trace.frequencies, p.frequency_hz)) for p in peaks]
        for index in indexes:
            comparison = compare(trace.name, self._final(trace, index), detector, self.criterion)
            required = [p[2] for p in trace.parts if p[0] <= trace.frequencies[index] <= p[1]]
            if any(trace.bandwidth_ratio(bandwidth) > 1 for bandwidth in required):
                comparison = replace(comparison, outcome=Outcome.UNDECIDED)
                self.evaluation.doubt(
                    "bandwidth",
                    f"{trace.name} is over the limit at "
                    f"{format_frequency(trace.frequencies[index])}, "
                    "but its bandwidth is too wide to show an excess.",
                )
            self.comparisons.append(comparison)

    def _find_compliance(
        self, trace: CorrectedTrace, detector: str, better: list[CorrectedTrace]
    ) -> None:
        """`better` holds the traces whose detectors are nearer to the limit's."""
        limit = trace.limit(detector)
        excess = trace.levels - limit
        open_points = excess > 1e-6 - trace.allowance_db
        if trace.detector == detector:
            open_points &= excess <= 1e-6
        for other in (other for other in better if not other.is_list):
            excess[other.shows_compliance(detector, trace.frequencies)] = np.nan
            if other.detector == detector and len(other.frequencies):
                excess[
                    (trace.frequencies >= other.frequencies[0])
                    & (trace.frequencies <= other.frequencies[-1])
                ] = np.nan
            open_points &= ~np.isnan(excess)
        if open_points.any():
            levels = np.where(open_points, trace.levels + trace.allowance_db, -np.inf)
            peaks = self._peaks(trace, levels, limit, MOST_PEAKS)
            for peak in peaks:
                if len(peaks) < MOST_PEAKS and self._has_final(peak, trace, better):
                    excess[
                        (trace.frequencies >= peak.low_hz) & (trace.frequencies <= peak.high_hz)
                    ] = np.nan
                elif not any(
                    peak.frequency_hz == known.frequency_hz
                    for _, known in self.unmeasured[-MOST_PEAKS:]
                ):
                    self.unmeasured.append((trace.name, peak))
        if (
            len(excess)
            and not math.isnan(worst := np.fmax.reduce(excess))
            and not (trace.detector == detector and worst > 1e-6)
        ):
            final = self._final(trace, int(np.argmax(excess == worst)))
            self.comparisons.append(compare(trace.name, final, detector, self.criterion))

    @staticmethod
    def _has_final(peak: Peak, trace: CorrectedTrace, better: list[CorrectedTrace]) -> bool:
        reach = min(part[2] for part in trace.parts if part[0] <= peak.frequency_hz <= part[1]) / 2
        return any(
            np.any(
                (np.abs(other.frequencies - peak.frequency_hz) <= reach) & ~np.isnan(other.levels)
            )
            for other in better
            if other.is_list
        )

    def _judge_quality(self, trace: CorrectedTrace) -> None:
        evaluation = self.evaluation
        if not trace.usable:
            how = trace.row["processed"] or f"from the detector '{trace.detector}'"
            evaluation.notes.append(
                f"{trace.name} is {how}, which can read too low, and is not used."
            )
            return
        if invalid := int(np.count_nonzero(np.isnan(trace.levels))):
            evaluation.doubt(
                "invalid", f"{trace.name} has {invalid} overloaded or missing point(s)."
            )
        for low, high, required, _ in trace.parts:
            if trace.bandwidth_ratio(required) < 1:
                evaluation.doubt(
                    "bandwidth",
                    f"{trace.name} has a bandwidth of {format_frequency(trace.row['rbw_hz'])}; "
                    f"{format_range(low, high)} needs {format_frequency(required)}.",
                )
        if math.isnan(trace.row["rbw_hz"]) and trace.parts:
            evaluation.deviations.append(
                f"{trace.name} does not state its bandwidth. It is taken to be the standard's; "
                "--rbw states it."
            )
        for low, high, step in [] if trace.is_list else trace.too_coarse:
            evaluation.doubt(
                "spacing",
                f"{trace.name} has points up to {format_frequency(step)} apart in "
                f"{format_range(low, high)}, more than its bandwidth, so it can miss an emission.",
            )
        if trace.allowance_db:
            evaluation.notes.append(
                f"The points of {trace.name} are over half a bandwidth apart, so it must stay "
                f"{trace.allowance_db:.1f} dB under the limit."
            )

    def _note_set_up(self) -> None:
        method, evaluation, limit = self.method, self.evaluation, self.criterion.limit
        if limit.distance_m and method["distance_m"] in (None, limit.distance_m):
            evaluation.notes.append(
                f"The distance is taken to be the limit's, {limit.distance_m:g} m."
            )
        elif method["distance_m"]:
            evaluation.deviations.append(
                f"Measured at {method['distance_m']:g} m; "
                f"the limit moves by {method['limit_offset_db']:+.1f} dB."
            )
        if not self.ambients and any(c.outcome is Outcome.EXCEEDS for c in self.comparisons):
            evaluation.notes.append(
                "No ambient was given, so every excess is taken to be the EUT's."
            )
        for band in method["exempt_hz"]:
            evaluation.notes.append(f"The declared ISM band {format_range(*band)} is not judged.")
        note_uncertainty(method["uncertainty"], evaluation)

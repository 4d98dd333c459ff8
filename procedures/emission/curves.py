"""An emission test's prescans and finals, as curves to compare and export."""

import numpy as np

from labemc.evaluation.emission import DETECTOR_NAMES
from labemc.results.curves import Curve
from labemc.results.result import TestResult

from .judging import assess


def curves(test: TestResult) -> list[Curve]:
    assessment = assess(test)
    survey, found = assessment.survey, []
    unit = survey.criterion.limit.unit
    for group in survey.groups:
        for index, band in enumerate(group.bands):
            spectrum = survey.spectrum(group, index) if band.judged else None
            if spectrum is None:
                continue
            for detector, levels in spectrum.levels.items():
                name = f"{DETECTOR_NAMES[detector]}, {band}"
                found.append(
                    Curve(group.name, name, spectrum.frequencies_hz, levels, unit, detector)
                )
        peaks = {peak.frequency_hz: peak for _, peak in survey.peaks(group)}
        for detector, words in DETECTOR_NAMES.items():
            own = sorted(
                (final.level, final.frequency_hz, row["peak_hz"])
                for final, row in assessment.rows.items()
                if (row["group"], final.detector) == (group.name, detector)
            )
            highest = sorted({peak_hz: (f, level, peak_hz) for level, f, peak_hz in own}.values())
            if highest:
                frequencies, values, _ = np.array(highest).T
                reach = [
                    (min(peaks[p].low_hz, f), max(peaks[p].high_hz, f)) if p in peaks else (f, f)
                    for f, _, p in highest
                ]
                found.append(
                    Curve(
                        group.name,
                        f"final {words}",
                        frequencies,
                        values,
                        unit,
                        detector,
                        True,
                        reach,
                    )
                )
    return found

"""The operator's edit of the peak list before the finals.

Dropping a peak spares its final and nothing else. If it could exceed the limit, the verdict is
then inconclusive, as for any peak without a final.
"""

import re
from functools import partial

from labemc import units
from labemc.engine.context import Context
from labemc.engine.operator import Question
from labemc.evaluation.peaks import Peak
from labemc.evaluation.verdicts import Evaluation
from labemc.results.result import TestResult
from labemc.results.schema import TEXT, Columns
from labemc.units import format_frequency, format_unit

from .layout import Group
from .survey import Survey

REVIEW_TABLES: dict[str, Columns] = {
    "review": {"time_s": "s", "group": TEXT, "action": TEXT, "frequency_hz": "Hz"}
}
_DROP, _ADD, _DONE = "drop", "add", "done"
Entries = list[tuple[int, Peak]]


def reviewed(context: Context, survey: Survey, group: Group, peaks: Entries) -> Entries:
    """Asks once, so that a resumed run keeps to the same list."""

    def marked(action: str) -> list[float]:
        rows = [row for row in context.rows("review") if row["group"] == group.name]
        return [row["frequency_hz"] for row in rows if row["action"] == action]

    if not marked(_DONE):
        _ask(context, survey, group, peaks)
    spared = marked(_DROP) + marked(_ADD)
    kept = [entry for entry in peaks if entry[1].frequency_hz not in spared]
    return kept + [_entry(survey, group, hertz) for hertz in dict.fromkeys(marked(_ADD))]


def _ask(context: Context, survey: Survey, group: Group, peaks: Entries) -> None:
    unit = format_unit(survey.criterion.limit.unit)
    table = [["No.", "Frequency", "Prescan", "Margin", "Needed for a pass"]] + [
        [
            str(number),
            format_frequency(peak.frequency_hz),
            f"{peak.level:.1f} {unit}",
            f"{-peak.excess_db:.1f} dB",
            "yes" if peak.decisive else "no",
        ]
        for number, (_, peak) in enumerate(peaks, start=1)
    ]
    text = (
        f"These peaks of {group.name} get a final. Type -2 to drop number 2, or +123.4 MHz to add "
        "that frequency. Enter keeps the list."
    )
    parse = partial(_edits, survey, group, peaks)
    answer = context.ask(Question("peaks", text, validate=parse, table=table))
    for action, hertz in [*parse(answer or ""), (_DONE, 0.0)]:
        context.record("review", group=group.name, action=action, frequency_hz=hertz)


def _edits(survey: Survey, group: Group, peaks: Entries, answer: str) -> list[tuple[str, float]]:
    before, *parts = re.split(r"([-+])", units.normalise(answer))
    if before.strip():
        raise ValueError("begin each edit with - or +, as in: -2 +123.4 MHz")
    edits = []
    for sign, text in zip(parts[::2], (part.strip(" ,;") for part in parts[1::2]), strict=True):
        if sign == "+":
            hertz = units.parse(text, "frequency")
            _entry(survey, group, hertz)
            edits.append((_ADD, hertz))
        elif text.isascii() and text.isdigit() and 1 <= int(text) <= len(peaks):
            edits.append((_DROP, peaks[int(text) - 1][1].frequency_hz))
        else:
            raise ValueError(f"there is no peak number '{text}'")
    return edits


def _entry(survey: Survey, group: Group, hertz: float) -> tuple[int, Peak]:
    for number, band in enumerate(group.bands):
        low, high = survey.tunable(band)
        spectrum, limits = survey.spectrum(group, number), survey.criterion.at(hertz)
        if band.judged and low <= hertz <= high and spectrum and limits:
            level = float(spectrum.levels["peak"][spectrum.index(hertz)])
            excess_db = level - min(limits.values())
            peak = Peak(hertz, hertz, hertz, "peak", level, excess_db, False, False, given=True)
            return number, peak
    raise ValueError(f"{format_frequency(hertz)} was not scanned, or has no limit")


def note_review(test: TestResult, evaluation: Evaluation) -> None:
    rows = test.rows_if_any("review")
    for action, words in ((_DROP, "dropped from"), (_ADD, "added to")):
        if own := [format_frequency(r["frequency_hz"]) for r in rows if r["action"] == action]:
            evaluation.notes.append(f"The operator {words} the peak list: {', '.join(own)}.")

"""Whether the record of a replayed test shows that its power reached the EUT."""

import math

from labemc.evaluation.verdicts import Evaluation
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import from_db, to_db

from .ledger import PointKey, point_key
from .passes import Pass, named_ranges
from .signs import (
    DARK_DB,
    END,
    REPEAT_DB,
    WEAK_DB,
    Bounds,
    Showing,
    gap_db,
    lasting_step,
    reflection_of,
    showing,
    signs_of,
    usual_reflections,
)
from .stress import FIELD, level_of, stress_of
from .zeros import first_zeroed

UNWATCHED = "Nothing watched the cable beyond the coupler: a loose cable would have gone unseen."
BY_REFLECTION = (
    "Only the reflection watched the cable beyond the coupler. It shows a cable that comes off, "
    "but not a wrong load that is as well matched, nor a steady loss."
)
BY_STEPS = (
    "Only the reflection watched the cable beyond the coupler, and the calibration has none to "
    "compare it with. A cable that was off from the start, or a wrong load, may have gone unseen."
)
BY_CURRENT = (
    "The current shows that power arrived, but it depends on the EUT. A steady loss beyond the "
    "coupler since the level was set would have gone unseen."
)
_NO_SIGNS = (
    "The release that made this result did not check that the power got beyond the coupler, or "
    "that the modulation was on."
)
_NO_ZEROS = "No reading with RF off is on record, so a sensor's offset may have counted as level."
# An EUT can put a probe beside it in a null, but only for a few frequencies.
_MOST_DARK = 5


def judge_zeros(test: TestResult, evaluation: Evaluation) -> None:
    if test.rows("samples") and first_zeroed(test) > 1:
        evaluation.not_shown.append(_NO_ZEROS)


def judge_evidence(
    test: TestResult, passes: list[Pass], points: dict[PointKey, Row], evaluation: Evaluation
) -> None:
    recorded = "signs" in test.table_names
    if not recorded:
        evaluation.not_shown.append(_NO_SIGNS)
    for current in passes:
        if own := [row for key, row in sorted(points.items()) if key[0] == current.number]:
            (_judge_pass if recorded else _judge_old_pass)(test, passes, current, own, evaluation)


def _judge_pass(
    test: TestResult, passes: list[Pass], current: Pass, own: list[Row], evaluation: Evaluation
) -> None:
    method, signs = test.method, signs_of(test.rows, current)
    usual = usual_reflections(test.rows, passes, current)
    shown = showing(signs, usual, level_of(method), in_field=stress_of(method) is FIELD)
    whole = named_ranges(passes, map(point_key, own))
    sensed = any(not math.isnan(row[end]) for row in signs for end in ("reflection_high", "beyond"))
    repeats = [row for row in test.rows("repeats") if row["pass_number"] == current.number]
    closed_at = max((r["sample"] for r in repeats if r["agrees"] and r["reason"] == END), default=0)
    unclosed = sensed and closed_at < max(row["sample"] for row in own)
    if len(own) == len(current.frequencies_hz) and (unclosed or len(signs) < len(own)):
        evaluation.doubt("no-field", f"No repeated point vouches for {whole}.")
    if method["modulation_shows"] and all(math.isnan(row["modulation_db"]) for row in signs):
        evaluation.doubt("modulation", f"No reading shows the modulation at {whole}.")
    vouched = any(row["pass_number"] == current.number for row in test.rows("vouched"))
    if shown.contradicted and not vouched:
        evaluation.doubt(
            "no-field",
            f"The reflection is not that of the calibrated load at {whole}. Check the cable beyond "
            "the coupler, and what is on its end.",
        )
    elif vouched:
        _state(
            evaluation,
            f"The reflection at {whole} is not that of the calibrated load. Only the operator "
            "vouches for the cable beyond the coupler.",
        )
    if stress_of(method) is FIELD:
        # The repeat at the end shows that a null in the last point is no fault of the cable.
        ends = map(reflection_of, signs[-2:])
        sound_end = len(signs) > 1 and shown.reflection_agrees is not False and _is_smooth(*ends)
        _judge_probe(shown, passes, signs, level_of(method), evaluation, dark_end=1 + sound_end)
    elif shown.dark and not shown.reflection_agrees:
        where = named_ranges(passes, map(point_key, shown.dark))
        evaluation.doubt("no-field", f"The current probe shows next to no current at {where}.")
    if not (vouched and stress_of(method) is not FIELD):
        _judge_steps(test, passes, current, signs, evaluation)


def _is_smooth(one: Bounds, other: Bounds) -> bool:
    return not math.isnan(one[0]) and gap_db(one, other) <= 2 * REPEAT_DB


def _judge_probe(
    shown: Showing,
    passes: list[Pass],
    signs: list[Row],
    level: float,
    evaluation: Evaluation,
    *,
    dark_end: int,
) -> None:
    """A field that is dark for the last `dark_end` points has not been seen to come back."""
    whole, dark = (named_ranges(passes, map(point_key, rows)) for rows in (signs, shown.dark))
    text = f"The monitor probe read over {DARK_DB:g} dB under the level at {dark}."
    ends_dark = shown.dark and shown.dark[-dark_end:] == signs[-dark_end:]
    if len(shown.dark) > _MOST_DARK or ends_dark:
        evaluation.doubt("no-field", f"{text} Check the antenna and the probe.")
    elif shown.probe_db < -WEAK_DB:
        evaluation.doubt(
            "no-field",
            f"The monitor probe read only {level * from_db(shown.probe_db):.2g} V/m in the median "
            f"at {whole}. Check the calibration and the probe's place.",
        )
    else:
        evaluation.notes += [text] * bool(shown.dark)
        if not (math.isnan(shown.probe_db) or shown.probe_shows_level):
            _state(
                evaluation,
                f"The monitor probe read {-shown.probe_db:.1f} dB under the level in the median at "
                f"{whole}. Nothing shows whether its place is the cause, or a loss beyond the "
                "coupler.",
            )


def _state(evaluation: Evaluation, text: str) -> None:
    if text not in evaluation.not_shown:
        evaluation.not_shown.append(text)


def _judge_steps(
    test: TestResult, passes: list[Pass], current: Pass, signs: list[Row], evaluation: Evaluation
) -> None:
    level, in_field = level_of(test.method), stress_of(test.method) is FIELD
    scanned = [row for row in signs if not current.is_spot(row["point"])]
    sensed = [row for row in scanned if not math.isnan(row["beyond"])]
    transfers = [to_db(row["beyond"] or row["beyond_high"]) - row["forward_dbm"] for row in sensed]
    if (index := lasting_step(transfers, falls_only=True)) is not None:
        sensor = "The monitor probe's field" if in_field else "The current"
        _doubt_step(
            sensor,
            transfers,
            index,
            named_ranges(passes, map(point_key, sensed[index:])),
            evaluation,
        )
    metered = [row for row in scanned if not math.isnan(row["reflection_high"])]
    reflections = [to_db(row["reflection_high"]) for row in metered]
    if (index := lasting_step(reflections, falls_only=False)) is not None:
        # Without signs, only the calibration can say what is usual.
        earlier = passes if "signs" in test.table_names else [current]
        usual = usual_reflections(test.rows, earlier, current)
        after = showing(metered[index:], usual, level, in_field=in_field)
        # The calibration may have the same step, or a better sensor may show that all is well.
        if not (after.reflection_agrees or after.probe_shows_level or after.has_current):
            where = named_ranges(passes, map(point_key, metered[index:]))
            _doubt_step("The reflection", reflections, index, where, evaluation)


def _doubt_step(
    what: str, decibels: list[float], index: int, where: str, evaluation: Evaluation
) -> None:
    evaluation.doubt(
        "no-field",
        f"{what} changes by {decibels[index] - decibels[index - 1]:+.0f} dB in one step, and stays "
        f"so at {where}.",
    )


def _judge_old_pass(
    test: TestResult, passes: list[Pass], current: Pass, own: list[Row], evaluation: Evaluation
) -> None:
    """From a release that took no signs. Only a fault that its points show changes the verdict."""
    signs, level = (
        [_old_sign(row, pulsed=test.method["pulsed"]) for row in own],
        level_of(test.method),
    )
    _judge_probe(
        showing(signs, {}, level, in_field=True), passes, signs, level, evaluation, dark_end=1
    )
    _judge_steps(test, passes, current, signs, evaluation)


def _old_sign(row: Row, *, pulsed: bool) -> Row:
    """A probe reads short pulses low."""
    field = math.nan if pulsed else row.get("monitor_v_per_m", math.nan)
    reflection = from_db(row["reverse_dbm"] - row["forward_dbm"])
    beyond = dict.fromkeys(["beyond", "beyond_low", "beyond_high"], field)
    return row | beyond | dict.fromkeys(["reflection_low", "reflection_high"], reflection)

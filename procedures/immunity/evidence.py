"""Whether the record of a replayed test shows that its power reached the EUT."""

import math
from collections.abc import Sequence

from labemc.evaluation.verdicts import Evaluation
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import from_db, to_db

from .ledger import PointKey, point_key
from .passes import Pass, named_ranges
from .signs import (
    DARK_DB,
    END,
    WEAK_DB,
    Showing,
    lasting_step,
    showing,
    signs_of,
    usual_reflections,
)
from .stress import FIELD, level_of, stress_of

UNWATCHED = "Nothing watched the cable beyond the coupler: a loose cable would have gone unseen."
BY_REFLECTION = (
    "Only the reflection watched the cable beyond the coupler. It shows a cable that comes off, "
    "but not a wrong load that is as well matched, nor a steady loss."
)
BY_CURRENT = (
    "The current shows that power arrived, but it depends on the EUT. A steady loss beyond the "
    "coupler since the level was set would have gone unseen."
)
_OLD = (
    "This result holds no zero readings of its sensors, and no check that the power got beyond the "
    "coupler or that the modulation was on."
)
# An EUT can put a probe beside it in a null, but only for a few frequencies.
_MOST_DARK = 5


def judge_evidence(
    test: TestResult, passes: list[Pass], points: dict[PointKey, Row], evaluation: Evaluation
) -> None:
    recorded = "signs" in test.table_names
    if not recorded:
        evaluation.not_shown.append(_OLD)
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
    elif shown.contradicted:
        _state(
            evaluation,
            f"The reflection at {whole} is not that of the calibrated load. Only the operator "
            "vouches for the cable beyond the coupler.",
        )
    if stress_of(method) is FIELD:
        _judge_probe(shown, passes, own, level_of(method), evaluation)
    elif shown.dark and not shown.reflection_agrees:
        where = named_ranges(passes, map(point_key, shown.dark))
        evaluation.doubt("no-field", f"The current probe shows next to no current at {where}.")


def _judge_probe(
    shown: Showing, passes: list[Pass], own: list[Row], level: float, evaluation: Evaluation
) -> None:
    whole, dark = (named_ranges(passes, map(point_key, rows)) for rows in (own, shown.dark))
    text = f"The monitor probe read over {DARK_DB:g} dB under the level at {dark}."
    if len(shown.dark) > _MOST_DARK and not (shown.reflection_agrees and shown.probe_db > -WEAK_DB):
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


def _judge_old_pass(
    test: TestResult, passes: list[Pass], current: Pass, own: list[Row], evaluation: Evaluation
) -> None:
    """From a release that took no signs. Only a fault that its points show changes the verdict."""
    method, level = test.method, level_of(test.method)
    # A probe reads short pulses low.
    probed = [row for row in own if row.get("monitor_v_per_m", -1) >= 0 and not method["pulsed"]]
    if probed:
        signs = [_old_sign(row) for row in probed]
        shown = showing(signs, {}, level, in_field=True)
        if shown.dark and shown.dark[-1] is signs[-1]:
            where = named_ranges(passes, map(point_key, shown.dark))
            evaluation.doubt(
                "no-field",
                f"The monitor probe read over {DARK_DB:g} dB under the level at {where}. Check the "
                "antenna and the probe.",
            )
        else:
            _judge_probe(shown, passes, probed, level, evaluation)
    scanned = [row for row in own if not current.is_spot(row["point"])]
    for name, rows, decibels in _old_series(scanned, bool(probed)):
        if (index := lasting_step(decibels, falls_only=name != "reflection")) is not None:
            where = named_ranges(passes, map(point_key, rows[index:]))
            evaluation.doubt(
                "no-field",
                f"The {name} changes by {decibels[index] - decibels[index - 1]:+.0f} dB in one "
                f"step, and stays so at {where}.",
            )


def _old_sign(row: Row) -> Row:
    field = dict.fromkeys(["beyond", "beyond_low", "beyond_high"], row["monitor_v_per_m"])
    return row | field | dict.fromkeys(["reflection_low", "reflection_high"], math.nan)


def _old_series(rows: Sequence[Row], probed: bool) -> list[tuple[str, list[Row], list[float]]]:
    rows = [row for row in rows if not row["shortfall"]]
    series = [("reflection", rows, [row["reverse_dbm"] - row["forward_dbm"] for row in rows])]
    if probed:
        series.append(("monitor probe's field", rows, [to_db(r["monitor_v_per_m"]) for r in rows]))
    return series

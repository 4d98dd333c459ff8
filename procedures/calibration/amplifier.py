"""An amplifier check's verdict, audit and report, from its stored tables."""

import math
from collections.abc import Iterator

from labemc.evaluation.clauses import Clause, by_findings, consistent_unless
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Block, Facts, Panel, Plot, Series
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import dbm_to_watts, exact_db, format_frequency, format_range

from ..immunity.auditing import by_sample
from .compression import ORDERS
from .rows import ranges_of, trace
from .saturation import judge_saturation, saturation_panel, wrong_drops

HARMONICS = {order: f"harmonic_{order}_dbc" for order in ORDERS}


def _harmonics(test: TestResult) -> list[Row]:
    """The latest at each frequency, as a stop may have made one be measured twice."""
    return list({row["frequency_hz"]: row for row in test.rows("harmonics")}.values())


def evaluate(test: TestResult) -> Evaluation:
    method, rows, checked = test.method, test.rows("compression"), test.rows("saturation")
    demand = method["demand"]
    evaluation = Evaluation(
        scope=(
            f"{method['standard']}: the amplifier of '{next(iter(method['paths']))}' over "
            f"{format_range(*method['range_hz'])}" + (f", for {demand}." if demand else ".")
        ),
        deviations=list(method["deviations"]),
        unconfirmed=list(method["unconfirmed"]),
    )
    if not demand:
        evaluation.doubt("no-demand", "No power or calibration was named to check it against.")
    if (missing := method["points"] - min(len(rows), len(checked) if demand else len(rows))) > 0:
        evaluation.doubt("not-covered", f"{missing} of {method['points']} points were not checked.")
    judge_saturation(checked, test, evaluation, "the test")
    _judge_harmonics(test, evaluation)
    reached = [row["compression_dbm"] for row in rows if not math.isnan(row["compression_dbm"])]
    evaluation.figures = {
        "least_gain_db": min((row["gain_db"] for row in rows), default=None),
        "least_compression_dbm": min(reached, default=None),
    }
    return evaluation


def _judge_harmonics(test: TestResult, evaluation: Evaluation) -> None:
    rows, below_db = _harmonics(test), test.method["harmonics_below_db"]
    read = sum(not math.isnan(row[column]) for row in rows for column in HARMONICS.values())
    if (unread := sum(test.method["orders"]) - read) > 0:
        evaluation.doubt(
            "harmonics", f"{unread} harmonics were not read, or overloaded the receiver."
        )
    if rows and below_db:
        evaluation.notes.append(
            "Harmonics are those of the forward power. An antenna with more gain at a harmonic "
            "makes it stronger in the field."
        )
        if high := [
            row for row in rows if any(exact_db(row[c]) > -below_db for c in HARMONICS.values())
        ]:
            text = f"A harmonic is less than {below_db:g} dB down at {ranges_of(high, rows)}."
            evaluation.fail("harmonics", text)


def audit(test: TestResult) -> list[Clause]:
    evaluation, checked = test.evaluation, bool(test.rows("saturation"))
    measured = bool(test.rows("harmonics"))
    return [
        by_findings(evaluation, "", "Every frequency checked", "not-covered"),
        consistent_unless(
            "",
            "Gains and harmonics follow from the readings",
            _wrong(test),
            recorded=bool(test.rows("compression")),
        ),
        by_findings(evaluation, "", "The amplifier is not saturated", "headroom", recorded=checked),
        consistent_unless(
            "", "Drops follow from the readings", wrong_drops(test, "saturation"), recorded=checked
        ),
        by_findings(evaluation, "", "Harmonics", "harmonics", recorded=measured),
    ]


def _wrong(test: TestResult) -> Iterator[str]:
    samples, readings = by_sample(test, "samples"), by_sample(test, "harmonic_readings")
    for row in test.rows("compression"):
        gains = [raw["forward_dbm"] - raw["drive_dbm"] for raw in samples.get(row["sample"], [])]
        if gains != [row["gain_db"]]:
            yield f"the gain at {format_frequency(row['frequency_hz'])} differs from its reading"
    for row in _harmonics(test):
        powers = {raw["order"]: raw["power_dbm"] for raw in readings.get(row["sample"], [])}
        for order, column in HARMONICS.items():
            level = powers.get(order, math.nan) - powers.get(1, math.nan)
            if not (math.isnan(row[column]) or level == row[column]):
                yield f"a harmonic of {format_frequency(row['frequency_hz'])} is {level:.1f} dBc"


def present(test: TestResult) -> list[Block]:
    method, rows, checked = test.method, test.rows("compression"), test.rows("saturation")
    facts = [("Standard", method["standard"]), ("Checked for", method["demand"] or "nothing")]
    if not rows:
        return [Facts("Method", facts)]
    gains = [row["gain_db"] for row in rows]
    facts.append(("Gain", f"{min(gains):.1f} to {max(gains):.1f} dB"))
    if (least := test.evaluation.figures["least_compression_dbm"]) is not None:
        facts.append(("Lowest 1 dB compression point", f"{dbm_to_watts(least):.3g} W"))
    beyond = [row for row in rows if math.isnan(row["compression_dbm"])]
    powers = [
        trace("1 dB compression", rows, "compression_dbm"),
        trace("Over this: a limit came first", beyond, "highest_dbm", "doubtful", False),
        trace("Needed", checked, "forward_dbm", "limit"),
    ]
    panels = [
        Panel("Gain (dB)", [trace("Small signal", rows, "gain_db")]),
        Panel("Forward power (dBm)", powers),
    ]
    panels += [saturation_panel(checked, method)] if checked else []
    if harmonics := _harmonics(test):
        series = [
            trace("Second", harmonics, HARMONICS[2]),
            trace("Third", harmonics, HARMONICS[3], "third"),
        ]
        if below_db := method["harmonics_below_db"]:
            series.append(Series("Limit", method["range_hz"], [-below_db] * 2, "limit"))
        panels.append(Panel("Harmonics (dBc)", series))
    return [Facts("Method", facts), Plot("The amplifier against frequency", panels)]

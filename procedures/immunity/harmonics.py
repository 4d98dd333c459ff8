"""The harmonic checks on an immunity test's record.

A probe or a power meter adds a harmonic to the carrier, so a distorted field reads as on level
while its carrier is too low. Only an amplifier check, with a receiver, tells the two apart.
"""

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

from labemc.config.bench import Bench
from labemc.engine.procedure import Preparation
from labemc.evaluation.verdicts import Evaluation
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import exact_db, to_db

from ..calibration.amplifier import HARMONICS
from ..calibration.rows import ranges_of
from ..calibration.sources import USUAL_VALID_DAYS
from ..earlier import Earlier, earlier_tests, identities
from .levelled import LevelledTest
from .passes import Pass, frequency_steps
from .standard import load_standard
from .stress import level_of

_CHECK = "amplifier-check"
NO_CHECK = "No harmonic check is on record, so part of the level may have been harmonics."
_REMEDY = "Put an amplifier-check with a receiver before this test, or name one as harmonic_check."
# A test is levelled up to this far over its level, and so over the power that was checked.
_LEVELLING_DB = 1.0


class Reading(NamedTuple):
    frequency_hz: float
    forward_dbm: float
    drive_dbm: float
    # None for a harmonic that was not read.
    second_dbc: float | None
    third_dbc: float | None


@dataclass(frozen=True)
class HarmonicCheck:
    """An amplifier check, as the immunity test's method keeps it."""

    origin: str
    # The test's paths that use the amplifier which was checked.
    paths: list[str]
    below_db: float
    unconfirmed: list[str]
    # The number of an earlier test of the same run, which holds the readings itself.
    test: int | None = None
    time_s: float = 0.0
    readings: list[Any] = field(default_factory=list)

    def around(self, point: Row) -> list[Reading]:
        """The reading at the point's frequency or one on each side; none outside the check."""
        hertz = point["frequency_hz"]
        above = bisect.bisect_left(self.readings, hertz, key=lambda reading: reading[0])
        if point["path"] not in self.paths or above == len(self.readings):
            return []
        below = above - (self.readings[above][0] != hertz)
        return [Reading(*each) for each in self.readings[below : above + 1]] if below >= 0 else []

    def fails(self, point: Row) -> bool:
        levels = [dbc for each in self.around(point) for dbc in (each.second_dbc, each.third_dbc)]
        return any(dbc is not None and exact_db(dbc) > -self.below_db for dbc in levels)

    def covers(self, point: Row, crest_db: float) -> bool:
        """Harmonics grow with the power, so the check must have reached the modulation's peaks."""
        around = self.around(point)
        if not around or any(None in reading for reading in around):
            return False
        for column in ("forward_dbm", "drive_dbm"):
            if not math.isnan(used_dbm := point.get(column, math.nan)):
                checked_dbm = max(getattr(reading, column) for reading in around)
                return exact_db(used_dbm + crest_db - checked_dbm) <= _LEVELLING_DB
        return True


def _new_check(origin: str, paths: list[str], method: dict[str, Any]) -> HarmonicCheck:
    """No source at hand limits harmonics for the other standards, so all get IEC 61000-4-3's."""
    standard = load_standard("iec61000-4-3", ("room",))
    assert standard.uniformity is not None
    least_db = standard.uniformity.least_harmonic_distance
    below_db = max(method["harmonics_below_db"] or 0.0, least_db)
    doubts = standard.doubts("harmonics") if below_db == least_db else []
    return HarmonicCheck(origin, paths, below_db, doubts)


def _with_readings(check: HarmonicCheck, made: TestResult) -> HarmonicCheck:
    drives = {row["sample"]: row["drive_dbm"] for row in made.rows("samples")}
    rows = {row["frequency_hz"]: row for row in made.rows("harmonics")}
    readings = [
        [hertz, row["forward_dbm"], drives[row["sample"]]]
        + [None if math.isnan(row[column]) else row[column] for column in HARMONICS.values()]
        for hertz, row in sorted(rows.items())
    ]
    time_s = max((row["time_s"] for row in rows.values()), default=0.0)
    return replace(check, readings=readings, time_s=time_s)


def _points(passes: Iterable[Pass]) -> list[Row]:
    places = {(current.path, hertz) for current in passes for hertz in current.frequencies_hz}
    return [{"path": path, "frequency_hz": hertz} for path, hertz in sorted(places)]


def _sort_points(
    checks: Sequence[HarmonicCheck], points: list[Row], crest_db: float
) -> tuple[list[str], list[Row]]:
    """What failed, in words, and the points that no check covers. The latest check decides."""
    latest_first = sorted(checks, key=lambda check: -check.time_s)
    deciding = [
        next((c for c in latest_first if c.fails(point) or c.covers(point, crest_db)), None)
        for point in points
    ]
    failures = []
    for check in latest_first:
        own = [point for point, by in zip(points, deciding, strict=True) if by is check]
        if failed := [point for point in own if check.fails(point)]:
            failures.append(
                f"A harmonic is less than {check.below_db:g} dB down at "
                f"{ranges_of(failed, points)}, in {check.origin}."
            )
    return failures, [point for point, by in zip(points, deciding, strict=True) if by is None]


def _not_covered(gaps: list[Row], points: list[Row]) -> str:
    return f"No harmonic check covers {ranges_of(gaps, points)} at this test's power."


def _served_paths(bench: Bench, made: Earlier, wanted: Iterable[str]) -> list[str]:
    """Harmonics belong to the amplifier, so a check serves each path with that chain."""
    checked = bench.paths.get(next(iter(made.method["paths"])))
    if checked is None or not any(made.method["orders"]):
        return []
    if made.stored and not {checked.generator, checked.amplifier} <= {
        *made.stored.instruments,
        None,
    }:
        return []
    chain = checked.generator, checked.amplifier, checked.band
    paths = {name: bench.paths[name] for name in wanted}
    return [name for name, p in paths.items() if (p.generator, p.amplifier, p.band) == chain]


def _planned_check(test: LevelledTest, made: Earlier, paths: list[str]) -> HarmonicCheck | None:
    """None for a stored one that is altered, empty, or older than a calibration may be."""
    check, stored = _new_check(made.origin, paths, made.method), made.stored
    if stored is None:
        return replace(check, test=made.number)
    check = _with_readings(check, stored)
    day = datetime.fromtimestamp(check.time_s, UTC).date()
    if stored.run.altered or (date.today() - day).days > USUAL_VALID_DAYS:
        return None
    test.uses_simulated_data |= stored.run.simulated
    return replace(check, origin=f"{made.origin}, measured on {day}")


def plan_harmonic_checks(
    test: LevelledTest,
    preparation: Preparation,
    passes: Sequence[Pass],
    named: Sequence[str],
    calibration_files: Sequence[str],
) -> list[dict[str, Any]]:
    """Finds those in the plan and in these result files, and warns of what they leave open."""
    used = list(dict.fromkeys(current.path for current in passes))
    checks: list[HarmonicCheck] = []
    foreseen: list[HarmonicCheck] = []
    for file in dict.fromkeys([None, *named, *calibration_files]):
        with preparation.at("harmonic_check" if file in named else "calibration"):
            before = len(checks)
            for made in earlier_tests(preparation, file, [_CHECK]):
                paths = _served_paths(test.bench, made, used)
                if paths and (check := _planned_check(test, made, paths)):
                    checks.append(check)
                    foreseen.append(check if made.stored else _if_it_passes(check, made))
                    amplifier = test.bench.paths[paths[0]].amplifier
                    if file in named and made.stored and amplifier:
                        identity = identities(made.stored.run)[amplifier]
                        test.required_identities[amplifier] = identity, f"the check in {file}"
            if file in named and len(checks) == before:
                raise ValueError(
                    f"{file} holds no harmonic check of this test's amplifier that is unaltered "
                    f"and at most {USUAL_VALID_DAYS} days old"
                )
    if not checks:
        test.cannot_show(NO_CHECK, _REMEDY)
        return []
    points = _points(passes)
    failures, gaps = _sort_points(foreseen, points, 0.0)
    test.warnings += [f"{failure} The test cannot pass." for failure in failures]
    test.warnings += [f"{_not_covered(gaps, points)} {_REMEDY}"] if gaps else []
    return [asdict(check) for check in checks]


def _if_it_passes(check: HarmonicCheck, made: Earlier) -> HarmonicCheck:
    """What a check of this plan will show, as far as its receiver reaches the harmonics."""
    low_hz, high_hz = made.method["range_hz"]
    steps = frequency_steps(low_hz, high_hz, made.method["step_percent"])
    readings = [
        [hertz, math.inf, math.inf, -math.inf, -math.inf if orders == len(HARMONICS) else None]
        for hertz, orders in zip(steps, made.method["orders"], strict=True)
    ]
    return replace(check, readings=readings, time_s=math.inf)


def _stored_checks(test: TestResult, paths: set[str]) -> list[HarmonicCheck]:
    if "harmonic_checks" in test.method:
        checks = [HarmonicCheck(**keys) for keys in test.method["harmonic_checks"]]
    else:
        # The first release kept no list, so only the checks of the same run are known.
        checks = [
            replace(_new_check(f"test {made.number}", own, made.method), test=made.number)
            for made in test.run.tests[: test.number - 1]
            if made.procedure == _CHECK and any(made.method["orders"])
            if (own := [name for name in made.method["paths"] if name in paths])
        ]
    # A simulated run's clock runs ahead, so this run's checks come last whatever their times.
    return [
        replace(_with_readings(check, test.run.tests[check.test - 1]), time_s=math.inf)
        if check.test
        else check
        for check in sorted(checks, key=lambda check: -(check.test or 0))
    ]


def judge_harmonics(
    test: TestResult, passes: Sequence[Pass], exposed: Iterable[Row], evaluation: Evaluation
) -> None:
    checks = _stored_checks(test, {current.path for current in passes})
    if not checks:
        evaluation.not_shown.append(NO_CHECK)
        return
    points = _points(passes)
    by_place = {(point["path"], point["frequency_hz"]): point for point in points}
    for row in exposed:
        current = passes[row["pass_number"] - 1]
        point = by_place[current.path, current.frequencies_hz[row["point"]]]
        for column in ("forward_dbm", "drive_dbm"):
            point[column] = max(row[column], point[column]) if column in point else row[column]
    level = level_of(test.method)
    failures, gaps = _sort_points(
        checks, points, to_db(test.method.get("peak_level", level) / level)
    )
    for failure in failures:
        evaluation.doubt("harmonics", failure)
    if gaps:
        evaluation.not_shown.append(_not_covered(gaps, points))
    origins = "; ".join(dict.fromkeys(check.origin for check in checks))
    evaluation.notes.append(f"Harmonic checks on record: {origins}.")
    doubts = [text for check in checks for text in check.unconfirmed]
    evaluation.unconfirmed[:] = dict.fromkeys([*evaluation.unconfirmed, *doubts])

"""The reference checks that an emission test stands on."""

import math
from collections.abc import Iterable, Sequence
from datetime import date

from labemc.engine.context import Context
from labemc.engine.procedure import Preparation, Procedure
from labemc.errors import Stopped
from labemc.evaluation.verdicts import Evaluation, Verdict
from labemc.results.result import Result, TestResult
from labemc.results.schema import BOOLEAN, INTEGER, TEXT, Columns, Row
from labemc.units import format_range

from ..earlier import earlier_tests, identities
from .history import Checks, History, Ranges, Standing, row_of, standing
from .judging import HOW_TO_LIFT, change_stated, fault_found, left_open
from .records import PROCEDURE, began_s, chain_of, key_of, on_record, stored_checks

TABLE = "reference_checks"
CHECK_TABLES: dict[str, Columns] = {
    TABLE: {
        "time_s": "s",
        "sitting": INTEGER,
        "path": TEXT,
        "origin": TEXT,
        "day": TEXT,
        "verdict": TEXT,
        "faulty": BOOLEAN,
        "low_hz": "Hz",
        "high_hz": "Hz",
        "tolerance_db": "dB",
        "deviation_db": "dB",
        "basis": TEXT,
        "objection": TEXT,
        "changed": TEXT,
    }
}
_REMEDY = "Put a reference-check before this test, or name the lab's in reference_checks."


def _no_check(path: str) -> str:
    return f"No reference check of the path '{path}' is on record."


def _not_covered(path: str, found: Standing) -> str:
    gaps = ", ".join(format_range(*gap) for gap in found.gaps)
    return f"No reference check that passed covers {gaps} on the path '{path}'."


def _faults(found: Standing) -> list[str]:
    """Each with the reason why the latest check, if that passed, does not lift it."""
    objection = found.named[0].get("objection", "") if found.named else ""
    return [f"{fault_found(check)} {objection}".strip() for check in found.faulty]


def _described(check: Row) -> list[str]:
    text = (
        f"Reference check of the path '{check['path']}': {check['verdict']}, on {check['day']} "
        f"({check['origin']})."
    )
    if math.isfinite(check.get("deviation_db", math.nan)):
        text += (
            f" Its tolerance is {check['tolerance_db']:g} dB, and its largest deviation "
            f"{check['deviation_db']:+.1f} dB."
        )
    words = check.get("changed")
    return [text, change_stated(check["path"], words)] if words else [text]


def _receiver_of(check: TestResult) -> tuple[str, bool]:
    return identities(check.run).get(check.method["receiver"], ""), check.run.simulated


class PathChecks:
    """Finds an emission test's checks, and holds it to `reference_within_days`."""

    def __init__(self, test: Procedure, preparation: Preparation) -> None:
        self._test = test
        self._preparation = preparation
        self._within_days: int | None = test.settings.reference_within_days
        self._on_file = stored_checks(preparation, test.settings.reference_checks, test.warnings)
        self._ranges: dict[str, Ranges] = {}
        self.chains: dict[str, str] = {}
        self.not_shown: list[str] = []

    def plan(self, ranges: dict[str, Ranges]) -> None:
        """By path. Warns of what the checks leave open, and refuses what the plan forbids."""
        self._ranges = ranges
        self.chains = {path: chain_of(self._test.bench, path) for path in ranges}
        for path in ranges:
            stored = self._rows(path, on_record(self._on_file))
            # A simulated check would hide a real one, and which of them serves is not known yet.
            receivers = sorted(
                dict.fromkeys(_receiver_of(row["check"]) for row in stored[::-1]), key=_is_simulated
            )
            by_receiver = {
                receiver: [row for row in stored if _receiver_of(row["check"]) == receiver]
                + self._planned(path)
                for receiver in receivers or [("", False)]
            }
            self._require_in_time(path, by_receiver)
            self._foresee(path, next(iter(by_receiver.values())))
            if receivers and _is_simulated(receivers[0]) and not self._planned(path):
                self._test.warnings.append(
                    f"The checks of the path '{path}' were simulated, and serve no real run."
                )

    def record(self, context: Context) -> None:
        """Call it first in `run`. Only then are the receiver and this plan's own checks known."""
        run = context.result_so_far()
        sitting = len(run.rows("sittings"))
        if any(row["sitting"] == sitting for row in context.rows(TABLE)):
            return
        checks = on_record(self._on_file, run)
        for path, ranges in self._ranges.items():
            receiver = identities(run)[self._test.bench.receive_paths[path].receiver]
            rows = [
                row | {"own": _is_in(run, row["check"])}
                for row in self._rows(path, checks)
                if _receiver_of(row["check"])[0] == receiver
            ]
            found = standing(rows, ranges)
            for row in reversed(found.named):
                columns = {key: value for key, value in row.items() if key in CHECK_TABLES[TABLE]}
                context.record(TABLE, sitting=sitting, **columns)
            if obstacle := self._obstacle(path, rows):
                raise Stopped(obstacle)
            for fault in _faults(found):
                context.say(f"{fault} The test cannot pass.", "warning")

    def _rows(self, path: str, checks: Checks) -> list[Row]:
        """A pass holds only for the corrections that it was made with. A failure outlasts them."""
        rows: list[Row] = []
        # A simulated check neither lifts nor sets aside a real one.
        for simulated in (True, False):
            kind = [made for made in checks if made[1].run.simulated == simulated]
            history = History(kind, path).rows
            failures = standing(history, self._ranges[path]).faulty
            rows += [
                row
                for row in history
                if row["check"].method["chain"] == self.chains[path]
                or any(row is failure for failure in failures)
            ]
        return sorted(rows, key=lambda row: began_s(row["check"]))

    def _planned(self, path: str) -> list[Row]:
        """This plan's earlier checks, as they will be if they pass."""
        passed = {"path": path, "verdict": Verdict.PASS, "faulty": False, "own": True}
        return [
            passed | dict(zip(("low_hz", "high_hz"), check.method["range_hz"], strict=True))
            for check in reversed(earlier_tests(self._preparation, None, [PROCEDURE]))
            if check.method["path"] == path
        ]

    def _obstacle(self, path: str, checks: Sequence[Row]) -> str:
        if self._within_days is None:
            return ""
        found = standing(checks, self._ranges[path])
        old = [
            check
            for check in found.named
            if not check.get("own")
            and (date.today() - date.fromisoformat(check["day"])).days > self._within_days
        ]
        if not found.named:
            reason = _no_check(path)
        elif found.faulty:
            reason = f"{_faults(found)[0]} {HOW_TO_LIFT}"
        elif found.gaps:
            reason = _not_covered(path, found)
        elif old:
            reason = f"The one in {old[0]['origin']} is from {old[0]['day']}."
        else:
            return ""
        return f"the plan asks for a reference check within {self._within_days} day(s). {reason}"

    def _require_in_time(self, path: str, by_receiver: dict[tuple[str, bool], list[Row]]) -> None:
        if not self._obstacle(path, self._planned(path)):
            return
        obstacles = {key: self._obstacle(path, checks) for key, checks in by_receiver.items()}
        serving = [identity for (identity, _), obstacle in obstacles.items() if not obstacle]
        if not serving:
            reason = next(iter(obstacles.values()))
            raise self._preparation.error("reference_within_days", f"{reason} {_REMEDY}")
        if len(serving) == 1:
            name = self._test.bench.receive_paths[path].receiver
            self._test.required_identities[name] = serving[0], f"the reference check of '{path}'"

    def _foresee(self, path: str, checks: Sequence[Row]) -> None:
        found, warnings = standing(checks, self._ranges[path]), self._test.warnings
        warnings += [f"{fault} The test cannot pass. {HOW_TO_LIFT}" for fault in _faults(found)]
        if not found.named:
            self.not_shown.append(_no_check(path))
            warnings.append(f"{_no_check(path)} {_REMEDY}")
        elif found.gaps:
            warnings.append(f"{_not_covered(path, found)} {_REMEDY}")


def _is_simulated(receiver: tuple[str, bool]) -> bool:
    return receiver[1]


def _is_in(run: Result, check: TestResult) -> bool:
    return key_of(check) in map(key_of, run.tests)


def ranges_by_path(groups: Iterable[Row]) -> dict[str, Ranges]:
    """From the groups of an emission test's method."""
    ranges: dict[str, list[Sequence[float]]] = {}
    for group in groups:
        judged = [(band["low_hz"], band["high_hz"]) for band in group["bands"] if band["judged"]]
        ranges.setdefault(group["path"], []).extend(judged)
    return {path: own for path, own in ranges.items() if own}


def judge_reference(test: TestResult, evaluation: Evaluation) -> None:
    """Names each path's latest check. A result that has none on record keeps its verdict."""
    notes, faults, gaps = [], [], []
    for path, ranges in ranges_by_path(test.method["groups"]).items():
        rows = [row for row in test.rows_if_any(TABLE) if row["path"] == path]
        # A repair before a resume does not mend what was measured before it.
        for sitting in dict.fromkeys(row["sitting"] for row in rows):
            checks = [row for row in rows if row["sitting"] == sitting]
            if _measured_in(test, sitting) or sitting == rows[-1]["sitting"]:
                found = standing(checks, ranges)
                notes += found.named
                faults += _faults(found)
                gaps += [_not_covered(path, found)] if found.gaps else []
        gaps += [] if rows else [_no_check(path)]
        # Nor does anything show when a fault began that this run's next check found.
        faults += _faults(standing(_later_checks(test, path)[::-1], ranges))
    evaluation.notes += dict.fromkeys(text for check in notes for text in _described(check))
    for check in notes:
        if check["verdict"] == Verdict.PASS:
            gaps += left_open(check["path"], check.get("basis", ""))
    for text in dict.fromkeys(faults):
        evaluation.doubt("reference-check", text)
    evaluation.not_shown += dict.fromkeys(gaps)


def _measured_in(test: TestResult, sitting: int) -> bool:
    starts = [row["time_s"] for row in test.run.rows("sittings")]
    first, after = [*starts, float("inf"), float("inf")][sitting - 1 : sitting + 1]
    times = (row["time_s"] for table in ("sweeps", "readings") for row in test.rows(table))
    return any(first <= time_s < after for time_s in times)


def _later_checks(test: TestResult, path: str) -> list[Row]:
    return [
        row_of(f"test {check.number}", check)
        for check in test.run.tests[test.number :]
        if check.procedure == PROCEDURE and check.method["path"] == path and check.rows("lines")
    ]

"""What is judged alike for every procedure."""

from datetime import date
from typing import TYPE_CHECKING

from ..results.schema import DAMAGE
from .verdicts import Evaluation, Finding, Verdict

if TYPE_CHECKING:
    from ..results.result import Result, TestResult

# Who answered a question, as stored in the result.
BY_OPERATOR = "operator"
BY_SIMULATOR = "simulator"
BY_YES = "--yes"
BY_PIPE = "piped input"
BY_NOBODY = "nobody"

# The topic of a prompt that alters a set-up which had been in use.
CHANGE = "change"


def evaluate_test(test: "TestResult") -> Evaluation:
    losses = [entry["text"] for entry in test.run.rows("log") if entry["kind"] == DAMAGE]
    try:
        evaluation = test.judge.evaluate(test)
    except (LookupError, ValueError, TypeError):
        if not (test.run.altered or losses):
            raise
        evaluation = Evaluation()
    foreseen = test.method.get("not_shown", [])
    evaluation.not_shown = list(dict.fromkeys([*foreseen, *evaluation.not_shown]))
    if test.run.altered:
        evaluation.doubt("altered", "The file has been altered since labemc saved it.")
    if not test.finished:
        evaluation.stop("unfinished", "The test was not finished.")
    _check_calibration_dates(test, evaluation)
    _check_changes(test, evaluation)
    for text in losses:
        evaluation.doubt("damaged", f"{text}, so observations may be missing.")
    return evaluation


def evaluate_run(result: "Result") -> Evaluation:
    evaluation = Evaluation()
    ending = result.ending
    if ending is None:
        evaluation.stop("killed", "The run is still going, or was cut off without warning.")
    elif not ending["complete"]:
        evaluation.stop("stopped", f"The run stopped: {ending['reason'].rstrip('.')}.")
    if ending and not ending["rf_off_confirmed"]:
        evaluation.stop("rf-off", "RF off could NOT be confirmed, or a motor's stop, at the end.")
    # Each test says so of itself, and no plan is without one.
    if not result.tests:
        evaluation.doubt("altered", "The file has been altered since labemc saved it.")
    for test in result.tests:
        if test.verdict is not Verdict.PASS:
            text = f"Test {test.number} ({test.name}): {test.verdict}."
            evaluation.findings.append(Finding(test.verdict, "test", text))
    return evaluation


def _check_calibration_dates(test: "TestResult", evaluation: Evaluation) -> None:
    ends = [row["time_s"] for row in test.run.rows("finished") if row["test"] == test.number]
    used = [row for row in test.run.rows("instruments") if row["name"] in test.instruments]
    for name, row in {row["name"]: row for row in used}.items():
        # In the lab's time zone, so that the verdict is the same wherever the file is opened.
        local_s = (ends[0] if ends else row["time_s"]) + test.run.record.header["utc_offset_s"]
        day = date.fromordinal(date(1970, 1, 1).toordinal() + int(local_s // 86400))
        if row["calibration_due"] and date.fromisoformat(row["calibration_due"]) < day:
            evaluation.doubt(
                "calibration-overdue",
                f"The calibration of '{name}' was due on {row['calibration_due']}.",
            )


def _check_changes(test: "TestResult", evaluation: Evaluation) -> None:
    unseen = [
        row
        for row in test.run.rows("answers")
        if row["test"] == test.number
        and row["topic"] == CHANGE
        and row["answered_by"] in (BY_YES, BY_PIPE)
    ]
    if unseen:
        evaluation.doubt(
            "change-unconfirmed",
            f"{unseen[0]['answered_by']} confirmed {len(unseen)} change(s) of the set-up mid-run, "
            f"and nothing shows that anyone made them. The first: {unseen[0]['question']}",
        )

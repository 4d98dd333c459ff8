"""What is judged and audited alike for every procedure."""

from datetime import UTC, datetime

import pytest

from labemc.evaluation.audit import audit
from labemc.evaluation.clauses import consistent_unless, met_unless
from labemc.evaluation.verdicts import Evaluation
from labemc.results.digest import digest
from support.records import entry, found, result

SOUND = entry("system-check", {"paths": {}}, paths=[], checks=[])
DOUBTFUL = entry("manual-mode", {"paths": {"a": {}}})
ENDING = {"complete": True, "rf_off_confirmed": True, "reason": "aborted"}
OVERDUE, UNSEEN = "inconclusive calibration-overdue", "inconclusive change-unconfirmed"
MIDNIGHT_S = datetime(2025, 3, 2, tzinfo=UTC).timestamp()


def meter(due, **columns):
    return {"name": "meter", "role": "power meter", "calibration_due": due} | columns


def change(by, **columns):
    return {"test": 1, "topic": "change", "question": "Turn it.", "answered_by": by} | columns


def statuses(run):
    done = audit(run)
    return {clause.subject: clause.status for clause in (*done.of_file, *done.of_tests[0])}


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({}, "pass"),
        ({"finished": []}, "stopped unfinished"),
        ({"log": [{"kind": "damage", "text": "A line is lost"}]}, "inconclusive damaged"),
        ({"log": [{"kind": "warning", "text": "Warm"}]}, "pass"),
        ({"answers": [change("--yes")]}, UNSEEN),
        ({"answers": [change("piped input")]}, UNSEEN),
        ({"answers": [change("operator"), change("simulator")]}, "pass"),
        ({"answers": [change("--yes", test=2), change("--yes", topic="set-up")]}, "pass"),
    ],
)
def test_any_test(tables, expected):
    run = result(SOUND, **tables)
    assert found(run.tests[0].evaluation) == expected
    assert run.verdict == audit(run).verdict == expected.split()[0]


@pytest.mark.parametrize(
    ("endings", "expected"),
    [
        ([], "stopped killed"),
        ([ENDING | {"complete": False}], "stopped stopped"),
        ([ENDING | {"rf_off_confirmed": False}], "stopped rf-off"),
    ],
)
def test_a_run_that_ended_badly_does_not_pass_though_its_tests_do(endings, expected):
    assert found(result(SOUND, endings=endings).evaluation) == expected


def test_one_test_decides_the_run():
    assert found(result(SOUND, DOUBTFUL).evaluation) == "inconclusive test"
    assert found(result().evaluation) == "inconclusive altered"


@pytest.mark.parametrize(
    ("end_s", "zone_h", "name", "expected"),
    [
        (-1, 0, "meter", "pass"),
        (0, 0, "meter", OVERDUE),
        (0, 0, "unused", "pass"),
        (-8 * 3600 - 1, 8, "meter", "pass"),
        (-8 * 3600, 8, "meter", OVERDUE),
    ],
)
def test_a_calibration_holds_to_the_end_of_its_day_in_the_lab(end_s, zone_h, name, expected):
    run = result(
        SOUND,
        instruments=[meter("2025-03-01", name=name)],
        finished=[{"test": 1, "time_s": MIDNIGHT_S + end_s}],
        utc_offset_s=zone_h * 3600,
    )
    assert found(run.tests[0].evaluation) == expected


@pytest.mark.parametrize(
    ("instruments", "status"),
    [
        ([meter("2030-01-01")], "met"),
        ([meter("2030-01-01", name="unused")], "not recorded"),
        ([meter("")], "not recorded"),
        ([meter("", role="EUT interface")], "met"),
        ([meter(""), meter("1960-01-01")], "not met"),
    ],
)
def test_the_audit_of_calibration_dates(instruments, status):
    assert statuses(result(SOUND, instruments=instruments))["Calibration dates"] == status


def test_an_altered_result_does_not_pass():
    whole, altered = result(SOUND), result(SOUND)
    assert statuses(result(SOUND))["The digest"] == "not recorded"
    whole.record.stored_digest, altered.record.stored_digest = digest(whole.record), "0"
    assert (whole.verdict, statuses(whole)["The digest"]) == ("pass", "met")
    assert found(altered.tests[0].evaluation) == "inconclusive altered"
    assert statuses(altered)["The digest"] == "not met"


def test_tables_that_do_not_fit_are_an_error_unless_the_file_was_altered_or_damaged():
    broken = entry("system-check", {})
    with pytest.raises(KeyError):
        _ = result(broken).verdict
    altered = result(broken)
    altered.record.stored_digest = "0"
    assert altered.verdict == audit(altered).verdict == "inconclusive"
    assert (
        result(broken, log=[{"kind": "damage", "text": "A line is lost"}]).verdict == "inconclusive"
    )


@pytest.mark.parametrize(
    ("table", "second_s", "verdict"),
    [("checks", 5, "pass"), ("checks", 4.9, "inconclusive"), ("factors", 4.9, "pass")],
)
def test_time_that_goes_backwards_discredits_a_pass(table, second_s, verdict):
    procedure, method, tables = SOUND
    run = result((procedure, method, tables | {table: [{"time_s": 5}, {"time_s": second_s}]}))
    assert (run.verdict, audit(run).verdict) == ("pass", verdict)


def test_another_stored_verdict_is_told_but_discredits_nothing():
    run = result(SOUND)
    run.record.stored_verdicts = {"/": "fail"}
    assert (statuses(run)["The stored verdicts"], audit(run).verdict) == ("not met", "pass")


def test_a_clause_without_a_record_is_not_met_by_default():
    assert met_unless("", "", "", recorded=False).status == "not recorded"
    assert consistent_unless("", "", [], recorded=False).status == "not recorded"
    details = [consistent_unless("", "", problems).detail for problems in ("a", "abc")]
    assert details == ["a", "a, and 2 more"]


def test_a_failure_outweighs_a_doubt_and_a_stop_outweighs_both():
    evaluation, verdicts = Evaluation(), []
    for add in (evaluation.doubt, evaluation.fail, evaluation.stop):
        add("", add.__name__)
        verdicts.append(evaluation.verdict)
    assert verdicts == ["inconclusive", "fail", "stopped"]
    assert evaluation.reasons == ["stop", "fail", "doubt"]

"""What the bench cannot show stands beside the verdict, wherever that is given."""

import json

import pytest
from typer.testing import CliRunner

from labemc.cli import app
from labemc.page.results_view import _run
from labemc.page.worker import _ending
from labemc.procedures.radiated_immunity import RadiatedImmunity
from labemc.reports import write
from labemc.reports.assembly import assemble
from labemc.reports.model import Banner, Outcome

STATEMENT, REMEDY = "Nothing watched the cable.", "Add a reverse meter."


@pytest.fixture
def gap(lab, monkeypatch):
    plan = RadiatedImmunity.__init__

    def with_a_gap(self, *arguments):
        plan(self, *arguments)
        for _ in range(2):
            self.cannot_show(STATEMENT, REMEDY)

    monkeypatch.setattr(RadiatedImmunity, "__init__", with_a_gap)
    return lab.write({"range": ["100 MHz", "102 MHz"]})


def printed(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments))).stdout


def test_check_gives_the_remedy_once(gap):
    assert printed("check", gap.plan, "--bench", gap.bench).count(f"{STATEMENT} {REMEDY}") == 1


def test_the_statement_is_beside_every_verdict_and_changes_none(gap):
    result = gap.run().result
    assert result.verdict == "pass"
    assert result.tests[0].evaluation.not_shown.count(STATEMENT) == 1
    for command in ("show", "verify"):
        assert f"Not shown: {STATEMENT}" in printed(command, gap.out)
        (test,) = json.loads(printed(command, gap.out, "--json"))["tests"]
        assert STATEMENT in test["not_shown"]
    assert "not everything is shown" in printed("verify", gap.folder, "--jobs", 1)
    (entry,) = json.loads(printed("verify", gap.folder, "--jobs", 1, "--json"))["files"]
    assert STATEMENT in entry["not_shown"]
    assert STATEMENT in _run(result, "result.h5", "en")["tests"][0]["not_shown"]
    assert STATEMENT in _ending(result).not_shown


def test_the_report_has_it_on_the_first_page_and_with_the_test(gap):
    result = gap.run().result
    report = assemble([result])
    (banner,) = [part for part in report.summary if isinstance(part, Banner)]
    (outcome,) = [part for part in report.details if isinstance(part, Outcome)]
    assert f"Not shown: {STATEMENT}" in banner.lines
    assert STATEMENT in dict(outcome.lists)["Not shown"]
    page = write([result], gap.folder / "r.html", language="zh").read_text(encoding="utf-8")
    assert "未能证明" in page and "Not shown" not in page

"""Prints results and errors. Users' text is never read as markup or as terminal codes."""

import json
import re
from collections.abc import Iterable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from rich.console import Console

if TYPE_CHECKING:
    from ..evaluation.verdicts import Evaluation
    from ..reports.content import Table
    from ..results.result import Result

_STYLES = {
    "pass": "bold green",
    "fail": "bold red",
    "inconclusive": "bold yellow",
    "stopped": "bold magenta",
}


def printable(text: str) -> str:
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def make_console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, soft_wrap=True)


def say(text: str = "", style: str | None = None) -> None:
    make_console().print(printable(text), style=style)


def say_all(lines: Iterable[tuple[str, str]]) -> None:
    """Each with its style."""
    console = make_console()
    for text, style in lines:
        console.print(printable(text), style=style)


def style_of(verdict: str) -> str:
    return _STYLES.get(verdict, "red")


def print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def print_error(message: str, *, as_json: bool = False) -> None:
    make_console(stderr=True).print(printable(f"Error: {message}"), style="red")
    if as_json:
        print_json({"error": message})


def describe(result: "Result") -> dict[str, Any]:
    return {
        "verdict": result.verdict,
        "simulated": result.simulated,
        "file": str(result.path) if result.path.name else None,
        "eut": result.eut["name"],
        "reasons": result.evaluation.reasons,
        "not_shown": result.not_shown,
        "tests": [
            {
                "number": test.number,
                "procedure": test.procedure,
                "name": test.name,
                "verdict": test.verdict,
                **asdict(test.evaluation),
            }
            for test in result.tests
        ],
    }


def print_table(table: "Table", *, stderr: bool = False) -> None:
    from rich import box
    from rich.table import Table as Grid

    grid = Grid(
        title=printable(table.title), title_justify="left", title_style="bold", box=box.SIMPLE_HEAD
    )
    for header in table.headers:
        grid.add_column(printable(header), overflow="fold")
    for index, row in enumerate(table.rows):
        grid.add_row(*map(printable, row), style="red" if index in table.flagged else None)
    console = make_console(stderr=stderr)
    if not console.is_terminal:
        console.width = 200
    console.print(grid, soft_wrap=False)


def print_verdict(result: "Result", verdict: str) -> None:
    mark = " (SIMULATED)" if result.simulated else ""
    if any(test.evaluation.unconfirmed for test in result.tests):
        mark += " (rests on unconfirmed figures)"
    if result.not_shown:
        mark += " (not everything is shown)"
    say(f"{verdict.upper()}{mark}: {result.eut['name']}", _STYLES[verdict])


def print_evaluation(title: str, evaluation: "Evaluation") -> None:
    say(f"{title}: {evaluation.verdict}", _STYLES[evaluation.verdict])
    say(f"  {evaluation.scope}")
    for label, lines in (
        ("Reason", evaluation.reasons),
        ("Not shown", evaluation.not_shown),
        ("Unconfirmed", evaluation.unconfirmed),
        ("Deviation", evaluation.deviations),
        ("Note", evaluation.notes),
    ):
        for line in lines:
            say(f"  {label}: {line}")


def print_result(result: "Result", *, as_json: bool, **more: str) -> None:
    if as_json:
        print_json(describe(result) | more)
        return
    print_verdict(result, result.verdict)
    for finding in result.evaluation.findings:
        if finding.code != "test":
            say(f"  {finding.text}")
    for test in result.tests:
        print_evaluation(f"\nTest {test.number}, {test.name}", test.evaluation)
    say()
    for label, value in ({"result": result.path.name and str(result.path)} | more).items():
        if value:
            say(f"{label.capitalize()}: {value}")
    if result.verdict == "stopped":
        say(f'To go on: labemc resume "{result.path}"')

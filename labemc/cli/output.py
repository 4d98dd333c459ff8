"""Prints results and errors. Users' text is never read as markup or as terminal codes."""

import json
import re
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from rich.console import Console

if TYPE_CHECKING:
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
        "file": str(result.path),
        "eut": result.eut["name"],
        "reasons": result.evaluation.reasons,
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


def print_result(result: "Result", *, as_json: bool, **more: str) -> None:
    if as_json:
        print_json(describe(result) | more)
        return
    mark = " (SIMULATED)" if result.simulated else ""
    if any(test.evaluation.unconfirmed for test in result.tests):
        mark += " (rests on unconfirmed figures)"
    say(f"{result.verdict.upper()}{mark}: {result.eut['name']}", _STYLES[result.verdict])
    for finding in result.evaluation.findings:
        if finding.code != "test":
            say(f"  {finding.text}")
    for test in result.tests:
        evaluation = test.evaluation
        say(f"\nTest {test.number}, {test.name}: {test.verdict}", _STYLES[test.verdict])
        say(f"  {evaluation.scope}")
        for label, lines in (
            ("Reason", evaluation.reasons),
            ("Unconfirmed", evaluation.unconfirmed),
            ("Deviation", evaluation.deviations),
            ("Note", evaluation.notes),
        ):
            for line in lines:
                say(f"  {label}: {line}")
    say(f"\nResult: {result.path}")
    for label, value in more.items():
        say(f"{label.capitalize()}: {value}")
    if result.verdict == "stopped":
        say(f'To go on: labemc resume "{result.path}"')

"""Commands that read results."""

from pathlib import Path
from typing import Annotated

import typer

from .options import JsonOption, ResultArgument


def show(file: ResultArgument, as_json: JsonOption = False) -> None:
    """Print a result's verdict and the reasons. The exit code is the verdict's."""
    from ..results.store import open_result
    from .output import print_result

    result = open_result(file)
    print_result(result, as_json=as_json)
    raise typer.Exit(result.verdict.exit_code)


def report(
    file: ResultArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Default: beside the result.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a result's report as one self-contained HTML file."""
    from ..reports.html import write_html
    from ..results.store import open_result
    from .output import print_result

    result = open_result(file)
    written = write_html(result, out or result.path.with_suffix(".html"))
    print_result(result, as_json=as_json, report=str(written))

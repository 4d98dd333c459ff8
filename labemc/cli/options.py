"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

PlanArgument = Annotated[Path, typer.Argument(metavar="PLAN", help="The plan, a TOML file.")]
BenchOption = Annotated[Path, typer.Option("--bench", help="The bench, a TOML file.")]
ResultArgument = Annotated[Path, typer.Argument(metavar="FILE.h5", help="A result.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Write only JSON to standard output.")]
JobsOption = Annotated[
    int | None,
    typer.Option("--jobs", min=1, metavar="N", help="Files judged at once. Default: one per core."),
]
YesOption = Annotated[
    bool,
    typer.Option("--yes", help="Confirm set-up prompts. Observations are never invented."),
]
RecordOption = Annotated[
    Path | None,
    typer.Option("--record", metavar="FILE", help="Record the traffic, for 'labemc replay'."),
]

"""Options that settle what another tool's file leaves open."""

from typing import Annotated

import typer

UnitOption = Annotated[
    str | None,
    typer.Option("--unit", metavar="UNIT", help="The levels' unit, such as dBuV or dBm."),
]
FrequencyUnitOption = Annotated[
    str | None, typer.Option("--frequency-unit", metavar="UNIT", help="Hz, kHz, MHz or GHz.")
]
ColumnOption = Annotated[
    str | None,
    typer.Option("--column", metavar="NAME", help="One trace, by name or by column number."),
]
DetectorOption = Annotated[
    str | None, typer.Option("--detector", metavar="NAME", help="peak, qp, av or rms.")
]

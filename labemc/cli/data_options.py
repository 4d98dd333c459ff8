"""The options that `evaluate` and `series` share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError

if TYPE_CHECKING:
    from ..offline.importing import Request

Files = Annotated[list[Path], typer.Argument(metavar="FILE...")]
LimitOption = Annotated[
    str, typer.Option(metavar="ID", help='From "labemc limits list", or a file.')
]
_TABLE = 'A table, as FILE or FILE#COLUMN, or a constant such as "10 dB".'
Factor = Annotated[str | None, typer.Option(metavar="TABLE", help=_TABLE)]
Tables = Annotated[
    list[str] | None, typer.Option(metavar="TABLE", help=f"{_TABLE} May be repeated.")
]
TableUnit = Annotated[
    str | None, typer.Option(metavar="UNIT", help="For tables that do not state it.")
]
Ambient = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The same scan with the EUT off.")
]
Distance = Annotated[str | None, typer.Option(help="Default: the limit's.")]
Bandwidth = Annotated[
    str | None, typer.Option(help="The bandwidth, if the file does not state it.")
]
IsmBands = Annotated[list[str] | None, typer.Option(metavar="CENTRE", help="A declared ISM band.")]
Budget = Annotated[
    str | None, typer.Option(metavar="BUDGET", help="A .toml file, or an example's name.")
]

LimitFile = Annotated[str | None, typer.Option(help="For a limit given as a CSV or xlsx file.")]


def quantity(text: str | None, kind: str, option: str) -> float | None:
    from ..units import parse

    try:
        value = None if text is None else parse(text, kind)
    except ValueError as error:
        raise InputError(f"--{option}: {error}") from error
    if value is not None and value <= 0:
        raise InputError(f"--{option}: it must be greater than zero")
    return value


def read_request(given: dict[str, Any]) -> "Request":
    """`given` holds the command's arguments by name. A table may be a pair: file and column."""
    from ..evaluation.uncertainty import load_uncertainty
    from ..limits import find_limit
    from ..limits.ism import exempt_band
    from ..offline.importing import Request, Role, Term
    from ..readers import ReadOptions

    roles: dict[str, Role] = {
        "antenna-factor": "factor",
        "lisn": "factor",
        "current-probe": "factor",
        "cable": "loss",
        "preamplifier": "gain",
    }
    terms = []
    for option, role in roles.items():
        value = given[option.replace("-", "_")] or []
        terms += [
            Term.named(option, role, one) if isinstance(one, str) else Term(option, role, *one)
            for one in ([value] if isinstance(value, str) else value)
        ]
    try:
        line = ReadOptions(
            given["limit_unit"],
            given["table_frequency_unit"],
            given["limit_column"],
            given["limit_detector"],
        )
        limit = find_limit(given["limit"], kind=None, options=line)
        exempt = [
            exempt_band(quantity(t, "frequency", "ism-band") or 0, limit)
            for t in given["ism_band"] or []
        ]
    except ValueError as error:
        raise InputError(str(error)) from error
    return Request(
        limit,
        ReadOptions(*(given[key] for key in ("unit", "frequency_unit", "column", "detector"))),
        terms,
        given["table_frequency_unit"],
        given["ambient"],
        quantity(given["distance"], "length", "distance"),
        quantity(given["rbw"], "frequency", "rbw"),
        exempt,
        load_uncertainty(given["uncertainty"]) if given["uncertainty"] else None,
        given.get("eut", ""),
    )


def side_files(request: "Request") -> list[Path]:
    """What is read beside the EUT's own data."""
    names = [request.limit.source, request.ambient, *(term.source for term in request.terms)]
    return [Path(name) for name in names if name]


def require_page_name(out: Path | None, inputs: Iterable[Path]) -> None:
    """Before any work is done, and anything else is written."""
    if out and out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the name of an HTML report must end in .html")
    if out and out.exists() and any(p.exists() and out.samefile(p) for p in inputs):
        raise InputError(f"{out} is one of the files to read. Choose another name")

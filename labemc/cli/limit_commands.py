"""Commands that list and show limits."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .options import JsonOption
from .read_options import ColumnOption, DetectorOption, FrequencyUnitOption, UnitOption

if TYPE_CHECKING:
    from ..limits import ExposureLimit, Limit

app = typer.Typer(
    help="List and show emission and exposure limits.", no_args_is_help=True, rich_markup_mode=None
)


@app.command("list")
def list_limits(
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILTER]...", help="Words to look for, such as: cispr32 radiated"),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the limits that ship with labemc."""
    from ..limits import all_exposure_limits, all_limits
    from ..limits.describe import summary
    from ..units import format_range
    from .output import print_json, say

    wanted = " ".join(words or [])
    known: list[Limit | ExposureLimit] = [*all_limits(), *all_exposure_limits()]
    found = [summary(limit) for limit in known if _mentions(limit, wanted)]
    if not found:
        raise InputError(f"no limit matches '{wanted}'. To see them all: labemc limits list")
    if as_json:
        print_json({"limits": found})
        return
    rows = [
        [row["id"], format_range(row["low_hz"], row["high_hz"]), row["confidence"], row["title"]]
        for row in found
    ]
    _print_table([["Id", "Range", "Confidence", "Title"], *rows])
    say("\nFor a table and its source: labemc limits show ID")


@app.command()
def show(
    name: Annotated[
        str, typer.Argument(metavar="ID_OR_FILE", help="An id, or a TOML, CSV or xlsx file.")
    ],
    at: Annotated[
        str | None,
        typer.Option(metavar="FREQUENCY", help='Give the values at one, such as "300 kHz".'),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the limit into an SVG or PNG file.")
    ] = None,
    unit: UnitOption = None,
    frequency_unit: FrequencyUnitOption = None,
    column: ColumnOption = None,
    detector: DetectorOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show a limit's table, source, confidence mark and plot."""
    from ..limits import ExposureLimit, describe, find_any
    from ..limits.curves import sketch
    from ..readers import ReadOptions
    from ..units import format_frequency
    from .output import print_json, say

    try:
        limit = find_any(name, options=ReadOptions(unit, frequency_unit, column, detector))
    except ValueError as error:
        raise InputError(str(error)) from error
    frequency_hz = None if at is None else _frequency(at)
    low_hz, high_hz = (frequency_hz, frequency_hz) if frequency_hz else describe.extent_hz(limit)
    doubts = limit.unconfirmed(low_hz, high_hz)
    gap = limit.insufficient(low_hz) if isinstance(limit, ExposureLimit) else None
    asked = (low_hz, high_hz) if frequency_hz else (0, math.inf)
    missing = [] if isinstance(limit, ExposureLimit) else limit.missing(*asked)
    data = describe.details(limit)
    data |= {"unconfirmed": doubts, "insufficient": gap, "missing": missing}
    if frequency_hz:
        data |= {"frequency_hz": frequency_hz, "values": _rounded_values(limit, frequency_hz)}
    if plot:
        _write_plot(limit, plot)
        data["plot"] = str(plot)
    if as_json:
        print_json(data)
        return

    say(f"{limit.id}: {limit.title}", "bold")
    say("\n".join(f"  {label}: {text}" for label, text in describe.facts(limit)) + "\n")
    if frequency_hz:
        units = data.get("units", {})
        values = [
            f"{key} {value:g} {units.get(key, data['unit'])}"
            for key, value in data["values"].items()
        ]
        say(f"At {format_frequency(frequency_hz)}: {', '.join(values) or 'no limit'}", "bold")
    else:
        _print_table(describe.table(limit))
        if not plot:
            say("\n" + "\n".join(sketch(limit)) + "\n")
    for sentence in filter(None, [*missing, *doubts, gap]):
        say(sentence, "yellow")
    for note in limit.notes:
        say(f"Note: {note}")
    if plot:
        say(f"Plot: {plot}")


def _mentions(limit: "Limit | ExposureLimit", words: str) -> bool:
    from ..limits import Limit
    from ..limits.selection import spelling

    texts = [limit.id, limit.title, limit.standard, limit.confidence]
    if isinstance(limit, Limit):
        texts += [limit.kind, *limit.selectors["standard"]]
    return all(any(spelling(word) in spelling(text) for text in texts) for word in words.split())


def _frequency(text: str) -> float:
    from ..units import parse

    try:
        frequency_hz = parse(text, "frequency")
    except ValueError as error:
        raise InputError(f"--at: {error}") from error
    if frequency_hz <= 0:
        raise InputError(f'--at: "{text}" must be greater than zero')
    return frequency_hz


def _rounded_values(limit: "Limit | ExposureLimit", frequency_hz: float) -> dict[str, float]:
    from ..limits import Limit

    # Two decimals would turn an exposure limit of 0.032 A/m into 0.03.
    form = ".2f" if isinstance(limit, Limit) else ".4g"
    return {key: float(format(value, form)) for key, value in limit.at(frequency_hz).items()}


def _write_plot(limit: "Limit | ExposureLimit", path: Path) -> None:
    image_format = path.suffix.lower().lstrip(".")
    if image_format not in ("svg", "png"):
        raise InputError(f"--plot: the name {path} must end in .svg or .png")
    from ..limits.picture import draw
    from ..results.files import write_atomically

    write_atomically(path, [draw(limit, image_format)])


def _print_table(rows: list[list[str]]) -> None:
    from .output import say

    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    heading, *lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    say(heading, "bold")
    say("\n".join(lines))

"""Commands that judge other tools' files."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .data_options import (
    Ambient,
    Bandwidth,
    Budget,
    Distance,
    Factor,
    Files,
    IsmBands,
    LimitFile,
    LimitOption,
    Tables,
    TableUnit,
    quantity,
    read_request,
    require_page_name,
    side_files,
)
from .options import JobsOption, JsonOption
from .read_options import ColumnOption, DetectorOption, FrequencyUnitOption, UnitOption

if TYPE_CHECKING:
    from ..evaluation.verdicts import Evaluation


def evaluate(
    files: Files,
    limit: LimitOption,
    antenna_factor: Factor = None,
    lisn: Factor = None,
    current_probe: Factor = None,
    cable: Tables = None,
    preamplifier: Tables = None,
    ambient: Ambient = None,
    distance: Distance = None,
    uncertainty: Budget = None,
    ism_band: IsmBands = None,
    unit: UnitOption = None,
    frequency_unit: FrequencyUnitOption = None,
    column: ColumnOption = None,
    detector: DetectorOption = None,
    rbw: Bandwidth = None,
    table_frequency_unit: TableUnit = None,
    limit_unit: LimitFile = None,
    limit_column: LimitFile = None,
    limit_detector: LimitFile = None,
    together: Annotated[
        bool,
        typer.Option(
            "--together", help="The files are of one line or position, and settle each other."
        ),
    ] = False,
    eut: Annotated[str, typer.Option(help="The EUT's name, for the report.")] = "",
    out: Annotated[Path | None, typer.Option(metavar="FILE.h5", help="Write a result.")] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report.")
    ] = None,
    jobs: JobsOption = None,
    as_json: JsonOption = False,
) -> None:
    """Judge exported traces against a limit. A folder gives one line for each file."""
    request = read_request(locals())
    from ..offline.importing import Importer
    from ..reports.html import write_html
    from ..results.store import is_result, save_new
    from .folder_summary import headline, summarise
    from .output import describe, print_json, print_result

    importer = Importer(request)
    if any(path.is_dir() for path in files):
        if out or report or together:
            raise InputError("--out, --report and --together need files, and not a folder")
        verdict = summarise(
            importer, files, side_files(request), request.limit.id, jobs, as_json=as_json
        )
        raise typer.Exit(verdict.exit_code)
    if results := [path for path in files if is_result(path)]:
        raise InputError(f'{results[0]} is a result. To read it: labemc show "{results[0]}"')
    require_page_name(report, [*files, *side_files(request)])
    if out and out.exists():
        raise InputError(f"{out} exists already, and a result is never overwritten")
    result = importer.result([files] if together else [[path] for path in files], out or Path())
    if out:
        save_new(out, result.record)
    written = {"report": str(write_html(result, report))} if report else {}
    if as_json:
        print_json(describe(result) | headline(result) | written)
    else:
        print_result(result, as_json=False, **written)
    raise typer.Exit(result.verdict.exit_code)


def series(
    files: Files,
    limit: LimitOption,
    test: Annotated[str, typer.Option(help="t (mean + k·s), binomial, or margin.")] = "t",
    tolerance: Annotated[
        str, typer.Option(help="How far apart peaks may be, and count as one.")
    ] = "1 %",
    antenna_factor: Factor = None,
    lisn: Factor = None,
    current_probe: Factor = None,
    cable: Tables = None,
    preamplifier: Tables = None,
    ambient: Ambient = None,
    distance: Distance = None,
    uncertainty: Budget = None,
    ism_band: IsmBands = None,
    unit: UnitOption = None,
    frequency_unit: FrequencyUnitOption = None,
    column: ColumnOption = None,
    detector: DetectorOption = None,
    rbw: Bandwidth = None,
    table_frequency_unit: TableUnit = None,
    limit_unit: LimitFile = None,
    limit_column: LimitFile = None,
    limit_detector: LimitFile = None,
    as_json: JsonOption = False,
) -> None:
    """Apply the 80 %/80 % rule. Each file, a result or an export, is one unit."""
    request = read_request(locals())
    from ..offline.importing import Importer
    from ..offline.series import Rule, judge_series
    from ..results.store import is_result, open_result

    rules: dict[str, Rule] = {"t": "t", "binomial": "binomial", "margin": "margin"}
    if test not in rules:
        raise InputError(f"--test: choose from {', '.join(rules)}")
    if len({path.resolve() for path in files}) < len(files):
        raise InputError("the same file is given twice. Each unit counts once")
    share = (quantity(tolerance, "percentage", "tolerance") or 0) / 100
    if not 1e-4 <= share <= 0.2:
        raise InputError("--tolerance: it must be from 0.01 to 20 %")
    corrected = (
        request.terms
        or request.uncertainty
        or request.distance_m
        or request.ambient
        or request.exempt_hz
    )
    if corrected and any(map(is_result, files)):
        raise InputError(
            "a result holds its own corrections and set-up. Those options are for exported files"
        )
    if folders := [path for path in files if path.is_dir()]:
        raise InputError(f"{folders[0]} is a folder. Name one file for each unit")
    importer = Importer(request)
    units = [open_result(p) if is_result(p) else importer.result([[p]], p) for p in files]
    evaluation = judge_series(units, request.limit, rules[test], share)
    evaluation.notes += [note for note in importer.notes if note not in evaluation.notes]
    simulated = any(result.simulated for result in units)
    _print_series(evaluation, simulated=simulated, as_json=as_json)
    raise typer.Exit(evaluation.verdict.exit_code)


def _print_series(evaluation: "Evaluation", *, simulated: bool, as_json: bool) -> None:
    from ..reports.content import Table
    from .output import print_evaluation, print_json, print_table

    if as_json:
        facts = asdict(evaluation)
        figures = facts.pop("figures")
        head = {"verdict": evaluation.verdict, "simulated": simulated}
        print_json(head | {"reasons": evaluation.reasons} | facts | figures)
        return
    print_evaluation(f"Series{' (SIMULATED)' * simulated}", evaluation)
    keys = ("mean", "deviation_db", "level", "limit", "margin_db")
    rows = [
        [f"{row['frequency_hz'] / 1e6:.6g}", row["detector"], *(f"{row[key]:.2f}" for key in keys)]
        for row in evaluation.figures["frequencies"][:10]
    ]
    if rows:
        headers = ["MHz", "Limit's detector", "Mean", "s", "Judged", "Limit", "Margin"]
        print_table(Table("", headers, rows))


def uncertainty(
    budget: Annotated[
        str | None, typer.Argument(help="A .toml file, or an example's name.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Combine an uncertainty budget as CISPR 16-4-2 does. Without one, list the examples."""
    from ..evaluation.uncertainty import budget_table, examples, load_uncertainty, note_uncertainty
    from ..evaluation.verdicts import Evaluation
    from .output import print_json, print_table, say

    found = load_uncertainty(budget) if budget else {n: str(p) for n, p in examples().items()}
    if as_json:
        print_json(found)
    elif budget:
        remarks = Evaluation()
        note_uncertainty(found, remarks)
        print_table(budget_table(found))
        say("\n".join(remarks.notes + remarks.unconfirmed))
    else:
        say("\n".join(f"{name:24}{path}" for name, path in found.items()))

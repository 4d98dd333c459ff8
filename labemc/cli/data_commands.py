"""Commands that judge other tools' files."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from .options import JsonOption
from .read_options import ColumnOption, DetectorOption, FrequencyUnitOption, UnitOption

if TYPE_CHECKING:
    from ..offline.importing import Importer, Request
    from ..results.result import Result

Files = Annotated[list[Path], typer.Argument(metavar="FILE...")]
LimitOption = Annotated[
    str, typer.Option(metavar="ID", help='From "labemc limits list", or a file.')
]
_TABLE = 'A table, or a constant such as "10 dB".'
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

_NOT_DATA = (
    ".h5",
    ".hdf5",
    ".html",
    ".htm",
    ".journal",
    ".lock",
    ".md",
    ".json",
    ".toml",
    ".png",
    ".pdf",
)


def _quantity(text: str | None, kind: str, option: str) -> float | None:
    from ..units import parse

    try:
        value = None if text is None else parse(text, kind)
    except ValueError as error:
        raise InputError(f"--{option}: {error}") from error
    if value is not None and value <= 0:
        raise InputError(f"--{option}: it must be greater than zero")
    return value


def _request(given: dict[str, Any]) -> "Request":
    """From the options that `evaluate` and `series` share."""
    from ..evaluation.uncertainty import load_uncertainty
    from ..limits import find_limit
    from ..limits.ism import ism_band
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
            Term(option, role, source) for source in ([value] if isinstance(value, str) else value)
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
            ism_band(_quantity(t, "frequency", "ism-band") or 0) for t in given["ism_band"] or []
        ]
    except ValueError as error:
        raise InputError(str(error)) from error
    return Request(
        limit,
        ReadOptions(*(given[key] for key in ("unit", "frequency_unit", "column", "detector"))),
        terms,
        given["table_frequency_unit"],
        given["ambient"],
        _quantity(given["distance"], "length", "distance"),
        _quantity(given["rbw"], "frequency", "rbw"),
        exempt,
        load_uncertainty(given["uncertainty"]) if given["uncertainty"] else None,
        given.get("eut", ""),
    )


def _worst(result: "Result") -> dict[str, Any] | None:
    found = [(t.verdict == "fail", t.evaluation.figures["worst"]) for t in result.tests]
    ranked = sorted(
        (entry for entry in found if entry[1]), key=lambda e: (not e[0], e[1]["margin_db"])
    )
    return ranked[0][1] if ranked else None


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
    as_json: JsonOption = False,
) -> None:
    """Judge exported traces against a limit. A folder gives one line for each file."""
    request = _request(locals())
    from ..offline.importing import Importer
    from ..reports.html import write_html
    from ..results.store import save_new
    from .output import describe, print_json, print_result

    importer = Importer(request)
    if any(path.is_dir() for path in files):
        if out or report or together:
            raise InputError("--out, --report and --together need files, and not a folder")
        raise typer.Exit(_evaluate_folders(importer, files, request, as_json))
    result = importer.result([files] if together else [[path] for path in files], out or Path())
    if out:
        save_new(out, result.record)
    written = {"report": str(write_html(result, report))} if report else {}
    if as_json:
        print_json(describe(result) | {"worst": _worst(result)} | written)
    else:
        print_result(result, as_json=False, **written)
    raise typer.Exit(result.verdict.exit_code)


def _evaluate_folders(
    importer: "Importer", places: list[Path], request: "Request", as_json: bool
) -> int:
    from ..evaluation.verdicts import Verdict, weightiest
    from ..reports.content import Table
    from ..units import format_frequency
    from .output import print_json, print_table

    inputs = {Path(term.source).resolve() for term in request.terms} | {
        request.ambient and request.ambient.resolve()
    }
    paths = [
        path
        for place in places
        for path in (sorted(place.iterdir()) if place.is_dir() else [place])
        if not (
            path.is_dir() or path.suffix.lower() in _NOT_DATA or path.name.startswith((".", "~$"))
        )
        and path.resolve() not in inputs
    ]
    if not paths:
        raise InputError(f"there are no data files in {', '.join(map(str, places))}")
    entries: list[dict[str, Any]] = []
    for path in paths:
        try:
            result = importer.result([[path]], path)
            evaluation = result.tests[0].evaluation
            entry = {
                "verdict": result.verdict,
                "worst": _worst(result),
                "reasons": evaluation.reasons,
                "scope": evaluation.scope,
                "unconfirmed": evaluation.unconfirmed,
            }
        except InputError as error:
            entry = {
                "verdict": "error",
                "worst": None,
                "reasons": [str(error)],
                "error": str(error),
            }
        entries.append({"file": str(path), **entry})
    # A file that could not be read shows nothing, so the folder cannot pass.
    verdict = weightiest(Verdict.INCONCLUSIVE if "error" in e else e["verdict"] for e in entries)
    measured = [e for e in entries if e["worst"]]
    worst = min(
        measured,
        key=lambda e: (e["verdict"] != "fail", e["worst"]["margin_db"]),
        default={"worst": None},
    )
    if as_json:
        print_json({"verdict": verdict, "worst": worst["worst"], "files": entries})
        return verdict.exit_code
    rows = [
        [
            Path(e["file"]).name,
            e["verdict"] + " (unconfirmed)" * bool(e.get("unconfirmed")),
            f"{e['worst']['margin_db']:.1f}" if e["worst"] else "",
            format_frequency(e["worst"]["frequency_hz"]) if e["worst"] else "",
            (e["reasons"] or [e["scope"].rpartition("), ")[2]])[0][:160],
        ]
        for e in entries
    ]
    print_table(
        Table(
            f"{verdict.upper()}: {request.limit.id}",
            ["File", "Verdict", "Margin, dB", "At", "Reason or range"],
            rows,
        )
    )
    return verdict.exit_code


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
    request = _request(locals())
    from ..offline.importing import Importer
    from ..offline.series import Rule, judge_series
    from ..reports.content import Table
    from ..results.store import is_result, open_result
    from .output import print_evaluation, print_json, print_table

    rules: dict[str, Rule] = {"t": "t", "binomial": "binomial", "margin": "margin"}
    if test not in rules:
        raise InputError(f"--test: choose from {', '.join(rules)}")
    if len({path.resolve() for path in files}) < len(files):
        raise InputError("the same file is given twice. Each unit counts once")
    share = (_quantity(tolerance, "percentage", "tolerance") or 0) / 100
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
    importer = Importer(request)
    units = [open_result(p) if is_result(p) else importer.result([[p]], p) for p in files]
    evaluation = judge_series(units, request.limit, rules[test], share)
    simulated = any(result.simulated for result in units)
    if as_json:
        facts = asdict(evaluation)
        figures = facts.pop("figures")
        print_json(
            {
                "verdict": evaluation.verdict,
                "simulated": simulated,
                "reasons": evaluation.reasons,
                **facts,
                **figures,
            }
        )
    else:
        print_evaluation(f"Series{' (SIMULATED)' * simulated}", evaluation)
        keys = ("mean", "deviation_db", "level", "limit", "margin_db")
        rows = [
            [
                f"{row['frequency_hz'] / 1e6:.6g}",
                row["detector"],
                *(f"{row[key]:.2f}" for key in keys),
            ]
            for row in evaluation.figures["frequencies"][:10]
        ]
        print_table(
            Table("", ["MHz", "Limit's detector", "Mean", "s", "Judged", "Limit", "Margin"], rows)
        )
    raise typer.Exit(evaluation.verdict.exit_code)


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

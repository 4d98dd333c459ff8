"""Commands that run plans."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, suggest
from .options import BenchOption, JsonOption, PlanArgument, RecordOption, ResultArgument, YesOption


def run(
    plan: PlanArgument,
    bench: BenchOption,
    out: Annotated[Path, typer.Option(metavar="FILE.h5", help="The result. Never overwritten.")],
    yes: YesOption = False,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Use simulators, in virtual time.")
    ] = False,
    record: RecordOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a plan on a bench."""
    from ..engine import runs
    from ..engine.job import Job
    from .output import print_result
    from .terminal import Terminal

    job = Job(plan, bench)
    with Terminal() as terminal:
        result = runs.start(
            job, out, terminal, terminal.show, yes=yes, simulated=simulate, record=record
        )
    print_result(result, as_json=as_json)
    raise typer.Exit(result.verdict.exit_code)


def resume(
    file: ResultArgument,
    yes: YesOption = False,
    plan: Annotated[Path | None, typer.Option(help="The plan, if it has been moved.")] = None,
    bench: Annotated[Path | None, typer.Option(help="The bench, if it has been moved.")] = None,
    record: RecordOption = None,
    as_json: JsonOption = False,
) -> None:
    """Go on from the last finished point of a stopped or killed run."""
    from ..engine import runs
    from .output import print_result
    from .terminal import Terminal

    with Terminal() as terminal:
        result = runs.resume(
            file, terminal, terminal.show, yes=yes, plan=plan, bench=bench, record=record
        )
    print_result(result, as_json=as_json)
    raise typer.Exit(result.verdict.exit_code)


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording made with --record.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.h5", help="Keep the result, marked simulated.")
    ] = None,
    allow_python: Annotated[
        bool, typer.Option("--allow-python", help="Run the recording's Python monitors.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Replay a recording with no hardware. Exits 0 if the run is the same, and 1 if it differs."""
    from ..recording import replay as replaying
    from .output import print_json, say

    done = replaying.replay(file, out, allow_python=allow_python)
    verdict = str(done.result.verdict) if done.result else "refused"
    if as_json:
        print_json(
            {
                "same": done.same,
                "difference": done.difference and done.difference._asdict(),
                "verdict": verdict,
                "simulated": True,
                "calls": done.calls,
                "whole": done.whole,
            }
        )
    elif done.difference:
        say(f"DIFFERENT: {file}, line {done.difference.line}", "bold red")
        say(f"  recorded: {done.difference.recorded}\n  replayed: {done.difference.replayed}")
        say("A recording made with an earlier labemc differs wherever its method has changed.")
    elif done.whole:
        say(f"SAME: {done.calls} calls, and the verdict {verdict} (SIMULATED)", "bold")
    else:
        say(f"SAME: {done.calls} calls. The recording was cut short, and holds no verdict", "bold")
    raise typer.Exit(0 if done.same else 1)


def demo(
    name: Annotated[str, typer.Argument(help="The procedure to show.")] = "radiated-immunity",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to leave the files.")] = Path(
        "labemc-demo"
    ),
    list_all: Annotated[bool, typer.Option("--list", help="List the demos.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Run a shipped plan on simulated instruments, and write its report."""
    from ..config.plan import Plan
    from ..plugins import shipped
    from .output import print_json, print_result, say

    plans = {path.stem: path for path in sorted(shipped("demo", "plans").glob("*.toml"))}
    if list_all:
        titles = {name: Plan(path).title for name, path in plans.items()}
        if as_json:
            print_json({"demos": titles})
        else:
            say("\n".join(f"{name:24}{title}" for name, title in titles.items()))
        return
    if name not in plans:
        raise InputError(f"there is no demo '{name}'. {suggest(name, plans)}")

    from ..engine import runs
    from ..engine.job import Job
    from ..engine.operator import Operator
    from ..reports.html import write_html
    from .terminal import Terminal

    job = Job(plans[name], shipped("demo", "bench.toml"))
    stems = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    stem = next(s for s in stems if not any(out.glob(f"{s}.*")))
    with Terminal(attended=False) as terminal:
        result = runs.start(
            job, out / f"{stem}.h5", Operator(), terminal.show, yes=True, simulated=True
        )
    report = write_html(result, out / f"{stem}.html")
    print_result(result, as_json=as_json, report=str(report))

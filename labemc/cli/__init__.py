"""The command line. Commands import what they need when they run, so that help is quick."""

import io
import os
import sys
from typing import NoReturn

import typer

from .. import __version__
from ..errors import InputError, LabemcError
from . import (
    bench_commands,
    calc_command,
    data_commands,
    inspect_command,
    instrument_commands,
    limit_commands,
    result_commands,
    run_commands,
    serve_command,
)

BAD_INPUT = 2
STOPPED = 4

app = typer.Typer(
    help="Test automation for EMC labs. Start with: labemc demo",
    epilog="Exit codes: 0 pass, 1 fail, 2 bad input, 3 inconclusive, 4 stopped.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run_commands.demo,
    bench_commands.init,
    bench_commands.check,
    serve_command.serve,
    run_commands.run,
    run_commands.resume,
    run_commands.replay,
    result_commands.show,
    result_commands.verify,
    result_commands.report,
    result_commands.export,
    result_commands.compare,
    inspect_command.inspect,
    data_commands.evaluate,
    data_commands.series,
    data_commands.uncertainty,
    result_commands.selftest,
    instrument_commands.drivers,
    instrument_commands.doctor,
    bench_commands.sim,
):
    app.command()(command)
app.add_typer(limit_commands.app, name="limits")
app.add_typer(calc_command.calc_app, name="calc")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"labemc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Options that come before the command."""


def _leave(message: str, code: int) -> NoReturn:
    from .output import print_error

    print_error(message, as_json="--json" in sys.argv)
    sys.exit(code)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show Chinese must not end a run.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="labemc")
    except InputError as error:
        _leave(str(error), BAD_INPUT)
    except LabemcError as error:
        _leave(str(error), STOPPED)
    except Exception as error:
        if os.environ.get("LABEMC_DEBUG"):
            raise
        # Not Python's usual exit code 1, which a script would read as "fail".
        _leave(
            f"unexpected {type(error).__name__}: {error}. Set LABEMC_DEBUG=1 to see where", STOPPED
        )

"""The calc command. Each calculator's options are made from its declaration, when asked for."""

import inspect
from itertools import groupby
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from .options import JsonOption

if TYPE_CHECKING:
    from ..calc import Calculator


class _Calculators(TyperGroup):
    # Any, because typer has moved the classes behind these between its versions.
    def list_commands(self, ctx: Any) -> list[str]:
        from ..calc import CALCULATORS

        return list(CALCULATORS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        from ..calc import find

        return _command(find(cmd_name))


calc_app = typer.Typer(cls=_Calculators, rich_markup_mode=None, add_completion=False)


@calc_app.callback(invoke_without_command=True)
def list_calculators(context: typer.Context, as_json: JsonOption = False) -> None:
    """Engineering calculators: fields, coupling, shielding, units."""
    context.obj = as_json
    if context.invoked_subcommand:
        return
    from ..calc import CALCULATORS
    from .output import print_json, say

    if as_json:
        print_json({"calculators": [_details(one) for one in CALCULATORS.values()]})
        return
    width = max(map(len, CALCULATORS))
    for topic, group in groupby(CALCULATORS.values(), lambda one: one.topic):
        say(topic, "bold")
        say("".join(f"  {one.name:<{width}}  {one.summary}\n" for one in group))
    say("For a formula and its inputs: labemc calc NAME --help")


def _details(calculator: "Calculator") -> dict[str, Any]:
    return {
        "name": calculator.name,
        "topic": calculator.topic,
        "summary": calculator.summary,
        "formula": calculator.formula,
        "source": calculator.source,
        "unconfirmed": calculator.unconfirmed,
        "arguments": {name: calculator.explain(name) for name in calculator.inputs},
        "required": calculator.required,
    }


def _command(calculator: "Calculator") -> Any:
    def run(context: typer.Context, as_json: bool, **arguments: str | None) -> None:
        from .output import print_json, say

        answer = calculator(**arguments)
        if as_json or context.obj:
            print_json(answer.as_dict())
            return
        for line in str(answer).splitlines():
            say(line, "yellow" if line.startswith(("Warning:", "Unconfirmed:")) else None)

    def option(name: str, annotation: Any, default: Any) -> inspect.Parameter:
        kind = inspect.Parameter.KEYWORD_ONLY
        return inspect.Parameter(name, kind, annotation=annotation, default=default)

    # No option is required here: the calculator says what is missing, as it does in Python.
    parameters = [option("context", typer.Context, inspect.Parameter.empty)]
    for name in calculator.inputs:
        flag = typer.Option(
            f"--{name.replace('_', '-')}", metavar="VALUE", help=calculator.explain(name)
        )
        parameters.append(option(name, Annotated[str | None, flag], None))
    parameters.append(option("as_json", JsonOption, False))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app = typer.Typer(rich_markup_mode=None, add_completion=False)
    app.command(calculator.name, help=calculator.description)(run)
    return typer.main.get_command(app)

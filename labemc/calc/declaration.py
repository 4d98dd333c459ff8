"""Turns one annotated function into a calculator for Python and for the command line."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any, get_args

from ..errors import InputError, suggest
from .answer import Answer, Caution, Value, Working
from .inputs import Input

CALCULATORS: dict[str, "Calculator"] = {}
_TOO_EXTREME = "these values are too large or too small to calculate with. Check their units"


class Calculator:
    """Call it with keyword arguments that carry their units, such as power="10 W"."""

    def __init__(
        self,
        work: Callable[..., Working],
        formula: str,
        source: str,
        unconfirmed: tuple[str, ...],
        notes: tuple[str, ...],
    ) -> None:
        self._work = work
        self.name = work.__name__.replace("_", "-")
        self.summary = inspect.getdoc(work) or ""
        self.topic = (inspect.getdoc(inspect.getmodule(work)) or "").partition("\n")[0]
        self.formula, self.source = formula, source
        self.unconfirmed, self.notes = unconfirmed, notes
        parameters = inspect.signature(work).parameters
        self.inputs: dict[str, Input] = {
            name: get_args(parameter.annotation)[1] for name, parameter in parameters.items()
        }
        self.required = [
            name
            for name, parameter in parameters.items()
            if parameter.default is parameter.empty and self.inputs[name].default is None
        ]
        arguments = "\n".join(f"{name}: {self.explain(name)}" for name in self.inputs)
        self.__doc__ = f"{self.description}\n\n{arguments}"

    @property
    def description(self) -> str:
        return "\n\n".join(
            [
                self.summary,
                f"Formula: {self.formula}",
                f"Source: {self.source}",
                *(f"Unconfirmed: {text}" for text in self.unconfirmed),
                *(f"Note: {text}" for text in self.notes),
            ]
        )

    def explain(self, name: str) -> str:
        wanted = self.inputs[name]
        if wanted.default is not None:
            return f'{wanted.help}. Default: "{wanted.default}".'
        need = "Required" if name in self.required else "Optional"
        return f'{wanted.help}. {need}, such as "{wanted.example}".'

    def __call__(self, **arguments: object) -> Answer:
        given = self._with_defaults(arguments)
        numbers = {name: self._read(name, text) for name, text in given.items()}
        try:
            working = list(self._work(**numbers))
            results = tuple(step for step in working if isinstance(step, Value))
            if not all(math.isfinite(value.number) for value in results):
                raise OverflowError
        except (ArithmeticError, ValueError) as error:
            raise InputError(f"{self.name}: {_TOO_EXTREME}") from error
        return Answer(
            calculator=self.name,
            arguments={name: str(text) for name, text in given.items()},
            results=results,
            formula=self.formula,
            source=self.source,
            warnings=tuple(step.text for step in working if isinstance(step, Caution)),
            unconfirmed=self.unconfirmed,
            notes=self.notes,
        )

    def _with_defaults(self, arguments: Mapping[str, object]) -> dict[str, object]:
        for name in arguments:
            if name not in self.inputs:
                raise InputError(f"{self.name} takes no '{name}'. {suggest(name, self.inputs)}")
        given = {}
        for name, wanted in self.inputs.items():
            text = wanted.default if arguments.get(name) is None else arguments[name]
            if text is not None:
                given[name] = text
            elif name in self.required:
                raise InputError(f"{_spelt(name)} is missing. {self.explain(name)}")
        return given

    def _read(self, name: str, text: object) -> Any:
        try:
            return self.inputs[name].read(text)
        except ValueError as error:
            raise InputError(f"{_spelt(name)}: {error}") from error
        except ArithmeticError as error:
            raise InputError(f'{_spelt(name)}: "{text}" is too large') from error


def _spelt(name: str) -> str:
    return name.replace("_", "-")


def calculator(
    formula: str, source: str, *, unconfirmed: str = "", notes: tuple[str, ...] = ()
) -> Callable[[Callable[..., Working]], Calculator]:
    """Declares a calculator. The first line of its module's docstring is its topic."""

    def declare(work: Callable[..., Working]) -> Calculator:
        made = Calculator(work, formula, source, (unconfirmed,) if unconfirmed else (), notes)
        CALCULATORS[made.name] = made
        return made

    return declare


def find(name: str) -> Calculator:
    if _spelt(name) not in CALCULATORS:
        raise InputError(f"there is no calculator '{name}'. {suggest(name, CALCULATORS)}")
    return CALCULATORS[_spelt(name)]


def evaluate(name: str, arguments: Mapping[str, str]) -> Answer:
    """Runs a calculator by name. Names may be written with hyphens or underscores."""
    return find(name)(**{key.replace("-", "_"): text for key, text in arguments.items()})

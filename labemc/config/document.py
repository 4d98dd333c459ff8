"""A TOML file, and errors that name the place in it."""

import re
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ..errors import InputError
from ..readers.text import decode, encoding_doubts, read_bytes

Place = Sequence[str | int]
Model = TypeVar("Model", bound=BaseModel)

_DEEPEST = 50
_ENDLESS_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{_DEEPEST}}}""", re.ASCII
)
_TOO_LARGE = "a whole number in it is too large"
_LONGEST_SHOWN = 300
_PLAIN_WORDS = {
    "missing": "this key is required",
    "model_type": "this should be a table, with keys of its own",
    "dict_type": "this should be a table, with keys of its own",
    "list_type": "this should be a list in square brackets",
    "tuple_type": "this should be a list in square brackets",
    "string_type": "this should be text in quotes",
}


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        # tomllib's time and memory grow with the square of the parts of a dotted key.
        if _ENDLESS_KEY.search(text):
            raise RecursionError
        data = tomllib.loads(text)
        _require_bounds(data, _DEEPEST)
    except RecursionError:
        raise InputError(f"{name}: its keys or lists are over {_DEEPEST} levels deep") from None
    except ValueError as error:
        message = _TOO_LARGE if "integer string conversion" in str(error) else str(error)
        raise InputError(f"{name}: {message}.{_syntax_advice(text, message)}") from error
    return data


def _require_bounds(value: Any, levels_left: int) -> None:
    """TOML's whole numbers have 64 bits. Larger ones cannot be made into floats or shown."""
    if levels_left < 0:
        raise RecursionError
    if isinstance(value, int) and not -(2**63) <= value < 2**63:
        raise ValueError(_TOO_LARGE)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            _require_bounds(item, levels_left - 1)


def _syntax_advice(text: str, message: str) -> str:
    found = re.search(r"\(at line (\d+), column \d+\)$", message)
    line = text.split("\n")[int(found.group(1)) - 1].strip()[:_LONGEST_SHOWN] if found else ""
    if re.search(r"[“”‘’，＝［］【】\u3000\u00a0]", line):
        advice = "Use plain quotes, commas, brackets and spaces, not curly or full-width ones"
    elif "\\" in line:
        advice = "Write a Windows path with / or in single quotes"
    elif re.search(r"=\s*\[?\s*[-+\w.]+ ?[A-Za-z%]", line):
        advice = 'Text and quantities need quotes, such as "3 V/m"'
    else:
        return f" The line reads: {line}" if line else ""
    return f" {advice}. The line reads: {line}"


class Document:
    """Also keeps every file that it names, so that the result can hold copies."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.content = read_bytes(path)
        self.text = decode(self.content, str(path))
        try:
            self.data = parse_toml(self.text, str(path))
        except InputError as error:
            raise self._input_error(str(error)) from error
        self.attachments: dict[str, bytes] = {}

    def warnings(self) -> list[str]:
        """Of this file, and of the TOML files that it names."""
        named = {name: data for name, data in self.attachments.items() if name.endswith(".toml")}
        files = {self.path.name: self.content, **named}
        return [f"{name}: {text}." for name in files for text in encoding_doubts(files[name])]

    def attach(self, name: str) -> bytes:
        """The content of a file named relative to this one."""
        if name not in self.attachments:
            self.attachments[name] = read_bytes(self.resolve(name))
        return self.attachments[name]

    def resolve(self, name: str) -> Path:
        return self.path.parent / name.replace("\\", "/")

    def validate(self, model: type[Model], data: Any, place: Place = ()) -> Model:
        try:
            return model.model_validate(data)
        except ValidationError as error:
            problems = [self._explain(details, place) for details in error.errors()]
            raise self._input_error("\n".join(problems)) from error

    def error(self, place: Place, message: str) -> InputError:
        return self._input_error(self._at(place, message))

    @contextmanager
    def at(self, *place: str | int) -> Iterator[None]:
        """Gives this place to any input error raised inside."""
        try:
            yield
        except (InputError, ValueError) as error:
            raise self.error(place, str(error)) from error

    def _input_error(self, message: str) -> InputError:
        """Where the message shows letters that were guessed, the guess may be the cause."""
        doubts = [] if message.isascii() else encoding_doubts(self.content)
        return InputError("\n".join([message, *(text for text in doubts if text not in message)]))

    def _explain(self, details: ErrorDetails, outer: Place) -> str:
        place = [*outer, *details["loc"]]
        if details["type"] == "at_key":
            place.append(details["ctx"]["key"])
        message = _PLAIN_WORDS.get(details["type"], details["msg"]).removeprefix("Value error, ")
        if message.startswith("Input should"):
            message = f"{details['input']!r}{message.removeprefix('Input')}"
        return self._at(place, message)

    def _at(self, place: Place, message: str) -> str:
        line = self._line_of(place)
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)
        where = f"{self.path}, line {line}" if line else str(self.path)
        return f"{where}: {key.lstrip('.')}: {message}" if key else f"{where}: {message}"

    def _line_of(self, place: Place) -> int | None:
        """The line of the key or table header that matches most of the place."""
        best, best_length = None, 0
        table: list[str | int] = []
        counts: dict[tuple[str | int, ...], int] = {}
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := re.match(r"\s*(\[\[?)([^\[\],]+)\]\]?\s*(#|$)", line):
                table = []
                names = _key_parts(header.group(2))
                for depth, name in enumerate(names, start=1):
                    table.append(name)
                    if header.group(1) == "[[" and depth == len(names):
                        counts[tuple(table)] = counts.get(tuple(table), -1) + 1
                    if tuple(table) in counts:
                        table.append(counts[tuple(table)])
                here = table
            elif key := re.match(r"([^=#{]+)=", line):
                here = [*table, *_key_parts(key.group(1))]
            else:
                continue
            if len(here) > best_length and list(place[: len(here)]) == here:
                best, best_length = number, len(here)
        return best


def _key_parts(dotted: str) -> list[str]:
    return [part.strip().strip("\"'") for part in dotted.split(".")]

"""Writes the form's values into a plan's text, and leaves the rest of the text as it was."""

import math
import tomllib
from collections.abc import Iterator
from datetime import date, time
from typing import Any

import tomlkit
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, Comment, InlineTable, Null, Table, Whitespace

from ..config.document import parse_toml
from ..errors import InputError

# A table in a list carries its place in the file, so that its comments follow it when it moves.
ORIGIN = "$from"
# A value that JSON does not have, such as a date, as TOML spells it.
LITERAL = "$toml"
_LARGEST_EXACT = 2**53


def to_form(value: Any, index: int | None = None) -> Any:
    if isinstance(value, dict):
        origin = {} if index is None else {ORIGIN: index}
        return {key: to_form(item) for key, item in value.items()} | origin
    if isinstance(value, list):
        return [to_form(item, number) for number, item in enumerate(value)]
    if isinstance(value, date | time):
        return {LITERAL: value.isoformat()}
    if isinstance(value, int | float) and not abs(value) < _LARGEST_EXACT:
        return {LITERAL: str(value)}
    return value


def from_form(value: Any) -> Any:
    if isinstance(value, dict) and LITERAL in value:
        return parse_toml(f"value = {value[LITERAL]}", repr(value[LITERAL]))["value"]
    if isinstance(value, dict):
        return {key: from_form(item) for key, item in value.items() if key != ORIGIN}
    if isinstance(value, list):
        return [from_form(item) for item in value]
    return "" if value is None else value


def rewrite(text: str, form: dict[str, Any]) -> str:
    """`text` is the plan as it was opened, or empty."""
    try:
        old, wanted = parse_toml(text, "the plan"), from_form(form)
        if _same(old, wanted):
            return text
        document = tomlkit.parse(text if text.endswith("\n") or not text else text + "\n")
        leads = _detach_leads(document)
        _merge(document, old, form, depth=0)
        for table in _tables(document):
            table.trivia.indent = leads.get(id(table), (table, "\n"))[1]
        written = tomlkit.dumps(document).strip("\n") + "\n"
        # What was vetted must be exactly what is stored.
        if _same(tomllib.loads(written.encode().decode()), wanted):
            return written
    except (TOMLKitError, ValueError, TypeError, RecursionError) as error:
        raise InputError(f"The plan cannot be written as TOML: {error}") from error
    raise InputError("The form cannot keep this plan's layout. Change it in a text editor.")


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same, old, new))
    if isinstance(old, float) and isinstance(new, float) and math.isnan(old):
        return math.isnan(new)
    return bool(old == new) and isinstance(old, bool) == isinstance(new, bool)


def _is_table(value: Any) -> bool:
    return isinstance(value, dict) and LITERAL not in value


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(map(_is_table, value))


def _merge(table: Any, old: dict[str, Any], form: dict[str, Any], depth: int) -> None:
    for key in old.keys() - form.keys():
        del table[key]
    for key, value in form.items():
        if key == ORIGIN or (key in old and _same(old[key], from_form(value))):
            continue
        if _is_table(value) and isinstance(old.get(key), dict):
            _merge(table[key], old[key], value, depth + 1)
        elif _are_tables(value) and key in old and isinstance(table[key], AoT | Array):
            _merge_list(table[key], old[key], value, depth + 1)
        else:
            table[key] = _item(value, depth, inline=isinstance(table, InlineTable))


def _merge_list(items: Any, old: list[Any], form: list[dict[str, Any]], depth: int) -> None:
    unused = {index: items[index] for index in range(len(old)) if isinstance(old[index], dict)}
    inline, merged = isinstance(items, Array), []
    for entry in form:
        if (table := unused.pop(entry.get(ORIGIN, -1), None)) is not None:
            _merge(table, old[entry[ORIGIN]], entry, depth)
            merged.append(table)
        else:
            merged.append(_table(entry, depth, inline=inline))
    while len(items) > len(merged):
        del items[len(items) - 1]
    for index, table in enumerate(merged):
        if index == len(items):
            items.append(table)
        elif not inline:
            items.body[index] = table
        elif items[index] is not table:
            items[index] = table


def _table(form: dict[str, Any], depth: int, *, inline: bool) -> Any:
    table = tomlkit.inline_table() if inline else tomlkit.table()
    _merge(table, {}, form, depth)
    return table


def _item(value: Any, depth: int, *, inline: bool) -> Any:
    """In the style of the shipped plans."""
    if _is_table(value):
        return _table(value, depth + 1, inline=inline or depth > 0)
    if _are_tables(value) and not inline:
        return AoT([_table(entry, depth + 1, inline=False) for entry in value], parsed=True)
    if isinstance(value, list):
        array = tomlkit.array()
        array.extend(_item(entry, depth + 1, inline=True) for entry in value)
        return array
    return from_form(value)


def _lines(container: Container) -> Iterator[tuple[Container, int] | Table]:
    """In the file's order: each table's header, and the place of every other line."""
    for index, (key, item) in enumerate(container.body):
        if isinstance(item, Table | AoT) and not (key and key.is_dotted()):
            for table in item.body if isinstance(item, AoT) else [item]:
                if isinstance(item, AoT) or not table.is_super_table():
                    yield table
                yield from _lines(table.value)
        else:
            yield container, index


def _tables(document: Container) -> list[Table]:
    """Also drops the blank lines that tomlkit adds, as each header brings its own."""
    tables: list[Table] = []
    blank: list[tuple[Container, int]] = []
    for line in _lines(document):
        if isinstance(line, Table):
            tables.append(line)
            for container, index in blank:
                container.body[index] = (None, Null())
            blank = []
        elif isinstance(item := line[0].body[line[1]][1], Whitespace):
            blank.append(line)
        elif not isinstance(item, Null):
            blank = []
    return tables


def _detach_leads(document: Container) -> dict[int, tuple[Table, str]]:
    """The comment above a header is about that table, but tomlkit gives it to the one before."""
    leads: dict[int, tuple[Table, str]] = {}
    above: list[tuple[Container, int]] = []
    for line in list(_lines(document)):
        if not isinstance(line, Table):
            above.append(line)
            continue
        text = line.trivia.indent
        for kind in (Comment, Whitespace):
            while above and isinstance(item := above[-1][0].body[above[-1][1]][1], kind):
                container, index = above.pop()
                container.body[index] = (None, Null())
                text = item.as_string() + text
        # The table is kept too, so that its id cannot pass to a new one.
        leads[id(line)], above = (line, text), []
    return leads

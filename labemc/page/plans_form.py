"""Describes a form from a pydantic model, so that a plug-in's procedure gets one too."""

import inspect
import math
from collections.abc import Mapping, Sequence
from datetime import date
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import PydanticCustomError

from .. import units
from ..units.quantities import example_of, units_of

Node = dict[str, Any]

# Code is named in a text editor only, so the form does not offer it.
_CODE_KEY, _CODE_CHOICE = "function", "python"
_PLAIN: dict[Any, str] = {str: "text", bool: "switch", int: "number", float: "number", date: "date"}
_DEEPEST = 6


def describe_model(model: type[BaseModel], depth: int = 0) -> Node:
    fields = []
    for key, info in model.model_fields.items():
        if key == _CODE_KEY:
            continue
        node = _describe(info.annotation, info.metadata, depth)
        if key == "window" and node["kind"] == "any":
            node = {"kind": "row", "items": [{"kind": "any"}] * 2}
        node |= {"key": key, "required": info.is_required(), "title": info.title or ""}
        node["help"] = info.description or ""
        if not info.is_required() and info.default_factory is None:
            node["default"] = _written(node, info.default)
        fields.append(node)
    return {"kind": "table", "fields": fields, "variants": _variants(model, fields)}


def _describe(annotation: Any, notes: Sequence[Any], depth: int) -> Node:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _describe(arguments[0], [*arguments[1:], *notes], depth)
    if origin in (Union, UnionType):
        real = [argument for argument in arguments if argument is not NoneType]
        return _describe(real[0], notes, depth) if len(real) == 1 else {"kind": "any"}
    if origin is Literal:
        return {"kind": "choice", "choices": [c for c in arguments if c != _CODE_CHOICE]}
    if origin is list or (origin is tuple and Ellipsis in arguments):
        return {"kind": "list", "item": _describe(arguments[0], (), depth)}
    if origin is tuple:
        return {"kind": "row", "items": [_describe(item, (), depth) for item in arguments]}
    if origin is dict:
        return {"kind": "map", "item": _describe(arguments[1], (), depth)}
    if origin is None and inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        return describe_model(annotation, depth + 1) if depth < _DEEPEST else {"kind": "any"}
    return _quantity(notes) or {"kind": _PLAIN.get(annotation, "any")}


def _quantity(notes: Sequence[Any]) -> Node | None:
    """From the arguments that `quantity` and `between` were given."""
    given: dict[str, Any] = {}
    for note in notes:
        if inspect.isfunction(check := getattr(note, "func", None)):
            given |= inspect.getclosurevars(check).nonlocals
    kind = given.get("kind")
    if not isinstance(kind, str) or not units_of(kind):
        return None
    node = {"kind": "quantity", "of": kind, "units": units_of(kind), "example": example_of(kind)}
    if "least" in given and "most" in given:
        node["bounds"] = [_with_unit(given[end], kind) for end in ("least", "most")]
    return node


def _with_unit(value: float, kind: str) -> str:
    if kind == "frequency":
        return units.format_frequency(value)
    return f"{value:g} {units.base_unit(kind)}".replace(" °", "°" if kind == "angle" else " °")


def _written(node: Node, value: Any) -> Any:
    """A default as it would stand in a plan."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, BaseModel):
        own = [field for field in node.get("fields", ()) if field["key"] in value.model_fields_set]
        return {field["key"]: _written(field, getattr(value, field["key"])) for field in own}
    match node["kind"]:
        case "quantity" if isinstance(value, int | float):
            return _with_unit(value, node["of"])
        case "list":
            return [_written(node["item"], item) for item in value]
        case "row":
            return [_written(*pair) for pair in zip(node["items"], value, strict=False)]
        case "map" if isinstance(value, Mapping):
            return {key: _written(node["item"], item) for key, item in value.items()}
    return value if isinstance(value, str | int | float) else str(value)


def _variants(model: type[BaseModel], fields: list[Node]) -> dict[str, list[str]]:
    """Where the first key chooses a type, as a monitor's does: the keys that each type has."""
    if not fields or fields[0]["kind"] != "choice" or not fields[0]["required"]:
        return {}
    first = fields[0]
    return {
        str(choice): [f["key"] for f in fields if _has(model, {first["key"]: choice}, f["key"])]
        for choice in first["choices"]
    }


def _has(model: type[BaseModel], chosen: dict[str, Any], key: str) -> bool:
    """Asks the model's own rules, so that the form holds no copy of them."""
    probe = model.model_construct({*chosen, key}, **chosen)
    for rule in model.__pydantic_decorators__.model_validators.values():
        try:
            if rule.info.mode == "after":
                rule.func(probe)
        except PydanticCustomError as error:
            if (error.context or {}).get("key") == key and "no such key" in error.message():
                return False
        except Exception:  # The probe is incomplete, so other rules may object.
            continue
    return True

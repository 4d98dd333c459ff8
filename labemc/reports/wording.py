"""A report's stock phrases, and the one place where its text is translated."""

import re
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from enum import Enum
from typing import Any, Self

from ..language import Language, Verbatim, translate
from .content import Series
from .model import Report

NOT_STATED = "not stated"
CLIMATE_UNITS = {"temperature": "°C", "humidity": "%", "pressure": "kPa"}

# Neither XML nor PDF/A can hold these.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_CHINESE_JOINTS = {": ": "：", "; ": "；", ", ": "，"}
_NOT_TEXT = ("highlights", "language")


class Joined(str):
    """Pieces that are translated one by one, so that a user's own can be among them."""

    joint: str
    pieces: tuple[str, ...]

    def __new__(cls, joint: str, *pieces: str) -> Self:
        joined = super().__new__(cls, joint.join(filter(None, pieces)))
        joined.joint, joined.pieces = joint, tuple(filter(None, pieces))
        return joined


def stated(*texts: str | None, joint: str = "; ") -> str:
    """A user's own texts, each once, or else a plain statement that there are none."""
    given = dict.fromkeys(text.strip() for text in texts if text and text.strip())
    return Verbatim(joint.join(given)) if given else NOT_STATED


def climate_texts(climate: Mapping[str, Any]) -> list[str]:
    known = [key for key in CLIMATE_UNITS if climate.get(key) is not None]
    return [f"{climate[key]:g} {CLIMATE_UNITS[key]}" for key in known]


def in_language(report: Report, language: Language) -> Report:
    # A template's field names are no text, though other mappings' keys are.
    named = _named(report.fields, language)
    translated: Report = in_words(replace(report, fields={}), language)
    return replace(translated, fields=named, language=language)


def _named(value: Any, language: Language) -> Any:
    if isinstance(value, Mapping):
        return {key: _named(item, language) for key, item in value.items()}
    if isinstance(value, list):
        return [_named(item, language) for item in value]
    return in_words(value, language)


def in_words(value: Any, language: Language) -> Any:
    if isinstance(value, Enum):
        return value
    if isinstance(value, str):
        return _text(value, language)
    if isinstance(value, Series):
        return replace(value, label=_text(value.label, language))
    if is_dataclass(value) and not isinstance(value, type):
        names = [each.name for each in fields(value) if each.name not in _NOT_TEXT]
        return replace(value, **{name: in_words(getattr(value, name), language) for name in names})
    if isinstance(value, Mapping):
        return {in_words(key, language): in_words(item, language) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [in_words(item, language) for item in value]
    return value


def _text(text: str, language: Language) -> str:
    if isinstance(text, Joined):
        joint = _CHINESE_JOINTS.get(text.joint, text.joint) if language == "zh" else text.joint
        return joint.join(_text(piece, language) for piece in text.pieces)
    return _UNPRINTABLE.sub("?", translate(text, language).replace("\r\n", "\n").replace("\t", " "))

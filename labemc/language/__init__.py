"""The languages of reports and of the operator's page. Results are stored in English."""

from functools import cache, lru_cache
from typing import Literal

from .. import plugins
from .catalogue import Catalogue, read_entries
from .rendering import Rendered, render

Language = Literal["en", "zh"]


class Verbatim(str):
    """A user's own text, which is never translated."""


def translate(text: str, language: Language) -> str:
    """Whatever the catalogue does not cover stays English."""
    if language == "en" or isinstance(text, Verbatim):
        return text
    return _rendered(str(text), language).text


def untranslated(text: str) -> bool:
    """Whether English words would be left in the Chinese, other than units and quoted names."""
    return not isinstance(text, Verbatim) and _rendered(str(text), "zh").english > 0


@cache
def _catalogue(language: Language) -> Catalogue:
    return Catalogue(read_entries(plugins.shipped("language", language)))


@lru_cache(maxsize=16384)
def _rendered(text: str, language: Language) -> Rendered:
    return render(text, _catalogue(language))

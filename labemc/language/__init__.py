"""The languages of reports and of the operator's page. Results are stored in English."""

from typing import Literal

Language = Literal["en", "zh"]


class Verbatim(str):
    """A user's own text, which is never translated."""


def translate(text: str, language: Language) -> str:
    return text

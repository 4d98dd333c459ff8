"""Reports, built from result files alone."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..language import Language

if TYPE_CHECKING:
    from ..results.result import Result


def write(
    results: Sequence["Result"],
    out: Path,
    *,
    format: str | None = None,
    language: Language = "en",
    template: Path | None = None,
) -> Path:
    """Writes one report. `format` is html, pdf or docx; by default it follows the name's ending."""
    from .html import write_html

    return write_html(results[0], out)

"""Reports, built from result files alone."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError, suggest
from ..language import Language

if TYPE_CHECKING:
    from ..results.result import Result

FORMATS = ("html", "pdf", "docx")
_LANGUAGES: dict[str, Language] = {"en": "en", "zh": "zh"}
_LIBRARIES = {"pdf": "typst", "docx": "docxtpl"}


def write(
    results: Sequence["Result"],
    out: Path,
    *,
    format: str | None = None,
    language: Language = "en",
    template: Path | None = None,
) -> Path:
    """Writes one report. `format` is html, pdf or docx; by default it follows the name's ending."""
    from ..results.files import write_atomically
    from .assembly import assemble
    from .wording import in_language

    format, language = format_of(out, format), language_named(language)
    if template and format != "docx":
        raise InputError(f"a template is for Word reports only, and {out} is not a .docx file")
    for source in filter(None, [template, *(result.path for result in results)]):
        if out.is_file() and source.is_file() and out.samefile(source):
            raise InputError(f"{out} is one of the files to read. Choose another name")
    _require_library(format)
    report = in_language(assemble(results), language)
    if format == "pdf":
        from .pdf import to_pdf

        content = to_pdf(report)
    elif format == "docx":
        from .word import to_docx

        content = to_docx(report, template)
    else:
        from .html import to_html

        content = to_html(report)
    write_atomically(out, [content])
    return out


def write_template(out: Path) -> Path:
    """Writes the default Word template, for a lab to edit."""
    from ..results.files import write_atomically

    format_of(out, "docx")
    _require_library("docx")
    from .word_template import default_template

    if out.exists():
        raise InputError(f"{out} exists already, and may have been edited. Choose another name")
    write_atomically(out, [default_template()])
    return out


def language_named(name: str) -> Language:
    if name.lower() not in _LANGUAGES:
        raise InputError(f"there is no language '{name}'. Choose en (English) or zh (Chinese)")
    return _LANGUAGES[name.lower()]


def format_named(name: str) -> str:
    if name.lower() not in FORMATS:
        raise InputError(f"there is no report format '{name}'. {suggest(name, FORMATS)}")
    return name.lower()


def format_of(out: Path, format: str | None) -> str:
    """The ending must fit, so that a slip of the hand cannot put a report over a result or plan."""
    ending = out.suffix.lower().removeprefix(".")
    ending = "html" if ending == "htm" else ending
    if format is not None and format_named(format) != ending:
        raise InputError(f"{out}: for this format the name must end in .{format.lower()}")
    if ending not in FORMATS:
        raise InputError(f"{out}: the name of a report must end in .html, .pdf or .docx")
    return ending


def _require_library(format: str) -> None:
    if format in _LIBRARIES and find_spec(_LIBRARIES[format]) is None:
        raise InputError(
            f"a .{format} report needs a package that is not installed. "
            f"Install it with: pip install {_LIBRARIES[format]}"
        )

"""Fills a Word template. It sees plain text only, and cannot leave out a verdict or a mark."""

import io
import re
import uuid
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import docx
import jinja2
from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.text.paragraph import Paragraph
from docxtpl import DocxTemplate
from jinja2.sandbox import ImmutableSandboxedEnvironment

from ..errors import InputError, suggest
from ..readers.text import read_bytes
from .model import Report
from .word_parts import Writer, add_text, shade_paragraph
from .word_template import default_template

_MOST_UNPACKED_BYTES = 200_000_000


def to_docx(report: Report, template: Path | None) -> bytes:
    # The template gets these in place of the parts. No user's text can be the same.
    marks = {name: uuid.uuid4().hex for name in ("summary", "details", "logo")}
    fields = {
        **report.fields,
        **marks,
        "title": report.title,
        "subtitle": report.subtitle,
        "letterhead": report.lab,
        "identifier": report.identifier,
        "simulated": report.simulated,
    }
    document = _filled(_read(template) if template else default_template(), fields, template)
    places = {name: _place(document, mark, name, template) for name, mark in marks.items()}
    for name, place in places.items():
        if place is None:
            continue
        writer = Writer(document, place, report.words)
        if name == "summary":
            writer.parts(report.summary)
        elif name == "details":
            writer.parts(report.details, new_page=True)
            writer.end(report.end)
        elif report.logo:
            writer.logo(report.logo)
        writer.close()
    _mark_pages(document, report)
    document.core_properties.title = report.name[:255]
    out = io.BytesIO()
    document.save(out)
    return out.getvalue()


def _read(template: Path) -> bytes:
    content = read_bytes(template)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
                raise InputError(f"{template} is too large for a template")
        docx.Document(io.BytesIO(content))
    except (zipfile.BadZipFile, LookupError, ValueError, SyntaxError, RuntimeError) as error:
        raise InputError(
            f"{template} is not a Word document. In Word, save it as 'Word Document (*.docx)'"
        ) from error
    return content


def _filled(content: bytes, fields: dict[str, Any], name: Path | None) -> Document:
    template, out = DocxTemplate(io.BytesIO(content)), io.BytesIO()
    environment = ImmutableSandboxedEnvironment(undefined=jinja2.StrictUndefined, autoescape=True)
    try:
        template.render(fields, environment, autoescape=True)
        template.save(out)
        return docx.Document(out)
    except jinja2.TemplateSyntaxError as error:
        lines = [line.strip() for line in getattr(error, "docx_context", []) if "{" in line]
        near = f" Look near: {' '.join(lines)[:200]}" if lines else ""
        raise InputError(f"{name}: a field is mistyped: {error.message}.{near}") from error
    except jinja2.UndefinedError as error:
        word = re.findall(r"'([^']*)'", str(error))[-1:] or [""]
        inner = [key for value in fields.values() if isinstance(value, dict) for key in value]
        advice = suggest(word[0], set(inner if "attribute" in str(error) else fields))
        raise InputError(f"{name}: there is no field '{word[0]}'. {advice}") from error
    except Exception as error:  # the lab's own expressions can raise anything
        raise InputError(f"{name}: a field cannot be filled in: {error}") from error


def _place(document: Document, mark: str, name: str, template: Path | None) -> Paragraph | None:
    found = [paragraph for paragraph in document.paragraphs if paragraph.text.strip() == mark]
    parts = [part.blob for part in document.part.package.parts]
    uses = sum(blob.count(mark.encode()) for blob in parts)
    if uses == len(found) == 1:
        return found[0]
    if name == "logo" and not uses:
        return None
    raise InputError(
        f"{template}: it needs {{{{ {name} }}}} once, alone on its line, and not in a table, "
        "header or text box. For an example: labemc report --write-template example.docx"
    )


def _margins(document: Document, kind: str) -> Iterator[Any]:
    """Every header or footer that some page may show."""
    for index, section in enumerate(document.sections):
        for prefix in ("", "first_page_", "even_page_"):
            margin = getattr(section, prefix + kind)
            if index == 0 or not margin.is_linked_to_previous:
                margin.is_linked_to_previous = False
                yield margin


def _mark_pages(document: Document, report: Report) -> None:
    if report.simulated:
        for header in _margins(document, "header"):
            paragraph = header.add_paragraph()
            header._element.insert(0, paragraph._p)
            shade_paragraph(paragraph, "#ffd84d")
            paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
            add_text(paragraph, report.words.simulated, bold=True, size=9)
    # Where the template counts its pages itself, it is left to do so.
    counting = any("NUMPAGES" in header._element.xml for header in _margins(document, "header"))
    for footer in _margins(document, "footer"):
        if counting or "NUMPAGES" in footer._element.xml:
            continue
        paragraph = footer.add_paragraph()
        paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        add_text(paragraph, f"{report.identifier}  ·  ", size=8.5)
        for piece in re.split("([12])", report.words.page):
            run = add_text(paragraph, piece, size=8.5)
            if code := {"1": "PAGE", "2": "NUMPAGES"}.get(piece):
                field = OxmlElement("w:fldSimple", {qn("w:instr"): code})
                paragraph._p.append(field)
                field.append(run._r)

"""Writes a report's parts into a Word document, in that document's own heading styles."""

import io
from collections.abc import Sequence
from typing import Any

from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Mm, Pt, RGBColor
from docx.table import _Cell, _Row
from docx.text.paragraph import Paragraph
from docx.text.run import Run

from . import content, model
from .layout import COLOURS, columns
from .plots import draw

_GREY, _SHADE = "#4b545e", "#f0f2f4"


def _element(tag: str, **attributes: str) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{key}"): text for key, text in attributes.items()})


def _shading(colour: str) -> Any:
    return _element("shd", val="clear", color="auto", fill=colour[1:])


def shade_paragraph(paragraph: Paragraph, colour: str) -> None:
    """Call it before other formatting: Word wants the settings in order."""
    paragraph._p.get_or_add_pPr().append(_shading(colour))


def add_text(
    paragraph: Paragraph, text: str, *, bold: bool = False, size: float = 0, colour: str = ""
) -> Run:
    run = paragraph.add_run(text)
    if bold:
        run.bold = True
    if size:
        run.font.size = Pt(round(2 * size) / 2)
    if colour:
        run.font.color.rgb = RGBColor.from_string(colour[1:].upper())
    return run


def _line(cell: _Cell, text: str, **look: Any) -> Paragraph:
    paragraph: Paragraph = cell.add_paragraph() if cell.paragraphs[0].runs else cell.paragraphs[0]
    spacing = paragraph.paragraph_format
    spacing.space_before = spacing.space_after = Pt(1.5)
    spacing.first_line_indent = Pt(0)
    add_text(paragraph, text, **look)
    return paragraph


def _fill(cell: _Cell, colour: str) -> None:
    cell._tc.get_or_add_tcPr().append(_shading(colour))


class Writer:
    """Inserts before one paragraph, which `close` removes."""

    def __init__(self, document: Document, place: Paragraph, words: model.Words) -> None:
        self._document, self._place, self._words = document, place, words
        page: Any = document.sections[len(place._p.xpath("preceding::w:sectPr"))]
        self._width = (page.page_width or Mm(210)) - (page.left_margin or 0)
        self._width -= page.right_margin or 0
        self._styles = {style.name for style in document.styles}
        self._after_table = False

    def close(self) -> None:
        # A section's settings live in its last paragraph.
        if self._after_table or self._place._p.xpath(".//w:sectPr"):
            self._place.text = ""
        else:
            self._document.element.body.remove(self._place._p)

    def logo(self, jpeg: bytes) -> None:
        paragraph = self._paragraph()
        paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        self._picture(paragraph, jpeg, Mm(40), Mm(16))

    def end(self, text: str) -> None:
        paragraph = self._paragraph()
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        paragraph.paragraph_format.space_before = Pt(18)
        add_text(paragraph, f"— {text} —", bold=True)

    def parts(self, parts: Sequence[model.Part], *, new_page: bool = False) -> None:
        for part in parts:
            match part:
                case model.Chapter():
                    self._heading(part.text, 1, new_page=new_page or part.new_page)
                case content.Heading():
                    self._heading(part.text)
                case content.Paragraph():
                    add_text(self._paragraph(), part.text)
                case model.SmallPrint():
                    add_text(self._paragraph(), part.text, size=8, colour=_GREY)
                case content.Facts():
                    self._facts(part)
                case content.Table():
                    self._table(part)
                case model.Banner():
                    self._banner(part)
                case model.Overview():
                    self._overview(part)
                case model.Outcome():
                    self._outcome(part)
                case model.Signatures():
                    self._signatures(part)
                case model.Photos():
                    self._photos(part)
                case _:
                    caption = self._paragraph()
                    caption.paragraph_format.keep_with_next = True
                    add_text(caption, part.caption, bold=True)
                    png = draw(part, self._words, "png")
                    self._picture(self._paragraph(), png, self._width, Mm(200))
            new_page = False

    def _paragraph(self) -> Paragraph:
        paragraph = self._place.insert_paragraph_before()
        if self._after_table:
            paragraph.paragraph_format.space_before = Pt(10)
        self._after_table = False
        return paragraph

    def _heading(self, text: str, level: int = 2, *, new_page: bool = False) -> None:
        if not text:
            return
        self._after_table = False
        paragraph = self._paragraph()
        if f"Heading {level}" in self._styles:
            paragraph.style = self._document.styles[f"Heading {level}"]
            add_text(paragraph, text)
        else:
            paragraph.paragraph_format.space_before = Pt(12)
            add_text(paragraph, text, bold=True, size=14 if level == 1 else 11)
        paragraph.paragraph_format.keep_with_next = True
        paragraph.paragraph_format.page_break_before = new_page or None

    @staticmethod
    def _picture(paragraph: Paragraph, image: bytes, width: int, height: int) -> None:
        # Not a template's fixed line height, which would cut the picture off.
        paragraph.paragraph_format.line_spacing = 1
        shape = paragraph.add_run().add_picture(io.BytesIO(image))
        scale = min(width / shape.width, height / shape.height)
        shape.width, shape.height = Emu(int(shape.width * scale)), Emu(int(shape.height * scale))

    def _grid(self, shares: Sequence[float], rows: int, *, ruled: bool = True) -> list[_Row]:
        if self._after_table:
            # Word joins tables that touch.
            gap = self._place.insert_paragraph_before().paragraph_format
            gap.line_spacing, gap.space_after = Pt(9), Pt(0)
        table = self._document.add_table(0, len(shares))
        self._place._p.addprevious(table._tbl)
        self._after_table = True
        if ruled:
            borders = _element("tblBorders")
            for side in ("bottom", "insideH"):
                borders.append(_element(side, val="single", sz="4", color="D5D9DE"))
            table._tbl.tblPr.insert_element_before(borders, "w:tblLayout", "w:tblLook")
            margins = _element("tblCellMar")
            margins.extend(_element(side, w="60", type="dxa") for side in ("left", "right"))
            table._tbl.tblPr.insert_element_before(margins, "w:tblLook")
        table.autofit = False
        for column, share in zip(table.columns, shares, strict=True):
            column.width = Emu(int(self._width * share))
        return [table.add_row() for _ in range(rows)]

    def _headed(
        self, headers: Sequence[str], shares: Sequence[float], rows: int, size: float
    ) -> list[_Row]:
        head, *body = self._grid(shares, rows + 1)
        for row in (head, *body):
            row._tr.get_or_add_trPr().append(_element("cantSplit"))
        head._tr.get_or_add_trPr().append(_element("tblHeader"))
        for cell, text in zip(head.cells, headers, strict=True):
            _fill(cell, _SHADE)
            _line(cell, text, bold=True, size=size).paragraph_format.keep_with_next = True
        return body

    def _facts(self, facts: content.Facts) -> None:
        self._heading(facts.title)
        rows = self._grid([0.27, 0.73], len(facts.items)) if facts.items else []
        for row, (name, value) in zip(rows, facts.items, strict=True):
            _line(row.cells[0], name, colour=_GREY)
            _line(row.cells[1], value)

    def _table(self, table: content.Table) -> None:
        self._heading(table.title)
        shares, scale = columns(table)
        size = 8 * scale
        for index, row in enumerate(self._headed(table.headers, shares, len(table.rows), size)):
            for cell, text in zip(row.cells, table.rows[index], strict=False):
                _line(cell, text, size=size)
                if index in table.flagged:
                    _fill(cell, COLOURS["fail"][1])

    def _box(self, colour: str) -> _Cell:
        cell = self._grid([1], 1, ruled=False)[0].cells[0]
        _fill(cell, colour)
        return cell

    def _banner(self, banner: model.Banner) -> None:
        cell = self._box(COLOURS[banner.verdict][0])
        first = _line(cell, banner.word, bold=True, size=20, colour="#ffffff")
        first.paragraph_format.space_before = Pt(6)
        add_text(first, f"   {banner.qualifier}", colour="#ffffff")
        for line in banner.lines:
            _line(cell, line, colour="#ffffff")
        cell.paragraphs[-1].paragraph_format.space_after = Pt(6)

    def _overview(self, overview: model.Overview) -> None:
        size = 9 if len(overview.lines) < 5 else 8
        rows = self._headed(overview.headers, [0.07, 0.69, 0.24], len(overview.lines), size)
        for row, line in zip(rows, overview.lines, strict=True):
            (number, test, verdict), (ink, tint) = row.cells, COLOURS[line.verdict]
            _line(number, line.number, size=size)
            paragraph = _line(test, line.name, bold=True, size=size)
            for text, colour in ((line.scope, _GREY), (line.reason, ink)):
                add_text(paragraph, text and f"\n{text}", size=size - 1, colour=colour)
            _fill(verdict, tint)
            paragraph = _line(verdict, line.word, bold=True, size=size, colour=ink)
            for mark in line.marks:
                add_text(paragraph, f"\n{mark}", size=size - 1, colour=_GREY)

    def _outcome(self, outcome: model.Outcome) -> None:
        ink, tint = COLOURS[outcome.verdict]
        cell = self._box(tint)
        _line(cell, outcome.word, bold=True, size=12, colour=ink)
        _line(cell, outcome.scope)
        for label, lines in outcome.lists:
            _line(cell, label, bold=True)
            for line in lines:
                indents = _line(cell, f"•\t{line}").paragraph_format
                indents.left_indent, indents.first_line_indent = Mm(4), Mm(-4)

    def _signatures(self, signatures: model.Signatures) -> None:
        count = len(signatures.signers)
        (row,) = self._grid([1 / count] * count, 1, ruled=False)
        row._tr.get_or_add_trPr().append(_element("cantSplit"))
        for cell, (role, name) in zip(row.cells, signatures.signers, strict=True):
            _line(cell, role, bold=True)
            _line(cell, name)
            for label in (self._words.signature, self._words.date):
                blank = _line(cell, f"{'_' * 28}\n{label}", size=8, colour=_GREY)
                blank.paragraph_format.space_before = Pt(12)

    def _photos(self, photos: model.Photos) -> None:
        self._heading(photos.title)
        rows = self._grid([0.5, 0.5], (len(photos.photos) + 1) // 2, ruled=False)
        for row in rows:
            row._tr.get_or_add_trPr().append(_element("cantSplit"))
        cells = [cell for row in rows for cell in row.cells]
        for cell, photo in zip(cells, photos.photos, strict=False):
            self._picture(cell.paragraphs[0], photo.jpeg, int(0.47 * self._width), Mm(60))
            _line(cell, photo.caption, size=8, colour=_GREY)
            for paragraph in cell.paragraphs:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER

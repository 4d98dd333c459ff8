"""The default Word template."""

import io

import docx
from docx.enum.text import WD_TAB_ALIGNMENT
from docx.oxml.ns import qn
from docx.shared import Mm, Pt, RGBColor

# Size, colour, bold, and the space before and after.
_STYLES = {
    "Normal": (9.5, "1D2329", False, 0, 4),
    "Title": (24, "17406B", True, 0, 2),
    "Subtitle": (12, "4B545E", False, 0, 10),
    "Heading 1": (14, "17406B", True, 18, 6),
    "Heading 2": (10.5, "1D2329", True, 12, 4),
    "Header": (8.5, "4B545E", False, 0, 0),
    "Footer": (8.5, "4B545E", False, 0, 0),
}


def default_template() -> bytes:
    document = docx.Document()
    section = document.sections[0]
    section.page_width, section.page_height = Mm(210), Mm(297)
    section.left_margin = section.right_margin = Mm(19)
    section.top_margin, section.bottom_margin = Mm(25), Mm(20)
    section.header_distance = section.footer_distance = Mm(10)
    for name, (size, colour, bold, before, after) in _STYLES.items():
        style = document.styles[name]
        # The stock theme's fonts would outrank the ones named here.
        for stock in style.element.xpath(".//w:rFonts | .//w:pBdr | .//w:tabs | .//w:numPr"):
            stock.getparent().remove(stock)
        font, spacing = style.font, style.paragraph_format
        font.name, font.size, font.bold, font.italic = "Arial", Pt(size), bold, False
        font.color.rgb = RGBColor.from_string(colour)
        style.element.rPr.rFonts.set(qn("w:eastAsia"), "Microsoft YaHei")
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1
    # Or Chinese may get Traditional or Japanese forms and punctuation.
    for language in document.styles.element.xpath(".//w:lang"):
        language.set(qn("w:eastAsia"), "zh-CN")
    header = section.header.paragraphs[0]
    header.text = "{{ letterhead }}\t{{ identifier }}"
    header.paragraph_format.tab_stops.add_tab_stop(Mm(172), WD_TAB_ALIGNMENT.RIGHT)
    document.add_paragraph("{{ logo }}")
    document.add_paragraph("{{ title }}", "Title")
    document.add_paragraph("{{ subtitle }}", "Subtitle")
    document.add_paragraph("{{ summary }}")
    document.add_paragraph("{{ details }}")
    document.core_properties.author = document.core_properties.comments = ""
    out = io.BytesIO()
    document.save(out)
    return out.getvalue()

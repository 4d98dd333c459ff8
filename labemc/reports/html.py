"""One self-contained HTML file."""

import base64
from collections.abc import Sequence
from pathlib import Path

from ..results.files import write_atomically
from ..results.result import Result
from . import format_of, write
from .content import Block, Picture
from .layout import COLOURS
from .model import Part, Report, Signatures
from .wording import Joined, in_language


def _inline(content: bytes, kind: str = "jpeg") -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def to_html(report: Report) -> bytes:
    import jinja2

    def picture(plot: Picture) -> str:
        from .plots import draw

        return _inline(draw(plot, report.words, "svg"), "svg+xml")

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["picture"] = picture
    environment.filters["inline"] = _inline
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template("page.html.j2").render(report=report, colours=COLOURS).encode()


def write_page(
    title: str, blocks: Sequence[Block], out: Path, *, simulated: bool = False, signed: bool = False
) -> Path:
    """A page that is no test report, such as a comparison."""
    format_of(out, "html")
    parts: list[Part] = list(blocks)
    if signed:
        parts.append(Signatures([("Tested by", ""), ("Approved by", "")]))
    page = Report(title, parts, simulated, Joined(": ", "SIMULATED" if simulated else "", title))
    write_atomically(out, [to_html(in_language(page, "en"))])
    return out


def write_html(result: Result, out: Path) -> Path:
    return write([result], out, format="html")

"""One self-contained HTML file."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..results.files import write_atomically
from ..results.result import Result
from . import general
from .content import Block, Picture


def _picture(plot: Picture) -> str:
    from .plots import draw_svg

    return "data:image/svg+xml;base64," + base64.b64encode(draw_svg(plot)).decode()


def _write(template: str, out: Path, **values: Any) -> Path:
    import jinja2

    # So that a slip of the hand cannot put a report over a result or a plan.
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the name of an HTML report must end in .html")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["picture"] = _picture
    environment.filters["kind"] = lambda block: type(block).__name__
    page = environment.get_template(template).render(**values)
    write_atomically(out, [page.encode("utf-8", "replace")])
    return out


def write_page(
    title: str, blocks: Sequence[Block], out: Path, *, simulated: bool = False, signed: bool = False
) -> Path:
    return _write(
        "page.html.j2", out, title=title, blocks=blocks, simulated=simulated, signed=signed
    )


def write_html(result: Result, out: Path) -> Path:
    return _write(
        "report.html.j2",
        out,
        result=result,
        simulated=result.simulated,
        signed=True,
        title=result.record.header["title"] or "EMC test report",
        run_reasons=[f.text for f in result.evaluation.findings if f.code != "test"],
        identification=general.identification(result),
        tests=[(test, test.judge.present(test)) for test in result.tests],
        equipment=general.equipment(result),
        history=general.history(result),
    )

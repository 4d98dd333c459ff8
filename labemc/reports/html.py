"""One self-contained HTML file."""

import base64
from importlib import resources
from pathlib import Path

from .. import plugins
from ..errors import InputError
from ..results.files import write_atomically
from ..results.result import Result
from . import general
from .content import Patterns, Plot


def _picture(plot: Plot | Patterns) -> str:
    from .plots import draw_svg

    return "data:image/svg+xml;base64," + base64.b64encode(draw_svg(plot)).decode()


def render_html(result: Result) -> str:
    import jinja2

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["picture"] = _picture
    environment.filters["kind"] = lambda block: type(block).__name__
    source = resources.files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        result=result,
        title=result.record.header["title"] or "EMC test report",
        run_reasons=[f.text for f in result.evaluation.findings if f.code != "test"],
        identification=general.identification(result),
        tests=[(t, plugins.load("procedure", t.procedure).present(t)) for t in result.tests],
        equipment=general.equipment(result),
        history=general.history(result),
    )


def write_html(result: Result, out: Path) -> Path:
    # So that a slip of the hand cannot put a report over a result or a plan.
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the name of an HTML report must end in .html")
    write_atomically(out, [render_html(result).encode("utf-8", "replace")])
    return out

"""PDF/A-2b through typst. The report reaches it as JSON, so no text is ever read as markup."""

import json
import re
import shutil
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import matplotlib
import typst

from ..errors import InputError, cannot_write
from . import fonts
from .content import Picture, Table
from .layout import COLOURS, columns
from .model import Part, Photos, Report
from .plots import draw


def installed_fonts(folder: Path) -> typst.Fonts:
    """The system's, and DejaVu Sans, which is copied to `folder`."""
    # Not all of matplotlib's fonts: its last-resort one would pass off boxes as any character.
    for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
        shutil.copyfile(Path(matplotlib.get_data_path(), "fonts", "ttf", name), folder / name)
    return typst.Fonts(font_paths=[str(folder)])


def to_pdf(report: Report) -> bytes:
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            return _compiled(report, Path(folder))
    except typst.TypstError as error:
        raise _explained(error) from error
    except OSError as error:
        raise cannot_write(tempfile.gettempdir(), error) from error


def _compiled(report: Report, folder: Path) -> bytes:
    available = installed_fonts(folder)
    known = set(available.families())
    latin = [name for name in fonts.LATIN if name in known]
    chinese = [name for name in fonts.CHINESE if name in known]
    if not chinese and fonts.has_chinese(repr(report)):
        raise fonts.no_chinese_font()
    data = _data(report, folder) | {"fonts": [*latin, *chinese]}
    (folder / "report.json").write_text(json.dumps(data), encoding="utf-8")
    main = shutil.copyfile(Path(__file__).with_name("report.typ"), folder / "report.typ")
    compiler = typst.Compiler(str(main), root=str(folder), font_paths=available)
    # Without tags, which level 2b does not ask for and which slow long tables.
    content = compiler.compile(format="pdf", pdf_standards=["a-2b"], pdf_tags=False)
    assert isinstance(content, bytes)
    return content


def _explained(error: typst.TypstError) -> InputError:
    missing = re.search(r"the text (.+?) could not be displayed", error.message)
    if not missing:
        return InputError(f"the PDF could not be made: {error.message}")
    return InputError(
        f"no font on this PC has the character {missing[1].strip('`')}, and PDF/A allows no gaps. "
        "Install a font that has it, or write the report as HTML or Word"
    )


def _data(report: Report, folder: Path) -> dict[str, Any]:
    files: list[str] = []

    def saved(content: bytes, ending: str) -> str:
        files.append(f"{len(files)}.{ending}")
        (folder / files[-1]).write_bytes(content)
        return files[-1]

    def plain(part: Part) -> dict[str, Any]:
        if isinstance(part, Picture):
            file = saved(draw(part, report.words, "svg"), "svg")
            return {"kind": "Picture", "caption": part.caption, "file": file}
        data = asdict(part) | {"kind": type(part).__name__}
        if isinstance(part, Photos):
            data["photos"] = [[photo.caption, saved(photo.jpeg, "jpg")] for photo in part.photos]
        elif isinstance(part, Table):
            data["shares"], data["scale"] = columns(part)
            data["flagged"] = [int(index) for index in part.flagged]
        return data

    names = ("title", "subtitle", "name", "lab", "identifier", "end", "simulated", "language")
    return {name: getattr(report, name) for name in names} | {
        "words": asdict(report.words),
        "colours": COLOURS,
        "logo": saved(report.logo, "jpg") if report.logo else "",
        "summary": [plain(part) for part in report.summary],
        "details": [plain(part) for part in report.details],
    }

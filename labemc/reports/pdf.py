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

from ..errors import InputError, StorageError, describe_os_error
from . import fonts
from .content import Picture, Table
from .layout import COLOURS, columns
from .model import Part, Photos, Report
from .plots import draw


def installed_fonts() -> typst.Fonts:
    own = Path(matplotlib.get_data_path(), "fonts", "ttf")
    return typst.Fonts(font_paths=[str(own)])


def to_pdf(report: Report) -> bytes:
    available = installed_fonts()
    known = set(available.families())
    families = [name for name in (*fonts.LATIN[:-1], *fonts.CHINESE) if name in known]
    # For symbols that the others lack, or as the text face if there is no other.
    families.insert(len(families) if known & set(fonts.LATIN[:-1]) else 0, fonts.LATIN[-1])
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
            folder = Path(name)
            data = json.dumps(_data(report, folder) | {"fonts": families}, ensure_ascii=False)
            (folder / "report.json").write_text(data, encoding="utf-8")
            main = shutil.copyfile(Path(__file__).with_name("report.typ"), folder / "report.typ")
            # Without tags, which level 2b does not ask for and which slow long tables.
            compiler = typst.Compiler(str(main), root=name, font_paths=available)
            content = compiler.compile(format="pdf", pdf_standards=["a-2b"], pdf_tags=False)
    except typst.TypstError as error:
        raise _explained(error, bool(known & set(fonts.CHINESE))) from error
    except OSError as error:
        raise StorageError(f"cannot write temporary files: {describe_os_error(error)}") from error
    assert isinstance(content, bytes)
    return content


def _explained(error: typst.TypstError, has_chinese_font: bool) -> InputError:
    missing = re.search(r"the text (.+?) could not be displayed", error.message)
    if not missing:
        return InputError(f"the PDF could not be made: {error.message}")
    if fonts.has_chinese(missing[1]) and not has_chinese_font:
        return fonts.no_chinese_font()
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

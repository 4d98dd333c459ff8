"""Turns the sheets of an xlsx workbook into tab-separated text."""

import io
import warnings
import zipfile
from contextlib import redirect_stdout
from typing import Any

from ..errors import InputError
from .sheet import cut
from .text import require_size

MAX_UNPACKED_BYTES = 150_000_000
MAX_CELLS = 5_000_000

# Excel's own limit.
_MOST_ROWS = 1_048_576
# Sheets of numbers shrink about tenfold. Far more is the mark of a file made to fill the memory.
_MOST_SHRINKING = 100
_SURELY_SMALL_BYTES = 2_000_000


def is_workbook(content: bytes, name: str) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{name} is an old or a password-protected Excel file. Save it as xlsx or CSV"
        )
    return content.startswith(b"PK\x03\x04")


def read_sheets(content: bytes, name: str) -> dict[str, bytes]:
    """A formula gives the value that was last saved with it."""
    import openpyxl

    try:
        # zipfile never unpacks more than a member declares.
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _require_proportion(sum(part.file_size for part in archive.infolist()), content, name)
        # openpyxl prints some complaints, which would spoil a command's JSON.
        with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            try:
                return _texts(book, name)
            finally:
                book.close()
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{name} is not an xlsx workbook, or is damaged: {error}") from error


def _require_proportion(size: int, content: bytes, name: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. "
            "Save it as CSV"
        )
    if size > max(_SURELY_SMALL_BYTES, _MOST_SHRINKING * len(content)):
        raise InputError(
            f"{name} unpacks to more than {_MOST_SHRINKING} times its size. Save it as CSV"
        )


def _texts(book: Any, name: str) -> dict[str, bytes]:
    texts, cells, size = {}, 0, 0
    for sheet in book.worksheets:
        # Some programs declare a size that leaves rows out.
        sheet.reset_dimensions()
        lines: list[str] = []
        for row in sheet.iter_rows(values_only=True):
            cells += len(row) or 1
            if cells > MAX_CELLS:
                raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells")
            if len(lines) == _MOST_ROWS:
                raise ValueError(f"a sheet goes on past row {_MOST_ROWS:,}")
            lines.append("\t".join(map(_cell_text, row)) if row else "")
            # Any number of cells may refer to one stored text.
            require_size(size := size + len(lines[-1]), name)
        texts[sheet.title] = ("\n".join(lines) + "\n").encode(errors="replace")
    return texts


def _cell_text(cell: object) -> str:
    return "" if cell is None else " ".join(cut(str(cell).strip()).split())

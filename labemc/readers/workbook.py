"""Turns the sheets of an xlsx workbook into tab-separated text."""

import io
import warnings
import zipfile
from typing import Any

from ..errors import InputError

MAX_UNPACKED_BYTES = 150_000_000
MAX_CELLS = 5_000_000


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
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB. "
                    "Save it as CSV"
                )
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            try:
                return _texts(book, name)
            finally:
                book.close()
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{name} is not an xlsx workbook, or is damaged: {error}") from error


def _texts(book: Any, name: str) -> dict[str, bytes]:
    texts, cells = {}, 0
    for sheet in book.worksheets:
        # Some programs declare a size that leaves rows out.
        sheet.reset_dimensions()
        lines = []
        for row in sheet.iter_rows(values_only=True):
            cells += len(row) or 1
            if cells > MAX_CELLS:
                raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells")
            words = ("" if cell is None else " ".join(str(cell).split()) for cell in row)
            lines.append("\t".join(words))
        texts[sheet.title] = ("\n".join(lines) + "\n").encode(errors="replace")
    return texts

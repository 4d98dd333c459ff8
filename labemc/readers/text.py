"""Reads a text file however Notepad or a spreadsheet saved it."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from ..errors import InputError, describe_os_error

MAX_BYTES = 200_000_000

_TOP_BYTES = 65_536
# Signs of units are left out, since instruments write them in files that are otherwise ASCII.
_GUESSED_LETTERS = re.compile(r"[A-Za-z]{0,10}[^\x00-\x7f\xa0µμ°±²³Ω℃][^\x00-\x40]{0,10}")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def require_size(size: int, name: str) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB")


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, not a file")
        require_size(path.stat().st_size, str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {describe_os_error(error)}") from error
    except ValueError as error:
        raise InputError(f"{str(path)!r} is not a possible file name") from error


def decode(content: bytes, name: str) -> str:
    """The text, with every line end as LF."""
    text = _decoded(content, _encoding(content), name).lstrip("\ufeff").rstrip("\x1a")
    return unify_line_ends(text)


def unify_line_ends(text: str) -> str:
    return re.sub(r"\r+\n?", _line_ends, text)


def encoding_doubts(content: bytes) -> list[str]:
    """A warning if letters rest on a guess: nothing in a file tells one code page from another."""
    encoding = _encoding(content)
    if encoding.startswith("utf"):
        return []
    if not (found := _GUESSED_LETTERS.search(content[:_TOP_BYTES].decode(encoding, "ignore"))):
        return []
    return [
        f"The file is not Unicode, so its code page is guessed. If '{found.group()}' is not what "
        "it says, save it as UTF-8"
    ]


def as_utf8(content: bytes, name: str) -> bytes:
    """The same text with its line ends as they are. A large UTF-8 file is not copied."""
    encoding = _encoding(content)
    if encoding != "utf-8":
        content = _decoded(content, encoding, name).lstrip("\ufeff").encode()
    return content.rstrip(b"\x1a")


def _line_ends(found: re.Match[str]) -> str:
    return "\n" if found.group().endswith("\n") else "\n" * len(found.group())


def _decoded(content: bytes, encoding: str, name: str) -> str:
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name} is not a text file, or is damaged at byte {error.start}. Save it as UTF-8"
        ) from error


def _encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    # Titles stand at the top. If the rest is ASCII, as it mostly is, it need not be decoded.
    top = content.find(b"\n", _TOP_BYTES) + 1 or len(content)
    if all(content[at : at + _TOP_BYTES].isascii() for at in range(top, len(content), _TOP_BYTES)):
        content = content[:top]
    # GB 2312 needs two high bytes in a row, which Western text such as "°C" does not have.
    for encoding in ("utf-8", "gb2312"):
        with suppress(UnicodeDecodeError):
            content.decode(encoding)
            return encoding
    if not re.search(rb"[\x80-\xff]{4}", content):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(content, cp_isolation=["gb18030", "cp1252"]).best()
    return best.encoding if best else "gb18030"

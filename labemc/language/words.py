"""Tells prose from what reads alike in every language: numbers, units, names and commands."""

import re

_UNIT = re.compile(
    r"dB[A-Za-zµμ]*|[kMG]?Hz|[pnµμumkM]?[VAWTFHΩ]|[nµμumck]?[ms]|min|[hk]Pa|ppm|[kM]?Ohm|Np|lg|log"
    r"|Vrms|Vpp|[kMG]i?B|labemc|mpylab|pcb-analysis"
)
_QUOTED = re.compile(r"""(?<!\w)'[^'\n]{0,200}'(?!\w)|"[^"\n]{0,200}"|`[^`\n]{0,200}`""")
# File paths, web addresses and the ids of limits.
_PATH = re.compile(r"(?<![^\s(])(?:[\w.:~-]*/){2,}[\w.-]*", re.ASCII)
_TOKEN = re.compile(r"[A-Za-z0-9µμ_.\\*-]+")
_NAME = re.compile(r"[0-9_\\*]|\w\.\w|^--|[a-z][A-Z]")
_NUMBER = re.compile(r"(?:(?<![A-Za-z0-9])[-−+])?[0-9]+(?:\.[0-9]+)?")
_LETTERS = re.compile(r"[A-Za-z]+")
_HAN = re.compile(r"[\u4e00-\u9fff]")
_WIDE_MARKS = "，。；：、（）？！“”"


def words(text: str) -> list[str]:
    return _LETTERS.findall(text.lower())


def numbers(text: str) -> list[str]:
    return sorted(_NUMBER.findall(text))


def quoted(text: str) -> list[tuple[int, int]]:
    """Where each quoted name or command starts and ends, with its quotes."""
    return [match.span() for match in _QUOTED.finditer(text)]


def prose(text: str) -> list[str]:
    """The words that a translation should replace."""
    bare = _PATH.sub(" ", _QUOTED.sub(" ", text))
    tokens = (token.rstrip(".") for token in _TOKEN.findall(bare))
    return [
        token
        for token in tokens
        if len(token.strip("-")) > 1
        and token != token.upper()
        and not _NAME.search(token)
        and not _UNIT.fullmatch(token)
    ]


def only_figures(text: str) -> bool:
    """True of most table cells, which then need no search."""
    return all(len(run) == 1 or _UNIT.fullmatch(run) for run in _LETTERS.findall(text))


def join(pieces: list[str]) -> str:
    """Where pieces meet, Chinese takes a space beside Latin text, and none beside itself."""
    text = ""
    for piece in filter(None, pieces):
        left, right = text.rstrip(" "), piece.lstrip(" ")
        ends = left[-1:] + right[:1]
        han = len(_HAN.findall(ends))
        if han == 2 or any(end in _WIDE_MARKS for end in ends):
            text = left + right
        elif han and len(ends) == 2 and not set(ends) & set("'\"`()[]/\n"):
            text = f"{left} {right}"
        else:
            text += piece
    return text

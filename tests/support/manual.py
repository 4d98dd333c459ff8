"""Reads the code blocks and the tables of a page of the manual."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"


def sections(page):
    """The text under each heading, by heading."""
    _, *parts = re.split(r"^#{2,3} (.+)$", (DOCS / page).read_text(encoding="utf-8"), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def code_blocks(text):
    """Pairs of language and code."""
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S)


def quoted(text):
    return re.findall(r"`([^`]+)`", text)


def table_rows(text):
    """For each row of the text's one table, and each of its cells, what stands in backticks."""
    lines = [line for line in text.splitlines() if line.startswith("|")][2:]
    assert lines
    return [[quoted(cell) for cell in line.split("|")[1:-1]] for line in lines]

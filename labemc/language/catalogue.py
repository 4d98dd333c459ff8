"""Reads a language's templates, and finds those that may fit a text."""

import tomllib
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from itertools import count
from pathlib import Path
from string import Formatter

from .words import join, words

# Bounds the search for ways to fill one template, whatever the text.
_MOST_STEPS = 200

Spans = tuple[tuple[int, int], ...]


def read_entries(folder: Path) -> dict[str, str]:
    """Of a repeated key, the first file in name order wins."""
    entries: dict[str, str] = {}
    for path in sorted(folder.glob("*.toml")):
        for english, other in tomllib.loads(path.read_text(encoding="utf-8")).items():
            entries.setdefault(english, other)
    return entries


def parse(template: str) -> tuple[list[str], list[int]]:
    """The fixed parts, and the number of the place between each two of them."""
    parts, places, unnumbered = [""], [], count()
    for fixed, field, _, _ in Formatter().parse(template):
        parts[-1] += fixed
        if field is not None:
            places.append(int(field) if field else next(unnumbered))
            parts.append("")
    return parts, places


class Template:
    def __init__(self, english: str, other: str) -> None:
        self.parts, _ = parse(english)
        self._other_parts, self._order = parse(other)
        self.fixed = " ".join(self.parts)
        self.words = words(self.fixed)
        self.weight = sum(map(len, self.parts))
        if set(self._order) != set(range(len(self.parts) - 1)):
            raise ValueError(f"The translation of {english!r} does not have the same places.")
        # Whether the translation begins with the first place, and ends with the last.
        self.keeps_first = self._order[:1] == [0] and not self._other_parts[0]
        self.keeps_last = self._order[-1:] == [len(self.parts) - 2] and not self._other_parts[-1]

    def fill(self, texts: list[str]) -> str:
        pieces = [self._other_parts[0]]
        for place, part in zip(self._order, self._other_parts[1:], strict=True):
            pieces += [texts[place], part]
        return join(pieces)

    def matches(self, text: str) -> Iterator[Spans]:
        """Each way to fill the places. The first letter may be of either case."""
        first, *middle, last = self.parts
        start, end = len(first), len(text) - len(last)
        head = text[:start]
        if start > end or head[1:] != first[1:] or head[:1].lower() != first[:1].lower():
            return
        if not text.endswith(last) or not all(part in text for part in middle):
            return
        open_ways: list[tuple[Spans, int]] = [((), start)]
        for _ in range(_MOST_STEPS):
            if not open_ways:
                return
            spans, start = open_ways.pop()
            if len(spans) == len(middle):
                yield (*spans, (start, end))
                continue
            part = middle[len(spans)]
            found = _occurrences(part, text, start, end)
            open_ways += [((*spans, (start, at)), at + len(part)) for at in reversed(found)]


def _occurrences(part: str, text: str, start: int, end: int) -> list[int]:
    found: list[int] = []
    while len(found) < _MOST_STEPS and (at := text.find(part, start, end)) >= 0:
        found.append(at)
        start = at + 1
    return found


class Catalogue:
    def __init__(self, entries: Mapping[str, str]) -> None:
        self._whole: dict[str, str] = {}
        templates = []
        # The source adds and strips full stops as it joins sentences, so they are not matched.
        for english, other in sorted(entries.items(), key=lambda entry: entry[0].endswith(".")):
            if has_full_stop(english):
                english, other = english[:-1], other.removesuffix("。")
            template = Template(english, other)
            if len(template.parts) == 1:
                self._whole.setdefault(template.parts[0], template.fill([]))
            else:
                templates.append(template)
        uses = Counter(word for template in templates for word in template.words)
        self._by_rarest_word: dict[str, list[Template]] = defaultdict(list)
        for template in templates:
            rarest = min(template.words, key=uses.__getitem__, default="")
            self._by_rarest_word[rarest].append(template)

    def whole(self, text: str) -> str | None:
        """The translation of an entry without places. The first letter may be of either case."""
        if text in self._whole or len(text) < 2:
            return self._whole.get(text)
        return self._whole.get(text[0].swapcase() + text[1:])

    def candidates(self, text: str) -> list[Template]:
        """The most specific first."""
        keys = dict.fromkeys([*words(text), ""])
        found = [template for key in keys for template in self._by_rarest_word.get(key, ())]
        return sorted(found, key=lambda template: -template.weight)


def has_full_stop(text: str) -> bool:
    return text.endswith(".") and not text.endswith("..")

"""Translates one text: as a whole, by a template, or piece by piece."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .catalogue import Catalogue, Spans, Template, has_full_stop
from .words import join, numbers, only_figures, prose, quoted

# What joins pieces, loosest first, and whether a piece may stay English among translated ones.
# Half of a clause in each language could mislead, so in lists only names may.
_JOINTS = [
    (re.compile(r"\n"), True),
    (re.compile(r"(?<=[.?!]) +"), True),
    (re.compile(r"; "), True),
    (re.compile(r": | · | — "), True),
    (re.compile(r", and |, | and "), False),
]
_CHINESE_JOINTS = {"; ": "；", ": ": "：", ", ": "，", ", and ": "，以及", " and ": "和"}
# One template may itself span this many pieces.
_LONGEST_GROUP = 4
# A template of fewer words than this could fit a sentence that it was not written for.
_SURE_WORDS = 4
_NAME_WORDS = 2
_NEGATION = re.compile(r"\b(?:not?|never|nothing|none|cannot|without)\b", re.IGNORECASE)
_SENTENCE_END = re.compile(r"[.?!] +\S|\n")
_CLAUSE_END = re.compile(r"[.?!;:] +\S|\n")
_ITEM_END = re.compile(r"[.?!;:,] +\S|\n| \(")
# The bounds of the search. Past them, the rest stays English.
_MOST_CHARACTERS = 400_000
_DEEPEST = 40


class Rendered(NamedTuple):
    text: str
    # How many words of prose are left untranslated.
    english: int


def render(text: str, catalogue: Catalogue) -> Rendered:
    rendered = _Search(catalogue).render(text)
    # The last defence against a wrong entry.
    return rendered if numbers(rendered.text) == numbers(text) else _unchanged(text)


def _unchanged(text: str) -> Rendered:
    return Rendered(text, len(prose(text)))


class _Search:
    """Takes the first reading that leaves no English, or else the one that leaves least."""

    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._seen: dict[tuple[str, int], Rendered] = {}
        self._characters_left = _MOST_CHARACTERS
        self._depth = 0

    def render(self, text: str, first_joint: int = 0) -> Rendered:
        core = text.strip()
        if core != text:
            inner = self.render(core, first_joint)
            return Rendered(text.replace(core, inner.text, 1), inner.english)
        if (whole := self._catalogue.whole(text)) is not None:
            return Rendered(whole, 0)
        if only_figures(text):
            return Rendered(text, 0)
        key = (text, first_joint)
        if key not in self._seen:
            self._seen[key] = _unchanged(text)
            self._characters_left -= len(text)
            if self._characters_left > 0 and self._depth < _DEEPEST:
                self._depth += 1
                self._seen[key] = self._best(text, first_joint, self._seen[key])
                self._depth -= 1
        return self._seen[key]

    def _best(self, text: str, first_joint: int, best: Rendered) -> Rendered:
        for reading in self._readings(text, first_joint):
            if reading.english == 0:
                return reading
            if reading.english < best.english:
                best = reading
        return best

    def _readings(self, text: str, first_joint: int) -> Iterator[Rendered]:
        if has_full_stop(text):
            inner = self.render(text[:-1], first_joint)
            if inner.text != text[:-1]:
                yield Rendered(inner.text + "。", inner.english)
            return
        quotes = quoted(text)
        for template in self._catalogue.candidates(text):
            for spans in template.matches(text):
                if self._characters_left <= 0:
                    return
                if reading := self._filled(template, text, spans, quotes):
                    yield reading
        has_clauses = False
        for level in range(first_joint, len(_JOINTS)):
            if has_clauses and not _JOINTS[level][1]:
                return
            if joints := _joints(text, level, quotes):
                has_clauses = True
                if reading := self._piecewise(text, level, joints):
                    yield reading

    def _filled(
        self, template: Template, text: str, spans: Spans, quotes: list[tuple[int, int]]
    ) -> Rendered | None:
        if any(_cuts_a_word(text, at) for span in spans for at in span):
            return None
        if _takes_in_a_neighbour(template, text, spans):
            return None
        fills = []
        for start, end in spans:
            fill = text[start:end]
            self._characters_left -= len(fill)
            if any(low < start and end < high for low, high in quotes):
                if not set(template.fixed) & set("'\"`"):
                    return None
                fills.append(Rendered(fill, 0))
                continue
            if any(low < at < high for low, high in quotes for at in (start, end)):
                return None
            if fill.count("(") != fill.count(")"):
                return None
            fills.append(self.render(fill))
            if not _may_fill(template, fills[-1]):
                return None
        filled = template.fill([fill.text for fill in fills])
        english = sum(fill.english for fill in fills)
        if not template.words and all(
            fill.text == text[start:end] for fill, (start, end) in zip(fills, spans, strict=True)
        ):
            return None
        return Rendered(filled, english)

    def _piecewise(self, text: str, level: int, joints: list[tuple[int, int]]) -> Rendered | None:
        starts = [0, *(end for _, end in joints)]
        ends = [*(start for start, _ in joints), len(text)]
        # For each count of leading pieces: the English left, and their last group.
        best: dict[int, tuple[int, int, str]] = {0: (0, 0, "")}
        for stop in range(1, len(starts) + 1):
            for first in reversed(range(max(0, stop - _LONGEST_GROUP), stop)):
                if first not in best or stop - first == len(starts):
                    continue
                source = text[starts[first] : ends[stop - 1]]
                group = self.render(source, level + 1)
                if group.english > _NAME_WORDS and not _JOINTS[level][1]:
                    continue
                english = best[first][0] + group.english
                if stop not in best or english < best[stop][0]:
                    best[stop] = (english, first, group.text)
                if english == 0:
                    break
        stop = len(starts)
        if stop not in best:
            return None
        english, changed, pieces = best[stop][0], False, list[str]()
        while stop:
            _, first, translated = best[stop]
            changed |= translated != text[starts[first] : ends[stop - 1]]
            joint = text[slice(*joints[first - 1])] if first else ""
            if "and" in joint:
                # With English left, this may be the middle of an unknown phrase.
                if english:
                    return None
                changed = True
            pieces += [translated, _CHINESE_JOINTS.get(joint, joint)]
            stop = first
        return Rendered(join(pieces[::-1]), english) if changed else None


def _joints(text: str, level: int, quotes: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Those outside quotes and brackets."""
    found, depth, seen = [], 0, 0
    inside = {at for low, high in quotes for at in range(low, high)}
    for match in _JOINTS[level][0].finditer(text):
        at = match.start()
        depth += text.count("(", seen, at) - text.count(")", seen, at)
        seen = at
        if depth <= 0 and at not in inside:
            found.append(match.span())
    return found


def _cuts_a_word(text: str, at: int) -> bool:
    pair = text[max(at - 1, 0) : at + 1]
    return len(pair) == 2 and pair.isascii() and (pair.isalpha() or pair.isdigit())


def _may_fill(template: Template, fill: Rendered) -> bool:
    """Whether the text is what the place was meant for, not the rest of another sentence."""
    if not fill.english or not template.words or ":" in template.fixed:
        return True
    if len(template.words) >= _SURE_WORDS:
        return True
    is_name = fill.english <= _NAME_WORDS and not _NEGATION.search(fill.text)
    return is_name and len(template.words) > 1


def _takes_in_a_neighbour(template: Template, text: str, spans: Spans) -> bool:
    """Whether an outer place holds the next sentence or item, which the translation would move."""
    sure = len(template.words) >= _SURE_WORDS
    first, last = text[slice(*spans[0])], text[slice(*spans[-1])]
    leads = not template.parts[0] and not template.keeps_first
    trails = not template.parts[-1] and not template.keeps_last
    if leads and (_CLAUSE_END if sure else _ITEM_END).search(first):
        return True
    if trails and (_SENTENCE_END if sure else _ITEM_END).search(last):
        return True
    # A short template is one item of a list, never the whole list.
    is_item = bool(template.words) and not sure and "; " not in template.fixed
    return is_item and not template.parts[0] and "; " in text

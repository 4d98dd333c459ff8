"""An open result as data for the page: the report's own blocks, with plots that can be zoomed."""

import secrets
import threading
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ..errors import InputError
from ..evaluation.audit import audit
from ..evaluation.verdicts import Verdict
from ..language import Language, Verbatim, translate
from ..offline.comparing import Source, overlays
from ..reports import general
from ..reports.content import Block, Facts, Heading, Panel, Paragraph, Picture, Plot, Table
from ..reports.particulars import is_imported
from ..reports.verdict_basis import name_of
from ..reports.wording import in_words
from ..results.curves import Curve
from ..results.digest import MEANING
from ..results.result import Result
from .results_traces import Line, whole_line

Data = dict[str, Any]

# A view of a large result holds some tens of megabytes.
_MOST_VIEWS = 8


@dataclass
class Section:
    """The blocks of one test, or of an overlay."""

    blocks: Sequence[Block]
    curves: Sequence[Curve]
    _lines: dict[int, list[Line]] = field(default_factory=dict)

    def lines(self, index: int) -> list[Line]:
        plot = self.blocks[index]
        if not isinstance(plot, Plot):
            raise InputError("There is no such plot.")
        if index not in self._lines:
            series = [series for panel in plot.panels for series in panel.series]
            self._lines[index] = [whole_line(one, self.curves) for one in series]
        return self._lines[index]

    def describe(self, language: Language) -> list[Data]:
        return [self._block(index, language) for index in range(len(self.blocks))]

    def _block(self, index: int, language: Language) -> Data:
        block = self.blocks[index]
        if not isinstance(block, Plot):
            return describe_block(block, language)
        lines = iter(self.lines(index))

        def panel(one: Panel) -> Data:
            return {
                "label": translate(one.label, language),
                "band": one.band and [*one.band[:2], translate(one.band[2], language)],
                "span": one.span,
                "height": one.height,
                "series": [
                    {"label": translate(s.label, language), "style": s.style, "joined": s.joined}
                    | next(lines).view()
                    for s in one.series
                ],
            }

        return {
            "kind": "plot",
            "caption": translate(block.caption, language),
            "panels": [panel(one) for one in block.panels],
            "highlights": list(block.highlights),
        }


def describe_block(english: Block, language: Language) -> Data:
    block = in_words(english, language)
    match block:
        case Heading(text) | Paragraph(text):
            return {"kind": type(block).__name__.lower(), "text": text}
        case Facts(title, items):
            return {"kind": "facts", "title": title, "rows": items}
        case Table(title, headers, rows, flagged):
            table = {"title": title, "headers": headers, "rows": rows}
            return table | {"kind": "table", "flagged": [int(index) for index in flagged]}
    kind = "picture" if isinstance(block, Picture) else "other"
    return {"kind": kind, "caption": getattr(block, "caption", "")}


class View:
    """One result, or several laid over one another."""

    def __init__(self, results: Sequence[Result], names: Sequence[str]) -> None:
        self.id = secrets.token_hex(8)
        self.results = results
        # In the folder. An upload that has not been kept has an empty one.
        self.names = names

    @cached_property
    def sections(self) -> list[Section]:
        if len(self.results) == 1:
            tests = self.results[0].tests
            return [Section(test.judge.present(test), test.judge.curves(test)) for test in tests]
        sources = [
            Source(name, [c for test in result.tests for c in test.judge.curves(test)], {})
            for result, name in zip(self.results, self.names, strict=True)
        ]
        return [Section(overlays(sources), [c for source in sources for c in source.curves])]

    def describe(self, language: Language) -> Data:
        runs = [_run(*pair, language) for pair in zip(self.results, self.names, strict=True)]
        sections = [section.describe(language) for section in self.sections]
        return {"view": self.id, "runs": runs, "sections": sections}

    def record(self, language: Language) -> list[Data]:
        result = self.results[0]
        parts = general.equipment(result), general.history(result)
        return [describe_block(block, language) for part in parts for block in part]

    def audit(self, language: Language) -> Data:
        result = self.results[0]
        found = audit(result)
        titles = [f"Test {t.number}, {t.name}: {found.test_verdict(t)}" for t in result.tests]
        blocks: list[Block] = [
            Table(
                title,
                ["Clause", "Subject", "Status", "Detail"],
                [[Verbatim(c.clause), c.subject, c.status, c.detail] for c in clauses],
                [index for index, clause in enumerate(clauses) if clause.status == "not met"],
            )
            for title, clauses in zip(
                ["The file", *titles], [found.of_file, *found.of_tests], strict=True
            )
        ]
        if digest := result.record.stored_digest:
            blocks += [Paragraph(Verbatim(f"SHA-256: {digest}")), Paragraph(MEANING)]
        return {"verdict": found.verdict, "blocks": [describe_block(b, language) for b in blocks]}


def _run(result: Result, name: str, language: Language) -> Data:
    def said(texts: Sequence[str]) -> list[str]:
        return [translate(text, language) for text in texts]

    return {
        "file": name,
        "eut": result.eut["name"],
        "title": "" if is_imported(result) else result.record.header["title"],
        "time_s": next((row["time_s"] for row in result.rows("sittings")), None),
        "verdict": result.verdict,
        "simulated": result.simulated,
        "resumable": result.verdict is Verdict.STOPPED and not result.altered,
        "reasons": said([f.text for f in result.evaluation.findings if f.code != "test"]),
        "tests": [
            {
                "name": translate(name_of(test), language),
                "verdict": test.verdict,
                "scope": translate(test.evaluation.scope, language),
                "reasons": said(test.evaluation.reasons),
                "not_shown": said(test.evaluation.not_shown),
                "unconfirmed": said(test.evaluation.unconfirmed),
                "deviations": said(test.evaluation.deviations),
                "notes": said(test.evaluation.notes),
            }
            for test in result.tests
        ],
    }


class Views:
    """The latest ones, so that a zoom or a report shows the very data that was opened."""

    def __init__(self) -> None:
        self._views: OrderedDict[str, View] = OrderedDict()
        self._lock = threading.Lock()

    def add(self, view: View) -> View:
        with self._lock:
            self._views[view.id] = view
            while len(self._views) > _MOST_VIEWS:
                self._views.popitem(last=False)
        return view

    def get(self, key: str) -> View:
        with self._lock:
            if key not in self._views:
                raise InputError("This result is no longer open. Open it again.")
            self._views.move_to_end(key)
            return self._views[key]

"""Validates a test site: normalised site attenuation, site VSWR, or free-space VSWR."""

import math
from typing import Any

import numpy as np

from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.evaluation.clauses import Clause, by_findings
from labemc.evaluation.emission import listed
from labemc.evaluation.verdicts import Evaluation
from labemc.reports.content import Block, Facts, HeatMap, Panel, Plot, Series, Table
from labemc.results.curves import Curve
from labemc.results.result import TestResult
from labemc.results.schema import TEXT
from labemc.units import format_frequency, format_range

from .sites.method import SiteMethod, SiteSettings, Value
from .sites.nsa import Nsa
from .sites.quiet_zone import QuietZone
from .sites.site_vswr import SiteVswr
from .substitution import possible
from .substitution.base import LinkSettings, LinkTest, References, audit_transfers, new_evaluation
from .substitution.link import CLOSING, LINK_TABLES, REFERENCE, Link

_METHODS: dict[str, type[SiteMethod]] = {
    "nsa": Nsa,
    "site-vswr": SiteVswr,
    "free-space-vswr": QuietZone,
}
_MOST_ROWS = 10


def _values(test: TestResult) -> list[Value]:
    return list(_METHODS[test.method["method"]].values(test))


def _is_valid(value: Value) -> bool:
    return not math.isnan(value.value_db + value.error_db)


def _by_place(values: list[Value]) -> dict[str, list[Value]]:
    places: dict[str, list[Value]] = {}
    for value in values:
        places.setdefault(value.place, []).append(value)
    return places


class SiteValidation(LinkTest):
    title = "Site validation"
    settings_model = SiteSettings
    settings: SiteSettings
    tables = LINK_TABLES | {"traverses": {"time_s": "s", "point": TEXT, "frequency_hz": "Hz"}}

    def __init__(self, settings: SiteSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        kind = _METHODS[settings.method]
        known = {"method", *LinkSettings.model_fields, *kind.required, *kind.optional}
        for key in sorted(settings.model_fields_set - known):
            raise preparation.error(key, f"the method '{settings.method}' has no such key")
        for key in (key for key in kind.required if getattr(settings, key) is None):
            raise preparation.error(None, f"the method '{settings.method}' needs the key '{key}'")
        self.name = settings.name or kind.title
        self.facts.append(("Method", kind.title))
        self._method = kind(self, settings, preparation)
        self.duration_s = len(self._method.frequencies) * self._method.seconds_per_frequency

    def method(self) -> dict[str, Any]:
        own = {"method": self.settings.method, "frequencies_hz": self._method.frequencies}
        return super().method() | own | self._method.data()

    def outline(self) -> list[str]:
        shares = self._method.shares.items()
        lines = [
            f"{n}: {len(own)} frequencies in {format_range(own[0], own[-1])}" for n, own in shares
        ]
        return lines + self.remarks()

    def run(self, context: Context) -> None:
        method, done = self._method, 0
        for name, frequencies in method.shares.items():
            link = Link(context, name)
            steps = method.reference_steps(link)
            # Without the pad: the reference's drive must be safe at every position.
            references = self.take_reference(link, REFERENCE, "", frequencies, steps, padded=False)
            for share in method.measure(link, references):
                context.progress((done + share * len(frequencies)) / len(method.frequencies), name)
            self.take_reference(link, CLOSING, "", frequencies, steps, padded=False)
            context.rf_off()
            done += len(frequencies)

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        method, values = test.method, _values(test)
        frequencies = method["frequencies_hz"]
        bounds = f"{values[0].most_db:g} dB"
        evaluation = new_evaluation(
            test,
            f"{_METHODS[method['method']].title}, {format_range(frequencies[0], frequencies[-1])}"
            + f" at {len(frequencies)} frequencies" * (len(frequencies) > 1)
            + ", "
            f"{'within ±' if math.isfinite(values[0].least_db) else 'at most '}{bounds}.",
        )
        ranked = sorted(filter(_is_valid, values), key=lambda value: value.margin_db)

        def spelt(found: list[Value]) -> str:
            return listed(
                f"{v.place}, {format_frequency(v.frequency_hz)}"
                + f": {v.value_db:.1f} dB" * _is_valid(v)
                for v in found
            )

        if failed := [v for v in ranked if v.margin_db + v.error_db < 0]:
            evaluation.fail("out-of-tolerance", f"Outside the limit at {spelt(failed)}.")
        if near := [v for v in ranked if -v.error_db <= v.margin_db < v.error_db]:
            evaluation.doubt(
                "undecided", f"Noise or drift could decide either way at {spelt(near)}."
            )
        if invalid := [value for value in values if not _is_valid(value)]:
            evaluation.doubt(
                "not-covered",
                "Readings are missing, at the floor, unchanging or unlike the probe's pattern "
                f"at {spelt(invalid)}.",
            )
        for text in possible.sentences(
            (possible.level_fault(row, method), format_frequency(row["frequency_hz"]))
            for row in test.rows("transfers")
        ):
            evaluation.doubt("impossible", text)
        References(test.rows("transfers")).judge_drift(evaluation, method["max_drift_db"])
        evaluation.figures["worst"] = None
        for worst in (failed or ranked)[:1]:
            evaluation.notes.append(
                f"The least margin is {worst.margin_db:.1f} dB, at {spelt([worst])}."
            )
            evaluation.figures["worst"] = {
                "point": worst.place,
                "frequency_hz": worst.frequency_hz,
                "level": round(worst.value_db, 2),
                "margin_db": round(worst.margin_db, 2),
            }
        return evaluation

    @staticmethod
    def present(test: TestResult) -> list[Block]:
        method, values = test.method, _values(test)
        blocks: list[Block] = [Facts("Method", [(name, text) for name, text in method["facts"]])]
        ranked = sorted(filter(_is_valid, values), key=lambda value: value.margin_db)
        if not ranked:
            return blocks
        frequencies, places = method["frequencies_hz"], _by_place(values)
        table = np.array([[value.value_db for value in own] for own in places.values()])
        limits = [
            bound for bound in (ranked[0].most_db, ranked[0].least_db) if math.isfinite(bound)
        ]
        series = [
            Series("Highest", frequencies, np.fmax.reduce(table).tolist()),
            Series("Lowest", frequencies, np.fmin.reduce(table).tolist(), "third"),
            *(
                Series("Limit" * (n == 0), frequencies, [bound] * len(frequencies), "limit")
                for n, bound in enumerate(limits)
            ),
        ]
        margins = [
            [v.margin_db if _is_valid(v) else math.nan for v in own] for own in places.values()
        ]
        texts = [["" if math.isnan(value) else f"{value:.1f}" for value in row] for row in table]
        shown = ranked[:_MOST_ROWS]
        rows = [
            [v.place, format_frequency(v.frequency_hz), f"{v.value_db:.2f}", f"{v.margin_db:.2f}"]
            for v in shown
        ]
        flagged = [index for index, v in enumerate(shown) if v.margin_db < v.error_db]
        return [
            *blocks,
            Plot("Over all positions", [Panel(method["label"], series, height=1.5)]),
            HeatMap(
                f"{method['label']} at each position. Red fails",
                list(places),
                frequencies,
                margins,
                texts,
                8.0,
            ),
            Table(
                "The least margins",
                ["Where", "Frequency", method["label"], "Margin, dB"],
                rows,
                flagged,
            ),
        ]

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        evaluation = test.evaluation
        return [
            audit_transfers(test),
            by_findings(evaluation, "", "Every position and frequency", "not-covered"),
            by_findings(evaluation, "", "Clear of noise and drift", "undecided"),
            by_findings(evaluation, "", "Readings are physically possible", "impossible"),
            by_findings(evaluation, "", "The closing reference", "drift", "no-closing"),
        ]

    @staticmethod
    def curves(test: TestResult) -> list[Curve]:
        frequencies = np.array(test.method["frequencies_hz"])
        return [
            Curve("", place, frequencies, np.array([value.value_db for value in own]), "dB")
            for place, own in _by_place(_values(test)).items()
        ]

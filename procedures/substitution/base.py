"""What all tests over a link share: choosing paths, the references, and their audit."""

import math
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import numpy as np

from labemc.config.fields import Decibels, Distinct, between
from labemc.engine.procedure import Preparation, Procedure, Settings
from labemc.engine.steps import Step
from labemc.errors import Stopped, suggest
from labemc.evaluation.clauses import Clause, consistent_unless
from labemc.evaluation.emission import listed
from labemc.evaluation.verdicts import Evaluation
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import exact_db, format_frequency

from ..bandwidths import BANDWIDTHS_HZ
from ..decision_rules import SIMPLE_ACCEPTANCE
from .link import (
    CLOSING,
    LINK_TABLES,
    READING_S,
    REFERENCE,
    UNPADDED,
    Link,
    Signal,
    bandwidth_for,
    link_of,
    noise_error_db,
    transfer_db,
)

# A reference must stand this far over its floor, where noise adds at most 0.9 dB to it.
CLEAR_DB = 20.0
SECONDS_PER_TRANSFER = 4 * READING_S

_PAD_ERROR_DB = 1.0
# Less than this does not show in a loss, which is given to 0.1 dB.
_NEGLIGIBLE_DB = 0.05
_MOST_FREQUENCIES = 5000


class LinkSettings(Settings):
    paths: Annotated[list[str], Distinct] | None = None
    max_drift: Annotated[Decibels, between(0.05, 3, "dB")] = 1.0


def log_steps(low_hz: float, high_hz: float, percent: float) -> list[float]:
    count = math.ceil(math.log(high_hz / low_hz) / math.log1p(percent / 100) - 1e-9) + 1
    if count > _MOST_FREQUENCIES:
        raise ValueError(f"that gives {count} frequencies, and {_MOST_FREQUENCIES} is the most")
    inner = (float(f"{f:.4g}") for f in np.geomspace(low_hz, high_hz, count)[1:-1])
    return sorted({low_hz, *(f for f in inner if low_hz < f < high_hz), high_hz})


class LinkTest(Procedure):
    settings: LinkSettings
    main_table = "transfers"
    decision_rule = SIMPLE_ACCEPTANCE
    tables = LINK_TABLES

    def __init__(self, settings: LinkSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self.deviations: list[str] = []
        self.unconfirmed: list[str] = []
        self.facts: list[tuple[str, str]] = []
        self.round = 0
        # It sets the thermal noise. None for ratios, which have no such bound.
        self.least_bandwidth_hz: float | None = min(BANDWIDTHS_HZ)

    def share(
        self, preparation: Preparation, kind: str, frequencies: Iterable[float]
    ) -> dict[str, list[float]]:
        """By path, with as few paths as will do."""
        links = {name: path for name, path in self.bench.paths.items() if path.link}
        for name in self.settings.paths or []:
            if name not in links:
                advice = suggest(name, links)
                raise preparation.error("paths", f"the bench has no link '{name}'. {advice}")
        ranges = {
            name: links[name].range
            for name in self.settings.paths or links
            if link_of(self.bench, name).kind == kind
        }
        shares, left = {}, sorted(frequencies)
        while left:
            fitting = [name for name, (low, high) in ranges.items() if low <= left[0] <= high]
            if not fitting:
                raise preparation.error(
                    "paths",
                    f'no path with a link of the kind "{kind}" covers {format_frequency(left[0])}',
                )
            name = max(fitting, key=lambda name: min(ranges[name][1], left[-1]))
            shares[name] = own = [f for f in left if f <= ranges[name][1]]
            left = left[len(own) :]
            self.bench.require_coverage(name, own[0], own[-1], with_probes=False)
            with self.bench.document.at("paths", name, "link", "receiver"):
                bandwidth_for(self.bench.drivers[link_of(self.bench, name).receiver], own[-1])
            self.add_instruments(self.bench.paths[name].instruments())
        return shares

    def method(self) -> dict[str, Any]:
        return {
            "max_drift_db": self.settings.max_drift,
            "round": self.round,
            "least_bandwidth_hz": self.least_bandwidth_hz,
            "facts": self.facts,
            "deviations": self.deviations,
            "unconfirmed": self.unconfirmed,
        }

    def remarks(self) -> list[str]:
        lines = [f"Deviation: {text}" for text in self.deviations]
        return lines + [f"Unconfirmed: {text}" for text in self.unconfirmed]

    def taken(self, link: Link, stage: str, point: str = "", **place: Any) -> dict[float, Row]:
        """This round's rows, by frequency."""
        wanted = {"stage": stage, "round": self.round, **place}.items()
        return {row["frequency_hz"]: row for row in link.transfers(point) if wanted <= row.items()}

    def take_reference(
        self,
        link: Link,
        stage: str,
        variant: str,
        frequencies: Sequence[float],
        steps: Sequence[Step],
        *,
        padded: bool = True,
        again: bool = False,
    ) -> dict[float, Row]:
        """The opening reference, or the closing one at the same drives."""
        opening = self.taken(link, REFERENCE, variant=variant)
        done = {} if again else self.taken(link, stage, variant=variant)
        if todo := [frequency for frequency in frequencies if frequency not in done]:
            link.arrange(stage, "", variant, steps, padded=padded)
        for frequency in todo:
            most = opening[frequency]["drive_dbm"] if stage == CLOSING else math.inf
            signal = link.strongest(frequency, most)
            floor = link.floor(frequency, signal)
            # Nothing that follows would be of use, so no chamber time goes on it.
            if stage == REFERENCE and not signal.reading_dbuv >= floor + CLEAR_DB:
                raise Stopped(
                    f"the reference at {format_frequency(frequency)} is not {CLEAR_DB:g} dB over "
                    f"the floor. Check the cables of '{link.name}' and its max_level, then resume"
                )
            if stage == CLOSING:
                _require_pad(link, signal, opening[frequency])
            link.keep(frequency, signal, floor, turn=(self.round, 0))
        return self.taken(link, stage, variant=variant)

    def pad_was_doubted(self, link: Link, variant: str) -> bool:
        """Whether its last check failed, so that the references may have been taken without it."""
        wanted = {"path": link.name, "stage": UNPADDED, "variant": variant}.items()
        tried = any(wanted <= row.items() for row in link.context.rows("readings"))
        return tried and not self.taken(link, UNPADDED, variant=variant)

    def prove_pad_is_out(self, link: Link, reference: Row, steps: Sequence[Step]) -> None:
        """A pad that was left in would add its loss to every result."""
        variant, frequency = reference["variant"], reference["frequency_hz"]
        if not link.has_pad or self.taken(link, UNPADDED, variant=variant):
            return
        link.arrange(UNPADDED, "", variant, steps)
        signal = link.strongest(frequency, reference["drive_dbm"])
        if not signal.reading_dbuv - signal.drive_dbm >= transfer_db(reference) - _PAD_ERROR_DB:
            raise Stopped(
                f"the reading did not rise by the pad's {reference['pad_db']:.1f} dB. Check that "
                "the pad was in for the reference and is out now, and that the bench has its "
                "value. A resume takes the reference again"
            )
        link.keep(frequency, signal, link.floor(frequency, signal), turn=(self.round, 0))


def _require_pad(link: Link, signal: Signal, opening: Row) -> None:
    """A closing reference without its pad would look like drift, and void all the points."""
    pad = link.pad_db(opening["frequency_hz"])
    rise = signal.reading_dbuv - signal.drive_dbm + pad - transfer_db(opening)
    if rise > max(pad / 2, 3 * _PAD_ERROR_DB) and pad:
        raise Stopped(f"the reference has risen by {rise:.0f} dB. Fit the pad, then resume")


def new_evaluation(test: TestResult, scope: str) -> Evaluation:
    method = test.method
    return Evaluation(
        scope, deviations=list(method["deviations"]), unconfirmed=list(method["unconfirmed"])
    )


class References:
    """The opening and closing references of a stored test."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._rows = {(row["stage"], *self._key(row)): row for row in rows if not row["point"]}
        self._pad_errors = {
            (row["round"], row["path"]): transfer_db(opening) - transfer_db(row)
            for row in self._rows.values()
            if row["stage"] == UNPADDED and (opening := self.opening(row))
        }

    @staticmethod
    def _key(row: Row) -> tuple[int, str, float]:
        return row["round"], row["variant"], row["frequency_hz"]

    def opening(self, row: Row) -> Row | None:
        """None unless it stands clear of its floor."""
        found = self._rows.get((REFERENCE, *self._key(row)))
        clear = found and found["reading_dbuv"] >= found["floor_dbuv"] + CLEAR_DB
        return found if clear else None

    def excess_db(self, row: Row) -> float:
        """How far noise, or a pad that is weaker than stated, may have raised the reference."""
        opening = self.opening(row)
        noise = noise_error_db(opening) if opening else 0.0
        excess = noise + max(self._pad_errors.get((row["round"], row["path"]), 0.0), 0.0)
        return excess if excess >= _NEGLIGIBLE_DB else 0.0

    def drift_db(self, row: Row) -> float:
        """Positive if the link has gained. NaN without both references."""
        opening, closing = self.opening(row), self._rows.get((CLOSING, *self._key(row)))
        return transfer_db(closing) - transfer_db(opening) if opening and closing else math.nan

    def judge_drift(self, evaluation: Evaluation, allowed_db: float) -> None:
        drifts = [(self.drift_db(r), r) for key, r in self._rows.items() if key[0] == REFERENCE]
        known = [abs(drift) for drift, _ in drifts if not math.isnan(drift)]
        if len(known) < len(drifts):
            evaluation.doubt("no-closing", "The reference was not checked again at the end.")
        if not known:
            return
        evaluation.figures["drift_db"] = round(max(known), 2)
        evaluation.notes.append(f"The reference drifted by at most {max(known):.2f} dB.")
        over = [
            f"{format_frequency(r['frequency_hz'])} ({d:+.1f} dB)"
            for d, r in drifts
            if exact_db(abs(d)) > allowed_db
        ]
        if over:
            evaluation.doubt(
                "drift", f"The reference drifted by more than {allowed_db:g} dB at {listed(over)}."
            )


def audit_transfers(test: TestResult) -> Clause:
    """Of this round's measured rows. Files and earlier rounds bring no raw readings."""
    place = ("path", "stage", "point", "variant", "frequency_hz", "drive_dbm", "reading_dbuv")
    raw = {tuple(row[key] for key in place) for row in test.rows("readings")}
    own = [r for r in test.rows("transfers") if r["path"] and r["round"] == test.method["round"]]
    floors = {
        (row["path"], row["frequency_hz"], row["reading_dbuv"])
        for row in test.rows("readings")
        if math.isnan(row["drive_dbm"])
    }
    unfounded = [
        f"the {row['stage']} {row['point']} at {format_frequency(row['frequency_hz'])} has none"
        for row in own
        if not math.isnan(row["reading_dbuv"] + row["floor_dbuv"])
        and (
            tuple(row[key] for key in place) not in raw
            or (row["path"], row["frequency_hz"], row["floor_dbuv"]) not in floors
        )
    ]
    return consistent_unless("", "Each level has its raw reading", unfounded, recorded=bool(own))

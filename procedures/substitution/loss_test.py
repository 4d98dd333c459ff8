"""Measures the loss of something put into a link: references, test points, references again."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Annotated, Any

import numpy as np

from labemc.config.fields import Decibels, between
from labemc.engine.context import Context
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.errors import suggest
from labemc.evaluation.clauses import Clause, by_findings
from labemc.evaluation.emission import listed
from labemc.results.curves import Curve
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import format_frequency, format_range

from . import losses, presenting
from .base import CLEAR_DB, SECONDS_PER_TRANSFER, LinkSettings, LinkTest, audit_transfers
from .files import FileEntries, FileReadings
from .link import CLOSING, POINT, REFERENCE, Link, transfer_db
from .requirement import Requirement, applying, required_db
from .standard import methods


class JudgedSettings(LinkSettings):
    requirement: Requirement
    # In place of instruments.
    readings: FileEntries | None = None
    dynamic_range: Annotated[Decibels, between(CLEAR_DB, 200, "dB")] | None = None


@dataclass(frozen=True)
class Block:
    """What is measured between one opening and one closing reference."""

    path: str
    variants: list[str]
    frequencies_hz: list[float]


class LossTest(LinkTest):
    """A subclass sets `scope`, `points` and `blocks`, then calls `adopt`."""

    # Whether every point is read at no more than the reference's drive, and no pad is used.
    same_drive = False
    # Whether a network analyser's own calibration can stand for the reference.
    has_through = False

    def __init__(self, settings: LinkSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self.scope = ""
        self.points: list[str] = []
        self.blocks: list[Block] = []
        self.requirement: list[dict[str, Any]] = []
        # Reasons, known beforehand, why the test cannot pass.
        self.doubts: list[str] = []
        # Rows from files or from an earlier result.
        self.carried: list[Row] = []
        self.from_files = False
        self.reserve_db = methods().shielding.reserve
        if isinstance(settings, JudgedSettings):
            self.requirement = [stretch.model_dump() for stretch in settings.requirement]
            self.unconfirmed.append(
                f"The rule of {self.reserve_db:g} dB of spare dynamic range is unconfirmed."
            )
            if settings.dynamic_range is not None and not settings.readings:
                raise preparation.error("dynamic_range", "this key goes with 'readings'")

    @abstractmethod
    def reference_steps(self, block: Block, variant: str) -> list[Step]: ...

    @abstractmethod
    def point_steps(self, block: Block, point: str, variant: str) -> list[Step]: ...

    def points_to_measure(self) -> list[str]:
        return self.points

    def after_point(self, link: Link, block: Block, point: str) -> bool:
        """True to have the point measured again."""
        return False

    # Preparing

    def use_files(
        self, preparation: Preparation, frequencies: Sequence[float] | None, point: str = ""
    ) -> None:
        """`point` names every reading, for a test that has only one."""
        assert isinstance(self.settings, JudgedSettings)
        files = FileReadings(preparation, self.settings.readings or [], frequencies, point)
        self.carried = files.rows(self.settings.dynamic_range, has_through=self.has_through)
        self.from_files = True
        self.least_bandwidth_hz = files.least_bandwidth_hz()
        self.doubts += files.damage
        self.deviations += files.remarks
        self.points = files.points
        self.blocks = [Block("", [v], found) for v, found in files.frequencies().items()]

    def adopt(self, preparation: Preparation) -> None:
        names = [*self.points, *(v for block in self.blocks for v in block.variants)]
        for index, stretch in enumerate(self.requirement):
            for name in set(stretch["only"] or []) - set(names):
                with preparation.at("requirement", index, "only"):
                    raise ValueError(f"'{name}' is not measured. {suggest(name, names)}")
            low, high = stretch["range"]
            if not any(low <= f <= high for block in self.blocks for f in block.frequencies_hz):
                text = f"No frequency lies in {format_range(low, high)} of the requirement."
                self.doubts.append(text)
        if unjudged := self._unjudged():
            self.deviations.append(f"No requirement applies to: {', '.join(unjudged)}.")
        self.warnings += [f"{text} The test cannot pass." for text in self.known_doubts()]
        count = sum(len(b.variants) * len(b.frequencies_hz) for b in self.blocks if b.path)
        self._transfers = count * (len(self.points_to_measure()) + 2)
        # Progress is a share of the duration, so files too must take some time.
        self.duration_s = max(self._transfers, 1) * SECONDS_PER_TRANSFER

    def known_doubts(self) -> list[str]:
        if not self.from_files:
            return self.doubts
        method = self.method()
        current, _ = losses.losses(self.carried, method)
        return self.doubts + losses.impossibilities(current, method)

    def _unjudged(self) -> list[str]:
        """The points or modes that every stretch leaves out."""
        variants = list(dict.fromkeys(v for block in self.blocks for v in block.variants))
        judged = [
            (point, variant)
            for point in self.points
            for variant in variants
            if applying(self.requirement, point, variant)
        ]
        names = {name for pair in judged for name in pair}
        return [name for name in (*self.points, *variants) if judged and name not in names]

    def method(self) -> dict[str, Any]:
        return super().method() | {
            "scope": self.scope,
            "points": self.points,
            "blocks": [asdict(block) for block in self.blocks],
            "requirement": self.requirement,
            "reserve_db": self.reserve_db,
            "from_files": self.from_files,
            "doubts": self.doubts,
        }

    def outline(self) -> list[str]:
        lines = [
            f"{block.path or 'from files'}: {len(block.frequencies_hz)} frequencies in "
            f"{format_range(block.frequencies_hz[0], block.frequencies_hz[-1])}"
            + "".join(f", {variant}" for variant in block.variants if variant)
            for block in self.blocks
        ]
        return [*lines, f"Measured: {', '.join(self.points_to_measure())}", *self.remarks()]

    # Measuring

    def run(self, context: Context) -> None:
        for row in self.carried[context.row_count("transfers") :]:
            context.record("transfers", sync=False, **{**row, "time_s": context.clock.now()})
        for block in (block for block in self.blocks if block.path):
            link = Link(context, block.path)
            references = self.open_block(link, block)
            # Each point starts in the polarisation in which the last one ended.
            variants = block.variants[::-1]
            for point in self.points_to_measure():
                variants = self._measure_point(link, block, point, variants, references)
            for variant in variants:
                steps = self.reference_steps(block, variant)
                self.take_reference(
                    link, CLOSING, variant, block.frequencies_hz, steps, padded=not self.same_drive
                )
            context.rf_off()

    def open_block(self, link: Link, block: Block) -> dict[str, dict[float, Row]]:
        references, frequencies = {}, block.frequencies_hz
        again = self.pad_was_doubted(link, block.variants[-1])
        for variant in block.variants:
            steps = self.reference_steps(block, variant)
            references[variant] = self.take_reference(
                link,
                REFERENCE,
                variant,
                frequencies,
                steps,
                padded=not self.same_drive,
                again=again,
            )
        if not self.same_drive:
            self.prove_pad_is_out(link, references[variant][frequencies[0]], steps)
        if not any(self.taken(link, POINT, point) for point in self.points):
            self._warn_of_range(
                link, [row for rows in references.values() for row in rows.values()]
            )
        return references

    def most_drive_dbm(self, link: Link, reference: Row) -> float:
        """An amplifier may compress above the reference's drive, and so overstate a loss."""
        return float(reference["drive_dbm"]) if link.amplified or self.same_drive else math.inf

    def _warn_of_range(self, link: Link, references: list[Row]) -> None:
        """Before time goes on the points. Each of them still gets a floor of its own."""
        short, limit_dbm = [], self.bench.drive_limit(self.bench.paths[link.name])
        for row in references:
            frequency = row["frequency_hz"]
            levels = [
                required_db(self.requirement, frequency, p, row["variant"]) for p in self.points
            ]
            if np.isnan(levels).all():
                continue
            floor = link.least_floor(frequency) - min(self.most_drive_dbm(link, row), limit_dbm)
            if (span := transfer_db(row) - floor) < np.nanmax(levels) + self.reserve_db:
                short.append(f"{format_frequency(frequency)} ({span:.0f} dB)")
        if short:
            link.context.say(
                f"The dynamic range looks too small at {listed(dict.fromkeys(short))}. More power "
                "or less attenuation would help. Q stops the test.",
                "warning",
            )

    def _measure_point(
        self,
        link: Link,
        block: Block,
        point: str,
        variants: list[str],
        references: dict[str, dict[float, Row]],
    ) -> list[str]:
        """Returns the variants in the order for the next point."""
        context = link.context
        own = link.transfers(point)
        attempt = max((r["attempt"] for r in own if r["round"] == self.round), default=0)
        while True:
            measured = False
            for variant in variants:
                done = self.taken(link, POINT, point, variant=variant, attempt=attempt)
                if todo := [f for f in block.frequencies_hz if f not in done]:
                    link.arrange(POINT, point, variant, self.point_steps(block, point, variant))
                    measured = True
                for frequency in todo:
                    share = (context.row_count("transfers") - len(self.carried)) / self._transfers
                    context.progress(min(share, 1), f"{point}, {format_frequency(frequency)}")
                    most = self.most_drive_dbm(link, references[variant][frequency])
                    signal = link.strongest(frequency, most)
                    link.keep(
                        frequency, signal, link.floor(frequency, signal), turn=(self.round, attempt)
                    )
            variants = variants[::-1]
            if not (measured and self.after_point(link, block, point)):
                return variants
            attempt += 1

    # Judging

    evaluate = staticmethod(losses.evaluate)
    present = staticmethod(presenting.present)

    @staticmethod
    def audit(test: TestResult) -> list[Clause]:
        evaluation = test.evaluation
        closed = "drift_db" in evaluation.figures
        return [
            audit_transfers(test),
            by_findings(
                evaluation,
                "",
                "Every point, variant and frequency",
                "not-covered",
                "method",
                "hunt",
                "too-few",
            ),
            by_findings(evaluation, "", "Readings are physically possible", "impossible"),
            by_findings(evaluation, "", "Dynamic range", "dynamic-range"),
            by_findings(
                evaluation, "", "The closing reference", "drift", "no-closing", recorded=closed
            ),
        ]

    @staticmethod
    def curves(test: TestResult) -> list[Curve]:
        groups: dict[tuple[str, str], list[losses.Loss]] = {}
        current, _ = losses.losses(test.rows("transfers"), test.method)
        for loss in sorted(current, key=lambda loss: loss.frequency_hz):
            groups.setdefault((loss.point, loss.variant), []).append(loss)
        return [
            Curve(
                *names,
                np.array([loss.frequency_hz for loss in own]),
                np.array([loss.value_db for loss in own]),
                "dB",
            )
            for names, own in groups.items()
        ]

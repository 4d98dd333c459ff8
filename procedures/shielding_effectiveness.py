"""The shielding effectiveness of a room (GB/T 12190, IEEE 299)."""

import math
from collections.abc import Iterable
from dataclasses import asdict
from itertools import product
from typing import Annotated, Any, Literal

from labemc.calc.shielding import lowest_resonance_hz, room_resonances_hz
from labemc.config.fields import Distinct, Duration, Frequency, Name, between
from labemc.engine.context import Context
from labemc.engine.operator import Question
from labemc.engine.procedure import Preparation
from labemc.engine.steps import Step
from labemc.errors import suggest
from labemc.evaluation.verdicts import Evaluation
from labemc.limits.confidence import join_ranges
from labemc.results.result import TestResult
from labemc.results.schema import Row
from labemc.units import format_frequency, format_range

from .earlier import attached_result
from .substitution import bands, hunting, losses
from .substitution.base import log_steps, new_evaluation
from .substitution.link import LINK_TABLES, REFERENCE, Link
from .substitution.loss_test import Block, JudgedSettings, LossTest
from .substitution.requirement import applying
from .substitution.standard import methods

_RESONANT_STEP_PERCENT = 15.0
_RESONANCES_MEASURED = 3
_POLARISATIONS = ("horizontal", "vertical")
_NEXT, _HUNT, _RETEST = "next", "hunt", "retest"
# A retest of one point can settle these. Any other doubt of the earlier test still holds.
_SETTLED_AGAIN = (
    "under-requirement",
    "dynamic-range",
    "undecided",
    "not-covered",
    "drift",
    "impossible",
    "too-few",
)


class ShieldingSettings(JudgedSettings):
    points: Annotated[list[Name], Distinct] | None = None
    frequencies: Annotated[list[Frequency], Distinct] | None = None
    polarisations: Annotated[list[Literal["horizontal", "vertical"]], Distinct] = [
        "horizontal",
        "vertical",
    ]
    hunt: Frequency | None = None
    hunt_time: Annotated[Duration, between(1, 3600, "s")] = 300.0
    retest: Annotated[list[Name], Distinct] | None = None
    earlier: Name | None = None


def _cases(blocks: Iterable[dict[str, Any]]) -> set[tuple[str, float]]:
    return {(v, f) for block in blocks for v in block["variants"] for f in block["frequencies_hz"]}


def _bands() -> list[dict[str, Any]]:
    return [band.model_dump() for band in methods().shielding.bands]


def _judge_claim(method: dict[str, Any], evaluation: Evaluation) -> None:
    ranges = join_ranges(tuple(stretch["range"]) for stretch in method["requirement"])
    covered = "; ".join(format_range(*ends) for ends in ranges)
    evaluation.scope += f" The requirement covers {covered}."
    if not (text := bands.shortfall(method, method.get("bands") or _bands())):
        return
    if "bands" in method:
        evaluation.doubt("too-few", f"{text} Measure there, or narrow the requirement's range.")
    else:  # an earlier release did not ask for them
        evaluation.notes.append(f"{text} They were not measured.")


class ShieldingEffectiveness(LossTest):
    title = "Shielding effectiveness"
    settings_model = ShieldingSettings
    settings: ShieldingSettings
    tables = LINK_TABLES | {"hunts": hunting.HUNTS}

    def __init__(self, settings: ShieldingSettings, preparation: Preparation) -> None:
        super().__init__(settings, preparation)
        self.standard = standard = methods().shielding
        self._hunts = 0
        self._check_keys(preparation)
        size = preparation.plan.eut.size
        if size is None:
            raise preparation.plan.document.error(["eut"], "give the room's inside size, as 'size'")
        if min(size) < standard.least_side:
            self.deviations.append(
                f"The method is for rooms with sides from {standard.least_side:g} m."
            )
        lowest_hz = lowest_resonance_hz(size)
        self._scatter_hz = [float(f"{share * lowest_hz:.3g}") for share in standard.scatter]
        if settings.readings:
            self._lay_out_files(preparation, size)
        else:
            self.points = settings.points or ["search"]
            self._lay_out(preparation, size)
        if settings.earlier:
            with preparation.at("earlier"):
                self._carry_over(preparation, settings.earlier)
        self._describe(lowest_hz)
        self.adopt(preparation)
        if settings.hunt:
            self.doubts, self.warnings, self.duration_s = [], [], settings.hunt_time

    def _check_keys(self, preparation: Preparation) -> None:
        settings = self.settings
        ways = [key for key in ("readings", "hunt", "retest") if getattr(settings, key)]
        if len(ways) > 1:
            raise preparation.error(ways[1], f"it cannot be combined with '{ways[0]}'")
        if bool(settings.retest) != bool(settings.earlier):
            raise preparation.error(None, "'retest' and 'earlier' go together")
        if settings.readings and settings.points:
            raise preparation.error("points", "the readings name their own points")
        if not (settings.points or settings.readings or settings.hunt):
            raise preparation.error(None, 'name the test points, as in points = ["door", "vent"]')
        for name in set(settings.retest or []) - set(settings.points or []):
            advice = suggest(name, settings.points or [])
            raise preparation.error("retest", f"'{name}' is not one of the points. {advice}")

    def _default_frequencies(self, size: tuple[float, float, float]) -> list[float]:
        low, high = self._scatter_hz
        modes = room_resonances_hz(size, high)[:_RESONANCES_MEASURED]
        dense = [float(f"{f:.3g}") for f in (*modes, *log_steps(low, high, _RESONANT_STEP_PERCENT))]
        ranges = [stretch["range"] for stretch in self.requirement]
        usual = {*self.standard.frequencies, *dense}
        found = {f for f in usual if any(first <= f <= last for first, last in ranges)}
        for first, last in ranges:
            if not any(first <= f <= last for f in found):
                found.add(float(round(math.sqrt(first * last))))
        for place in product(self.points, _POLARISATIONS):
            empty = bands.empty_bands(applying(self.requirement, *place), _bands(), found)
            found |= {float(f"{math.sqrt(first * last):.3g}") for first, last in empty}
        return sorted(found)

    def _lay_out_files(self, preparation: Preparation, size: tuple[float, float, float]) -> None:
        settings = self.settings
        for index, entry in enumerate(settings.readings or []):
            if entry.variant and entry.variant not in _POLARISATIONS:
                with preparation.at("readings", index, "variant"):
                    raise ValueError('it must be "horizontal" or "vertical"')
        self.use_files(preparation, settings.frequencies)
        variants = [block.variants[0] for block in self.blocks]
        if "" in variants and len(variants) > 1:
            raise preparation.error("readings", "give 'variant' for every test point, or for none")
        # Each frequency is needed in both polarisations.
        frequencies = sorted({f for block in self.blocks for f in block.frequencies_hz})
        self.blocks = [Block("", variants, frequencies)]
        if not set(self._default_frequencies(size)) <= set(frequencies):
            self.deviations.append("The readings are not at the default frequencies.")

    def _lay_out(self, preparation: Preparation, size: tuple[float, float, float]) -> None:
        settings = self.settings
        usual = self._default_frequencies(size)
        frequencies = [settings.hunt] if settings.hunt else settings.frequencies or usual
        if settings.frequencies and not set(usual) <= set(frequencies):
            self.deviations.append("The plan chose the frequencies, in place of the default ones.")
        variants = [str(name) for name in settings.polarisations[: 1 if settings.hunt else 2]]
        for kind, magnetic in (("loops", True), ("antennas", False)):
            own = [f for f in frequencies if (f < self.standard.magnetic_below) == magnetic]
            shares = self.share(preparation, kind, own)
            self.blocks += [Block(path, variants, share) for path, share in shares.items()]

    def _carry_over(self, preparation: Preparation, name: str) -> None:
        result = attached_result(preparation, name)
        if result.eut["name"] != preparation.plan.eut.name:
            raise ValueError(f"it is a test of '{result.eut['name']}', and not of this room")
        if (serial := result.eut["serial"]) != preparation.plan.eut.serial:
            raise ValueError(f"it is a test of another room, with the serial '{serial}'")
        tests = [test for test in result.tests if test.procedure == self.settings.procedure]
        tests = [test for test in tests if test.method["points"] == self.points]
        if len(tests) != 1 or not tests[0].finished or result.altered:
            raise ValueError("it must hold one finished, unaltered test of the same points")
        (test,) = tests
        if _cases(test.method["blocks"]) != _cases(map(asdict, self.blocks)):
            raise ValueError("its frequencies or polarisations differ from those of this plan")
        self.carried, self.round = test.rows("transfers"), test.method["round"] + 1
        self.uses_simulated_data = result.simulated
        self.doubts += [
            f"{name}: {finding.text}"
            for finding in test.evaluation.findings
            if finding.code not in _SETTLED_AGAIN
        ]
        self.deviations += [
            text for text in test.method["deviations"] if text not in self.deviations
        ]
        self.facts.append(("Other points", f"from {name}, run {result.record.header['id']}"))

    def _describe(self, lowest_hz: float) -> None:
        standard = self.standard
        frequencies = sorted(f for block in self.blocks for f in block.frequencies_hz)
        whole = format_range(frequencies[0], frequencies[-1])
        self.scope = (
            f"{standard.title}, {whole}, against the plan's requirement: {', '.join(self.points)}."
        )
        variants = {variant for block in self.blocks for variant in block.variants}
        if variants == {""}:
            self.deviations.append("The readings name no polarisation.")
        elif len(variants) < 2:
            self.doubts.append("A seam can leak in one polarisation only, and one is missing.")
        self.unconfirmed.append(
            "The spacings and the region of scatter are not checked against the standard."
        )
        self.facts += [
            ("Method", standard.title),
            ("Lowest resonance", format_frequency(float(f"{lowest_hz:.4g}"))),
        ]
        for block in (block for block in self.blocks if block.path):
            low, high = block.frequencies_hz[0], block.frequencies_hz[-1]
            kinds = dict.fromkeys(self._range_name(f) for f in (low, high))
            antenna = self.bench.paths[block.path].antenna or block.path
            self.facts.append((format_range(low, high), f"{' and '.join(kinds)}: {antenna}"))

    def _range_name(self, frequency_hz: float) -> str:
        if frequency_hz < self.standard.magnetic_below:
            return "magnetic"
        return "resonant" if frequency_hz < self.standard.plane_wave_from else "plane wave"

    def method(self) -> dict[str, Any]:
        own = {"scatter_hz": self._scatter_hz, "hunt": bool(self.settings.hunt), "bands": _bands()}
        return super().method() | own

    def known_doubts(self) -> list[str]:
        return list(
            filter(None, [*super().known_doubts(), bands.shortfall(self.method(), _bands())])
        )

    def points_to_measure(self) -> list[str]:
        return self.settings.retest or self.points

    def _is_magnetic(self, block: Block) -> bool:
        return block.frequencies_hz[0] < self.standard.magnetic_below

    def reference_steps(self, block: Block, variant: str) -> list[Step]:
        standard = self.standard
        if self._is_magnetic(block):
            text = (
                f"Stand the loops in one {variant} plane, with no wall between them. Their edges "
                f"are {2 * standard.loop_to_wall:g} m plus the wall's thickness apart."
            )
        else:
            spacing = standard.transmitter_to_wall + standard.receiver_to_wall
            text = f"Stand both antennas {variant}, {spacing:g} m apart, with no wall between them."
        return [Step("arrangement", ["reference", block.path, variant], text)]

    def point_steps(self, block: Block, point: str, variant: str) -> list[Step]:
        standard = self.standard
        if self._is_magnetic(block):
            text = (
                f"At '{point}', stand the loops in one {variant} plane, each "
                f"{standard.loop_to_wall:g} m from the wall, with the receiving one inside."
            )
        else:
            text = (
                f"At '{point}', stand both antennas {variant}: the transmitting one "
                f"{standard.transmitter_to_wall:g} m outside, the receiving one "
                f"{standard.receiver_to_wall:g} m inside."
            )
        # A hunt moves the antenna, so the same place is then asked for again.
        place = ["point", point, variant, block.path, self._hunts]
        return [Step("arrangement", place, f"{text} Shut the door.")]

    def run(self, context: Context) -> None:
        if not self.settings.hunt:
            repaired = [
                Step(f"repaired {p}", True, f"Finish the repair of '{p}'.")
                for p in self.settings.retest or []
            ]
            context.arrange(repaired)
            super().run(context)
            return
        (block,) = self.blocks
        link = Link(context, block.path)
        reference = self.open_block(link, block)[block.variants[0]][self.settings.hunt]
        for point in self.points[context.row_count("hunts") :]:
            self._hunt(link, block, point, reference)

    def _hunt(self, link: Link, block: Block, point: str, reference: Row) -> None:
        steps = self.point_steps(block, point, reference["variant"])
        start = Step("hunt", link.context.row_count("hunts"), hunting.INSTRUCTION, is_change=False)
        link.arrange(_HUNT, point, reference["variant"], [*steps, start])
        hunting.hunt(
            link, point, reference, self.most_drive_dbm(link, reference), self.settings.hunt_time
        )
        self._hunts += 1

    def after_point(self, link: Link, block: Block, point: str) -> bool:
        context = link.context
        current, _ = losses.losses([*link.transfers(), *link.transfers(point)], self.method())
        frequencies = set(block.frequencies_hz)
        worst = losses.worst_of(loss for loss in current if loss.frequency_hz in frequencies)
        if not (worst and worst.outcome == losses.FAILS):
            return False
        text = f"{worst.place}: {worst.text}, and {worst.required_db:.1f} dB is required."
        context.say(text, "warning")
        choices = {
            _NEXT: "go on",
            _HUNT: "search for the leak, with a running readout",
            _RETEST: "repair it, and measure this point again",
        }
        question = Question("leak", "What now?", choices)
        while context.attended and (answer := context.ask(question)) in (_HUNT, _RETEST):
            if answer == _RETEST:
                repair = f"Finish the repair of '{point}'."
                return context.request("repair", repair, {f"repaired {point}": True})
            references = self.taken(link, REFERENCE, variant=worst.variant)
            self._hunt(link, block, point, references[worst.frequency_hz])
        return False

    @staticmethod
    def evaluate(test: TestResult) -> Evaluation:
        evaluation = losses.evaluate(test)
        _judge_claim(test.method, evaluation)
        if test.method["hunt"]:
            evaluation = new_evaluation(test, "A search for leaks.")
            evaluation.doubt("hunt", "A search for leaks is not a test.")
        evaluation.notes += [
            f"A search at '{row['point']}' saw {row['lowest_db']:.1f} dB at "
            f"{format_frequency(row['frequency_hz'])}."
            for row in test.rows("hunts")
        ]
        return evaluation

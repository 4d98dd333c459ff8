"""Whether the EUT fits the field that was calibrated, in a room or a waveguide."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from labemc.evaluation.verdicts import Evaluation

from ..calibration.sources import Offer
from .levelled import LevelledTest
from .standard import load_standard

_NOT_COMPARED = "The EUT's size was not compared with the uniform field area."
_ROUNDING_M = 1e-9


@dataclass(frozen=True)
class Placing:
    """As a test's method keeps it. Each list has what the test's calibrations state."""

    # Width, depth and height.
    size_m: Sequence[float] | None
    # Width and height.
    areas_m: list[Sequence[float]]
    # Whether the lab exposes each face in several parts.
    partial: bool
    distances_m: list[float]
    least_distance_m: float | None
    # From the floor of a waveguide to its septum.
    heights_m: list[float]
    # That height over the EUT's, at least. None in a room.
    height_ratio: float | None
    unconfirmed: list[str]

    def face_m(self) -> tuple[float, float] | None:
        """The largest face that the field meets. A waveguide's EUT is also rolled on its side."""
        if self.size_m is None:
            return None
        width, depth, height = self.size_m
        return (max(self.size_m),) * 2 if self.height_ratio else (max(width, depth), height)

    def areas_too_small(self) -> list[Sequence[float]]:
        face = self.face_m()
        return [
            area
            for area in self.areas_m
            if face and any(a > b + _ROUNDING_M for a, b in zip(face, area, strict=True))
        ]

    def judge(self, evaluation: Evaluation) -> None:
        face = self.face_m()
        if face and not self.partial:
            for area in self.areas_too_small():
                evaluation.doubt(
                    "eut-size",
                    f"The EUT needs {sides(face)}, and the uniform field area is {sides(area)}.",
                )
        if face and self.height_ratio and self.heights_m:
            most_m = min(self.heights_m) / self.height_ratio
            if face[1] > most_m + _ROUNDING_M:
                evaluation.deviations.append(
                    f"The EUT is {face[1]:g} m across; at most {most_m:.3g} m is advised in a "
                    f"waveguide {min(self.heights_m):g} m high."
                )
        if (least_m := self.least_distance_m) and min(self.distances_m, default=least_m) < least_m:
            evaluation.doubt(
                "antenna-distance",
                f"The antenna is {min(self.distances_m):g} m from the uniform field area; the "
                f"standard asks for at least {least_m:g} m.",
            )
        evaluation.unconfirmed += self.unconfirmed


def sides(lengths_m: Iterable[float]) -> str:
    return " × ".join(f"{length:g} m" for length in lengths_m)


def plan_placing(
    test: LevelledTest, size_m: Sequence[float] | None, offers: Sequence[Offer], *, partial: bool
) -> dict[str, Any]:
    """Warns of what will not fit, and of what cannot be compared."""
    waveguide, stated = test.standard.waveguide, test.settings.distances
    key = "septum_height" if waveguide else "antenna_to_eut"
    lengths = [stated.get(key) or _calibrated_length(test, offer, key) for offer in offers]
    known = sorted({length for length in lengths if length is not None})
    placing = Placing(
        size_m,
        list(dict.fromkeys(offer.area_m for offer in offers if offer.area_m)),
        partial,
        [] if waveguide else known,
        None if waveguide else test.standard.distances["room"][key].least,
        known if waveguide else [],
        waveguide.height_ratio if waveguide else None,
        test.standard.doubts("placing"),
    )
    if size_m is None:
        test.cannot_show(_NOT_COMPARED, "Give the EUT's size: its width, depth and height.")
    elif not all(offer.area_m for offer in offers):
        test.cannot_show(_NOT_COMPARED, "Give the area that each calibration table stands for.")
    if partial and placing.areas_too_small():
        test.cannot_show(
            "The EUT is exposed in parts, and nothing shows that these cover each face.",
            "A uniform field area as large as the EUT needs no parts.",
        )
    if None in lengths and waveguide:
        test.cannot_show(
            "The EUT's size was not compared with the waveguide's height.",
            "Give septum_height in distances.",
        )
    elif None in lengths:
        test.cannot_show(
            "The antenna's distance is not on record.", "Give antenna_to_eut in distances."
        )
    foreseen = Evaluation()
    placing.judge(foreseen)
    test.warnings += [f"{reason} The test cannot pass." for reason in foreseen.reasons]
    test.warnings += foreseen.deviations
    return asdict(placing)


def _calibrated_length(test: LevelledTest, offer: Offer, key: str) -> float | None:
    line = test.bench.paths[offer.path].stripline
    return line.plate_spacing if line else offer.distances_m.get(key)


def too_few_orientations(used: int, asked: int) -> list[str]:
    deviations = []
    if used < asked:
        deviations.append(f"{used} orientation(s) of the EUT; the standard asks for {asked}.")
    return deviations


def judge_placing(method: dict[str, Any], evaluation: Evaluation) -> None:
    """For a radiated test that replays a calibration."""
    if "placing" in method:
        Placing(**method["placing"]).judge(evaluation)
        return
    # The first release compared nothing, and took three orientations for enough.
    evaluation.not_shown.append(_NOT_COMPARED)
    standard = load_standard("iec61000-4-20", ("waveguide",))
    if standard.waveguide and method["standard"] == standard.title:
        used = len({current["face"] for current in method["passes"]})
        evaluation.deviations += too_few_orientations(used, standard.waveguide.orientations)
        evaluation.unconfirmed += standard.doubts("orientations")


def placing_facts(method: dict[str, Any]) -> list[tuple[str, str]]:
    if "placing" not in method:
        return []
    placing = Placing(**method["placing"])
    distances = "; ".join(f"{metres:g} m" for metres in placing.distances_m)
    heights = "; ".join(f"{metres:g} m" for metres in placing.heights_m)
    facts = [
        ("Size of the EUT", sides(placing.size_m or [])),
        ("Uniform field area", "; ".join(map(sides, placing.areas_m))),
        ("Height of the septum", heights)
        if placing.height_ratio
        else ("Distance from antenna to the uniform field area", distances),
    ]
    return [(name, text or "not stated") for name, text in facts]

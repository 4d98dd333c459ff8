"""The imperfections of a real bench, drawn from the seed or stated one by one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .randomness import stream
from .residuals import draw_spurs

_ATTENUATOR_STEP_DB = 5.0


@dataclass(frozen=True)
class Roughness:
    """Of one part. The defaults are a tidy bench's; docs/simulators.md explains each."""

    probe_offset: float = 0.0
    offset_adds: str = "linearly"
    probe_delay: float = 0.0
    probe_time_constant: float = 0.0
    probe_averaging: float = 0.0
    probe_noise: float = 0.0
    meter_floor: float = -65.0
    meter_time_constant: float = 0.0
    meter_noise: float = 0.0
    amplifier_noise: float = -math.inf
    warm_up_drift: float = 0.0
    harmonic: float = -math.inf
    generator_step: float = 0.0
    reads_back_step: bool = False
    attenuator_error: float = 0.0
    pad: float = 0.0
    cable_loss: float = 0.0
    directivity: float = math.inf
    frequency_error: float = 0.0
    span_error: float = 0.0
    receiver_noise: float = 0.0
    reading_scatter: float = 0.0
    spurs: tuple[float, ...] = ()
    spur_level: float = 6.0


_Draw = Callable[[np.random.Generator], Any]


def _between(low: float, high: float) -> _Draw:
    return lambda random: float(random.uniform(low, high))


def _one_of(*choices: Any) -> _Draw:
    return lambda random: choices[random.integers(len(choices))]


def _sometimes(most: float) -> _Draw:
    """Few probes are slow in every way at once."""
    return lambda random: float(random.uniform(0, most) * (random.random() < 0.5))


_DRAWS: dict[str, _Draw] = {
    "probe_offset": _between(0, 1),
    "offset_adds": _one_of("linearly", "by squares"),
    "probe_delay": _sometimes(0.6),
    "probe_time_constant": _sometimes(0.6),
    "probe_averaging": _sometimes(0.6),
    "probe_noise": _between(0, 0.3),
    "meter_floor": _between(-70, -50),
    "meter_time_constant": _sometimes(0.08),
    "meter_noise": _between(0, 0.05),
    "amplifier_noise": _between(-20, 5),
    "warm_up_drift": _between(-1, 0.5),
    "harmonic": _between(-40, -18),
    "generator_step": _one_of(0.0, 0.1, 0.5, 1.0),
    "reads_back_step": _one_of(False, True),
    "attenuator_error": _between(0, 0.3),
    "pad": _one_of(0.0, 0.0, 3.0, 6.0),
    "cable_loss": _between(0, 2),
    "directivity": _between(25, 40),
    "frequency_error": _between(-3, 3),
    "span_error": _between(-0.1, 0.1),
    "receiver_noise": _between(0, 6),
    "reading_scatter": _between(0, 0.1),
    "spurs": draw_spurs,
    "spur_level": _between(2, 8),
}


def roughness_of(part: str, settings: Mapping[str, Any]) -> Roughness:
    drawn = {
        key: draw(stream(settings["seed"], "rough", part, key))
        for key, draw in (_DRAWS if settings["rough"] else {}).items()
    }
    stated = {key: value for key, value in settings["imperfections"].items() if value is not None}
    return Roughness(**drawn | stated)


def stepped_dbm(level_dbm: float, rough: Roughness) -> float:
    step_db = rough.generator_step
    return round(math.floor(level_dbm / step_db + 0.5) * step_db, 2) if step_db else level_dbm


def attenuator_error_db(seed: int, name: str, level_dbm: float, rough: Roughness) -> float:
    """Each setting of the step attenuator has its own."""
    if not rough.attenuator_error:
        return 0.0
    setting = math.floor(level_dbm / _ATTENUATOR_STEP_DB)
    return rough.attenuator_error * float(stream(seed, "attenuator", name, setting).uniform(-1, 1))

"""A comb generator, or a signal generator, in the EUT's place."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .emissions import Array, Look, filter_response

if TYPE_CHECKING:
    from .world import World

_LISN_HENRIES, _LISN_SERIES_OHMS = 50e-6, 5.0


def reference_at_transducer(
    world: "World", path: Mapping[str, Any], comb: Mapping[str, Any], look: Look
) -> tuple[Array, float] | None:
    """µV or µV/m at each point, and the peak of all lines together. None without a source."""
    name, sender = world.set_up.get("reference source") or ("", None)
    if world.reception.paths.get(name) is not path:
        return None
    conducted, hertz = path["transducer"] in ("lisn", "voltage-probe"), look.frequencies_hz
    if sender in world.paths:
        generator = world.generators[world.paths[sender]["generator"]]
        if not generator.on:
            return None
        level = _from_generator(world, path, generator.frequency_hz, generator.connector_dbm)
        return level * filter_response(hertz - generator.frequency_hz, look.bandwidth_hz), level
    if world.set_up.get("comb", "off") == "off":
        return None
    spacing_hz = world.set_up["comb"] * (1 + comb["frequency_error"] * 1e-6)
    numbers = np.maximum(np.round(hertz / spacing_hz), 1)
    first = math.pow(10, comb["mains" if conducted else "field"] / 20)
    if not conducted:
        first *= 3 / world.reception.state("distance", 3.0)
    levels = first * numbers ** (-comb["roll_off"] / 20)
    together = float(levels.max()) * math.sqrt(path["range"][1] / spacing_hz)
    return levels * filter_response(hertz - numbers * spacing_hz, look.bandwidth_hz), together


def _from_generator(world: "World", path: Mapping[str, Any], hertz: float, dbm: float) -> float:
    watts = math.pow(10, (dbm - 30) / 10)
    if path["transducer"] in ("antenna", "loop"):
        # A half-wave dipole in free space.
        return 1e6 * 7.01 * math.sqrt(watts) / float(world.reception.state("distance", 3.0))
    matched = 1e6 * math.sqrt(50 * watts)
    if path["transducer"] != "lisn":
        return matched
    if world.set_up.get("fed line") != world.reception.state("line", "L1"):
        return matched / 100
    ohms = 1 / (1 / 50 + 1 / (_LISN_SERIES_OHMS + 1j * math.tau * hertz * _LISN_HENRIES))
    return matched * abs(2 * ohms / (ohms + 50))

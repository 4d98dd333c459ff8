"""From a generator to a receiver: through a wall, a filter, a cable, or across a test site."""

import cmath
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from .emissions import Array, Look, filter_response
from .randomness import stream

if TYPE_CHECKING:
    from .world import World

_LIGHT_M_PER_S = 299_792_458.0
_COUPLING_DB = {"loops": -42.0, "antennas": -28.0, "cable": 0.0}
# A mains filter: 1 mH with 20 pF across it, then 100 nF with 8 nH in its leads.
_CHOKE_H, _CHOKE_F, _CAPACITOR_F, _LEADS_H = 1e-3, 20e-12, 100e-9, 8e-9


def _amplitude(decibels: float) -> float:
    return math.pow(10, decibels / 20)


def _at(table: Mapping[str, Any] | None, hertz: float) -> float:
    return float(np.interp(hertz, table["frequencies_hz"], table["decibels"])) if table else 0.0


class Links:
    def __init__(self, world: "World", settings: Mapping[str, Any]) -> None:
        self._world = world
        self._settings = settings
        self._started_at: float | None = None

    def at_input(self, receiver: str, look: Look) -> tuple[Array, float] | None:
        """As Reception.at_input, or None unless this receiver is wired to a link."""
        world = self._world
        name = world.set_up.get(f"input of {receiver}", "")
        path = world.paths.get(name)
        if not path or not path["link"]:
            return None
        hertz = world.generators[path["generator"]].frequency_hz
        self._started_at = self._started_at or world.clock.now()
        gain_db = self._settings["link_drift"] * (world.clock.now() - self._started_at) / 3600
        gain_db -= 0.6 * math.sqrt(hertz / 1e9)
        if world.set_up.get("pad") == "in":
            gain_db -= _at(path["link"]["pad"], hertz)
        volts = math.sqrt(50 * world.transmitted(name))
        level = 1e6 * volts * _amplitude(gain_db) * self._between(path["link"], hertz)
        return level * filter_response(look.frequencies_hz - hertz, look.bandwidth_hz), level

    def loss_db(self, point: str, variant: str, hertz: float) -> float:
        """The truth: of a room's test point, of "filter" in a mode, or of "device"."""
        if point == "filter":
            sound = _filter_db(hertz)
        elif point == "device":
            sound = 0.2 + 3 * math.sqrt(hertz / 1e9)
        else:
            scatter = stream(self._world.seed, "wall", point, variant, hertz).uniform(0, 8)
            sound = min(80 + 18 * math.log10(hertz / 1e4), 112) + scatter
        mended = self._world.set_up.get(f"repaired {point}")
        planted = [
            weakness["loss"] + 2.0 * (variant == "horizontal")
            for weakness in self._settings["weaknesses"]
            if weakness["at"] in (point, variant)
            and weakness["range"][0] <= hertz <= weakness["range"][1]
            and not mended
        ]
        # A cable's defect is more loss; a room's or a filter's is less.
        return max([sound, *planted]) if point == "device" else min([sound, *planted])

    def _between(self, link: Mapping[str, Any], hertz: float) -> float:
        kind, *place = self._world.set_up.get("arrangement", ["apart"])
        coupling = _amplitude(_COUPLING_DB[link["kind"]])
        match kind:
            case "direct":
                return 1.0
            case "reference":
                return coupling
            case "point":
                return coupling * _amplitude(-self.loss_db(place[0], place[1], hertz))
            case "site":
                factors = _at(link["transmit_factor"], hertz) + _at(link["receive_factor"], hertz)
                return self._over_ground(hertz, *place) * _amplitude(-factors)
            case "line":
                position, _, distance_m = place
                echo = self._with_echo(position, hertz, 2 * distance_m)
                return coupling * echo / float(distance_m)
            case "traverse":
                return coupling * self._across_zone(hertz, *place)
        return 0.0

    def _echo(self, position: str, hertz: float) -> float:
        planted = [
            echo["level"]
            for echo in self._settings["echoes"]
            if echo["at"] == position and echo["range"][0] <= hertz <= echo["range"][1]
        ]
        return _amplitude(max([self._settings["site_reflection"], *planted]))

    def _with_echo(self, position: str, hertz: float, detour_m: float) -> float:
        turn = cmath.exp(1j * math.tau * hertz * detour_m / _LIGHT_M_PER_S)
        return abs(1 + self._echo(position, hertz) * turn)

    def _over_ground(
        self, hertz: float, position: str, polarisation: str, height_m: float, distance_m: float
    ) -> float:
        """Two short dipoles whose antenna factors are 1/m, over a perfect ground."""
        receiving_m = self._world.reception.state("height", 1.0)
        wavelength_m, total = _LIGHT_M_PER_S / hertz, 0j
        for image in (1, -1):
            way_m = math.hypot(distance_m, receiving_m - image * height_m)
            weight = (distance_m / way_m) ** 2 if polarisation == "vertical" else image
            total += weight * cmath.exp(-1j * math.tau * way_m / wavelength_m) / way_m
        # Friis, with each gain from its antenna factor.
        friis = 120 * math.pi / 50 / wavelength_m
        return abs(total) * friis * self._with_echo(position, hertz, 0.0)

    def _across_zone(
        self, hertz: float, angle: float, pattern_db: float, metres_per_s: float, *_: object
    ) -> float:
        moved_m = (self._world.clock.now() - self._world.arranged_at) * metres_per_s
        turn = cmath.exp(1j * math.tau * hertz * moved_m / _LIGHT_M_PER_S)
        return abs(_amplitude(pattern_db) + self._echo(f"{angle:g}°", hertz) * turn)


def _filter_db(hertz: float) -> float:
    s = 1j * math.tau * hertz
    choke = 1 / (1 / (s * _CHOKE_H) + s * _CHOKE_F + 1 / 2e4)
    shunt = 1 / (1 / (1 / (s * _CAPACITOR_F) + s * _LEADS_H + 0.05) + 1 / 50)
    return -20 * math.log10(abs(2 * shunt / (50 + choke + shunt)))

"""The state that all simulated instruments share, and the truth that follows from it."""

import math
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

from labemc.clock import Clock

from . import chain
from .couplers import emf, loop_ohms
from .eut import Eut
from .links import Links
from .reception import Reception
from .roughness import Roughness, roughness_of
from .sites import Room, Stripline, Vector, plane_gain, waveguide_field
from .wiring import CARRIER_DROP, Line

_WARM_UP_S = 120.0


@dataclass
class GeneratorState:
    frequency_hz: float = 1e9
    connector_dbm: float = -30.0
    on: bool = False
    am: bool = False
    am_rate_hz: float = 1e3
    am_percent: float = 30.0
    pulsed: bool = False
    pulse_period_s: float = 1e-5
    pulse_width_s: float = 2e-6

    @property
    def modulation(self) -> tuple[str, float, float] | None:
        """Its kind, its rate in Hz, and its depth or duty cycle in percent."""
        if self.pulsed:
            return "pulse", 1 / self.pulse_period_s, 100 * self.pulse_width_s / self.pulse_period_s
        return ("am", self.am_rate_hz, self.am_percent) if self.am else None

    @property
    def mean_over_carrier(self) -> float:
        """In power."""
        by_am = 1 + (self.am_percent / 100) ** 2 / 2 if self.am else 1.0
        return by_am * (self.pulse_width_s / self.pulse_period_s if self.pulsed else 1.0)


class Truth(NamedTuple):
    """How things really stood from one moment on. Tests compare results with this."""

    time_s: float
    path: str | None
    frequency_hz: float
    drive_dbm: float
    # These two are of the carrier. On a coupling device, the field is the e.m.f. in volts.
    forward_dbm: float
    field_v_per_m: float
    modulation: tuple[str, float, float] | None = None
    current_a: float = 0.0


class World:
    def __init__(
        self, paths: Mapping[str, Mapping[str, Any]], settings: Mapping[str, Any], clock: Clock
    ) -> None:
        self.clock = clock
        # Sources count their time from here, so that a seed gives the same run at any hour.
        self.began_s = clock.now()
        receiving = {name: path for name, path in paths.items() if "receiver" in path}
        self.paths = paths = {name: path for name, path in paths.items() if name not in receiving}
        self.reception = Reception(self, receiving, settings)
        self.links = Links(self, settings)
        self.seed: int = settings["seed"]
        self.eut = Eut(settings["susceptible"])
        # A generator or a switch that no simulator takes over is worked by hand.
        self.generators = {path["generator"]: GeneratorState() for path in paths.values()}
        # An amplifier that is not listed here has no remote control, and always amplifies.
        self.amplifying: dict[str, bool] = {}
        # By switch: tells whether it is in a position.
        self.switch_is_at: dict[str, Callable[[str], bool]] = {
            name: partial(self._is_set_by_hand, name)
            for path in [*paths.values(), *receiving.values()]
            for name in path["switches"]
        }
        self.set_up: dict[str, Any] = {}
        # Set to a list to have every change kept.
        self.history: list[Truth] | None = None
        self.changed_at = self.arranged_at = 0.0
        self._settings = settings
        self._lock = threading.RLock()
        self._rooms: dict[tuple[str, ...], Room] = {}
        self._amplifiers = {
            name: chain.AmplifierModel(
                self.seed, path["amplifier"] or name, settings["amplifier_power"]
            )
            for name, path in paths.items()
        }
        self.striplines = {
            name: Stripline(self.seed, name, path["stripline"]["plate_spacing"])
            for name, path in paths.items()
            if path["stripline"]
        }
        self.lines = {
            name: Line(self.seed, name, self.roughness(name), coupled=self._coupled(name))
            for name in paths
        }
        self._rough_amplifiers = {
            name: self.roughness(path["amplifier"] or name)
            for name, path in paths.items()
            # A link's receiver is selective, and its method takes the chain as it finds it.
            if not path["link"]
        }
        # Slow sensors, each told the time of every change.
        self.followers: list[Callable[[float], None]] = []
        self._coming_faults = [dict(fault) for fault in settings["faults"] if fault["path"]]

    def roughness(self, part: str) -> Roughness:
        return roughness_of(part, self._settings)

    def count_command(self) -> None:
        """A wiring fault begins at its `after`th command to any instrument, once it is due."""
        for fault in self._coming_faults:
            if fault["path"] in self.reception.paths:
                away = self.set_up.get("eut") != "on"
            else:
                # Only with RF on is it sure that the room has been set up.
                away = self._is_away(fault["path"]) or not self.frequency_hz()
            due = self.frequency_hz() >= (fault["frequency"] or 0)
            if fault["after"] > 0 and due and not (fault["with_eut"] and away):
                fault["after"] -= 1
                if fault["after"] == 0:
                    self.break_wiring(fault["path"], fault["kind"])

    def break_wiring(self, path: str, kind: str) -> None:
        with self.changing():
            if path in self.reception.paths:
                self.reception.unplugged.add(path)
            else:
                self.lines[path].faults.add(kind)

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Wraps anything that may alter the field, so that the EUT feels it at the right time."""
        with self._lock:
            yield
            truth = self.truth()
            self.changed_at = truth.time_s
            polarisation = self.set_up.get(f"polarisation {truth.path}", "circular")
            self.eut.expose(
                truth.time_s,
                truth.frequency_hz,
                0.0 if self._is_away(truth.path) else truth.field_v_per_m,
                self._port if self._coupled(truth.path) else self.set_up.get("face", ""),
                polarisation,
                conducted=self._coupled(truth.path),
                modulated=truth.modulation is not None,
            )
            if self.history is not None:
                self.history.append(truth)
            for follow in self.followers:
                follow(truth.time_s)

    def arrange(self, changes: Mapping[str, Any]) -> None:
        with self.changing():
            if changes.get("eut_reset"):
                self.eut.reset(self.clock.now())
            for name, state in changes.get("generator by hand", {}).items():
                vars(self.generators[name]).update(state)
            self.set_up |= changes
            self.arranged_at = self.clock.now()
            for aspect in changes:
                self.reception.moved.pop(aspect, None)

    def _is_set_by_hand(self, switch: str, position: str) -> bool:
        return bool(self.set_up.get(f"switch {switch}") == position)

    def truth(self) -> Truth:
        with self._lock:
            now = self.clock.now()
            for name in self._live_paths():
                generator = self._signal(name)
                forward = chain.dbm(self._forward(name))
                coupled = self._coupled(name)
                return Truth(
                    now,
                    name,
                    generator.frequency_hz,
                    generator.connector_dbm,
                    forward,
                    self._emf(name) if coupled else math.hypot(*self._field(name, None)),
                    generator.modulation,
                    self._current(name) if coupled else 0.0,
                )
            return Truth(now, None, 0.0, -math.inf, -math.inf, 0.0)

    def frequency_hz(self) -> float:
        """Of a generator that is on, or else zero."""
        return next((state.frequency_hz for state in self.generators.values() if state.on), 0.0)

    def field_at(self, probe: str) -> Vector:
        with self._lock:
            for name in self._live_paths():
                probes = self.paths[name]["probes"]
                if probe in probes and (place := self._place_in_plane(probe)):
                    return self.field_in_plane(name, *place)
                if probe in probes:
                    return self._field(name, probe if len(probes) > 1 else None)
            return 0.0, 0.0, self.reception.leak()

    def broadband_share(self) -> float:
        """The power that a broadband sensor meets, over the carrier's."""
        with self._lock:
            return next((self._over_carrier(name) for name in self._live_paths()), 1.0)

    def field_in_plane(self, name: str, point: int, across_m: float, up_m: float) -> Vector:
        """In the empty room, at a numbered point that lies so far from the plane's centre."""
        frequency = self._frequency(name)
        set_up = (name, self.set_up.get(f"polarisation {name}", ""))
        scale = plane_gain(self.seed, set_up, frequency, across_m, up_m)
        for echo in self._settings["echoes"]:
            if echo["at"] == f"point {point}" and echo["range"][0] <= frequency <= echo["range"][1]:
                scale *= abs(1 - math.pow(10, echo["level"] / 20))
        x, y, z = self._field(name, None)
        return x * scale, y * scale, z * scale

    def _place_in_plane(self, probe: str) -> list[Any] | None:
        return self.set_up.get(f"place of {probe}") if self._is_empty else None

    @property
    def _is_empty(self) -> bool:
        return self.set_up.get("site") == "empty"

    def _is_away(self, path: str | None) -> bool:
        """Whether the EUT has made room for a calibration."""
        if self._coupled(path):
            return self._port == "adapter"
        return str(self.set_up.get("site")).startswith("empty")

    def harmonics_at(self, receiver: str) -> list[tuple[float, float]] | None:
        """Hertz and watts of the carrier and its harmonics, if the receiver is on a coupler."""
        name = self.set_up.get(f"input of {receiver}", "")
        tap = self.paths.get(name, {}).get("harmonics")
        if not tap:
            return None
        hertz, carrier = self._frequency(name), self.transmitted(name)
        shares = self._amplifiers[name].harmonic_shares(carrier)
        shares[2] += self._own_harmonic(name)
        through = carrier * math.pow(10, -tap["loss_db"] / 10)
        return [(hertz * order, through * share) for order, share in shares.items()]

    def power_at(self, meter: str, channel: int) -> float:
        """Watts at a power sensor."""
        with self._lock:
            for name in self._live_paths() or self._routed_paths():
                for kind, (tap_meter, tap_channel, loss_db) in self.paths[name]["taps"].items():
                    if (tap_meter, tap_channel) == (meter, channel):
                        share = self._over_carrier(name) * self._signal(name).on
                        if (carrier := self._forward(name)) and name in self._rough_amplifiers:
                            noise_dbm = self._rough_amplifiers[name].amplifier_noise
                            share += chain.watts(noise_dbm) / carrier
                        return self._tapped(name, kind) * share * math.pow(10, -loss_db / 10)
            return 0.0

    def transmitted(self, name: str) -> float:
        """Watts that leave the last stage of a path."""
        with self._lock:
            return self._forward(name) if name in self._live_paths() else 0.0

    def eut_error(self) -> float:
        with self._lock:
            return self.eut.error(self.clock.now())

    def _live_paths(self) -> list[str]:
        """The paths that carry RF."""
        return self._routed_paths(needs_rf=True)

    def _routed_paths(self, *, needs_rf: bool = False) -> list[str]:
        """If nobody said how cables lie, the frequency decides."""
        routed = [
            name
            for name, path in self.paths.items()
            if (self.generators[path["generator"]].on or not needs_rf)
            and not path["substitute"]
            and (not path["link"] or self.set_up.get("wiring") == name)
            and all(self.switch_is_at[s](position) for s, position in path["switches"].items())
        ]
        wiring = self.set_up.get("wiring")
        if wiring in self.paths:
            return [name for name in routed if name == wiring]
        switched = [name for name in routed if self.paths[name]["switches"]]
        covering = [
            name
            for name in routed
            if self.paths[name]["range"][0] <= self._frequency(name) <= self.paths[name]["range"][1]
        ]
        return switched or covering

    def _frequency(self, name: str) -> float:
        return self.generators[self.paths[name]["generator"]].frequency_hz

    def _signal(self, name: str) -> GeneratorState:
        """What leaves the generator, which is not always what it was told."""
        state = self.generators[self.paths[name]["generator"]]
        dead = "dead-modulator" in self.lines[name].faults
        return replace(state, am=False, pulsed=False) if dead else state

    def _own_harmonic(self, name: str) -> float:
        rough = self._rough_amplifiers.get(name)
        return math.pow(10, rough.harmonic / 10) if rough else 0.0

    def _over_carrier(self, name: str) -> float:
        return self._signal(name).mean_over_carrier * (1 + self._own_harmonic(name))

    def _forward(self, name: str) -> float:
        path = self.paths[name]
        if not self.amplifying.get(path["amplifier"], True):
            return 0.0
        generator = self.generators[path["generator"]]
        drive = chain.through_cable(chain.watts(generator.connector_dbm), generator.frequency_hz, 2)
        if path["link"] and not path["amplifier"]:
            return drive
        if "carrier-drop" in self.lines[name].faults and generator.modulation:
            drive *= CARRIER_DROP
        if rough := self._rough_amplifiers.get(name):
            warmth = 1 - math.exp((self.began_s - self.clock.now()) / _WARM_UP_S)
            drive *= math.pow(10, rough.warm_up_drift * warmth / 10)
        return self._amplifiers[name].output(drive, generator.frequency_hz)

    def _reflection(self, name: str) -> float:
        if name in self.striplines or self._coupled(name):
            return 0.02
        circular = self.paths[name]["polarisation"] == "circular"
        return chain.antenna_reflection(self._frequency(name), circular=circular)

    def _delivered(self, name: str) -> float:
        arriving = chain.through_cable(self._forward(name), self._frequency(name), 6)
        return arriving * self.lines[name].through * (1 - self._reflection(name))

    def _tapped(self, name: str, kind: str) -> float:
        if kind == "voltmeter":
            return self._delivered(name)
        if kind == "level_meter":
            # The e.m.f. is behind 150 ohms, and the adapter adds 100 to the meter's 50.
            fitted = self._port == "adapter"
            return (self._emf(name) * 50 / 300) ** 2 / 50 * fitted
        if kind == "current":
            # The tap's loss is the probe's factor, so it acts on a probe of one ohm.
            return self._current(name) ** 2 / 50
        if kind == "forward":
            return self._forward(name)
        hertz = self._frequency(name)
        there_and_back = chain.through_cable(self._forward(name), hertz, 12)
        return there_and_back * self.lines[name].returned(self._reflection(name), hertz)

    @property
    def _port(self) -> str:
        return str(self.set_up.get("port", [""])[0])

    def _coupled(self, name: str | None) -> bool:
        return bool(name and self.paths[name]["coupling"])

    def _emf(self, name: str) -> float:
        kind = self.paths[name]["coupling"]["kind"]
        return emf(kind, self._delivered(name), self._frequency(name))

    def _current(self, name: str) -> float:
        kind = self.paths[name]["coupling"]["kind"]
        return self._emf(name) / loop_ohms(kind, self._port, self._frequency(name))

    def _field(self, name: str, probe: str | None) -> Vector:
        path, frequency = self.paths[name], self._frequency(name)
        if name in self.striplines:
            per_watt = self.striplines[name].field(frequency)
        elif path["site"] == "tem-waveguide":
            per_watt = waveguide_field(frequency)
        else:
            gain = chain.antenna_gain(frequency, circular=path["polarisation"] == "circular")
            per_watt = self._room(name).field(frequency, gain, probe)
        scale = math.sqrt(self._delivered(name))
        if path["site"] == "anechoic-chamber":
            scale /= self.set_up.get("antenna_to_eut", 1.0)
        for null in self._settings["nulls"]:
            if null["range"][0] <= frequency <= null["range"][1]:
                scale *= math.pow(10, -null["depth"] / 20)
        return per_watt[0] * scale, per_watt[1] * scale, per_watt[2] * scale

    def _room(self, name: str) -> Room:
        anechoic = self.paths[name]["site"] == "anechoic-chamber"
        # Between absorbers, turning the EUT does not move the standing waves.
        face = "" if anechoic else self.set_up.get("face", "")
        set_up = (name, self.set_up.get(f"polarisation {name}", ""), face)
        if set_up not in self._rooms:
            self._rooms[set_up] = Room(self.seed, set_up, anechoic=anechoic)
        return self._rooms[set_up]

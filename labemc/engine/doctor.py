"""Tries each instrument of a bench and its driver's commands, with RF off and nothing moving."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from ..clock import Clock
from ..config.bench import Bench
from ..errors import LabemcError
from ..roles import Modulation, Sweep
from .rack import Rack

_RF_ROLES = ("generator", "amplifier")
_UNUSED_HZ = 100e6
# CISPR 16-1-1: from, to, and the bandwidth.
_BANDS = ((9e3, 150e3, 200.0), (150e3, 30e6, 9e3), (30e6, 1e9, 120e3), (1e9, 40e9, 1e6))
# For one that no path uses. Both the HF and the VHF models reach it.
_ANY_RECEIVER = (20e6, 30e6)
Trial = tuple[str, Callable[[], object]]


@dataclass(frozen=True)
class Problem:
    step: str
    error: str
    advice: str
    # Only some tests need it, and some instruments lack it.
    optional: bool = False


@dataclass
class Examination:
    name: str
    driver: str
    address: str
    identity: str = ""
    problems: list[Problem] = field(default_factory=list)
    tried: list[str] = field(default_factory=list)
    # Those that would radiate, move or load the EUT, and those that this bench does not need.
    not_tried: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def sound(self) -> bool:
        return all(problem.optional for problem in self.problems)


def examine(
    bench: Bench, clock: Clock, simulated_addresses: Mapping[str, str] | None = None
) -> Iterator[Examination]:
    """Generators and amplifiers come first, so that no relay is switched under power."""
    rf_is_off = True
    with ExitStack() as stack:
        for name in sorted(bench.instruments, key=lambda name: bench.role(name) not in _RF_ROLES):
            entry, role = bench.instruments[name], bench.role(name)
            found = Examination(name, entry.driver, entry.address)
            rack = Rack(
                bench,
                [name],
                clock,
                lambda text: None,
                simulated_addresses,
                purpose="labemc doctor",
            )
            stack.callback(rack.close)
            unit = rack.instruments[name]
            if not unit.remote:
                found.identity = "no remote control"
            elif _attempt(bench, found, rack, "connect and reset", rack.connect):
                for step, trial in _trials(bench, name, unit, rf_is_off=rf_is_off):
                    _attempt(bench, found, rack, step, trial)
                _attempt(bench, found, rack, "check its settings", rack.check_settings)
            if name in rack.identities:
                found.identity = rack.identities[name].reply
            if role == "generator":
                rf_is_off &= unit.remote and found.sound
            if role in _RF_ROLES and not found.sound:
                found.notes.append("Its RF may be on. Look at its panel before you enter the room.")
            if role == "switch" and unit.remote and not rf_is_off:
                found.notes.append("It was not turned, as not every generator is confirmed off.")
            used = getattr(unit, "used", {})
            found.tried = list(used.values())
            found.not_tried = [key for key in getattr(unit, "commands", {}) if key not in used]
            yield found


def _attempt(
    bench: Bench, found: Examination, rack: Rack, step: str, trial: Callable[[], object]
) -> bool:
    try:
        trial()
    except LabemcError as error:
        advice = _advice(bench, found.name, rack, str(error))
        found.problems.append(Problem(step, str(error), advice, "modulation" in step))
        return False
    return True


def _advice(bench: Bench, name: str, rack: Rack, error: str) -> str:
    unit = rack.instruments[name]
    if "is in use" in error:
        return "Wait for that run to end."
    if "its serial number is" in error:
        return "Check the address. If this is the right unit, correct its 'serial' in the bench."
    if name not in rack.identities:
        if "which is not" in error:
            return "If the driver does fit this model, give part of that reply as its 'identity'."
        return (
            "See that it is on, in remote mode and not held by another program. Check the address "
            "and the port, and for a serial line the cable and 'baud_rate'."
        )
    if "has no command for" in error:
        return "If a test needs it, add those keys to the [commands] of its description."
    used: dict[str, str] = getattr(unit, "used", {})
    keys = [key for key, text in used.items() if text in error and key != "errors"]
    if not keys:
        return "Look at its display for a message, and try a longer 'timeout'."
    # The longest, since a short command may be part of it.
    key = max(keys, key=lambda key: len(used[key]))
    hint = (
        f"Look up '{used[key]}' in its manual. If the command differs, add "
        f'commands = {{ "{key}" = "..." }} here'
    )
    return str(bench.document.error(["instruments", name], hint)) + "."


def _trials(bench: Bench, name: str, unit: Any, *, rf_is_off: bool) -> Iterator[Trial]:
    paths = [path for path in bench.paths.values() if name in _all_of(path)]
    hertz = paths[0].range[0] if paths else _UNUSED_HZ
    match unit.role:
        case "generator":
            dbm = min(map(bench.start_level, paths), default=bench.generator_limit(name) - 60)
            for end in sorted({end for path in paths for end in path.range} or {hertz}):
                yield f"tune to {end / 1e6:g} MHz", partial(unit.set_frequency, end)
            yield "set a level", partial(unit.set_level, dbm)
            yield "AM modulation", partial(_modulate, unit, Modulation("am", 1e3, 80))
            yield "pulse modulation", partial(_modulate, unit, Modulation("pulse", 200, 50))
            yield "RF off", unit.rf_off
        case "amplifier":
            yield "standby", unit.rf_off
        case "power meter":
            taps = [tap for path in paths for tap in path.taps().values() if tap.meter == name]
            for channel in sorted({tap.channel for tap in taps} or {1}):
                yield f"read channel {channel}", partial(_read_power, unit, channel, hertz)
        case "field probe":
            if bench.corrects_itself(name):
                yield "set its frequency", partial(unit.correct_for, hertz)
            yield "read the field", unit.read_field
        case "multimeter":
            for function in ("dc-voltage", "ac-voltage"):
                yield f"read {function}", partial(unit.read, function)
        case "switch" if rf_is_off:
            routes = [path.switches for path in bench.paths.values()]
            routes += [path.switches for path in bench.receive_paths.values()]
            for position in dict.fromkeys(route[name] for route in routes if name in route):
                yield f"select {position}", partial(unit.select, position)
        case "positioner":
            axes = list(bench.instruments[name].options())
            for axis in axes:
                yield f"read the limits of {axis}", partial(unit.limits, axis)
            for axis in axes + ["polarisation"] * ("height" in axes):
                yield f"read the {axis}", partial(unit.state, axis)
            yield "stop", unit.make_safe
        case "receiver":
            yield from _receiver_trials(bench, name, unit)


def _all_of(path: Any) -> list[str]:
    return [*path.instruments(), *(tap.meter for tap in path.taps().values())]


def _modulate(generator: Any, modulation: Modulation) -> None:
    generator.prepare_modulation(modulation)
    try:
        generator.modulate(True)
    finally:
        generator.modulate(False)


def _read_power(meter: Any, channel: int, hertz: float) -> None:
    meter.start(channel, hertz)
    meter.fetch_dbm(channel)


def _places_to_listen(bench: Bench, name: str) -> Iterator[tuple[float, float]]:
    """A frequency and its bandwidth, in each band that the receiver's paths reach into."""
    used = [path.range for path in bench.receive_paths.values() if path.receiver == name]
    for path in bench.paths.values():
        if any(part and part.receiver == name for part in (path.link, path.harmonics)):
            used.append(path.range)
    for bottom, top, bandwidth in _BANDS:
        for low, high in used or [bench.instruments[name].range or _ANY_RECEIVER]:
            low, high = max(low, bottom), min(high, top)
            if low < high:
                # Near the bottom, which the most models reach.
                yield float(round(min(2 * low, (low + high) / 2))), bandwidth
                break


def _receiver_trials(bench: Bench, name: str, unit: Any) -> Iterator[Trial]:
    for number, (hertz, bandwidth) in enumerate(_places_to_listen(bench, name)):
        if number:
            # A driver may keep to one input for a whole sitting.
            yield "reset", unit.initialise
        attenuation_db = min(30, unit.most_attenuation_db)
        yield "set the attenuation", partial(unit.set_attenuation, attenuation_db)
        for detector in ("peak", "qp", "av") if hertz < 1e9 else ("peak", "av"):
            with suppress(ValueError):
                unit.check(bandwidth, [detector], hertz)
                at = f"at {hertz / 1e6:g} MHz"
                if detector == "peak":
                    sweep = Sweep(hertz, hertz + 20 * bandwidth, bandwidth, bandwidth / 2, 1e-3)
                    yield f"sweep {at}", partial(unit.sweep, sweep, lambda: None)
                trial = partial(unit.measure, hertz, bandwidth, [detector], 0.1)
                yield f"measure {detector} {at}", trial
    for path in bench.receive_paths.values():
        for line in path.lines if path.receiver == name and path.lisn_control else []:
            yield f"select the line {line}", partial(unit.select_line, path.lisn_control, line)

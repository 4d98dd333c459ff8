"""What receivers and analysers share."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from labemc.errors import InstrumentError
from labemc.roles import Clock, Connection
from labemc.units import format_frequency

from .base import ScpiDriver, parse_boolean
from .link import parse_number

Levels = NDArray[np.float64]

# Beyond these, a number is a code for overload or for no value.
_PLAUSIBLE_DBUV = (-200.0, 250.0)


class ReceiverDriver(ScpiDriver):
    role = "receiver"
    most_attenuation_db: float
    time_domain = False
    preselected = False
    bandwidths_hz: ClassVar[Sequence[float]]
    detectors: ClassVar[Mapping[str, str]]
    highest_hz: ClassVar[float] = math.inf

    def __init__(self, connection: Connection, clock: Clock, log: Callable[[str], None]) -> None:
        super().__init__(connection, clock, log)
        self.settings: dict[str, object] = {}

    def check(self, bandwidth_hz: float, detectors: Sequence[str], highest_hz: float) -> None:
        if bandwidth_hz not in self.bandwidths_hz:
            offered = ", ".join(map(format_frequency, self.bandwidths_hz))
            raise ValueError(
                f"'{self.name}' has no EMI bandwidth of {format_frequency(bandwidth_hz)}, "
                f"only {offered}"
            )
        if lacking := set(detectors) - set(self.detectors):
            raise ValueError(f"'{self.name}' has no detector {', '.join(sorted(lacking))}")
        if highest_hz > self.highest_hz:
            raise ValueError(f"'{self.name}' ends at {format_frequency(self.highest_hz)}")

    def check_lisn(self, model: str, line: str) -> None:
        raise ValueError(f"'{self.name}' cannot switch a LISN. Leave this key out, to be prompted")

    def is_new(self, key: str, value: object) -> bool:
        """Whether a setting has to be sent. It is then taken as sent."""
        new = self.settings.get(key) != value
        self.settings[key] = value
        return new

    def keep_number(self, key: str, value: float, tolerance: float) -> None:
        if self.is_new(key, value):
            self.set_number(key, value, tolerance)

    def set_attenuation(self, decibels: float) -> None:
        self.keep_number("attenuation", decibels, 0.01)

    def finish(self, start: str, expected_s: float) -> None:
        """Starts a measurement, and waits for its end however long it is meant to take."""
        self.link.query_as(
            parse_boolean, self.command("done?"), after=[start], extra_s=1.5 * expected_s + 2
        )
        if errors := self.take_errors():
            raise InstrumentError(f"{self.name}, '{start}': {', '.join(errors)}")

    def read_trace(self, command: str) -> Levels:
        payload = self.link.query_block(command)
        if not payload or len(payload) % 4:
            raise InstrumentError(f"{self.name}, '{command}': {len(payload)} bytes are no trace")
        return valid_levels(np.frombuffer(payload, "<f4").astype(np.float64))

    def status_bits(self, key: str) -> int:
        return self.link.query_as(lambda reply: int(parse_number(reply)), self.command(key))


def valid_levels(levels: Levels) -> Levels:
    plausible = (levels > _PLAUSIBLE_DBUV[0]) & (levels < _PLAUSIBLE_DBUV[1])
    return np.where(plausible, levels, np.nan)


def join(segments: Sequence[Levels]) -> Levels:
    """Neighbours share an end point, which keeps the higher of its two levels."""
    joined = np.concatenate([segments[0], *(segment[1:] for segment in segments[1:])])
    index = -1
    for before, after in pairwise(segments):
        index += len(before) if index < 0 else len(before) - 1
        joined[index] = np.maximum(before[-1], after[0])
    return joined

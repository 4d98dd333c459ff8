"""A generator and a receiver on one frequency. The drive rises only as far as is safe."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from labemc.config.bench import Bench
from labemc.config.bench_model import Link as LinkEntry
from labemc.engine.context import Context
from labemc.engine.steps import Step
from labemc.errors import Stopped
from labemc.results.schema import BOOLEAN, INTEGER, TEXT, Columns, Row
from labemc.roles import Receiver
from labemc.units import format_frequency

from ..bandwidths import BANDWIDTHS_HZ

REFERENCE, UNPADDED, POINT, CLOSING = "reference", "without pad", "point", "closing"
READING_S = 0.1

_PLACE = {"time_s": "s", "path": TEXT, "stage": TEXT, "point": TEXT, "variant": TEXT}
_SIGNAL = {"frequency_hz": "Hz", "drive_dbm": "dBm", "reading_dbuv": "dBuV"}
LINK_TABLES: dict[str, Columns] = {
    "readings": _PLACE
    | _SIGNAL
    | {"bandwidth_hz": "Hz", "attenuation_db": "dB", "overloaded": BOOLEAN},
    "transfers": _PLACE
    | _SIGNAL
    | {"floor_dbuv": "dBuV", "pad_db": "dB", "round": INTEGER, "attempt": INTEGER},
}

_HEADROOM_DB = 10.0
# Receivers and analysers are linear to well within 0.1 dB with this much at the mixer.
_MIXER_DBUV = 75.0
_STEP_DB = 10.0
_LEAST_DRIVE_DBM = -100.0
# Only a cable may lie between an amplifier of 60 dB and the receiver.
_WIRED_AMPLIFIER_START_DBM = -70.0
# Two instruments' references may differ by 2 ppm, which must stay within half a bandwidth.
_BANDWIDTH_SHARE = 4e-6


class Signal(NamedTuple):
    drive_dbm: float
    reading_dbuv: float
    attenuation_db: float


def link_of(bench: Bench, path_name: str) -> LinkEntry:
    link = bench.paths[path_name].link
    assert link is not None
    return link


def bandwidth_for(receiver: Receiver, frequency_hz: float) -> float:
    """The narrowest that holds the carrier. Raises ValueError if the receiver has none."""
    refusal = None
    for width in (w for w in BANDWIDTHS_HZ if w >= _BANDWIDTH_SHARE * frequency_hz):
        try:
            receiver.check(width, ["peak"], frequency_hz)
        except ValueError as error:
            refusal = refusal or error
        else:
            return width
    raise refusal or ValueError(f"no bandwidth suits {format_frequency(frequency_hz)}")


def transfer_db(row: Row, column: str = "reading_dbuv") -> float:
    """A reading as it would be at a drive of 0 dBm, without the pad."""
    return float(row[column] - row["drive_dbm"] + row["pad_db"])


def noise_error_db(row: Row) -> float:
    """The most that the floor can have added to a reading."""
    share = math.pow(10, (row["floor_dbuv"] - row["reading_dbuv"]) / 20)
    return -20 * math.log10(1 - share) if share < 1 else math.nan


class Link:
    """Records every reading. Nothing is asked of the operator until it is arranged."""

    def __init__(self, context: Context, path_name: str) -> None:
        self.context = context
        self.name = path_name
        self._path = context.bench.paths[path_name]
        self._entry = link_of(context.bench, path_name)
        self._receiver: Receiver = context.instrument(self._entry.receiver)
        self.has_pad = self._entry.pad is not None
        self.amplified = self._path.amplifier is not None
        # A resumed test may read its floor before anything has been arranged.
        self._place: dict[str, Any] = {"path": self.name, "stage": "", "point": "", "variant": ""}
        self._source = context.source(path_name)
        self._padded = False
        self._obeys_keys = True
        # This path's rows by point, so that no step reads through those of other points.
        self._transfers: dict[str, list[Row]] = {}
        for row in context.rows("transfers"):
            if row["path"] == path_name:
                self._transfers.setdefault(row["point"], []).append(row)

    def transfers(self, point: str = "") -> list[Row]:
        """Of one test point, or without one the references."""
        return self._transfers.get(point, [])

    @contextmanager
    def own_keys(self) -> Iterator[None]:
        """Leaves the operator's keys to the caller."""
        self._obeys_keys = False
        try:
            yield
        finally:
            self._obeys_keys = True

    def arrange(
        self, stage: str, point: str, variant: str, steps: Sequence[Step], *, padded: bool = False
    ) -> None:
        path, receiver = self._path, self._entry.receiver
        what = path.antenna or f"the path '{self.name}'"
        sender = path.amplifier or path.generator
        wiring = [
            Step("wiring", self.name, f"Connect {what}, with the sending side on '{sender}'."),
            Step(f"input of {receiver}", self.name, f"The receiving side goes to '{receiver}'."),
        ]
        self._padded = padded and self.has_pad
        if self._padded:
            wiring.append(Step("pad", "in", "Fit the pad ahead of the receiver."))
        elif self.has_pad:
            wiring.append(Step("pad", "out", "Take the pad out."))
        self.context.arrange([*wiring, *steps])
        self._place = {"path": self.name, "stage": stage, "point": point, "variant": variant}

    def strongest(self, frequency_hz: float, most_dbm: float = math.inf) -> Signal:
        """Starts low, since nothing is known of what lies between the two ends."""
        target = self._entry.max_reading - _HEADROOM_DB
        start = min(self._source.start_dbm, most_dbm)
        if self.amplified and self._entry.kind == "cable":
            start = min(start, _WIRED_AMPLIFIER_START_DBM)
        signal = self.read(frequency_hz, start)
        while not signal.reading_dbuv <= target + 1:
            lower = signal.drive_dbm - 2 * _STEP_DB
            if lower < _LEAST_DRIVE_DBM:
                raise Stopped(
                    f"at {format_frequency(frequency_hz)} '{self._entry.receiver}' gives no valid "
                    "reading under the link's max_reading, however low the drive"
                )
            signal = self.read(frequency_hz, lower)
        # Noise only adds to a reading, so this cannot overshoot.
        wanted = min(signal.drive_dbm + target - signal.reading_dbuv, most_dbm)
        # A limit on forward power lets the drive rise only as the gain becomes known.
        step = math.inf if self._path.max_forward_power is None else _STEP_DB
        while (drive := min(wanted, self._source.ceiling_dbm)) > signal.drive_dbm + 0.5:
            before = signal.drive_dbm
            signal = self.read(frequency_hz, min(drive, before + step))
            if signal.drive_dbm <= before:
                break
        return signal

    def read(self, frequency_hz: float, drive_dbm: float) -> Signal:
        """NaN if no attenuation cures an overload."""
        source = self._source
        # Before RF goes on, because a pause switches it off.
        if self._obeys_keys:
            self.context.obey_keys()
        source.tune(frequency_hz, min(drive_dbm, source.drive_dbm))
        source.set_drive(min(drive_dbm, source.ceiling_dbm))
        most = self._receiver.most_attenuation_db
        attenuation = min(self._entry.attenuation, most)
        while True:
            look = partial(self._look, frequency_hz, source.drive_dbm, attenuation)
            reading, overloaded = source.measure(look, lambda seen, power: seen)
            excess = _STEP_DB if overloaded else reading - attenuation - _MIXER_DBUV
            if attenuation >= most or not excess > 0:
                break
            attenuation = min(attenuation + _STEP_DB * math.ceil(excess / _STEP_DB), most)
        # A reading taken after a trip would show a perfect shield.
        source.confirm_on()
        return Signal(source.drive_dbm, math.nan if overloaded else reading, attenuation)

    def floor(self, frequency_hz: float, signal: Signal) -> float:
        """The noise and the ambient, with the receiver as it was for the signal."""
        self._source.mute()
        reading, overloaded = self._look(frequency_hz, math.nan, signal.attenuation_db)
        return math.nan if overloaded else reading

    def least_floor(self, frequency_hz: float) -> float:
        """With the least attenuation, as a weak signal will be read."""
        least = min(self._entry.attenuation, self._receiver.most_attenuation_db)
        return self.floor(frequency_hz, Signal(math.nan, math.nan, least))

    def pad_db(self, frequency_hz: float) -> float:
        """Zero while the pad is out."""
        pad = self._entry.pad if self._padded else None
        return self.context.bench.table(pad).at(frequency_hz) if pad else 0.0

    def keep(
        self,
        frequency_hz: float,
        signal: Signal,
        floor_dbuv: float,
        *,
        turn: tuple[int, int] = (0, 0),
    ) -> None:
        """`turn` is the round and the attempt."""
        row: Row = self._place | {
            "frequency_hz": frequency_hz,
            "drive_dbm": signal.drive_dbm,
            "reading_dbuv": signal.reading_dbuv,
            "floor_dbuv": floor_dbuv,
            "pad_db": self.pad_db(frequency_hz),
            "round": turn[0],
            "attempt": turn[1],
        }
        self.context.record("transfers", **row)
        self._transfers.setdefault(row["point"], []).append(row)

    def _look(
        self, frequency_hz: float, drive_dbm: float, attenuation_db: float
    ) -> tuple[float, bool]:
        bandwidth = bandwidth_for(self._receiver, frequency_hz)
        self._receiver.set_attenuation(attenuation_db)
        levels, overloaded = self._receiver.measure(frequency_hz, bandwidth, ["peak"], READING_S)
        self.context.record(
            "readings",
            sync=False,
            **self._place,
            frequency_hz=frequency_hz,
            drive_dbm=drive_dbm,
            reading_dbuv=levels["peak"],
            bandwidth_hz=bandwidth,
            attenuation_db=attenuation_db,
            overloaded=overloaded,
        )
        return levels["peak"], overloaded

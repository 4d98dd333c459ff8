"""An amplifier's gain, its 1 dB compression point and its harmonics, at one frequency."""

import math
from typing import NamedTuple

from labemc.config.bench_model import ReceiverTap
from labemc.engine.context import Context
from labemc.errors import Stopped
from labemc.roles import Receiver
from labemc.units import DBUV_ABOVE_DBM, format_frequency

from ..bandwidths import cispr_bandwidth_hz
from ..immunity.sampling import Sample, Sampler

ORDERS = (2, 3)
COMPRESSION_DB = 1.0
# Where the gain is taken, below the path's drive limit or the last compression point.
_SMALL_SIGNAL_DB = (30.0, 20.0)
_LINEAR_WITHIN_DB = 0.3
_STEP_DB = 1.0
_APPROACH_DB = 2.0
# Enough to keep the receiver's own harmonics under the amplifier's.
_ATTENUATION_DB = 30.0
_AGREEMENT_DB = 3.0
_MEASURING_S = 0.02


class Compression(NamedTuple):
    gain_db: float
    small_signal: Sample
    top: Sample
    # NaN if a limit of the bench came first. The point then lies above `top`.
    compression_dbm: float


def compression_point(
    gain_db: float, below: tuple[float, float], over: tuple[float, float]
) -> float:
    """Between two pairs of drive and forward power."""
    lost_below, lost_over = (drive + gain_db - forward for drive, forward in (below, over))
    share = (COMPRESSION_DB - lost_below) / (lost_over - lost_below)
    return below[1] + share * (over[1] - below[1])


class Ramp:
    """Goes up in small steps, and no further than the first step past 1 dB of compression."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        self._source = sampler.source
        self._top_dbm: float | None = None

    def at(self, frequency_hz: float) -> Compression:
        source = self._source
        top_dbm = source.drive_limit_dbm if self._top_dbm is None else self._top_dbm
        small = self._small_signal(frequency_hz, top_dbm)
        gain_db = small.power.forward - small.drive_dbm
        sample, drive = small, -math.inf if self._top_dbm is None else top_dbm - _APPROACH_DB
        while True:
            before = sample
            drive = min(max(drive, sample.drive_dbm + _STEP_DB), source.ceiling_dbm)
            if drive < sample.drive_dbm + 0.1:
                self._top_dbm = sample.drive_dbm
                return Compression(gain_db, small, sample, math.nan)
            sample = self._read(drive)
            if drive + gain_db - sample.power.forward < COMPRESSION_DB:
                continue
            if sample.drive_dbm - before.drive_dbm <= _STEP_DB + 0.02:
                break
            # The first stride went past it, so walk up from further down.
            sample, drive = small, drive - 2 * _APPROACH_DB
        self._top_dbm = sample.drive_dbm
        below, over = ((s.drive_dbm, s.power.forward) for s in (before, sample))
        if over[1] < below[1]:
            raise Stopped(f"the forward power fell as the drive rose, at {_at(sample)}")
        return Compression(gain_db, small, sample, compression_point(gain_db, below, over))

    def _small_signal(self, frequency_hz: float, top_dbm: float) -> Sample:
        """Two readings must show one gain: the meter is live, and the amplifier linear."""
        tries = []
        for lower_db in (0.0, 10.0, 20.0):
            first_dbm, second_dbm = (top_dbm - lower_db - below for below in _SMALL_SIGNAL_DB)
            self._sampler.tune(frequency_hz, first_dbm - 10 * (self._top_dbm is None))
            if self._top_dbm is None:
                self._sampler.settled("gain")
                self._source.set_drive(min(first_dbm, self._source.ceiling_dbm))
            first = self._sampler.settled("gain")
            second = self._read(min(second_dbm, self._source.ceiling_dbm))
            if self._sampler.study():
                return self._small_signal(frequency_hz, top_dbm)
            step_db = second.drive_dbm - first.drive_dbm
            rise_db = second.power.forward - first.power.forward
            if step_db >= 5 and abs(rise_db - step_db) <= _LINEAR_WITHIN_DB:
                return second
            tries += [(abs(rise_db - step_db), second)] * (step_db >= 5)
        # Compression fades at lower drives. What is left is the error of the generator's steps.
        if tries and min(error_db for error_db, _ in tries) <= _STEP_DB:
            return tries[0][1] if tries[0][0] <= _STEP_DB else tries[-1][1]
        raise Stopped(
            f"the forward power at {_at(second)} does not follow the drive. Check the amplifier, "
            "the power sensor and their cables"
        )

    def _read(self, drive_dbm: float) -> Sample:
        return self._sampler.move(drive_dbm, "gain")


def _at(sample: Sample) -> str:
    return format_frequency(sample.frequency_hz)


def read_harmonics(
    context: Context, tap: ReceiverTap, sample: Sample, orders: list[int]
) -> dict[int, float]:
    """Decibels relative to the carrier, by order. NaN if the receiver was overloaded."""
    receiver: Receiver = context.instrument(tap.receiver)
    receiver.set_attenuation(min(_ATTENUATION_DB, receiver.most_attenuation_db))
    powers = {}
    for order in (1, *orders):
        frequency = order * sample.frequency_hz
        reading = receiver.measure(frequency, cispr_bandwidth_hz(frequency), ["peak"], _MEASURING_S)
        level = math.nan if reading.overloaded else reading.levels["peak"]
        powers[order] = level - DBUV_ABOVE_DBM + context.bench.table(tap.loss).at(frequency)
        context.record(
            "harmonic_readings",
            sync=False,
            sample=sample.number,
            order=order,
            reading_dbuv=level,
            power_dbm=powers[order],
        )
        # A receiver that is not connected would show no harmonics at all.
        if order == 1 and abs(powers[1] - sample.power.forward) > _AGREEMENT_DB:
            raise Stopped(
                f"at {_at(sample)}, {tap.receiver} shows {powers[1]:.1f} dBm forward and the power "
                f"meter {sample.power.forward:.1f} dBm. Check the receiver's cable and its loss"
            )
    return {order: powers[order] - powers[1] for order in orders}

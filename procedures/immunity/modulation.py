"""Shows that a modulation is really there, by what it does to the mean forward power."""

import math
from dataclasses import replace

from labemc.errors import Stopped
from labemc.roles.sources import Modulation
from labemc.units import format_frequency

from .sampling import Sample, Sampler
from .sensors import FORWARD

# A change of mean power smaller than this is lost among a meter's errors.
_LEAST_CHANGE_DB = 0.2
# With AM on, a reading this far under the carrier's is a fault, however a sensor weighs it.
_FALL_DB = 0.5
# Under what pulses should give: in one reading, and in the mean over several periods.
_PULSE_FALL_DB, _MEAN_PULSE_FALL_DB = 4.0, 2.0
# A reading may fall wholly between two pulses that are slower than this.
_SLOWEST_AVERAGED_HZ = 100.0
_READINGS, _SHORTEST_READING_S, _PERIODS = 8, 0.02, 3
# An amplifier that clips the peaks hides AM, so it is looked for lower down too.
_LOWER_DB = 8.0
# At this depth, a meter of mean power and one of peak power both read nearly the carrier.
_SHALLOW_PERCENT = 5.0


def mean_change_db(modulation: Modulation) -> float:
    share = modulation.percent / 100
    return 10 * math.log10(1 + share**2 / 2 if modulation.kind == "am" else share)


def can_be_shown(modulation: Modulation) -> bool:
    return abs(mean_change_db(modulation)) >= _LEAST_CHANGE_DB


def is_slow(modulation: Modulation) -> bool:
    return modulation.rate_hz < _SLOWEST_AVERAGED_HZ


def is_shown(modulation: Modulation, change_db: float) -> bool:
    """At least half of what theory gives, since sensors differ in how they weigh it."""
    return change_db / mean_change_db(modulation) >= 0.5


def has_fallen(modulation: Modulation, change_db: float) -> bool:
    """Whether one reading with the modulation on shows that the carrier has gone down."""
    if is_slow(modulation):
        return False
    if modulation.kind == "am":
        return change_db < -_FALL_DB
    return change_db < mean_change_db(modulation) - _PULSE_FALL_DB


def require_carrier(sampler: Sampler, carrier: Sample) -> None:
    """A meter that reads AM's peaks would hide a carrier that falls when AM comes on."""
    source, chosen = sampler.source, sampler.source.modulation
    assert chosen is not None
    source.modulate(False)
    if source.frequency_hz != carrier.frequency_hz:
        source.tune(carrier.frequency_hz, carrier.drive_dbm)
    source.set_drive(min(carrier.drive_dbm, source.ceiling_dbm))
    source.unmute()
    source.prepare_modulation(replace(chosen, percent=_SHALLOW_PERCENT))
    source.modulate(True)
    shallow = sampler.settled("modulation")
    source.modulate(False)
    source.prepare_modulation(chosen)
    fall_db = carrier.power.forward - shallow.power.forward + shallow.drive_dbm - carrier.drive_dbm
    if fall_db > _FALL_DB + 4 * sampler.meter_noise_db(FORWARD):
        raise Stopped(
            f"at {format_frequency(carrier.frequency_hz)} the carrier falls by {fall_db:.1f} dB "
            "when the modulation comes on. Check the generator"
        )


def prove(sampler: Sampler, frequency_hz: float, drive_dbm: float) -> float:
    """Returns the change that shows the modulation, from averaged readings, or raises."""
    source, modulation = sampler.source, sampler.source.modulation
    assert modulation is not None
    due_db = mean_change_db(modulation)
    readings = max(math.ceil(_PERIODS / modulation.rate_hz / _SHORTEST_READING_S), _READINGS)
    least_db = -_FALL_DB if modulation.kind == "am" else due_db - _MEAN_PULSE_FALL_DB
    for lower_db in (0.0, _LOWER_DB):
        source.tune(frequency_hz, drive_dbm - lower_db)
        carrier = sampler.move(
            min(drive_dbm - lower_db, source.ceiling_dbm), "modulation", readings=_READINGS
        )
        source.modulate(True)
        modulated = sampler.settled("modulation", readings=readings)
        source.modulate(False)
        change_db = modulated.power.forward - carrier.power.forward
        if change_db < least_db:
            break
        if is_shown(modulation, change_db):
            return change_db
    raise Stopped(
        f"at {format_frequency(frequency_hz)} the forward power changes by {change_db:+.1f} dB "
        f"when the modulation comes on, where {due_db:+.1f} dB is due. The modulator does not "
        "work, the carrier falls with it, or the meter does not read mean power"
    )

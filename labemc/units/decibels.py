"""Conversions between linear and logarithmic quantities."""

import math

_SYSTEM_OHMS = 50.0
DBUV_ABOVE_DBM = 90 + 10 * math.log10(_SYSTEM_OHMS)
# From dBµA/m to dBµV/m in the far field, as the standards round it.
FREE_SPACE_DB = 51.5
_SMALLEST_AMPLITUDE = 1e-12


def to_db(amplitude: float) -> float:
    """20 lg of a field or a voltage. Zero gives a very low finite value."""
    return 20 * math.log10(max(amplitude, _SMALLEST_AMPLITUDE))


def from_db(decibels: float) -> float:
    return math.pow(10, decibels / 20)


def dbm_to_watts(dbm: float) -> float:
    return math.pow(10, dbm / 10 - 3)


def dbm_to_volts(dbm: float) -> float:
    """The r.m.s. voltage across 50 ohms: U = sqrt(P R)."""
    return math.sqrt(dbm_to_watts(dbm) * _SYSTEM_OHMS)


def exact_db(difference: float) -> float:
    """For comparing with a bound: in floats, 13.1 less 10.0 is a little under 3.1."""
    return round(difference, 6)

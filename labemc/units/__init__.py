"""Quantities with units: reading them, converting them and writing them for people."""

from .decibels import (
    DBUV_ABOVE_DBM,
    FREE_SPACE_DB,
    dbm_to_volts,
    dbm_to_watts,
    exact_db,
    from_db,
    to_db,
)
from .display import (
    format_duration,
    format_frequency,
    format_quantity,
    format_range,
    format_time,
    format_unit,
)
from .quantities import base_unit, find_unit, normalise, parse, parse_any, to_base

__all__ = [
    "DBUV_ABOVE_DBM",
    "FREE_SPACE_DB",
    "base_unit",
    "dbm_to_volts",
    "dbm_to_watts",
    "exact_db",
    "find_unit",
    "format_duration",
    "format_frequency",
    "format_quantity",
    "format_range",
    "format_time",
    "format_unit",
    "from_db",
    "normalise",
    "parse",
    "parse_any",
    "to_base",
    "to_db",
]

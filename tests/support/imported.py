"""Imported traces built by hand, against the class B mains limit unless another is given."""

import math

import numpy as np

from labemc.limits import find_limit

from .offline import MAINS, MAINS_HZ, spectrum
from .records import entry, result

# It needs 200 Hz up to 150 kHz, and 9 kHz above.
LAMPS = "cispr15/mains/all"


def trace(detector, carriers=None, hertz=MAINS_HZ, floor=10.0, **columns):
    names = {"file": "scan.csv", "copy": columns.get("file", "scan.csv"), "name": detector}
    how = {"unit": "dBuV", "offset_db": 0.0, "processed": "", "rbw_hz": 9e3}
    points = {"frequencies_hz": hertz, "readings": spectrum(carriers or {}, floor, hertz)}
    kind = {"detector": detector, "ambient": False, "is_list": False}
    return names | how | kind | points | columns


def finals(detector, levels, **columns):
    """`levels` are by frequency in MHz."""
    hertz = np.array(list(levels)) * 1e6
    usual = {"is_list": True, "file": "finals.csv", "rbw_hz": math.nan}
    return trace(detector, levels, hertz, **usual | columns)


def imported(*traces, limit=MAINS, **method):
    usual = {"limit_offset_db": 0, "distance_m": None, "in_situ": False, "uncertainty": None}
    usual |= {key: [] for key in ("terms", "exempt_hz", "warnings", "damage")}
    return entry("imported", usual | {"limit": find_limit(limit).to_data()} | method, traces=traces)


def evaluated(*traces, **method):
    return result(imported(*traces, **method)).tests[0].evaluation

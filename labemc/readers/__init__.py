"""Readers for files that users and other tools write."""

from .corrections import Correction, read_correction, read_probe_calibration
from .model import ReadOptions, Trace, TraceFile
from .traces import read_traces

__all__ = [
    "Correction",
    "ReadOptions",
    "Trace",
    "TraceFile",
    "read_correction",
    "read_probe_calibration",
    "read_traces",
]

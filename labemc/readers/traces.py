"""Reads the traces of a file."""

import numpy as np

from . import vocabulary
from .model import NO_OPTIONS, ReadOptions, Trace, TraceFile
from .tables import read_table
from .text import decode


def read_traces(content: bytes, name: str, options: ReadOptions = NO_OPTIONS) -> TraceFile:
    table = read_table(decode(content, name), name)
    hertz = vocabulary.frequency_unit_in(table.titles[0]) or options.frequency_unit
    frequencies = np.array(table.numbers(0)) * vocabulary.HERTZ[hertz or "Hz"]
    order = np.argsort(frequencies)
    traces = []
    for column, title in enumerate(table.titles[1:], start=2):
        label, unit = vocabulary.split_unit(title)
        if options.column in (None, column, label):
            traces.append(
                Trace(
                    label or f"column {column}",
                    frequencies[order],
                    np.array(table.numbers(column - 1))[order],
                    unit or options.unit,
                    unit is not None,
                    hertz is not None,
                    vocabulary.detector_in(label) or options.detector,
                    file=name,
                    column=column,
                )
            )
    return TraceFile("plain table", [], [], traces)

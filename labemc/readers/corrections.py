"""Correction tables: decibels against frequency, never extrapolated."""

import bisect
import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..units import format_frequency, format_range
from .makers import AMPLITUDE_CORRECTION
from .model import NO_OPTIONS, Floats, ReadOptions, Trace, TraceFile
from .tables import LOG_INTERPOLATION
from .traces import read_traces

Role = Literal["factor", "loss", "gain"]

# A short cable may measure just under zero.
_NOISE_DB = 0.5
_LARGEST_DB = 300.0
# A linear factor is near 1. Beyond this, numbers without a unit are decibels.
_LARGEST_LINEAR = 5.0
_RATIOS = ("dB", "linear")
_FACTORS = (*_RATIOS, "dB/m", "dBS/m", "dBS", "dBOhm", "Ohm")
_REFLECTION = re.compile(r"(?<![a-z])s(11|22)(?![0-9])|return loss", re.I)
_GAIN = re.compile(r"gain|增益", re.I)
_LOSS = re.compile(r"loss|attenuation|损耗|插损|衰减", re.I)


@dataclass(frozen=True)
class Correction:
    """Interpolated as decibels against linear frequency."""

    name: str
    frequencies_hz: tuple[float, ...]
    decibels: tuple[float, ...]
    # What was inferred or converted in reading it.
    notes: tuple[str, ...] = ()

    @classmethod
    def constant(cls, decibels: float) -> "Correction":
        if abs(decibels) > _LARGEST_DB:
            raise InputError(f"{decibels:g} dB is not a possible correction")
        return cls(f"{decibels:g} dB", (0.0, 1e15), (decibels, decibels))

    def at(self, frequency_hz: float) -> float:
        self.require(frequency_hz, frequency_hz)
        above = bisect.bisect_left(self.frequencies_hz, frequency_hz)
        if self.frequencies_hz[above] == frequency_hz:
            return self.decibels[above]
        low, high = self.frequencies_hz[above - 1 : above + 1]
        share = (frequency_hz - low) / (high - low)
        return self.decibels[above - 1] * (1 - share) + self.decibels[above] * share

    def along(self, frequencies_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """NaN outside the table."""
        return np.interp(frequencies_hz, self.frequencies_hz, self.decibels, np.nan, np.nan)

    def require(self, low_hz: float, high_hz: float) -> None:
        first, last = self.frequencies_hz[0], self.frequencies_hz[-1]
        if low_hz < first or high_hz > last:
            raise InputError(
                f"{self.name} covers {format_range(first, last)}, but the test needs "
                f"{format_range(low_hz, high_hz)}. Calibrations are never extrapolated"
            )


def read_correction(
    content: bytes, name: str, role: Role, options: ReadOptions = NO_OPTIONS
) -> Correction:
    """In the role's own sign: a factor is added, and a loss and a gain are positive."""
    file = _read(content, name, options)
    trace = _only(file.traces, name)
    notes = _notes(file)
    unit = trace.unit
    if unit is None and (trace.values.min() <= 0 or trace.values.max() > _LARGEST_LINEAR):
        unit = "dB"
        notes = [note for note in notes if not note.startswith("The unit is not stated")]
        notes.append("The unit is not stated. It is taken as dB, which the values fit")
    decibels = _decibels(trace, unit, _FACTORS if role == "factor" else _RATIOS, role)
    if _REFLECTION.search(trace.name):
        raise InputError(f"{name}: '{trace.name}' is a reflection, which is not a {role}")
    if reason := _reason_to_turn(trace, decibels, role, file.format):
        decibels = 0.0 - decibels
        notes.append(f"{reason}, so its sign is turned to give a {role}")
    if role != "factor":
        _require_positive(trace, decibels, role, turned=bool(reason))
    return _correction(trace, decibels, notes, file)


def read_probe_calibration(
    content: bytes, name: str, options: ReadOptions = NO_OPTIONS
) -> list[Correction]:
    """True field over reading: one table, or three if the file has X, Y and Z columns."""
    file = _read(content, name, options)
    axes = [
        [t for t in file.traces if re.search(rf"(?<![a-z]){axis}(?![a-z])", t.name, re.I)]
        for axis in "xyz"
    ]
    by_axis = all(len(found) == 1 for found in axes)
    traces = [found[0] for found in axes] if by_axis else [_only(file.traces, name)]
    return [
        _correction(trace, _decibels(trace, trace.unit, _RATIOS, "calibration"), _notes(file), file)
        for trace in traces
    ]


def _read(content: bytes, name: str, options: ReadOptions) -> TraceFile:
    file = read_traces(content, name, options, purpose="correction")
    if file.damage:
        raise InputError(f"{name}{',' if file.damage[0][:4] == 'line' else ':'} {file.damage[0]}")
    for trace in file.traces:
        trace.require(unit=False)
        if trace.stops_hz is not None or trace.is_list:
            raise InputError(f"{name} lists bands or signals, and is not a correction table")
    return file


def _notes(file: TraceFile) -> list[str]:
    return [warning for warning in file.warnings if not warning.startswith("Left out unless")]


def _only(traces: list[Trace], name: str) -> Trace:
    transmissions = [trace for trace in traces if not _REFLECTION.search(trace.name)]
    traces = transmissions or traces
    if len({trace.name for trace in traces}) == 1:
        # A certificate may give one quantity both in decibels and as a ratio.
        traces = [trace for trace in traces if (trace.unit or "").startswith("dB")] or traces
    if len(traces) > 1:
        listed = ", ".join(f"{trace.column} '{trace.name}'" for trace in traces)
        raise InputError(
            f"{name} has several columns of values ({listed}). "
            f"Name one, as in --column {traces[0].column}"
        )
    return traces[0]


def _decibels(trace: Trace, unit: str | None, allowed: tuple[str, ...], role: str) -> Floats:
    if unit is None:
        raise InputError(
            f"{trace.file} does not state whether its values are dB or linear factors. Put "
            '"(dB)" or "(linear)" in the column\'s title, or give --unit dB or --unit linear'
        )
    if unit not in allowed:
        raise InputError(f"{trace.file} is in {unit}, but a {role} is in {' or '.join(allowed)}")
    with np.errstate(all="ignore"):
        decibels = trace.values if unit.startswith("dB") else 20 * np.log10(trace.values)
    if (wrong := ~(np.abs(decibels) <= _LARGEST_DB)).any():
        raise InputError(f"{_value(trace, int(wrong.argmax()))} is not a possible correction")
    return decibels


def _reason_to_turn(trace: Trace, decibels: Floats, role: Role, form: str) -> str | None:
    if trace.unit in ("dBOhm", "Ohm"):
        return "The table is a transfer impedance"
    if form.startswith(AMPLITUDE_CORRECTION):
        return "The table holds decibels to add" if role == "gain" else None
    if trace.transmission:
        return None if role == "gain" else "The table is a transmission"
    if role == "loss" and decibels.max() <= _NOISE_DB and decibels.mean() < 0:
        return "The table is negative throughout, as a transmission is"
    return None


def _require_positive(trace: Trace, decibels: Floats, role: Role, *, turned: bool) -> None:
    """The wrong sign would misstate a level by twice the table's value."""
    opposite, own = (_GAIN, _LOSS) if role == "loss" else (_LOSS, _GAIN)
    if not turned and opposite.search(trace.name) and not own.search(trace.name):
        raise InputError(f"{trace.file} holds '{trace.name}', but is used as a {role}")
    # An amplifier may be measured beyond its band.
    measured_gain = role == "gain" and trace.transmission and np.median(decibels) > 0
    if decibels.min() < -_NOISE_DB and not measured_gain:
        raise InputError(
            f"{_value(trace, int(decibels.argmin()))} gives a negative {role}, "
            f"but a {role} is positive"
        )


def _value(trace: Trace, row: int) -> str:
    frequency = format_frequency(float(trace.frequencies_hz[row]))
    return f"{trace.file}: {trace.values[row]:g} at {frequency}"


def _correction(trace: Trace, decibels: Floats, notes: list[str], file: TraceFile) -> Correction:
    frequencies = trace.frequencies_hz
    if LOG_INTERPOLATION in file.warnings and frequencies[0] > 0 and len(frequencies) > 1:
        # At steps of 1 %, straight lines against either axis are the same.
        steps = int((np.log(frequencies[-1]) - np.log(frequencies[0])) * 100) + 2
        dense = np.union1d(frequencies, np.geomspace(frequencies[0], frequencies[-1], steps))
        frequencies, decibels = dense, np.interp(np.log(dense), np.log(frequencies), decibels)
    return Correction(
        trace.file,
        tuple(frequencies.tolist()),
        tuple(decibels.tolist()),
        tuple(f"{trace.file}: {note}" for note in notes),
    )

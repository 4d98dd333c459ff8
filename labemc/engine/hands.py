"""Puts the prompts of instruments without remote control to the operator."""

import hashlib
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, Stopped, describe_os_error
from ..readers import ReadOptions, read_traces
from ..readers.model import Trace
from ..roles.hands import Value
from ..units import DBUV_ABOVE_DBM, format_frequency, format_range
from .operator import Question
from .steps import Step

if TYPE_CHECKING:
    from .context import Context

_OFFSETS_DB = {"dBuV": 0.0, "dBm": DBUV_ABOVE_DBM}
_TOPIC = "instrument"


class OperatorHands:
    def __init__(
        self, context: "Context", simulated: Callable[[Mapping[str, Any]], None] | None
    ) -> None:
        self._context = context
        self._simulated = simulated
        self._taken: set[bytes] = set()

    def arrange(self, aspect: str, value: str, instruction: str) -> None:
        self._context.arrange([Step(aspect, value, instruction)])

    def work(self, instruction: str, changes: Mapping[str, Any]) -> None:
        if self._context.attended or not self._simulated:
            self.read(f"{instruction} Then press Enter.", str)
        if self._simulated:
            self._simulated(changes)

    def read(self, question: str, parse: Callable[[str], Value]) -> Value:
        answer = self._context.ask(Question(_TOPIC, question, validate=parse), rf_off=False)
        if answer is None:
            raise Stopped(f"nobody was there to work an instrument by hand: {question}")
        return parse(answer)

    def read_trace(
        self,
        question: str,
        start_hz: float,
        stop_hz: float,
        step_hz: float,
        detector: str | None = None,
        bandwidth_hz: float | None = None,
    ) -> Any:
        def parse(name: str, content: bytes) -> Any:
            trace = _one_trace(name, content)
            _require_settings(trace, detector, bandwidth_hz, start_hz, stop_hz)
            # No two sweeps have the same noise. An old one would stand for another line or angle.
            if _digest(trace) in self._taken:
                raise ValueError("That is the trace of an earlier sweep. Export the new one.")
            return _on_grid(trace, start_hz, stop_hz, step_hz), _digest(trace)

        levels, digest = self.read(question, NamedFile(parse))
        self._taken.add(digest)
        return levels


class NamedFile:
    """Parses an answer that names a file. It keeps the content, which a recording needs."""

    def __init__(self, parse: Callable[[str, bytes], Any]) -> None:
        self._parse = parse
        # By answer. A replay puts the recorded content here, so that no file is opened.
        self.accepted: dict[str, bytes] = {}

    def __call__(self, answer: str) -> Any:
        path = Path(answer.strip().strip("\"'"))
        try:
            content = self.accepted[answer] if answer in self.accepted else path.read_bytes()
        except OSError as error:
            raise ValueError(f"cannot read {path}: {describe_os_error(error)}") from error
        parsed = self._parse(path.name, content)
        self.accepted[answer] = content
        return parsed

    def content_of(self, answer: str) -> bytes:
        self(answer)
        return self.accepted[answer]


def _digest(trace: Trace) -> bytes:
    return hashlib.sha256(trace.frequencies_hz.tobytes() + trace.values.tobytes()).digest()


def _one_trace(name: str, content: bytes) -> Trace:
    try:
        file = read_traces(content, name, ReadOptions())
    except InputError as error:
        raise ValueError(str(error)) from error
    if file.damage or len(file.traces) != 1:
        raise ValueError(" ".join(file.damage) or "Export one trace only.")
    (trace,) = file.traces
    if trace.unit not in _OFFSETS_DB or not trace.frequency_known or trace.corrected:
        raise ValueError("The file must state its units, and hold uncorrected dBuV or dBm.")
    return trace


def _require_settings(
    trace: Trace, detector: str | None, bandwidth_hz: float | None, start_hz: float, stop_hz: float
) -> None:
    """As far as the file states them. Another detector or bandwidth may read too low."""
    if detector and trace.detector not in (None, detector):
        raise ValueError(f"The file's detector is {trace.detector}. Sweep again with {detector}.")
    if trace.processed:
        raise ValueError(f"The trace is processed ({trace.processed}). Sweep again on max hold.")
    in_span = [rbw for low, high, rbw in trace.bandwidths if low < stop_hz and high > start_hz]
    for stated in filter(None, [trace.rbw_hz, *in_span]):
        if bandwidth_hz and not math.isclose(stated, bandwidth_hz, rel_tol=0.01):
            raise ValueError(
                f"The file's bandwidth is {format_frequency(stated)}. Sweep again with "
                f"{format_frequency(bandwidth_hz)}."
            )


def _on_grid(trace: Trace, start_hz: float, stop_hz: float, step_hz: float) -> Any:
    """Each point of the grid takes the highest level near it, so that no peak is lost."""
    hertz = trace.frequencies_hz
    covers = hertz[0] <= start_hz + step_hz / 2 and hertz[-1] >= stop_hz - step_hz / 2
    if not covers or np.diff(hertz).max(initial=0) > step_hz * 1.001:
        raise ValueError(
            f"The trace must cover {format_range(start_hz, stop_hz)} in steps of at most "
            f"{format_frequency(step_hz)}."
        )
    grid = np.linspace(start_hz, stop_hz, math.ceil((stop_hz - start_hz) / step_hz) + 1)
    levels = np.interp(grid, hertz, trace.values)
    nearest = np.rint((hertz - start_hz) / (grid[1] - grid[0])).astype(int)
    inside = (nearest >= 0) & (nearest < len(grid))
    with np.errstate(invalid="ignore"):
        np.maximum.at(levels, nearest[inside], trace.values[inside])
    return levels + _OFFSETS_DB[str(trace.unit)]

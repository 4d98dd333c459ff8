"""Puts the prompts of instruments without remote control to the operator."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError, Stopped, describe_os_error
from ..readers import ReadOptions, read_traces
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

    def read_trace(self, question: str, start_hz: float, stop_hz: float, step_hz: float) -> Any:
        return self.read(question, lambda name: _on_grid(name, start_hz, stop_hz, step_hz))


def _on_grid(name: str, start_hz: float, stop_hz: float, step_hz: float) -> Any:
    """Each point of the grid takes the highest level near it, so that no peak is lost."""
    path = Path(name.strip('"'))
    try:
        file = read_traces(path.read_bytes(), path.name, ReadOptions())
    except OSError as error:
        raise ValueError(f"cannot read {path}: {describe_os_error(error)}") from error
    except InputError as error:
        raise ValueError(str(error)) from error
    if file.damage or len(file.traces) != 1:
        raise ValueError(" ".join(file.damage) or "Export one trace only.")
    (trace,) = file.traces
    if trace.unit not in _OFFSETS_DB or not trace.frequency_known or trace.corrected:
        raise ValueError("The file must state its units, and hold uncorrected dBuV or dBm.")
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
    return levels + _OFFSETS_DB[trace.unit]

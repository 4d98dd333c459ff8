"""A slow sensor: a delay, a time constant and a moving average, one after the other."""

import math
from collections import deque
from collections.abc import Sequence

# After so many time constants, less than a millionth of a millionth of a step is left.
_FORGOTTEN = 28


class Response:
    def __init__(self, size: int, delay_s: float, constant_s: float, averaging_s: float) -> None:
        self._delay_s, self._constant_s, self._averaging_s = delay_s, constant_s, averaging_s
        self._input = [0.0] * size
        self._steps: deque[tuple[float, list[float]]] = deque()

    def note(self, time_s: float, values: Sequence[float]) -> None:
        """The input from now on."""
        step = [new - old for new, old in zip(values, self._input, strict=True)]
        if any(step):
            self._steps.append((time_s, step))
            self._input = list(values)

    def at(self, time_s: float) -> list[float]:
        memory_s = self._delay_s + self._averaging_s + _FORGOTTEN * self._constant_s
        while self._steps and self._steps[0][0] < time_s - memory_s:
            self._steps.popleft()
        shown = self._input
        for began_s, step in tuple(self._steps):
            left = self._left(time_s - began_s - self._delay_s)
            shown = [value - left * size for value, size in zip(shown, step, strict=True)]
        return [max(value, 0.0) for value in shown]

    def _left(self, since_s: float) -> float:
        """The share of a step that does not show yet."""
        if since_s <= 0:
            return 1.0
        if not self._averaging_s:
            return self._decay(since_s)
        opens_s = since_s - self._averaging_s
        area = self._constant_s * (self._decay(max(opens_s, 0)) - self._decay(since_s))
        return (max(-opens_s, 0) + area) / self._averaging_s

    def _decay(self, since_s: float) -> float:
        return math.exp(-since_s / self._constant_s) if self._constant_s else 0.0

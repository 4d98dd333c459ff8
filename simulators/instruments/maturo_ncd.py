"""A simulated Maturo NCD with a mast at 0 and a turntable at 1. It answers only queries."""

import math
import re

from ..device import SERIAL
from .motors import STARTING_S, Axis, Motors

_LEAST_BUSY_S = 0.5
_LONGEST_LINE = 32


class Ncd(Motors):
    def answer(self, line: str) -> str | None:
        if line == "*IDN?":
            return f"Maturo,NCD_{SERIAL}"
        if match := re.fullmatch(r"LD ([0-9]+) DV", line):
            self._selected = {0: self.mast, 1: self.table}.get(int(match[1]))
            return None if self._selected else "E - D"
        if self._selected is None or len(line) > _LONGEST_LINE:
            return "E - D"
        reply = self._obey(self._selected, line, self.clock.now())
        return reply if reply is None or isinstance(reply, str) else f"{round(reply):<5}"

    def _obey(self, axis: Axis, line: str, now: float) -> str | float | None:
        if match := re.fullmatch(r"LD (-?[0-9]+\.?[0-9]*) (CM|DG) NP GO", line):
            if match[2] != axis.unit or not axis.low <= float(match[1]) <= axis.high:
                return "E - V"
            axis.head_for(float(match[1]), now)
            axis.ordered_s = now
        elif axis is self.mast and line in ("PV", "PH"):
            self.polarise(vertical=line == "PV")
            axis.ordered_s = now
        elif line == "ST":
            self.stop(axis)
            axis.ordered_s = -math.inf
        else:
            return self._register(axis, line, now)
        return None

    def _register(self, axis: Axis, line: str, now: float) -> str | float:
        self.tell_world(axis)
        # BU rises late, and rises even if there is nowhere to go.
        running_s = now - axis.ordered_s - STARTING_S
        under_way = axis.position(now) != axis.target or self.is_turning(axis)
        busy = running_s >= 0 and (under_way or running_s < _LEAST_BUSY_S)
        registers = {"CP": axis.position(now), "BU": int(busy)}
        if axis is self.mast:
            registers |= {"LL": axis.low, "UL": axis.high, "P?": int(self.vertical)}
        else:
            registers |= {"CL": axis.low, "WL": axis.high}
        return registers.get(line, "E - V")

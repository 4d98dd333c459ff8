"""A simulated Innco CO3000 with one mast and one turntable. It answers every command."""

import re

from ..device import SERIAL
from .motors import Axis, Motors


class Co3000(Motors):
    def answer(self, line: str) -> str:
        reply = self._obey(" ".join(line.upper().split()), self.clock.now())
        return reply if isinstance(reply, str) else f"{reply:g}"

    def _obey(self, line: str, now: float) -> str | float:
        if line == "*IDN?":
            return f"inncoCO3000/{SERIAL}/1.02.62"
        if line == "*OPT?":
            return "MA1,DT1" + ",0" * 14
        if line in ("ST", "ES"):
            for axis in (self.mast, self.table):
                self.stop(axis)
            return 1
        if match := re.fullmatch(r"LD (\w+) DV", line):
            devices = {"MA1": self.mast, "0": self.mast, "DT1": self.table, "1": self.table}
            self._selected = devices.get(match.group(1))
            return self._selected.address if self._selected else "E - D"
        return self._obey_axis(self._selected, line, now) if self._selected else "E - D"

    def _obey_axis(self, axis: Axis, line: str, now: float) -> str | float:
        is_mast = axis is self.mast
        turning = self.is_turning(axis)
        position = axis.position(now)
        if line in ("CP", "BU", "P?"):
            self.tell_world(axis)
        if match := re.fullmatch(r"LD (-?[0-9]+\.?[0-9]*) (CM|DG) NP( GO)?", line):
            if match.group(2) != axis.unit or not axis.low <= float(match.group(1)) <= axis.high:
                return "E - V"
            axis.loaded = float(match.group(1))
            return self._obey_axis(axis, "GO", now) if match.group(3) else 1
        if line == "GO":
            axis.head_for(axis.loaded, now)
            return 1
        if is_mast and line in ("PV", "PH"):
            self.polarise(vertical=line == "PV")
            return 1
        replies = {"CP": round(position, 1), "BU": int(position != axis.target or turning)}
        if is_mast:
            replies |= {"LL": axis.low, "UL": axis.high, "P?": int(self.vertical != turning)}
        else:
            replies |= {"CL": axis.low, "WL": axis.high}
        return replies.get(line, "E - S")

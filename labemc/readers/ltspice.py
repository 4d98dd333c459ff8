"""LTspice's export of an FFT or an AC analysis, as a plain table of magnitudes."""

import math
import re

from .cells import NUMBER
from .sheet import Sheet

LTSPICE = "LTspice export"

_POLAR = re.compile(rf"\(({NUMBER.pattern})dB,[^()]*\)")
_CARTESIAN = re.compile(r"([-+]?[0-9.]+e[-+][0-9]+),([-+]?[0-9.]+e[-+][0-9]+)")


def is_ltspice(sheet: Sheet) -> bool:
    if not sheet.text(0).startswith("Freq.\t"):
        return False
    rows = (sheet.text(line).split("\t")[-1].strip() for line in range(1, min(len(sheet), 4)))
    return any(_POLAR.fullmatch(cell) or _CARTESIAN.fullmatch(cell) for cell in rows)


def as_table(sheet: Sheet) -> Sheet:
    """Line for line. Each run of a stepped simulation gets titles of its own."""
    names = sheet.text(0).split("\t")[1:]
    lines, runs = [], 0
    for line in range(len(sheet)):
        text = sheet.text(line)
        stepped = text.startswith("Step Information")
        if stepped or not line:
            runs += stepped
            run = f" run {runs}" * stepped
            text = "\t".join(["Frequency (Hz)", *(f"{name}{run} [dB]" for name in names)])
        lines.append("\t".join(map(_magnitude, text.split("\t"))))
    return Sheet("\n".join([*lines, ""]).encode(), sheet.name)


def _magnitude(cell: str) -> str:
    if polar := _POLAR.fullmatch(cell.strip()):
        return polar[1]
    if (parts := _CARTESIAN.fullmatch(cell.strip())) and all(map(NUMBER.fullmatch, parts.groups())):
        return repr(20 * math.log10(max(math.hypot(*map(float, parts.groups())), 1e-14)))
    return cell

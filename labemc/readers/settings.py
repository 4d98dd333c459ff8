"""The settings that instruments write above their rows, found by their labels."""

import math
import re
from dataclasses import dataclass, field

from . import cells, vocabulary

_LABELS = {
    "points": r"values|num(ber)? ?(of )?points|(sweep |ui data |data )?points|(扫描)?点数",
    "start": r"x ?start|start( freq(uency)?)?|起始频率",
    "stop": r"x ?stop|stop( freq(uency)?)?|终止频率",
    "centre": r"cent(er|re)( freq(uency)?)?|中心频率",
    "span": r"span( freq(uency)?)?",
    "rbw": r"rbw|res(olution)? ?(bw|bandwidth)|(if|meas) ?(bw|bandwidth)|分辨率带宽",
    "x unit": r"x[- ]?(axis )?units?|freq(uency)? units?|频率单位",
    "unit": r"y[- ]?(axis )?units?|(data |level |amplitude )?units?|trace data: ?\(unit|单位",
    "reference": r"ref(erence)? level",
    "offset": r"(ref(erence)? )?level offset|ref offset|external gain",
    "detector": r"(trace |final )?detector( type)?|detection|检波器|检波方式",
    "mode": r"trace (mode|type)|(trace processing )?function",
    "average type": r"average type",
    "names": r"trace name",
    "transducer": r"transducer( name)?|primary transducer|(amplitude )?corrections?( state)?",
    "second transducer": r"secondary transducer",
    "antenna unit": r"antenna unit",
    "interpolation": r"(frequency )?interpolation",
    "overload": r"(if |rf |adc |input )?(overload|ovld)|过载",
}
_KEYS = list(_LABELS)
_LABEL = re.compile(
    "(?:"
    + "|".join(f"(?P<k{n}>{rule})" for n, rule in enumerate(_LABELS.values()))
    + r")(?: ?[(\[](?P<hertz>[kmg]?hz)[)\]])?(?:$| *[:=] *(?P<value>.*)| +(?P<word>[-+0-9].*|\S+))",
    re.I,
)
_FREQUENCIES = ("start", "stop", "centre", "span", "rbw")
_SWITCHED_OFF = re.compile(r"[- ]*|off|no(ne)?|false|0(\.0*)?|n/a|无|否|关", re.I)


def is_on(word: str) -> bool:
    return not _SWITCHED_OFF.fullmatch(word)


@dataclass
class Settings:
    """Each key has the cells that follow its label, for each time that it occurs."""

    found: dict[str, list[list[str]]] = field(default_factory=dict)
    # Of frequencies that are written without a unit.
    scale: float = 1.0

    def updated(self, rows: list[list[str]]) -> "Settings":
        """What a later trace does not set again stays as it was, but for its own name and size."""
        new: dict[str, list[list[str]]] = {}
        for row in rows:
            for key, values in _pairs(row):
                new.setdefault(key, []).append(values)
        kept = {key: values for key, values in self.found.items() if key != "names"}
        return Settings(kept | new, self.scale)

    def cells(self, key: str) -> list[str]:
        return self.found.get(key, [[]])[-1]

    def text(self, key: str, trace: int = 0, traces: int = 1) -> str:
        """A row may give one value for all traces, or one for each."""
        values = self.cells(key)
        if len(values) > 1 and traces > 1:
            return values[trace] if trace < len(values) else ""
        return values[0] if values else ""

    def number(self, key: str) -> float | None:
        text = self.text(key)
        text = found[0] if (found := cells.quantity(text)) else text
        value = cells.to_float(text) if cells.NUMBER.fullmatch(text) else math.nan
        return value if math.isfinite(value) else None

    def hertz(self, key: str) -> list[float]:
        """Every value: a scan has one for each of its ranges."""
        return [value for row in self.found.get(key, []) for value in self._hertz(row)]

    def states_unit(self, key: str) -> bool:
        return any(map(vocabulary.frequency_unit_in, self.cells(key)))

    def band(self) -> tuple[float, float] | None:
        starts, stops = self.hertz("start"), self.hertz("stop")
        if starts and stops:
            return min(starts), max(stops)
        centres, spans = self.hertz("centre"), self.hertz("span")
        if centres and spans:
            return centres[-1] - spans[-1] / 2, centres[-1] + spans[-1] / 2
        return None

    def _hertz(self, row: list[str]) -> list[float]:
        found = []
        row = [cell for cell in row if cell]
        shared = next(filter(None, map(vocabulary.frequency_unit, row)), None)
        for place, cell in enumerate(row):
            number, unit = cells.quantity(cell) or (cell, None)
            if cells.NUMBER.fullmatch(number):
                unit = unit or vocabulary.frequency_unit("".join(row[place + 1 : place + 2]))
                scale = vocabulary.HERTZ.get(unit or shared or "", self.scale)
                found.append(round(cells.to_float(number) * scale, 4))
            elif not vocabulary.frequency_unit(cell):
                break
        return [value for value in found if math.isfinite(value)]


def _pairs(row: list[str]) -> list[tuple[str, list[str]]]:
    pairs = []
    row = [cell[:200] for cell in row]
    for place, cell in enumerate(row[:12]):
        label = _LABEL.fullmatch(cell.lstrip("#! ").replace("_", " "))
        if label is None:
            continue
        key = next(key for n, key in enumerate(_KEYS) if label[f"k{n}"] is not None)
        # Only frequencies share a line with other settings.
        if place and key not in _FREQUENCIES and row[0] not in "#!":
            continue
        # "RBW Filter,Gaussian" is another setting, but "! DATA UNIT dBm" is this one.
        if label["word"] and place + 1 < len(row):
            continue
        inline = label["value"] or label["word"]
        values = ([inline] if inline else []) + row[place + 1 :]
        if key in _FREQUENCIES and not cells.is_number(next(filter(None, values), "")):
            continue
        pairs.append((key, [*values, label["hertz"]] if label["hertz"] else values))
    return pairs

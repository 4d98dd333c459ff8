"""The settings that instruments write above their rows, found by their labels."""

import math
import re
from dataclasses import dataclass, field

from . import cells, lines, vocabulary
from .titles import is_frequency

_LABELS = {
    "points": r"values|num(ber)? ?(of )?points|(sweep |trace |ui data |data )?points"
    r"|no\.? of points|point count|(扫描|数据)?点数",
    "start": r"[xf] ?start|start( ?freq(uency)?\.?)?|freq(uency)? start|(起始|开始)频率",
    "stop": r"[xf] ?stop|stop( ?freq(uency)?\.?)?|freq(uency)? stop|end freq(uency)?"
    r"|(终止|截止|结束|停止)频率",
    "centre": r"cent(er|re)( ?freq(uency)?\.?)?|中心频率",
    "span": r"(freq(uency)? )?span|span freq(uency)?|扫宽|频率跨度",
    "range": r"(freq(uency|\.)?|scan|sweep) range|(频率|扫描)范围",
    "x scale": r"x[- ]?axis( scale)?|(freq(uency)?|sweep) (scale|spacing)",
    "rbw": r"rbw|res(olution)? ?(bw|bandwidth)|(if|meas) ?(bw|bandwidth)|分辨率带宽",
    "vbw": r"vbw|vid(eo)? ?(bw|band ?width|filter)|视频带宽",
    "video filter": r"(vbw|video bandwidth) enabled?",
    "step": r"(f|freq(uency)? )?step( size)?|步进|步长",
    "sweep time": r"swt|swp|(sweep|scan) ?time|扫描时间",
    "dwell": r"(scan )?dwell( ?time)?|meas(\.|ure|urement|uring)? ?time|(hold|step) time"
    r"|time per point|驻留时间|测量时间",
    "sweep type": r"(sweep|scan) (type|mode)|扫描(类型|方式|模式)",
    "attenuation": r"(actual )?(rf |input |mech(anical)? )?att(en(uation|uator)?|n)?\.?"
    r"|(输入|射频)?衰减器?",
    "second attenuation": r"el(ec(tronic)?)? att(en(uation)?)?",
    "ranging": r"auto ?rang(e|ing)",
    "line": lines.CAPTION,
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
    "remarked line": lines.REMARK,
}
_KEYS = list(_LABELS)
_NAMES = "|".join(f"(?P<k{n}>{rule})" for n, rule in enumerate(_LABELS.values()))
_TITLED = rf"(?:{_NAMES})(?: ?[(\[](?P<unit>[kmg]?hz|[mu]?s|db)[)\]])?"
_LABEL = re.compile(rf"{_TITLED}(?: *[:=] *(?P<value>.*))?", re.I)
# Tried second, since "VBW Enable" is no VBW.
_LABEL_AND_WORD = re.compile(rf"{_TITLED} +(?P<value>[-+0-9].*|\S+)", re.I)
_NUMERIC = (
    *("start", "stop", "centre", "span", "rbw", "vbw", "step"),
    *("sweep time", "dwell", "attenuation", "second attenuation"),
)
_TIME = re.compile(rf"({cells.NUMBER.pattern}) ?(\D*)")
# Where a further setting begins, in a heading such as "RBW 9 kHz  VBW 30 kHz  SWT 2 s".
_NEXT = re.compile(r"(?<=[0-9zsB])[;, ]+(?=(?:[rv]bw|swt|att|sweep time|stop|span)\b)", re.I)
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

    def numbers(self, key: str) -> list[float]:
        firsts = (next(filter(None, row), "") for row in self.found.get(key, []))
        found = (cells.NUMBER.match(text) for text in firsts)
        return [cells.to_float(number.group()) for number in found if number]

    def seconds(self, key: str) -> list[float]:
        """Without a unit, the longest that the number can mean."""
        found = []
        for row in self.found.get(key, []):
            first, *rest = [cell.lower() for cell in row if cell] or [""]
            if time := _TIME.fullmatch(first):
                unit = time[2] or next((cell for cell in rest if cell in vocabulary.SECONDS), "s")
                found.append(cells.to_float(time[1]) * vocabulary.SECONDS.get(unit, math.nan))
        return [value for value in found if 0 < value < math.inf]

    def states_unit(self, key: str) -> bool:
        return any(map(vocabulary.frequency_unit_in, self.cells(key)))

    def band(self) -> tuple[float, float] | None:
        starts, stops = self.hertz("start"), self.hertz("stop")
        if starts and stops:
            return min(starts), max(stops)
        centres, spans = self.hertz("centre"), self.hertz("span")
        if centres and spans:
            return centres[-1] - spans[-1] / 2, centres[-1] + spans[-1] / 2
        return (starts[-1], starts[-1] + spans[-1]) if starts and spans else None

    def described_range(self) -> tuple[float, float] | None:
        """Such as "150 kHz - 30 MHz"."""
        text = re.sub(
            r" *(?:(?<!e)-|~|—|\.\.+|…|\bto\b|至|到) *", "\t", "\t".join(self.cells("range"))
        )
        ends = text.split("\t")
        last = cells.quantity(ends[-1])
        hertz = self._hertz([*ends[:-1], *last] if last else ends)
        return (hertz[0], hertz[1]) if len(hertz) == 2 and self.states_unit("range") else None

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
    row = [part for cell in row[:12] for part in _NEXT.split(cell[:200])] + row[12:]
    if len(row) == 1 and (line := lines.line_of(row[0])):
        return [("line", [line])]
    for place, cell in enumerate(row[:12]):
        text = cell.lstrip("#! ").replace("_", " ")
        label = _LABEL.fullmatch(text) or _LABEL_AND_WORD.fullmatch(text)
        if label is None:
            continue
        key = next(key for n, key in enumerate(_KEYS) if label[f"k{n}"] is not None)
        # Few settings share a line with others.
        shared = key in _NUMERIC or (key in ("line", "points") and not _are_titles(row))
        if place and not shared and row[0] not in "#!":
            continue
        # "RBW Filter,Gaussian" is another setting, but "! DATA UNIT dBm" is this one.
        word = label["value"] if label.re is _LABEL_AND_WORD else ""
        measured = key in _NUMERIC and (cells.quantity(word) or re.search("[0-9] ?[mu]?s$", word))
        if word and place + 1 < len(row) and not measured:
            continue
        inline = label["value"]
        values = ([inline] if inline else []) + row[place + 1 :]
        first = next(filter(None, values), "")
        is_time = key in ("sweep time", "dwell") and _TIME.fullmatch(first)
        if (key in _NUMERIC or (key == "points" and place)) and not (
            cells.is_number(first) or is_time
        ):
            continue
        if key == "detector" and _are_titles(row):
            continue
        if key == "remarked line":
            parts = [part for value in values for part in re.split("[,;，；]", value)]
            values = sorted(set(filter(None, map(lines.line_of, parts))))
            if len(values) != 1 or _are_titles(row):
                continue
        if key == "line":
            alone = len(row) <= 2 and not place and not word
            if _are_titles(row) or not (lines.line_of(first) or (alone and _is_label(first))):
                continue
            values = values if all(map(lines.line_of, values)) else [first]
        pairs.append((key, [*values, label["unit"]] if label["unit"] else values))
    return pairs


def _are_titles(row: list[str]) -> bool:
    return not any(map(cells.is_number, row)) and any(map(is_frequency, row))


def _is_label(text: str) -> bool:
    """Such as "+" or "B", but not the mains voltage, nor several lines together."""
    return bool(re.fullmatch(r"[a-z]{0,4}[-+]|[a-z1-4]|pe|[a-z]相|[正负]极?", text, re.I))

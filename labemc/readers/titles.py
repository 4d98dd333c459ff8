"""The titles of a block's columns, and what they say of each column."""

import re

from . import vocabulary
from .cells import is_number, unit_of

_LONGEST = 200
_FREQUENCY = re.compile(
    r"freq|fréq|frecuencia|频率|頻率|频点|周波数|^f(?![a-z0-9])|^stimulus", re.I
)
_BANDWIDTH = re.compile(r"rbw|(?<![a-z])(if ?)?bw\b|(?<!video )band ?width|带宽", re.I)
_OTHER_HERTZ = re.compile(
    r"vbw|video|step|span|offset|db\S* ?/ ?[kmg]?hz|步进|[0-9] ?[kmg]?hz", re.I
)
_START = re.compile(r"(?<![a-z])f?(start|low(er)?|from|min|begin)(?![a-z])|起始|开始|下限", re.I)
_STOP = re.compile(r"(?<![a-z])f?(stop|high(er)?|upper|to|max|end)(?![a-z])|终止|截止|上限", re.I)
_AUXILIARY = re.compile(
    r"(?<![a-z])(delta|margin|diff|phase|ang|angle|deg|azimuth|height|time|timestamp|date|index"
    r"|uncertainty|unc|temp|temperature|remarks?|comments?|notes?|overload|ovld|v?swr|arg|degrees?"
    r"|rank(ing)?|turn ?table|mast|tower|dwell|sub ?range|humidity|verdict)(?![a-z])"
    r"|^(sig(nal)?|mrk|mk|trc|no|nr|n|#|id|point|marker|range|band|pol|line|unnamed: 0|item|row|idx"
    r"|order|seq|num(ber)?|count|table|att(en)?)\.?$|(?<![a-z])(no\.?|nr\.?|number|#)$|^over\b"
    r"|[(\[](c?m|[mu]?s|°c?|%)[)\]]|排[名序]|转台|方位|线路|序号|编号|余量|裕量|相位|角度|高度|时间|备注|不确定度|过载|Δ",
    re.I,
)
LIMIT = re.compile(r"limit(?!er)|(?<![a-z])lim(?![a-z])|grenzwert|限值", re.I)
MARGIN = re.compile(r"delta|margin|余量|裕量", re.I)
WORDED = re.compile(
    r"remarks?|comments?|notes?|line|pol\w*\.?|det(ector)?|verdict|status|备注|检波器|极化|线路",
    re.I,
)
VIDEO = re.compile(r"vbw|video|视频带宽", re.I)
DWELL = re.compile(r"dwell|meas\w*\.? ?time|驻留时间|测量时间", re.I)
ATTENUATION = re.compile(r"^((rf|input) att\w*|att\.?|(输入|射频)衰减)( ?[(\[]db[)\]])?$", re.I)
CORRECTION = re.compile(r"ampcor|corr(\b|ect(ion)?\b)|transd|factor|修正|系数|因子", re.I)
LOSS_OR_GAIN = re.compile(r"loss|gain|cable|pre-?amp|损耗|线损|插损|增益", re.I)
_READING = re.compile(r"(?<![a-z])(read|raw|meter|uncorr)|读[数值]", re.I)
_CORRECTED = re.compile(r"(?<![a-z])corr|修正后|已修正", re.I)
_AMBIENT = re.compile(r"ambient|background|noise[ _]?floor|环境|背景|底噪|本底", re.I)
_WITH_EUT = re.compile(
    r"(?<![a-z])([ed]ut(?![ _]off)|with|incl|and|minus|less|over|above|corr|sub|remov|cancel)"
    r"|(?<!pk)\+|[含加减除]|受试|样品",
    re.I,
)
TRANSMISSION = re.compile(r"(?<![a-z])s(2,?1|1,?2)(?![0-9])|transmission", re.I)


def is_reading(name: str) -> bool:
    """As the receiver showed it, before any correction."""
    return bool(_READING.search(name)) and not _CORRECTED.search(name)


def is_ambient(name: str) -> bool:
    return bool(_AMBIENT.search(name)) and not _WITH_EUT.search(name)


def is_bandwidth(title: str) -> bool:
    return bool(_BANDWIDTH.search(title)) and not VIDEO.search(title)


def is_frequency(title: str) -> bool:
    if is_bandwidth(title) or _OTHER_HERTZ.search(title):
        return False
    if vocabulary.frequency_unit_in(title):
        return True
    # "Frequency response (dB)" is a value.
    return bool(_FREQUENCY.search(title)) and not vocabulary.split_unit(title[:_LONGEST])[1]


def is_auxiliary(title: str) -> bool:
    in_hertz = vocabulary.frequency_unit_in(title) and not re.search(r"db", title, re.I)
    name, unit = vocabulary.split_unit(title)
    if (
        unit
        and unit != "dB"
        and not MARGIN.search(title)
        and not re.search(r"unc|diff", name, re.I)
    ):
        return False  # "Phase L1 (dBuV)" and "N (dBuV)" are levels
    return bool(_AUXILIARY.search(title) or in_hertz or (is_bandwidth(title) and not unit))


def are_band_edges(first: str, second: str) -> bool:
    return bool(_START.search(first) and _STOP.search(second))


def find_titles(heading: list[list[str]], separator: str, width: int) -> list[str]:
    """From the last row, joined with the row above where that names its units or its groups."""
    rows = [_cleaned(row, separator, width) for row in heading[-5:]]
    rows = [row for row in rows if any(re.search(r"[^\W_]", cell) for cell in row)]
    # A remark may stand between the titles and the rows.
    if len(rows) > 1 and not _may_be_titles(rows[-1]) and any(map(is_frequency, rows[-2])):
        rows.pop()
    if not rows or not _may_be_titles(rows[-1]):
        return []
    titles = rows.pop()
    # The first column may have no title, and then nothing marks its place.
    if len(titles) == width - 1 and not any(map(is_frequency, titles)):
        titles = ["", *titles] if vocabulary.split_unit(titles[0])[1] else titles
    named = bool(rows) and _may_be_titles(rows[-1]) and not rows[-1][0].endswith(":")
    if named and _only_units(titles) and len(rows[-1]) >= max(len(titles), 2):
        names = rows.pop()
        units = [re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit) for unit in _padded(titles, len(names))]
        titles = [f"{n} ({u})" if u else n for n, u in zip(names, units, strict=True)]
    if rows and 1 < len(rows[-1]) <= len(titles) and _names_groups(rows[-1], titles):
        group = ""
        for column, name in enumerate(_padded(rows[-1], len(titles))):
            group = name or group
            titles[column] = f"{group} {titles[column]}".strip()
    return titles


def _cleaned(row: list[str], separator: str, width: int) -> list[str]:
    if row[0] != "#" or len(row) != width:
        row = [row[0].lstrip("#!%/ "), *row[1:]]
    row = [cell[:_LONGEST] for cell in row]
    if len(row) == 1 and _FREQUENCY.search(row[0]):
        if re.fullmatch(r"(\[[^\[\]]*\] *){2,}", row[0]):
            return re.findall(r"\[([^\[\]]*)\]", row[0])
        return re.split(r" *[,;\t] *| {2,}", row[0])
    if separator == " ":
        row = row[1:] if not row[0] else row
        if len(row) == 1 and re.fullmatch(r"\S+ +\S+", row[0]):
            parts = row[0].split()
            return [part.strip("[]") for part in parts] if width == 2 else parts
        # Titles of several words cannot be told apart, unless there are just two.
        if len(row) > width:
            return [row[0], " ".join(row[1:])] if width == 2 and is_frequency(row[0]) else []
    return row


def _may_be_titles(row: list[str]) -> bool:
    if len(row) < 2:
        return bool(row and vocabulary.frequency_unit(row[0]))
    return not any(map(is_number, row)) and ": " not in row[0]


def _only_units(row: list[str]) -> bool:
    return any(map(unit_of, row)) and all(
        unit_of(cell) or re.fullmatch(r"[(\[].*[)\]]|-*|deg|°|%|c?m|m?s", cell) for cell in row
    )


def _names_groups(above: list[str], titles: list[str]) -> bool:
    """As merged cells do, such as a class above its detectors."""
    named = [title for title in titles if title]
    repeated = len(set(named)) < len(named)
    return not any(map(is_number, above)) and ((repeated and "" in above) or not titles[0])


def _padded(row: list[str], width: int) -> list[str]:
    return row + [""] * (width - len(row))

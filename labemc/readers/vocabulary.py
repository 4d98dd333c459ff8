"""The words that files use for units, detectors and trace modes."""

import re

from ..units import normalise

HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
DETECTORS = ("peak", "qp", "av", "rms")
UNITS = (
    *("dBuV", "dBm", "dBuV/m", "dBuA", "dBuA/m", "dBpW", "dBpT", "dBmV", "dBmV/m", "dBV", "dBV/m"),
    *("dBW", "dB", "dB/m", "dBS/m", "dBS", "dBi", "dBc", "dBOhm", "Ohm", "V/m", "mV/m", "uV/m"),
    *("A/m", "uA/m", "V", "mV", "uV", "mA", "uA", "W", "mW", "linear"),
)

_UNITS = {unit.lower(): unit for unit in UNITS} | {
    "db1/m": "dB/m",
    "dbm-1": "dB/m",
    "dbm^-1": "dB/m",
    "dbmw": "dBm",
    "线性": "linear",
    "multiplier": "linear",
}
_HERTZ = {unit.lower(): unit for unit in HERTZ} | {
    "赫兹": "Hz",
    "千赫": "kHz",
    "兆赫": "MHz",
    "吉赫": "GHz",
}
_HERTZ_WORD = re.compile(r"(?<![a-z])[kmg]?hz(?![a-z])|[千兆吉]赫|赫兹", re.I)
# Takes the whole spelling, so that neither dBm/Hz nor a garbled dB?V passes for a shorter unit.
_DECIBEL_WORD = re.compile(r"(?<![a-z])db(?: (?:u[va]|ohms?|m)(?![a-z]))?[^\s()\[\],;:_]*", re.I)
_REFERENCE_IN_BRACKETS = re.compile(r"db ?[(\[]([ump][vawt](?:/\w+)?|ohms?|[s1v]/m)[)\]]", re.I)
_LINEAR_WORD = re.compile(r"linear|线性|multiplier|\bV/m\b", re.I)
_DETECTOR_WORDS = (
    ("rms-average", r"rms ?(av|avg|average)|crms|ravg"),
    ("qp", r"q ?p[kd]?|q(uasi)? ?peak|准峰值"),
    ("minimum", r"(min|minimum|neg|negative|minus) ?(peak|pk)|negative|neg"),
    ("rms", r"rms|有效值|均方根值?"),
    ("av", r"(cispr|emi|c|e)? ?(av|avg|ave|aver|average)|平均值?"),
    ("peak", r"(cispr|max|pos|positive|plus|auto)? ?(peak|pk)|positive|pos|(自动|正|最大)?峰值"),
    ("sample", r"sample|samp|取样|采样"),
    ("normal", r"normal|norm|rosenfell"),
)
_MIN_HOLD = re.compile(r"min(imum)?[ ._-]*h(old|ld)?(?![a-z])|最小值?保持", re.I)
_MINIMUM = re.compile(
    r"(?<![a-z0-9])(?<![0-9] )(min(imum|ima|imal)?|lowest|trough)(?![a-z])"
    r"|(?<![a-z])(min(imum)?|neg(ative)?|minus)[ ._-]*(peak|pk)|(?<![a-z])n(peak|pk)"
    r"|(?<![a-z])(peak|pk)[ ._-]*min|(?<![a-z])(peak|pk)-(?! ?[a-z0-9])|(?<![^ (])-(peak|pk)"
    r"|最小|负峰|谷值",
    re.I,
)
SECONDS = {"s": 1.0, "sec": 1.0, "秒": 1.0, "ms": 1e-3, "msec": 1e-3, "毫秒": 1e-3, "us": 1e-6}


def frequency_unit(text: str) -> str | None:
    """The frequency unit that the text spells and nothing else."""
    return _HERTZ.get(normalise(text).strip("()[] ").lower())


def frequency_unit_in(title: str) -> str | None:
    found = _HERTZ_WORD.search(title)
    return _HERTZ[found.group().lower()] if found else None


def level_unit(text: str) -> str | None:
    """The unit that the text spells and nothing else."""
    spelt = re.sub(r"[\s()\[\]]", "", normalise(text.lower()))
    spelt = re.sub("ohms|ω", "ohm", re.sub("permet(er|re)", "/m", spelt))
    return _UNITS.get(spelt)


def is_level(unit: str | None) -> bool:
    """Whether a receiver could read an emission in it."""
    return unit is not None and unit.startswith(("dBu", "dBm", "dBp", "dBV"))


def split_unit(title: str) -> tuple[str, str | None]:
    """A column's name and unit. Decibels of an unknown kind are kept as they are written."""
    # A title in capitals has turned its micro sign into a capital mu.
    title = _REFERENCE_IN_BRACKETS.sub(r"dB\1", title.replace("\u039c", "u"))
    if unit := level_unit(title):
        # A lone V or W is as likely a polarisation or a phase.
        return ("", unit) if len(unit) > 1 or len(title) > 1 else (title, None)
    for found in re.finditer(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\[\]]*)\]", title):
        unit = level_unit(found[1] or found[2] or "")
        if unit and (len(unit) > 1 or not _DECIBEL_WORD.search(title)):
            return _without(title, found), unit
    if word := _DECIBEL_WORD.search(title) or _LINEAR_WORD.search(title):
        return _without(title, word), level_unit(word.group()) or word.group()
    return title, None


def _without(title: str, found: re.Match[str]) -> str:
    rest = title[: found.start()] + title[found.end() :]
    return re.sub(r"\(\s*\)|\[\s*\]| in\s*$", "", rest).strip(" /_:,-")


def detector(text: str) -> str | None:
    """The detector that a setting or an option names."""
    if is_minimum(text):
        return "minimum"
    words = " ".join(re.findall(r"[^\W_]+", normalise(text).lower()))
    return next((name for name, rule in _DETECTOR_WORDS if re.fullmatch(rule, words)), None)


def detector_of_row(cell: str) -> str | None:
    """As a list gives it beside a level, where P and F are as likely "pass" and "fail"."""
    found = detector(cell)
    named = found in DETECTORS or re.search("peak|pk|av|峰", cell, re.I)
    return found if named and not cell.lower().startswith("pos") else None


def is_minimum(text: str) -> bool:
    """Whether it names the lowest level of each point, and not both the lowest and the highest."""
    both = re.search(r"max\w*\W?min|min\w*\W?max", text, re.I)
    return bool(_MINIMUM.search(_MIN_HOLD.sub(" ", text))) and not both


def detector_in(title: str) -> str | None:
    """The detector that a column's title names, if it names just one."""
    words = re.sub(r"[\W_]+", " ", title.lower())
    found = []
    for name, rule in _DETECTOR_WORDS[:-1]:
        # In a title, these words more often mean a position or a sign.
        rule = rule.replace("|positive|pos|", "|").removesuffix("|negative|neg")
        words, count = re.subn(rf"(?<![a-z])({rule})(?![a-z])", " ", words)
        found += [name] if count else []
    return found[0] if len(found) == 1 else None


def processing(mode: str) -> str | None:
    """What a trace mode does that can read lower than a single sweep."""
    if _MIN_HOLD.search(mode) or re.fullmatch(r"min(imum)?\.?|最小值?", mode, re.I):
        return "min hold"
    return "averaged" if re.search(r"aver|avg|平均", mode, re.I) else None


def without_detector(title: str) -> str:
    """What is left of "class 5 QP" and the like."""
    words = title.split()
    for count in (2, 1):
        if detector(" ".join(words[-count:])):
            return " ".join(words[:-count])
        if detector(" ".join(words[:count])):
            return " ".join(words[count:])
    return title

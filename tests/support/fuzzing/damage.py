"""Ways to spoil bytes, and the values of a TOML or JSON document."""

import copy
import json
import math
import re
from datetime import date, datetime, time

NUMBERS = [
    *("0", "-0", "-1", "0.5", "1e-9", "1e9", "1e15", "9.91e37", "-9.9e37", "1e300", "-1e300"),
    *("1e-300", "5e-324", "1.7e308", "1e999", "nan", "inf", "-inf", "9" * 30, "9" * 400),
    *("9" * 5000, "1,5", "1.2.3", "1_0", "１２", "²", "٣", ""),
]
WORDS = [
    *",;|\"'\n\r\t #!%-+.=:[](){}\\\0\x1a",
    *(
        "\r\n",
        "\ufeff",
        "\u2028",
        "µ",
        "İ",
        "ſ",
        "ﬃ",
        "频率",
        "过载",
        "MHz",
        "GHz",
        "dBm",
        "dBuV/m",
    ),
    *("(dB)", "Ohm", "linear", "Start", "Stop", "Points", "RBW", "Values;", "TRACE 2:", "BEGIN"),
    *("END", "DATA", "[Trace]", "[End]", "[Number of Ports] 8", "R", "OVLD", "#N/A", "line 999"),
    *("#15", "#9999999999", "Limit", "Margin", "Frequency"),
]
_NUMBER = re.compile(rb"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
# Long enough that a pattern which backtracks takes seconds.
_STRETCH = 40_000


def _span(chance, data):
    start = chance.randint(0, len(data))
    return start, start + chance.choice([0, 1, 1, 2, 9, 80])


def _insert(chance, data):
    start, end = _span(chance, data)
    piece = chance.choice([chance.choice(WORDS).encode(), chance.randbytes(2), b""])
    return data[:start] + piece + data[end:]


def _renumber(chance, data):
    if not (found := list(_NUMBER.finditer(data))):
        return data
    start, end = chance.choice(found).span()
    return data[:start] + chance.choice(NUMBERS).encode() + data[end:]


def _cut(chance, data):
    at = chance.randint(0, len(data))
    return chance.choice([data[:at], data[at:], data[:at] + data])


def _move_line(chance, data):
    lines = data.splitlines(keepends=True) or [b""]
    line = lines.pop(chance.randrange(len(lines)))
    for _ in range(chance.randrange(3)):
        lines.insert(chance.randint(0, len(lines)), line)
    return b"".join(lines)


def _swap_sign(chance, data):
    return data.replace(chance.choice(b", ; . \t \n".split(b" ")), chance.choice(WORDS).encode())


def _recode(chance, data):
    encoding = chance.choice(["utf-16", "utf-16-be", "utf-32", "gbk", "cp932", "cp1251"])
    return data.decode(errors="replace").encode(encoding, "replace")


def stretch(chance, data):
    """Repeats a piece, and follows it with something that a pattern will not expect."""
    at = chance.randint(0, len(data))
    own = data[at : at + chance.choice([1, 1, 2, 20])] or b" "
    piece = chance.choice([own, own, b" ", b"1", chance.choice(WORDS).encode()])
    return data[:at] + piece * (_STRETCH // len(piece)) + chance.choice([b"", b"?"]) + data[at:]


_WAYS = {_insert: 8, _renumber: 6, _move_line: 4, _cut: 2, _swap_sign: 1, _recode: 0.5}


def spoil(chance, data):
    for way in chance.choices(list(_WAYS), list(_WAYS.values()), k=chance.choice([1, 1, 2, 4])):
        data = way(chance, data)
    return stretch(chance, data) if chance.random() < 0.05 else data


def spoil_text(chance, text):
    return spoil(chance, text.encode()).decode(errors="replace")


ODD_VALUES = [
    *(0, -1, 1, 2, 10**6, 2**63, 10**400, 0.5, 1e300, 1e-300, math.nan, math.inf, True, False),
    *("", " ", "x", "\0", "{}", "²", "x" * 5000, [], [[]], [0], ["", ""], {}, {"": {}}),
    *(date(1, 1, 1), datetime(9999, 12, 31), time(0)),
]


def extreme(chance, value):
    """A value of the same form, with one number in it far too large or too small."""
    if isinstance(value, list) and value:
        at = chance.randrange(len(value))
        return [*value[:at], extreme(chance, value[at]), *value[at + 1 :]]
    number = chance.choice([0, 1e-300, 1e-12, 1e-5, 10**4, 10**12, -(10**4), 1e300, -1e300])
    if isinstance(value, str):
        return _NUMBER.sub(str(number).encode(), value.encode(), count=1).decode()
    return number


def _slots(value):
    keys = range(len(value)) if isinstance(value, list) else value
    for key in keys if isinstance(value, list | dict) else ():
        yield value, key
        yield from _slots(value[key])


def spoil_values(chance, data, odd=ODD_VALUES):
    """The syntax stays whole, so that the checks behind the parser are reached."""
    data = copy.deepcopy(data)
    for _ in range(chance.choice([1, 1, 2])):
        if not (slots := list(_slots(data))):
            break
        holder, key = chance.choice(slots)
        old, roll = holder[key], chance.random()
        if roll < 0.3 and _NUMBER.match(str(old).encode()):
            holder[key] = extreme(chance, old)
        elif isinstance(old, str) and roll < 0.6:
            way = _renumber if _NUMBER.match(old.encode()) else spoil
            holder[key] = way(chance, old.encode()).decode(errors="replace")
        elif roll < 0.85:
            holder[key] = copy.deepcopy(chance.choice(odd))
        elif roll < 0.93:
            other, other_key = chance.choice(slots)
            holder[key] = copy.deepcopy(other[other_key])
        else:
            del holder[key]
    return data


def as_toml(data):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{value(k)} = {value(v)}" for k, v in item.items()) + "}"
        if isinstance(item, list):
            return "[" + ", ".join(map(value, item)) + "]"
        if isinstance(item, float | date | time):
            return str(item)
        return json.dumps(item, ensure_ascii=False)

    return "".join(f"{value(key)} = {value(item)}\n" for key, item in data.items()).encode()

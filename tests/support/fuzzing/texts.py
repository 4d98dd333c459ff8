"""Short texts: quantities, calculators' arguments, an EUT's lines, and what is translated."""

import json
import math
import tomllib
from functools import cache
from types import SimpleNamespace

from labemc import InputError, calc, units
from labemc.clock import VirtualClock
from labemc.language import translate
from labemc.language.catalogue import read_entries
from labemc.language.words import numbers
from labemc.plugins import shipped
from labemc.units.quantities import parse_typed, units_of
from support.lab import Lab, instrument

from .damage import NUMBERS, spoil_text

KINDS = ["frequency", "time", "length", "power", "field", "ratio", "level", "voltage", "current"]
KINDS += ["resistance", "deviation", "angle", "area", "power density", "temperature"]
MONITORS = [
    ({"window": [49, 51], "unit": "kPa"}, "50.5 kPa"),
    ({"window": [49, 51], "prefix": "T="}, "OUT=7, T= 49.5,X=1"),
    ({"window": [49, 51], "column": 2}, "1;50.25;3"),
    ({"expect": "RUN OK"}, "RUN OK"),
]


def quantity(chance, folder):
    kind = chance.choice(KINDS)
    value = chance.choice([-1, 1]) * 10 ** chance.uniform(-20, 20)
    assert units.parse(f"{value!r} {units.base_unit(kind)}", kind) == value
    shown = units.format_frequency(abs(value))
    assert math.isclose(units.parse(shown, "frequency"), abs(value), rel_tol=1e-5)

    text = f"{chance.choice([*NUMBERS, *['12.5'] * 20])} {chance.choice(units_of(kind))}"
    text = spoil_text(chance, text) if chance.random() < 0.7 else text
    try:
        value = chance.choice([units.parse, parse_typed])(text, kind)
    except ValueError as error:
        assert any(word in str(error) for word in (kind, "unit", "comma", "mega")), error
        return False
    assert math.isfinite(value)
    return True


@cache
def _worked_cases():
    return tomllib.loads(shipped("selftest", "calculators.toml").read_text("utf-8"))["cases"]


def calculator(chance, folder):
    case = chance.choice(_worked_cases())
    arguments = dict(case["arguments"])
    name, wanted = chance.choice(list(calc.find(case["calculator"]).inputs.items()))
    arguments.pop(name.replace("_", "-"), None)
    arguments[name] = spoil_text(chance, wanted.example)
    try:
        answer = calc.evaluate(case["calculator"], arguments)
    except InputError:
        return False
    return bool(json.dumps(answer.as_dict(), allow_nan=False))


@cache
def _monitor(index, folder):
    monitor = {"type": "line", "instrument": "uart", "query": "P?", **MONITORS[index][0]}
    bench = {"instruments": {"uart": instrument("line-protocol", 6)}}
    return Lab(folder).write({"monitors": [monitor]}, bench).job().tests[0].monitors[0]


def monitor_line(chance, folder):
    index = chance.randrange(len(MONITORS))
    line = spoil_text(chance, MONITORS[index][1])
    link = SimpleNamespace(ask=lambda query, ignored: line)
    context = SimpleNamespace(instrument=lambda _: link, clock=VirtualClock(), checkpoint=lambda: 0)
    seen = _monitor(index, folder).observe(context, chance.uniform(1e8, 1e9), 3)
    assert not math.isinf(seen.value)
    if seen.normal:
        assert 49 <= seen.value <= 51 if "window" in MONITORS[index][0] else "RUN OK" in line
    return seen.normal


@cache
def _templates():
    return list(read_entries(shipped("language", "zh")))


def translation(chance, folder):
    text = " ".join(chance.choices(_templates(), k=2)).replace("{}", "7.5")
    text = spoil_text(chance, text)
    chinese = translate(text, "zh")
    assert numbers(chinese) == numbers(text)
    return chinese != text


TARGETS = {
    "quantity": quantity,
    "calculator": calculator,
    "monitor line": monitor_line,
    "translation": translation,
}

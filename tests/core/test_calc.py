import itertools
import json
import math
import random
import shlex
import subprocess
import sys
import tomllib
from importlib.resources import files
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from labemc import calc
from labemc.calc.gb4824 import far_field_distance_m, without_broadcast_uv
from labemc.calc.shielding import lowest_resonance_hz, room_resonances_hz
from labemc.cli.calc_command import calc_app
from labemc.errors import InputError

CASES = tomllib.loads((files("labemc.configs") / "selftest/calculators.toml").read_text("utf-8"))[
    "cases"
]
WORKED = {case["calculator"]: case["arguments"] for case in CASES}
quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)


def changed(name, **changes):
    return calc.evaluate(name, WORKED[name] | changes)


def command(line):
    return CliRunner().invoke(calc_app, shlex.split(line))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["title"])
def test_worked_case(case):
    values = calc.evaluate(case["calculator"], case["arguments"]).values
    found = {name: values[name] for name in case["expected"]}
    assert found == pytest.approx(case["expected"], abs=case["tolerance"])


@pytest.mark.parametrize("name", calc.CALCULATORS)
def test_calculator_is_worked_exported_documented_and_a_command(name):
    answer = getattr(calc, name.replace("-", "_"))(**WORKED[name])
    assert len(answer.values) == len(answer.results)
    assert f"`{name}`" in (Path(__file__).parents[2] / "docs/calculators.md").read_text("utf-8")
    options = " ".join(f'--{key.replace("_", "-")} "{v}"' for key, v in WORKED[name].items())
    assert json.loads(command(f"{name} {options} --json").stdout) == answer.as_dict()
    assert "Formula:" in command(f"{name} --help").stdout


@pytest.mark.parametrize("name", calc.CALCULATORS)
def test_extreme_numbers_give_an_answer_or_a_message(name):
    for key, wanted in calc.find(name).inputs.items():
        wanted.read(wanted.example)
        unit = wanted.example.partition(" ")[2]
        for number in ("0", "-1", "1e-320", "1e-30", "1e30", "1e308", "nan", ""):
            try:
                answer = changed(name, **{key: f"{number} {unit}"})
            except InputError:
                continue
            assert str(answer)
            json.dumps(answer.as_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [
        ("dipole-field", {"power": "10"}, "power: .* has no unit"),
        ("dipole-field", {"power": 10}, "has no unit"),
        ("dipole-field", {"power": "1 MW"}, "mega or milli"),
        ("dipole-field", {"power": None}, "power is missing"),
        ("dipole-field", {"distance": "-3 m"}, "greater than zero"),
        ("dipole-field", {"distance": "3 W"}, "not a unit of length"),
        ("dipole-field", {"distanse": "3 m"}, "Did you mean 'distance'"),
        ("wire-capacitance", {"spacing": "1 mm"}, "touch"),
        ("without-broadcast", {"broadcast": "2 mV/m"}, "lower than the total"),
        ("severity-level", {"field": "3 V/m"}, "either"),
        ("sheet-shielding", {"distance": None}, "needs a distance"),
        ("room-resonances", {"size": "6 m x 4 m"}, "three sides"),
        ("turning-point", {"levels": "-20 dBm"}, "5 distances but 1 levels"),
    ],
)
def test_bad_input_names_its_cause(name, changes, cause):
    with pytest.raises(InputError, match=cause):
        changed(name, **changes)


@pytest.mark.parametrize(
    ("name", "changes", "warning"),
    [
        ("dipole-field", {"frequency": "10 MHz"}, "near field"),
        ("without-broadcast", {"broadcast": "800 uV/m"}, "does not hold"),
        ("protection-distance", {"allowed": "70 dBuV/m"}, "30 m and more"),
        ("protection-distance", {"frequency": "1 GHz"}, "30 to 300 MHz"),
        ("field-at-distance", {"building": "20 dB"}, "more than 10 dB"),
        ("microwave-distance", {"oven_size": "1.5 m"}, "turning-point"),
        ("turning-point", {"levels": ["-20 dBm"] * 5}, "do not show a fall"),
        ("element-field", {"length": "0.5 m"}, "λ/10"),
        ("handheld-field", {"power": "50 W"}, "0.5 to 12 W"),
        ("aperture-shielding", {"length": "1 m"}, "too long"),
        ("waveguide-vent", {"frequency": "18 GHz"}, "above the cut-off"),
        ("sweep-time", {"rate": "0.01"}, "at most"),
    ],
)
def test_warning_only_outside_the_range_of_validity(name, changes, warning):
    assert not changed(name).warnings
    assert warning in " ".join(changed(name, **changes).warnings)


@pytest.mark.parametrize(
    ("field", "level"), [("1 V/m", 1), ("1.01 V/m", 2), ("140 dBuV/m", 3), ("11 V/m", None)]
)
def test_severity_level_covers_the_field(field, level):
    answer = calc.severity_level(field=field)
    assert answer.values.get("level") == level
    assert bool(answer.warnings) == (level is None)


@quick
@given(st.floats(-150, 80), st.floats(1, 1000))
def test_every_converted_value_converts_back(dbm, ohms):
    for convert, first in (
        (lambda text: calc.convert_level(value=text, impedance=f"{ohms} ohm"), f"{dbm} dBm"),
        (lambda text: calc.convert_field(value=text), f"{dbm} dBuV/m"),
    ):
        answer = convert(first)
        for value in answer.results:
            if value.unit != "dBpW":
                again = convert(f"{value.number} {value.unit}")
                assert again.values == pytest.approx(answer.values)


@quick
@given(st.floats(0.01, 1e4), st.floats(0.1, 100))
def test_power_for_a_field_undoes_the_field_of_a_power(watts, metres):
    field = calc.isotropic_field(power=f"{watts} W", distance=f"{metres} m")["field_v_per_m"]
    answer = calc.power_for_field(field=f"{field} V/m", distance=f"{metres} m", gain="0 dBi")
    assert answer["antenna_power_w"] == pytest.approx(watts)


@quick
@given(st.tuples(*[st.floats(2, 12)] * 3))
def test_room_resonances_match_a_plain_search(size):
    modes = [
        149_896_229 * math.hypot(*(i / side for i, side in zip(mode, size, strict=True)))
        for mode in itertools.product(range(11), repeat=3)
        if mode.count(0) < 2
    ]
    found = room_resonances_hz(size, 120e6)
    assert found == sorted(set(found))
    assert {round(f) for f in found} == {round(f) for f in modes if f <= 120e6}
    assert lowest_resonance_hz(size) == pytest.approx(min(modes))


@pytest.mark.parametrize("seed", range(10))
def test_turning_point_survives_scatter_and_a_null(seed):
    generator = random.Random(seed)
    true_m = generator.uniform(3, 8)
    distances = [1.25**step for step in range(17)]
    levels = [-20 * math.log10(max(d / true_m, 1)) + generator.uniform(-1, 1) for d in distances]
    levels[generator.randrange(17)] -= 20
    answer = calc.turning_point(
        distances=[f"{d} m" for d in distances], levels=[f"{level} dBm" for level in levels]
    )
    assert answer["turning_point_m"] == pytest.approx(true_m, rel=0.15)
    assert answer["readings_in_band"] == 16


def test_protecting_more_places_adds_the_scatter():
    # One standard deviation of 10 dB, and as much again for the protection ratio.
    answer = changed("protection-distance", places="84.1345 %", protection_ratio="10 dB")
    assert answer["distance_m"] == pytest.approx(30 * 10 ** (40 / 44), rel=1e-4)


def test_plain_functions():
    assert far_field_distance_m(0.3, 12e9) == pytest.approx(7.2, abs=0.01)
    assert without_broadcast_uv(1000, 500, 1.1) == pytest.approx(564.84, abs=0.01)
    assert without_broadcast_uv(500, 1000, 1.1) == 0


def test_command_lists_and_shows_the_unconfirmed_mark():
    listing = command("").stdout
    assert all(name in listing for name in calc.CALCULATORS)
    assert len(json.loads(command("--json").stdout)["calculators"]) == len(calc.CALCULATORS)
    shown = command('without-broadcast --total "1 mV/m" --broadcast "500 uV/m"').stdout
    assert "55.04 dBuV/m" in shown
    assert "Unconfirmed: The exponent 1.1" in shown


@pytest.mark.parametrize(
    ("line", "cause"),
    [("dipol-field", "Did you mean 'dipole-field'"), ("dipole-field --power 10", "distance")],
)
def test_command_refuses_bad_input(line, cause):
    error = command(line).exception
    assert isinstance(error, InputError)
    assert cause in str(error)


def test_calculators_are_not_loaded_until_asked_for():
    code = "import sys, labemc.cli.calc_command; sys.exit('labemc.calc' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

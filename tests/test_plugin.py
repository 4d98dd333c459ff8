"""The examples of docs/extending.md, written to files as they stand, installed and used."""

import json
import math
import shlex
import subprocess
import sys

import pytest
from typer.testing import CliRunner

import labemc
from labemc import plugins
from labemc.cli import app
from labemc.drivers.api import Driver
from support.manual import code_blocks, sections

PAGE = sections("extending.md")


def follow(folder, heading):
    """Writes a section's files. Returns its new source files, and its registering lines."""
    files, lines = [], []
    for language, code in code_blocks(PAGE[heading]):
        if language == "console":
            continue
        comment, content = code.split("\n", 1)
        name, _, table = comment.removeprefix("# ").partition(", under ")
        path = folder / name
        if table:
            lines += content.splitlines()
            content = path.read_text(encoding="utf-8").replace(f"{table}\n", f"{table}\n{content}")
        elif name not in ("bench.toml", "plan.toml"):
            files.append(name)
        path.parent.mkdir(exist_ok=True)
        path.write_text(content, encoding="utf-8")
    return files, lines


def commands(heading):
    (code,) = (code for language, code in code_blocks(PAGE[heading]) if language == "console")
    return [shlex.split(line)[1:] for line in code.splitlines()]


def answer(arguments, exit_code=0):
    done = CliRunner().invoke(app, [*arguments, "--json"], catch_exceptions=False)
    assert done.exit_code == exit_code, done.output
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ourlab")
    added = {
        name: follow(folder, name) for name in ("Your lab's package", "A driver", "A procedure")
    }
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    install = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", "site", "."]
    subprocess.run(install, check=True, capture_output=True, cwd=folder)
    return folder, added


@pytest.fixture
def installed(package, tmp_path, monkeypatch):
    """A working folder with the page's bench and plan, and its package on the path."""
    folder, _ = package
    for name in ("bench.toml", "plan.toml"):
        (tmp_path / name).write_bytes((folder / name).read_bytes())
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(folder / "site")
    plugins._entries.cache_clear()
    yield tmp_path
    plugins._entries.cache_clear()


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def test_a_driver_and_a_procedure_each_take_one_file_and_one_line(package):
    _, added = package
    for heading in ("A driver", "A procedure"):
        assert [len(part) for part in added[heading]] == [1, 1]


def test_a_limit_takes_one_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert follow(tmp_path, "A limit") == (["house.toml"], [])
    (tmp_path / "scan.csv").write_text("Frequency (MHz),QP (dBuV)\n0.15,30\n0.3,49\n5,38\n30,20\n")
    show, evaluate = commands("A limit")
    # 10 dB a decade down from 60, one octave up.
    limit = 60 - 10 * math.log10(2)
    assert answer(show)["values"] == {"qp": pytest.approx(limit, abs=0.01)}
    worst = answer(evaluate, exit_code=1)["worst"]
    expected = {"frequency_hz": 300e3, "level": 59, "limit": limit, "margin_db": limit - 59}
    assert {key: worst[key] for key in expected} == pytest.approx(expected, abs=0.01)


def test_the_driver_is_listed_and_talks_to_the_simulator_that_it_names(installed):
    drivers, doctor = commands("A driver")
    (entry,) = answer(drivers)["drivers"]
    assert (entry["role"], entry["unconfirmed"]) == ("power meter", ["unit"])
    (meter,) = (found for found in answer(doctor)["instruments"] if found["name"] == "meter")
    assert meter["ok"] and "E4418B" in meter["identity"]
    assert not meter["problems"] and "READ1?" in meter["tried"]


def test_an_installed_plugin_is_found_and_runs(installed):
    run, report, verify = commands("A procedure")
    assert answer(run)["tests"][0]["name"] == "Gain check"
    table = labemc.open_result("gain.h5").tests[0].table("readings")
    assert list(table.columns) == ["time_s", "frequency_hz", "drive_dbm", "forward_dbm"]
    assert list(table.frequency_hz) == [30e6, 80e6, 200e6]
    # The simulated amplifier has 54 ± 1.5 dB, behind a short cable.
    assert list(table.forward_dbm) == pytest.approx([-30 + 54] * 3, abs=1.8)
    answer(report)
    page = (installed / "gain.html").read_text(encoding="utf-8")
    for text in ("Gain, dB", "compared with the least gain", "UNIT1:POW DBM", "SIMULATED"):
        assert text in page
    audit = answer(verify)
    assert audit["verdict"] == "pass"
    clause = audit["tests"][0]["clauses"][0]
    assert (clause["subject"], clause["status"]) == ("Every frequency read", "met")


def test_the_example_fails_a_low_gain(installed):
    edit(installed / "plan.toml", "50 dB", "56 dB")
    (test,) = answer(commands("A procedure")[0], exit_code=1)["tests"]
    assert [finding["code"] for finding in test["findings"]] == ["low-gain"]


def test_the_example_does_not_pass_without_readings(installed):
    edit(installed / "bench.toml", 'forward = { meter = "meter", loss = "40 dB" }', "")
    (test,) = answer(commands("A procedure")[0], exit_code=3)["tests"]
    assert [finding["code"] for finding in test["findings"]] == ["not-covered"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"biconical"', '"biconic"', "no path 'biconic'. Did you mean 'biconical'"),
        ("200 MHz", "201 MHz", "covers 27–200 MHz, but the test needs 30–201 MHz"),
        ('"30 MHz", "80 MHz", "200 MHz"', "", "no frequency"),
        ("30 MHz", "26 MHz", "covers 27–200 MHz, but the test needs 26–200 MHz"),
    ],
)
def test_a_path_that_does_not_fit_is_refused(installed, old, new, message):
    edit(installed / "plan.toml", old, new)
    with pytest.raises(labemc.InputError, match=f"plan.toml.*path.*{message}"):
        labemc.check("plan.toml", "bench.toml")


@pytest.mark.parametrize(
    ("members", "message"),
    [({}, "has no simulator.*simulated_by"), ({"simulated_by": "rs-smb100"}, "mean 'rs-smb100a'")],
)
def test_a_driver_without_a_simulator_says_so(installed, monkeypatch, members, message):
    monkeypatch.setattr("ourlab.one_step_meter.OneStepMeter", type("Bare", (Driver,), members))
    with pytest.raises(labemc.InputError, match=message):
        plugins.load("simulator", "one-step-meter")

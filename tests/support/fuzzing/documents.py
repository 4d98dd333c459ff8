"""Files that users write, and recordings. They are checked, and nothing is connected."""

import json
import math
import re
import shutil
import tomllib
from functools import cache
from pathlib import Path
from unittest import mock

import pytest
from pydantic import ValidationError

from labemc import InputError, api, plugins
from labemc.config.bench import Bench
from labemc.engine.job import Job
from labemc.evaluation.uncertainty import load_uncertainty
from labemc.limits import describe
from labemc.limits.library import find_any
from labemc.plugins import shipped
from labemc.units import format_duration
from support.lab import Lab, instrument, to_toml

from .damage import ODD_VALUES, as_toml, extreme, spoil, spoil_values

RECORDING = Path(__file__).parents[2] / "recordings" / "immunity-real-time.jsonl"
DESCRIPTIONS = [
    {
        "role": "power meter",
        "model": "A meter",
        "identity": "N1914A",
        "channels": 2,
        "terminator": "LF",
        "commands": {"errors": "ERR?", "frequency": "F{channel} {value}", "fetch?": "R{channel}?"},
    },
    {
        "role": "field probe",
        "model": "A probe",
        "identity": "P1",
        "field_range": ["1 V/m", "100 V/m"],
        "commands": {"axes?": "XYZ?"},
    },
    {"like": "rs-smb100a", "model": "SG", "identity": "SG", "commands": {"level": "POW {value}"}},
    {"like": "rs-esr", "model": "RX", "identity": "RX", "commands": {"time": "TIME {value}"}},
]
# A plan mostly leaves these keys out, and then their checks would not be reached.
_ANY_KEY = ["1 MHz", "1 s", "1 %", "1 m", "1 dB", "1 V/m", "1°", "1 W", "1 V", 3, 0.5]
_ANY_KEY += [["1 MHz", "2 GHz"], ["1 m", "2 m"], ["100 MHz"]]


@cache
def _files(*folders):
    paths = sorted(path for folder in folders for path in shipped(folder).glob("*.toml"))
    return [path.read_bytes() for path in paths]


def _spoilt(chance, content):
    if chance.random() < 0.25:
        return spoil(chance, content)
    return as_toml(spoil_values(chance, tomllib.loads(content.decode())))


def _refused(error):
    assert re.search(r"\.(toml|csv)", str(error)), f"no file is named: {error}"
    return False


def check_plan(plan, bench):
    """Asks for all that `labemc check` prints, and that a result keeps."""
    try:
        job = Job(plan, bench)
    except InputError as error:
        return _refused(error)
    assert job.duration_s >= 0 and format_duration(job.duration_s)
    header = job.new_record(plan.with_suffix(".h5"), True).header
    return bool(json.dumps([header, job.warnings, [test.outline() for test in job.tests]]))


def check_limit(limit):
    json.dumps([describe.details(limit), describe.table(limit)], allow_nan=False)
    for band in limit.bands:
        levels = limit.at(band.low_hz / 2 + band.high_hz / 2).values()
        assert levels and all(map(math.isfinite, levels))
    return True


@cache
def _demo(folder):
    return Path(shutil.copytree(shipped("demo"), folder / "demo"))


@cache
def _fitting(procedure):
    """Each key of a procedure with a value that it takes."""
    model, found = plugins.load("procedure", procedure).settings_model, []
    for value in _ANY_KEY:
        with pytest.raises(ValidationError) as caught:
            model.model_validate(dict.fromkeys(model.model_fields, value))
        refused = {error["loc"][0] for error in caught.value.errors()}
        found += [(key, value) for key in model.model_fields if key not in refused]
    return found


def plan(chance, folder):
    content = chance.choice(_files("demo/plans"))
    if chance.random() < 0.4:
        content = _spoilt(chance, content)
    else:
        data = tomllib.loads(content.decode())
        test = chance.choice(data["tests"])
        key, value = chance.choice(_fitting(test["procedure"]))
        test[key] = extreme(chance, test.get(key, value))
        content = as_toml(data)
    path = _demo(folder) / "plans" / "spoilt.toml"
    path.write_bytes(content)
    return check_plan(path, _demo(folder) / "bench.toml")


def bench(chance, folder):
    path = _demo(folder) / "spoilt.toml"
    path.write_bytes(_spoilt(chance, _files("demo")[0]))
    return check_plan(chance.choice(sorted(_demo(folder).glob("plans/[!s]*.toml"))), path)


def described_driver(chance, folder):
    lab = Lab(folder)
    (folder / "acme.toml").write_bytes(_spoilt(chance, as_toml(chance.choice(DESCRIPTIONS))))
    lab.bench.write_text(to_toml({"instruments": {"unit": instrument("acme.toml", 1)}}))
    try:
        return bool(Bench(lab.bench))
    except InputError as error:
        return _refused(error)


def limit_file(chance, folder):
    content = chance.choice(_files("limits", "exposure"))
    data = tomllib.loads(content.decode())
    path = folder / "limit.toml"
    path.write_bytes(_spoilt(chance, content))
    wanted = chance.choice(data.get("limits") or data["exposure"])["id"]
    try:
        limit = find_any(f"{path}#{wanted}")
    except InputError as error:
        return _refused(error)
    except ValueError as error:
        assert "has no limit" in str(error), error
        return False
    return check_limit(limit)


def budget(chance, folder):
    path = folder / "budget.toml"
    path.write_bytes(_spoilt(chance, chance.choice(_files("uncertainty/examples"))))
    try:
        found = load_uncertainty(str(path))
    except InputError as error:
        return _refused(error)
    assert found["added_db"] >= 0
    return bool(json.dumps(found, allow_nan=False))


def recording(chance, folder):
    lines = RECORDING.read_bytes().splitlines(keepends=True)
    # Mostly cut short, as after a crash, since a whole replay is slow.
    lines = lines[: chance.choice([120, 120, 120, len(lines)])]
    at = chance.choice([0, *chance.choices(range(len(lines)), k=5)])
    if chance.random() < 0.2:
        lines[at] = spoil(chance, lines[at])
    else:
        odd = [*ODD_VALUES, None, {"text": "1\n"}, {"Key": "EVENT"}, {"Reading": [0, 0]}]
        entry = spoil_values(chance, json.loads(lines[at]), odd)
        lines[at] = json.dumps(entry, default=str).encode() + b"\n"
    path = folder / "run.jsonl"
    path.write_bytes(b"".join(lines))
    with mock.patch("pyvisa.ResourceManager.open_resource", side_effect=OSError) as opening:
        try:
            return api.replay(path).same
        except InputError as error:
            assert "run.jsonl" in str(error)
            return False
        finally:
            assert not opening.called


TARGETS = {
    "plan": plan,
    "bench": bench,
    "described driver": described_driver,
    "limit file": limit_file,
    "uncertainty budget": budget,
    "recording": recording,
}

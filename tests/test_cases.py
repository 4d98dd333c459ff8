"""Small inputs that are easily judged wrongly, each with its right outcome."""

import shlex
import tomllib
from pathlib import Path

import pytest

from support.offline import labemc

FOLDER = Path(__file__).parent / "fixtures" / "cases"
CASES = tomllib.loads((FOLDER / "cases.toml").read_text("utf-8"))["cases"]


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['folder']}: {case['command']}")
def test_the_right_outcome(case, tmp_path, monkeypatch):
    monkeypatch.chdir(FOLDER / case["folder"])
    words = [tmp_path / "out.h5" if w == "OUT" else w for w in shlex.split(case["command"])]
    done = labemc(*words, *["--json"] * ("trace" in case))
    assert done.code in case.get("exit", [0]), f"{case['right']}\n{done.out}{done.err}"
    assert case.get("says", "") in done.out + done.err
    if wanted := case.get("trace"):
        keys = ["points", "first_hz", "last_hz", "max_value"][: len(wanted)]
        found = [[trace[key] for key in keys] for trace in done.data["traces"]]
        assert pytest.approx(wanted, rel=1e-4) in found

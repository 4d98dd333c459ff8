"""A real package, built and installed by pip, adds a driver and a procedure."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path


def test_an_installed_plugin_is_found_and_runs(lab, tmp_path):
    source = shutil.copytree(Path(__file__).with_name("plugin"), tmp_path / "plugin")
    site = tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    install = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", site, source]
    subprocess.run(install, check=True, capture_output=True)
    test = {"procedure": "quiet-room", "probe": "probe", "most": "0.3 V/m"}
    lab.write(bench={"instruments": {"probe": {"driver": "example-probe"}}}, plan={"tests": [test]})
    arguments = ["run", lab.plan, "--bench", lab.bench, "--out", lab.out, "--simulate", "--json"]
    done = subprocess.run(
        [sys.executable, "-m", "labemc", *arguments],
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["tests"][0]["name"] == "Quiet room"

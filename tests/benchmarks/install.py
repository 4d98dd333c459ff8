"""Installs the last commit as a user would, from a wheel and from a git URL, and runs every demo.

LABEMC_BENCHMARK_PYTHONS lists the interpreters, separated as in PATH. It needs a package index.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx

ROOT = Path(__file__).parents[2]
PYTHONS = os.environ.get("LABEMC_BENCHMARK_PYTHONS", sys.executable).split(os.pathsep)
# As on a Windows PC whose output goes to a file. A text file without an encoding is reported.
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")} | {
    "PYTHONIOENCODING": "cp1252",
    "PYTHONWARNDEFAULTENCODING": "1",
}


def call(*command, cwd=None):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True)
    out, err = (text.decode(errors="replace") for text in (done.stdout, done.stderr))
    assert done.returncode == 0, f"{command}\n{out}{err}"
    ours = [line for line in err.splitlines() if "Warning" in line and f"labemc{os.sep}" in line]
    assert not ours, ours
    return out


def new_environment(python, folder):
    """Returns its folder of programs."""
    call(python, "-m", "venv", folder)
    return folder / ("Scripts" if os.name == "nt" else "bin")


def built_wheel(programs, folder):
    # From a clone, so that nothing that lies about in the checkout gets in.
    call("git", "clone", "-q", ROOT, folder / "clone")
    call(programs / "python", "-m", "pip", "wheel", "--no-deps", "-w", folder, folder / "clone")
    [wheel] = folder.glob("labemc-*.whl")
    return wheel


def serves_its_page(labemc, folder):
    command = [labemc, "serve", "--demo", "--no-browser"]
    with subprocess.Popen(command, cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE) as server:
        try:
            url = next(line for line in server.stdout if line.startswith(b"http")).decode().strip()
            origin, _, token = url.partition("/?token=")
            options = {"headers": {"Authorization": f"Bearer {token}"}, "timeout": 120}
            with httpx.Client(base_url=origin, trust_env=False, **options) as client:
                scripts = client.get("/api/about").raise_for_status().json()["files"]
                for path in ("/", "/plotly.js", *(f"/static/{name}" for name in scripts)):
                    assert client.get(path).raise_for_status().content
                assert client.get("/api/run/offers").json()["plans"]
        finally:
            server.terminate()


def use(programs, folder):
    """Returns the number of demos."""
    labemc = programs / "labemc"
    demos = json.loads(call(labemc, "demo", "--list", "--json", cwd=folder))["demos"]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        outputs = pool.map(lambda name: call(labemc, "demo", name, "--json", cwd=folder), demos)
    for found in map(json.loads, outputs):
        assert found["verdict"] != "stopped", found["reasons"]
        assert (folder / found["report"]).stat().st_size
    result = folder / "labemc-demo" / "conducted-emission.h5"
    for ending in ("pdf", "docx"):
        call(labemc, "report", result, "--format", ending, cwd=folder)
    call(labemc, "export", result, cwd=folder)
    assert result.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    assert all(zipfile.is_zipfile(result.with_suffix(ending)) for ending in (".docx", ".xlsx"))
    audit = subprocess.run(
        [labemc, "verify", result.parent, "--jobs", "2", "--json"], capture_output=True
    )
    assert ["error" in entry for entry in json.loads(audit.stdout)["files"]] == [False] * len(demos)
    call(labemc, "selftest", cwd=folder)
    serves_its_page(labemc, folder)
    return len(demos)


def main():
    for python in PYTHONS:
        version = call(python, "--version").strip()
        for source in ("a wheel", "a git URL"):
            with tempfile.TemporaryDirectory(prefix="电磁兼容 lab ") as name:
                folder, start = Path(name), time.perf_counter()
                programs = new_environment(python, folder / "虚拟 环境")
                url = f"git+{ROOT.as_uri()}"
                what = built_wheel(programs, folder) if source == "a wheel" else url
                call(programs / "python", "-m", "pip", "install", "--no-compile", what)
                demos = use(programs, folder)
            print(
                f"{version}, from {source}: {demos} demos, PDF, Word, xlsx, verify, selftest and "
                f"the page work ({time.perf_counter() - start:.0f} s)",
                flush=True,
            )

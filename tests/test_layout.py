"""The import rules between the top-level folders, and what the package ships."""

import ast
import tomllib
from pathlib import Path

import pytest

from labemc import plugins
from labemc.engine.job import Job

ROOT = Path(__file__).parents[1]
OUTER = ("labemc.drivers", "labemc.procedures", "labemc.simulators", "labemc.configs")
PACKAGES = {"labemc": "labemc", **{name.split(".")[1]: name for name in OUTER}}
MAY_IMPORT = {
    "labemc": lambda name: not name.startswith(OUTER),
    "drivers": lambda name: name.split(".")[1] in ("drivers", "roles", "units", "errors"),
    "procedures": lambda name: not name.startswith(("labemc.drivers", "labemc.simulators")),
    "simulators": lambda name: name.split(".")[1] in ("simulators", "clock", "errors"),
}


def package_of(path):
    folder, *inner = path.relative_to(ROOT).parent.parts
    return [*PACKAGES[folder].split("."), *inner]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = package_of(path)
            base = package[: len(package) - node.level + 1] if node.level else []
            for alias in node.names:
                yield ".".join(filter(None, [*base, node.module, alias.name]))


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_import_rules(folder):
    ours = [
        (path.name, name)
        for path in (ROOT / folder).rglob("*.py")
        for name in imports(path)
        if name.startswith("labemc")
    ]
    assert ours
    assert [entry for entry in ours if not MAY_IMPORT[folder](entry[1])] == []


def test_every_package_is_installed():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    found = {".".join(package_of(p)) for folder in PACKAGES for p in (ROOT / folder).rglob("*.py")}
    assert found == set(project["tool"]["setuptools"]["packages"])


def test_every_remote_driver_has_a_simulator():
    remote = [name for name in plugins.names("driver") if plugins.load("driver", name).remote]
    assert all(plugins.load("simulator", name) for name in remote)
    assert set(plugins.names("simulator")) <= set(remote)


@pytest.mark.parametrize("procedure", plugins.names("procedure"))
def test_every_procedure_has_a_demo_without_warnings(procedure):
    job = Job(
        plugins.shipped("demo", "plans", f"{procedure}.toml"), plugins.shipped("demo", "bench.toml")
    )
    assert job.tests[-1].settings.procedure == procedure
    # What a bench cannot show is said of any bench, and is no fault of the plan.
    not_shown = tuple(text for test in job.tests for text in test.method().get("not_shown", []))
    assert [text for text in job.warnings if not any(gap in text for gap in not_shown)] == []

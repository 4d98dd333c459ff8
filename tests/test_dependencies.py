"""What is imported is declared, and what is declared is used."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = [
    path
    for folder in ("labemc", "drivers", "procedures", "simulators")
    for path in (ROOT / folder).rglob("*.py")
]
# Found by name at run time: the page's chart library, and pyvisa's backend with its serial ports.
NOT_IMPORTED = {"plotly", "pyvisa-py", "pyserial"}


def canonical(requirement):
    return re.match(r"[\w.-]+", requirement)[0].lower().replace("_", "-")


def imported_modules():
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module.partition(".")[0]


def test_the_declared_dependencies_are_those_in_use():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    providers = packages_distributions()
    used = {
        canonical(providers[module][0]).removesuffix("-stubs")
        for module in set(imported_modules()) - sys.stdlib_module_names - {"labemc"}
    }
    assert used | NOT_IMPORTED == set(map(canonical, project["dependencies"]))


def test_help_loads_no_heavy_library():
    code = "import sys, labemc.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], encoding="utf-8").split()
    assert not {"numpy", "pandas", "h5py", "pydantic", "pyvisa", "matplotlib"} & set(loaded)

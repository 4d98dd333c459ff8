"""docs/api.md and the code agree."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest
import typer.main
from typer.testing import CliRunner

from labemc import plugins, roles
from labemc.cli import app
from labemc.drivers.api import Driver
from labemc.results.schema import FORMAT_VERSION
from support.manual import quoted, sections, table_rows

PAGE = sections("api.md")
MODULES = ["labemc", "labemc.drivers.api", "labemc.procedures.api"]


def members_of(kind):
    """With those that are only annotated, or set on making one."""
    found = set(dir(kind))
    for base in kind.__mro__:
        if base.__module__.startswith("labemc"):
            found |= set(inspect.get_annotations(base))
            found |= set(re.findall(r"self\.(\w+)(?::[^=\n]+)? = ", inspect.getsource(base)))
    return found


def signature_of(thing):
    bare = [
        parameter.replace(annotation=parameter.empty)
        for name, parameter in inspect.signature(thing).parameters.items()
        if name != "self"
    ]
    return str(inspect.Signature(bare))


@pytest.mark.parametrize("name", MODULES)
def test_the_page_lists_each_public_name_with_its_signature(name):
    module, listed = import_module(name), set()
    for entry in (entry for row in table_rows(PAGE[f"`{name}`"]) for entry in row[0]):
        top, member, signature = re.fullmatch(r"(\w+)(?:\.(\w+))?(\(.*\))?", entry).groups()
        listed.add(top)
        thing = getattr(module, top)
        assert not member or member in members_of(thing), entry
        if signature:
            # Three dots stand for what is not promised.
            pattern = re.escape(signature).replace(re.escape("..."), ".+")
            actual = signature_of(getattr(thing, member) if member else thing)
            assert re.fullmatch(pattern, actual), f"{entry} is {actual}"
    assert listed == set(module.__all__)


def test_the_page_lists_all_that_a_role_asks_of_a_driver():
    in_use = {plugins.load("driver", name).role for name in plugins.names("driver")}
    for (role,), (protocol,), members in table_rows(PAGE["Roles"]):
        assert role.strip('"') in in_use
        own = members_of(getattr(roles, protocol)) - members_of(Driver)
        assert set(members) == {name for name in own if not name.startswith("_")}


def test_the_other_places_give_the_same_objects():
    public = vars(import_module(MODULES[1])) | vars(import_module(MODULES[2]))
    for (module,), names in table_rows(PAGE["Other places to import from"]):
        for name in names:
            assert getattr(import_module(module), name) is public[name]


def test_the_entry_point_groups_are_read():
    listed = [row[0][0] for row in table_rows(PAGE["Entry points"])]
    assert listed == [plugins.GROUPS[kind] for kind in ("driver", "procedure", "simulator")]
    example = table_rows(PAGE["Entry points"])[-1][2][0]
    assert resolve_name(example) is plugins.load("simulator", "ets-hi6005")


def test_the_page_lists_each_command():
    listed = quoted(PAGE["Commands"].strip().split("\n\n")[0])
    assert sorted(listed) == sorted(typer.main.get_command(app).commands)


def test_the_listed_json_keys_are_written(tmp_path):
    scans = [tmp_path / f"{level}.csv" for level in range(30, 35)]
    for scan in scans:
        rows = [f"{mhz},{scan.stem}" for mhz in (0.15, 1, 30)]
        scan.write_text("\n".join(["Frequency (MHz),QP (dBuV)", *rows, ""]))
    result, limit = Path(__file__).parent / "fixtures" / "format-1.h5", "cispr32-2015/mains/b"
    arguments = {
        "show": [result],
        "verify": [result],
        "evaluate": [scans[0], "--limit", limit],
        "series": [*scans, "--limit", limit],
        "inspect": [scans[0]],
        "limits show": [limit, "--at", "1MHz"],
    }
    for names, keys, within in table_rows(PAGE["Commands"]):
        for name in names:
            words = [*name.split(), *map(str, arguments.pop(name)), "--json"]
            found = json.loads(CliRunner().invoke(app, words, catch_exceptions=False).stdout)
            assert set(keys) <= set(found), name
            if within:
                inner = found[within[0]]
                assert set(within[1:]) <= set(inner[0] if isinstance(inner, list) else inner), name
    assert not arguments


def test_the_page_names_the_format_version():
    assert f"format version {FORMAT_VERSION} " in PAGE["Files"]

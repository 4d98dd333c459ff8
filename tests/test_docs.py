"""The manual's links, cited tests and commands all exist."""

import re
import shlex
from functools import cache
from pathlib import Path

import pytest
import typer

from labemc import plugins
from labemc.cli import app
from labemc.errors import InputError

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.S | re.M)
SPAN = re.compile(r"`([^`]+)`")
FLAG = re.compile(r"(?<![\w-])--[a-z][\w-]*")
# Lines that call these show those tools' flags.
OTHER_TOOLS = re.compile(r"\b(python|pip|pytest|mypy|ruff|git)\s")
PIP_FLAGS = {"--no-build-isolation", "--no-index", "--find-links"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(path):
    return path.read_text(encoding="utf-8")


def prose(text):
    return FENCED.sub("", text)


def anchors(text):
    """As GitHub makes them."""
    found = []
    for title in re.findall(r"^#+ (.*)", prose(text), re.M):
        name = re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-")
        repeats = sum(bool(re.fullmatch(rf"{name}(-\d+)?", other)) for other in found)
        found.append(f"{name}-{repeats}" if repeats else name)
    return found


def links(page):
    """Each relative one, as a file and an anchor."""
    for target in re.findall(r"\]\(([^)\s]+)\)", SPAN.sub("", prose(read(page)))):
        if ":" not in target:
            name, _, anchor = target.partition("#")
            yield (page.parent / name).resolve() if name else page, anchor


def snippets(text):
    """Whatever is set as code, and may be a command."""
    for language, block in FENCED.findall(text):
        yield from block.splitlines() if language not in ("toml", "python") else []
    yield from re.findall(r"^    (\S.*)", prose(text), re.M)
    yield from (" ".join(span.split()) for span in SPAN.findall(prose(text)))


@cache
def command_line():
    return typer.main.get_command(app)


def flags_of(command):
    return {"--help", *(f for one in command.params for f in (*one.opts, *one.secondary_opts))}


def all_flags(command):
    names = command.list_commands(None) if hasattr(command, "list_commands") else []
    return flags_of(command).union(*(all_flags(command.get_command(None, n)) for n in names))


def faults_in(line):
    """Of what follows `labemc`. Words in capitals stand for the reader's own."""
    command, words = command_line(), shlex.split(line, comments=True)
    while words and hasattr(command, "list_commands") and re.fullmatch(r"[a-z][\w-]*", words[0]):
        try:
            command = command.get_command(None, words[0])
        except InputError:
            command = None
        if command is None:
            return [words[0]]
        words.pop(0)
    demo = words[0] if command.name == "demo" and words else ""
    if demo[:1].islower() and not plugins.shipped("demo", "plans", f"{demo}.toml").is_file():
        return [demo]
    return [flag for flag in FLAG.findall(" ".join(words)) if flag not in flags_of(command)]


def unknown_words(text, known_flags):
    unknown = []
    for snippet in snippets(text):
        if called := re.search(r"(?:^|bin/|&& )labemc ([^&|]+)", snippet):
            unknown += faults_in(called[1])
        elif snippet.partition(" ")[0] in command_line().commands and FLAG.search(snippet):
            unknown += faults_in(snippet)
        elif not OTHER_TOOLS.search(snippet):
            unknown += [flag for flag in FLAG.findall(snippet) if flag not in known_flags]
    return unknown


@pytest.fixture(scope="module")
def known_flags():
    return all_flags(command_line()) | PIP_FLAGS


@each_page
def test_every_link_and_anchor_resolves(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(read(path)))
    ]
    assert broken == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) - {path for path, _ in links(PAGES[0])} == set()


def test_every_page_that_the_source_names_exists():
    folders = ("labemc", "drivers", "procedures", "simulators", "configs")
    files = [
        p for f in folders for ending in ("py", "toml") for p in (ROOT / f).rglob(f"*.{ending}")
    ]
    named = {name for path in files for name in re.findall(r"docs/[\w.-]+\.md", read(path))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_every_test_cited_for_a_clause_exists():
    cited = set(re.findall(r"`(test_\w+)`", read(ROOT / "docs" / "clauses.md")))
    sources = "\n".join(map(read, (ROOT / "tests").rglob("test_*.py")))
    assert cited
    assert cited - set(re.findall(r"^def (test_\w+)", sources, re.M)) == set()


@each_page
def test_every_command_and_flag_exists(page, known_flags):
    assert unknown_words(read(page), known_flags) == []


def test_the_first_run_lists_every_command():
    listed = {span.split()[0] for span in SPAN.findall(read(ROOT / "docs" / "first-run.md"))}
    assert set(command_line().commands) - listed == set()


def test_the_plan_page_lists_every_procedure():
    assert set(plugins.names("procedure")) <= set(SPAN.findall(prose(read(ROOT / "docs/plan.md"))))


@pytest.mark.parametrize(
    ("text", "wrong"),
    [
        ("`labemc rnu plan.toml`", "rnu"),
        ("    labemc show a.h5 --bench b.toml", "--bench"),
        ("```\nlabemc limits lsit\n```", "lsit"),
        ('`labemc calc dipole-field --size "1 m"`', "--size"),
        ("`labemc calc dipole`", "dipole"),
        ("`labemc demo nothing`", "nothing"),
        ("`show FILE.h5 [--yes]`", "--yes"),
        ("| `--simulated` |", "--simulated"),
    ],
)
def test_a_wrong_command_or_flag_is_noticed(text, wrong, known_flags):
    assert unknown_words(text, known_flags) == [wrong]

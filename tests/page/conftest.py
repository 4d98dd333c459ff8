import shutil

import pytest

from labemc.plugins import shipped
from support.page import PATIENCE_S, chromium, find_chromium, serving


@pytest.fixture
def folder(tmp_path):
    """The demo's bench.toml and plans/*.toml."""
    return shutil.copytree(shipped("demo"), tmp_path / "实验 page")


@pytest.fixture
def server(folder):
    with serving(folder) as server:
        yield server


@pytest.fixture(scope="package")
def browser():
    pytest.importorskip("playwright", reason="the page's tests need: pip install playwright")
    if not find_chromium():
        pytest.skip("no Chromium on PATH. Install it, or name it in LABEMC_CHROMIUM")
    with chromium() as browser:
        yield browser


@pytest.fixture
def window(browser):
    """Fails the test on a script's error, or on anything that the security policy refused."""
    context = browser.new_context(viewport={"width": 1440, "height": 900}, locale="en-GB")
    context.set_default_timeout(PATIENCE_S * 1000)
    problems = []

    def hear(message):
        # plotly tries to add a stylesheet for maps, which the page does without.
        for_maps = "inline style" in message.text and "plotly.js" in message.location["url"]
        if "Security Policy" in message.text and not for_maps:
            problems.append(message.text)

    context.on("weberror", lambda error: problems.append(str(error.error)))
    context.on("console", hear)
    yield context
    context.close()
    assert not problems


@pytest.fixture
def page(server, window):
    page = window.new_page()
    page.goto(server.url)
    page.wait_for_selector("[role=tab][aria-selected=true]")
    return page

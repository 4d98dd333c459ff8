"""A lab's daily check, made twice on the page."""

import pytest

from support.lab import Lab
from support.page import confirm_until, start
from support.references import LISN, write

expect = pytest.importorskip("playwright.sync_api", reason="needs: pip install playwright").expect


def test_the_second_check_finds_the_first_among_the_page_s_results(folder, server, window):
    write(Lab(folder), LISN | {"reference_checks": "results"})
    board, page = server.app.state.session.board, window.new_page()
    for verdict in ("INCONCLUSIVE", "PASS"):
        start(server)
        confirm_until(server, lambda: board["ending"])
        page.goto(server.url)
        expect(page.locator("#ending .verdict")).to_have_text(verdict)
    page.wait_for_function("document.querySelector('#plot').data?.length > 3")

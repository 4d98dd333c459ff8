"""A served folder and a browser, for the page's tests and benchmark."""

import os
import shutil
import threading
import time
from contextlib import contextmanager

import httpx

from labemc.page.folder import Folder
from labemc.page.server import Server

PATIENCE_S = 60
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return found


@contextmanager
def serving(root, **options):
    """A server with `.root`, `.url`, `.origin`, `.token`, and `.client`, which has the token."""
    server = Server(Folder(root, **options))
    thread = threading.Thread(target=server.serve_until_ended, daemon=True)
    thread.start()
    server.root = root
    server.client = httpx.Client(
        base_url=server.origin,
        headers={"Authorization": f"Bearer {server.token}"},
        timeout=PATIENCE_S,
        trust_env=False,
        verify=False,  # Plain HTTP: this only saves loading the certificates.
    )
    try:
        with server.client:
            yield server
    finally:
        server.should_exit = True
        thread.join(PATIENCE_S)


def find_chromium():
    names = [os.environ.get("LABEMC_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


def start(server, *, simulated=True, speed=0, plan="plan.toml"):
    """Returns the board, which holds what a page would show."""
    order = {"plan": plan, "bench": "bench.toml", "simulated": simulated, "speed": speed}
    server.client.post("/api/run/start", json=order).raise_for_status()
    return server.app.state.session.board


def confirm_until(server, condition):
    """Confirms set-up prompts on the way."""
    board = server.app.state.session.board

    def reached():
        if (prompt := board["prompt"]) and prompt["topic"] == "confirm":
            server.client.post("/api/run/answer", json={"id": prompt["id"]})
        ending, found = board["ending"], condition()
        assert found or not ending, ending
        return found

    return wait_for(reached)

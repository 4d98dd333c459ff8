"""The command that serves the operator's page."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError

_DEMO_FOLDER = Path("labemc-demo")


def serve(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="[FOLDER]", help="Holds the benches, plans and results."),
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Add the demo's bench and plans, and only simulate.")
    ] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 0,
    host: Annotated[
        str, typer.Option(help="This PC's address, for a page on another PC.")
    ] = "127.0.0.1",
    allow_python: Annotated[
        bool,
        typer.Option("--allow-python", help="Run Python monitors that the folder's plans name."),
    ] = False,
    browser: Annotated[bool, typer.Option(help="Open the page in the browser.")] = True,
) -> None:
    """Open the operator's page, to run plans and look at results."""
    import threading
    import webbrowser

    from ..page.folder import Folder
    from ..page.server import Server
    from .output import say

    folder = folder or (_DEMO_FOLDER if demo else Path())
    if demo:
        _add_demo(folder)
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. To make one: labemc init {folder}")
    # The process of a run then imports nothing from the current folder.
    os.environ["PYTHONSAFEPATH"] = "1"
    server = Server(Folder(folder, allow_python, demo), host, port)
    say(f"Serving {folder.resolve()}. Ctrl-C ends it, and stops any run. The page is at:")
    print(server.url, flush=True)
    if not server.is_local:
        say("Warning: the connection is not encrypted. Use it on a trusted network only.", "yellow")
    if browser:
        threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()
    with suppress(KeyboardInterrupt):
        server.serve_until_ended()


def _add_demo(folder: Path) -> None:
    """Leaves alone what is there, since it may have been edited."""
    from ..plugins import shipped
    from ..results.files import write_atomically

    originals = shipped("demo")
    for original in originals.rglob("*"):
        copy = folder / original.relative_to(originals)
        if original.is_file() and not copy.exists():
            write_atomically(copy, [original.read_bytes()])

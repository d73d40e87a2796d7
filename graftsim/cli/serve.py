"""`graftsim serve`: the live page."""

import atexit
import os
import sys
import threading
import webbrowser
from importlib.util import find_spec
from typing import Annotated

import typer

from graftsim.cli import studies
from graftsim.cli.output import note
from graftsim.errors import InputError


def command(
    source: studies.Source = "kidney",
    port: Annotated[
        int | None,
        typer.Option(
            help="On this machine; 0 for any that is free.",
            metavar="N",
            min=0,
            max=65535,
            show_default="8765 if it is free",
        ),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    plugin: studies.Plugins = None,
) -> None:
    """Watch two policies side by side in a browser, and run a study of them."""
    if find_spec("shiny") is None:
        raise InputError("the live page needs Shiny: pip install 'shiny>=1.8'.")
    from graftsim.app.server import serve
    from graftsim.app.watch import THREAD_NAME

    def ready(address: str) -> None:
        note(f"The page is at {address} until you press Ctrl-C.")
        if not no_browser:  # A browser in the terminal would keep the server waiting.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(source, plugin or [], port, ready)
    if any(thread.name == THREAD_NAME for thread in threading.enumerate()):
        # One that is still drawing or compiling could abort the interpreter as that shuts down.
        atexit._run_exitfuncs()
        sys.stdout.flush()
        os._exit(0)

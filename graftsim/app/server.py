"""Serving the page on this machine alone."""

import errno
import socket
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import uvicorn
from shiny import App, Inputs, Outputs, Session, reactive, ui
from starlette.requests import Request
from starlette.types import ASGIApp

from graftsim.app.guard import guarded
from graftsim.app.offers import Offers
from graftsim.app.pages import STATIC, filled
from graftsim.app.tab import Tab
from graftsim.errors import InputError
from graftsim.plugins.loading import load_plugin

_LOOPBACK, _USUAL_PORT = "127.0.0.1", 8765


def serve(
    source: str, plugins: Sequence[Path], port: int | None, ready: Callable[[str], None]
) -> None:
    """Serve until Ctrl-C. `ready` is told the address once requests to it will be answered."""
    for plugin in plugins:
        load_plugin(plugin)
    app = _app(Offers(source), plugins)
    config = uvicorn.Config(app, log_level="warning", proxy_headers=False, ws_ping_timeout=None)
    with _listening(port) as listener, suppress(KeyboardInterrupt):
        ready(f"http://{_LOOPBACK}:{listener.getsockname()[1]}/")
        uvicorn.Server(config).run([listener])


def _app(offers: Offers, plugins: Sequence[Path]) -> ASGIApp:
    def page(request: Request) -> Any:
        source = offers.source(request.query_params.get("scenario"))
        html = filled("page", sources=offers.sources, source=source, offer=offers.offer(source))
        return ui.page_html(html)

    def open_tab(inputs: Inputs, _: Outputs, session: Session) -> None:
        for unused in ("uploadInit", "uploadEnd"):
            session.set_message_handler(unused, None)
        with reactive.isolate():
            Tab(session, offers.offer(inputs.source()), plugins)

    return guarded(App(page, open_tab, static_assets={"/static": STATIC}, test_mode=False))


def _listening(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listening(0)
        reason = "it is in use" if error.errno == errno.EADDRINUSE else "it is not allowed"
        raise InputError(f"--port {port}: {reason}. Choose another, or leave it out.") from None

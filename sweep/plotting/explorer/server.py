"""Serving the page, to this machine only."""

import socket
import uuid
import webbrowser
from collections.abc import Callable
from typing import Any

import panel as pn
from panel.io.resources import LOCAL_DIST
from panel.io.server import get_server
from tornado.web import RequestHandler

from sweep.contract.errors import SweepError
from sweep.plotting.explorer import style
from sweep.plotting.explorer.tab import ALIVE, watch_server

LOOPBACK = "127.0.0.1"
# How long a page's session waits for its browser to connect. One that has been dropped leaves the page blank.
_PATIENCE_MS = 120_000


def listen(make_page: Callable[[], Any], title: str, port: int | None) -> Any:
    """A server that gives each visitor a new page, once its loop runs."""
    name = uuid.uuid4().hex

    class Alive(RequestHandler):
        def get(self) -> None:
            self.write(name)

    def whole_window() -> Any:
        document: Any = pn.state.curdoc
        # Until it knows this, Panel links to its style sheets on the internet.
        document.template_variables["dist_url"] = LOCAL_DIST
        watch_server(document, name)
        try:
            page = make_page()
        except SweepError as error:
            text = style.html('<div class="problem">{} Reload this page to try again.</div>', error)
            return pn.panel(style.text_block(text, name="problem"))
        page.styles = {"min-height": "100vh"}
        return page

    if port is not None and not 1 <= port <= 65535:
        raise SweepError(f"the port is {port}, but must be from 1 to 65535.")
    try:
        with socket.create_server((LOOPBACK, port or 0)) as probe:
            port = probe.getsockname()[1]
        # Pages of any other origin are refused the socket through which the data go.
        origins = [f"{host}:{port}" for host in (LOOPBACK, "localhost")]
        server = get_server(
            {"/": whole_window},
            port=port,
            address=LOOPBACK,
            websocket_origin=origins,
            title=title,
            location=False,
            extra_patterns=[(ALIVE, Alive)],
            unused_session_lifetime_milliseconds=_PATIENCE_MS,
        )
    except OSError as error:
        raise SweepError(
            f"port {port} cannot be used: {error.strerror or error}. Leave the port out to get a free one."
        ) from None
    server.start()
    return server


def serve(server: Any, *, browser: bool) -> None:
    """Run a server until Ctrl-C."""
    url = f"http://{LOOPBACK}:{server.port}/"
    print(f"The explorer is at {url} until you press Ctrl-C.", flush=True)
    if browser:
        server.io_loop.run_in_executor(None, webbrowser.open, url)
    try:
        server.io_loop.start()
    finally:
        server.unlisten()

"""What ties a served page to its browser tab: the address, and the watch on the server."""

from collections.abc import Callable
from itertools import count
from typing import Any
from urllib.parse import urlencode

from bokeh.models import CustomJS, Spacer

_WRITE = """
const [query, isStep] = cb_obj.tags
if (query != location.search) history[isStep ? "pushState" : "replaceState"](null, "", query)
"""
_START = """
if (written.tags.length) history.replaceState(null, "", written.tags[0])
addEventListener("popstate", () => visited.tags = [location.search, performance.now()])
"""
# Asking works where the socket tells nothing: through a dead tunnel, or once a script has stopped serving.
_WATCH = """
const banner = Object.assign(document.createElement("div"), {hidden: true, role: "alert"})
banner.textContent = "The explorer's server does not answer, so this page is not live. " +
  "It will carry on by itself when the server is back at this address."
banner.style = "position: fixed; z-index: 1000; inset: 0 0 auto; padding: 12px 18px; " +
  "font: 14px system-ui; color: white; background: #b3261e"
document.body.append(banner)
const showLost = (isLost) => {
  banner.hidden = !isLost
  for (const part of document.body.children) if (part != banner) part.style.opacity = isLost ? 0.5 : ""
}
let isCut = false
Bokeh.documents[0].on_event("connection_lost", () => showLost(isCut = true))
const ask = async () => {
  const answer = await fetch(path, {cache: "no-store", signal: AbortSignal.timeout(10000)})
    .then((reply) => reply.ok ? reply.text() : null).catch(() => null)
  if (answer && (isCut || answer != server)) return location.reload()
  showLost(!answer)
  setTimeout(ask, 2000)
}
setTimeout(ask, 2000)
"""
ALIVE = "/alive"


def watch_server(document: Any, server: str) -> None:
    """Have the page say when the server, which answers with its name at ALIVE, is gone, and reload when one is back."""
    # Bokeh would join a new server's session to the old page, which leaves that blank.
    document.config.update(reconnect_session=False, notify_connection_status=False)
    document.js_on_event("document_ready", CustomJS(code=_WATCH, args={"server": server, "path": ALIVE}))


class AddressBar:
    """The address of a session's tab.

    Attributes:
        query: The one that the tab was opened at.
        models: They carry the address to the browser and back, and so must stand in the page.
    """

    def __init__(self, document: Any) -> None:
        self._context = document.session_context
        self.query = urlencode(self._context.request.arguments, doseq=True)
        self._written, self._visited, self._serial = Spacer(visible=False), Spacer(visible=False), count()
        self.models = [self._written, self._visited]
        self._written.js_on_change("tags", CustomJS(code=_WRITE))
        known = {"written": self._written, "visited": self._visited}
        document.js_on_event("document_ready", CustomJS(code=_START, args=known))

    @property
    def is_open(self) -> bool:
        """Whether a browser is connected. A session starts before that, and outlasts it."""
        return bool(self._context.session and self._context.session.connection_count)

    def write(self, query: str, *, is_step: bool) -> None:
        """Show a query. Back undoes a step."""
        self._written.tags = [query, is_step, next(self._serial)]

    def on_visit(self, visit: Callable[[str], None]) -> None:
        """Call a function with the query, whenever Back or Forward brings another."""
        self._visited.on_change("tags", lambda attr, old, new: visit(new[0]))

"""Drives the explorer in a real Chromium, as a user would."""

import asyncio
import queue
import re
import shutil
import threading
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from sweep.plotting.explorer.server import listen

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
# These keep the browser from making requests of its own, and leave it without internet.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # Chromium's own toolbar and address menu are web pages, which take a second to load.
    "--disable-features=InitialWebUI,WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup,PreloadTopChromeWebUI,"
    "AimEnabled,HttpsUpgrades,NetworkTimeServiceQuerying,OptimizationHints,PaintHolding,PreconnectToSearch",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
PATIENCE = 60_000

_HELPERS = """
window.named = (name) => (window.Bokeh?.documents ?? []).flatMap((d) => d.roots()).flatMap((r) => [...r.references()])
  .filter((m) => m.name == name).sort((a, b) => a.id.slice(1) - b.id.slice(1))[0]
window.column = (name, key) => [...(named(name)?.data[key] ?? [])].map((v) => Number.isNaN(v) ? null : v)
window.viewOf = (name) => named(name) && Bokeh.index.find_one(named(name))
window.isDrawn = (name) => Boolean(viewOf(name)?.has_finished() && viewOf(name).frame.bbox.width > 0)
window.tickLabels = (name, side) => {
  const axis = Bokeh.index.find_one(named(name)[side][0])
  return axis.compute_labels(axis.tick_coords.major[axis.dimension]).items.map((label) => label.text)
}
window.onScreen = (name, x, y) => {
  const view = viewOf(name)
  view.el.scrollIntoView({block: "nearest"})
  const box = view.canvas_view.el.getBoundingClientRect()
  return [box.left + view.frame.x_scale.compute(x), box.top + view.frame.y_scale.compute(y)]
}
"""


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        yield browser
        browser.close()


@contextmanager
def serving(make_page, title="test", port=None):
    """The explorer's own server, in a thread. Yields its address."""
    started = queue.Queue()

    def run():
        asyncio.set_event_loop(asyncio.new_event_loop())
        server = listen(make_page, title, port)
        started.put(server)
        server.io_loop.start()
        server.unlisten()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    server = started.get(timeout=PATIENCE / 1000)
    try:
        yield f"http://127.0.0.1:{server.port}/"
    finally:
        server.io_loop.add_callback(server.io_loop.stop)
        thread.join()


class Tab:
    """Attributes:
    requests: Every address that the page has asked for.
    errors: What its scripts have raised.
    """

    def __init__(self, browser, width=1440, height=960):
        self.page = browser.new_page()  # Of a browser, or of a context whose cache tabs share.
        self._size = {"width": width, "height": height}
        self.page.set_viewport_size(self._size)
        self.page.set_default_timeout(PATIENCE)
        self.page.add_init_script(_HELPERS)
        self.requests, self.errors = [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("websocket", lambda socket: self.requests.append(socket.url))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))

    def clear(self):
        """Make the tab as new, and return the errors and requests that it had."""
        self.page.goto("about:blank")
        self.page.set_viewport_size(self._size)
        had = self.errors, self.requests
        self.requests, self.errors = [], []
        return had

    def open(self, url, figure="panel 0"):
        self.page.goto(url)
        self.until_drawn(figure)

    def reload(self):
        self.page.reload()
        self.until_drawn()

    def until_drawn(self, figure="panel 0"):
        self.until("(name) => isDrawn(name)", figure)
        # Or a slow machine would make a click a long press, and a fast one would make two a double click.
        self.page.evaluate(
            "void Object.assign(Bokeh.require('core/ui_gestures').UIGestures, "
            "{press_threshold: 1e6, doubletap_threshold: 0})"
        )

    def until(self, expression, argument=None):
        self.page.wait_for_function(expression, arg=argument, polling=100)

    def until_column(self, source, key, expected):
        """Wait for a source's column to hold these numbers, with None for NaN."""
        self.until(
            """([source, key, expected]) => {
              const found = column(source, key)
              return found.length == expected.length &&
                found.every((v, i) => v === expected[i] || (v != null && Math.abs(v - expected[i]) < 1e-9))
            }""",
            [source, key, expected],
        )

    def until_text(self, text):
        self.page.get_by_text(text).first.wait_for()

    def pick(self, label, entry):
        self.page.get_by_label(label, exact=True).first.select_option(label=entry)

    def tick(self, label):
        self.page.get_by_text(label, exact=True).first.click()

    def until_address(self, part):
        self.until("(part) => location.search.includes(part)", part)

    def download(self, button):
        """Press a button, and return the name and the content of the file that it saves."""
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=button, exact=True).click()
        return started.value.suggested_filename, started.value.path().read_bytes()

    def until_tip(self, *values):
        """Wait for the tip under the pointer to begin with these values."""
        for row, value in enumerate(values):
            cell = self.page.locator(".bk-tooltip-row-value").nth(row)
            cell.filter(has_text=re.compile(rf"^{re.escape(str(value))}\s*$")).wait_for()

    def slide(self, key, number=0):
        self.page.get_by_role("slider").nth(number).press(key)

    def point_at(self, figure, x, y, right=0, up=0):
        """Move the pointer to a place in a figure's units, and then by some pixels."""
        self.until("isDrawn", figure)
        left, top = self.page.evaluate("(at) => onScreen(...at)", [figure, x, y])
        self.page.mouse.move(left + right, top - up)

    def click_replicate(self, number):
        self.until("(n) => column('replicate values', 'x').includes(n)", number)
        x, y = (self.page.evaluate("(key) => column('replicate values', key)", key) for key in "xy")
        self.click("replicates", number, y[x.index(number)])

    def click(self, figure, x, y, right=0, up=0):
        self.point_at(figure, x, y, right, up)
        self.page.mouse.down()
        self.page.mouse.up()

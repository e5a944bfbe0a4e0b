"""The buttons that save the view on show: as a figure, as its numbers, or as a page that works offline."""

import base64
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from bokeh.models import CustomJS
from bokeh.models.widgets import Button

from sweep.plotting.explorer import style
from sweep.plotting.explorer.offline import offline_page
from sweep.plotting.explorer.watch import Watcher
from sweep.plotting.plan import SliderPlan
from sweep.plotting.plan.figure import plan_figure
from sweep.plotting.plan.spelling import plot_options
from sweep.results import Results

_FORMATS = ("pdf", "svg", "png", "csv", "html")
# The file is dropped from the model once it is saved, which also lets the same one be saved again.
_SAVE = """
if (cb_obj.tags.length) {
  const [name, text] = cb_obj.tags, decoded = atob(text), bytes = new Uint8Array(decoded.length)
  for (let i = 0; i < bytes.length; i++) bytes[i] = decoded.charCodeAt(i)
  const href = URL.createObjectURL(new Blob([bytes]))
  Object.assign(document.createElement("a"), {href, download: name}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60000)
  cb_obj.tags = []
}
"""


def view_file(watcher: Watcher, plan: SliderPlan, at: Mapping[str, int], suffix: str) -> bytes:
    """The content of a file. But for a page, it is what the `sweep plot` command on show writes."""
    if suffix == "html":
        return offline_page(watcher, plan.view, at)[0].encode()
    return options_file(plan.results, plot_options(plan, at), suffix)


def options_file(results: Results, options: Mapping[str, Any], suffix: str) -> bytes:
    """The content of the file that `sweep plot` writes, given just these options."""
    from sweep.plotting.static.page import figure_file  # Matplotlib waits until it is needed.

    return figure_file(plan_figure(results, options, ignore_study=True), suffix)


class SaveButtons:
    """A button for each format. When one is pressed, `pressed` gets its suffix."""

    def __init__(self, pressed: Callable[[str], None]) -> None:
        self._pressed = pressed
        buttons = [
            Button(label=suffix.upper(), name=f"save {suffix}", margin=0, stylesheets=[style.CSS])
            for suffix in _FORMATS
        ]
        for suffix, button in zip(_FORMATS, buttons, strict=True):
            button.on_event("button_click", partial(self._press, suffix))
        self._tip = parts = style.text_block(styles={"flex": "1 1 240px"})
        self.advise("Click to look into a cell.")
        label = style.text_block("<p>Save as</p>", styles={"flex": "none", "width": "auto"})
        wrapping = {"flex": "0 1 auto", "width": "auto", "flex-wrap": "wrap"}
        group: Any = style.row(label, *buttons, spacing=4, styles=wrapping)
        self.model = style.box(style.row, "foot", parts, group)
        self.model.js_on_change("tags", CustomJS(code=_SAVE))

    def advise(self, advice: str) -> None:
        """Say, beside the buttons, what the pointer does."""
        zoom = "Drag to zoom in, and double-click to zoom out."
        self._tip.text = style.html('<p class="tip">{} {}</p>', advice, zoom)

    def _press(self, suffix: str, event: Any) -> None:
        self._pressed(suffix)

    def send(self, name: str, content: bytes) -> None:
        """Have the browser save a file."""
        self.model.tags = [name, base64.b64encode(content).decode()]

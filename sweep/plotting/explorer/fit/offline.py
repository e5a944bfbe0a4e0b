"""A fit in one HTML file that needs no server: every cell is in it, and a menu swaps them."""

from bokeh.models import CustomJS

from sweep.plotting.explorer import style
from sweep.plotting.explorer.controls import menu, stack
from sweep.plotting.explorer.fit.choices import FitChoices
from sweep.plotting.explorer.fit.pairs import draw_cell
from sweep.plotting.explorer.offline import snapshot
from sweep.plotting.explorer.snippet import fit_block
from sweep.plotting.explorer.watch import Watcher

# The room in a page, in panels.
MAX_PANELS = 600

# The address keeps the choice over a reload.
_SWAP = """
if (cb_obj == cell) history.replaceState(null, "", `#${new URLSearchParams({cell: cell.value})}`)
else cell.value = cell.options.find(([n]) => location.hash == `#cell=${n}`)?.[0] ?? cell.value
const [chart, text] = cells[Number(cell.value)]
if (holder.children[0] != chart) holder.children = [chart]
code.text = text
"""


def offline_fit_page(watcher: Watcher, chosen: FitChoices) -> tuple[str, list[str]]:
    """The HTML of a page that starts at the chosen cell, and a remark on those that it has no room for."""
    cells, notes = chosen.fit_plan({}).cells, []
    first = next(cell for cell in cells if chosen.cell.items() <= cell.at.items())
    room = max(1, MAX_PANELS // (1 + len(first.parameters) + len(first.pairs) + len(first.predictions)))
    if len(cells) > room:
        notes.append(f"It keeps {room:,} of the {len(cells):,} cells.")
        cells = cells[min(cells.index(first), len(cells) - room) :][:room]
    start = cells.index(first)
    parts = [[draw_cell(cell), fit_block(cell, watcher.given)] for cell in cells]
    entries = [(str(number), cell.place) for number, cell in enumerate(cells)]
    choice = menu("The fit at", name="cell", options=entries, value=str(start), visible=len(cells) > 1)
    holder, code = style.box(style.column, "card", parts[start][0]), style.text_block(name="code")
    swap = CustomJS(code=_SWAP, args={"cell": choice, "cells": parts, "holder": holder, "code": code})
    choice.js_on_change("value", swap)
    return snapshot(
        watcher, stack([choice]), [holder, style.box(style.column, "card", code)], notes, swap
    ), notes

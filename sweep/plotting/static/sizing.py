"""Fitting a figure to its width: its height follows its panels, and no text is clipped or lies on another.

Matplotlib's layout makes room for a label's thickness, but not for its length. So the figure is laid out, the texts
are fitted to the panels that it gave, and that is repeated until nothing changes.
"""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Bbox

from sweep.plotting.static.text import set_wrapped, size_of, wrapped
from sweep.plotting.static.ticks import simplify_numbers, space_labels

_ROUNDS = 6
# A panel's height over its width; then its least and greatest height, and that of a named row, in inches.
_SHAPE, _LOWEST, _HIGHEST, _ROW = 0.72, 0.75, 3.2, 0.13
# The inches of a journal's page. Panels are flattened to keep a figure within them.
_PAGE = 9


class PanelBlock(NamedTuple):
    """One plot's panels, row by row.

    Attributes:
        names_x: The ticks along x are names, which may be turned.
        named_rows: The number of names along y, which each need a line.
    """

    panels: list[Axes]
    columns: int
    names_x: bool
    named_rows: int


def fit_to_width(figure: Figure, blocks: list[PanelBlock], rows: int, least_height: float) -> None:
    """Fit a figure that has all its parts, in `rows` rows of panels. It may have any ample height."""
    turnable = [ax.xaxis for block in blocks if block.names_x for ax in block.panels]
    axes = [axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
    texts = [text for ax in figure.axes for text in (ax.title, ax.xaxis.label, ax.yaxis.label)]
    wording = {text: text.get_text() for text in texts}
    for axis in axes:
        simplify_numbers(axis)
    for axis in turnable:  # Long, level names would leave the first layout no room.
        space_labels(axis, may_turn=True)
    engine = figure.get_layout_engine()
    assert engine
    panels = [ax for block in blocks for ax in block.panels]
    bars = [ax for ax in figure.axes if ax not in panels]
    narrowest, lowest = float("inf"), max(_least_height(block, bars) for block in blocks)
    for _ in range(_ROUNDS):
        engine.execute(figure)
        width, height = (pixels / figure.dpi for pixels in panels[0].bbox.size)
        narrowest = min(narrowest, width)
        on_page = height + (_PAGE - figure.get_figheight()) / rows
        wanted = max(min(_SHAPE * narrowest, _HIGHEST, on_page), lowest)
        growth = max(rows * (wanted - height), least_height - figure.get_figheight())
        figure.set_figheight(figure.get_figheight() + growth)
        if abs(growth) > 0.25 * rows * height:
            continue  # The panels' heights are far from what they will be.
        before = [text.get_text() for text in texts]
        for block in blocks:
            _fit_labels(block, wording)
        for bar in bars:
            set_wrapped(bar.yaxis.label, wording[bar.yaxis.label], bar.bbox.height)
        changes = [space_labels(axis, may_turn=axis in turnable) for axis in axes]
        if (
            abs(growth) < 0.02 * rows * height
            and not any(changes)
            and before == [t.get_text() for t in texts]
        ):
            break
    for ax in panels:
        _hide_crowded(ax)


def _least_height(block: PanelBlock, bars: list[Axes]) -> float:
    """The inches that a panel needs for its named rows, and for upright labels of about two lines."""
    labels = [ax.yaxis.label for ax in (block.panels[0], *bars)]
    longest = max(size_of(label.get_text(), label)[0] for label in labels) / block.panels[0].figure.dpi
    rows = len(block.panels[:: block.columns])
    return max(_LOWEST, _ROW * block.named_rows, min(0.62 * longest / rows, _HIGHEST / 2))


def _fit_labels(block: PanelBlock, wording: dict[Text, str]) -> None:
    panels, columns = block.panels, block.columns
    for ax in panels:
        set_wrapped(ax.title, wording[ax.title], ax.bbox.width)
    first_column, last_row = panels[::columns], panels[(len(panels) - 1) // columns * columns :]
    _fit_side(first_column, first_column, "y", wording)
    # A label can reach into the gap in the last row, and the panels over that gap go by it too.
    over_gap = panels[-columns:][: -len(last_row)]
    _fit_side(last_row + over_gap, panels[: min(columns, 2 * len(last_row))], "x", wording)


def _fit_side(
    panels: list[Axes], span: list[Axes], side: Literal["x", "y"], wording: dict[Text, str]
) -> None:
    """Label each of the panels. A label that is too long for one is written once, with the length of `span`."""
    labels = [getattr(ax, f"{side}axis").label for ax in panels]
    length, words = "width" if side == "x" else "height", wording[labels[0]]
    own_room = getattr(panels[0].bbox, length)
    is_shared = len(panels) > 1 and wrapped(words, labels[0], own_room) != words
    for label in labels:
        set_wrapped(label, "" if is_shared else words, own_room)
        label.set(**{side: 0.5})
    if is_shared:
        middle, room = labels[(len(span) - 1) // 2], getattr(Bbox.union([ax.bbox for ax in span]), length)
        edge = 1 if side == "x" else 0
        set_wrapped(middle, words, 0.85 * room)
        middle.set(**{side: 0.5 if len(span) % 2 else edge})


def _hide_crowded(ax: Axes) -> None:
    """Of the values that are written within a panel, hide those that would lie on another or cross its edge."""
    taken: list[Bbox] = []
    for text, box in _values_in(ax):
        text.set_visible(ax.bbox.count_contains(box.corners()) == 4 and not box.count_overlaps(taken))
        taken += [box] if text.get_visible() else []


def _values_in(ax: Axes) -> Iterator[tuple[Text, Bbox]]:
    return ((text, text.get_window_extent().padded(0.5)) for text in ax.texts if not text.get_in_layout())

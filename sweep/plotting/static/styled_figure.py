"""A Matplotlib figure that keeps its look outside this package, and that a notebook shows."""

import io
from typing import Any

import matplotlib
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from sweep.plotting.static.style import SETTINGS

_NOTEBOOK_DPI = 240


class StyledFigure(Figure):
    """A figure with our settings for ticks and files, which Matplotlib reads only when it draws or saves."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        FigureCanvasAgg(self)  # It keeps a renderer, with which text is measured.

    def draw(self, renderer: RendererBase) -> None:
        with matplotlib.rc_context(SETTINGS):
            super().draw(renderer)

    def savefig(self, *args: Any, **options: Any) -> None:
        with matplotlib.rc_context(SETTINGS):
            super().savefig(*args, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """A notebook knows how to show a plain figure only once pyplot has made one."""
        content = io.BytesIO()
        self.savefig(content, format="png", dpi=_NOTEBOOK_DPI)
        return content.getvalue(), {"width": round(self.get_figwidth() * _NOTEBOOK_DPI / 2)}

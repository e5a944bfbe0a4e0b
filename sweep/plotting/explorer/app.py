"""`sweep.explore`. This module loads without the extra `explore`, so that it can say how to install that."""

import os
import warnings
from pathlib import Path
from typing import Any

from sweep.contract.errors import require
from sweep.results import Source


def explore(
    source: Source, output: str | None = None, x: str | None = None, y: str | None = None
) -> "Explorer":
    """An interactive page of a store. In a notebook, make it a cell's last line.

    Args:
        source: A store's path, which the page follows as a run fills it; or a dataset, whole or sliced, which it
            shows as it is.
        output: The output to start with.
        x, y: The axes to start with. With `x` alone, the output is drawn as lines.

    >>> import tempfile, xarray as xr
    >>> dataset = xr.Dataset({"richness": ("omega", [12, 30, 41])}, {"omega": [1, 2, 3]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     explore(dataset, "richness", x="ω").save(f"{folder}/richness.html")
    """
    for module in ("bokeh", "panel", "holoviews", "hvplot"):
        require(module, "explore", "The explorer")
    return Explorer(source, output, x, y)


class Explorer:
    """What `sweep.explore` returns. A notebook displays it, and it can stand in a Panel layout."""

    def __init__(self, source: Source, output: str | None, x: str | None, y: str | None) -> None:
        self._source, self._asked = source, (output, x, y)
        self._title = self._open()[0].title  # Wrong names are refused here, and not in a browser.

    def serve(self, port: int | None = None, *, browser: bool = True) -> None:
        """From a script, serve the page on 127.0.0.1 until Ctrl-C. By default, any free port is taken."""
        from sweep.plotting.explorer.server import listen, serve

        serve(listen(self._visit, self._title, port), browser=browser)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file that works offline. A warning names what there was no room for."""
        from sweep.analysis.files import file_format, replacing
        from sweep.plotting.explorer.fit.offline import offline_fit_page
        from sweep.plotting.explorer.offline import offline_page
        from sweep.plotting.plan import View
        from sweep.plotting.plan.choices import first_positions

        file_format(Path(path), ["html", "htm"])
        watcher, view = self._open()
        if isinstance(view, View):
            text, notes = offline_page(watcher, view, first_positions(watcher.results))
        else:
            text, notes = offline_fit_page(watcher, view)
        with replacing(Path(path)) as temporary:
            temporary.write_text(text, encoding="utf-8")
        if notes:
            warnings.warn(f"{path} cannot hold the whole store. {' '.join(notes)}", stacklevel=2)

    def _open(self) -> tuple[Any, Any]:
        """The store, and the first view of a sweep or the first choices of a fit."""
        from sweep.plotting.explorer.fit.choices import FitChoices
        from sweep.plotting.explorer.watch import NO_OUTPUT, Watcher
        from sweep.plotting.plan.choices import first_view
        from sweep.plotting.plan.fits import has_draws, has_simulations

        watcher = Watcher(self._source)
        if has_simulations(watcher.results) or (has_draws(watcher.results) and not any(self._asked)):
            return watcher, FitChoices(watcher, *self._asked)
        return watcher, first_view(
            watcher.results, *(() if NO_OUTPUT in watcher.results.outputs else self._asked)
        )

    def _visit(self) -> Any:
        """A page that has a tab to itself, and so keeps its choices in the address."""
        import panel as pn

        from sweep.plotting.explorer.tab import AddressBar

        return self.__panel__(AddressBar(pn.state.curdoc))

    def __panel__(self, bar: Any = None) -> Any:
        page = self._page(bar)
        page.follow()
        return page.layout

    def _page(self, bar: Any = None) -> Any:
        from sweep.plotting.explorer.fit.page import FitPage
        from sweep.plotting.explorer.page import Page
        from sweep.plotting.plan import View

        watcher, first = self._open()
        return Page(watcher, first, self._asked, bar) if isinstance(first, View) else FitPage(first, bar)

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        import panel as pn

        pn.extension()
        return self.__panel__()._repr_mimebundle_(include, exclude)

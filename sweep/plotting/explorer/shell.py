"""What every live page has: a header, an address, a place for problems, and an eye on its store."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

import panel as pn

from sweep.contract.errors import StoreError, SweepError
from sweep.plotting.explorer import style
from sweep.plotting.explorer.details import Details, card, panel_box
from sweep.plotting.explorer.downloads import SaveButtons
from sweep.plotting.explorer.tab import AddressBar
from sweep.plotting.explorer.watch import Watcher


class Shell(ABC):
    """The page of one browser tab, or of one display in a notebook.

    Args:
        bar: The tab's address, if the page has a tab to itself.

    Attributes:
        layout: What Panel shows.
    """

    def __init__(self, watcher: Watcher, menus: Any, bar: AddressBar | None) -> None:
        self.watcher, self._bar = watcher, bar
        self._query, self._notice, self._is_lost = "", "", False
        self._buttons = SaveButtons(lambda suffix: self._act(partial(self._save, suffix)))
        self._details = details = Details(watcher.address, self._step)
        self._header, self._code = style.text_block(name="header"), style.text_block(name="code")
        self._command = style.text_block(name="command")
        self._problem = style.text_block(name="problem", visible=False)
        self._main = card(style.text_block(), self._buttons.model)
        self._sidebar = panel_box(pn.Column, "card", menus)
        self._sidebar.css_classes = ["card", "sidebar"]
        plots = panel_box(pn.Row, "wrap", self._main, details.replicates, details.web, details.history)
        cards = panel_box(pn.Column, "stack", plots, details.values, card(self._command, self._code))
        body = panel_box(pn.Row, "body", self._sidebar, cards)
        self.layout = panel_box(
            pn.Column, "page", self._header, self._problem, body, *(bar.models if bar else ())
        )
        if bar:
            bar.on_visit(self.visit)
        if bar and bar.query:
            self.visit(bar.query)
        else:
            self._act(self._show_view)
            self._write_address(is_step=False)

    def visit(self, query: str) -> None:
        """Show the choices in an address's query. One with mistakes stays as it is, for the user to mend."""
        self._query = query
        self._act(self._follow_query)
        self._write_address(is_step=False)

    def follow(self) -> None:
        """Look at the store every second, for as long as the page is on show."""
        due = 0.0

        def tick() -> None:
            nonlocal due
            if not self.layout._models:
                timer.stop()
            elif (started := time.monotonic()) >= due and (not self._bar or self._bar.is_open):
                self.show_news()
                # However large the store, following it takes at most a fifth of the time.
                due = time.monotonic() + 4 * (time.monotonic() - started)

        if self.watcher.address:
            timer: Any = pn.state.add_periodic_callback(tick, period=1000)

    def show_news(self) -> None:
        """Show what a run has added."""
        try:
            if self._refresh() or self._is_lost:
                self._is_lost = False
                self._write_address(is_step=False)
                self._report(None)
            if self._details.has_failed_anew(self.watcher.results):  # That changes no point's status.
                self._act(self._show_view)
        except SweepError as error:
            self._is_lost = True
            self._report(error)

    def _step(self, action: Callable[[], None]) -> None:
        """Change the choices, in a way that Back undoes."""
        self._notice = ""
        self._act(action)
        self._write_address(is_step=True)

    def _act(self, action: Callable[[], None]) -> None:
        """Do what the user asked for, and show what goes wrong."""
        try:
            try:
                with pn.io.hold():  # The browser gets the changes together, and paints once.
                    action()
            except StoreError:  # The store's points may have moved since it was opened.
                if not self._refresh():
                    raise
            self._report(None)
        except SweepError as error:
            self._report(error)

    def _report(self, error: SweepError | None) -> None:
        message = error or self._notice
        text = style.html('<div class="problem">{}</div>', message) if message else ""
        self._problem.update(text=text, visible=bool(message))
        pn.io.push_notebook(self.layout)

    def _write_address(self, *, is_step: bool) -> None:
        if self._bar and not self._notice and (query := self.query()):
            self._query = query
            self._bar.write(query, is_step=is_step)

    @abstractmethod
    def query(self) -> str:
        """The query of the choices on show; empty while there is nothing to choose."""

    @abstractmethod
    def _follow_query(self) -> None:
        """Take the choices from `_query`, with a `_notice` of what does not fit, and show them."""

    @abstractmethod
    def _show_view(self) -> None:
        """Show the present choices."""

    @abstractmethod
    def _refresh(self) -> bool:
        """Show the store anew if it has changed, and say whether it has."""

    @abstractmethod
    def _save(self, suffix: str) -> None:
        """Send the browser the view as a file."""

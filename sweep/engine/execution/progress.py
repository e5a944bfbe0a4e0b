"""Telling the user how a run is going: a bar on a terminal or in a notebook, and plain lines elsewhere."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


def duration(seconds: float) -> str:
    """A time in the unit that suits it."""
    for unit, size, limit in (("s", 1, 120), ("min", 60, 120), ("h", 3600, 48)):
        if seconds < size * limit:
            return f"{seconds / size:.{int(seconds < 10 * size)}f} {unit}"
    return f"{seconds / 86400:,.1f} days"


def _make_bar() -> "Progress | None":
    """A bar, if there is a terminal or a notebook to show it. Only then is Rich imported."""
    if not (sys.stderr.isatty() or "IPython" in sys.modules):
        return None
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    has_widgets = console.is_jupyter and find_spec("ipywidgets")
    if not (has_widgets or (sys.stderr.isatty() and console.is_interactive)):
        return None
    columns = (BarColumn(), TextColumn("{task.description}", markup=False))
    return Progress(*columns, console=console, transient=True, refresh_per_second=4)


class Reporter:
    """Shows messages and progress on standard error. When `quiet`, it shows only warnings."""

    def __init__(self, *, quiet: bool = False) -> None:
        self._quiet = quiet
        self._bar: Progress | None = None
        self._total, self._stage = 0, ""
        self._said: set[str] = set()
        self._first: tuple[float, int] | None = None
        self._started = self._printed = 0.0

    def say(self, message: str) -> None:
        if not self._quiet:
            self.warn(message)

    def warn(self, message: str) -> None:
        if self._stage:  # Each stage would give the same warnings.
            if message in self._said:
                return
            self._said.add(message)
        if self._bar is None:
            print(message, file=sys.stderr, flush=True)
        else:
            self._bar.console.print(message)

    @contextmanager
    def tracking(self, total: int) -> Iterator[None]:
        self._total, self._first = total, None
        self._started = self._printed = time.monotonic()
        if self._quiet or (bar := _make_bar()) is None:
            yield
            return
        with bar as self._bar:
            self._bar.add_task("starting", total=total)
            try:
                yield
            finally:
                self._bar = None

    def begin(self, total: int, stage: str) -> None:
        """Count afresh, for a stage of the run whose name goes before the count."""
        self._total, self._stage, self._first = total, stage, None
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], total=total, completed=0)

    def update(self, done: int, failed: int) -> None:
        now, finished = time.monotonic(), done + failed
        text = f"{self._stage}{finished:,}/{self._total:,} points" + (
            f", {failed:,} failed" if failed else ""
        )
        if finished and self._first is None:  # Starting and compiling say nothing about the pace.
            self._first = (now, finished)
        if self._first and finished > self._first[1]:
            pace = (now - self._first[0]) / (finished - self._first[1])
            text += f", about {duration(pace * (self._total - finished))} left"
        if self._bar is not None:
            self._bar.update(self._bar.task_ids[0], completed=finished, description=text)
        elif now - self._printed > min(max(5, (now - self._started) / 10), 600):
            self._printed = now
            self.say(text)

"""The results on show, which follow their store while a run fills it."""

import numpy as np
import xarray as xr

from sweep.contract.errors import StudyError
from sweep.plotting.explorer.style import html
from sweep.results import DONE, FAILED, PENDING, REPLICATE, STATUS, Results, Source

# Stands in for the outputs until a point has returned some, so that pending and failed cells can be shown.
NO_OUTPUT = "(no output yet)"


class Watcher:
    """Holds a dataset as it was given, or the latest state of the store at a path.

    Attributes:
        address: What opens the store from any folder, if a path was given.
        given: That path, as it was given.
    """

    def __init__(self, source: Source) -> None:
        self.results = _open(source)
        self.address = None if isinstance(source, xr.Dataset) else self.results.place.address
        self.given = None if isinstance(source, xr.Dataset) else self.results.address
        if self.address and self.address != self.given:  # A notebook may change its folder.
            self.results = _open(self.address)

    def refresh(self) -> bool:
        """Open the store again if it has changed, and say whether it has."""
        if self.address is None or self.results.is_current():
            return False
        self.results = _open(self.address)
        return True

    @property
    def title(self) -> str:
        return self.results.title or self.results.model or "A sweep"

    def header(self) -> str:
        """The title, the grid's shape, and how far the run has come, as HTML."""
        results = self.results
        lengths = {name: f"{len(axis):,} {name}" for name, axis in results.axes.items()}
        if results.steering.cap and REPLICATE in lengths:
            lengths[REPLICATE] = f"up to {lengths[REPLICATE]}"
        shape = " × ".join(lengths.values())
        details = " · ".join(filter(None, (results.title and results.model, shape)))
        about = html("<div><h1>{}</h1><p>{}</p></div>", self.title, details)
        if STATUS not in results.dataset:
            return about
        status = results.status().values
        done, failed, pending = (np.count_nonzero(status == code) for code in (DONE, FAILED, PENDING))
        bar = "".join(
            f'<span class="{look}" style="width:{count / (done + failed + pending):.2%};min-width:2px"></span>'
            for look, count in (("done", done), ("lost", failed))
            if count
        )
        counts = f"<p>{done:,} done, {failed:,} failed, {pending:,} pending</p>"
        return (
            f'<div class="top">{about}<div class="progress">{counts}<div class="bar">{bar}</div></div></div>'
        )


def _open(source: Source) -> Results:
    results = Results(source)
    if empty := [name for name, axis in results.axes.items() if not len(axis)]:
        raise StudyError(f"there is nothing to explore: {empty[0]} has no values.")
    if results.real_outputs:
        return results
    if (status := results.dataset.get(STATUS)) is None:
        raise StudyError("there is nothing to explore: the dataset has no output of real numbers.")
    return Results(results.dataset.assign({NO_OUTPUT: (status.dims, np.broadcast_to(np.nan, status.shape))}))

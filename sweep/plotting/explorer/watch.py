"""The results on show, which follow their store while a run fills it."""

from contextlib import suppress

import numpy as np
import xarray as xr

from sweep.contract.errors import StudyError, SweepError, counted
from sweep.plotting.explorer.style import html
from sweep.plotting.plan.fits import has_draws, has_simulations
from sweep.results import DONE, FAILED, PENDING, REPLICATE, STATUS, Results, Source
from sweep.results.fits import fit_bytes, open_fit, read_fit

# Stands in for the outputs until a point has returned some, so that pending and failed cells can be shown.
NO_OUTPUT = "(no output yet)"


class Watcher:
    """Holds a dataset as it was given, or the latest state of the store at a path.

    Attributes:
        address: What opens the store from any folder, if a path was given.
        given: That path, as it was given.
        fit: The result, if the store is a fit's and has one yet.
    """

    def __init__(self, source: Source) -> None:
        self.results = _open(source)
        self.address = None if isinstance(source, xr.Dataset) else self.results.place.address
        self.given = None if isinstance(source, xr.Dataset) else self.results.address
        if self.address and self.address != self.given:  # A notebook may change its folder.
            self.results = _open(self.address)
        self.fit: xr.DataTree | None = None
        self._saved_fit = b""
        if self.address:
            self._refresh_fit()
        elif has_simulations(self.results) or has_draws(self.results):
            with suppress(SweepError):
                self.fit = open_fit(self.results.dataset)

    def refresh(self) -> bool:
        """Open the store again if it has changed, and say whether it has."""
        if self.address is None:
            return False
        if has_changed := not self.results.is_current():
            self.results = _open(self.address)
        return self._refresh_fit() or has_changed

    def _refresh_fit(self) -> bool:
        """A fit's result comes after its last simulation, and changes nothing else in the store."""
        saved = fit_bytes(str(self.address)) if has_simulations(self.results) else b""
        if has_changed := saved != self._saved_fit:
            self.fit, self._saved_fit = read_fit(str(self.address)), saved
        return has_changed

    @property
    def title(self) -> str:
        return self.results.title or self.results.model or "A sweep"

    def header(self) -> str:
        """The title, the grid's shape, and how far the run has come, as HTML."""
        results = self.results
        lengths = {name: f"{len(axis):,} {name}" for name, axis in results.axes.items()}
        if REPLICATE in lengths:
            runs = counted(
                len(results.axis(REPLICATE)), "simulation" if has_simulations(results) else REPLICATE
            )
            lengths[REPLICATE] = f"up to {runs}" if results.steering.cap else runs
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

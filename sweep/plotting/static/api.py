"""`sweep.plot`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from sweep.contract.errors import StudyError
from sweep.plotting.plan.figure import plan_figure
from sweep.plotting.plan.view import KEYS
from sweep.plotting.static.page import draw_figure
from sweep.results import Results, Source


def plot(
    source: Source | xr.DataArray,
    output: str | Sequence[str] | None = None,
    *,
    kind: str | None = None,
    x: str | Sequence[str] | None = None,
    y: str | None = None,
    by: str | None = None,
    panels: str | Sequence[str] | None = None,
    select: Mapping[str, Any] | None = None,
    pool: str | Sequence[str] | None = None,
    log: str | Sequence[str] | None = None,
    linear: str | Sequence[str] | None = None,
    limits: Mapping[str, Sequence[float]] | None = None,
    labels: Mapping[str, str] | None = None,
    contours: bool | str | Sequence[float] | Mapping[str, Any] | None = None,
    colormap: str | None = None,
    show: str | None = None,
    interval: float | str | None = None,
    bins: int | None = None,
    missing: str | None = None,
    title: str | None = None,
    width: float | None = None,
    ignore_study: bool = False,
) -> Figure:
    """A Matplotlib figure of a store, to draw on and to save. Its first axes hold the data in its own units.

    The options are the flags of `sweep plot`, and the keys of a study's plot table, which gives their defaults.

    Args:
        source: A store's path, or a Dataset or DataArray: whole, sliced or derived. A plot table that no longer
            fits such data is set aside.
        output: What to draw: a name, or several.
        kind: "line", "surface", "scatter", "histogram" or "sensitivity". For a fit: "fit", "posterior" or
            "predictions".
        x: An axis, an output's own dimension, a parameter or another output.
        y: A second axis or sampled parameter, which makes a surface.
        by: The axis that colours stand for; "output" puts the outputs in one panel.
        panels: The axes whose values each get a panel. So do those that are given no role.
        select: The value, or the list of values, to keep of some axes.
        pool: Axes to merge like replicates, in a histogram or against an output.
        log, linear: The outputs and axes to draw on those scales.
        limits: The low and high ends of axes or of a colour scale, by name.
        labels: Your own labels of axes and outputs, by name.
        contours: The levels to draw on a surface, or True for round ones. Another output's name, or
            `{name: levels}`, draws that output's contours.
        colormap: The name of a Matplotlib colour map.
        show: With "run", the cells that a refined study filled in are left blank. With "count", each cell shows
            its number of replicates in place of their mean.
        interval: A confidence level, "sd" or "none".
        bins: The number of bins. With 0, a line shows the mean of each sample.
        missing: With "skip", a sensitivity plot goes on with the values that there are.
        title: In place of the study's title. An empty one leaves out the caption too.
        width: The figure's width in millimetres.
        ignore_study: Set the study's plot table aside.

    >>> dataset = xr.Dataset({"richness": ("omega", [12, 30, 41])}, {"omega": [1, 2, 3]})
    >>> plot(dataset, "richness", x="ω", width=85).axes[0].lines[0].get_ydata().tolist()
    [12.0, 30.0, 41.0]
    """
    options = {key: _plain(value) for key, value in locals().items() if key in KEYS and value is not None}
    if isinstance(source, xr.DataArray):
        is_named = source.name is not None and source.name not in source.coords
        source = source.T if source.ndim == 2 else source  # As in xarray's plots, its rows lie along y.
        source = source.to_dataset(name=source.name if is_named else "value")
    results = Results(source)
    try:
        plan = plan_figure(results, options, ignore_study=ignore_study)
    except StudyError:
        if ignore_study or not isinstance(source, xr.Dataset):
            raise
        plan = plan_figure(results, options, ignore_study=True)
    return draw_figure(plan)


def _plain(value: Any) -> Any:
    """The value with lists and numbers in place of NumPy's, as a table in a file would have it."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(_plain, value))
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value

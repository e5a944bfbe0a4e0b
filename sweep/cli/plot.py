"""`sweep plot`."""

from pathlib import Path
from typing import Any

from sweep.cli.assignments import read_selection, read_value, split_assignments


def plot(
    store: str,
    file: Path | None = None,
    /,
    *,
    output: list[str] | None = None,
    kind: str | None = None,
    x: list[str] | None = None,
    y: str | None = None,
    by: str | None = None,
    panels: list[str] | None = None,
    select: list[str] | None = None,
    pool: list[str] | None = None,
    log: list[str] | None = None,
    linear: list[str] | None = None,
    limits: list[str] | None = None,
    labels: list[str] | None = None,
    contours: list[str] | None = None,
    colormap: str | None = None,
    show: str | None = None,
    interval: str | None = None,
    bins: int | None = None,
    missing: str | None = None,
    title: str | None = None,
    width: float | None = None,
    ignore_study: bool = False,
) -> None:
    """Draw a store as PNG, SVG or PDF, or write the figure's numbers as CSV.

    The flags are also the keys of a study's plot table, which gives their defaults. Axes that are given no
    role become small multiples. A fit's store gives its posterior and predictions, in a file for each cell.

    Args:
        store: A path or an s3:// URL.
        file: A .png, .svg, .pdf or .csv file. The default is the store's name with .png.
        output: What to draw. It may be repeated.
        kind: line, surface, scatter, histogram or sensitivity. For a fit: fit, posterior or predictions.
        x: An axis, an output's own dimension, a parameter or another output.
        y: A second axis or sampled parameter, which makes a surface.
        by: The axis that colours stand for; "output" puts the outputs in one panel.
        panels: An axis whose values each get a panel. It may be repeated.
        select: NAME=VALUE or NAME=[1,2] keeps only those values of an axis. It may be repeated.
        pool: An axis to merge like replicates, in a histogram or against an output.
        log: An output or axis to draw on a logarithmic scale, or "density". It may be repeated.
        linear: An axis to keep linear. It may be repeated.
        limits: NAME=[LOW,HIGH] sets the range of an axis or a colour scale. It may be repeated.
        labels: NAME=TEXT labels an axis or an output. It may be repeated.
        contours: [10,20] draws those levels on a surface, and true round ones. NAME or NAME=[0.1,0.2] draws
            another output's. It may be repeated.
        colormap: The name of a Matplotlib colour map, such as magma.
        show: With run, the cells that a refined study filled in are left blank. With count, each cell shows its
            number of replicates in place of their mean.
        interval: A confidence level, such as 0.99; or sd, or none.
        bins: The number of bins. With 0, a line shows the mean of each sample.
        missing: With skip, a sensitivity plot goes on with the values that there are, and says what is missing.
        title: In place of the study's title. An empty one leaves out the caption too.
        width: The figure's width in millimetres.
        ignore_study: Set the study's plot table aside.
    """
    from sweep.plotting.plan.figure import plan_figure
    from sweep.plotting.plan.fits import selectable
    from sweep.plotting.static.page import save_figure
    from sweep.results import Results

    results = Results(store)
    flags: dict[str, Any] = {
        "output": output,
        "kind": kind,
        "x": x,
        "y": y,
        "by": by,
        "panels": panels,
        "select": select and read_selection(selectable(results), select),
        "pool": pool,
        "log": log,
        "linear": linear,
        "limits": limits
        and {name: read_value(name, text) for name, text in split_assignments(limits).items()},
        "labels": labels and split_assignments(labels),
        "contours": contours and _read_contours(contours),
        "colormap": colormap,
        "show": show,
        "interval": interval and read_value("interval", interval),
        "bins": bins,
        "missing": missing,
        "title": title,
        "width": width,
    }
    given = {key: value for key, value in flags.items() if value is not None}
    file = file or Path(f"{Path(store).resolve().name.removesuffix('.zarr').removesuffix('.zip')}.png")
    plan = plan_figure(results, given, ignore_study=ignore_study)
    files = save_figure(plan, file)
    print(f"Wrote {', '.join(map(str, files))}.", *plan.notes())


def _read_contours(flags: list[str]) -> Any:
    """The `contours` table that the flags spell. Levels that are given one by one add up."""
    table: dict[str, Any] = {}
    for flag in flags:
        name, _, text = flag.rpartition("=")
        levels = read_value(name or "contours", text)
        if levels is False:
            return False
        if not name and isinstance(levels, str):
            name, levels = levels, True
        known = table.setdefault(name, [])
        known += [] if levels is True else levels if isinstance(levels, list) else [levels]
    return table

"""The simulations of a fit's cell, a dot for each."""

from collections.abc import Mapping

import numpy as np

from sweep.plotting.explorer import style
from sweep.plotting.explorer.marks import DotMarks, apply
from sweep.plotting.explorer.point import tip_texts
from sweep.plotting.plan import PlotPlan
from sweep.plotting.plan.fits import SIMULATIONS
from sweep.results import DONE, FAILED, PENDING, REPLICATE, UNNEEDED, Results


class SimulationDots:
    """A dot for each simulation. Those with no value lie along the bottom.

    Attributes:
        replicates: The number of each dot's simulation.
    """

    def __init__(self, plan: PlotPlan, at: Mapping[str, int]) -> None:
        cell, x, y = Results(plan.dataset.isel(at)), plan.x, plan.output
        status = cell.status().values
        # A simulation has its parameters whether or not it has run.
        xs, ys = x.masked(cell.dataset[x.name].values), y.masked(cell.finished(y.name).values)
        kept = np.flatnonzero(~np.isnan(xs) & (status != UNNEEDED))
        unplaced = np.count_nonzero(status != UNNEEDED) - len(kept)
        xs, ys, status = xs[kept], ys[kept], status[kept]
        self.replicates: list[int] = cell.axis(REPLICATE).values[kept].tolist()
        start, end, floor = style.value_range(y, *y.span(ys))
        left, right = x.between(*x.span(xs), -0.04, 1.04)
        ranges = style.fixed_range(left, right), style.fixed_range(start, end)
        self.figure, dots = style.empty_plot("scatter", x.log, y.log, *ranges)
        style.style_figure(self.figure, x.label(50), y.label())
        self.figure.update(name="panel 0", height=style.HEIGHT, styles={"cursor": "pointer"})
        texts = {"x_text": tip_texts(xs), "y_text": tip_texts(ys), REPLICATE: self.replicates}
        dots.data_source.update(name="simulations", data={"x": xs, "y": ys} | texts)
        size = 6 if len(xs) <= 2000 else 3
        dots.glyph.update(fill_color=style.ACCENT, fill_alpha=0.55, line_color=None, size=size)
        tips = [("simulation", f"@{REPLICATE}"), (x.symbol, "@x_text"), (y.symbol, "@y_text")]
        style.add_tooltip(self.figure, dots, tips, [])
        self.marks = DotMarks(self.figure, 0, x, y)
        masks = np.array([np.isnan(ys) & (status == code) for code in (DONE, PENDING, FAILED)])
        apply(self.marks.show(masks, xs, ys, floor))
        looks = (style.UNDEFINED, "without a value to draw"), ("ring", "pending"), ("cross", "failed")
        counts = [*zip(looks, masks.sum(axis=1), strict=True), (("none", "without an x to draw"), unplaced)]
        legend = style.legend(*((look, f"{count:,} {meaning}") for (look, meaning), count in counts if count))
        heading = style.text_block(
            style.html("<h2>{}</h2><p>{}</p>", y.label(200), SIMULATIONS), name="heading"
        )
        self.model = style.column(heading, self.figure, style.text_block(legend, name="legend"), spacing=4)

"""One cell's replicates, a dot for each."""

import numpy as np
from bokeh.models import BasicTicker
from bokeh.models.annotations import BoxAnnotation, Span

from sweep.analysis.summaries import statistics
from sweep.plotting.explorer import style
from sweep.plotting.explorer.marks import DotMarks, apply
from sweep.plotting.explorer.point import tip_texts
from sweep.plotting.plan import PlotPlan
from sweep.plotting.plan.means import read_replicates
from sweep.plotting.plan.names import full_text
from sweep.plotting.plan.steering import is_capped
from sweep.results import DONE, FAILED, PENDING, REPLICATE, UNNEEDED

NOT_RUN = "This cell was not run. Its value is interpolated from the cells around it"


class Replicates:
    """A dot for each replicate, with the mean and its interval. Those with no value lie along the bottom.

    Attributes:
        count: How many replicates the cell on show has.
    """

    def __init__(self, plan: PlotPlan) -> None:
        self.log, self.count = plan.output.log, 0
        figure, self._dots = style.empty_plot(
            "scatter", False, self.log, *map(style.fixed_range, (0, 1), (1, 10))
        )
        style.style_figure(figure, "Replicate")
        figure.update(name="replicates", height=style.HEIGHT - 30, styles={"cursor": "pointer"})
        figure.xaxis.ticker = BasicTicker(min_interval=1)
        figure.xgrid.visible = False
        self._dots.data_source.name = "replicate values"
        self._dots.glyph.update(fill_color=style.ACCENT, line_color="white")
        self._mean = Span(dimension="width", line_color=style.ACCENT, line_width=1.5, level="underlay")
        self._band = BoxAnnotation(fill_color=style.ACCENT, fill_alpha=0.1, line_color=None, level="underlay")
        figure.add_layout(self._mean)
        figure.add_layout(self._band)
        self.figure, self.marks = figure, DotMarks(figure, "replicates", plan.axis(""), plan.output)
        style.add_tooltip(figure, self._dots, [("replicate", "@x{0}"), ("value", "@text")], [])
        self._heading, self._legend = style.text_block(name="cell"), style.text_block()
        self.model = style.column(self._heading, figure, self._legend, spacing=4)

    def show(self, plan: PlotPlan, cell: dict[str, int], where: str) -> None:
        values, status = read_replicates(plan, plan.output, cell)
        mean, sd, low, high, n = map(float, statistics(values.to_dataset(), plan.output.name))
        y, codes = plan.output.masked(values.values), status.values
        x = plan.results.axis(REPLICATE).values if REPLICATE in plan.dataset else np.arange(len(y))
        # The replicates that a precise cell did not need come last. A filled cell needed none.
        self.count = count = int(np.flatnonzero(codes != UNNEEDED).max(initial=-1)) + 1
        x, y, codes = (column[: max(count, 1)] for column in (x, y, codes))
        self.figure.visible = bool(count)
        is_shown, margin = ~np.isnan(y), max(0.5, 0.04 * np.ptp(x))
        start, end, floor = style.value_range(plan.output, *plan.output.span(np.r_[y, [low, high] * (n > 2)]))
        self._dots.data_source.data = {"x": x[is_shown], "y": y[is_shown], "text": tip_texts(y[is_shown])}
        self._dots.glyph.size = 10 if len(x) <= 40 else 7 if len(x) <= 300 else 4
        self.figure.x_range.update(**style.range_ends(x.min() - margin, x.max() + margin))
        self.figure.y_range.update(**style.range_ends(start, end))
        self.figure.yaxis.visible = self.figure.ygrid.visible = bool(is_shown.any())
        masks = np.array([~is_shown & (codes == code) for code in (DONE, PENDING, FAILED)])
        apply(self.marks.show(masks, x, y, floor))

        self._mean.update(visible=bool(np.isfinite(mean)), location=mean if np.isfinite(mean) else 0)
        self._band.visible = bool(np.isfinite(high))
        if self._band.visible:
            self._band.update(bottom=max(low, start), top=high)
        form = f".{style.count_digits(low, high)}g"
        summary = f"Value {full_text(mean)}" if n else "No value"
        if n > 1:
            average = full_text(mean) if mean.is_integer() else format(mean, form)
            summary = (
                f"Mean {average} (n = {n:,.0f}), sd {sd:.3g}, 95% interval {low:{form}} to {high:{form}}"
            )
        if not count:
            summary = NOT_RUN if plan.is_refined else "The study did not need these replicates"
        elif is_capped(plan, cell):
            summary += f". It fell short of its precision at {plan.results.steering.cap:,} replicates"
        title = f"Replicates at {where}" if where else "Replicates"
        self._heading.text = style.html("<h2>{}</h2><p>{}.</p>", title, summary)
        looks = (style.UNDEFINED, "without a value to draw"), ("ring", "pending"), ("cross", "failed")
        counts = zip(looks, masks.sum(axis=1), strict=True)
        entries = [(look, f"{count:,} {meaning}") for (look, meaning), count in counts if count]
        self._legend.text = style.legend(*entries, *[("none", "Click a replicate to see it.")] * bool(count))

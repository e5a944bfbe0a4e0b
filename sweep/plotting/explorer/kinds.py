"""The chart that suits a plan."""

from sweep.plotting.explorer.chart import Chart
from sweep.plotting.explorer.lines import Lines
from sweep.plotting.explorer.surfaces import Samples, Surface
from sweep.plotting.plan import SliderPlan


def make_chart(plan: SliderPlan) -> Chart:
    return Lines(plan) if not plan.y else Surface(plan) if plan.is_on_grid else Samples(plan)

"""What a picture of a steered study shows of its cells: which were run, which filled in, and which capped."""

from typing import Any

import numpy as np

from sweep.contract.errors import counted
from sweep.plotting.plan.axis import Array
from sweep.plotting.plan.means import Frame
from sweep.plotting.plan.plot import PlotPlan
from sweep.results import Results


def possible_shows(results: Results) -> list[str]:
    """The values of `show` that a menu offers."""
    steering = results.steering
    return ["mean", *["run"] * bool(steering.lattices), *["count"] * bool(steering)]


def as_shown(plan: PlotPlan, frame: Frame) -> Frame:
    """The frame whose `mean` is what the view draws."""
    if plan.view.show == "count":
        no_interval = np.full(frame.n.shape, np.nan)
        return frame._replace(mean=frame.n.astype(float), low=no_interval, high=no_interval)
    is_blank = blank_cells(plan, frame)
    return frame._replace(mean=np.where(is_blank, np.nan, frame.mean)) if is_blank.any() else frame


def blank_cells(plan: PlotPlan, frame: Frame) -> Array:
    """The cells that were not run, and in whose place nothing is drawn."""
    return frame.filled & (plan.view.show == "run" or (plan.view.show == "mean" and not plan.is_refined))


def is_capped(plan: PlotPlan, cell: dict[str, int]) -> bool:
    """Whether the cap stopped the cell at some positions."""
    steering = plan.results.steering
    return bool(steering.cap and steering.capped.isel(cell, missing_dims="ignore").any())


def describe_filled(plan: PlotPlan, filled: Any) -> str:
    """How many of some cells were run, and what stands for the others; nothing if all were."""
    if not plan.is_refined or not (skipped := np.count_nonzero(filled)):
        return ""
    others = {"mean": "; the others are interpolated", "run": "; the others are left blank", "count": ""}
    rest = others[plan.view.show] if plan.has_frames else ", and they crowd along the edges"
    return f"{filled.size - skipped:,} of {filled.size:,} cells were run{rest}"


def describe_capped(plan: PlotPlan, capped: Any) -> str:
    """How many of some cells the cap stopped; nothing if it stopped none."""
    if not (cap := plan.results.steering.cap) or not (count := int(np.count_nonzero(capped))):
        return ""
    return f"{counted(count, 'cell')} fell short of the precision at {cap:,} replicates"


def steering_notes(plan: PlotPlan) -> list[str]:
    """What a figure must say of all the cells that it selects."""
    if not (steering := plan.results.steering):
        return []
    capped = describe_capped(plan, steering.capped.values)
    notes = [describe_filled(plan, steering.skipped.values), capped and capped + " (stars)" * plan.has_frames]
    if not plan.has_frames and plan.view.kind != "sensitivity" and steering.spare.any():
        notes.append("Cells have unequal numbers of replicates, and those with more weigh more")
    return [f"{note}." for note in notes if note]

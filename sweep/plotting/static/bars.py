"""Sensitivity indices, as bars."""

import numpy as np
from matplotlib.axes import Axes

from sweep.analysis.indices import sensitivity
from sweep.contract.errors import StudyError
from sweep.plotting.plan import PlotPlan
from sweep.plotting.plan.colors import PALETTE
from sweep.plotting.static import style

_BARS = {"first_order": "First order", "total": "Total", "mu_star": "μ*", "sigma": "σ"}


def draw_sensitivity(plan: PlotPlan, panels: list[Axes]) -> None:
    (ax,), output = panels, plan.output.name
    indices = sensitivity(
        plan.dataset, output, confidence=plan.confidence, missing=plan.view.missing or "refuse"
    )
    if extra := [str(dim) for dim in indices.dims if dim != "parameter"]:
        raise StudyError(f"the indices of {output} vary along {extra[0]}. Select one value of it.")
    names = [style.typeset(axis.symbol, axis) for axis in map(plan.axis, indices["parameter"].values)]
    rows, kinds = np.arange(len(names)), [name for name in _BARS if name in indices]
    bars = [(name, rows + 0.38 * (number - 0.5), _BARS[name]) for number, name in enumerate(kinds)]
    if "noise" in indices and indices["noise"].notnull():
        bars.append(("noise", np.array([len(names)]), "Replicate noise"))
        names.append("noise")
    for (name, places, legend), color in zip(bars, [*PALETTE[:2], "0.6"], strict=False):
        ax.barh(places, indices[name].values, 0.36, color=color, label=legend)
        if f"{name}_low" in indices and plan.view.interval != "none":
            low, high = indices[f"{name}_low"].values, indices[f"{name}_high"].values
            ax.hlines(places, low, high, "black", linewidth=0.8)
            plan.has_intervals |= bool((low < high).any())
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    measure = "Share of the variance of" if "first_order" in indices else "Elementary effects on"
    share = float(indices.get("missing", 0))
    gaps = f"\nwhere it has a value ({100 * share:.3g}% are missing)" if share else ""
    ax.set_xlabel(f"{measure}\n{style.output_label(plan)}{gaps}")

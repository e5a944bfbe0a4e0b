"""Deciding what a study with `[precision]` or `[refine]` runs next, from its results alone."""

from collections.abc import Generator

import numpy as np

from sweep.engine.execution.course import Answer, Capped, Round
from sweep.engine.study.plan import Plan
from sweep.inference.steering.tally import Tally


def steer(plan: Plan) -> Generator[Round, Answer, Capped]:
    """A plan's rounds. Each batch of cells gets all its replicates before the next is chosen."""
    # These load SciPy, which a plain run does without.
    from sweep.inference.steering.precision import replicate
    from sweep.inference.steering.refinement import choose_cells

    assert plan.steering
    steering, cells = plan.steering, {n: len(axis) for n, axis in plan.grid.axes.items() if n != "replicate"}
    size = plan.grid.size // steering.most
    tallies = {name: Tally(size) for name in steering.outputs}
    refinement, capped = steering.refinement, []
    for batch in (
        choose_cells(refinement, cells, tallies[refinement.output]) if refinement else [np.arange(size)]
    ):
        capped.append((yield from replicate(batch, steering, tallies)))
    return Capped(np.sort(np.concatenate([c.cells for c in capped])), sum(c.undefined for c in capped))

"""What a run would cost where the study, or its source, steers. Only the next round is known."""

import os
from dataclasses import replace

import numpy as np

from sweep.contract.errors import counted
from sweep.engine.execution.course import Steer, SteeredCourse
from sweep.engine.execution.estimate import Estimate, estimate
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.progress import duration
from sweep.engine.execution.recheck import rechecked
from sweep.engine.execution.supply import Supply
from sweep.engine.store.bucket import find_place
from sweep.engine.store.opening import preview
from sweep.engine.store.request import continued
from sweep.engine.study.plan import Plan


def estimate_next_round(
    plan: Plan,
    store: str | os.PathLike[str],
    options: RunOptions,
    steer: Steer | None,
    *,
    is_source_whole: bool,
) -> Estimate:
    """Like `estimate`, for the points that are known to be needed, with a note on the most that may follow."""
    supply, notes = Supply(plan), []
    if plan.feed and plan.feed.source.steering and not is_source_whole:
        notes.append("Its source steers, and will need only some of these points.")
    if plan.steering is None:
        cost = estimate(
            plan, store, options, is_source_whole=is_source_whole, wanted=supply.needed(plan.grid)
        )
        return replace(cost, notes=(*cost.notes, *notes))

    assert steer
    place = find_place(store)
    plan = plan if options.restart else rechecked(plan, place)
    reconciled = preview(place, plan, restart=options.restart, count_journal=False)
    course = SteeredCourse(continued(plan, reconciled.contents), steer, supply)
    course.skip_stored(reconciled)
    wanted = course.wanted()
    cost = estimate(plan, store, options, is_source_whole=is_source_whole, wanted=wanted)
    if course.round:
        further = int(np.count_nonzero(reconciled.to_run(plan.grid) & ~wanted.reshape(-1)))
        time = (
            f", or about {duration(cost.seconds / cost.missing * further)} on one core"
            if cost.seconds
            else ""
        )
        notes.append(
            f"The study steers, and that is its round {course.number}. What follows depends on the results: "
            f"at the very most, {counted(further, 'more point')}{time}."
        )
    else:
        notes.append(f"The study steers, and has the {counted(int(wanted.sum()), 'point')} that it needs.")
    return replace(cost, notes=(*cost.notes, *notes))

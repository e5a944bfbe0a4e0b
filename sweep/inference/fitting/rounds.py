"""A fit's rounds: propose values from the simulations so far, and have the engine run them."""

import shutil
from pathlib import Path

import numpy as np

from sweep.contract.errors import ModelError, StudyError, counted
from sweep.engine.study.grid import Array
from sweep.engine.study.plan import Plan
from sweep.inference.fitting.posterior import estimate_posterior, estimating
from sweep.inference.fitting.priors import draw_picks
from sweep.inference.fitting.problem import Problem
from sweep.inference.fitting.proposals import cut_choices, propose
from sweep.inference.fitting.scores import FEWEST, score, usable
from sweep.inference.fitting.simulations import Simulations, read_simulations, read_summaries
from sweep.inference.simulator import Simulator
from sweep.results import DONE, FAILED, Results

# With fewer usable simulations than this, a round comes from the whole prior again.
_FEWEST_TO_STEER = 4 * FEWEST
_TRIALS, _MOST_TRIES = 24, 5


def run_rounds(problem: Problem, store: str, simulator: Simulator) -> Simulations:
    """Run the simulations that the store lacks. Those that it has proposed already stand, whatever chose them."""
    found, rounds = read_simulations(problem, None if simulator.options.restart else store), problem.rounds
    for number, (start, end) in enumerate(zip([0, *rounds], rounds, strict=False)):
        lacking = np.count_nonzero(~np.isin(found.status[:, :end], [DONE, FAILED]))
        # The first run checks and mends the store, and the last leaves it the study's record.
        if not lacking and 0 < number < len(rounds) - 1:
            continue
        if lacking:
            simulator.say(
                f"Round {number + 1} of {len(rounds)}: {counted(int(lacking), 'simulation')} to run."
            )
        _propose(problem, store, found, number, start, end)
        plan = problem.plan({name: values[:, :end] for name, values in found.values.items()}, found.table)
        if not (found.status == DONE).any():
            _try_summaries(problem, store, plan, simulator)
            found.status = read_simulations(problem, store).status
        _run(problem, store, plan, found.status[:, :end], simulator)
        found = read_simulations(problem, store)
    return found


def summaries_of(problem: Problem, store: str, count: int) -> Array:
    """`read_summaries` for a problem."""
    try:
        return read_summaries(Results(store), problem.axes, problem.observations.shapes, count)
    except StudyError as error:
        raise problem.base.study.error(f"[fit] {error}") from None


def _propose(problem: Problem, store: str, found: Simulations, number: int, start: int, end: int) -> None:
    priors, lacking = problem.priors, np.flatnonzero(~found.is_proposed[:, :end].all(axis=1))
    summaries = summaries_of(problem, store, start) if start and priors.ranges and len(lacking) else None
    cells, counts = problem.cells, list(map(len, priors.probabilities))
    for cell in lacking.tolist():
        rng, choosing, placing = problem.rng("round", number, cells[cell]).spawn(3)
        if summaries is None or usable(summaries[cell]).sum() < _FEWEST_TO_STEER:
            places, probabilities = placing.random((end - start, len(priors.ranges))), priors.probabilities
        else:
            with estimating():
                simulated, picks = priors.locate(found.of(cell, start), rng)
                posteriors = [
                    estimate_posterior(
                        score(summaries[cell], observed, rng), simulated, picks, counts, 1, rng
                    )
                    for observed in problem.observations.numbers(cell)
                ]
                places = propose([one.places for one in posteriors], end - start, placing)
                probabilities = cut_choices(posteriors, priors, rng)
        found.add(cell, start, priors.values(places, draw_picks(probabilities, end - start, choosing)))


def _try_summaries(problem: Problem, store: str, plan: Plan, simulator: Simulator) -> None:
    """Run the first few simulations alone, if only a run can show that the model gives the summaries."""
    if plan.model.signature.outputs and not any(problem.observations.shapes.values()):
        return
    is_new = "://" not in store and not Path(store).expanduser().exists()
    if simulator.run(plan, store, (np.arange(plan.grid.size) < _TRIALS).reshape(plan.grid.shape)).done:
        try:
            summaries_of(problem, store, 1)
        except StudyError:
            if is_new:
                shutil.rmtree(Path(store).expanduser(), ignore_errors=True)
            raise


def _run(problem: Problem, store: str, plan: Plan, status: Array, simulator: Simulator) -> None:
    """Run a round. A failure is evidence, and is not tried again, unless nothing has ever worked."""
    has_worked = bool((status == DONE).any())
    wanted = status != FAILED if has_worked else np.ones(status.shape, bool)
    for _ in range(_MOST_TRIES):
        outcome = simulator.run(plan, store, None if wanted.all() else wanted.reshape(plan.grid.shape))
        status = read_simulations(problem, store).status[:, : status.shape[1]]
        if (status == DONE).any() and not outcome.gave_up:
            return
        if not outcome.gave_up:
            break
        wanted = status != FAILED
    raise ModelError(f"every simulation so far has failed, so there is nothing to fit.\n{outcome.warning()}")

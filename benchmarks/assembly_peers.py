"""Other solvers on an epoch of assembly, each with compiled equations, on x or on u = ln(x / x(0)).

A peer takes a `Problem` and a tolerance, and returns the final biomasses.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from CyRK import cyjit, nbsolve2_ivp
from scipy.integrate import odeint
from sksundae.cvode import CVODE

from sweep.ecology.numerics.arrays import Floats
from tests.oracles.assembly import Web
from tests.oracles.epochs import Epoch

MOST_STEPS = 100_000
_compiled = numba.njit(fastmath=True, error_model="numpy")


class Problem(NamedTuple):
    """An epoch, ready for a solver. `rates` is flat: the richness, r, and then the matrix by rows."""

    on_logarithms: bool
    biomass: Floats
    start: Floats
    rates: Floats
    duration: float
    threshold: float

    @classmethod
    def of(cls, epoch: Epoch, on_logarithms: bool) -> "Problem":
        web = Web.of(epoch.before)
        matrix = web.matrix() * web.biomass if on_logarithms else web.matrix()
        rates = np.concatenate([[len(matrix)], web.growth_rate, matrix], axis=None)
        start = np.zeros(len(matrix)) if on_logarithms else web.biomass
        return cls(on_logarithms, web.biomass, start, rates, epoch.method.duration, epoch.threshold)

    def tolerances(self, tolerance: float) -> dict[str, float]:
        if self.on_logarithms:
            return {"rtol": tolerance / 10, "atol": tolerance}
        return {"rtol": tolerance, "atol": tolerance * self.threshold}

    def biomass_at(self, state: Floats) -> Floats:
        return self.biomass * np.exp(state) if self.on_logarithms else state


@_compiled
def _fill_growth(x: Floats, growth: Floats, rates: Floats) -> None:
    """This loop is a little faster than BLAS, at 30 species and at 400."""
    count = len(x)
    matrix = rates[1 + count :].reshape(count, count)
    for i in range(count):
        total = rates[1 + i]
        for j in range(count):
            total += matrix[i, j] * x[j]
        growth[i] = total


@_compiled
def _grown(u: Floats) -> Floats:
    # A rare invader's u is a straight line, so a trial step can overshoot far enough to overflow.
    return np.exp(np.minimum(u, 200.0))


@cache
def _equations(on_logarithms: bool) -> tuple[Any, Any]:
    """The right-hand side and its Jacobian, as CVODE takes them: each fills an array."""

    @_compiled
    def slope(_, state, result, rates):
        if on_logarithms:
            _fill_growth(_grown(state), result, rates)
        else:
            _fill_growth(state, result, rates)
            result *= state

    @_compiled
    def jacobian(_, state, __, result, rates):
        count = len(state)
        matrix = rates[1 + count :].reshape(count, count)
        x = _grown(state) if on_logarithms else state.copy()
        for i in range(count):
            for j in range(count):
                result[i, j] = matrix[i, j] * (x[j] if on_logarithms else x[i])
        if not on_logarithms:
            _fill_growth(state, x, rates)
            for i in range(count):
                result[i, i] += x[i]

    return slope, jacobian


@cache
def _for_odeint(on_logarithms: bool) -> tuple[Any, Any]:
    slope, jacobian = _equations(on_logarithms)

    @_compiled
    def new_slope(state, time, rates):
        result = np.empty(len(state))
        slope(time, state, result, rates)
        return result

    @_compiled
    def new_jacobian(state, time, rates):
        result = np.empty((len(state), len(state)))
        jacobian(time, state, state, result, rates)
        return result

    return new_slope, new_jacobian


def with_odeint(problem: Problem, tolerance: float) -> Floats:
    """SciPy's LSODA, with the Jacobian."""
    slope, jacobian = _for_odeint(problem.on_logarithms)
    times, options = (0, problem.duration), problem.tolerances(tolerance)
    path = odeint(slope, problem.start, times, (problem.rates,), jacobian, mxstep=MOST_STEPS, **options)
    return problem.biomass_at(path[-1])


def with_cvode(linsolver: str, problem: Problem, tolerance: float) -> Floats:
    """SUNDIALS's BDF: with the Jacobian and a dense solver, or with GMRES and no matrix."""
    slope, jacobian = _equations(problem.on_logarithms)
    rates, options = problem.rates, problem.tolerances(tolerance)
    if linsolver != "gmres":
        options["jacfn"] = lambda time, state, now, result: jacobian(time, state, now, result, rates)
    options |= {"linsolver": linsolver, "max_num_steps": MOST_STEPS}
    solver = CVODE(lambda time, state, result: slope(time, state, result, rates), **options)
    solver.init_step(0.0, problem.start)
    end = solver.step(problem.duration)
    return problem.biomass_at(end.y if end.success else np.nan * end.y)


@cache
def _for_cyrk(on_logarithms: bool) -> Callable[..., Floats]:
    slope = _equations(on_logarithms)[0]

    @cyjit
    def callback(result, time, state, rates):
        count = int(rates[0])
        numbers = numba.carray(rates, 1 + count + count**2)
        slope(time, numba.carray(state, count), numba.carray(result, count), numbers)

    @numba.njit
    def solve(address, method, start, duration, rates, rtol, atol):
        solution = nbsolve2_ivp(
            address,
            (0.0, duration),
            start,
            method,
            args=rates,
            rtol=rtol,
            atol=atol,
            max_num_steps=MOST_STEPS,
        )
        end = solution.y[:, -1] * (1.0 if solution.success else np.nan)
        solution.free()
        return end

    return lambda *arguments: solve(callback.address, *arguments)


def with_cyrk(method: str, problem: Problem, tolerance: float) -> Floats:
    """CyRK's solvers in C++, which call the equations with no Python between."""
    numbers = problem.start, problem.duration, problem.rates, *problem.tolerances(tolerance).values()
    return problem.biomass_at(_for_cyrk(problem.on_logarithms)(method, *numbers))

"""Plain twins of the assembly models' dynamics, on dense matrices, with SciPy."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp


@dataclass
class Web:
    """`attack[i, j]` is the rate at which j eats i."""

    biomass: np.ndarray
    growth_rate: np.ndarray
    self_limitation: np.ndarray
    attack: np.ndarray
    efficiency: float

    @classmethod
    def of(cls, community):
        attack = np.zeros((len(community.biomass),) * 2)
        attack[community.resource, community.consumer] = community.strength
        traits = community.biomass.copy(), community.growth_rate, community.self_limitation
        return cls(*traits, attack, community.efficiency)

    def matrix(self, attack=None):
        attack = self.attack if attack is None else attack
        return self.efficiency * attack.T - attack - np.diag(self.self_limitation)

    def growth(self, biomass, x_0=None):
        attack = self.attack if x_0 is None else self.attack * x_0 / (x_0 + biomass @ (self.attack > 0))
        return self.growth_rate + self.matrix(attack) @ biomass


def integrate(web, duration, *, atol, rtol=1e-8, method="LSODA", x_0=None, **options):
    """The biomasses at each step of `solve_ivp`, by species and step."""
    r, matrix = web.growth_rate, web.matrix()

    def linear(_, x):
        return x * (r + matrix @ x)

    def saturating(_, x):
        return x * web.growth(x, x_0)

    def jacobian(_, x):
        return x[:, None] * matrix + np.diag(r + matrix @ x)

    if x_0 is None and method in ("LSODA", "BDF", "Radau"):
        options["jac"] = jacobian
    equations = linear if x_0 is None else saturating
    return _path(solve_ivp(equations, (0, duration), web.biomass, method, rtol=rtol, atol=atol, **options))


def integrate_logarithms(web, duration, *, tolerance=1e-9, method="LSODA"):
    """The same for a linear response, in u = ln(x / x(0)), with `tolerance` as the error allowed in u."""
    r, matrix = web.growth_rate, web.matrix() * web.biomass

    def grown(u):
        # A rare invader's u is a straight line, so a trial step can overshoot far enough to overflow.
        return np.exp(np.minimum(u, 200.0))

    options = {"jac": lambda _, u: matrix * grown(u)} if method in ("LSODA", "BDF", "Radau") else {}
    with np.errstate(over="ignore", invalid="ignore"):
        solution = solve_ivp(
            lambda _, u: r + matrix @ grown(u),
            (0, duration),
            np.zeros(len(r)),
            method,
            rtol=tolerance / 10,
            atol=tolerance,
            **options,
        )
    return web.biomass[:, None] * np.exp(_path(solution))


def _path(solution):
    # LSODA can report success with NaN.
    if not solution.success or not np.isfinite(solution.y).all():
        raise ArithmeticError(f"solve_ivp failed: {solution.message}")
    return solution.y


def iterate(web, steps, x_0=None):
    """The path in discrete time."""
    path = [web.biomass]
    for _ in range(steps):
        path.append(np.maximum(path[-1] * (1 + web.growth(path[-1], x_0)), 0))
    return np.array(path).T


def jump(web, threshold):
    """The start and the equilibrium, as a path of one step. The last species is the immigrant."""
    residents = np.append(web.biomass[:-1], 0)
    if web.growth(residents)[-1] <= 0:
        return np.column_stack([web.biomass, residents])
    alive, end = list(range(len(residents))), np.zeros(len(residents))
    while alive:
        solution = np.linalg.solve(web.matrix()[np.ix_(alive, alive)], -web.growth_rate[alive])
        if solution.min() > threshold:
            end[alive] = solution
            break
        del alive[solution.argmin()]
    return np.column_stack([web.biomass, end])


def ode45(web, duration, *, rtol, atol, max_step):
    """The path of Dormand–Prince under the step rules of Shampine & Reichelt (1997), on SciPy's tableau."""
    from scipy.integrate import RK45

    def slope(x):
        return x * web.growth(x)

    path, time, small = [web.biomass], 0.0, atol / rtol
    speed = np.abs(slope(path[0]) / np.maximum(path[0], small)).max()
    step = min(duration, 0.8 * rtol**0.2 / speed)
    while time < duration:
        x, failures, step = path[-1], 0, min(step, max_step)
        last = 1.1 * step >= duration - time
        step = duration - time if last else step
        while True:
            slopes = np.zeros((7, len(x)))
            for stage in range(6):
                slopes[stage] = slope(x + step * RK45.A[stage] @ slopes[:5])
            new = x + step * RK45.B @ slopes[:6]
            slopes[6] = slope(new)
            error = np.max(np.abs(step * RK45.E @ slopes) / np.maximum(np.maximum(x, abs(new)), small)) / rtol
            if error <= 1:
                break
            step *= 0.5 if failures else max(0.1, 0.8 / error**0.2)
            failures, last = failures + 1, False
        time = duration if last else time + step
        path.append(np.maximum(new, 0))
        if not failures:
            step /= max(0.2, 1.25 * error**0.2)
    return np.array(path).T


def survivors(path, threshold, removal="threshold", basal=False):
    """Who is left after an epoch, given its path and which species are basal."""
    doomed = {
        "threshold": np.zeros(len(path), dtype=bool),
        "declined": path[:, -1] < path[:, 0],
        "always_fell": (np.diff(path) < 0).all(axis=1),
    }[removal]
    return (path[:, -1] > threshold) & (basal | ~doomed)

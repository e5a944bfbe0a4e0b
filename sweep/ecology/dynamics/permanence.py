"""Whether a Lotka–Volterra community is permanent: all its species recover from any positive biomasses."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linprog

from sweep.contract import DataError
from sweep.ecology.dynamics.diagonal import is_diagonally_stable
from sweep.ecology.dynamics.jansen import passes_jansen
from sweep.ecology.dynamics.stability import lambda_max
from sweep.ecology.dynamics.subsets import SAFE_SPECIES, Equilibria, feasible_equilibria, members_of
from sweep.ecology.numerics.arrays import Floats

Method = Literal[
    "infeasible", "diagonal_stability", "determinant", "uninvadable_subset", "jansen", "unbounded"
]


@dataclass(frozen=True)
class Permanence:
    """The verdict on a community's permanence, which is true in an `if` only when permanence is proved.

    Attributes:
        permanent: None if neither answer is proved.
        method: The step of the test that decided, or gave up.
        reason: The same in words.
    """

    permanent: bool | None
    method: Method
    reason: str

    def __bool__(self) -> bool:
        return self.permanent is True


def _checked(growth_rate: ArrayLike, interactions: ArrayLike) -> tuple[Floats, Floats]:
    try:
        rates, matrix = (np.array(given, dtype=float, order="C") for given in (growth_rate, interactions))
    except (TypeError, ValueError):
        raise DataError(
            "permanence needs arrays of real numbers: n growth rates, and an n × n matrix."
        ) from None
    if rates.ndim != 1 or not rates.size or matrix.shape != rates.shape * 2:
        raise DataError(
            f"permanence needs n ≥ 1 growth rates and an n × n matrix, but the shapes are {rates.shape} "
            f"and {matrix.shape}."
        )
    if not (np.isfinite(rates).all() and np.isfinite(matrix).all()):
        raise DataError("permanence needs finite rates, but some are nan or inf. Write 0 for no interaction.")
    return rates, matrix


def feasible_equilibrium(growth_rate: Floats, interactions: Floats) -> Floats | None:
    """The biomasses at the equilibrium with every species present; None unless there is exactly one."""
    try:
        biomass = np.asarray(np.linalg.solve(interactions, -growth_rate), float)
    except np.linalg.LinAlgError:
        return None
    if not (biomass > 0).all():
        return None
    return (
        biomass
        if np.linalg.matrix_rank(_balanced(growth_rate, interactions, biomass)[1]) == len(biomass)
        else None
    )


def _balanced(growth_rate: Floats, interactions: Floats, biomass: Floats) -> tuple[Floats, Floats]:
    """The same community with every equilibrium biomass as its unit, and rates near 1.

    Neither change moves a boundary equilibrium's signs, and after them one tolerance suits any units.
    """
    scaled = interactions * biomass
    pace = np.abs(scaled).max(axis=1)
    return growth_rate / pace, scaled / pace[:, None]


def _is_bounded(growth_rate: Floats, interactions: Floats) -> bool:
    """Whether either of two sufficient conditions keeps biomass from growing without end."""
    own = interactions.diagonal()
    # Self-limitation outweighs all help, so the community stays below a stable cooperative one.
    if lambda_max(np.maximum(interactions, 0) + np.diag(np.minimum(own, 0))) < 0:
        return True
    if (own > 0).any() or ((own == 0) & (growth_rate >= 0)).any():
        return False
    # With some weights d > 0, no encounter makes biomass: dᵢ cᵢⱼ + dⱼ cⱼᵢ ≤ 0.
    helped, helper = np.nonzero(interactions > 0)
    gain, loss = interactions[helped, helper], -interactions[helper, helped]
    if (loss <= 0).any():
        return False
    identity = np.eye(len(own))
    limits = identity[helped] - identity[helper], np.log(loss / gain)  # On ln d.
    return bool(linprog(np.zeros(len(own)), *limits, bounds=(None, None)).success)


def _resisting_subset(equilibria: Equilibria, size: int) -> list[int] | None:
    """A boundary equilibrium at which every absent species declines, by more than rounding."""
    declines = np.ones(len(equilibria.subsets), bool)
    for species in range(size):
        declines &= (equilibria.values[:, species] < -1e-12) | (equilibria.subsets >> species & 1 == 1)
    resisting = equilibria.subsets[declines & (equilibria.subsets != 2**size - 1)]
    return members_of(int(resisting[0])).tolist() if len(resisting) else None


def permanence(growth_rate: ArrayLike, interactions: ArrayLike) -> Permanence:
    """Whether all species recover from any positive biomasses, under dyᵢ/dt = yᵢ (rᵢ + Σⱼ cᵢⱼ yⱼ).

    The interactions may be of any kind. The conditions are those of Jansen (1987) and Hofbauer & Sigmund (1988);
    docs/permanence.md lists them.

    Args:
        growth_rate: r.
        interactions: C, where `interactions[i, j]` is the effect of j on i.

    Raises:
        DataError: If the subsets have to be listed, and are too many. That never happens up to 20 species.

    Two competitors coexist only if each limits itself more than the other:

    >>> [permanence([1, 1], [[-1, -c], [-c, -1]]).permanent for c in (0.5, 2)]
    [True, False]
    """
    rates = _checked(growth_rate, interactions)
    biomass = feasible_equilibrium(*rates)
    if biomass is None:
        return Permanence(False, "infeasible", "It has no isolated equilibrium with every species present.")
    balanced, size = _balanced(*rates, biomass), len(biomass)
    if is_diagonally_stable(balanced[1], np.arange(size)):
        return Permanence(True, "diagonal_stability", "Its equilibrium attracts every positive orbit.")
    if np.linalg.slogdet(-balanced[1]).sign < 0:
        return Permanence(
            False, "determinant", "det(−C) is negative, so its equilibrium is a saddle or a source."
        )
    equilibria = feasible_equilibria(*balanced)
    if equilibria is None:
        raise DataError(
            f"this community of {size} species is not seen to be diagonally stable, and has too many subsets "
            f"to list. Up to {SAFE_SPECIES} species can always be tested. A food web goes further with prey "
            "placed before their consumers."
        )
    if (subset := _resisting_subset(equilibria, size)) is not None:
        reason = (
            f"No other species can invade the species {subset}." if subset else "No species can grow alone."
        )
        return Permanence(False, "uninvadable_subset", reason)
    if not passes_jansen(equilibria, 2**size - 1):
        # Rescaling the rows would change the speeds round a cycle, but p absorbs exactly that.
        if size <= 3 and (balanced[1].diagonal() < 0).all():
            return Permanence(False, "jansen", "It fails Jansen's test, which is exact up to three species.")
        return Permanence(
            None, "jansen", "It fails Jansen's test, which here is sufficient but not necessary."
        )
    if not _is_bounded(*rates):
        return Permanence(None, "unbounded", "It passes Jansen's test, but its biomass may grow without end.")
    return Permanence(True, "jansen", "Its biomass is bounded, and it passes Jansen's test.")

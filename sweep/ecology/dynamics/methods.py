"""The ways in which a community's biomasses move through an epoch, behind one call."""

from typing import Any

from numba.extending import overload

from sweep.contract import StudyError
from sweep.contract.checks import check_steps
from sweep.ecology.dynamics.explicit import Discrete, DormandPrince, discrete, dormand_prince
from sweep.ecology.dynamics.jump import Jump, jump
from sweep.ecology.dynamics.lotka_volterra import PackedCommunity
from sweep.ecology.dynamics.mixed_precision import LEAST_RTOL, MixedPrecision, mixed_precision
from sweep.ecology.dynamics.responses import Saturation
from sweep.ecology.dynamics.rosenbrock import Rosenbrock, rosenbrock
from sweep.ecology.numerics.arrays import Flags, Floats

Method = Rosenbrock | MixedPrecision | DormandPrince | Discrete | Jump
_SOLVERS: dict[type, Any] = {
    Rosenbrock: rosenbrock,
    MixedPrecision: mixed_precision,
    DormandPrince: dormand_prince,
    Discrete: discrete,
    Jump: jump,
}


def settle(
    method: Method, community: PackedCommunity, response: Saturation | None, biomass: Floats, fell: Flags
) -> int:
    """Run one epoch's dynamics, with the solver that goes with the type of `method`."""
    return int(_SOLVERS[type(method)](method, community, response, biomass, fell))


@overload(settle, inline="always", strict=False)
def _settle(method: Any, community: Any, response: Any, biomass: Any, fell: Any) -> Any:
    # Choosing by type means that only the solver in use is compiled.
    solver = _SOLVERS[method.instance_class]
    return lambda method, community, response, biomass, fell: solver(
        method, community, response, biomass, fell
    )


def choose_method(
    *,
    dynamics: str,
    integrator: str,
    epoch_length: float,
    threshold: float,
    is_linear: bool,
    rtol: float,
    atol: float | None,
    max_step: float | None,
    step_budget: int,
) -> Method:
    """The method that these settings describe. Raises StudyError if they conflict."""
    check_method(dynamics, integrator, epoch_length, is_linear, rtol, max_step, step_budget)
    if dynamics == "equilibrium":
        return Jump(float(threshold))
    if dynamics == "discrete":
        return Discrete(int(epoch_length))
    longest = float(epoch_length if max_step is None else max_step)
    if integrator == "dormand_prince":
        atol = rtol * threshold if atol is None else atol
        return DormandPrince(float(epoch_length), float(rtol), float(atol), longest, int(step_budget))
    kind = MixedPrecision if integrator == "mixed_precision" else Rosenbrock
    return kind(float(epoch_length), float(rtol), float(threshold), longest, int(step_budget))


def check_method(
    dynamics: str,
    integrator: str,
    epoch_length: float,
    is_linear: bool,
    rtol: float,
    max_step: float | None,
    step_budget: int,
) -> None:
    """Refuse settings with which the dynamics cannot finish an epoch."""
    if dynamics == "equilibrium":
        if not is_linear:
            raise StudyError(
                'dynamics = "equilibrium" solves linear equations, so it has no type II response. '
                'Leave x_0 or the response unset, or use dynamics = "continuous".'
            )
    elif dynamics == "discrete":
        if epoch_length % 1:
            raise StudyError(
                f'dynamics = "discrete" takes steps of 1, so epoch_length must be whole, not {epoch_length}.'
            )
        check_steps(epoch_length=epoch_length)
    elif epoch_length < 1e-300:
        raise StudyError(f"epoch_length is {epoch_length:g}, too short to divide by. Make it 1e-300 or more.")
    elif max_step is not None and max_step * step_budget < epoch_length:
        raise StudyError(
            f"{step_budget} steps of at most {max_step:g} cannot finish an epoch of {epoch_length:g}. "
            "Raise max_step or step_budget."
        )
    elif integrator == "mixed_precision" and not is_linear:
        raise StudyError(
            'integrator = "mixed_precision" is for linear feeding only. '
            'Leave x_0 or the response unset, or use integrator = "rosenbrock".'
        )
    elif integrator == "mixed_precision" and rtol < LEAST_RTOL:
        raise StudyError(
            f'rtol is {rtol:g}, but integrator = "mixed_precision" rounds too much for less than {LEAST_RTOL:g}. '
            'Raise rtol, or use integrator = "rosenbrock".'
        )

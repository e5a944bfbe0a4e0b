"""The coefficients and the step control of Rodas4, for du/dt = g(u) with the Jacobian J.

The method is that of Hairer & Wanner (1996), Solving Ordinary Differential Equations II, §IV.7 and §VI.4.
"""

import math

import numpy as np

from sweep.ecology.numerics.kernel import INNER, kernel

# Stage i solves (I / (γh) − J) kᵢ = g(u + Σⱼ aᵢⱼ kⱼ) + Σⱼ cᵢⱼ kⱼ / h. POINTS is a, and CARRIES is c.
# The last row of a gives the new u, and the last stage is the error estimate.
STAGES = 6
GAMMA = 0.25
_WEIGHTS = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
POINTS = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [1.544, 0, 0, 0, 0, 0],
        [0.9466785280815826, 0.2557011698983284, 0, 0, 0, 0],
        [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0, 0],
        [*_WEIGHTS, 0, 0],
        [*_WEIGHTS, 1, 0],
        [*_WEIGHTS, 1, 1],
    ]
)
CARRIES = np.array(
    [
        [0, 0, 0, 0, 0, 0],
        [-5.6688, 0, 0, 0, 0, 0],
        [-2.430093356833875, -0.2063599157091915, 0, 0, 0, 0],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0, 0],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160, 0, 0],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054, 0],
        [0, 0, 0, 0, 0, 0],
    ]
)

# No species' ln x should rise by more than this in the first step.
FIRST_RISE = 3.0


@kernel(**INNER)
def fitted_step(step: float, left: float, max_step: float) -> float:
    """The step, within its limit, and stretched to the end if it would leave only a sliver."""
    step = min(step, max_step)
    return min(left, max_step) if 1.05 * step >= left else step


@kernel(**INNER)
def allowed_error(rtol: float, share_left: float) -> float:
    """The error allowed in a step after which this share of the epoch is left."""
    return rtol * (1.0 + 100.0 * share_left**6)


@kernel(**INNER)
def next_step(step: float, error: float, last_step: float, last_error: float, was_rejected: bool) -> float:
    """The step to try after one whose error was `error` times that allowed. Above 1, that one is rejected.

    `last_step` and `last_error` are those of the accepted step before it, or 0.
    """
    change = 0.85 / math.sqrt(math.sqrt(error))
    if error > 1.0:
        return step * max(change, 0.1)
    if last_step > 0:  # Gustafsson's controller sees an invader's rise coming.
        change = min(change, change * step / last_step * math.sqrt(math.sqrt(max(last_error, 1e-2) / error)))
    return step * max(0.2, min(change, 1.0 if was_rejected else 10.0))

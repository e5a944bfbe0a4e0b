"""What the estimators share: held-out simulations near the observation, small networks, and stacking."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax
from sklearn.neural_network import MLPRegressor

from sweep.engine.study.grid import Array

_HELD_OUT = 0.2
_FEWEST_JUDGES = 60
_MOST_ROWS = 10_000
_MOST_EPOCHS, _PATIENCE = 150, 8


class Split(NamedTuple):
    """Rows to learn from, and rows that are held out to judge what was learnt."""

    training: Array
    held: Array

    @classmethod
    def at_random(cls, count: int, rng: np.random.Generator) -> "Split":
        held, training = np.split(rng.permutation(count), [round(_HELD_OUT * count)])
        return cls(training, held)

    def around(self, features: Array) -> tuple[list[Array], Array]:
        """Ever smaller sets of training rows around the last row, and the held-out rows within the smallest."""
        distance = np.square(features - features[-1]).sum(axis=1)
        training, held = (rows[np.argsort(distance[rows], kind="stable")] for rows in self)
        widest = min(1.0, _MOST_ROWS / len(training))
        shares = [widest] + [widest / n for n in (3, 9) if widest / n * len(held) >= _FEWEST_JUDGES]
        sets = [training[: round(share * len(training))] for share in shares]
        return sets, held[: round(shares[-1] * len(held))]


def train(network: Any, step: Callable[[], object], loss: Callable[[], float]) -> Any:
    """A copy of the network at the step where its held-out loss was least."""
    best, least, since = network, math.inf, 0
    for _ in range(_MOST_EPOCHS):
        step()
        if (now := loss()) < least - 1e-4:
            best, least, since = copy.deepcopy(network), now, 0
        elif (since := since + 1) >= _PATIENCE:
            break
    return best


def network_options(rows: int, rng: np.random.Generator) -> dict[str, Any]:
    return {
        "hidden_layer_sizes": (64, 64),
        "learning_rate_init": 3e-3,
        "alpha": 0.03,
        "batch_size": min(rows, int(np.clip(rows // 16, 32, 256))),
        "random_state": np.random.RandomState(rng.integers(2**31)),
    }


def condense(scores: Array, targets: Array, split: Split, rng: np.random.Generator) -> Array:
    """Many summaries as few: a network's predictions of the targets (Fearnhead & Prangle 2012).

    It predicts their squares too, which tell a wide posterior from a narrow one, and two peaks from one.
    """
    targets = (targets - targets.mean(axis=0)) / np.maximum(targets.std(axis=0), 1e-7)
    squares = np.sqrt(1 + targets**2)
    wanted = np.hstack([targets, 2 * (squares - squares.mean(axis=0))]).astype(np.float32)
    inputs, training = scores.astype(np.float32), split.training[: 3 * _MOST_ROWS]
    network = MLPRegressor(**network_options(len(training), rng))
    network = train(
        network,
        lambda: network.partial_fit(inputs[training], wanted[training]),
        lambda: float(np.square(network.predict(inputs[split.held]) - wanted[split.held]).mean()),
    )
    predicted = network.predict(inputs).astype(float)
    predicted -= predicted.mean(axis=0)
    _, strengths, directions = np.linalg.svd(predicted, full_matrices=False)
    count = min(int((strengths >= 0.1 * strengths[0]).sum()), targets.shape[1] + 2)
    return np.asarray(predicted @ directions[:count].T)


def stack(log_densities: Array) -> Array:
    """The shares in which candidates (rows) best predict held-out points (columns), after Yao et al. (2018)."""
    densities = softmax(log_densities, axis=0)
    shares = np.full(len(densities), 1 / len(densities))
    for _ in range(60):
        shares = shares * (densities / (shares @ densities)).mean(axis=1)
    shares[shares < 0.02 * shares.max()] = 0
    return np.asarray(shares / shares.sum())

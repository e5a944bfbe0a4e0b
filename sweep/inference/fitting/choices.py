"""The probabilities of a few choices, given summaries: of a text parameter's values, or of models."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier

from sweep.engine.study.grid import Array
from sweep.inference.fitting.learning import Split, network_options, stack, train

Predictor = Callable[[Array], Array]


def classify(
    inputs: Array, labels: Array, count: int, split: Split, features: Array, rng: np.random.Generator
) -> Predictor:
    """A function from rows of inputs to the probabilities of `count` labels.

    It is made to be right near the last row of `features`.
    """
    sets, judges = split.around(features)
    candidates = [one for rows in sets for one in _candidates(inputs, labels, count, rows, judges, rng)]
    shares = stack(np.array([_log_scores(one, inputs[judges], labels[judges]) for one in candidates]))
    kept = [(share, one) for share, one in zip(shares, candidates, strict=True) if share]
    return lambda rows: np.sum([share * one(rows) for share, one in kept], axis=0)


def _candidates(
    inputs: Array, labels: Array, count: int, rows: Array, judges: Array, rng: np.random.Generator
) -> Iterator[Predictor]:
    frequencies = np.bincount(labels[rows], minlength=count) / len(rows)
    yield lambda asked: np.tile(frequencies, (len(asked), 1))
    if len(present := np.flatnonzero(frequencies)) == 1:
        return
    centre, scale = inputs[rows].mean(axis=0), np.maximum(inputs[rows].std(axis=0), 1e-7)
    scaled = (inputs[rows] - centre) / scale

    def predict(classifier: Any, asked: Array) -> Array:
        probabilities = np.zeros((len(asked), count))
        probabilities[:, present] = classifier.predict_proba((asked - centre) / scale)
        return probabilities

    yield partial(predict, LogisticRegression(C=3.0, max_iter=200).fit(scaled, labels[rows]))
    network = MLPClassifier(**network_options(len(rows), rng) | {"hidden_layer_sizes": (32, 32)})
    best = train(
        network,
        lambda: network.partial_fit(scaled, labels[rows], classes=present),
        lambda: -float(_log_scores(partial(predict, network), inputs[judges], labels[judges]).mean()),
    )
    yield partial(predict, best)


def _log_scores(predictor: Predictor, inputs: Array, labels: Array) -> Array:
    return np.asarray(np.log(predictor(inputs)[np.arange(len(labels)), labels] + 1e-12))

"""Where the next simulations go: the prior, cut to where the posterior is not negligible (Deistler et al. 2022).

A range is cut to a region, and a choice that is ruled out is dropped.
Every round is then uniform wherever the posterior lies, so all simulations count alike, without weights.
"""

from collections.abc import Sequence

import numpy as np

from sweep.engine.study.grid import Array
from sweep.inference.fitting.mixtures import Mixture
from sweep.inference.fitting.posterior import Places, Posterior
from sweep.inference.fitting.priors import Priors

# The region leaves out this share of each posterior, after widening it by this factor.
LEFT_OUT, WIDENING = 1e-3, 1.15
# A choice is left out if the observation has cut its probability to less than this share of its prior one.
RULED_OUT = 0.02
_BATCH = 20_000


def propose(posteriors: Sequence[Places], count: int, rng: np.random.Generator) -> Array:
    """Uniform places in the region that holds all the posteriors. A larger count begins with the same ones."""
    wide = [Places(one.mixture.widened(WIDENING)) for one in posteriors]
    blend = Places(Mixture.blend([one.mixture for one in wide], np.ones(len(wide))))
    level = min(np.quantile(blend.log_density(one.draw(_BATCH // 2, rng)), LEFT_OUT) for one in wide)
    batches: list[Array] = []
    while sum(map(len, batches)) < count:
        if level < 0:
            places = rng.random((_BATCH, blend.mixture.means.shape[1]))
            batches.append(places[blend.log_density(places) >= level])
        else:  # The region is small, and the posterior's own draws are thinned until they are uniform.
            places = blend.draw(_BATCH, rng)
            excess = blend.log_density(places) - level
            batches.append(places[(excess >= 0) & (rng.exponential(size=_BATCH) > excess)])
    return np.concatenate(batches)[:count]


def cut_choices(posteriors: Sequence[Posterior], priors: Priors, rng: np.random.Generator) -> list[Array]:
    """The probabilities of each parameter's choices in the prior, less the choices that every posterior rules out."""
    drawn, cut = [one.draw(_BATCH // 5, rng)[1] for one in posteriors], []
    for column, prior in enumerate(priors.probabilities):
        is_kept = np.zeros(len(prior), bool)
        for one, picks in zip(posteriors, drawn, strict=True):
            shares = np.bincount(picks[:, column], minlength=len(prior)) / len(picks)
            # Laplace's rule: among few simulations, a choice may be absent by chance.
            is_kept |= (shares * one.simulations + 1) / (one.simulations + len(prior)) >= RULED_OUT * prior
        cut.append(prior * is_kept / prior[is_kept].sum())
    return cut


def concentration(drawn: Array, simulated: Array) -> float:
    """How many times denser than the prior the simulations are, where the posterior lies.

    Both arguments are logs of the posterior's density over the prior's: at its own draws, and at the simulations.
    """
    level = min(np.quantile(drawn, 0.1), np.sort(simulated)[-20:][0])
    volume = np.exp(-drawn[drawn >= level]).sum() / len(drawn)
    return float(np.mean(simulated >= level) / volume)

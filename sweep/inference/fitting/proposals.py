"""Where the next simulations go: the prior, cut to where the posterior is not negligible (Deistler et al. 2022).

Every round is then uniform wherever the posterior lies, so all simulations count alike, without weights.
"""

from collections.abc import Sequence

import numpy as np

from sweep.engine.study.grid import Array
from sweep.inference.fitting.mixtures import Mixture
from sweep.inference.fitting.posterior import Places

# The region leaves out this share of each posterior, after widening it by this factor.
LEFT_OUT, WIDENING = 1e-3, 1.15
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


def concentration(posterior: Places, simulated: Array, rng: np.random.Generator) -> float:
    """How many times denser than the prior the simulated places are, where the posterior lies."""
    own = posterior.log_density(posterior.draw(_BATCH, rng))
    theirs = posterior.log_density(simulated)
    level = min(np.quantile(own, 0.1), np.sort(theirs)[-20:][0])
    volume = np.exp(-own[own >= level]).sum() / _BATCH
    return float(np.mean(theirs >= level) / volume)

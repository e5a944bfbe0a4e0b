"""A small case of every built-in model."""

import numpy as np

import sweep

WEB = sweep.FoodWeb(
    species=tuple("abcdefgh"),
    links=np.triu(np.arange(64).reshape(8, 8) % 3 != 0, 1) & (np.arange(8) > 1),
    mass=np.array([1e-6, 3e-5, 2e-3, 4e-4, 0.5, 0.07, 30, 900]),
    name="eight",
)

# Short runs, so that a processor that rounds differently still takes the same path.
FIXED = {
    "lv_assembly": {"immigrations": 40},
    "body_size_assembly": {"immigrations": 40},
    "web_signatures": {"web": WEB},
    "web_structure": {"web": WEB},
    "size_randomisation": {"web": WEB, "draws": 50},
    "strength_randomisation": {"web": WEB, "draws": 50},
    "maximal_foraging": {"web": WEB, "swaps": 500},
    "size_scaling": {"consumer_mass": 30},
    "generated_web": {"n": 15, "draws": 50},
    "permanence_assembly": {"max_invasions": 30},
    "random_permanent_web": {"web_size": 5},
    "permanent_web": {"origin": "random", "web_size": 5},
    "webworld": {"R": 1e4, "speciations": 150},
}


def numbers(name):
    """Each numeric output of a model's case: how many of its values are finite, and their sum."""
    result = sweep.replay(sweep.Study(name, fixed=FIXED[name], seed=1))
    finite = {
        key: output.values[np.isfinite(output.values)]
        for key, output in result.items()
        if output.dtype.kind in "fib"
    }
    return {key: [len(values), float(f"{values.sum():.9g}")] for key, values in finite.items()}

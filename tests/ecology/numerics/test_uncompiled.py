"""Every kernel also runs as plain Python, where a stray index is an error, and gives its compiled numbers.

Run as a module, this file is that plain run. It writes its results to the file that it is given.
"""

import importlib
import inspect
import os
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from sweep import ecology, models
from sweep.ecology.measures.survey import MEASURES
from sweep.ecology.numerics.cache import Kernel
from sweep.models.evolution.outputs import _STRENGTHS
from tests.promises.cases import CASES, WEB
from tests.promises.snapshots import ATOL, SINGLE_PRECISION, rtol_of

# Plain Python is some thousand times slower, so the pinned cases are cut down to these.
AT_MOST = {
    "immigrations": 4,
    "epoch_length": 4,
    "duration": 0.01,
    "burn_in": 0.002,
    "warming_time": 0.005,
    "walks": 10,
    "draws": 2,
    "swaps": 100,
    "max_invasions": 12,
    "speciations": 8,
    "max_steps": 100,
    "max_sweeps": 8,
    "R": 1000,
}
# Paths that those miss: a whole surface in one call, a large web with many links, and a web that outgrows its
# first eight lanes.
MORE_CASES = {
    ("web_signatures", "surface"): {
        "web": WEB,
        "walks": 10,
        "k": np.logspace(-2, 2, 9)[:, None],
        "s": np.array([0.05, 0.3]),
    },
    ("lv_assembly", "mixed_precision_dense"): CASES["lv_assembly"]["mixed_precision_large"]
    | {"p_c": 1.0, "immigrations": 10, "epoch_length": 1},
    ("webworld", "rich"): {"c": 0.3, "speciations": 60, "max_steps": 4, "max_sweeps": 2},
}
# These search or settle for as long as it takes, in kernels that other outputs reach too.
SLOW_OUTPUTS = {"permanence_assembly": {"ending"}, "webworld": set(_STRENGTHS)}
# The slopes of a user's response are difference quotients, whose step of 10⁻⁷ magnifies rounding.
QUOTIENT_RTOL = 1e-6
# Uncompiled, a user's function is called directly, and nothing is packed for it.
ONLY_COMPILED = {"sweep.ecology.numerics.callbacks._pack"}


def defaults_of(model):
    return {
        name: given.default for name, given in inspect.signature(getattr(models, model)).parameters.items()
    }


def cut_down(model, values):
    every = defaults_of(model) | values
    limits = {name: most for name, most in AT_MOST.items() if name in every}
    return values | {
        name: most if every[name] is None else min(every[name], most) for name, most in limits.items()
    }


@mock.patch("sweep.ecology.numerics.ode.integrate._LEAST_FORCED_STEPS", 2)  # Warming would take 1,000 steps.
def run(model, values):
    """A case's outputs, less the optional measures, which `run_toolkit` takes once for all."""
    wanted = frozenset(
        name
        for name, output in getattr(models, model).__sweep_outputs__.items()
        if not (output.optional and name.removeprefix("history_") in MEASURES)
    )
    wanted -= SLOW_OUTPUTS.get(model, set())
    given = {"rng": np.random.default_rng(1), "outputs": wanted}
    results = getattr(models, model)(
        **values, **{name: given[name] for name in given if name in defaults_of(model)}
    )
    return {name: np.asarray(results[name]) for name in wanted}


def run_toolkit():
    """What no shipped model asks for: a regional pool, a response of type III, and every measure."""
    pool = ecology.SpeciesPool(
        basal=2, growth_rate=[1, 2, -0.1, -0.05, -0.02], self_limitation=1, mass=np.arange(1.0, 6)
    )
    settings = {"immigrations": 5, "epoch_length": 4, "walks": 10, "outputs": set(MEASURES)}
    results = ecology.assemble(
        np.random.default_rng(1), pool, response=ecology.holling(0.5, hill=2), **settings
    )
    return {name: np.asarray(value) for name, value in results.items()}


def stiff_with_a_loss(t, x):
    return [-1e4 * (x[0] - x[1]), -0.1 * x[1] * (1 + x[0]), -x[2] * (1 + (t > 5))]


def run_integrate():
    """Both methods, a jump, output times and an extinction. Rounding moves the steps, so they are kept short."""
    settings = {"times": [1, 9], "extinction": 1e-3, "rtol": 1e-10, "atol": 1e-12, "max_step": 10}
    run = ecology.integrate(stiff_with_a_loss, [2, 1, 1], 10, **settings)
    return {"path": run.path, "extinction_times": run.extinction_times}


def run_every_case():
    cases = {(model, name): cut_down(model, case) for model in CASES for name, case in CASES[model].items()}
    results = {(model, name): run(model, case) for (model, name), case in (cases | MORE_CASES).items()}
    return results | {("assemble", "toolkit"): run_toolkit(), ("integrate", "toolkit"): run_integrate()}


def every_kernel():
    for package in (ecology, models):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            values = vars(importlib.import_module(module.name)).values()
            yield from (value.py_func for value in values if isinstance(value, Kernel))


def place_of(code):
    return code.co_filename, code.co_qualname


@pytest.mark.slow
def test_every_kernel_runs_uncompiled_and_gives_its_compiled_numbers(tmp_path):
    command = [sys.executable, "-m", "tests.ecology.numerics.test_uncompiled", tmp_path / "plain.pickle"]
    subprocess.run(
        command,
        cwd=Path(__file__).parents[3],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        check=True,
        timeout=600,
    )
    plain, called = pickle.loads(command[-1].read_bytes())

    for (model, case), outputs in run_every_case().items():
        for name, compiled in outputs.items():
            uncompiled, place = plain[model, case][name], f"{name} of {model}, in the case {case}"
            # Webworld never fuses a product with a sum, so it has the same bits.
            if compiled.dtype.kind != "f" or model == "webworld":
                np.testing.assert_array_equal(uncompiled, compiled, err_msg=place)
            else:
                rtol = QUOTIENT_RTOL if case == "toolkit" else SINGLE_PRECISION.get(name, rtol_of(case))
                np.testing.assert_allclose(uncompiled, compiled, rtol, ATOL, err_msg=place)
    assert len(plain["webworld", "rich"]["biomass"]) > 8
    missed = {f"{f.__module__}.{f.__name__}" for f in every_kernel() if place_of(f.__code__) not in called}
    assert missed == ONLY_COMPILED, "reach these kernels from MORE_CASES or run_toolkit"


if __name__ == "__main__":
    for model in CASES:  # Tracing would slow the imports.
        getattr(models, model)
    called = set()
    sys.settrace(lambda frame, *_: called.add(frame.f_code))
    with np.errstate(all="ignore"):  # Machine code overflows and divides by 0 without a warning.
        results = run_every_case()
    sys.settrace(None)
    Path(sys.argv[1]).write_bytes(pickle.dumps((results, set(map(place_of, called)))))

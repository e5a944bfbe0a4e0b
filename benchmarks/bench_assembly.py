"""Pawar's assembly models against the fastest other solvers, at equal accuracy: at the defaults, and in large webs.

Every solver starts each epoch from the same state. A peer is handed its matrix, works on x or on ln x, whichever is
faster for it, and has its tolerance set to match the larger mean error of our two integrators. At the defaults a
model is charged for the whole call, with its draws and measures; in large webs, for its matrix and integration.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from benchmarks.assembly_peers import Problem, with_cvode, with_cyrk, with_odeint
from sweep.ecology.dynamics.mixed_precision import MixedPrecision
from sweep.ecology.dynamics.rosenbrock import Rosenbrock
from sweep.ecology.numerics.arrays import Floats
from sweep.models.assembly.body_size_assembly import body_size_assembly
from sweep.models.assembly.lv_assembly import lv_assembly
from tests.oracles.epochs import Epoch, epochs_of

Peer = Callable[[Problem, float], Floats]
Cases = Sequence[tuple[Epoch, Floats]]  # Each epoch, with the reference's final biomasses

INTEGRATORS = {"rosenbrock": Rosenbrock, "mixed_precision": MixedPrecision}
PEERS = {
    "odeint": with_odeint,
    "CVODE, dense": partial(with_cvode, "dense"),
    "CVODE, GMRES": partial(with_cvode, "gmres"),
    "CyRK, LSODA": partial(with_cyrk, "LSODA"),
    "CyRK, BDF": partial(with_cyrk, "BDF"),
    "CyRK, Tsit5": partial(with_cyrk, "TSIT5"),
    "CyRK, RK23": partial(with_cyrk, "RK23"),
}
# A peer is left out of a case in which it takes over twice as long as the best.
FOR_SMALL_WEBS = ("odeint", "CVODE, dense", "CyRK, LSODA", "CyRK, BDF")
EXPLICIT = ("CyRK, Tsit5", "CyRK, RK23")
FOR_LARGE_WEBS = ("odeint", "CVODE, GMRES")

SEEDS = range(10, 19)  # The step control was tuned on seeds 0 to 4, and relaxation on 0 and 10.
STRIDE = 7  # Peers take every seventh epoch at the defaults.
# Strong self-limitation, no deaths and a low threshold let richness climb. Each case ends with its richness.
_RICH = {"draw_alpha_ii": "constant", "mu_d": 0.0, "x_e": 1e-32}
_RICH_BY_SIZE = {"a_ii": 100.0, "a_d": 0.0, "x_e": 1e-32}
LARGE_WEBS = (
    (lv_assembly, {**_RICH, "mu_alpha_ii": 30.0}, 400),
    (body_size_assembly, _RICH_BY_SIZE, 400),
    (lv_assembly, {**_RICH, "mu_alpha_ii": 100.0}, 1000),
    (body_size_assembly, _RICH_BY_SIZE, 1000),
)
LARGE_EPOCHS = 8


class Entry(NamedTuple):
    """A solver in a race: its tolerance, its mean error, and the CPU seconds per epoch in each turn."""

    tolerance: float
    error: float
    seconds_in: Callable[[int], float]


def timed(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> float:
    start = time.process_time()
    function(*arguments, **keywords)
    return time.process_time() - start


def ours(integrator: str, epoch: Epoch) -> Floats:
    return epoch.end_by(INTEGRATORS[integrator](*epoch.method))


def with_reference(epochs: Sequence[Epoch]) -> Cases:
    return [(epoch, with_odeint(Problem.of(epoch, on_logarithms=True), 1e-9)) for epoch in epochs]


def errors(ends: Sequence[Floats], cases: Cases) -> Floats:
    """For each epoch, the largest relative error in a survivor's biomass."""
    return np.array(
        [
            np.abs(end[exact > epoch.threshold] / exact[exact > epoch.threshold] - 1).max(initial=0)
            for end, (epoch, exact) in zip(ends, cases, strict=True)
        ]
    )


def mean_error(integrator: str, cases: Cases) -> float:
    return errors([ours(integrator, epoch) for epoch, _ in cases], cases).mean()


def report_accuracy(cases: Cases) -> None:
    for integrator in INTEGRATORS:
        ends = [ours(integrator, epoch) for epoch, _ in cases]
        pairs = zip(ends, cases, strict=True)
        changed = sum(((end > e.threshold) != (exact > e.threshold)).any() for end, (e, exact) in pairs)
        found = errors(ends, cases)
        print(
            f"  {integrator}: other survivors than LSODA's at 1e-9 in {changed} of {len(cases)} epochs; an epoch's "
            f"worst error has median {np.median(found):.1e}, mean {found.mean():.1e}, most {found.max():.1e}."
        )


def matched(peer: Peer, on_logarithms: bool, cases: Cases, wanted: float, turns: int) -> Entry:
    """The peer at the tolerance that gives about the `wanted` mean error."""
    problems, tolerance = [Problem.of(epoch, on_logarithms) for epoch, _ in cases], 3e-6
    for attempt in range(4):
        error = errors([peer(problem, tolerance) for problem in problems], cases).mean()
        if attempt == 3 or 0.75 < error / wanted < 1.33:
            break
        tolerance = min(tolerance * wanted / error, 1e-2) if np.isfinite(error) else tolerance / 10

    def seconds_in(turn: int) -> float:
        return sum(timed(peer, problem, tolerance) for problem in problems[turn::turns]) * turns / len(cases)

    return Entry(tolerance, error, seconds_in)


def race(own: dict[str, Entry], peers: Sequence[str], cases: Cases, turns: int, target: int) -> None:
    """Print each solver's cost. They take turns, so that all meet the same load on the machine."""
    entries = {(name, "ln x"): entry for name, entry in own.items()}
    wanted = max(entry.error for entry in own.values())
    for name in peers:
        for form in ("x", "ln x"):
            entries[name, form] = matched(PEERS[name], form == "ln x", cases, wanted, turns)
    seconds = np.mean(
        [[entry.seconds_in(turn) for entry in entries.values()] for turn in range(turns)], axis=0
    )
    best = {}
    for cost, (name, form) in sorted(zip(seconds, entries, strict=True)):
        if np.isfinite(entries[name, form].error):
            best.setdefault(name, (cost, form))

    print(f"  {'':16} {'on':4} tolerance   error ms/epoch" + "".join(f"{'/ ' + name:>18}" for name in own))
    for name, (cost, form) in best.items():
        tolerance, error, _ = entries[name, form]
        ratios = "".join(f"{cost / best[integrator][0]:18.1f}" for integrator in own)
        print(f"  {name:16} {form:4} {tolerance:9.0e} {error:7.1e} {1e3 * cost:8.3f}{ratios}")
    peer, integrator = (next(name for name in best if name in names) for names in (peers, own))
    ratio = best[peer][0] / best[integrator][0]
    verdict = "met" if ratio >= target else "SHORT"
    print(f"  {integrator} is {ratio:.1f} times the best peer ({peer}); the target is {target}: {verdict}.")


def at_the_defaults(model: Callable[..., Any], peers: Sequence[str]) -> None:
    cases = with_reference([epoch for seed in SEEDS for epoch in epochs_of(model, seed)])
    sample, length = cases[STRIDE // 2 :: STRIDE], len(cases) / len(SEEDS)
    print(f"\n{model.__name__}, {len(SEEDS)} assemblies at the defaults")
    report_accuracy(cases)

    def seconds_in(integrator: str, turn: int) -> float:
        return timed(model, np.random.default_rng(SEEDS[turn]), integrator=integrator) / length

    own = {}
    for name in INTEGRATORS:
        seconds_in(name, 0)  # Compile.
        own[name] = Entry(cases[0][0].method.rtol, mean_error(name, sample), partial(seconds_in, name))
    race(own, peers, sample, len(SEEDS), target=30)


def large_epochs(model: Callable[..., Any], parameters: dict[str, Any], richness: int) -> list[Epoch]:
    """The last epochs of an assembly that stops at this richness."""
    # The web is grown at a loose tolerance, which gives as good a starting state as any.
    growing = {
        "immigrations": 20_000,
        "stop_richness": richness,
        "integrator": "mixed_precision",
        "rtol": 0.01,
    }
    epochs = epochs_of(model, SEEDS[1], last=LARGE_EPOCHS, **growing, **parameters)
    return [epoch._replace(method=epoch.method._replace(rtol=1e-4)) for epoch in epochs]


def in_a_large_web(model: Callable[..., Any], parameters: dict[str, Any], richness: int) -> None:
    epochs = large_epochs(model, parameters, richness)
    print(f"\n{model.__name__}, the last {len(epochs)} epochs on the way to {richness} species")
    report_accuracy(cases := with_reference(epochs))

    def seconds_in(integrator: str, turn: int) -> float:
        return timed(ours, integrator, epochs[turn])

    own = {name: Entry(1e-4, mean_error(name, cases), partial(seconds_in, name)) for name in INTEGRATORS}
    race(own, FOR_LARGE_WEBS, cases, len(cases), target=5)


def main() -> None:
    at_the_defaults(lv_assembly, FOR_SMALL_WEBS + EXPLICIT)
    at_the_defaults(body_size_assembly, FOR_SMALL_WEBS)
    for case in LARGE_WEBS:
        in_a_large_web(*case)

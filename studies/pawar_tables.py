"""Pawar's Table 3 and thesis Table 3.2 as models for `sweep fit`: one call gives a whole table, from a few webs.

A cell is named OUTPUT_STATISTIC_TREATMENT, such as `richness_sd_075` for the SD of richness at p_v = 0.75.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np

import sweep
from sweep import Output, Parameter
from sweep.models import body_size_assembly, lv_assembly

SIGNIFICANT = 0.01
ODE45 = {"integrator": "dormand_prince", "rtol": 1e-3, "atol": 1e-6, "max_step": 100}
FASTEST = {"integrator": "mixed_precision"}

Webs = Annotated[int, Parameter("Webs for each treatment", ge=2)]
Decades = Annotated[float, Parameter("Decades by which the threshold lies below 1", symbol="−log₁₀x_e", gt=0)]
Immigrations = Annotated[int, Parameter("Number of immigrants", ge=0)]


@dataclass(frozen=True)
class Table:
    """The layout of a published table.

    Attributes:
        treatment: The symbol of the parameter that differs between its treatments.
        richness: For each value of that, the published mean and SD of richness.
        measures: The outputs that are averaged over all webs, with their symbols.
        correlations: Those that are averaged where significant, with their symbols and expected signs.
    """

    treatment: str
    richness: Mapping[float, tuple[float, float]]
    measures: Mapping[str, str]
    correlations: Mapping[str, tuple[str, int]]

    @property
    def outputs(self) -> dict[str, Output]:
        """The declaration of each cell."""
        symbols = {**self.measures, **{name: symbol for name, (symbol, _) in self.correlations.items()}}
        words = {"mean": "{}", "sd": "SD of {}", "share": "{} significant"}
        return {
            cell_name(name, statistic, value): Output(f"{text.format(symbol)}, {self.treatment} = {value}")
            for name, symbol in symbols.items()
            for statistic, text in words.items()
            for value in self.richness
            if statistic != "share" or name in self.correlations
        }

    def simulate(self, assemble: Callable[..., Mapping[str, Any]], webs: int) -> dict[str, float]:
        """The cells, from `assemble(value, **options)`. All are NaN if richness is hopelessly far off.

        That is when the webs so far are off, on average, by one published SD and three standard errors.
        """
        wanted = frozenset([*self.measures, *self.correlations, *map(_p_value, self.correlations)])
        found: dict[float, list[Mapping[str, Any]]] = {value: [] for value in self.richness}
        gaps = []
        for value, (mean, sd) in [*self.richness.items()] * webs:
            # Large webs are dear, and none of the table's lies 5 SD above its mean.
            web = assemble(value, outputs=wanted, stop_richness=math.ceil(mean + 5 * sd))
            found[value].append(web)
            gaps.append((web["richness"] - mean) / sd)
            if abs(np.mean(gaps)) > 1 + 3 / math.sqrt(len(gaps)):
                return dict.fromkeys(self.outputs, math.nan)
        return {
            cell_name(name, statistic, value): number
            for value, own in found.items()
            for name, statistic, number in self._cells(
                {key: np.array([w[key] for w in own]) for key in wanted}
            )
        }

    def _cells(self, webs: Mapping[str, np.ndarray]) -> Iterator[tuple[str, str, float]]:
        counted = {name: webs[name][~np.isnan(webs[name])] for name in self.measures}
        for name, (_, sign) in self.correlations.items():
            is_significant = (webs[_p_value(name)] < SIGNIFICANT) & (sign * webs[name] > 0)
            yield name, "share", is_significant.mean()
            # If none of so few webs is significant, the nearest stands in: a fit would take NaN for a collapse.
            nearest = sign * np.nan_to_num(sign * webs[name]).max(keepdims=True)
            counted[name] = webs[name][is_significant] if is_significant.any() else nearest
        for name, values in counted.items():
            yield name, "mean", values.mean() if len(values) else math.nan
            yield name, "sd", values.std(ddof=1) if len(values) > 1 else math.nan


def cell_name(output: str, statistic: str, treatment: float) -> str:
    return f"{output}_{statistic}_{treatment:g}".replace(".", "")


def _p_value(correlation: str) -> str:
    return "p" + correlation.removeprefix("r")


TABLE_3 = Table(
    "p_v",
    richness={1: (39.7, 5.5), 0.75: (46.4, 9.6), 0.5: (50.1, 10.8)},
    measures={"richness": "richness"},
    correlations={"r_generality_weighted": ("r(G, Ḡw)", -1), "r_level_weighted": ("r(TL, Ḡw)", -1)},
)
TABLE_3_2 = Table(
    "ω",
    richness={1: (43.12, 5.6), 2: (40.1, 5.0)},
    measures={
        "richness": "richness",
        "mean_log_mass": "log mass",
        "skew_log_mass": "skewness",
        "mean_ln_ratio": "log ratio",
    },
    correlations={
        "r_generality_weighted": ("r(G, Ḡw)", -1),
        "r_generality_strength": ("r(G, ᾱ)", -1),
        "r_mass_generality": ("r(m, G)", 1),
        "r_level_weighted": ("r(TL, Ḡw)", -1),
        "r_level_strength": ("r(TL, ᾱ)", -1),
        "r_level_mass": ("r(TL, m)", 1),
        "r_level_ratio": ("r(TL, ratio)", 1),
    },
)


@sweep.model(**TABLE_3.outputs)
def table_3(
    rng: np.random.Generator,
    *,
    mu_alpha_ii: Annotated[float, Parameter("Mean self-limitation", symbol="μ_αii", gt=0)] = 4.0,
    decades: Decades = 6.0,
    mu_d: Annotated[float, Parameter("Mean death rate", symbol="μ_d", ge=0)] = 1e-3,
    immigrations: Immigrations = 350,
    draw_alpha_ii: Literal["half_normal", "constant"] = "half_normal",
    removal: Literal["threshold", "declined", "always_fell"] = "threshold",
    webs: Webs = 4,
) -> dict[str, float]:
    """Table 3 of Pawar (2009), from `lv_assembly`. The rule `always_fell` gets ode45's steps, which it needs."""
    settings = (ODE45 if removal == "always_fell" else FASTEST) | {
        "mu_alpha_ii": mu_alpha_ii,
        "x_e": 10**-decades,
        "mu_d": mu_d,
        "immigrations": immigrations,
        "draw_alpha_ii": draw_alpha_ii,
        "removal": removal,
    }
    return TABLE_3.simulate(lambda p_v, **options: lv_assembly(rng, p_v=p_v, **settings, **options), webs)


@sweep.model(**TABLE_3_2.outputs)
def table_3_2(
    rng: np.random.Generator,
    *,
    limitation: Annotated[
        float, Parameter("Self-limitation over peak attack rate, at a log mass of −9", gt=0)
    ] = 4.1,
    gamma: Annotated[float, Parameter("Exponent of self-limitation", symbol="γ")] = 0.25,
    s: Annotated[float, Parameter("How fast feeding falls away from the ratio k", ge=0)] = 0.1,
    decades: Decades = 4.0,
    immigrations: Immigrations = 400,
    base: Annotated[Literal["e", "ten"], Parameter("The base of every logarithm")] = "e",
    draw_k: Literal["log_uniform", "uniform"] = "log_uniform",
    k_per: Literal["consumer", "link", "community"] = "consumer",
    removal: Literal["threshold", "declined"] = "threshold",
    webs: Webs = 4,
) -> dict[str, float]:
    """Table 3.2 of Pawar's thesis, from `body_size_assembly`.

    The a_ii that gives the table's richness moves by decades with γ and the base. `limitation` hardly does.
    """
    unit = math.log(10) if base == "ten" else 1.0
    settings = FASTEST | {
        "a_ii": limitation * math.exp(-9 * unit * (gamma - 0.25)),
        "gamma": gamma,
        "s": s / unit,
        "x_e": 10**-decades,
        "immigrations": immigrations,
        "log_mass_min": -12 * unit,
        "log_mass_max": 12 * unit,
        "draw_k": draw_k,
        "k_per": k_per,
        "removal": removal,
    }

    def assemble(omega: float, **options: Any) -> Mapping[str, Any]:
        web = body_size_assembly(rng, omega=omega, **settings, **options)
        return web | {name: web[name] / unit for name in ("mean_log_mass", "mean_ln_ratio")}

    return TABLE_3_2.simulate(assemble, webs)

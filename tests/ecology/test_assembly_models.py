"""What `lv_assembly` and `body_size_assembly` draw, keep and report."""

from unittest import mock

import numpy as np
import pytest
from scipy import optimize, stats

import sweep
from sweep.contract import ModelError, StudyError
from sweep.ecology import holling
from sweep.ecology.assembly import loop
from sweep.ecology.assembly.outputs import levelled_off, richness_trend
from sweep.models.assembly.body_size_assembly import body_size_assembly
from sweep.models.assembly.lv_assembly import lv_assembly
from sweep.models.assembly.size_scaling import size_scaling
from tests.oracles import assembly as oracle
from tests.oracles.epochs import epochs_of

both = pytest.mark.parametrize("model", [lv_assembly, body_size_assembly])


def run(model, seed=0, **parameters):
    return model(np.random.default_rng(seed), **parameters)


def everything(model):
    return frozenset(model.__sweep_outputs__)


def pool_of(model, **parameters):
    with mock.patch("sweep.ecology.assemble") as assemble:
        run(model, 3, **parameters)
    return assemble.call_args.args[1]


def unfiltered(model, count=200, **parameters):
    """The web that a model makes if nobody goes extinct."""
    webs = []

    def only_immigrate(rng, rules, method, response, web, epoch, until, log):
        for immigrant in log[1:, loop.IMMIGRANT]:
            web = loop.immigrate(rng, rules, web, immigrant)
        webs.append(web)
        return web, until

    with mock.patch.object(loop, "run_epochs", only_immigrate):
        run(model, 3, immigrations=count, outputs=(), **parameters)
    return webs[0]


def follows(values, distribution):
    return stats.kstest(values, distribution.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("name", "distribution"),
    [
        ("half_normal", lambda mu: stats.halfnorm(scale=mu / stats.halfnorm.mean())),
        ("absolute_normal", lambda mu: stats.halfnorm(scale=mu)),
        ("uniform", lambda mu: stats.uniform(0, 2 * mu)),
    ],
)
def test_rates_follow_the_distribution_asked_for(name, distribution):
    draws = {"draw_alpha_ii": name, "draw_alpha_ij": name, "draw_d": name}
    web = unfiltered(lv_assembly, mu_alpha_ij=3.0, **draws)
    pool = pool_of(lv_assembly, immigrations=5000, **draws)
    assert follows(web.strength, distribution(3))
    assert follows(pool.self_limitation, distribution(4))
    assert follows(-pool.growth_rate[1:], distribution(1e-3))


def test_constant_rates_are_their_means_even_when_typed_as_integers():
    draws = dict.fromkeys(["draw_alpha_ii", "draw_alpha_ij", "draw_d"], "constant")
    web = unfiltered(lv_assembly, 20, mu_alpha_ii=7, mu_alpha_ij=2, mu_d=1, b=3, **draws)
    assert (set(web.self_limitation), set(web.strength), set(web.growth_rate)) == ({7}, {2}, {2, -1})
    assert web.biomass[0] == pytest.approx(2 / 7)


def test_links_are_made_with_p_c_and_point_upwards_with_p_v():
    web = unfiltered(lv_assembly, p_c=0.2, p_v=0.7, basal_species=4)
    assert web.consumer.min() >= 4
    assert stats.binomtest(len(web.strength), 204 * 203 // 2 - 6, 0.2).pvalue > 1e-3
    upwards = (web.consumer > web.resource)[web.resource >= 4]
    assert stats.binomtest(upwards.sum(), len(upwards), 0.7).pvalue > 1e-3


@pytest.mark.parametrize("omega", [1.0, 2.0])
def test_log_mass_follows_the_beta_distribution(omega):
    pool = pool_of(body_size_assembly, omega=omega, immigrations=5000)
    assert follows(pool.log_mass, stats.beta(1, omega, loc=-12, scale=24))


def test_rates_scale_with_body_mass_as_the_thesis_has_it():
    found = run(body_size_assembly, k=30.0, s=0.2, gamma=0.4, a_ii=2.0, immigrations=60)
    mass, basal = found["mass"], found["arrival"] == 0
    consumer, resource = mass[found["link_consumer"]], mass[found["link_resource"]]
    assert len(consumer) > 10
    np.testing.assert_allclose(found["growth_rate"], (basal - 0.002) * mass**-0.25)
    np.testing.assert_allclose(found["self_limitation"], 2 * mass**-0.4)
    intensity = np.exp(-((0.2 * np.log(consumer / (30 * resource))) ** 2))
    np.testing.assert_allclose(found["link_strength"], consumer**-0.25 * intensity)


@pytest.mark.parametrize("k_per", ["consumer", "link", "community"])
@pytest.mark.parametrize(
    ("draw_k", "distribution"),
    [("log_uniform", stats.loguniform(1, 1e3)), ("uniform", stats.uniform(1, 999))],
)
def test_k_is_drawn_as_often_as_asked_and_over_its_range(k_per, draw_k, distribution):
    # With every mass 1, α = exp(−(s ln k)²), which gives k back.
    sizes = {"log_mass_min": 0.0, "log_mass_max": 0.0, "k_min": 1.0}
    web = unfiltered(body_size_assembly, k_per=k_per, draw_k=draw_k, **sizes)
    k = np.unique(np.exp(np.sqrt(-np.log(web.strength)) / 0.1))
    assert len(k) == {"consumer": len(set(web.consumer)), "link": len(web.strength), "community": 1}[k_per]
    assert follows(k, distribution)


@both
def test_asking_for_histories_changes_no_final_number(model):
    plain, full = run(model, immigrations=40), run(model, immigrations=40, outputs=everything(model))
    assert set(full) == everything(model) > set(plain)
    np.testing.assert_equal({name: full[name] for name in plain}, plain)
    for name in ("r_level_weighted", "history_spectral_radius"):
        np.testing.assert_equal(run(model, immigrations=40, outputs=frozenset({name})), {name: full[name]})


@both
def test_a_history_passes_through_the_results_of_shorter_runs(model):
    long = run(model, immigrations=50, outputs=everything(model))
    for epoch in (0, 30, 50):
        short = run(model, immigrations=epoch)
        for name in set(short) - {"extinctions"}:
            if f"history_{name}" in long:
                np.testing.assert_equal(long[f"history_{name}"][epoch], short[name], name)
        assert long["history_extinctions"][: epoch + 1].sum() == short["extinctions"]


@both
def test_outputs_have_their_declared_types_and_lengths(model):
    found = run(model, immigrations=25, outputs=everything(model))
    lengths = {"epoch": 26, "species": found["richness"], "link": found["link_count"]}
    for name, output in model.__sweep_outputs__.items():
        assert np.shape(found[name]) == tuple(lengths[dim] for dim in output.dims), name
        assert np.asarray(found[name]).dtype.kind == np.dtype(output.dtype).kind, name


@both
def test_each_epoch_is_classed_by_the_invasion_criterion_and_its_losses(model):
    names = ["failed_invasion", "stable_invasion", "species_sorting", "extinctions", "richness"]
    found = run(model, immigrations=150, outputs=frozenset(f"history_{name}" for name in names))
    expected = []
    for epoch in epochs_of(model, 0, immigrations=150):
        invades = oracle.Web.of(epoch.before).growth(epoch.before.biomass)[-1] > 0 or epoch.survivors[-1]
        lost = (~epoch.survivors).sum()
        expected.append([not invades, lost == 0, invades and lost > 0, lost, epoch.survivors.sum()])
    assert np.any(expected, axis=0).all()
    np.testing.assert_array_equal(np.array([found[f"history_{name}"][1:] for name in names]).T, expected)


@both
def test_weighted_generality_bounds_the_spectral_radius_throughout(model):
    names = ["richness", "total_weighted_generality", "spectral_radius"]  # Pawar (2009), eq. 9
    found = run(model, immigrations=120, outputs=frozenset(f"history_{name}" for name in names))
    richness, total, radius = (found[f"history_{name}"] for name in names)
    assert total[-1] > 0
    assert (2 * total / richness <= radius * (1 + 1e-12)).all()


@pytest.mark.parametrize("seed", range(24))
def test_biomasses_stay_finite_and_above_the_threshold_across_the_published_ranges(seed):
    rng = np.random.default_rng(seed)

    def between(low, high):  # Each end a quarter of the time
        return float(np.clip(rng.uniform(1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low), low, high))

    shared = {"x_e": 10 ** between(-32, -3), "p_v": between(0.5, 1), "e": between(0.1, 1), "immigrations": 80}
    rates = {"b": 10 ** between(0, 10), "mu_alpha_ij": between(1, 10), "mu_d": between(0, 1e-3)}
    sizes = {"omega": between(1, 2), "gamma": between(0, 0.5), "s": between(0.01, 0.5)}
    for found in (
        lv_assembly(rng, mu_alpha_ii=between(4, 100), **rates, **shared),
        body_size_assembly(rng, k=10 ** between(-3, 3), **sizes, **shared),
    ):
        assert np.isfinite(found["biomass"]).all()
        assert (found["biomass"] > shared["x_e"]).all()
        assert found["richness"] == (found["arrival"] >= 0).sum() > 0
        assert found["unfinished_epochs"] == 0


def test_an_immigrant_without_food_is_lost_even_if_it_never_dies():
    found = run(lv_assembly, p_c=0.0, mu_d=0.0, x_e=1e-32, immigrations=10)
    assert (found["richness"], found["extinctions"]) == (1, 10)


@pytest.mark.filterwarnings("error")
@both
def test_a_community_without_a_living_basal_species_is_empty_and_no_failure(model):
    deaths = {"mu_d": 2.0, "draw_d": "constant"} if model is lv_assembly else {"a_d": 2.0}
    found = run(model, immigrations=5, outputs=everything(model), **deaths)
    assert (found["richness"], len(found["biomass"]), found["failed_invasions"]) == (0, 0, 5)
    assert np.isnan(found["r_generality_weighted"])


def test_a_run_stops_on_first_reaching_the_richness_asked_for():
    whole = run(lv_assembly, immigrations=100, outputs=frozenset({"history_richness"}))["history_richness"]
    found = run(lv_assembly, stop_richness=12, outputs=everything(lv_assembly))
    assert (found["richness"], found["epochs"]) == (12, np.argmax(whole == 12))
    assert len(found["history_connectance"]) == len(found["history_richness"]) == found["epochs"] + 1


def test_richness_has_levelled_off_when_its_last_two_quarters_agree():
    rising = np.arange(101)
    assert not levelled_off(rising, 0.1)
    assert not levelled_off(rising[::-1], 0.1)
    assert levelled_off(np.minimum(rising, 40), 0.0)
    assert richness_trend(rising) == pytest.approx(100)
    assert richness_trend(np.minimum(rising, 40)) == 0


def test_an_infinite_half_saturation_is_the_linear_response():
    np.testing.assert_equal(run(lv_assembly, x_0=np.inf, immigrations=30), run(lv_assembly, immigrations=30))


def test_epochs_cut_short_by_the_step_budget_are_counted():
    assert 0 < run(lv_assembly, step_budget=5, immigrations=30)["unfinished_epochs"] <= 30


MIXED = {"integrator": "mixed_precision"}


@pytest.mark.parametrize(
    ("model", "parameters", "error", "message"),
    [
        (lv_assembly, {"dynamics": "equilibrium", "x_0": 1.0}, StudyError, "no type II response. Leave x_0"),
        (lv_assembly, {"dynamics": "discrete", "epoch_length": 2.5}, StudyError, "must be whole, not 2.5"),
        (lv_assembly, {"integrator": "dormand_prince", "b": 1e10}, ModelError, 'Use integrator = "rosenb'),
        (lv_assembly, {**MIXED, "x_0": 1.0}, StudyError, "linear feeding only. Leave x_0"),
        (lv_assembly, {**MIXED, "response": holling(1.0)}, StudyError, "linear feeding only. Leave x_0"),
        (body_size_assembly, {**MIXED, "rtol": 1e-6}, StudyError, "rounds too much .* Raise rtol"),
        (lv_assembly, {**MIXED, "b": 1e40, "step_budget": 500}, ModelError, "mixed_precision did not finish"),
        (lv_assembly, {"max_step": 1e-3}, StudyError, "cannot finish an epoch of 1000. Raise max_step"),
        (body_size_assembly, {"k_min": 10.0, "k_max": 1.0}, StudyError, r"k_min \(10\) is above k_max \(1\)"),
        (body_size_assembly, {"log_mass_min": 13.0}, StudyError, r"log_mass_min \(13\) is above"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_the_way_out(model, parameters, error, message):
    with pytest.raises(error, match=message):
        run(model, immigrations=3, **parameters)


@pytest.mark.parametrize(
    ("model", "names"),
    [
        ("lv_assembly", "mu_alpha_ii mu_alpha_ij mu_d b epoch_length"),
        ("body_size_assembly", "k s a_ii a_b a_d k_min k_max epoch_length"),
    ],
)
def test_an_infinite_rate_or_time_is_refused(model, names):
    for name in names.split():
        with pytest.raises(StudyError, match=f"{name} is inf, but must be"):
            sweep.replay(sweep.Study(model, fixed={name: np.inf, "immigrations": 1}))


@both
@pytest.mark.parametrize("x_0", [None, 0.5])
def test_a_settled_pair_has_the_stocks_and_flows_of_the_closed_form(model, x_0):
    # One producer and one consumer with r = (0.9, −0.1), α = 1, e = 0.5 and self-limitation 1.
    rates = {"mu_alpha_ii": 1.0, "mu_d": 0.1} | {
        f"draw_{n}": "constant" for n in ("alpha_ii", "alpha_ij", "d")
    }
    sizes = {"log_mass_min": 0.0, "log_mass_max": 0.0, "k": 1.0, "a_ii": 1.0, "a_d": 0.1, "basal_species": 1}
    pair = {"p_c": 1.0, "immigrations": 1, "x_0": x_0, "rtol": 1e-8} | (
        rates if model is lv_assembly else sizes
    )
    found = run(model, outputs=everything(model), **pair)

    def attack(plant):
        return 1 if x_0 is None else x_0 / (x_0 + plant)

    plant = optimize.brentq(lambda x: 0.9 - x - attack(x) * (0.5 * attack(x) * x - 0.1), 0, 1)
    grazer = 0.5 * attack(plant) * plant - 0.1
    flows = np.array([0.9 * plant, attack(plant) * plant * grazer])
    expected = {
        "total_biomass": plant + grazer,
        "basal_biomass": plant,
        "net_productivity": flows[1],
        "mean_interaction_strength": 0.75 * attack(plant),
        "development_capacity": flows.sum() * stats.entropy(flows),
        "log_return_time": -np.log10(-found["lambda_max"]),
        "loop_count": 0,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_one_link_scales_with_mass_as_worked_on_paper():
    # With masses 256 and 16 at k = 16, φ = 1 and α = 1/4. At ν = 1/4 the biomasses are 4 and 2.
    found = run(size_scaling, consumer_mass=256.0, resource_mass=16.0, k=16.0, nu=0.25, gamma=0.5)
    assert found == pytest.approx({"attack_rate": 0.25, "weighted_strength": 0.5, "relative_strength": 2})


def test_the_links_mass_ratios_average_to_the_webs():
    found = run(body_size_assembly, immigrations=30, outputs=frozenset({"link_log_ratio", "mean_log_ratio"}))
    assert found["link_log_ratio"].mean() == pytest.approx(found["mean_log_ratio"])

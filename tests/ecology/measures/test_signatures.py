import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sweep.ecology.foodweb.community import Community
from sweep.ecology.measures.survey import MEASURES, Survey
from sweep.ecology.numerics.correlation import pearson, spearman
from sweep.models.empirical.surface import strength_correlations
from tests.oracles import foodweb as plain

pytestmark = pytest.mark.filterwarnings("error")
K, S = np.geomspace(1e-3, 1e3, 31), np.linspace(0.01, 0.1, 7)


@pytest.mark.parametrize("pairs", [4, 9, 200])
def test_correlations_and_p_values_agree_with_scipy_despite_ties(pairs):
    x, y = np.random.default_rng(pairs).integers(-3, 4, (2, pairs)).astype(float)
    assert_allclose(spearman(x, y), tuple(stats.spearmanr(x, y)), atol=1e-12)
    assert_allclose(pearson(x, y), tuple(stats.pearsonr(x, y)), atol=1e-12)


def test_values_that_differ_only_by_rounding_tie():
    assert spearman([1, 2, 3], [0.1 + 0.2, 0.3, 1])[0] == pytest.approx(np.sqrt(3) / 2)
    assert spearman([1, 2, 3], [1e-30, 2e-30, 3e-30]) == (1, 0)


def test_pairs_with_a_missing_value_are_left_out_before_ranking():
    found = spearman([1, np.nan, 2, 3, 4, 5], [2, 7, 1, np.nan, 9, 8])
    assert_allclose(found, tuple(stats.spearmanr([1, 2, 4, 5], [2, 1, 9, 8])))


@pytest.mark.parametrize(
    "text", ["a>b b>c c>d d>e", "a>b a>c b>c"], ids=["one resource each", "two consumers"]
)
def test_an_undefined_correlation_is_nan_with_no_warning(text):
    _, links = plain.links_of(text)
    mass = np.arange(1.0, len(links) + 1)
    found = Survey(links=links, mean_strength=1 / mass)
    assert np.isnan([found["r_generality_strength"], found["p_generality_strength"]]).all()
    assert np.isnan(strength_correlations(links, mass, [links.sum(axis=0)], K, 0.05)).all()


def test_each_size_moment_has_its_own_logarithm():
    found = Survey(links=plain.links_of("a>b a>c b>c")[1], mass=np.array([1.0, 10, 10_000]))
    expected = {
        "mean_log_mass": 5 / 3 * np.log(10),
        "skew_log_mass": stats.skew([0, 1, 4]),
        "mean_log_ratio": 8 / 3,
        "mean_ln_ratio": 8 / 3 * np.log(10),
        "skew_log_ratio": stats.skew([1, 4, 3]),
    }
    assert found.report(expected) == pytest.approx(expected)


def community(richness):
    links, mass = (part[(slice(richness),) * part.ndim] for part in plain.sized_web(5, 12))
    rng = np.random.default_rng(6)
    attacks = links * rng.random(links.shape)
    rates = {"growth_rate": np.ones(richness), "self_limitation": np.ones(richness), "strength": attacks}
    return Community(range(richness), links, mass, rng.random(richness), **rates, efficiency=0.5)


def test_a_community_is_measured_by_the_papers_formulas():
    web = community(12)
    links, biomass, mass = web.links, web.biomass, web.mass
    interactions = 0.5 * web.strength.T - web.strength - np.eye(12)
    found = Survey(web=web, rng=np.random.default_rng(0), walks=50_000)
    consumers = range(4, 12)
    diets = [np.flatnonzero(links[:, j]) for j in consumers]
    generality = [len(diet) for diet in diets]
    levels = [np.mean([c.index(j) + 1 for c in plain.all_chains(links) if j in c]) for j in consumers]
    strength = [-interactions[diet, j].mean() for j, diet in zip(consumers, diets, strict=True)]
    weighted = [  # Pawar (2009), eq. 11
        np.mean(-interactions[diet, j] * np.sqrt(0.5 * biomass[diet] * biomass[j]))
        for j, diet in zip(consumers, diets, strict=True)
    ]
    for name, pair in {
        "generality_strength": (generality, strength),
        "generality_weighted": (generality, weighted),
        "level_strength": (levels, strength),
        "level_weighted": (levels, weighted),
        "level_mass": (levels, mass[4:]),
        "mass_generality": (mass[4:], generality),
    }.items():
        assert_allclose([found[f"r_{name}"], found[f"p_{name}"]], tuple(stats.spearmanr(*pair)), atol=1e-12)
    assert found["total_weighted_generality"] == pytest.approx(np.dot(weighted, generality))
    assert found["weighted_generality_per_species"] == pytest.approx(np.dot(weighted, generality) / 12)
    assert found["biomass_exponent"] == pytest.approx(np.polyfit(np.log(mass), np.log(biomass), 1)[0])
    assert found["lambda_max"] == pytest.approx(plain.lambda_max(np.diag(biomass) @ interactions))
    assert found["spectral_radius"] == pytest.approx(plain.spectral_radius(np.diag(biomass) @ interactions))


@pytest.mark.parametrize("richness", [0, 1, 2, 5, 6])
def test_a_tiny_community_gives_every_declared_measure(richness):
    found = Survey(web=community(richness), rng=np.random.default_rng(0), walks=100, draws=3).report(MEASURES)
    assert {name: np.ndim(value) for name, value in found.items()} == {
        name: len(output.dims) for name, output in MEASURES.items()
    }
    assert found["richness"] == richness
    assert np.isnan(found["r_generality_weighted"])


@pytest.fixture(params=["distinct masses", "repeated masses and diets"])
def sized(request):
    links, mass = plain.sized_web(7, 40, density=0.3 if request.param == "distinct masses" else 0.03)
    if request.param != "distinct masses":
        mass = np.random.default_rng(8).choice([1e-6, 0.3, 0.1 + 0.2, 30.0], 40)
    return links, mass, [links.sum(axis=0), np.random.default_rng(9).random(40)]


@pytest.mark.parametrize(
    ("k", "s"),
    [
        (K, S),
        (K[[0, 1, 5, 6, 20, 30]], S),
        (np.geomspace(1e-3, 1e3, 257), S[-1:]),
        (np.linspace(0.5, 50, 140), S[:2]),
        (K, np.array([0, 0.3, 0.6])),
    ],
    ids=["geometric", "a subset", "long", "linear", "flat and steep"],
)
def test_the_surface_agrees_with_the_plain_formula(sized, k, s):
    expected = plain.surface(*sized, k, s, ranks=plain.centred_ranks_with_exact_ties)
    assert_allclose(strength_correlations(*sized, k[:, None], s), expected, atol=1e-14)


def test_the_surface_survives_many_consumers_changing_places_between_cells():
    # Consumers of one mass, so that their diets alone order them, and far-apart k, which reverse that order.
    links, mass = plain.sized_web(3, 126 + 60, basal=60, density=0.03)
    mass[60:] = 1
    arguments = links, mass, [links.sum(axis=0), np.random.default_rng(4).random(len(mass))]
    k, s = np.array([1e-6, 1e9, 1, 1e-3, 1e6]), np.array([0.2, 0.01, 0.1])
    expected = plain.surface(*arguments, k, s, ranks=plain.centred_ranks_with_exact_ties)
    assert_allclose(strength_correlations(*arguments, k[:, None], s), expected, atol=1e-14)


def test_a_cell_is_the_same_to_the_bit_whatever_the_grid(sized):
    sized[2][1][[10, 20]] = np.nan  # Consumers with no level.
    whole = strength_correlations(*sized, K[:, None], S)
    alone = [[strength_correlations(*sized, k, s) for s in S] for k in K]
    assert np.isfinite(whole).all()
    assert_array_equal(whole, np.moveaxis(alone, -1, 0))
    assert_array_equal(whole, strength_correlations(*sized, K[None], S[:, None]).swapaxes(1, 2))
    assert_array_equal(whole[:, [2, 3, 17], 4], strength_correlations(*sized, K[[2, 3, 17]], S[4]))
    assert_array_equal(whole[:, 9], strength_correlations(*sized, K[9], S))
    assert_array_equal(whole[:, range(7), range(7)], strength_correlations(*sized, K[:7], S))


def test_strengths_that_cross_exactly_at_a_grid_point_tie_there():
    # x and y weigh the same, and eat prey 10 times lighter and 10 times heavier, so they tie at k = 1.
    _, links = plain.links_of("small>x large>y small>z large>z")
    mass = np.array([0.1, 1, 10, 1, 1e4])
    found = strength_correlations(links, mass, [np.array([0, 1, 0, 2, 3])], np.array([0.5, 1, 2]), 0.05)
    assert_allclose(found, [[-0.5, -np.sqrt(3) / 2, -1]])

"""The model `webworld`: its measures, its edge cases and its stores."""

import os
import subprocess
import sys

import numpy as np
import pytest

import sweep
from sweep.contract import StudyError
from sweep.models.empirical.web_structure import web_structure
from sweep.models.evolution import measures
from sweep.models.evolution.equations import State
from sweep.models.evolution.outputs import OUTPUTS
from sweep.models.evolution.webworld import webworld

SMALL = {"R": 3e3, "speciations": 1000}


def run(seed=0, **parameters):
    return webworld(np.random.default_rng(seed), outputs=frozenset(OUTPUTS), **SMALL | parameters)


@pytest.fixture
def worked():
    """Two plants, a grazer of both, and a hunter of the grazer and the first plant, with a trace of the second."""
    effort = np.zeros((5, 5))
    effort[[1, 2], 0] = 1
    effort[3, [1, 2]] = 0.5
    effort[4, [1, 2, 3]] = 0.195, 0.005, 0.8
    return State(np.arange(5)[:, None], np.array([1e4, 300, 200, 40, 3]), effort)


def test_links_per_species_counts_the_environment_and_link_density_does_not(worked):
    found = measures.measure_links(worked, 0.01, ["richness", "links_per_species", "link_density"])
    assert (found["richness"], found["links_per_species"], found["link_density"]) == (4, 6 / 4, 4 / 4)


def test_a_level_is_the_shortest_path_and_a_height_is_weighted_by_effort(worked):
    expected = {
        "species_per_level": [2, 2],
        "population_per_level": [500, 43],
        "prey_per_level": [1, 2],
        "predators_per_level": [1.5, 0.5],
    }
    found = measures.measure_links(worked, 0.01, expected)
    assert {name: found[name].values.tolist() for name in expected} == expected
    assert measures.score_per_level(measures.levels_of(worked, 0.01), np.arange(4.0)).tolist() == [0.5, 2.5]
    assert measures.trophic_heights(worked) == pytest.approx([1, 1, 2, 2.8])


@pytest.mark.parametrize("exponent", [-0.9, -0.5, 0.0])
def test_the_effort_exponent_recovers_a_known_power_law(exponent):
    efforts = np.linspace(0, 1, 2_000_001) ** (1 / (1 + exponent))
    assert measures.effort_exponent(efforts) == pytest.approx(exponent, abs=0.005)


def test_a_longer_run_passes_through_a_shorter_one_however_it_is_sampled():
    short, long = run(speciations=600, sample_interval=7, window=1), run()
    assert long["history_richness"].sel(epoch=600) == short["richness"] == len(short["biomass"])
    assert long["history_links_per_species"].sel(epoch=600) == short["links_per_species"]


def test_averages_cover_the_final_window():
    found = run(window=300)
    assert found["richness"] == pytest.approx(found["history_richness"].sel(epoch=[800, 900, 1000]).mean())
    assert found["species_per_level"].sum() == pytest.approx(found["richness"])
    assert found["species_per_level"].sel(level=5) == 0


def test_a_window_longer_than_the_run_takes_in_every_sample():
    found = run(speciations=300, window=10**6)
    assert found["history_richness"].sel(epoch=0) == 1
    assert found["richness"] == pytest.approx(found["history_richness"].sel(epoch=[0, 100, 200, 300]).mean())


def test_the_weak_link_share_leaves_out_efforts_at_the_floor():
    found = run(window=1)
    assert found["effort"].min() > 1e-6
    assert 0 < found["weak_link_share"] == np.mean(found["effort"] <= 0.5) < 1


def test_only_the_ratio_of_resources_to_the_threshold_matters():
    one, scaled = run(), run(R=4 * SMALL["R"], min_population=4, child_population=4)
    assert scaled["biomass"] == pytest.approx(4 * one["biomass"])


@pytest.mark.parametrize(
    "hopeless", [{"R": 0.5}, {"b": 10}], ids=["the founder starves", "no founder can live"]
)
def test_total_extinction_is_a_result(hopeless):
    found = run(**hopeless)
    assert (found["extinct"], found["richness"], found["attempts"]) == (True, 0, 0)
    assert np.isnan(found["links_per_species"])
    assert found["biomass"].size == found["link_resource"].size == 0


def test_a_founder_too_rare_to_spare_a_child_dies_out_during_the_run():
    found = run(R=2, window=100)
    assert (found["extinct"], found["richness"]) == (True, 0)
    assert 0 < found["attempts"] < SMALL["speciations"]
    assert found["history_richness"].sel(epoch=[0, 1000]).values.tolist() == [1, 0]


@pytest.mark.parametrize(
    "edge",
    [{"c": 0, "b": 0}, {"c": 1}, {"R": 1e15}, {"features": 11}, {"features": 2, "features_per_species": 1}],
    ids=str,
)
def test_the_edges_of_the_bounds_give_a_web_that_its_resources_can_feed(edge):
    """Summing eq. 2 at rest, d ΣN ≤ λ × what is eaten of N₀ = R / λ, and each species eats at most N₀."""
    found = run(speciations=20, window=1, **edge)
    assert found["richness"] == len(found["biomass"]) > 0
    assert found["biomass"].min() >= 1
    assert found["biomass"].sum() < 1.01 * (SMALL | edge)["R"] * found["species_per_level"].sel(level=1)


def test_with_frozen_efforts_a_pair_is_mutualistic_if_the_predator_benefits_its_prey():
    found = run()
    effects = found["predator_on_prey"].sel(foraging="frozen")
    share = found["mutualistic_share"].sel(foraging="frozen")
    assert 0 < share == (effects > 0).sum() / effects.count() < 1


def test_strengths_are_filed_under_the_affected_species_level():
    found = run()
    assert found["equilibrium_found"]
    effects = found["prey_on_predator"].sel(foraging="frozen")
    assert effects.sel(level=1).count() == 0 < effects.sel(level=2).count()
    assert 0 < effects.min() < effects.max() < 0.1 / 0.5  # Eq. 11's bound λ, with competition of at least c.
    assert (found["within_species"].max(["level", "pair"]) < 0).all()


def test_competitors_on_one_level_are_those_of_the_final_web():
    found = run(c=0.3, R=1e4)
    eats = np.zeros((len(found["biomass"]), len(found["biomass"]) + 1), bool)
    eats[found["link_consumer"], found["link_resource"]] = True
    linked, levels = eats[:, :-1] | eats[:, :-1].T, found["shortest_path_level"]
    rivals = (eats @ eats.T) & ~linked & ~np.eye(len(eats), dtype=bool)
    every, on_level = (found[f"between_competitors{end}"].sel(foraging="frozen") for end in ("", "_on_level"))
    assert every.count() == rivals.sum()
    assert 0 < on_level.count() == (rivals & (levels[:, None] == levels)).sum() < rivals.sum()


@pytest.mark.parametrize(
    ("bad", "way_out"),
    [
        ({"features": 10}, "Make features the larger"),
        ({"child_population": 0.5}, "Raise child_population"),
        ({"time_step": 1}, "Make time_step less than 1"),
        ({"link_effort": 1e-7}, "Raise link_effort"),
    ],
)
def test_parameters_that_conflict_are_refused_with_a_way_out(bad, way_out):
    with pytest.raises(StudyError, match=way_out):
        run(**bad)


def test_web_at_reads_the_final_web_though_richness_is_an_average(tmp_path):
    study = sweep.Study(
        model="webworld", fixed=SMALL | {"window": 300}, grid={"b": [0.005, 10]}, replicates=8
    )
    results = sweep.run(study, tmp_path / "webworld.zarr", workers=0).load()
    assert sweep.web_at(results, b=10, replicate=0).species == ()
    living = results.sel(b=0.005)
    assert (living.richness >= living.biomass.count("species") + 1).any()
    for replicate in range(8):
        web, point = sweep.web_at(living, replicate=replicate), living.sel(replicate=replicate)
        assert web.biomass.tolist() == point.biomass.dropna("species").values.tolist()
        assert web.links.sum() == (point.link_resource >= 0).sum() > 0


def test_a_final_web_measures_the_same_as_a_real_web(tmp_path):
    study = sweep.Study(model="webworld", fixed=SMALL | {"window": 1})
    ours = sweep.run(study, tmp_path / "webworld.zarr", workers=0).load().squeeze("replicate")
    real = web_structure(np.random.default_rng(0), web=sweep.web_at(ours), clean=False, walks=1)
    for name in ("richness", "link_density", "connectance", "top_count", "basal_count", "mean_generality"):
        assert ours[name] == pytest.approx(real[name])


def test_a_run_is_the_same_to_the_last_bit_without_compilation():
    """The lanes' Python bodies are then used, and NumPy checks the kernels' indices."""
    call = (
        "webworld(np.random.default_rng(0), R=300, c=0.2, speciations=60, max_steps=100)['biomass'].tolist()"
    )
    script = f"import numpy as np; from sweep.ecology.models.webworld import webworld; print({call})"
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    plain = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True, text=True)
    compiled = webworld(np.random.default_rng(0), R=300, c=0.2, speciations=60, max_steps=100)["biomass"]
    assert len(compiled) > 2
    assert plain.stdout.strip() == str(compiled.tolist()), plain.stderr

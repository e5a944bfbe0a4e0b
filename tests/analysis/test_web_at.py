import numpy as np
import pytest

import sweep
from sweep.contract.errors import StoreError, StudyError


@sweep.model(
    mass=sweep.Output(dims="species"),
    link_resource=sweep.Output(dims="link", dtype=int),
    link_consumer=sweep.Output(dims="link", dtype=int),
)
def chain(rng, *, length: int = 3):
    """A chain, and one species with no link."""
    if length == 9:
        raise ValueError("too long")
    steps = np.arange(length - 1)
    return {"mass": 10.0 ** np.arange(length + 1), "link_resource": steps, "link_consumer": steps + 1}


@pytest.fixture(scope="module")
def assembled(tmp_path_factory):
    study = sweep.Study("body_size_assembly", grid={"omega": [1, 2]}, fixed={"immigrations": 60})
    return sweep.run(study, tmp_path_factory.mktemp("web") / "s.zarr", workers=0, progress=False)


def test_a_users_model_gives_its_web_without_the_padding(run):
    web = sweep.web_at(run(chain, grid={"length": [3, 6]}), length=3)
    assert np.argwhere(web.links).tolist() == [[0, 1], [1, 2]]
    assert web.mass.tolist() == [1, 10, 100, 1000]
    assert web.biomass is None


def test_only_a_whole_richness_counts_species_and_the_environment_is_none(run):
    for richness, count in ((4, 4), (4.5, 2)):
        declared = {name: sweep.Output(dims="link", dtype=int) for name in ("link_resource", "link_consumer")}

        @sweep.model(richness=sweep.Output(dtype=type(richness)), **declared)
        def fed(rng, *, richness=richness):
            return {"richness": richness, "link_resource": [-1, 0], "link_consumer": [0, 1]}

        web = sweep.web_at(run(fed, str(count)))
        assert (len(web.species), np.argwhere(web.links).tolist()) == (count, [[0, 1]])


@pytest.mark.filterwarnings("ignore:1 point failed")
def test_a_point_that_has_no_web_is_explained(run):
    ds = run(chain, grid={"length": [3, 9]})
    with pytest.raises(StoreError, match="length=9, replicate=0: that point failed"):
        sweep.web_at(ds, length=9)
    with pytest.raises(StudyError, match="one value for length: 3, 9"):
        sweep.web_at(ds)
    with pytest.raises(StoreError, match="holds no food webs"):
        sweep.web_at(ds[["mass"]], length=3)


def test_a_real_web_comes_back_with_its_names(run):
    pond = sweep.FoodWeb(("alga", "snail", "crab"), np.eye(3, k=1), np.array([1.0, 2.0, 3.0]))
    outputs = ["species_name", "mass", "link_resource", "link_consumer"]
    ds = run("web_signatures", fixed={"web": pond}, outputs=outputs)
    assert sweep.web_at(ds).fingerprint() == pond.fingerprint()


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        ("web_structure", {}),
        ("web_signatures", {}),
        ("size_randomisation", {"draws": 5}),
        ("strength_randomisation", {"draws": 5}),
        ("maximal_foraging", {"swaps": 50}),
    ],
)
def test_assembled_webs_are_an_axis_of_any_empirical_model(run, assembled, model, fixed):
    webs = [sweep.web_at(assembled, ω=omega) for omega in (1, 2)]
    ds = run(model, grid={"web": webs}, fixed={"walks": 100, **fixed})
    assert (ds.status == 1).all()
    shared = {"richness", "link_count", "mean_log_mass", "r_mass_generality"} & set(ds)
    if model == "maximal_foraging":  # It moves the links.
        shared.discard("r_mass_generality")
    assert shared
    for name in shared:
        np.testing.assert_allclose(ds[name], assembled[name])

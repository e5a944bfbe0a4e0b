import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sweep
from sweep.analysis.published import compare
from sweep.analysis.ranks import scheirer_ray_hare
from sweep.contract import StudyError


def dataset(values, **others):
    dims, values = ("diet", "pond", "replicate"), np.array(values, float)
    coords = {dim: np.arange(size) for dim, size in zip(dims, values.shape, strict=True)}
    return xr.Dataset({name: (dims, v) for name, v in {"size": values, **others}.items()}, coords)


def test_eight_ranks_give_the_statistics_worked_on_paper():
    # The cells' mean ranks are 1.5, 3.5, 7.5 and 5.5: sums of squares 32, 0 and 8, over a mean square of 6.
    found = scheirer_ray_hare(dataset(np.exp([[[1, 2], [3, 4]], [[7, 8], [5, 6]]])), "size")
    assert found.effect.values.tolist() == ["diet", "pond", "interaction"]
    np.testing.assert_allclose(found.H, [32 / 6, 0, 8 / 6])
    np.testing.assert_allclose(found.p, 2 * stats.norm.sf(np.sqrt([32 / 6, 0, 8 / 6])))


def test_with_ties_each_effect_is_kruskal_and_wallis_statistic():
    values = np.random.default_rng(0).integers(0, 4, (3, 4, 9)) + np.arange(3)[:, None, None]
    found = scheirer_ray_hare(dataset(values), "size", ["pond", "diet"])
    ponds, diets = stats.kruskal(*values.swapaxes(0, 1).reshape(4, -1)), stats.kruskal(*values.reshape(3, -1))
    cells = stats.kruskal(*values.reshape(12, -1)).statistic
    expected = [ponds.statistic, diets.statistic, cells - ponds.statistic - diets.statistic]
    np.testing.assert_allclose(found.H, expected)
    np.testing.assert_allclose(found.p[:2], [ponds.pvalue, diets.pvalue])
    assert found.df.values.tolist() == [3, 2, 6]


def test_repeats_and_gaps_are_left_out_and_cells_are_cut_to_the_emptiest():
    values = [[[1, 1, 2, 9], [np.nan, 3, 4, 9]], [[7, 8, 9, 9], [0, 5, 6, np.nan]]]
    status = np.ones((2, 2, 4))
    status[1, 1, 0] = 2
    ds = dataset(values, name=np.array(values), status=status)
    found = scheirer_ray_hare(ds, "size", distinct="name")
    assert found.per_cell == 2
    np.testing.assert_allclose(found.H, [32 / 6, 0, 8 / 6])


def test_a_selection_is_tested_as_if_it_were_all():
    values = np.random.default_rng(0).random((2, 5, 10))
    found = scheirer_ray_hare(dataset(values), "size", per_cell=4, pond=[0, 3])
    xr.testing.assert_equal(found, scheirer_ray_hare(dataset(values[:, [0, 3], :4]), "size"))


@pytest.mark.filterwarnings("error")
def test_equal_values_have_no_p_value():
    assert scheirer_ray_hare(dataset(np.ones((2, 2, 3))), "size").p.isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "needs two different axes .* and has depth, diet, pond"),
        ({"between": "diet"}, "needs two different axes"),
        ({"between": ["diet", "diet"]}, "needs two different axes"),
        ({"between": ["diet", "pnod"]}, "Did you mean pond"),
        ({"between": ["diet", "pond"]}, "also varies with depth"),
        ({"depth": 1, "per_cell": 1}, "per_cell is 1"),
        ({"depth": 1, "distinct": "size"}, "diet=0, pond=0 has 1"),
    ],
)
def test_a_design_that_cannot_be_tested_gets_a_message(options, message):
    ds = dataset(np.ones((2, 2, 3)), status=np.ones((2, 2, 3))).expand_dims(depth=[1, 2])
    with pytest.raises(StudyError, match=message):
        scheirer_ray_hare(ds, "size", **options)


def ranked(rng, *, diet: str = "algae", pond: int = 0):
    return {"size": {"algae": [0, 1], "fish": [3, 2]}[diet][pond] + rng.random()}


def test_a_published_p_value_is_checked_against_the_test(tmp_path):
    table = {
        "output": "size",
        "fit": "scheirer_ray_hare",
        "along": "diet",
        "sample_size": 2,
        "value": "< 0.05",
    }

    def check(**settings):
        grid = {"diet": ["algae", "fish"], "pond": [0, 1]}
        study = sweep.Study(model=ranked, grid=grid, replicates=3, published=[table | settings])
        return compare(sweep.run(study, tmp_path / "ranks.zarr", workers=0))

    [cell] = check(over="pond")
    assert (cell.ours, cell.count, cell.verdict) == (pytest.approx(stats.chi2.sf(32 / 6, 1)), 2, "agrees")
    assert cell.finding == "within bounds"
    [cell] = check(
        over="pond", fit="scheirer_ray_hare_interaction"
    )  # The cells' mean ranks: 1.5, 3.5, 7.5, 5.5.
    assert (cell.ours, cell.verdict) == (pytest.approx(stats.chi2.sf(8 / 6, 1)), "differs")
    with pytest.raises(StudyError, match="Name one in along and one in over"):
        check(each="pond")

"""The models behind the fits to Pawar's tables, and the script that finds their conflicts."""

import math

import numpy as np
import pandas as pd
import pytest

from scripts import table_conflicts
from scripts.table_conflicts import Prediction, conflicts, published_cells
from studies import pawar_tables
from sweep import catalog
from sweep.contract import StudyError
from sweep.models import lv_assembly

TABLE = pawar_tables.Table("p", {0.5: (40, 5)}, {"richness": "n"}, {"r_x": ("r", -1)})


def simulate(*webs):
    rows = iter(dict(zip(("richness", "r_x", "p_x"), web, strict=True)) for web in webs)
    return TABLE.simulate(lambda value, **options: next(rows), 4)


def test_a_correlation_is_averaged_where_it_is_significant_in_the_expected_direction():
    cells = simulate((37, -0.6, 0.001), (41, -0.8, 0.001), (41, -0.1, 0.5), (41, 0.7, 0.001))
    expected = {"richness_mean_05": 40, "richness_sd_05": 2}
    expected |= {"r_x_mean_05": -0.7, "r_x_sd_05": math.sqrt(0.02), "r_x_share_05": 0.5}
    assert cells == pytest.approx(expected)
    none = simulate((40, -0.2, 0.3), (40, math.nan, math.nan), (40, -0.1, 0.5), (40, 0.7, 0.001))
    assert (none["r_x_mean_05"], none["r_x_share_05"]) == (-0.2, 0)


def test_a_simulation_stops_once_richness_is_hopeless():
    # 3.6 SD off is allowed in one web, but not in the mean of two. There is no third to take.
    assert np.isnan(list(simulate((22, -0.6, 0), (22, -0.6, 0)).values())).all()
    assert simulate((22, -0.6, 0), *[(42, -0.6, 0)] * 3)["richness_mean_05"] == 37


def test_stronger_interactions_act_as_a_higher_threshold():
    """So the fit needs no prior for μ_αij."""
    scaled, plain = (
        lv_assembly(np.random.default_rng(0), mu_alpha_ij=c, mu_alpha_ii=9 * c, x_e=2e-3 / c, immigrations=60)
        for c in (4, 1)
    )
    assert plain["richness"] > 5
    assert 4 * scaled["biomass"] == pytest.approx(plain["biomass"], rel=1e-3)


@pytest.mark.parametrize("table", ["pawar-2009/table-3", "pawar-thesis/table-3-2"])
def test_a_fit_observes_the_numbers_that_the_scoreboard_has(table):
    observed = catalog.find_study(f"{table}-fit")[1].fit["observed"]
    cells = published_cells(f"{table}-as-stated")
    assert observed == pytest.approx({name: cells[name].published_value for name in observed})


def test_cells_conflict_alone_or_in_pairs():
    x = np.linspace(0, 1, 101)
    targets = {"low": 0.2, "high": 0.8, "middle": 0.5, "beyond": 1.5}
    cells = {name: Prediction(target, x, 0 * x, 0 * x + 0.2) for name, target in targets.items()}
    assert conflicts(cells) == [("beyond",), ("low", "high")]


def test_the_regression_gives_the_sd_of_many_webs_from_tables_of_few():
    rng = np.random.default_rng(0)
    settings = pd.DataFrame({"sd": rng.uniform(4, 12, 200)})
    webs = rng.normal(40, settings.to_numpy(), (200, 4))
    tables = pd.DataFrame({"richness_sd_1": webs.std(axis=1, ddof=1)})
    cell = published_cells("pawar-2009/table-3-as-stated")["richness_sd_1"]
    with table_conflicts.estimating():
        found = table_conflicts.predict(
            "richness_sd_1", cell, tables, table_conflicts.features(settings, [], tables.values)
        )
    assert np.mean(np.abs(found.value - settings.sd) < 2 * found.error) > 0.9
    assert found.error.mean() < 1


def test_the_cells_of_a_stale_record_are_refused(monkeypatch):
    monkeypatch.setattr(table_conflicts.records, "digest", lambda study: "another")
    with pytest.raises(StudyError, match=r"no current record\. Run `make reproduce"):
        published_cells("pawar-2009/table-3-fitted")

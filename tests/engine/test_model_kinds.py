"""Models as people write them: their forms, their parameters and what they return."""

import dataclasses
import enum
import functools
from typing import Annotated, NamedTuple

import numba
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from tests.engine.toys import draw, open_plainly, run


class Scaled:
    def __init__(self, factor):
        self.factor = factor

    @sweep.model(y=sweep.Output(dims="copy"))
    def __call__(self, rng, *, x: "Annotated[float, sweep.Parameter(gt=0)]"):
        return {"y": [self.factor * x]}


def scaled(rng, x, factor=3):
    return {"y": factor * x}


@pytest.mark.parametrize(
    "model",
    [Scaled(3), Scaled(3).__call__, functools.partial(Scaled(3)), numba.njit(scaled)],
    ids=["object", "method", "partial", "numba"],
)
def test_any_callable_is_a_model_and_running_it_does_not_change_it(store, model):
    run(model, store, grid={"x": [1]})
    assert run(model, store, grid={"x": [1, 2]}).y.values.ravel().tolist() == [3, 6]


@pytest.mark.parametrize(
    ("model", "values", "cause"),
    [
        (lambda rng, **given: {}, [1], "Name each parameter"),
        (lambda rate=1.0, x=1.0: {}, [1], "must take a random generator first"),
        (lambda rng, x=False: {}, ["false"], "must be true or false"),
        (lambda rng, x: {}, [[1, 2], [3]], r"give each value a name under \[inputs\]"),
    ],
)
def test_a_model_that_would_get_the_wrong_thing_is_refused_with_the_way_out(store, model, values, cause):
    with pytest.raises(sweep.SweepError, match=cause):
        run(model, store, grid={"x": values})


def test_a_function_in_place_of_a_study_is_refused():
    with pytest.raises(sweep.SweepError, match="takes a study, not a function"):
        sweep.run(draw)


@pytest.mark.parametrize("base", [enum.Enum, enum.IntEnum])
def test_an_enum_arrives_as_its_member_however_it_is_given(store, base):
    Response = base("Response", {"LINEAR": 1, "SATURATING": 2, "SIGMOID": 3})

    def model(rng, *, response: Response = Response.LINEAR):
        return {"y": response.value + rng.random()}

    default = run(model, store).y.item()
    ds = run(model, store, grid={"response": ["LINEAR", 2, Response.SIGMOID]})
    assert ds.response.values.tolist() == ["LINEAR", "SATURATING", "SIGMOID"]
    assert (ds.y.values.ravel() // 1).tolist() == [1, 2, 3]
    assert sweep.replay(ds, response="LINEAR").y == default
    with pytest.raises(sweep.SweepError, match='must be one of "LINEAR"'):
        run(model, store, fixed={"response": "linear"})


def test_an_enum_of_a_models_file_is_the_same_member_in_a_worker(store, tmp_path):
    (tmp_path / "m.py").write_text(
        "import enum\nKind = enum.StrEnum('Kind', 'A B')\ndef f(rng, *, kind=Kind.A): return {'y': kind is Kind.B}"
    )
    ds = run(f"{tmp_path}/m.py:f", store, grid={"kind": ["a", "b"]}, timeout=300)
    assert ds.y.values.ravel().tolist() == [0, 1]


def test_a_float32_axis_has_the_values_that_it_shows(store):
    assert run(draw, store, grid={"x": np.float32([0.1, 0.2])}).x.values.tolist() == [0.1, 0.2]


def test_a_table_with_a_column_called_name_is_an_input(store):
    species = pd.DataFrame({"name": ["pike", "roach"]})
    assert run(lambda rng, table: {"y": len(table)}, store, fixed={"table": species}).y == 2


def test_a_vectorized_parameter_acts_as_an_array_when_fixed_and_when_replayed(store):
    Vector = Annotated[float, sweep.Parameter(vectorized=True)]

    @sweep.model(y=sweep.Output(dims="power"))
    def powers(rng, *, a: Vector, b: Vector = 10.0):
        return {"y": np.array([value ** np.arange(3) for value in a]) * b[..., None]}

    ds = run(powers, store, grid={"a": [2, 3]})
    assert ds.y.sel(a=3).values.ravel().tolist() == sweep.replay(ds, a=3).y.values.tolist() == [10, 30, 90]


@pytest.mark.parametrize(
    "pack",
    [
        NamedTuple("Result", [("a", float), ("b", str)]),
        dataclasses.make_dataclass("Result", ["a", "b"]),
        lambda a, b: pd.Series({"a": a, "b": b}),
    ],
    ids=["named tuple", "dataclass", "series"],
)
def test_a_record_may_stand_for_the_dict(store, pack):
    ds = run(lambda rng: pack(1.5, "x"), store)
    assert (ds.a.item(), ds.b.item()) == (1.5, "x")


def test_a_data_frame_gives_an_output_for_each_column_along_its_index(store):
    def census(rng):
        return pd.DataFrame({"time": [0, 5], "prey": [3, 4], "predator": [1, 2]}).set_index("time")

    ds = run(census, store).sel(time=5)
    assert (ds.prey.item(), ds.predator.item()) == (4, 2)


def test_a_series_keeps_its_labels_when_their_order_differs_between_points(store):
    @sweep.model(biomass=sweep.Output(dims="species"))
    def ranked(rng, *, pike: float):
        return {"biomass": pd.Series({"pike": pike, "roach": 2}).sort_values()}

    ds = run(ranked, store, grid={"pike": [1, 3]})
    assert ds.biomass.where(ds.species_values == "pike").sum("species").values.ravel().tolist() == [1, 3]


def test_outputs_that_label_one_dimension_differently_fail(store):
    def crossed(rng):
        biomass = xr.DataArray([1, 2], coords={"species": ["pike", "roach"]})
        return {"biomass": biomass, "mass": biomass[::-1]}

    with pytest.warns(RuntimeWarning, match="mass labels species differently"):
        assert run(crossed, store).status == 2


@pytest.mark.parametrize("runs", [[[0, 1, 2]], [[0], [0, 1, 2]], [[2], [0, 1, 2]]])
def test_an_extinct_community_fits_beside_those_with_named_species(store, runs):
    def survivors(rng, *, n: int):
        return {"biomass": xr.DataArray(np.ones(n), coords={"species": ["pike", "roach"][:n]})}

    for counts in runs:
        ds = run(survivors, store, grid={"n": counts})
    assert ds.species.values.tolist() == ["pike", "roach"]
    assert ds.biomass.count("species").values.ravel().tolist() == [0, 1, 2]
    xr.testing.assert_identical(open_plainly(store), ds)


def test_a_whole_number_or_a_boolean_may_be_undefined(store):
    @sweep.model(step=sweep.Output(dtype=int), flag=sweep.Output(dtype=bool))
    def extinction(rng, *, x: float):
        return {"step": 7 * x if x else np.nan, "flag": x or np.nan}

    with pytest.warns(RuntimeWarning, match="declared int, but the model returned 3.5"):
        ds = run(extinction, store, grid={"x": [0, 0.5, 1]})
    assert ds.status.values.ravel().tolist() == [1, 2, 1]
    np.testing.assert_array_equal(
        ds[["step", "flag"]].sel(x=[0, 1]).to_dataarray().squeeze(), [[np.nan, 7], [np.nan, 1]]
    )
    assert sweep.replay(ds, x=0).to_dataarray().isnull().all()


def test_a_model_that_draws_from_the_global_generator_is_cautioned_once(store, capsys):
    run(draw, store, replicates=3)
    assert capsys.readouterr().err == ""
    run(lambda rng: {"y": np.random.random()}, store.with_name("t.zarr"), replicates=3)
    assert capsys.readouterr().err.count("global generator") == 1

import json
import math
import statistics

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep.analysis.published import compare
from sweep.analysis.published.printed import read_printed
from sweep.cli import main
from sweep.contract.errors import StudyError


@sweep.model(
    y=sweep.Output("A line with noise"),
    square=sweep.Output("x squared"),
    die=sweep.Output("A die", dtype=int),
    sometimes=sweep.Output("NaN if the die shows 1"),
    steps=sweep.Output("0, 1, … below the die", "step"),
    name=sweep.Output("Text", dtype=str),
)
def toy(rng, *, x: float = 0.0, site: str = "a", omega: float = 1.0):
    die = int(rng.integers(1, 7))
    return {
        "y": 2 * x + 10 * (site == "b") + rng.normal(),
        "square": x * x,
        "die": die,
        "sometimes": math.nan if die == 1 else 5.0,
        "steps": np.arange(die, dtype=float),
        "name": site,
    }


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    study = sweep.Study(toy, grid={"x": [0, 1, 3], "site": ["b", "a"]}, replicates=40)
    return sweep.run(study, tmp_path_factory.mktemp("check") / "s.zarr", workers=0, progress=False).load()


def cells(data, **table):
    study = json.loads(data.attrs["study"]) | {"published": [table]}
    return compare(data.assign_attrs(study=json.dumps(study)))


HERE = {"x": 1, "site": "a"}


def cell(data, value="0", **table):
    (found,) = cells(data, **{"at": HERE, "output": "y", "value": value} | table)
    return found


@pytest.mark.parametrize(
    ("text", "allowed", "refused"),
    [
        ("0.10", [0.095, 0.105], [0.094, 0.106]),
        (0.1, [0.06, 0.15], [0.16]),
        (28, [28], [27, 29]),
        ("−.53", [-0.534], [0.53, -0.536]),
        ("1.2e-5", [1.24e-5], [1.26e-5]),
        ("97.3%", [0.9734], [0.974, 97.3]),
        ("55 to 65%", [0.55, 0.65], [0.549, 0.651]),
        ("-0.1 to -0.2", [-0.15], [-0.05]),
        ("<0.001", [0, -math.inf], [0.001, math.nan]),
        ("≥ 1", [1, math.inf], [0.99]),
        ("rises", [1e-9], [0, -1]),
        ("falls", [-1e-9], [0, 1]),
        ("flat", [0], [0.01, math.nan]),
    ],
)
def test_a_printed_cell_allows_what_rounds_to_it_or_meets_it(text, allowed, refused):
    printed = read_printed(text)
    assert all(printed.allows(value, 0) for value in allowed)
    assert not any(printed.allows(value, 0) for value in refused)


def test_sampling_error_never_helps_to_meet_a_bound_or_a_direction():
    assert not read_printed("< 0.05").allows(0.06, margin=1)
    assert not read_printed("rises").allows(-0.01, margin=1)


def test_a_mean_has_the_textbook_standard_error(data):
    y = data.y.sel(HERE).values.tolist()
    found = cell(data)
    expected = (statistics.mean(y), statistics.stdev(y) / math.sqrt(40), statistics.stdev(y), 40)
    assert (found.ours, found.error, found.sd, found.count) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("suffix", "settings", "theirs"),
    [
        ("", {}, lambda sd: 0),
        ("", {"sample_size": 1}, lambda sd: sd),
        (" ± 2", {"sample_size": 16}, lambda sd: 0.5),
        (" +- 2", {"spread": "se"}, lambda sd: 2),
        (" ± 2.576", {"spread": "99%"}, lambda sd: 1),
    ],
)
@pytest.mark.parametrize(("errors", "verdict"), [(2.99, "agrees"), (-2.99, "agrees"), (3.01, "differs")])
def test_the_line_is_drawn_at_three_errors_of_the_difference(data, suffix, settings, theirs, errors, verdict):
    y = data.y.sel(HERE).values
    error = math.hypot(y.std(ddof=1) / math.sqrt(40), theirs(y.std(ddof=1)))
    assert cell(data, f"{y.mean() + errors * error:.6f}{suffix}", **settings).verdict == verdict


@pytest.mark.parametrize(
    ("statistic", "expected"),
    [("sd", statistics.stdev), ("median", statistics.median), ("min", min), ("max", max)],
)
def test_other_statistics_are_over_replicates(data, statistic, expected):
    assert cell(data, statistic=statistic).ours == pytest.approx(expected(data.y.sel(HERE).values.tolist()))


@pytest.mark.parametrize(("statistic", "factor"), [("sd", 0.5**0.5), ("median", (math.pi / 2) ** 0.5)])
def test_their_errors_are_those_of_normal_theory(data, statistic, factor):
    found = cells(data, output="y", each=["x", "site"], statistic=statistic, value="0")
    assert np.mean([each.error for each in found]) == pytest.approx(factor / math.sqrt(40), rel=0.25)


def test_conditions_give_a_share_or_choose_the_runs(data):
    here = data.sel(HERE)
    met = ((here.die >= 3) & (here.y < 2.5)).values
    where = "die >= 3 and y < 2.5"
    share = cell(data, "50%", statistic="share", where=where)
    assert share.ours == pytest.approx(met.mean())
    assert share.error == pytest.approx(math.sqrt(met.mean() * (1 - met.mean()) / 40), rel=0.02)
    assert cell(data, where=where).ours == pytest.approx(here.y.values[met].mean())
    assert cell(data, where=where).count == met.sum()


def test_all_of_40_runs_agrees_with_97_percent_but_not_with_60(data):
    verdicts = [
        cell(data, v, statistic="share", where="die > 0", sample_size=150).verdict for v in ("97%", "60%")
    ]
    assert verdicts == ["agrees", "differs"]


def test_undefined_runs_are_counted_aloud_and_meet_no_condition(data):
    ones = int((data.die.sel(HERE) == 1).sum())
    found = cell(data, "5", output="sometimes")
    assert (found.ours, found.count, found.remark) == (5, 40 - ones, f"undefined at {ones} of 40 points")
    assert cell(data, statistic="share", where="sometimes != 0").ours == pytest.approx(1 - ones / 40)


def test_over_an_axis_the_error_is_between_its_values(data):
    means = data.y.sel(site="a").mean("replicate").values
    found = cell(data, at={"site": "a"}, over="x")
    assert (found.ours, found.error, found.count) == pytest.approx(
        (means.mean(), means.std(ddof=1) / 3**0.5, 3)
    )


def test_distinct_counts_each_face_of_a_die_once(data):
    assert cell(data, output="die", distinct="die").ours == statistics.mean(
        set(data.die.sel(HERE).values.tolist())
    )


def test_an_outputs_own_dimension_is_pooled_without_its_padding(data):
    steps = [step for die in data.die.sel(HERE).values for step in range(int(die))]
    assert cell(data, output="steps", over="step").ours == pytest.approx(np.mean(steps))
    share = cell(data, statistic="share", where="steps == 0", over="step")
    assert share.ours == pytest.approx(40 / len(steps))
    assert [cell(data, output="steps", at=HERE | {"step": step}).ours for step in (2, -1)] == [2, 5]
    assert cell(data, output="steps", at=HERE | {"step": 6}).verdict == "differs"


@pytest.mark.parametrize(
    ("fit", "expected"),
    [
        ("change", 9),
        ("slope", 22 / 7),
        ("intercept", -6 / 7),
        ("peak", 3),
        ("trough", 0),
        ("r_squared", statistics.correlation([0, 1, 3], [0, 1, 9]) ** 2),
        ("rank_correlation", 1),
    ],
)
def test_fits_to_0_1_9_at_0_1_3(data, fit, expected):
    assert cell(data, output="square", at={"site": "a"}, along="x", fit=fit).ours == pytest.approx(expected)


def test_an_exponent_is_the_power_and_undefined_at_zero(data):
    settings = {"output": "square", "along": "x", "fit": "exponent"}
    assert cell(data, at={"site": "a", "x": [1, 3]}, **settings).ours == pytest.approx(2)
    assert cell(data, at={"site": "a"}, **settings).verdict == "differs"


def test_and_binds_more_tightly_than_or(data):
    here = data.sel(HERE)
    met = [die == 1 or (die > 3 and y < 2) for die, y in zip(here.die.values, here.y.values, strict=True)]
    found = cell(data, statistic="share", where="die == 1 or die > 3 and y < 2")
    assert found.ours == pytest.approx(statistics.mean(map(float, met)))


def test_a_component_of_two_outputs_is_that_of_their_2_by_2_covariance(data):
    def ours(fit, **table):
        table |= {"at": {"site": "a"}, "along": "x", "component": ["sqrt(square)", "square"]}
        return cells(data, value="0", fit=fit, **table)[0].ours

    # At x = 0, 1, 3 the two are x and x², whose sums of squares and of products are a, d and b.
    a, b, d = 14 / 3, 44 / 3, 146 / 3
    largest = (a + d) / 2 + math.hypot((a - d) / 2, b)
    assert ours("variance_share") == pytest.approx(largest / (a + d))
    assert ours("slope", output="square") == pytest.approx((largest - a) / math.hypot(b, largest - a))


def test_loadings_are_ranked_from_the_largest(data):
    table = {"at": {"site": "a"}, "along": "x", "component": ["y", "square"], "fit": "loading_rank"}
    # The means of y are near 0, 2, 6, and vary less than 0, 1, 9.
    assert [cell(data, output=name, **table).ours for name in ("square", "y")] == [1, 2]


def test_a_fit_can_be_against_another_output(data):
    y = data.y.sel(site="a").mean("replicate").values.tolist()
    found = cell(data, at={"site": "a"}, along="x", against="square", fit="slope")
    assert found.ours == pytest.approx(statistics.linear_regression([0, 1, 9], y).slope)


def test_a_direction_follows_numbers_upwards_and_text_as_listed(data):
    assert cell(data, "rises", at={"site": "a", "x": [3, 0]}, along="x").verdict == "agrees"
    assert cell(data, "rises", at={"x": 0}, along="site").verdict == "differs"
    found = cell(data, "rises", at={"x": 0, "site": ["a", "b"]}, along="site")
    differences = (data.y.sel(x=0, site="b") - data.y.sel(x=0, site="a")).values
    assert (found.ours, found.error) == pytest.approx((differences.mean(), differences.std(ddof=1) / 40**0.5))


def test_a_table_reads_the_same_either_way_round(data):
    by_point = cells(
        data, at={"site": "a"}, columns=["x", "square", "sometimes"], rows=[[1, "1", "5"], [3, "8", ""]]
    )
    by_output = cells(
        data,
        at={"site": "a", "ω": 1},
        columns=["output", {"at": {"x": 1}}, {"at": {"x": 3.0}}],
        rows=[["square", "1", "8"], ["sometimes", "5", "—"]],
    )
    for found in (by_point, by_output):
        verdicts = {(each.quantity, each.at["x"]): each.verdict for each in found}
        assert verdicts == {("square", 1): "agrees", ("square", 3): "differs", ("sometimes", 1): "agrees"}


def test_other_data_counts_neither_for_nor_against(data):
    table = {"output": "square", "other_data": {"site": ["b"]}, "at": {"x": 1}, "value": "1"}
    found = cells(data, each="site", **table)
    assert [(each.verdict, each.within) for each in found] == [("other data", True), ("agrees", True)]
    assert cells(data, over="site", **table)[0].verdict == "other data"


def test_unfinished_points_are_said_and_only_in_their_own_cells(data):
    partial = data.copy(deep=True)
    partial.status.loc[HERE | {"replicate": [0, 1, 2]}] = xr.DataArray([0, 0, 2], dims="replicate")
    found = cell(partial, "2")
    assert (found.verdict, found.remark) == ("unfinished", "37 of 40 points done, 1 failed")
    assert found.ours == pytest.approx(data.y.sel(HERE).values[3:].mean())
    assert cell(partial, "0", output="square", at={"x": 0, "site": "a"}).verdict == "agrees"


@pytest.mark.parametrize(("at", "remark"), [({"x": 2}, "no x = 2"), ({"omega": 2}, "no omega = 2")])
def test_a_point_outside_the_store_is_unfinished(data, at, remark):
    found = cell(data, at=HERE | at)
    assert found.verdict == "unfinished"
    assert remark in found.remark


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"output": "sqare"}, "no output sqare. Did you mean square?"),
        ({"output": "name"}, "is text"),
        ({"output": ""}, "say which output"),
        ({"outptu": "y"}, "Did you mean output?"),
        ({"at": {"x": 1}}, "y varies with site"),
        ({"at": {"sight": "a"}}, "Did you mean site?"),
        ({"at": 3}, "at must be a table"),
        ({"at": {"x": []}}, "at must be a table"),
        ({"at": HERE | {"step": 1}}, "y has no dimension step"),
        ({"output": "steps", "at": HERE | {"step": 0.5}}, "choose by position"),
        ({"value": "1,5"}, '"1,5" is not a published value'),
        ({"value": "1 5"}, "space between digits"),
        ({"value": "1e999"}, "too large"),
        ({"value": math.nan}, "not a published value"),
        ({"value": [1]}, "not a published value"),
        ({"value": "2 ± 1"}, "needs sample_size"),
        ({"value": "rises"}, 'along = "AXIS"'),
        ({"along": "replicate"}, "no order"),
        ({"along": "x", "over": "x"}, "both along and over"),
        ({"along": "site", "fit": "slope"}, "site is text"),
        ({"statistic": "meen"}, "Did you mean mean?"),
        ({"statistic": "share"}, "needs a condition"),
        ({"where": "y is 3"}, "Write it like"),
        ({"spread": "ci"}, 'must be "sd"'),
        ({"sample_size": 0}, "1 or more"),
        ({"other_data": "yes"}, "true, false or a table"),
        ({"against": "die"}, 'along = "AXIS"'),
        ({"fit": "variance_share"}, "needs component"),
        ({"component": "y"}, "two outputs or more"),
        ({"component": ["y", "sqrt(dye)"], "fit": "slope"}, "Did you mean die?"),
        ({"component": ["die", "square"], "fit": "loading_rank"}, "in the component"),
        ({"component": ["die", "square"], "against": "y"}, "either against or component"),
        ({"component": ["die", "sqrt(y)"], "fit": "slope", "at": {"x": 0, "site": "a"}}, "no square root"),
        ({"basis": "fited"}, "Did you mean fitted?"),
        ({"rows": [[1]]}, "either a value, or both"),
    ],
)
def test_a_malformed_setting_is_named_with_its_table(data, table, message):
    with pytest.raises(StudyError, match=r"\[\[published\]\] 1 \(Table 9\): ") as raised:
        cell(data, source="Table 9", **table)
    assert message in str(raised.value)


@pytest.mark.parametrize(
    ("columns", "rows", "message"),
    [
        (["x", "y"], [[0, "1"], [1]], "row 2: it has 1 cells for 2 columns"),
        (["x", "y"], [[0, "one"]], 'row 1, column 2: "one" is not'),
        (["x", "dye"], [[0, "1"]], "column 2: dye is no axis, stored output or setting. Did you mean die?"),
        (["x", "y"], [[{}, "1"]], "row 1: at must be"),
        (["x"], [[0]], "no column holds published values"),
        (["x", "y"], [0, "1"], "rows must be a list of lists"),
        ("y", [["1"]], "columns must be a list"),
    ],
)
def test_a_malformed_row_or_column_is_named(data, columns, rows, message):
    with pytest.raises(StudyError) as raised:
        cells(data, at={"site": "a"}, columns=columns, rows=rows)
    assert message in str(raised.value)


def test_editing_published_numbers_changes_the_verdict_and_runs_nothing(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.py").write_text(
        "def f(rng, *, x: int):\n    print(file=open('calls', 'a'), flush=True)\n    return {'y': x / 3}\n"
    )

    def run_and_check(published, *flags):
        (tmp_path / "s.toml").write_text(f'model = "m.py:f"\n[grid]\nx = [1, 2]\n{published}')
        assert main(["run", "s.toml", "--workers", "0"]) == 0
        capsys.readouterr()
        return main(["check", "stores/s.zarr", *flags]), capsys.readouterr()

    code, printed = run_and_check("")
    assert code == 2
    assert "no published numbers" in printed.err
    table = '[[published]]\nsource = "[bold]T"\ncolumns = ["x", "y"]\nrows = [[1, "0.33"], [2, "{}"]]'
    code, printed = run_and_check(table.format("0.66"))
    lines = [" ".join(line.split()) for line in printed.out.splitlines()]
    assert code == 0
    assert lines[0] == "stores/s.zarr: [bold]T"
    assert lines[2:4] == ["y 1 0.33 0.333 1 holds in one run", "y 2 0.66 0.667 1 differs"]
    report = json.loads(run_and_check(table.format("0.67"), "--json")[1].out)
    assert report["counts"] == {"agrees": 2, "differs": 0, "other data": 0, "unfinished": 0}
    assert report["findings"]["holds in one run"] == 2
    assert (report["cells"][1]["ours"], report["cells"][1]["error"]) == (2 / 3, None)
    assert (tmp_path / "calls").read_text() == "\n\n"


# At HERE, y is 2 with an SD of 1, and 40 runs give it an error of 0.16.
@pytest.mark.parametrize(
    ("value", "settings", "finding"),
    [
        ("12.0", {"at": {"x": 1, "site": "b"}}, "agrees"),
        ("12.0", {"at": {"x": 1, "site": "b"}, "sample_size": 4}, "agrees"),  # The noise is 1.6.
        ("2.0", {"sample_size": 4}, "too uncertain to tell"),
        ("0.0", {"at": {"x": 0, "site": "a"}}, "too uncertain to tell"),
        ("0", {"at": {"x": 0, "site": "a"}}, "agrees"),  # The noise is less than its last digit.
        ("> 0", {}, "same sign"),
        ("> 0", {"sample_size": 1}, "same sign"),
        ("> 1.75", {}, "too uncertain to tell"),
        ("-1.5 to 1.7", {}, "too uncertain to tell"),
        ("rises", {"at": {"site": "a"}, "along": "x"}, "same sign"),
        ("> 1", {}, "within bounds"),
        ("0.5 to 4", {}, "within bounds"),
        ("1.75 to 6", {}, "too uncertain to tell"),  # It is inside the range by less than the noise.
        ("-1 to 1", {"at": {"x": 0, "site": "a"}}, "within bounds"),
        ("11 to 13", {"at": {"x": 1, "site": "b"}}, "agrees"),
        ("flat", {"output": "sometimes", "at": {"site": "a"}, "along": "x"}, "agrees"),
        (
            "flat",
            {"output": "die", "at": {"site": "a"}, "along": "x", "sample_size": 2},
            "too uncertain to tell",
        ),
        ("1", {"output": "square", "imposed": True}, "imposed"),
        ("1", {"output": "square", "imposed": {"site": "b"}}, "agrees"),
        ("1", {"output": "square", "at": HERE | {"replicate": 0}}, "holds in one run"),
        ("1", {"output": "square", "at": HERE | {"replicate": 0}, "exact": True}, "agrees"),
    ],
)
def test_a_cell_that_could_hardly_fail_has_its_own_finding_and_the_released_verdict(
    data, value, settings, finding
):
    found = cell(data, value, **settings)
    assert (found.finding, found.verdict) == (finding, "agrees")


def test_an_estimate_with_no_error_is_too_uncertain_to_tell(data):
    found = cell(data.isel(replicate=[0, 1]), "> 0", statistic="sd")  # One value alone has no SD.
    assert (found.count, found.verdict, found.finding) == (2, "agrees", "too uncertain to tell")


@pytest.mark.parametrize(
    ("value", "settings", "remark"),
    [
        ("9", {"imposed": True}, ""),
        ("99", {"at": HERE | {"replicate": 0}}, ""),
        ("< 0", {}, ""),
        ("< 1.75", {}, "narrowly"),
    ],
)
def test_no_finding_excuses_a_cell_that_differs(data, value, settings, remark):
    found = cell(data, value, **settings)
    assert (found.finding, found.remark.partition(":")[0]) == ("differs", remark)


def test_with_no_axis_a_fit_is_to_the_replicates(data):
    y, die = (data[name].sel(HERE).values.tolist() for name in ("y", "die"))
    found = cell(data, against="die", fit="slope")
    assert found.ours == pytest.approx(statistics.linear_regression(die, y).slope)


def test_a_basis_is_stored_printed_and_counted_apart_and_runs_nothing(tmp_path, capsys):
    tables = [
        {"output": "square", "value": "0", "exact": True} | more for more in ({}, {"basis": "as stated"})
    ]
    basis = {"kind": "fitted", "choices": ["[x] is tuned."], "departures": ["No noise."], "follows": "other"}
    store = tmp_path / "s.zarr"
    for given in (None, basis):
        stored = sweep.run(sweep.Study(toy, published=tables, basis=given), store, workers=0, progress=False)
    assert sum(run["done"] for run in json.loads(stored.attrs["runs"])) == 1
    assert [each.basis for each in compare(store)] == ["fitted", "as stated"]
    assert main(["check", str(store)]) == 0
    lines = {"Choice: [x] is tuned.", "Departure: No noise.", "Otherwise as in other."}
    assert lines | {"Fitted. agrees: 1", "As stated. agrees: 1"} <= set(capsys.readouterr().out.splitlines())


@pytest.mark.parametrize(
    ("basis", "message"),
    [
        ("fitted", "must be a table"),
        ({}, 'needs a kind: "as stated"'),
        ({"kind": ["fitted"]}, "needs a kind"),
        ({"kind": "fitted"}, "say what was picked"),
        ({"kind": "as stated", "departure": []}, "Did you mean departures?"),
        ({"kind": "chosen", "choices": "One."}, "must be a list of sentences"),
        ({"kind": "chosen", "follows": 3}, "the name of a study"),
    ],
)
def test_a_malformed_basis_is_refused(basis, message):
    with pytest.raises(StudyError) as raised:
        sweep.Study(toy, basis=basis)
    assert message in str(raised.value)


def test_a_dataset_with_stacked_axes_is_refused(data):
    with pytest.raises(StudyError, match="x is no axis of this dataset"):
        cell(data.stack(point=["x", "site"]))

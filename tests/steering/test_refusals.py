"""Bad `[precision]` and `[refine]` tables."""

import pytest
import xarray as xr

import sweep
from sweep.cli import main

HEAD = """model = "bioenergetic"
replicates = 20
[grid]
temperature = [0, 20]
web_size = [4, 5]
rates = ["scaled", "binzer"]
interference = [0.5]
"""
PRECISION = '[precision]\noutput = "richness"\n'
REFINE = '[refine]\noutput = "richness"\nlevels = 2\n'


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PRECISION, "[precision] within is missing"),
        (PRECISION + "withn = 1", "Did you mean within?"),
        (PRECISION + "within = 0", "within is 0, but must be a number above 0"),
        (PRECISION + 'within = "nan%"', "within is 'nan%'"),
        (PRECISION + "within = [1, 2]", "within has 2 values, and output has 1"),
        (PRECISION + "within = { persistence = 1 }", "within names other outputs"),
        (PRECISION + "within = 1\nmax_replicates = 5", "below replicates"),
        (PRECISION + "within = 1\nmax_replicates = 1e30", "must be a whole number from 2 to"),
        ('[precision]\noutput = "richnes"\nwithin = 1', "Did you mean richness?"),
        ('[precision]\noutput = "biomass"\nwithin = 1', "biomass is not one real number"),
        (REFINE, "[refine] axes is missing"),
        (REFINE + "axes = []", "axes is [], but must be a name"),
        (REFINE + 'axes = ["T", "temperature"]', "one to three different axes"),
        (REFINE + 'axes = ["capacity"]', "capacity is not under [grid]"),
        (REFINE + 'axes = ["rates"]', "rates holds text"),
        (REFINE + 'axes = ["web_size"]', "web_size has no room"),
        (REFINE + 'axes = ["interference"]', "two or more values"),
        (REFINE + 'axes = "T"\ncontour = "high"', "contour is 'high'"),
        (REFINE + 'axes = "T"\nchange = 0.1', "change is 0.1"),
        (REFINE + 'axes = "T"\ncontour = 1\nchange = "5%"', "only one of them"),
        (REFINE.replace("2", "40") + 'axes = "T"', "levels is 40"),
        (
            REFINE.replace("2", "12") + 'axes = "T"\n' + PRECISION + "within = 1\nmax_replicates = 9000",
            "Lower levels or",
        ),
        (REFINE + 'axes = "T"\n[linked]\nK = [{ T = 0, K = 1 }, { T = 20, K = 2 }]', "capacity is linked to"),
        ("[fit]\nsimulations = 10", "Use `sweep fit`"),
    ],
)
def test_a_bad_table_is_refused_before_the_run(tmp_path, capsys, table, message):
    (tmp_path / "s.toml").write_text(HEAD + table)
    assert main(["run", str(tmp_path / "s.toml"), "--store", str(tmp_path / "s.zarr"), "--workers", "0"]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "s.zarr").exists()


@pytest.mark.parametrize(("output", "message"), [("hieght", "Did you mean height"), ("path", "not one real")])
def test_an_undeclared_output_is_refused_after_the_first_round_which_is_kept(run, tmp_path, output, message):
    with pytest.raises(sweep.SweepError, match=message):
        run(
            lambda rng: {"height": 1.0, "path": xr.DataArray([1, 2], dims="t")},
            precision={"output": output, "within": 1},
        )
    assert sweep.open(tmp_path / "s.zarr").height.count() == 10

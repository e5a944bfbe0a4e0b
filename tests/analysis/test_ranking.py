"""`sweep check --rank`."""

import json
import math

import pytest

import sweep
from sweep.cli import main

TABLE = {"columns": ["x", "y"], "rows": [[1, "2 ± 0.5"], [2, "4 ± 2"]], "spread": "se"}


def line(rng, *, x: float = 0.0, slope: float = 1.0):
    return {"y": math.nan if slope * x == 4 else slope * x}


def ranked(tmp_path, table, *flags):
    study = sweep.Study(line, grid={"x": [1, 2], "slope": [0, 2, 3]}, published=[table])
    sweep.run(study, tmp_path / "s.zarr", workers=0, progress=False)
    return main(["check", str(tmp_path / "s.zarr"), "--rank", *flags])


def test_readings_are_ordered_by_mean_distance_with_the_undefined_last(tmp_path, capsys):
    assert ranked(tmp_path, TABLE | {"each": "slope"}, "--json") == 0
    found = json.loads(capsys.readouterr().out)["readings"]
    assert [(one["at"]["slope"], one["distance"], one["undefined"]) for one in found] == [
        (3, (1 / 0.5 + 2 / 2) / 2, 0),
        (0, (2 / 0.5 + 4 / 2) / 2, 0),
        (2, 0, 1),
    ]
    assert ranked(tmp_path, TABLE | {"each": ["slope"]}) == 0
    assert capsys.readouterr().out.splitlines()[2].split() == ["1", "3.0", "1.5", "2", "of", "2"]


def test_cells_on_other_data_take_no_part_in_a_ranking(tmp_path, capsys):
    assert ranked(tmp_path, TABLE | {"each": "slope", "other_data": {"x": 2}}, "--json") == 0
    found = json.loads(capsys.readouterr().out)["readings"]
    assert [(one["at"]["slope"], one["distance"], one["cells"]) for one in found] == [
        (2, 0, 1),
        (3, 1 / 0.5, 1),
        (0, 2 / 0.5, 1),
    ]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE | {"at": {"slope": 3}}, "nothing to rank. Name the axes"),
        ({"output": "y", "value": "> 1", "at": {"x": 1}, "each": "slope"}, "Give a ±, or sample_size"),
    ],
)
def test_tables_that_cannot_be_ranked_are_refused(tmp_path, capsys, table, message):
    assert ranked(tmp_path, table) == 2
    assert message in capsys.readouterr().err

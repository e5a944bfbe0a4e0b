"""What holds for every built-in model, and for every shipped study."""

import inspect
import re

import pytest
import xarray as xr

import sweep
from sweep import catalog
from sweep.analysis.published import compare
from sweep.cli import main
from sweep.engine.execution.executor import Executor
from tests.marks import with_slow
from tests.promises.cases import FIXED

# Their many cells are one table's, repeated for each candidate or value.
REPETITIVE = [name for name in catalog.studies() if re.search("-readings|-constants|/robustness-", name)]
# Each gathers its outputs with the code of another model.
SIBLINGS = ["body_size_assembly", "permanent_web", "random_permanent_web"]


@pytest.mark.parametrize("name", catalog.BUILT_IN)
def test_a_model_describes_all_that_it_takes_and_gives(name):
    model = catalog.find_model(sweep.Study(name))
    declarations = [argument.declared for argument in model.signature.arguments.values()]
    assert all(declared.description for declared in [*declarations, *model.signature.outputs.values()])
    assert inspect.getdoc(model.code.function)


@pytest.mark.parametrize("name", with_slow(catalog.BUILT_IN, SIBLINGS))
def test_no_output_depends_on_which_others_are_asked_for(name, tmp_path):
    outputs = list(catalog.find_model(sweep.Study(name)).signature.outputs)
    study = sweep.Study(name, fixed=FIXED[name], outputs=outputs)
    assert sweep.run(study, tmp_path / "s.zarr", workers=0).status == 1
    together = sweep.replay(study)
    for output in outputs:
        xr.testing.assert_equal(sweep.replay(study, outputs=[output])[output], together[output])


@pytest.mark.parametrize("name", with_slow(catalog.studies(), REPETITIVE))
def test_a_shipped_study_is_valid_and_so_are_its_published_tables(name, tmp_path, monkeypatch, request):
    study = catalog.find_study(name)[1]
    assert all((study.title, study.description, study.cost))
    if "web" in {*study.grid, *study.fixed}:
        request.getfixturevalue("real_webs")

    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(Executor, "_call", stop)
    monkeypatch.chdir(tmp_path)  # A source's store in the checkout would supply the points.
    command = "fit" if study.fit else "run"
    assert main([command, name, "--store", str(tmp_path / "s.zarr"), "--workers", "0"]) == 130
    cells = [] if study.source else compare(tmp_path / "s.zarr")  # A chain stops in its first study.
    assert {cell.verdict for cell in cells} == ({"unfinished"} if study.published else set())


def test_the_commands_list_every_model_and_study(capsys):
    assert (main(["models"]), main(["studies"])) == (0, 0)
    assert {*catalog.BUILT_IN, *catalog.studies()} <= set(capsys.readouterr().out.split())

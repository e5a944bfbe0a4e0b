"""`sweep new NAME --from MODEL`, for every shipped model.

Compiling is most of the cost. Machine code is cached by module and content, so every copy here has one name:
each kernel is then compiled once, whichever copies hold it. A copy runs the plain case of the pins, and its study
is only started. With SWEEP_ALL_COPIES=1 it runs every case, and its study to the end.
"""

import ast
import os
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import sweep
from sweep import catalog, ecology, models
from sweep.cli import main
from sweep.copies.scopes import mentions
from sweep.copies.statements import module_named
from sweep.engine.execution.executor import Executor
from sweep.plotting.plan.figure import plan_figure
from sweep.results import Results
from tests.marks import with_slow
from tests.promises.cases import CASES
from tests.promises.shipped import outputs_to_pin

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
IN_FULL = os.environ.get("SWEEP_ALL_COPIES") == "1"
every_model = pytest.mark.parametrize("model", catalog.BUILT_IN)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def copy(model, name="mine"):
    assert main(["new", name, "--from", model]) == 0, f"does sweep/copies/studies have {model}.toml?"
    return Path(f"{name}.py")


@pytest.mark.parametrize("model", with_slow(catalog.BUILT_IN, ["webworld"]))
def test_a_copy_gives_the_originals_numbers_to_the_last_bit(model):
    copy(model)
    for case in CASES[model] if IN_FULL else ["plain"]:
        study = {"fixed": CASES[model][case], "seed": 1, "outputs": outputs_to_pin(model, case)}
        ours, theirs = (sweep.replay(sweep.Study(name, **study)) for name in (model, "mine.py:mine"))
        xr.testing.assert_identical(theirs.drop_attrs(deep=False), ours.drop_attrs(deep=False))


@every_model
def test_a_copy_has_the_originals_declarations_and_only_public_names(model):
    tree = ast.parse(copy(model).read_text("utf-8"))
    public = {"sweep": [*sweep.__all__, "ecology"], "ecology": ecology.__all__}
    for node in ast.walk(tree):
        match node:
            case ast.Import(names):
                assert not [alias for alias in names if alias.name.startswith("sweep.")]
            case ast.ImportFrom(module, names) if module.startswith("sweep"):
                assert module == "sweep"
                assert {alias.name for alias in names} <= set(public["sweep"])
            case ast.Attribute(ast.Name(owner), name) if owner in public:
                assert name in public[owner]
            case ast.Name(name) | ast.FunctionDef(name):
                assert name not in ("VERSION", "warm_up", "checked_by", "run_checks")
    assert next(node for node in tree.body if getattr(node, "name", "") == "mine").lineno < 60

    ours, theirs = (catalog.find_model(sweep.Study(name)).signature for name in (model, "mine.py:mine"))
    assert list(theirs.outputs.items()) == list(ours.outputs.items())
    assert list(map(described, theirs.arguments.values())) == list(map(described, ours.arguments.values()))


def described(argument):
    return (
        argument.name,
        repr(argument.default),
        replace(argument.declared, load=bool(argument.declared.load)),
    )


@every_model
def test_a_copys_study_is_valid_and_its_plot_fits(model, request, monkeypatch):
    copy(model)
    study = sweep.Study.from_file("mine.toml")
    if "web" in study.fixed:
        request.getfixturevalue("real_webs")

    def stop(*arguments):
        raise KeyboardInterrupt

    if not IN_FULL:
        monkeypatch.setattr(Executor, "_call", stop)
    assert main(["run", "mine.toml", "--store", "mine.zarr", "--workers", "0"]) == (0 if IN_FULL else 130)
    assert study.plot
    plan_figure(Results("mine.zarr"), {})


@pytest.mark.parametrize("rules", [["--isolated"], ["--config", str(PYPROJECT)]], ids=["ruff's", "ours"])
def test_every_copy_passes_ruff(rules):
    files = [copy(model, f"my_{model}") for model in catalog.BUILT_IN]
    check = subprocess.run(
        [sys.executable, "-m", "ruff", "check", *rules, *files], capture_output=True, text=True
    )
    assert check.returncode == 0, check.stdout


def test_the_thesis_model_is_short_enough_to_read():
    assert len(copy("body_size_assembly").read_text("utf-8").splitlines()) < 250


def test_a_copy_runs_on_workers_with_a_web_of_ones_own_and_an_edited_kernel_is_refused(capsys):
    code, study = copy("maximal_foraging"), Path("mine.toml")
    sweep.write_web(CASES["maximal_foraging"]["plain"]["web"], "pond.csv")
    text = study.read_text("utf-8").replace('web = "tuesday_lake"', 'web = "pond"')
    study.write_text(text.replace("# [inputs", "[inputs").replace("# path", "path"), "utf-8")
    assert main(["run", "mine.toml", "--workers", "1"]) == 0
    original = sweep.run(
        replace(sweep.Study.from_file(study), model="maximal_foraging"), "ours.zarr", workers=0
    )
    xr.testing.assert_equal(sweep.open("stores/mine.zarr"), original)

    source = code.read_text("utf-8")
    assert "METABOLIC_EXPONENT = -0.25" in source
    code.write_text(source.replace("METABOLIC_EXPONENT = -0.25", "METABOLIC_EXPONENT = -0.3"), "utf-8")
    capsys.readouterr()
    assert main(["run", "mine.toml", "--workers", "0"]) == 2
    assert "mine.py" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "function"),
    [("pond/my-web", "my_web"), ("np", "my_np"), ("2nd", "my_2nd"), ("class", "my_class"), ("µ", "μ")],
)
def test_the_function_is_named_after_the_file_as_far_as_python_allows(name, function):
    defined = runpy.run_path(copy("size_scaling", name))
    assert defined[function](np.random.default_rng(0), k=3) == models.size_scaling(None, k=3)
    assert catalog.find_model(sweep.Study.from_file(f"{name}.toml")).signature.name == function


def test_an_unknown_model_gets_a_suggestion_and_nothing_is_written(capsys):
    assert main(["new", "pond/mine", "--from", "body_size_asembly"]) == 2
    assert "Did you mean body_size_assembly?" in capsys.readouterr().err
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("def f(a, b=a):\n c = d.e\n return a, c", ["a", "d.e"]),
        ("def f():\n [x for x in x if y]\n return lambda z: z + w", ["w", "x", "y"]),
        ("class C(B):\n n: T = 1\n m = n\n def f(self): return n", ["B", "T", "n"]),
        ("def f():\n try: import os\n except E as error: return os, error", ["E"]),
    ],
)
def test_a_local_name_is_not_taken_for_a_global(code, expected):
    assert sorted(ast.unparse(mention.node) for mention in mentions(ast.parse(code).body[0])) == expected


def test_a_method_of_a_calls_result_is_no_name_of_ours():
    method = ast.parse("ecology.outputs('richness').items", mode="eval").body
    assert module_named("sweep.models.assembly.lv_assembly").follow(method) is None

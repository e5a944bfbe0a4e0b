"""Each notebook runs in a kernel of its own, with smaller values after its cell tagged `parameters`."""

import os
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from tests.marks import with_slow

FOLDER = Path(__file__).resolve().parents[1] / "notebooks"
FIGURES = {"image/png", "application/vnd.holoviews_exec.v0+json"}

# Each notebook's small size, and how many figures it draws.
SMALL = {
    "1-first-sweep": ({"replicates": 2, "immigrations": 20, "workers": 0}, 3),
    "2-appendix-f": ({"webs": ["broadstone_stream", "tuesday_lake"], "count": 5}, 2),
    "3-assembly": ({"replicates": 2, "immigrations": 40, "workers": 0}, 3),
    "4-your-own-web": ({"count": 5, "draws": 20}, 2),
    "5-your-own-model": ({"count": 3, "workers": 0}, 2),
    "6-sensitivity": ({"replicates": 3, "immigrations": 20, "count": 16, "workers": 0}, 3),
    "7-cluster": ({"workers": 1, "replicates": 3}, 1),
    "8-change-an-assumption": ({"replicates": 1, "immigrations": 20, "workers": 0}, 3),
    "10-six-parameters": (
        {
            "webs": ["tuesday_lake"],
            "k": [1, 1000],
            "s": [0.05, 0.1],
            "replicates": 3,
            "immigrations": 30,
            "draws": 5,
            "workers": 0,
        },
        2,
    ),
    "11-fit-a-lake": ({"simulations": 200, "immigrations": 20, "workers": 0}, 2),
    "9-bioenergetic": ({"count": 3, "replicates": 1}, 2),
}
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
SLOW = [path for path in NOTEBOOKS if path.stem not in ("1-first-sweep", "11-fit-a-lake")]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_stored_without_outputs(path):
    cells = nbformat.read(path, as_version=4).cells
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in cells)


@pytest.mark.parametrize("path", with_slow(NOTEBOOKS, SLOW), ids=lambda path: path.stem)
def test_a_notebook_runs_without_warnings_and_draws_its_figures(path, tmp_path, monkeypatch, request):
    if path.stem in ("2-appendix-f", "10-six-parameters", "11-fit-a-lake"):
        request.getfixturevalue("real_webs")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.delenv("MPLBACKEND", raising=False)
    small, figures = SMALL[path.stem]
    notebook = nbformat.read(path, as_version=4)
    (sizes,) = (cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ()))
    for name, value in small.items():
        assert f"{name} = " in sizes.source
        sizes.source += f"\n{name} = {value!r}"

    place = {"metadata": {"path": tmp_path}}
    NotebookClient(notebook, timeout=600, startup_timeout=600, resources=place).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    lines = [line for output in outputs for line in output.get("text", "").splitlines()]
    # On a busy machine, Dask logs warnings about its own speed and memory.
    assert not [line for line in lines if "warning" in line.lower() and " - distributed." not in line]
    drawn = [output for output in outputs if FIGURES & output.get("data", {}).keys()]
    # hvplot's import shows an empty figure, as display data.
    assert sum("image/png" in one.data or one.output_type == "execute_result" for one in drawn) == figures

"""A run's processes import only what they need, and ending quickly loses nothing."""

import subprocess
import sys

LOGGING_MODEL = """
import sys
log = open("log.txt", "w")

def model(rng, *, x: int):
    print(x, "rich" in sys.modules, file=log)
    return {"y": x}
"""


def test_a_file_that_a_model_leaves_open_is_flushed_and_a_run_without_a_terminal_loads_no_bar(tmp_path):
    (tmp_path / "m.py").write_text(LOGGING_MODEL)
    (tmp_path / "s.toml").write_text('model = "m.py:model"\n[grid]\nx = [1, 2]')
    command = [sys.executable, "-m", "sweep", "run", "s.toml", "--workers", "0"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert sorted((tmp_path / "log.txt").read_text().splitlines()) == ["1 False", "2 False"]


def test_a_models_process_loads_no_heavy_library():
    script = "import sys, sweep.engine.execution.child; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout
    heavy = {"dask", "distributed", "numba", "pandas", "rich", "scipy", "xarray", "zarr"}
    assert not heavy & set(loaded.split())

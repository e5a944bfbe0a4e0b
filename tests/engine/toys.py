"""Small models whose answers are plain to see, and ways to run them."""

import subprocess
import sys
import time

import numpy as np
import xarray as xr

import sweep

# The points at which a model was called in this process.
calls = []


def draw(rng, *, x=0.0, site="Bay"):
    calls.append((x, site))
    return {"y": x + rng.random()}


@sweep.model(
    y=sweep.Output("A draw", units="g"),
    count=sweep.Output("A whole number", dtype=int),
    path=sweep.Output("A ragged series", dims="time"),
    extra=sweep.Output("Another draw", optional=True),
)
def ragged(rng, *, x: float = 0.0, site: str = "Bay"):
    calls.append((x, site))
    return {"y": x + rng.random(), "count": len(site), "path": rng.random(int(3 * x)), "extra": rng.random()}


def run(model, store, *, workers=0, timeout=None, restart=False, **study):
    """Run a study, and load the store."""
    options = {"workers": workers, "timeout": timeout, "restart": restart, "progress": False}
    return sweep.run(sweep.Study(model, **study), store, **options).load()


def open_plainly(store):
    """The store as somebody without this package sees it."""
    return xr.open_zarr(store, chunks=None).load()


def assert_same_where_done(part, whole):
    """Every point that `part` calls done has the numbers that it has in `whole`."""
    whole = whole.sel({axis: part[axis].values for axis in part.status.dims})
    done = (part.status == 1) if "incomplete" not in part else (part.status == 1) & (part.incomplete == 0)
    for name in part.data_vars.keys() - {"status", "incomplete"}:
        ours, theirs = part[name], whole[name]
        if "time" in ours.dims:
            length = max(ours.sizes["time"], theirs.sizes["time"])
            ours, theirs = (a.pad(time=(0, length - a.sizes["time"])) for a in (ours, theirs))
        np.testing.assert_array_equal(ours.where(done), theirs.where(done).transpose(*ours.dims))


def start_command(*arguments, **options):
    command = [sys.executable, "-m", "sweep", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)

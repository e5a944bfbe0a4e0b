"""The model behind the pinned stores. Their fingerprints hold this code, so it must never change."""

import os

import xarray as xr

import sweep


@sweep.model(
    y=sweep.Output("A draw", units="g"),
    count=sweep.Output(dtype=int),
    is_large=sweep.Output(dtype=bool),
    word=sweep.Output(dtype=str),
    path=sweep.Output(dims="time"),
    spectrum=sweep.Output(dims="band"),
    extra=sweep.Output(optional=True),
)
def every_kind(rng, *, x: float = 1.0, site: str = "Bay", shift: float = 0.0):
    if x == 3 and os.environ.get("OLD_MODEL_FAILS"):
        raise ValueError("three")
    return {
        "y": x + shift + rng.random(),
        "count": len(site),
        "is_large": x > 1,
        "word": site * int(x),
        "path": rng.random(int(2 * x)),
        "spectrum": xr.DataArray([x, -x], coords={"band": ["red", "blue"]}),
        "extra": rng.random(),
    }

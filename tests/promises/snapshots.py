"""Whole datasets as plain JSON, and how a dataset differs from one that was kept so.

With SWEEP_EXACT_PINS=1 numbers must agree bit for bit. That suits a refactoring, on the kind of processor and
with the libraries that made the pins.
"""

import json
import lzma
import os

import numpy as np

RTOL, ATOL = 1e-9, 1e-14
# These come from eigenvalues in single precision, so processors differ on them by up to 3e-5.
SINGLE_PRECISION = dict.fromkeys(["draw_lambda_max", "r_iss", "p_iss"], 2e-4)


def rtol_of(case):
    """How far processors may differ on a case. Stages in single precision round each biomass by about 1e-7."""
    return 1e-5 if case.startswith("mixed_precision") else RTOL


def snapshot(dataset):
    """Each output and coordinate of a dataset. JSON keeps every bit of a float."""
    return {name: _describe(variable) for name, variable in dataset.variables.items()}


def _describe(variable):
    values = variable.values
    return {
        "dims": list(variable.dims),
        "shape": list(values.shape),
        "dtype": "text" if values.dtype.kind in "OTU" else values.dtype.name,
        "values": values.ravel().tolist(),
    }


def differences(pinned, found, rtol=RTOL):
    """A line for each pinned array that the snapshot `found` lacks or holds otherwise."""
    hows = {
        name: _difference(pinned[name], found.get(name), SINGLE_PRECISION.get(name, rtol)) for name in pinned
    }
    return [f"{name}: {how}" for name, how in hows.items() if how]


def _difference(pinned, found, rtol):
    if found is None:
        return "is missing"
    for part in ("dims", "shape", "dtype"):
        if found[part] != pinned[part]:
            return f"{part} was {pinned[part]}, and is now {found[part]}"
    was, now = pinned["values"], found["values"]
    if pinned["dtype"].startswith("float") and os.environ.get("SWEEP_EXACT_PINS", "0") in ("", "0"):
        same = np.isclose(now, was, rtol=rtol, atol=ATOL, equal_nan=True)
    else:  # As text, NaN equals itself and −0 is not 0.
        same = [repr(old) == repr(new) for old, new in zip(was, now, strict=True)]
    if all(same):
        return None
    at = np.argmin(same)
    return f"{len(was) - sum(same)} of {len(was)} differ; number {at} was {was[at]!r}, and is now {now[at]!r}"


def read(path):
    """The snapshots in a file, by name. `xzcat` shows them too."""
    return json.loads(lzma.decompress(path.read_bytes())) if path.exists() else {}


def write(path, snapshots):
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(lzma.compress(json.dumps(snapshots, separators=(",", ":")).encode()))

"""The result of a fit, which its store keeps beside the simulations. Reading it runs no code."""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from sweep.contract.errors import StoreError, StudyError
from sweep.engine.store.bucket import find_place
from sweep.engine.store.contents import Contents
from sweep.engine.store.coordinates import NPZ_DAMAGE, pack_arrays
from sweep.engine.store.layout import Layout
from sweep.engine.store.place import FIT, ReadOnlyError
from sweep.engine.study.grid import Array, Grid

FitSource: TypeAlias = xr.Dataset | xr.DataTree | str | os.PathLike[str]


class StoredPoints(NamedTuple):
    """A store's grid, the state of its points, its `[fit]` table if any, and whether it holds no result."""

    grid: Grid
    status: Array
    fit: dict[str, Any]
    is_blank: bool


def open_fit(store: FitSource) -> xr.DataTree:
    """The last result of `sweep fit` in a store or an archive, in ArviZ's groups. No code from it is run.

    The groups are `posterior`, `prior`, `posterior_predictive`, `prior_predictive`, `observed_data` and `checks`.
    `arviz.from_datatree` takes the tree, and its `to_netcdf` saves it.

    Args:
        store: A path or an s3:// URL, or what `sweep.fit` or `sweep.open` returned.
    """
    address: Any = store
    if isinstance(store, xr.Dataset | xr.DataTree):
        address = next(
            filter(None, map(store.encoding.get, ("fit_store", "absolute_source", "source"))), None
        )
    if not isinstance(address, str | os.PathLike):
        raise StudyError("expected a fit's store, or its result as sweep.fit returned it.")
    if (tree := read_fit(address)) is None:
        is_fit = Layout.read(find_place(address)).records["study"].get("fit")
        cause = (
            "its fit has not finished, or the result is damaged" if is_fit else "it holds a sweep, not a fit"
        )
        raise StoreError(f"{address} has no posterior: {cause}. `sweep fit STUDY` makes one.")
    return tree


def fit_bytes(store: str | os.PathLike[str]) -> bytes:
    """A store's result as it is saved, which tells whether it has changed. It is empty if there is none."""
    return find_place(store).read(FIT) or b""


def read_fit(store: str | os.PathLike[str]) -> xr.DataTree | None:
    """What `open_fit` gives; None if the store has no sound result."""
    data = fit_bytes(store)
    damage = (*NPZ_DAMAGE, TypeError, AttributeError, MemoryError)
    with suppress(*damage), np.load(io.BytesIO(data), allow_pickle=False) as file:
        if any(entry.compress_type != zipfile.ZIP_STORED for entry in file.zip.infolist()):
            return None
        index = json.loads(file["arr_0"].tobytes())
        groups = {
            group: xr.Dataset({name: (dims, file[f"arr_{n}"], attrs) for name, dims, n, attrs in variables})
            for group, variables in index["groups"].items()
        }
        return as_tree(store, groups, index["attrs"])
    return None


def save_fit(store: str, groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]) -> None:
    """Keep a result in its store, unless that is read-only. The first array is a JSON index of the others."""
    arrays: list[Array] = []
    index = {}
    for group, dataset in groups.items():
        index[group] = [
            (n, v.dims, len(arrays) + i, v.attrs) for i, (n, v) in enumerate(dataset.variables.items(), 1)
        ]
        arrays += [np.ascontiguousarray(v.values).reshape(v.shape) for v in dataset.variables.values()]
    text = np.frombuffer(json.dumps({"attrs": attrs, "groups": index}).encode(), np.uint8)
    place = find_place(store)
    with suppress(ReadOnlyError), place.lock():
        place.write(FIT, pack_arrays([text, *arrays]))


def as_tree(
    store: str | os.PathLike[str], groups: Mapping[str, xr.Dataset], attrs: Mapping[str, Any]
) -> xr.DataTree:
    """A result's groups as one tree, which remembers its store."""
    tree, address = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups}), os.fspath(store)
    tree.encoding["fit_store"] = address if "://" in address else str(Path(address).expanduser().absolute())
    return tree


def read_stored_points(store: str) -> StoredPoints | None:
    """What a fit needs to go on from a store, even a damaged one; None if there is none."""
    place = find_place(store)
    if place.is_vacant():
        return None
    contents = Contents.read(place)
    table = contents.layout.records["study"].get("fit") or {}
    return StoredPoints(contents.grid, contents.status, table, contents.is_blank())

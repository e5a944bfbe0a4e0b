"""The community that a point assembled, as a FoodWeb."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from sweep.contract.errors import StoreError
from sweep.ecology.foodweb.web import FoodWeb
from sweep.ecology.stored import build_web
from sweep.results import DONE, FAILED, LABELS_SUFFIX, STATUS, UNNEEDED, Results, Source, Variable

_ENDS = ("link_resource", "link_consumer")
_SPECIES = "species"
_TRAITS = ("mass", "biomass", "species_name", _SPECIES + LABELS_SUFFIX)


def has_webs(dataset: xr.Dataset) -> bool:
    """Whether a dataset holds each point's links."""
    return all(name in dataset for name in _ENDS)


def has_webs_behind(results: Results) -> bool:
    """Whether a source of the results holds each point's links."""
    return set(_ENDS) <= results.record.source_outputs


def holder_of_webs(results: Results) -> Results | None:
    """The results, if they hold each point's links; or else the latest of their sources that does."""
    if has_webs(results.dataset):
        return results
    return holder_of_webs(results.source) if has_webs_behind(results) else None


def web_at(source: Source, /, **point: Any) -> FoodWeb:
    """The food web of one point, with its masses and biomasses where the store has them.

    It can be the `web` of any empirical model. A model of your own gets this by returning `link_resource` and
    `link_consumer` on `link`, as indices into `species`. Species keep the order that they have in the store.
    Where a study returns no links, the web is that of its source, and only the source's axes need values.

    Args:
        source: A dataset from a store, whole or sliced, or a store's path.
        point: A value for each axis, `replicate` included. An axis with one value may be left out.

    >>> chain = xr.Dataset({"link_resource": ("link", [0, 1]), "link_consumer": ("link", [1, 2])})
    >>> web_at(chain).links.astype(int).tolist()
    [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
    """
    results = Results(source)
    if not has_webs(results.dataset):
        if holder := has_webs_behind(results) and holder_of_webs(results.select(point)):
            return web_at(holder.dataset)
        raise StoreError(
            "this dataset holds no food webs: it lacks the outputs link_resource and link_consumer. "
            "Add them to the study's outputs, and run it again."
        )
    axes = [name for name in results.axes if name != "link" and name in results.outputs[_ENDS[0]].dims]
    chosen = results.find_point(point, axes)
    one, place = chosen.dataset, results.describe(chosen.point)
    if STATUS in one and one[STATUS] != DONE:
        states = {FAILED: "failed; sweep status gives the cause", UNNEEDED: "was not needed, and has not run"}
        state = states.get(int(one[STATUS]), "has not run yet")
        raise StoreError(f"there is no web at {place}: that point {state}.")

    traits = [name for name, output in one.data_vars.items() if output.dims == (_SPECIES,)]
    one = one[[*_ENDS, *traits, *(["richness"] if "richness" in one else [])]].compute()
    parts = {name: one[name].values for name in (*_ENDS, *_TRAITS) if name in (*_ENDS, *traits)}
    if _SPECIES in one.coords and _SPECIES + LABELS_SUFFIX not in parts:
        parts[_SPECIES + LABELS_SUFFIX] = one[_SPECIES].values
    is_count = "richness" in one and Variable(one["richness"]).kind == "whole"
    richness = int(one["richness"].fillna(0).max()) if is_count else 0
    web = build_web(**parts, species=_count_species(one), richness=richness)
    if len(web.species) > one.sizes.get(_SPECIES, len(web.species)):
        raise StoreError(
            f"the web at {place} has {len(web.species)} species, but the dataset holds {one.sizes[_SPECIES]}. "
            "Pass one that is not sliced along species."
        )
    return replace(web, name=f"{results.model or 'web'}({place})")


def environment_feeders(one: xr.Dataset) -> NDArray[np.intp]:
    """The species of one point that have a link from the environment, which a FoodWeb leaves out."""
    resource, consumer = (one[name].values for name in _ENDS)
    return np.unique(consumer[(resource < 0) & (consumer >= 0)]).astype(np.intp)


def _count_species(one: xr.Dataset) -> int:
    """The length of `species` without its padding."""
    count = 0
    for output in one.data_vars.values():
        if output.dims == (_SPECIES,):
            is_there = output.notnull() & (output.dtype.kind in "biufc" or output != "")
            count = max(count, int(np.flatnonzero(is_there.values).max(initial=-1)) + 1)
    return count

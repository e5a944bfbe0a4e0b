"""`Results`: what a store or a dataset holds, and how names and values find their points."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from sweep.contract.errors import StoreError, StudyError, SweepError, suggest
from sweep.contract.values import normal_name, spelled_out
from sweep.engine.store.blocks import Failure
from sweep.engine.store.bucket import find_place
from sweep.engine.store.contents import Contents
from sweep.engine.store.layout import DONE, FAILED, INCOMPLETE, PENDING, STATUS, UNNEEDED, Layout
from sweep.engine.store.place import Place
from sweep.engine.store.reader import open_dataset
from sweep.engine.store.upstream import source_place
from sweep.engine.store.whereabouts import Whereabouts
from sweep.engine.study.grid import as_axis
from sweep.engine.study.source import recorded_stages
from sweep.results.record import Record
from sweep.results.steering import Steered
from sweep.results.variables import Axis, Variable

REPLICATE, SAMPLE = "replicate", "sample"
STATES = {DONE: "done", FAILED: "failed", PENDING: "pending", UNNEEDED: "unneeded"}

Source: TypeAlias = xr.Dataset | str | os.PathLike[str]


class FailedPoint(NamedTuple):
    """A point's value on each axis, and why it failed. The cause is empty if the store cannot tell."""

    point: dict[str, Any]
    cause: str = ""
    trace: str = ""


class Results:
    """A read-only view of a store, or of any dataset: whole, sliced, exported or made by hand.

    Making one reads no output. Methods named `find…` take what a user wrote, and the others take true names.

    >>> dataset = xr.Dataset({"y": ("omega", [5.0, 7.0])}, {"omega": [1.0, 10**0.5]})
    >>> results = Results(dataset)
    >>> list(results.axes), list(results.outputs)
    (['omega'], ['y'])
    >>> results.select({"ω": "3.162"}).dataset.y.item()
    7.0

    Attributes:
        dataset: The data, lazy if it is a store's.
        address: The store that the dataset was opened from, if it remembers one.
    """

    def __init__(self, source: Source) -> None:
        if not isinstance(source, xr.Dataset | str | os.PathLike):
            raise StudyError(
                f"expected a Dataset from sweep.open or a store's path, not a {type(source).__name__}."
            )
        self.dataset = source if isinstance(source, xr.Dataset) else open_dataset(find_place(source))
        self.address: str | None = self.dataset.encoding.get("source")
        self.title = str(self.dataset.attrs.get("title", ""))
        self.model = str(self.dataset.attrs.get("model", ""))
        self._axes: dict[str, Axis] = {}
        self._wide: Results | None = None

    @cached_property
    def record(self) -> Record:
        """What the store says of its study, its parameters and its runs."""
        return Record(self.dataset.attrs)

    @cached_property
    def steering(self) -> Steered:
        """Which cells a steered study skipped, and which its cap stopped."""
        return Steered(self.dataset, self.record.steering)

    @property
    def wide(self) -> "Results":
        """This view without what `select` chose on refined axes, since a skipped cell is filled in from all around."""
        wide = self._wide or self
        lone = [name for name in wide.steering.lattices if name not in wide.dataset.dims]
        return Results(wide.dataset.expand_dims(lone)) if lone else wide

    @cached_property
    def whereabouts(self) -> Whereabouts:
        """Finds the files that the record names, wherever they have gone with the store."""
        place = self.place if self.address else None
        return Whereabouts(place.local_path() if place else None, self.record.folder)

    @cached_property
    def place(self) -> Place:
        """The store that the dataset was opened from, from any working directory."""
        if not self.address:
            raise StoreError("this dataset no longer knows its store. Pass it as sweep.open gave it.")
        return find_place(self.dataset.encoding.get("absolute_source", self.address))

    @cached_property
    def source(self) -> "Results":
        """The points of the study's source that lie behind the points of this view."""
        record = self.require_record()
        whole = Results(source_place(Layout.read(self.place)).address)
        # The source may have gained an axis since.
        owners = [s.varied for s in recorded_stages(whole.record.fingerprint)]
        stages, at = recorded_stages(record.fingerprint), {}
        for name in whole.axes:
            stage = stages[next((n for n, varied in enumerate(owners, 1) if name in varied), 0)]
            is_carried = name == REPLICATE or name in stage.varied
            at[name] = self.dataset[name].values if is_carried else as_axis(stage.fixed[name])[0]
        return Results(whole.dataset.sel(at))

    def require_record(self) -> Record:
        """`record`, for work that needs the study and each of its axes."""
        if self.record.id is None:
            raise StoreError(
                "this dataset has no record of its study. Pass one from sweep.open, with its attributes."
            )
        for name in self.record.axes:
            if name not in self.dataset.coords:
                raise StudyError(
                    f"this dataset has lost the coordinate {name}. Pass the store as it was opened."
                )
            if self.dataset[name].dims not in ((), (name,)):
                raise StudyError(f"{name} is no axis of this dataset. Pass the store as it was opened.")
        return self.record

    @cached_property
    def axes(self) -> dict[str, Axis]:
        """The dimensions that tell points apart, `replicate` among them. The others are outputs' own."""
        dataset = self.dataset
        names = dataset[STATUS].dims if STATUS in dataset else self.record.axes or dataset.dims
        return {str(name): self.axis(str(name)) for name in names if name in dataset.dims}

    @property
    def varying(self) -> list[str]:
        """The axes with two values or more, other than `replicate`. `sample` is one."""
        return [name for name, axis in self.axes.items() if name != REPLICATE and len(axis) > 1]

    @property
    def sampled(self) -> list[str]:
        """The parameters that a `[sample]` design drew."""
        return [
            str(name) for name, c in self.dataset.coords.items() if c.dims == (SAMPLE,) and name != SAMPLE
        ]

    @cached_property
    def outputs(self) -> dict[str, Variable]:
        """Every output, of any kind."""
        names = [str(name) for name in self.dataset.data_vars if name not in (STATUS, INCOMPLETE)]
        return {name: self.variable(name) for name in names}

    @property
    def real_outputs(self) -> list[str]:
        """The outputs that can be averaged and drawn."""
        outputs = self.outputs.values()
        return [one.name for one in outputs if one.kind not in ("complex", "text") and not one.labels_of]

    def own_dims(self, output: str) -> list[str]:
        """An output's own dimensions, such as `species` or `epoch`."""
        return [str(dim) for dim in self.dataset[output].dims if dim not in self.axes]

    def own_labels(self, dim: str) -> str | None:
        """The output that holds each point's labels of a dimension, if those differ from point to point."""
        return next((name for name, output in self.outputs.items() if output.labels_of == dim), None)

    def variable(self, name: str) -> Variable:
        """An output, a dimension or a parameter, even a fixed one."""
        return Variable(self._array(name))

    def axis(self, name: str) -> Axis:
        """A dimension or a parameter, with its values. A fixed or selected one has a single value."""
        if name not in self._axes:
            has_labels = name in self.dataset.coords or name not in self.dataset.dims
            self._axes[name] = Axis(self._array(name), has_labels=has_labels, record=self.record)
        return self._axes[name]

    def _array(self, name: str) -> xr.DataArray:
        if name in self.dataset.variables or name in self.dataset.dims:
            return self.dataset[name]
        value = self.record.fixed[name]
        value = value if isinstance(value, str | int | float) else str(value)
        return xr.DataArray(value, name=name, attrs=self.record.parameters.get(name))

    def meant(self, written: str, among: Iterable[Any]) -> str | None:
        """The name in `among` that a name or a symbol stands for, if any."""
        names, written = list(map(str, among)), str(written)
        if name := next((one for one in (written, normal_name(written)) if one in names), None):
            return name
        symbols = {normal_name(self.variable(name).symbol): name for name in reversed(names)}
        spelled = {spelled_out(name): name for name in names}
        return symbols.get(normal_name(written)) or spelled.get(spelled_out(written))

    def find(self, written: str, among: Iterable[Any], what: str) -> str:
        """The name that `meant` gives; an unknown one is an error. `what` is "an axis", say."""
        names = list(map(str, among))
        if name := self.meant(written, names):
            return name
        optional = " An optional output is stored only if the study's outputs names it." * ("output" in what)
        raise StudyError(f"{written} is not {what} here. {suggest(str(written), names)}{optional}")

    def find_output(self, written: str) -> str:
        """The name of an output that holds real numbers."""
        if written in self.dataset.data_vars and written not in self.real_outputs:
            raise StudyError(f"{written} is not an output of real numbers. {suggest('', self.real_outputs)}")
        return self.find(written, self.real_outputs, "an output")

    def find_axis(self, written: str) -> Axis:
        """What a value can be selected on: a dimension, or any parameter."""
        dims = list(self.dataset.dims)
        name = self.meant(written, [*dims, *self.dataset.coords, *self.record.fixed])
        return self.axis(name or self.find(written, [*dims, *self.point], "an axis"))

    def select(self, at: Mapping[str, Any]) -> "Results":
        """Like `.sel`, for names and values as users write them. A list keeps its axis.

        A linked or sampled parameter selects on the axis that it follows. A fixed one only has to agree.
        """
        results = self._select(at)
        if at and (refined := self.steering.lattices):
            others = {name: value for name, value in at.items() if self.find_axis(name).name not in refined}
            results._wide = (self._wide or self)._select(others)
        return results

    def _select(self, at: Mapping[str, Any]) -> "Results":
        results = self
        for written in sorted(at, key=lambda written: self.find_axis(written).name not in self.dataset.dims):
            axis, dataset, wanted = results.find_axis(written), results.dataset, at[written]
            if np.size(wanted) == 0:
                raise StudyError(f"no value is selected for {axis.name}, which has {axis.choices()}.")
            if len(axis.dims) > 1:
                raise StudyError(f"{written} follows {' and '.join(axis.dims)}. Select on those.")
            places = list(dict.fromkeys(map(axis.position, wanted if np.ndim(wanted) else [wanted])))
            if not axis.has_labels:  # It would lose its numbering.
                dataset = dataset.assign_coords({axis.name: axis.values})
            results = Results(
                dataset.isel(dict.fromkeys(axis.dims, places if np.ndim(wanted) else places[0]))
            )
        return results

    def find_point(self, at: Mapping[str, Any], axes: Sequence[str] | None = None) -> "Results":
        """One point, from a value for each of the axes that has several."""
        names = list(self.axes if axes is None else axes)
        if strays := [written for written in at if not set(self.find_axis(written).dims) <= set(names)]:
            raise StudyError(f"{strays[0]} is not an axis here. The axes are {', '.join(names)}.")
        dataset = self.select(at).dataset
        left = [name for name in names if name in dataset.dims]
        if several := [name for name in left if dataset.sizes[name] != 1]:
            raise StudyError(f"give one value for {several[0]}: {self.axis(several[0]).choices()}.")
        return Results(dataset.squeeze(left))

    @property
    def point(self) -> dict[str, Any]:
        """The value of each axis that a selection has settled."""
        single = {str(name): c.values.item() for name, c in self.dataset.coords.items() if c.ndim == 0}
        return {name: single[name] for name in self.record.axes or single if name in single}

    def describe(self, point: Mapping[str, Any]) -> str:
        """A point in words that find it again: "omega=2, replicate=7"."""
        return ", ".join(f"{name}={self.axis(name).label(value)}" for name, value in point.items())

    def status(self, output: str | None = None) -> xr.DataArray:
        """Whether each point is PENDING, DONE, FAILED or UNNEEDED for an output, or for all of them.

        A point that has yet to run for an output that was asked for later is pending.
        """
        dataset = self.dataset
        if not self._has_status(output or STATUS):
            return xr.DataArray(DONE)
        status = dataset[STATUS].compute()
        if INCOMPLETE in dataset and output not in self.record.complete:
            return status.where(dataset[INCOMPLETE].compute() == 0, PENDING)
        return status

    @cached_property
    def states(self) -> dict[int, str]:
        """The states to count, by their codes. UNNEEDED is one only if some point here is."""
        has_unneeded = STATUS in self.dataset and bool((self.dataset[STATUS] == UNNEEDED).any())
        return {code: name for code, name in STATES.items() if code != UNNEEDED or has_unneeded}

    def _has_status(self, output: str) -> bool:
        return STATUS in self.dataset and set(self.dataset[STATUS].dims) <= set(self.dataset[output].dims)

    def finished(self, output: str) -> xr.DataArray:
        """An output as floats, missing wherever its point is not done. It stays lazy."""
        values = self.dataset[output].astype(float)
        if self._has_status(output):
            unfinished = self.dataset[STATUS].isin([PENDING, FAILED, UNNEEDED]).variable
            values = values.where(~unfinished) if unfinished.any() else values
        return values.assign_attrs(self.dataset[output].attrs).rename(output)

    @cached_property
    def failures(self) -> list[FailedPoint]:
        """The failed points of this view, with the causes that their store holds now."""
        causes = self._stored_failures()
        failures, settled = [], self.point
        for places in np.argwhere(self.status().values == FAILED):
            at = zip(self.axes.values(), places, strict=True)
            point = settled | {axis.name: axis.values.item(place) for axis, place in at}
            cause = causes.get(tuple(map(point.get, self.record.axes)))
            failures.append(FailedPoint(point, cause.cause, cause.trace) if cause else FailedPoint(point))
        return failures

    def _stored_failures(self) -> dict[tuple[Any, ...], Failure]:
        """The store's failures by their values on its axes; none if the store is out of reach."""
        if self.address:
            with suppress(SweepError):
                contents = Contents.read(find_place(self.address))
                values = contents.grid.values(np.array(list(contents.failures), int))
                points = zip(*(values[name].tolist() for name in contents.grid.axes), strict=True)
                return dict(zip(points, contents.failures.values(), strict=True))
        return {}

    def is_current(self) -> bool:
        """Whether the store still holds just what this view of the whole of it does."""
        contents, dataset = Contents.read(find_place(str(self.address))), self.dataset
        flags, layout = contents.flags, contents.layout
        return (
            all(dataset.attrs.get(name) == layout.attrs[name] for name in ("layout", "study"))
            and all(a.shape == tuple(map(dataset.sizes.get, a.dims)) for a in layout.arrays.values())
            and all(np.array_equal(v, dataset[name].values) for name, v in flags.items())
        )

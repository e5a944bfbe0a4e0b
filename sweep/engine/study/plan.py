"""A study checked against its model. Nothing after this point checks the user's input again."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sweep.contract.errors import StudyError, SweepError
from sweep.contract.signature import REQUIRED, Argument, Signature
from sweep.contract.values import is_plain
from sweep.engine.code.fingerprints import describe_unseen
from sweep.engine.code.loading import Model
from sweep.engine.study import streams
from sweep.engine.study.feed import Feed, load_taken, make_feed
from sweep.engine.study.grid import MAX_POINTS, MAX_REPLICATES, Grid, axis_length, expand_axis, make_axis
from sweep.engine.study.inputs import Input, Inputs
from sweep.engine.study.linked import read_linked
from sweep.engine.study.outputs import check_names, choose_outputs
from sweep.engine.study.refusals import find_refusals
from sweep.engine.study.sampling import Design, read_design, sampled_ranges
from sweep.engine.study.source import Source
from sweep.engine.study.steering import Steering
from sweep.engine.study.study import STEERING, Study

# `Dataset.sel` takes these for its own options.
_SEL_OPTIONS = ("method", "tolerance", "drop", "indexers")


@dataclass(frozen=True)
class Plan:
    """What a study asks for, in canonical names and values.

    Attributes:
        fixed: The value of every parameter that does not vary, defaults included where they are plain.
        inputs: By parameter and value's token, the objects that values stand for.
        outputs: The outputs to keep; None for all that an undecorated model returns.
        refusals: What to tell the user of points that the model's checks refuse, and of a source's changed inputs.
        feed: The study's source, and the parameters that come from it. Those are not in `fixed`. The source's
            axes come first in the grid.
        steering: How it chooses among the grid's points; None if it needs them all.
    """

    study: Study
    model: Model
    grid: Grid
    fixed: dict[str, Any]
    inputs: dict[str, dict[str, Input]]
    outputs: tuple[str, ...] | None
    design: Design | None
    refusals: Sequence[str] = ()
    feed: Feed | None = None
    steering: Steering | None = None

    @property
    def carried(self) -> set[str]:
        """The names in the grid that are the source's. The model may have a fixed parameter of such a name."""
        return self.feed.source.names if self.feed else set()

    @property
    def fingerprint(self) -> dict[str, Any]:
        """All that a point's numbers depend on, besides its place in the grid."""
        fingerprint = {
            "seed": self.study.seed,
            "streams": streams.SCHEME,
            "common_random_numbers": self.study.common_random_numbers,
            "sample": self.design and self.design.record,
            "model": self.model.fingerprint.record,
            "fixed": self.fixed,
            "inputs": {
                name: {key: i.fingerprint.record for key, i in loaded.items()}
                for name, loaded in self.inputs.items()
            },
        }
        if self.feed:
            source = self.feed.source
            fingerprint["source"] = {"stages": [s.record for s in source.stages], "taken": self.feed.record}
            fingerprint["sample"] = fingerprint["sample"] or source.design
        return fingerprint

    @property
    def cautions(self) -> list[str]:
        """What to tell the user before a run."""
        inputs = [item.fingerprint for loaded in self.inputs.values() for item in loaded.values()]
        return [*self.refusals, *describe_unseen([self.model.fingerprint, *inputs])] + [
            f'xarray takes .sel({name}=…) for an option of its own. Select on that axis with .sel({{"{name}": …}}).'
            for name in self.grid.axes
            if name in _SEL_OPTIONS
        ]

    def describe(self) -> dict[str, Any]:
        """The study as plain data, for the store's attributes."""
        study = {field.name: getattr(self.study, field.name) for field in fields(Study)}
        written = {self.model.signature.argument(key).name: value for key, value in self.study.grid.items()}
        axes = {name: values for name, values in self.grid.axes.items() if name in written}
        del study["source"], study["from_source"], study["runs_of"]
        study = {name: v for name, v in study.items() if not (name in (*STEERING, "basis") and v is None)}
        if self.feed:
            study |= {"source_store": self.feed.source.address, "from_source": self.study.from_source or {}}
            study["replicates"] = len(self.grid.axes["replicate"])
        inherited = self.feed.source.steering if self.feed else {}
        if self.steering or inherited:
            own = self.steering.record if self.steering else {"lattices": {}}
            study["steering"] = own | {"lattices": inherited.get("lattices", {}) | own["lattices"]}
        file, shared = self.study.file, self.study.runs_of
        if shared and isinstance(shared.model, str) and ":" in shared.model and ".py:" not in shared.model:
            file = shared.file  # A replay looks for the model's module beside it.
        return study | {
            "model": self.model.reference,
            "file": file and str(file),
            "fixed": {key: value for key, value in self.study.fixed.items() if is_plain(value)},
            "grid": (self.feed.source.ranges if self.feed else {})
            | {
                name: written[name]
                if isinstance(written.get(name), dict)
                else (values.tolist() if len(values) <= 1000 else {"count": len(values)})
                for name, values in axes.items()
            },
            "linked": {name: list(coordinate.dims) for name, coordinate in self.grid.linked.items()},
            "inputs": sorted(self.study.inputs),
        }

    def with_replicates(self, count: int) -> "Plan":
        """This plan with only its first replicates, or with more."""
        return replace(self, grid=replace(self.grid, axes=self.grid.axes | {"replicate": np.arange(count)}))

    def with_samples_of(self, stored: Grid, record: Mapping[str, Any] | None) -> "Plan":
        """This plan with the samples that a store holds already, if it is of the same design."""
        if self.design is None or record is None:
            return self
        design, samples = self.design.continuing(record, stored.linked, self.model.signature, self.study.seed)
        return replace(self, design=design, grid=replace(self.grid, linked=self.grid.linked | samples))


def make_plan(study: Study, model: Model, source: Source | None = None) -> Plan:
    """Check a study, cheapest checks first, and load its inputs. A study with a source needs that found."""
    signature = model.signature
    tables = _name_parameters(study, signature)
    given = {name for table in tables.values() for name in table}
    feed = None
    if source or study.source is not None:
        source = _checked_source(study, tables, source)
        with errors_in(study, ""):
            feed = make_feed(study, signature, model.code, source, given)
        given |= feed.taken.keys()
    for argument in signature.arguments.values():
        if argument.default is REQUIRED and argument.name not in given:
            raise study.error(f"{signature.name} needs {argument.label}. Give it under [fixed] or [grid].")
    carried = source.grid if source else Grid({})
    with errors_in(study, "[sample] "):
        whole = tuple(name for name in tables["sample"] if signature.arguments[name].kind is int)
        design = read_design(study.sample, tables["sample"], whole) if study.sample else None
    _check_size(study, tables["grid"], design, carried)
    inputs = Inputs(study, model.code)

    def checked(argument: Argument, value: Any) -> Any:
        return argument.check(inputs.label(argument, value))

    axes, fixed, linked = {}, {}, {}
    with errors_in(study, "[grid] "):
        for name, written in tables["grid"].items():
            argument = signature.arguments[name]
            axes[name] = make_axis(name, [checked(argument, value) for value in expand_axis(name, written)])
    with errors_in(study, "[fixed] "):
        for name, argument in signature.arguments.items():
            if name in tables["fixed"]:
                value = tables["fixed"][name]
                if argument.kind and isinstance(value, list | dict):
                    raise StudyError(f"{name} takes one value here. To vary it, move it under [grid].")
                fixed[name] = checked(argument, value)
            elif name not in given and is_plain(argument.default):
                is_whole = argument.kind is float and isinstance(argument.default, int)
                fixed[name] = float(argument.default) if is_whole else argument.default
    with errors_in(study, "[linked] "):
        for name, written in tables["linked"].items():
            coordinate = read_linked(name, written, signature, carried.axes | axes, fixed, study.folder)
            if coordinate.dims:
                linked[name] = coordinate
            else:
                fixed[name] = coordinate.values.item()
    with errors_in(study, "[sample] "):
        linked |= design.draw(signature, study.seed) if design else {}
    with errors_in(study, ""):
        outputs = choose_outputs(study, signature)
        check_names(
            {name: signature.outputs[name].dims for name in outputs or () if signature.outputs},
            [*carried.axes, *carried.linked, *axes, *linked],
        )
        for name, value in fixed.items():
            inputs.load(signature.arguments[name], value)
        for name, values in axes.items():
            if values.dtype.kind == "U" or signature.arguments[name].declared.load:
                for label in values.tolist():
                    inputs.load(signature.arguments[name], label)
        taken, cautions = load_taken(feed, study, signature, model.code) if feed else ({}, [])
        loaded = inputs.loaded | taken
    axes |= {"sample": np.arange(design.size)} if design else {}
    axes = carried.axes | axes if feed else axes | {"replicate": np.arange(study.replicates)}
    plan = Plan(study, model, Grid(axes, carried.linked | linked), fixed, loaded, outputs, design, feed=feed)
    with errors_in(study, ""):
        return replace(plan, refusals=[*cautions, *find_refusals(plan)])


@contextmanager
def errors_in(study: Study, table: str) -> Iterator[None]:
    """Put the file and the table in front of an error's message."""
    try:
        yield
    except SweepError as error:
        raise type(error)(str(study.error(f"{table}{error}"))) from error.__cause__


def _name_parameters(study: Study, signature: Signature) -> dict[str, dict[str, Any]]:
    """The study's tables of parameters under canonical names, with each parameter given once."""
    tables: dict[str, dict[str, Any]] = {"grid": {}, "fixed": {}, "linked": {}, "sample": {}}
    seen: dict[str, str] = {}
    settings = {field.name for field in fields(Study)} - set(signature.arguments)
    for table, named in tables.items():
        with errors_in(study, f"[{table}] "):
            entries = getattr(study, table)
            for written, value in (
                sampled_ranges(entries) if entries and table == "sample" else entries
            ).items():
                if written in settings:
                    raise StudyError(f"{written} is a setting of the study. Move it above the first table.")
                name = signature.argument(written).name
                if name in seen:
                    raise StudyError(
                        f"{written} is repeated: {seen[name]} is the same parameter. Give it once."
                    )
                seen[name], named[name] = f"[{table}] {written}", value
    return tables


def _checked_source(study: Study, tables: dict[str, dict[str, Any]], source: Source | None) -> Source:
    """The source, if its axes and replicates can stand beside the study's own."""
    if source is None:
        raise study.error("this cannot be done with a study that has a source.")
    if study.replicates not in (1, count := len(source.grid.axes["replicate"])):
        raise study.error(
            f"replicates is {study.replicates:,}, but a study has the replicates of its source, which has "
            f"{count:,}. Leave it out here, and raise it there."
        )
    if study.sample and "sample" in source.names:
        raise study.error(
            "[sample] clashes with the source's, and a store has one axis sample. Use [grid] here."
        )
    for table in ("grid", "linked", "sample"):
        for name in tables[table].keys() & source.names:
            raise study.error(
                f"[{table}] {name} clashes with the source, in which {name} varies too. Leave it out, and it gets "
                "the source's values; or give it one value under [fixed]; or fix it in the source."
            )
    return source


def _check_size(study: Study, grid: dict[str, Any], design: Design | None, carried: Grid) -> None:
    with errors_in(study, "[grid] "):
        lengths = {name: axis_length(name, written) for name, written in grid.items()}
    lengths |= {"samples": design.size} if design else {}
    if carried.axes:
        lengths = {"points of the source": carried.size} | lengths
    elif study.replicates > MAX_REPLICATES:
        raise study.error(f"replicates is {study.replicates:,}; the limit is {MAX_REPLICATES:,}.")
    else:
        lengths |= {"replicates": study.replicates}
    if (size := math.prod(lengths.values())) > MAX_POINTS:
        factors = " × ".join(f"{n:,} {name}" for name, n in lengths.items())
        raise study.error(f"the grid has {size:,} points ({factors}); the limit is {MAX_POINTS:,}.")

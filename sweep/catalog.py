"""From a name to a model, and to a shipped study."""

import math
import os
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from sweep import models as shipped_models
from sweep.contract.errors import ModelError, StudyError, SweepError, suggest
from sweep.engine.code.loading import Model, load_model
from sweep.engine.store.bucket import find_place
from sweep.engine.store.contents import Contents
from sweep.engine.study.finding import locate_source
from sweep.engine.study.finding import studies as studies
from sweep.engine.study.grid import axis_length
from sweep.engine.study.plan import errors_in
from sweep.engine.study.sampling import read_design, sampled_ranges
from sweep.engine.study.study import Study

BUILT_IN = tuple(shipped_models.__all__)
_OURS = {name: f"sweep.models:{name}" for name in BUILT_IN}


def models() -> dict[str, str]:
    """The reference of every named model: ours, then those of the entry-point group `sweep.models`."""
    return _OURS | {
        entry.name: entry.value for entry in entry_points(group="sweep.models") if entry.name not in _OURS
    }


def find_model(study: Study) -> Model:
    """Load a study's model."""
    reference = study.model
    try:
        if isinstance(reference, str) and ":" not in reference:
            known = _OURS if reference in _OURS else models()  # That reads every installed package.
            if reference not in known:
                own = f'"{reference}:FUNCTION"' if reference.endswith(".py") else '"FILE.py:FUNCTION"'
                raise ModelError(
                    f"there is no model named {reference}. {suggest(reference, known)} For your own, write {own}."
                )
            reference = known[reference]
        return load_model(reference, study.folder)
    except SweepError as error:
        raise type(error)(str(study.error(str(error)))) from error.__cause__


def count_points(study: Study) -> int:
    """How many points a study has, found without loading its model."""
    if study.fit:
        return int(study.fit["simulations"])
    samples = read_design(study.sample, sampled_ranges(study.sample)).size if study.sample else 1
    if study.source is None:
        repeats = study.replicates
    elif isinstance(found := find_source(study), str):
        repeats = Contents.read(find_place(found)).status.size
    else:
        repeats = count_points(found[1])
    return repeats * samples * math.prod(axis_length(*axis) for axis in study.grid.items())


def find_source(study: Study) -> str | tuple[str | None, Study]:
    """A study's source: a store's address; or a study, with the name of its store if its file gives one."""
    source = study.source
    if isinstance(source, Study):
        return name_of_file(source.file) if source.file else None, source
    if not isinstance(source, str | os.PathLike):
        return _store_of(source, study)
    with errors_in(study, ""):
        found = locate_source(os.fspath(source), study.folder)
    return found if isinstance(found, str) else find_study(found)


def _store_of(dataset: Any, study: Study) -> str:
    """The store that a dataset shows. Its values are read from there, so an edit to the dataset would be lost."""
    from sweep.engine.store.reader import open_dataset

    address = dataset.encoding.get("absolute_source") or dataset.encoding.get("source")
    if address and "status" in dataset and dataset.equals(open_dataset(find_place(address))):
        return str(address)
    raise study.error(
        "a dataset can be a source only if it is a whole store, unchanged, as sweep.open gives it now. "
        "To select or change values, do so in the model, or in a study between the two."
    )


def name_of_file(file: Path) -> str:
    """The name of a study's default store: its shipped name, or else its file's."""
    path = Path(file)
    return next((name for name, one in studies().items() if path.is_file() and one.samefile(path)), path.stem)


def find_study(name: str | os.PathLike[str]) -> tuple[str, Study]:
    """A study from its file or its shipped name, and the name that its store gets."""
    path = Path(name)
    if path.is_file():
        return name_of_file(path), Study.from_file(path)
    if (key := path.as_posix().removesuffix(".toml")) in (shipped := studies()):
        return key, Study.from_file(shipped[key])
    nearby = [str(file) for file in sorted(path.parent.glob("*.toml"))]
    raise StudyError(
        f"{name} is neither a file nor a shipped study. {suggest(str(name), [*nearby, *shipped])}"
    )
